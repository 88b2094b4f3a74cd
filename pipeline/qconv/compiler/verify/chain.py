"""A state or an operator on many qubits, held as a chain of small tensors.

This is a matrix product operator. Its size follows how much the two halves of the chain have to
tell each other, which for an adder is about one carry, and not the number of qubits.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from qconv.classical.arrays import Matrix
from qconv.compiler.ir.simulator import TooWideError

Tensor = NDArray[np.complex128]
"""Its axes are the left bond, the qubit, the qubit's input (of size 1 if fixed), the right bond."""

Term = Mapping[int, Matrix]
"""A product of one-qubit matrices, by site."""

CUTOFF = 2e-12
"""Singular values below this share of the whole are dropped. A judgement: above the rounding that
thousands of steps leave, and a small part of the tolerance."""
MAX_BOND, MAX_MULTIPLICATIONS, _WORK_PER_STEP = 128, 3e9, 40_000
"""Judgements that stop a check after some seconds. A Fourier adder's bond stays in the tens. Each
decomposition is charged its multiplications, and as many more as its call takes in time."""


class Chain:
    """One tensor for each qubit. All but the one at the centre are kept as isometries."""

    def __init__(self, tensors: Sequence[Tensor], max_work: float = MAX_MULTIPLICATIONS):
        self.tensors = list(tensors)
        self._work_left = max_work
        self._centre = len(self.tensors) - 1
        self._move_centre(0)

    @classmethod
    def product(cls, factors: Sequence[Matrix]) -> "Chain":
        """From a 2 x 2 matrix for each qubit whose input is left open, and a column for others."""
        return cls([np.asarray(f, np.complex128)[None, :, :, None] for f in factors])

    def turn(self, site: int, unitary: Matrix) -> None:
        """Apply a one-qubit gate."""
        self.tensors[site] = _times(unitary, self.tensors[site])

    def apply(self, terms: Sequence[Term]) -> None:
        """Apply a unitary that is a sum of terms on the same two or more sites."""
        first, last = min(terms[0]), max(terms[0])
        self._move_centre(min(max(self._centre, first), last))
        span = list(enumerate(self.tensors))[first : last + 1]
        parts = [[_times(t[site], old) if site in t else old for site, old in span] for t in terms]
        self.tensors[first : last + 1] = _sum(parts)
        self._centre = last
        self._move_centre(first)
        for site in range(first, last):
            self._shrink_bond(site)

    def _spend(self, matrix: Matrix) -> None:
        self._work_left -= _WORK_PER_STEP + matrix.size * min(matrix.shape)
        if self._work_left < 0:
            raise TooWideError

    def _move_centre(self, target: int) -> None:
        while (site := self._centre) != target:
            old = self.tensors[site]
            if site < target:
                self._spend(matrix := old.reshape(-1, old.shape[3]))
                self._step_right(*np.linalg.qr(matrix))
            else:
                self._spend(matrix := old.reshape(old.shape[0], -1).T)
                isometry, rest = np.linalg.qr(matrix)
                self.tensors[site] = isometry.T.reshape(-1, *old.shape[1:])
                self.tensors[site - 1] = np.tensordot(self.tensors[site - 1], rest.T, 1)
                self._centre -= 1

    def _step_right(self, isometry: Matrix, rest: Matrix) -> None:
        """Leave `isometry` in the centre's place, and pass the `rest` of it on to the right."""
        site = self._centre
        self.tensors[site] = isometry.reshape(*self.tensors[site].shape[:3], -1)
        self.tensors[site + 1] = _from_left(rest, self.tensors[site + 1])
        self._centre += 1

    def _shrink_bond(self, site: int) -> None:
        """Drop what is negligible from the bond on the centre's right, and move across it."""
        old = self.tensors[site]
        self._spend(matrix := old.reshape(-1, old.shape[3]))
        try:
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
        except np.linalg.LinAlgError:
            from scipy.linalg import svd

            left, values, right = svd(matrix, False, lapack_driver="gesvd")
        if (bond := int(np.count_nonzero(values > CUTOFF * values[0]))) > MAX_BOND:
            raise TooWideError
        self._step_right(left[:, :bond], values[:bond, None] * right[:bond])


def _times(matrix: Matrix, tensor: Tensor) -> Tensor:
    return np.asarray(matrix @ tensor.reshape(len(tensor), 2, -1)).reshape(tensor.shape)


def _from_left(matrix: Matrix, tensor: Tensor) -> Tensor:
    return np.asarray(matrix @ tensor.reshape(len(tensor), -1)).reshape(-1, *tensor.shape[1:])


def _sum(chains: Sequence[Sequence[Tensor]]) -> list[Tensor]:
    """The sum of chains of two or more sites. Its inner bonds hold theirs side by side."""
    first, *inner, last = zip(*chains, strict=True)
    tensors = [np.concatenate(first, axis=3)]
    for parts in inner:
        ends = np.cumsum([part.shape[::3] for part in parts], axis=0).tolist()
        whole = np.zeros((ends[-1][0], *parts[0].shape[1:3], ends[-1][1]), np.complex128)
        for part, (left, right) in zip(parts, ends, strict=True):
            whole[left - len(part) : left, :, :, right - part.shape[3] : right] = part
        tensors.append(whole)
    return [*tensors, np.concatenate(last)]


def _overlap(first: Sequence[Tensor], second: Sequence[Tensor]) -> complex:
    """The inner product of two chains, with the first conjugated."""
    joined = np.ones((1, 1), np.complex128)
    for one, other in zip(first, second, strict=True):
        half = _from_left(joined, other)
        joined = one.reshape(-1, one.shape[3]).conj().T @ half.reshape(-1, half.shape[3])
    return complex(joined[0, 0])


def difference(actual: Sequence[Tensor], expected: Sequence[Tensor]) -> list[Tensor]:
    """`actual` minus `expected`, as a share of `expected`'s norm and without a global phase.

    Its norm is that of its first tensor, and is good to 1e-15. One worked out from the overlap
    would be good only to 1e-8.
    """
    phase = np.exp(1j * np.angle(_overlap(expected, actual)))
    first, *rest = _sum([actual, [-phase * expected[0], *expected[1:]]])
    return Chain([first / math.sqrt(_overlap(expected, expected).real), *rest], math.inf).tensors


def large_entry(gap: Sequence[Tensor]) -> list[int]:
    """Each qubit's input in a large entry of a `difference`, by taking the heavier branches."""
    row, chosen = np.ones((1, 1), np.complex128), []
    for tensor in gap:
        (branches,) = _from_left(row, tensor)
        weights = np.linalg.norm(branches, axis=2)
        output, given = divmod(int(weights.argmax()), weights.shape[1])
        chosen.append(given)
        row = branches[output, given][None] / (weights.max() or 1.0)
    return chosen
