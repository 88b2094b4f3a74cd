"""A pytket result as counts."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from pytket.circuit import Bit

from qconv.counts import Counts, Outcome, registers

if TYPE_CHECKING:  # Importing pytket's backends takes a second.
    from pytket.backends.backendresult import BackendResult


def counts_by_part(
    result: "BackendResult", n: int, flag_bits: int, parts: Mapping[str, int | None]
) -> dict[str, Counts]:
    """The shots of each part of a circuit. `parts` gives the place of each, by its name.

    A result that has one register of its own is read in the order of the circuit's `bits`, which
    is how pytket flattens registers and how backends that ignore them number their bits.
    """
    bits = [bit for place in parts.values() for bit in bits_of(n, flag_bits, place)]
    if len({bit.reg_name for bit in result.c_bits}) == 1 and len(result.c_bits) == len(bits):
        renamed = dict(zip(sorted(bits), sorted(result.c_bits), strict=True))
        bits = [renamed[bit] for bit in bits]
    # Left to itself, pytket orders bits by name, whatever the circuit says.
    tally = result.get_counts(cbits=bits)
    readouts = np.array(list(tally), dtype=np.uint8).reshape(-1, len(parts), n + flag_bits)
    weights = np.array([1 << place for place in range(n + flag_bits)], dtype=object)
    values = readouts @ (weights if n + flag_bits > 63 else weights.astype(np.int64))
    found = {}
    for name, column in zip(parts, values.T.tolist(), strict=True):
        counts = Counter[int]()
        for value, shots in zip(column, tally.values(), strict=True):
            counts[value] += int(shots)
        found[name] = {Outcome(*divmod(value, 2**n)): shots for value, shots in counts.items()}
    return found


def bits_of(n: int, flag_bits: int, place: int | None = None) -> list[Bit]:
    """The bits of one part: its data and then its flags, each least significant first."""
    data, flag = registers(place)
    return [Bit(data, j) for j in range(n)] + [Bit(flag, j) for j in range(flag_bits)]
