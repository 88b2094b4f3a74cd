"""A pytket result as counts."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from pytket.circuit import Bit

from qconv.counts import Counts, Outcome, Registers, registers

if TYPE_CHECKING:  # Importing pytket's backends takes a second.
    from pytket.backends.backendresult import BackendResult


def counts_by_circuit(
    result: "BackendResult", circuits: Mapping[str, Registers]
) -> dict[str, Counts]:
    """Split a program's result into the counts of each of its circuits, by name.

    A result that has one register of its own is read in the order of the program's `bits`, which
    is how pytket flattens registers and how backends that ignore them number their bits.
    """
    bits = [bit for own in circuits.values() for bit in bits_of(*own)]
    if len({bit.reg_name for bit in result.c_bits}) == 1 and len(result.c_bits) == len(bits):
        renamed = dict(zip(sorted(bits), sorted(result.c_bits), strict=True))
        bits = [renamed[bit] for bit in bits]
    # Left to itself, pytket orders bits by name, whatever the circuit says.
    tally = result.get_counts(cbits=bits)
    readouts = np.array(list(tally), dtype=np.uint8).reshape(-1, len(bits))
    found, start = dict[str, Counts](), 0
    for name, (data_bits, flag_bits, _) in circuits.items():
        width = data_bits + flag_bits
        weights = np.array([1 << j for j in range(width)], object if width > 63 else np.int64)
        values, counts = readouts[:, start : start + width] @ weights, Counter[int]()
        for value, shots in zip(values.tolist(), tally.values(), strict=True):
            counts[value] += int(shots)
        found[name] = {Outcome(*divmod(value, 2**data_bits)): k for value, k in counts.items()}
        start += width
    return found


def counts_by_part(
    result: "BackendResult", n: int, flag_bits: int, parts: Mapping[str, int | None]
) -> dict[str, Counts]:
    """`counts_by_circuit` for circuits of one size. `parts` gives the place of each, by name."""
    return counts_by_circuit(result, {k: Registers(n, flag_bits, at) for k, at in parts.items()})


def bits_of(n: int, flag_bits: int, place: int | None = None) -> list[Bit]:
    """The bits of one circuit: its data and then its flags, each least significant first."""
    data, flag = registers(place)
    return [Bit(data, j) for j in range(n)] + [Bit(flag, j) for j in range(flag_bits)]
