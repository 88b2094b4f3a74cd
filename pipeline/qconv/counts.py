"""Raw shots, as every backend returns them and the store keeps them."""

from typing import NamedTuple


class Outcome(NamedTuple):
    """The two classical registers as integers: bit j has weight 2^j."""

    flag: int
    data: int


Counts = dict[Outcome, int]
"""The shots of one circuit, rejected ones too."""

MAIN = "main"
"""The setting that measures the output as it is. `readout: values` has others instead."""
OVERLAP = "overlap"
"""`readout: state`: the ideal state is unprepared, so data = 0 has the fidelity as its chance."""


def registers(place: int | None = None) -> tuple[str, str]:
    """The names of the data and flag registers, of the part at `place` if the circuit is packed."""
    return ("data", "flag") if place is None else (f"data_{place}", f"flag_{place}")


def interference_setting(axis: str, bit: int) -> str:
    """`readout: amplitudes`: data qubit `bit` is read along `axis`, x or y, and the rest as usual.

    The x setting applies H, and the y setting applies S-dagger and then H.
    """
    return f"{axis}{bit}"
