"""Gate fusion: the matrix of a block of operations, with and without error branches in it."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from qconv.classical.arrays import Indices, Reals
from qconv.emulators.operations import Operation

Amplitudes = NDArray[np.complexfloating]

MAX_BRANCHES = 16
"""Upper bound on the error branches of one operation."""


class BlockMatrices:
    """The matrix of a block of operations, without errors and with each shot's own.

    A branch B after the first j operations, whose product is P, turns the block's matrix U
    into U (P^-1 B P). Each further branch adds such a factor.
    """

    def __init__(self, operations: Sequence[Operation], qubits: tuple[int, ...], dtype: type):
        self._operations = operations
        self._placements = [
            _placement(tuple(map(qubits.index, op.qubits)), len(qubits)) for op in operations
        ]
        product, products = np.eye(2 ** len(qubits), dtype=np.complex128), []
        for operation, (entries, mask) in zip(operations, self._placements, strict=True):
            product = (operation.matrix.take(entries) * mask) @ product
            products.append(product)
        self._products: Amplitudes = np.array(products, dtype=dtype)
        self.error_free: Amplitudes = self._products[-1]

    @cached_property
    def _inverses(self) -> Amplitudes:
        return np.linalg.inv(self._products)

    def with_branches(
        self, shots: Indices, operations: Indices, branches: Indices
    ) -> tuple[Indices, Indices, Amplitudes]:
        """Return the shots that take a branch, the index of each one's matrix, and the matrices.

        The arguments list the branches taken, sorted by shot and then by operation.
        """
        hit, first, taken = np.unique(shots, return_index=True, return_counts=True)
        kinds, kind = np.unique(operations * MAX_BRANCHES + branches, return_inverse=True)
        after, branch = np.divmod(kinds, MAX_BRANCHES)
        factors = np.empty((len(kinds), *self.error_free.shape), dtype=self.error_free.dtype)
        starts = np.flatnonzero(np.diff(after, prepend=-1)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(kinds)], strict=True):
            entries, mask = self._placements[place := after[start]]
            own = self._operations[place].branches[branch[start:stop]].astype(factors.dtype)
            placed = own.reshape(len(own), -1).take(entries, axis=1) * mask
            factors[start:stop] = self._inverses[place] @ placed @ self._products[place]
        pattern = kind[first]
        for turn in range(1, taken.max()):
            further = np.flatnonzero(taken > turn)
            pairs = pattern[further] * len(kinds) + kind[first[further] + turn]
            pairs, which = np.unique(pairs, return_inverse=True)
            pattern[further] = len(factors) + which
            earlier, later = np.divmod(pairs, len(kinds))
            factors = np.concatenate([factors, factors[later] @ factors[earlier]])
        used, pattern = np.unique(pattern, return_inverse=True)
        return hit, pattern, self.error_free @ factors[used]

    def excited_before(
        self, operations: Indices, matrices: Amplitudes, states: Amplitudes
    ) -> Reals:
        """For each state, the probability that a one-qubit operation finds its qubit in 1.

        `states` are those that enter the block. `matrices` are the whole block's, with the
        branches that each has taken before its operation.
        """
        reached = self._products[operations - 1] @ self._inverses[-1] @ matrices @ states
        weights = np.vecdot(reached, reached).real.astype(np.float64)
        # On a one-qubit operation's diagonal, entry 3 of its matrix stands where the qubit is 1.
        is_one = np.array([entries.diagonal() == 3 for entries, _ in self._placements])
        return np.asarray((weights * is_one[operations]).sum(1) / (weights.sum(1) + 1e-60))


@cache
def _placement(places: tuple[int, ...], width: int) -> tuple[Indices, NDArray[np.float32]]:
    """Index tables that embed a gate on the qubits `places` in a matrix on `width` qubits.

    The first gives the entry of the gate's flattened matrix for each position. The second is a
    mask that is 0 where the other qubits differ between row and column.
    """
    bits = np.indices((2,) * width).reshape(width, -1)
    own = np.ravel_multi_index(tuple(bits[list(places)]), (2,) * len(places))
    others = np.delete(bits, places, axis=0)
    same = (others[:, :, None] == others[:, None]).all(axis=0)
    return (own[:, None] << len(places)) + own, same.astype(np.float32)
