"""Some rows of a matrix, which a circuit must apply when its flag reads 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qconv.classical.arrays import ROUNDING, Indices, Mask, Matrix, Reals, bits_for


@dataclass(frozen=True)
class RowBlock:
    """The rows `kept` of an operator on a few qubits. Its other rows are left to the circuit."""

    matrix: Matrix
    """One row for each of `kept`, with a spectral norm of 1."""
    kept: Indices

    @property
    def n(self) -> int:
        """The number of data qubits."""
        return bits_for(self.matrix.shape[1])

    @cached_property
    def svd(self) -> tuple[Matrix, Reals, Matrix]:
        """The thin singular value decomposition of `matrix`, as numpy orders it."""
        left, values, right = np.linalg.svd(self.matrix, full_matrices=False)
        return left, values, right

    @property
    def is_lossless(self) -> Mask:
        """Which singular values are 1, so that their vectors never raise the flag."""
        return self.svd[1] > 1 - ROUNDING

    @property
    def needs_flag(self) -> bool:
        """Whether the singular values differ. If not, the rows are rows of a unitary."""
        return not self.is_lossless.all()

    @property
    def width(self) -> int:
        """The qubits of its circuit: the data, and above them the flag if one is needed."""
        return self.n + self.needs_flag

    def within(self, operator: Matrix | None = None) -> Matrix:
        """The square `operator`, or else zeros, with these rows in their places."""
        size = 2**self.n
        whole = np.zeros((size, size), np.complex128) if operator is None else operator.copy()
        whole[self.kept] = self.matrix
        return whole

    def dilated(self) -> Matrix:
        """Orthonormal rows on all `width` qubits, which are `matrix` where the flag is 0."""
        left, values, right = self.svd
        if not self.needs_flag:
            return self.matrix
        rest = np.sqrt(np.where(self.is_lossless, 0.0, 1 - values**2))
        return np.hstack([self.matrix, left * rest @ right])
