"""A spectral filter as the solver moves it, for exact fits and for lossy ones."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qconv.classical.arrays import Matrix, Reals, Vector
from qconv.compiler.fit.solver import GENERATORS, rotations
from qconv.compiler.ir.gates import ZZ, Gate, Local, rz


def signs_of(indices: NDArray[np.intp], bits: int) -> Reals:
    """The value of Z on each bit (a row) of each index (a column)."""
    return 1.0 - 2 * (indices >> np.arange(bits)[:, None] & 1)


@dataclass(frozen=True)
class Filter:
    """A flag that meets `turns[0]`, a ZZ rotation with data bit `partners[0]`, `turns[1]`...

    At each frequency its 0 amplitude should be `target`.
    """

    target: Vector
    signs: Reals
    """The value of Z on each data bit (a row) at each of those frequencies."""
    partners: NDArray[np.intp]
    turns: Matrix
    angles: Reals
    offsets: Reals
    """Z rotations of the data bits."""
    free_angles: bool = True

    def gates(self) -> list[Gate]:
        """The filter's gates, on the data bits and the flag above them."""
        flag = len(self.offsets)
        gates: list[Gate] = [Local(q, rz(angle / np.pi)) for q, angle in enumerate(self.offsets)]
        for turn, partner, angle in zip(self.turns, self.partners, self.angles, strict=False):
            gates += [Local(flag, turn), ZZ(int(partner), flag, float(angle / np.pi))]
        return [*gates, Local(flag, self.turns[-1])]

    @property
    def _turned(self) -> Reals:
        return self.signs[: len(self.offsets)]

    def _phases(self) -> Matrix:
        half = np.exp(-0.5j * self.angles[:, None] * self.signs[self.partners])
        return np.stack([half, half.conj()], axis=1)

    def _forward(self, phases: Matrix) -> Matrix:
        """The flag's state after each turn, at every frequency."""
        states = np.empty((len(self.turns), 2, len(self.target)), dtype=np.complex128)
        states[0] = self.turns[0][:, :1] * np.exp(-0.5j * self.offsets @ self._turned)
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
        rows.append(-0.5j * self._turned * states[-1, 0])
        if self.free_angles:
            rows.append(slopes[:-1, 2] * self.signs[self.partners])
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
