"""A spectral filter by fitting: rotations of the flag, between phases that depend on the data."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qconv.classical.arrays import Matrix, Reals, Vector
from qconv.compiler.fit.solver import GENERATORS, rotations


@dataclass(frozen=True)
class FilterAnsatz:
    """For data value t, the flag meets `turns[0]`, Rz(angles[0] * queries[0, t]), `turns[1]`...

    Its 0 amplitude, times exp(-i/2 offsets . data_signs[:, t]), should be `target[t]`.
    """

    target: Vector
    queries: Reals
    data_signs: Reals
    free_angles: bool
    turns: Matrix
    angles: Reals
    offsets: Reals

    def _phases(self) -> Matrix:
        half = np.exp(-0.5j * self.angles[:, None] * self.queries)
        return np.stack([half, half.conj()], axis=1)

    def _data_phase(self) -> Vector:
        return np.exp(-0.5j * self.offsets @ self.data_signs)

    def _forward(self, phases: Matrix) -> Matrix:
        """The flag's state after each turn, for every data value."""
        states = np.empty((len(self.turns), 2, len(self.target)), dtype=np.complex128)
        states[0] = self.turns[0][:, :1] * self._data_phase()
        for layer, phase in enumerate(phases):
            states[layer + 1] = self.turns[layer + 1] @ (phase * states[layer])
        return states

    def residual(self) -> Vector:
        return np.asarray(self._forward(self._phases())[-1, 0] - self.target)

    def jacobian(self) -> Matrix:
        phases = self._phases()
        states = self._forward(phases)
        bras = np.zeros_like(states)
        bras[-1, 0] = 1
        for layer in reversed(range(len(phases))):
            bras[layer] = phases[layer] * (self.turns[layer + 1].T @ bras[layer + 1])
        slopes = (bras[:, None] * (GENERATORS @ states[:, None])).sum(axis=2)
        rows = [slopes[:, :2].reshape(-1, len(self.target)), slopes[-1:, 2]]
        rows.append(-0.5j * self.data_signs * states[-1, 0])
        if self.free_angles:
            rows.append(slopes[:-1, 2] * self.queries)
        return np.concatenate(rows)

    def moved(self, step: Reals) -> Self:
        ends = np.cumsum([2 * len(self.turns), 1, len(self.offsets)])
        tilts, spin, offsets, angles = np.split(step, ends)
        axes = np.pad(tilts.reshape(-1, 2), ((0, 0), (0, 1)))
        axes[-1, 2] = spin[0]
        return replace(
            self,
            turns=rotations(axes) @ self.turns,
            offsets=self.offsets + offsets,
            angles=self.angles + angles if self.free_angles else self.angles,
        )
