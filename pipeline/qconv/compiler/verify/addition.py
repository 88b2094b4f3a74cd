"""Verifies a modular adder at widths that are too large for a state vector.

With the addend and data bits interleaved, the exact operator is a matrix product operator (MPO)
whose bond is the carry, and the circuit's MPO is compared with it. That gives an RMS error over all
inputs, in which a fault in the longest carry has little weight, so basis states are checked too.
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
    DeferredCircuit,
    FactoredState,
    Inputs,
    Operation,
    TooWideError,
    fuse,
)
from qconv.compiler.verify.mpo import (
    MatrixProductOperator,
    Tensor,
    difference,
    evolve,
    large_entry_input,
    permutation_swaps,
    wire_order,
)

SAMPLES = 16
"""The number of basis states to simulate. A judgement: eight hard cases and eight random ones."""
MAX_EXHAUSTIVE_N = 4
"""Up to this n, every basis state is simulated if the MPO is too large. 256 take about a second."""
_ZERO = IDENTITY[:, :1]

Addends = tuple[int, int]
"""One basis-state input: the values of the data and of the addend."""


@dataclass(frozen=True)
class Addition:
    """The specification of a modular addition of the register `addend` to the register `data`.

    A circuit without flags is an adder, whose outputs are the sum and then the addend. A circuit
    with flags is a block encoding, whose output is the sum, and whose flags measure the addend in
    the Hadamard basis.
    """

    data: Sequence[int]
    addend: Sequence[int]
    axis_bits: Sequence[int]
    """The bits of each axis, with the least significant axis last. No carry crosses between
    axes."""
    shift: Sequence[int] = ()
    """A constant that is added too, for each axis."""
    reverses_data: bool = False

    def operator_error(self, circuit: DeferredCircuit) -> tuple[float, Addends]:
        """Return the RMS relative error over all inputs, and one input with a large error."""
        fused, input_wires = fuse(circuit, keep_diagonal=True), [*self.data, *self.addend]
        output_to_input = dict(zip(fused.data + fused.flags, input_wires, strict=True))
        gates = [*fused.gates, *permutation_swaps(output_to_input)]
        paired = [wire for pair in zip(self.addend, self.data, strict=True) for wire in pair]
        sites = wire_order(gates, paired, circuit.qubits)
        flags = self.addend if circuit.flags else ()
        if flags and all({*g.qubits} <= {*input_wires} for g in gates if len(g.qubits) == 2):
            # The MPO is far smaller when built backwards from the outputs, where the flags are 0.
            mpo = MatrixProductOperator.product(
                [_ZERO if wire in flags else IDENTITY for wire in sites]
            )
            evolve(mpo, [_transposed(gate) for gate in reversed(gates)], sites)
            tensors = [tensor.transpose(0, 2, 1, 3) for tensor in mpo.tensors]
        else:
            mpo = MatrixProductOperator.product(
                [IDENTITY if wire in input_wires else _ZERO for wire in sites]
            )
            evolve(mpo, gates, sites)
            tensors = mpo.tensors
        accepted = [
            tensor[:, : 1 if wire in flags else 2, : 2 if wire in input_wires else 1]
            for wire, tensor in zip(sites, tensors, strict=True)
        ]
        residual = difference(accepted, self._exact_mpo(sites, bool(flags)))
        ones = {wire for wire, bit in zip(sites, large_entry_input(residual), strict=True) if bit}
        worst_input = _register_value(ones, self.data), _register_value(ones, self.addend)
        return float(np.linalg.norm(residual[0])), worst_input

    def _exact_mpo(self, sites: Sequence[int], is_block: bool) -> list[Tensor]:
        """Return the exact operator as an MPO over the wires `sites`. Work qubits stay 0."""
        places = [(c >> j & 1, j == size - 1) for size, c in self._axes() for j in range(size)]
        tensors, bond = [], 1
        for wire in sites:
            # The bond index is the carry, or after an addend bit, the carry plus that bit.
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
        """Return the bit count and the constant of each axis, from the least significant."""
        return list(itertools.zip_longest(self.axis_bits, self.shift, fillvalue=0))[::-1]

    def _sum(self, data: int, addend: int) -> int:
        """Return the value that the data register should hold after the addition."""
        data, total, start = ~data if self.reverses_data else data, 0, 0
        for size, constant in self._axes():
            total |= ((data >> start) + (addend >> start) + constant) % 2**size << start
            start += size
        return total

    def samples(self, worst_input: Addends | None) -> list[Addends]:
        """Return basis states to simulate: 0 + 0, `worst_input`, long carries and random ones."""
        rng, top = random.Random(0), 2 ** len(self.data) - 1
        if worst_input is None and len(self.data) <= MAX_EXHAUSTIVE_N:
            return list(itertools.product(range(top + 1), range(top + 1)))
        some = rng.randrange(top) | 1
        pairs = [(0, 0), worst_input or (0, top), (top, 1), (0, 1), (1, top), (top, top), (top, 0)]
        pairs.append((some, top + 1 - some))
        return pairs + [(rng.randint(0, top), rng.randint(0, top)) for _ in range(SAMPLES - 8)]

    def _outcome(
        self, fused: DeferredCircuit, pair: Addends
    ) -> tuple[complex, float, FactoredState]:
        """Simulate one basis state. Return the correct output's amplitude and the others' norm.

        Both are relative to the ideal amplitude. The third result is the final state, with bits
        flipped so that the correct output is all 0.
        """
        n = len(self.data)
        input_bits, right = pair[0] | pair[1] << n, self._sum(*pair) | pair[1] << n
        wires = enumerate([*self.data, *self.addend])
        inputs: Inputs = {(wire,): IDENTITY[input_bits >> bit & 1] for bit, wire in wires}
        state = FactoredState(fused, inputs, split=True)
        for wire in (wire for bit, wire in enumerate(fused.data) if right >> bit & 1):
            state.apply(Local(wire, PAULI_X))
        (amplitude,), leakage = state.amplitudes([], fused.flags)
        scale = 2 ** (len(fused.flags) / 2)
        return amplitude * scale, leakage * scale, state

    def phase(self, circuit: DeferredCircuit) -> float:
        """Return the phase of 0 + 0 in half-turns, which is a correct circuit's global phase."""
        return cmath.phase(self._outcome(fuse(circuit), (0, 0))[0]) / cmath.pi

    def errors(self, circuit: DeferredCircuit, pairs: Sequence[Addends]) -> list[float]:
        """Return each input's relative error, taking the first one's phase as the global phase."""
        fused = fuse(circuit)
        amplitudes, leakages = np.array([self._outcome(fused, pair)[:2] for pair in pairs]).T
        reference_phase = np.exp(1j * np.angle(amplitudes[0]))
        return list(np.hypot(np.abs(amplitudes - reference_phase), leakages.real))

    def counterexample(self, circuit: DeferredCircuit, tolerance: float) -> str:
        """Describe an input on which a faulty adder fails, and how it fails."""
        worst_input = None
        with suppress(TooWideError):
            worst_input = self.operator_error(circuit)[1]
        errors = self.errors(circuit, pairs := self.samples(worst_input))
        first = next((i for i, error in enumerate(errors) if error > tolerance), np.argmax(errors))
        (data, addend), n = pairs[first], len(self.data)
        amplitude, _, state = self._outcome(fused := fuse(circuit), pairs[first])
        total, wrong = self._sum(data, addend), state.likeliest_ones()
        if (error := errors[first]) < 1e-4:
            fault = f"it is off by {error:.2g} in amplitude, so its angles may need more digits"
        elif abs(amplitude) > 1 - 1e-9:
            angle = cmath.phase(amplitude / self._outcome(fused, (0, 0))[0])
            fault = f"the sum is right, but its phase is {angle:.3g} radians from that of 0 + 0"
        elif flips := _register_value(wrong, fused.data[:n]):
            fault = f"it gives {total ^ flips} where {total} is right"
        elif flips := _register_value(wrong, fused.data[n:]):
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


def _register_value(ones: set[int], wires: Sequence[int]) -> int:
    """Return the value of the register `wires`, least significant first, if only `ones` are 1."""
    return sum(1 << bit for bit, wire in enumerate(wires) if wire in ones)
