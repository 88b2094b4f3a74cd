"""The exact fit of a `RowBlock`: a circuit whose accepted part has some given rows.

It follows the singular value decomposition, in two fits. The first *gathers* the space that the
rows span onto the qubits that number the kept outputs, and leaves 0 on the others, which then
reject a shot as a flag would. The second *scales*: it applies the small matrix that remains, with
one flag. Where the kernel is symmetric, its even and odd parts may be separated first. The qubit
that tells them apart then only controls, which halves the equations and so the gates.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.row_block import RowBlock
from qconv.circuits.synthesis import BoxSynthesiser
from qconv.classical.arrays import IDENTITY, ROUNDING, Mask, Matrix, Vector
from qconv.compiler.fit.exact import states
from qconv.compiler.fit.exact.gate_search import GateSearch, gates_for
from qconv.compiler.ir.gates import (
    HADAMARD,
    PAULI_X,
    Entangler,
    Gate,
    Local,
    controlled_x,
    cost,
    inverse,
    lower,
    moved,
    to_circuit,
)


def synthesise(block: RowBlock, entangler: Entangler) -> list[Gate]:
    """Gates on `block.width` qubits that apply its rows, global phase included."""
    if block.kept.tolist() == [0]:
        return inverse(states.prepare(block.matrix[0].conj(), entangler))
    plan, rng = _best_plan(block, entangler), np.random.default_rng(0)
    if (gathering := plan.gathering(entangler).shortest(rng)) is None:
        return _unfitted(block, entangler)
    remaining = plan.remaining(applied(gathering, np.eye(2**block.n, dtype=np.complex128)))
    undoing = plan.scaling(remaining, entangler).shortest(rng)
    scaling = _unfitted(remaining, entangler) if undoing is None else inverse(undoing)
    if undoing is not None and not remaining.needs_flag:
        # The fit's flag met no other qubit, and served only to set the global phase.
        spare, *scaling = scaling
        scaling.append(Local(0, spare.matrix[0, 0] * IDENTITY))
    return [*plan.before, *gathering, *moved(scaling, [*plan.output_qubits, block.n]), *plan.after]


def estimate(block: RowBlock, entangler: Entangler) -> int:
    """The two-qubit gates that `synthesise` should need, by counting equations."""
    if block.kept.tolist() == [0]:
        return states.estimate(block.matrix[0].conj(), entangler)
    return _best_plan(block, entangler).expected_gates(entangler)


def applied(gates: Sequence[Gate], columns: Matrix) -> Matrix:
    """The product of `gates` with a matrix whose columns are states."""
    index = np.arange(len(columns))
    for gate in gates:
        if isinstance(gate, Local):
            pairs = columns.reshape(-1, 2, columns.shape[1] << gate.qubit)
            columns = (gate.matrix @ pairs).reshape(columns.shape)
        else:
            signs = 1 - 2 * ((index >> gate.first ^ index >> gate.second) & 1)
            columns = np.exp(-0.5j * np.pi * gate.angle * signs)[:, None] * columns
    return columns


def _unfitted(block: RowBlock, entangler: Entangler) -> list[Gate]:
    """A much longer circuit in closed form, for the rare block on which every start fails."""

    class Reflections(BoxSynthesiser):
        def state(self, amplitudes: Vector) -> Circuit:
            # pytket's own preparation is too inexact for the verifier.
            return to_circuit(states.prepare(amplitudes, entangler), block.width)

    return lower(Reflections().rows(block)[0], entangler)[0]


def _qubits_in(mask: int) -> list[int]:
    return [qubit for qubit in range(mask.bit_length()) if mask >> qubit & 1]


@dataclass(frozen=True)
class _RowPlan:
    """A block between the fixed gates that separate its even and odd parts, if any do."""

    block: RowBlock
    """What is left to fit. It does not change the value of any of the `controls`."""
    controls: tuple[int, ...] = ()
    before: tuple[Gate, ...] = ()
    after: tuple[Gate, ...] = ()

    @cached_property
    def output_qubits(self) -> list[int]:
        """The qubits that are 1 in some kept row. The others are 0 in all of them."""
        return _qubits_in(int(np.bitwise_or.reduce(self.block.kept)))

    @cached_property
    def _is_inside(self) -> Mask:
        """The basis states in which only output qubits are 1."""
        others = ~int(np.bitwise_or.reduce(self.block.kept))
        return np.asarray(np.arange(2**self.block.n) & others == 0)

    def split(self) -> "_RowPlan | None":
        """The plan with one more symmetry separated: X gates that only permute the rows."""
        block, index = self.block, np.arange(2**self.block.n)
        whole, taken = block.within(), sum(1 << qubit for qubit in self.controls)
        for out in block.kept[1:].tolist():
            if out & taken or set((block.kept ^ out).tolist()) != set(block.kept.tolist()):
                continue
            for into, sign in itertools.product(index.tolist(), (1, -1)):
                if into & taken or not into & out:
                    continue
                # The first row alone rules out nearly every candidate.
                if np.abs(whole[out, index ^ into] - sign * whole[0]).max() > ROUNDING:
                    continue
                if np.abs(whole[index ^ out][:, index ^ into] - sign * whole).max() <= ROUNDING:
                    return self._separated(into, out, sign)
        return None

    def _separated(self, into: int, out: int, sign: int) -> "_RowPlan":
        """The plan for rows that X gates on the bits `into` and `out` multiply by `sign`."""
        control = _qubits_in(into & out)[0]

        def parity_to_control(mask: int) -> list[Gate]:
            others = [qubit for qubit in _qubits_in(mask) if qubit != control]
            fan = [gate for qubit in others for gate in controlled_x(control, qubit)]
            return [*fan, Local(control, HADAMARD)]

        before = parity_to_control(into) + [Local(control, PAULI_X)] * (sign < 0)
        undone = parity_to_control(out)
        whole = applied(before, applied(undone, self.block.within()).conj().T).conj().T
        # A kept row and its image under `out` become two rows that differ in the control alone.
        first = self.block.kept[self.block.kept >> control & 1 == 0]
        kept = np.sort(np.concatenate([first, first | 1 << control]))
        return _RowPlan(
            RowBlock(whole[kept], kept),
            (*self.controls, control),
            (*self.before, *before),
            (*inverse(undone), *self.after),
        )

    def gathering(self, entangler: Entangler) -> GateSearch:
        """The search for gates that take the rows' span into the states of the output qubits."""
        block, mask = self.block, sum(1 << qubit for qubit in self.controls)
        sectors, count = np.arange(2**block.n) & mask, len(block.kept) >> len(self.controls)
        # No gate mixes the values of the controls, so one input carries a vector for each value.
        inputs, rank = np.zeros((2**block.n, count), np.complex128), 0
        for sector in np.unique(sectors):
            _, values, right = np.linalg.svd(block.matrix * (sectors == sector), False)
            inputs += right[:count].conj().T * (values[:count] > ROUNDING)
            rank += int((values > ROUNDING).sum())
        outside = np.flatnonzero(~self._is_inside)
        cleared = set(range(block.n)) - set(self.output_qubits)
        equations = 2 * rank * (len(outside) >> len(self.controls)) - 2 * len(cleared)
        counted = np.ones(len(outside) * count, bool)
        goal = inputs, outside, 0.0
        return GateSearch(
            goal, counted, range(block.n), self.controls, cleared, equations, entangler
        )

    def remaining(self, gathering: Matrix) -> RowBlock:
        """What the output qubits must still undergo after the unitary `gathering`."""
        places = np.cumsum(self._is_inside)[self.block.kept] - 1
        rounded = RowBlock(self.block.matrix @ gathering[self._is_inside].conj().T, places)
        # Rounding in the gates must not move a singular value away from 1.
        left, _, right = rounded.svd
        return RowBlock(left * self.block.svd[1] @ right, places)

    def scaling(self, remaining: RowBlock, entangler: Entangler) -> GateSearch:
        """The search for the inverse of a circuit of `remaining`, which starts from its outputs."""
        (left, values, right), size = remaining.svd, 2**remaining.n
        inputs, target = np.zeros((2, 2 * size, len(values)), np.complex128)
        inputs[remaining.kept], target[:size] = left, right.conj().T * values
        # What raises the flag is free. But a fit converges slowly on a singular value of 1 unless
        # it is also told that this vector has no such part.
        counted = (np.arange(len(inputs)) < size)[:, None] | remaining.is_lossless
        controls = tuple(self.output_qubits.index(qubit) for qubit in self.controls)
        line = [*range(remaining.n, remaining.width), *range(remaining.n)]
        goal, equations = (inputs, slice(None), target), self._scaling_equations
        return GateSearch(goal, counted.ravel(), line, controls, set(line), equations, entangler)

    @property
    def _scaling_equations(self) -> int:
        """The real numbers in the matrix that remains, less those that one-qubit gates set."""
        rows, targets = len(self.block.kept), len(self.output_qubits) - len(self.controls)
        orthonormal = 0 if self.block.needs_flag else rows * (rows >> len(self.controls))
        return (2 * rows << targets) - orthonormal - 3 * targets - len(self.controls) - 1

    def expected_gates(self, entangler: Entangler) -> int:
        """The two-qubit gates of the whole circuit."""
        fixed = cost([*self.before, *self.after], entangler)
        scaling = gates_for(self._scaling_equations, self.controls, entangler)
        return fixed + self.gathering(entangler).expected_gates + scaling


def _best_plan(block: RowBlock, entangler: Entangler) -> _RowPlan:
    """The plan that should take the fewest gates. A tie goes to the one with less structure."""
    plans = [_RowPlan(block)]
    while further := plans[-1].split():
        plans.append(further)
    return min(plans, key=lambda plan: plan.expected_gates(entangler))
