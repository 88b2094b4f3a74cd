"""The check of a circuit that adds one register to another, at widths beyond any state vector.

Each addend bit is put beside its data bit. The exact operator is then a chain whose only bond is
the carry, and the circuit's own chain is compared with it. That gives a mean over all inputs, in
which a fault of the longest carry weighs very little, so single inputs are checked too.
"""

import cmath
import itertools
import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from qconv.classical.arrays import IDENTITY
from qconv.compiler.ir.gates import PAULI_X, Local, Pair
from qconv.compiler.ir.simulator import (
    FactoredState,
    Inputs,
    Measured,
    Operation,
    TooWideError,
    fuse,
)
from qconv.compiler.verify.chain import (
    Chain,
    Tensor,
    difference,
    evolve,
    large_entry,
    swaps_into,
    wire_order,
)

SAMPLES = 16
"""Single inputs to try. A judgement: the eight hardest, and as many random ones."""
MAX_N_ONE_BY_ONE = 4
"""Up to this n, every input is tried if the chain is too large. Its 256 take about a second."""
_ZERO = IDENTITY[:, :1]

Addends = tuple[int, int]
"""An input: the data and the addend."""


@dataclass(frozen=True)
class Addition:
    """What an adder should do to the registers that enter on `data` and `addend`.

    A circuit without flags is an adder: it reads the sum and then the addend. One with flags is a
    bare block: it reads the sum, and its flags hold the addend in the Hadamard basis.
    """

    data: Sequence[int]
    addend: Sequence[int]
    axis_bits: Sequence[int]
    """The bits of each axis, the last being the lowest. No carry passes from one to the next."""
    shift: Sequence[int] = ()
    """A constant that is added too, for each axis."""
    reverses_data: bool = False

    def whole_error(self, circuit: Measured) -> tuple[float, Addends]:
        """The root mean square of all inputs' relative errors, and an input with much of it."""
        fused, given = fuse(circuit, keep_diagonal=True), [*self.data, *self.addend]
        gates = [*fused.gates, *swaps_into(dict(zip(fused.data + fused.flags, given, strict=True)))]
        paired = [wire for pair in zip(self.addend, self.data, strict=True) for wire in pair]
        row, flags = wire_order(gates, paired, circuit.qubits), self.addend if circuit.flags else ()
        if flags and all({*g.qubits} <= {*given} for g in gates if len(g.qubits) == 2):
            # Built from the outputs, where the flags are known to be 0, the chain is far smaller.
            chain = Chain.product([_ZERO if wire in flags else IDENTITY for wire in row])
            evolve(chain, [_transposed(gate) for gate in reversed(gates)], row)
            tensors = [tensor.transpose(0, 2, 1, 3) for tensor in chain.tensors]
        else:
            chain = Chain.product([IDENTITY if wire in given else _ZERO for wire in row])
            evolve(chain, gates, row)
            tensors = chain.tensors
        accepted = [
            tensor[:, : 1 if wire in flags else 2, : 2 if wire in given else 1]
            for wire, tensor in zip(row, tensors, strict=True)
        ]
        gap = difference(accepted, self._exact(row, bool(flags)))
        ones = {wire for wire, bit in zip(row, large_entry(gap), strict=True) if bit}
        suspect = _value(ones, self.data), _value(ones, self.addend)
        return float(np.linalg.norm(gap[0])), suspect

    def _exact(self, row: Sequence[int], is_block: bool) -> list[Tensor]:
        """The right operator as a chain on the wires `row`. Other wires stay 0."""
        places = [(c >> j & 1, j == size - 1) for size, c in self._axes() for j in range(size)]
        tensors, bond = [], 1
        for wire in row:
            # The bond holds the carry, and after an addend bit their sum.
            if wire in self.addend:
                tensor = np.zeros((bond, 2, 2, bond + 1), np.complex128)
                for carry, bit in np.ndindex(bond, 2):
                    tensor[carry, bit, bit, carry + bit] = 1
                tensor = tensor.sum(axis=1, keepdims=True) / np.sqrt(2) if is_block else tensor
            elif wire in self.data:
                constant, is_top = places[self.data.index(wire)]
                tensor = np.zeros((bond, 2, 2, (bond + constant) // 2 + 1), np.complex128)
                for added, bit in np.ndindex(bond, 2):
                    carry, total = divmod(added + (bit ^ self.reverses_data) + constant, 2)
                    tensor[added, total, bit, carry] = 1
                tensor = tensor.sum(axis=3, keepdims=True) if is_top else tensor
            else:
                tensor = np.einsum("lr,oi->loir", np.eye(bond), _ZERO)
            tensors.append(tensor)
            bond = tensor.shape[3]
        return tensors

    def _axes(self) -> list[tuple[int, int]]:
        """The bits and the constant of each axis, from the least significant."""
        return list(itertools.zip_longest(self.axis_bits, self.shift, fillvalue=0))[::-1]

    def _sum(self, data: int, addend: int) -> int:
        data, total, start = ~data if self.reverses_data else data, 0, 0
        for size, constant in self._axes():
            total |= ((data >> start) + (addend >> start) + constant) % 2**size << start
            start += size
        return total

    def samples(self, suspect: Addends | None) -> list[Addends]:
        """Inputs to try singly: 0 + 0, the `suspect`, the longest carries, and random ones."""
        rng, top = random.Random(0), 2 ** len(self.data) - 1
        if suspect is None and len(self.data) <= MAX_N_ONE_BY_ONE:
            return list(itertools.product(range(top + 1), range(top + 1)))
        some = rng.randrange(top) | 1
        pairs = [(0, 0), suspect or (0, top), (top, 1), (0, 1), (1, top), (top, top), (top, 0)]
        pairs.append((some, top + 1 - some))
        return pairs + [(rng.randint(0, top), rng.randint(0, top)) for _ in range(SAMPLES - 8)]

    def _outcome(self, fused: Measured, pair: Addends) -> tuple[complex, float, FactoredState]:
        """One input's amplitude for its right output, and the norm of its wrong outputs.

        Both are shares of the right amplitude. Last is the state, flipped so that right is all 0.
        """
        n = len(self.data)
        given, right = pair[0] | pair[1] << n, self._sum(*pair) | pair[1] << n
        wires = enumerate([*self.data, *self.addend])
        inputs: Inputs = {(wire,): IDENTITY[given >> bit & 1] for bit, wire in wires}
        state = FactoredState(fused, inputs, split=True)
        for wire in (wire for bit, wire in enumerate(fused.data) if right >> bit & 1):
            state.apply(Local(wire, PAULI_X))
        (amplitude,), stray = state.amplitudes([], fused.flags)
        scale = 2 ** (len(fused.flags) / 2)
        return amplitude * scale, stray * scale, state

    def phase(self, circuit: Measured) -> float:
        """The phase of 0 + 0, in half-turns. A right circuit gives it to every input."""
        return cmath.phase(self._outcome(fuse(circuit), (0, 0))[0]) / cmath.pi

    def errors(self, circuit: Measured, pairs: Sequence[Addends]) -> list[float]:
        """The relative error of each input, with the phase of the first taken as right."""
        fused = fuse(circuit)
        amplitudes, strays = np.array([self._outcome(fused, pair)[:2] for pair in pairs]).T
        turn = np.exp(1j * np.angle(amplitudes[0]))
        return list(np.hypot(np.abs(amplitudes - turn), strays.real))

    def counterexample(self, circuit: Measured, tolerance: float) -> str:
        """An input that a wrong adder gets wrong, and how, in words."""
        suspect = None
        with suppress(TooWideError):
            suspect = self.whole_error(circuit)[1]
        errors = self.errors(circuit, pairs := self.samples(suspect))
        first = next((i for i, error in enumerate(errors) if error > tolerance), np.argmax(errors))
        (data, addend), n = pairs[first], len(self.data)
        amplitude, _, state = self._outcome(fused := fuse(circuit), pairs[first])
        total, wrong = self._sum(data, addend), state.likeliest()
        if (error := errors[first]) < 1e-4:
            fault = f"it is off by {error:.2g} in amplitude, so its angles may need more digits"
        elif abs(amplitude) > 1 - 1e-9:
            angle = cmath.phase(amplitude / self._outcome(fused, (0, 0))[0])
            fault = f"the sum is right, but its phase is {angle:.3g} radians from that of 0 + 0"
        elif flips := _value(wrong, fused.data[:n]):
            fault = f"it gives {total ^ flips} where {total} is right"
        elif flips := _value(wrong, fused.data[n:]):
            fault = f"it changes the addend to {addend ^ flips}"
        elif wrong:
            fault = f"it does not return work qubit {max(wrong)} to 0"
        else:
            fault = f"it gives the right state only with probability {abs(amplitude) ** 2:.9g}"
        return f"for data {data} and addend {addend}, {fault}"


def _transposed(gate: Operation) -> Operation:
    if isinstance(gate, Local):
        return Local(gate.qubit, gate.matrix.T)
    return Pair(gate.qubits, gate.matrix.T)


def _value(ones: set[int], wires: Sequence[int]) -> int:
    """The number that `wires` hold, from the least significant, if the wires `ones` are 1."""
    return sum(1 << bit for bit, wire in enumerate(wires) if wire in ones)
