"""`StateFit` from the zero state, with its inner loops compiled by numba.

A tiled job fits hundreds of loaders on five or six qubits, where numpy spends most of its time
between calls. Importing this module imports numba, so it is imported only when needed.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from qconv.classical.arrays import Indices, Matrix, Reals, Vector
from qconv.compiler.fit.exact.state_fit import Pattern, StateFit
from qconv.compiler.fit.lossy.simd import compiled


@dataclass(frozen=True)
class JitStateFit(StateFit):
    """A `StateFit` whose one input is the zero state, and whose rows are all watched."""

    def _simulated(self, columns: int) -> Matrix:
        states = np.zeros((len(self.inputs), columns), np.complex128)
        pairs = _as_array(self.pattern)
        _simulate(pairs, self.before, self.angles, self.last, self.freedom, states)
        return states

    def residual(self) -> Vector:
        return np.ravel(self._simulated(1) - self.target)

    def jacobian(self) -> Matrix:
        return self._simulated(1 + self.freedom * len(self.pattern) + 3 * len(self.last))[:, 1:].T

    def moved(self, step: Reals) -> Self:
        gates = self.before.copy(), self.angles.copy(), self.last.copy()
        _move(*gates, self.freedom, step)
        goal = self.inputs, self.watched, self.target
        return type(self)(*goal, self.pattern, self.freedom, *gates)


@cache
def _as_array(pattern: Pattern) -> Indices:
    return np.array(pattern, np.intp).reshape(-1, 2)


@compiled
def _rotate(states: Matrix, used: int, qubit: int, matrix: Matrix, axes: int) -> int:
    """Apply `matrix` to the `used` columns, and return how many are used afterwards.

    Column 0 is the state. If there is room, its derivatives by rotations about the first `axes` of
    X, Y and Z are added as new columns.
    """
    a, b, c, d = matrix[0, 0], matrix[0, 1], matrix[1, 0], matrix[1, 1]
    has_room = used < states.shape[1]
    for index in range(len(states)):
        if index >> qubit & 1:
            continue
        low, high = states[index], states[index | 1 << qubit]
        for k in range(used):
            low[k], high[k] = a * low[k] + b * high[k], c * low[k] + d * high[k]
        if has_room:
            low[used], high[used] = -0.5j * high[0], -0.5j * low[0]
            low[used + 1], high[used + 1] = -0.5 * high[0], 0.5 * low[0]
            if axes == 3:
                low[used + 2], high[used + 2] = -0.5j * low[0], 0.5j * high[0]
    return used + axes if has_room else used


@compiled
def _simulate(
    pairs: Indices, before: Matrix, angles: Reals, last: Matrix, freedom: int, states: Matrix
) -> None:
    """Fill column 0 with the prepared state, and any others with its derivatives."""
    columns, used = states.shape[1], 1
    states[0, 0] = 1
    for gate in range(len(pairs)):
        for side in range(2):
            used = _rotate(states, used, pairs[gate, side], before[gate, side], 2)
        is_free, phase = columns > 1 and freedom == 5, np.exp(-0.5j * angles[gate])
        for index in range(len(states)):
            is_odd = (index >> pairs[gate, 0] ^ index >> pairs[gate, 1]) & 1
            row, own = states[index], phase.conjugate() if is_odd else phase
            for k in range(used):
                row[k] *= own
            if is_free:
                row[used] = (0.5j if is_odd else -0.5j) * row[0]
        used += is_free
    for qubit in range(len(last)):
        used = _rotate(states, used, qubit, last[qubit], 3)


@compiled
def _turn(matrix: Matrix, x: float, y: float, z: float) -> None:
    """Multiply `matrix` from the left, in place, by the rotation with this rotation vector."""
    angle = np.sqrt(x * x + y * y + z * z + 1e-300)
    scale = np.sin(angle / 2) / angle
    a, b = complex(np.cos(angle / 2), -scale * z), complex(-scale * y, -scale * x)
    for k in range(2):
        top, bottom = matrix[0, k], matrix[1, k]
        matrix[0, k] = a * top + b * bottom
        matrix[1, k] = a.conjugate() * bottom - b.conjugate() * top


@compiled
def _move(before: Matrix, angles: Reals, last: Matrix, freedom: int, step: Reals) -> None:
    """Move the gates in place by a step, whose entries are in the order of `StateFit.jacobian`."""
    for gate in range(len(angles)):
        for side in range(2):
            at = freedom * gate + 2 * side
            _turn(before[gate, side], step[at], step[at + 1], 0.0)
        if freedom == 5:
            angles[gate] += step[freedom * gate + 4]
    for qubit in range(len(last)):
        at = freedom * len(angles) + 3 * qubit
        _turn(last[qubit], step[at], step[at + 1], step[at + 2])
