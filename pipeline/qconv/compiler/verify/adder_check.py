"""The check that a circuit of the user's is a modular adder, phases and work qubits included."""

import cmath
import itertools
import math
import random
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pytket.circuit import Circuit

from qconv.compiler.ir.gates import IDENTITY
from qconv.compiler.ir.simulator import Operation, TooWideError
from qconv.compiler.verify.chain import Chain, Tensor, difference, large_entry, overlap
from qconv.compiler.verify.chain_steps import (
    evolve,
    operations_of,
    swaps_into,
    wire_order,
    without_swaps,
)
from qconv.compiler.verify.operator_check import ZERO, exact_adder, interleaved

ADDER_TOLERANCE = 1e-10
"""A tenth of what the whole compiled circuit is allowed."""
SAMPLES = 16
MAX_N_ONE_BY_ONE = 4

Addends = tuple[int, int]
"""An input: the data and the addend."""


class WrongAdder(ValueError):
    """Says which input the circuit gets wrong, and how."""


class CheckedAdder(NamedTuple):
    """What the check of a right adder found."""

    phase: float
    """The phase that every input gets, in half-turns."""
    how: str
    """What was checked, in words."""


def check_adder(circuit: Circuit, n: int) -> CheckedAdder:
    """Check `circuit` as the adder of n data qubits, n addend qubits and any work qubits.

    Raises WrongAdder, or TooWideError if not even one input can be simulated.
    """
    qubits = range(circuit.n_qubits)
    gates, wires = without_swaps(operations_of(circuit), qubits)
    gates += swaps_into({wire: qubit for qubit, wire in wires.items()})
    adder = _Candidate(gates, wire_order(gates, interleaved(range(n), range(n, 2 * n)), qubits), n)
    turn = cmath.exp(1j * cmath.phase(overlap(adder.basis_state(0), adder.output((0, 0)))))
    adder.check((0, 0), turn)
    try:
        mean_error, suspect = adder.whole_error(turn)
    except TooWideError:
        one_by_one = n <= MAX_N_ONE_BY_ONE
        pairs = list(itertools.product(range(2**n), range(2**n))) if one_by_one else _samples(n)
        how = "on every input" if one_by_one else f"on {len(pairs)} inputs only, being too wide"
    else:
        # The mean has more slack, because the chain of a wide Fourier adder is good only to 1e-10.
        adder.check(suspect, turn, 0.0 if mean_error > 10 * ADDER_TOLERANCE else ADDER_TOLERANCE)
        # No one of the 4^n inputs can be off by more than 2^n times their root mean square.
        pairs = [] if mean_error * 2**n <= ADDER_TOLERANCE else _samples(n)
        how = f"as a whole operator and on {len(pairs)} inputs" if pairs else "on every input"
    for pair in pairs:
        adder.check(pair, turn)
    return CheckedAdder(cmath.phase(turn) / math.pi, how)


def _samples(n: int) -> list[Addends]:
    """The longest carries, which a mean over inputs hardly sees, and then random inputs."""
    rng, top = random.Random(0), 2**n - 1
    some = rng.randrange(top) | 1
    pairs = [(top, 1), (1, top), (top, top), (top, 0), (0, top), (some, top + 1 - some)]
    return pairs + [(rng.randint(0, top), rng.randint(0, top)) for _ in range(SAMPLES - len(pairs))]


@dataclass(frozen=True)
class _Candidate:
    gates: list[Operation]
    row: list[int]
    n: int

    def basis_state(self, value: int) -> list[Tensor]:
        return [IDENTITY[value >> qubit & 1].reshape(1, 2, 1, 1) for qubit in self.row]

    def output(self, pair: Addends) -> list[Tensor]:
        chain = Chain(self.basis_state(pair[0] | pair[1] << self.n))
        evolve(chain, self.gates, self.row)
        return chain.tensors

    def _registers(self, bits: Iterable[int]) -> tuple[int, int, int]:
        value = sum(bit << qubit for bit, qubit in zip(bits, self.row, strict=True))
        return value % 2**self.n, (value >> self.n) % 2**self.n, value >> 2 * self.n

    def whole_error(self, turn: complex) -> tuple[float, Addends]:
        """The root mean square error over all inputs, and an input with a large share of it."""
        n = self.n
        chain = Chain.product([IDENTITY if qubit < 2 * n else ZERO for qubit in self.row])
        evolve(chain, self.gates, self.row)
        exact = exact_adder(self.row, range(n), range(n, 2 * n), [n])
        gap = difference(chain.tensors, exact, turn).tensors
        data, addend, _ = self._registers(given for _, given in large_entry(gap))
        return float(np.linalg.norm(gap[0])) / 2**n, (data, addend)

    def check(self, pair: Addends, turn: complex, tolerance: float = ADDER_TOLERANCE) -> None:
        """Raise WrongAdder unless this input gives its sum, with the phase `turn`."""
        data, addend = pair
        total, actual = (data + addend) % 2**self.n, self.output(pair)
        expected = self.basis_state(total | addend << self.n)
        error = float(np.linalg.norm(difference(actual, expected, turn).tensors[0]))
        if error < tolerance:
            return
        amplitude = overlap(expected, actual) / turn
        found, kept, work = self._registers(bit for bit, _ in large_entry(actual))
        if error < 1e-4:
            fault = f"it is off by {error:.2g} in amplitude, so its angles may need more digits"
        elif abs(amplitude) > 1 - 1e-9:
            angle = cmath.phase(amplitude)
            fault = f"the sum is right, but its phase is {angle:.3g} radians from that of 0 + 0"
        elif found != total:
            fault = f"it gives {found} where {total} is right"
        elif kept != addend:
            fault = f"it changes the addend to {kept}"
        elif work:
            fault = f"it does not return work qubit {2 * self.n + work.bit_length() - 1} to 0"
        else:
            fault = f"it gives the right state only with probability {abs(amplitude) ** 2:.9g}"
        raise WrongAdder(f"for data {data} and addend {addend}, {fault}")
