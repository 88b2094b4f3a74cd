"""State preparation by fitting the angles of a fixed pattern of native gates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qconv.classical.arrays import Matrix, Reals, Vector
from qconv.compiler.fit.exact.patterns import Pattern, freedom
from qconv.compiler.fit.solver import GENERATORS, rotations, solve
from qconv.compiler.ir.gates import IDENTITY, ZZ, ZZ_SIGNS, Entangler, Gate, Local

# A Z rotation commutes with ZZ and belongs to the next gate, so X and Y are enough before each.
_PAIR_GENERATORS = np.array(
    [
        *(np.kron(generator, IDENTITY) for generator in GENERATORS[:2]),
        *(np.kron(IDENTITY, generator) for generator in GENERATORS[:2]),
        np.diag(-0.5j * ZZ_SIGNS),
    ]
)


@dataclass(frozen=True)
class Goal:
    """Take `start` to a vector whose entries `watched` equal `target`.

    Gates act on the lowest `width` qubits. Any higher index tells several inputs apart.
    """

    width: int
    start: Vector
    watched: slice
    target: Vector

    @classmethod
    def prepare(cls, state: Vector) -> "Goal":
        """Take 0 to `state`."""
        start = np.eye(1, len(state), dtype=np.complex128)[0]
        return cls(len(state).bit_length() - 1, start, slice(None), state)

    @classmethod
    def clear_lowest(cls, inputs: Matrix) -> "Goal":
        """Leave qubit 0 in 0 for each row of `inputs`, whatever becomes of the others."""
        zeros = np.zeros(inputs.size // 2, dtype=np.complex128)
        return cls(inputs.shape[1].bit_length() - 1, inputs.ravel(), slice(1, None, 2), zeros)


@dataclass(frozen=True)
class Fit:
    """A circuit that reaches its goal."""

    gates: list[Gate]
    unitary: Callable[[Vector], Vector]
    """Applies the gates to the lowest qubits of a vector of any length."""


def fit(
    goal: Goal, pattern: Pattern, entangler: Entangler, rng: np.random.Generator, steps: int
) -> tuple[Fit | None, int]:
    """One attempt from a random start: what it found, and the solver steps that it spent."""
    start = _Ansatz(
        goal,
        pattern,
        freedom(entangler),
        before=rotations(rng.normal(0, 2, (len(pattern), 2, 3))),
        angles=rng.normal(np.pi / 2, 0.3 if entangler.any_angle else 0.0, len(pattern)),
        last=rotations(rng.normal(0, 2, (goal.width, 3))),
    )
    fitted, spent = solve(start, steps)
    return (Fit(fitted.gates(), fitted.apply) if fitted else None), spent


@lru_cache(maxsize=2)
def _reorderings(size: int, width: int, pattern: Pattern) -> list[NDArray[np.intp]]:
    """Index arrays that bring each gate's qubits to the front in turn, and at last restore them."""
    indices = np.arange(size).reshape(-1, *(2,) * width)
    previous, steps = indices.ravel(), []
    for qubits in (*pattern, *((qubit,) for qubit in range(width)), ()):
        order = np.moveaxis(indices, [width - q for q in qubits], range(len(qubits))).ravel()
        steps.append(np.argsort(previous)[order])
        previous = order
    return steps


@dataclass(frozen=True)
class _Ansatz:
    """A pattern of gates with its current angles, as the solver moves it.

    Rotations are kept as matrices and nudged by small ones, so no Euler angle can lock.
    """

    goal: Goal
    pattern: Pattern
    freedom: int
    before: Matrix
    angles: Reals
    last: Matrix

    def _phases(self) -> Matrix:
        return np.asarray(np.exp(-0.5j * self.angles[:, None] * ZZ_SIGNS))

    def _unitaries(self) -> list[Matrix]:
        local = np.einsum("gab,gcd->gacbd", self.before[:, 0], self.before[:, 1])
        return [*(local.reshape(-1, 4, 4) * self._phases()[:, :, None]), *self.last]

    def apply(self, state: Vector) -> Vector:
        *orders, restore = _reorderings(len(state), self.goal.width, self.pattern)
        for matrix, order in zip(self._unitaries(), orders, strict=True):
            state = (matrix @ state[order].reshape(len(matrix), -1)).ravel()
        return state[restore]

    def residual(self) -> Vector:
        return self.apply(self.goal.start)[self.goal.watched] - self.goal.target

    def jacobian(self) -> Matrix:
        n, size, phases = self.goal.width, len(self.goal.start), self._phases()
        *orders, restore = _reorderings(size, n, self.pattern)
        after_zz = phases[:, None, :, None] * _PAIR_GENERATORS * phases.conj()[:, None, None, :]
        generators = [*after_zz[:, : self.freedom], *[GENERATORS] * n]
        # Column 0 is the state. Each later one is a derivative, carried forward with it.
        columns = self.goal.start[:, None]
        for matrix, turns, order in zip(self._unitaries(), generators, orders, strict=True):
            columns = (matrix @ columns[order].reshape(len(matrix), -1)).reshape(size, -1)
            fresh = turns @ columns[:, 0].reshape(len(matrix), -1)
            columns = np.concatenate([columns, fresh.reshape(-1, size).T], axis=1)
        return columns[restore[self.goal.watched], 1:].T

    def moved(self, step: Reals) -> Self:
        split = self.freedom * len(self.pattern)
        gates = step[:split].reshape(-1, self.freedom)
        return replace(
            self,
            before=rotations(gates[:, :4].reshape(-1, 2, 2)) @ self.before,
            angles=self.angles + gates[:, 4:].sum(axis=1),
            last=rotations(step[split:].reshape(-1, 3)) @ self.last,
        )

    def gates(self) -> list[Gate]:
        gates: list[Gate] = []
        for (a, b), local, angle in zip(self.pattern, self.before, self.angles, strict=True):
            gates += [Local(a, local[0]), Local(b, local[1]), ZZ(a, b, float(angle / np.pi))]
        return gates + [Local(qubit, matrix) for qubit, matrix in enumerate(self.last)]
