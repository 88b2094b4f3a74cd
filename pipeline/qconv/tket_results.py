"""A pytket result as counts."""

from collections import Counter

from pytket.backends.backendresult import BackendResult
from pytket.circuit import Bit

from qconv.counts import Counts, Outcome


def counts_of(result: BackendResult, n: int, flag_bits: int) -> Counts:
    """The shots in `result`, whose registers are `data` with n bits and `flag`."""
    # Left to itself, pytket orders bits by name, whatever the circuit says.
    bits = [Bit("data", j) for j in range(n)] + [Bit("flag", j) for j in range(flag_bits)]
    counts: Counter[Outcome] = Counter()
    for readout, shots in result.get_counts(cbits=bits).items():
        value = sum(int(bit) << place for place, bit in enumerate(readout))
        counts[Outcome(*divmod(value, 2**n))] += int(shots)
    return dict(counts)
