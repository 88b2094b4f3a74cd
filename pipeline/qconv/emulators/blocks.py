"""The matrices of one block of gates: without an error, and with any errors inside it."""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from qconv.emulators.operations import NoisyOperation

Amplitudes = NDArray[np.complexfloating]
Indices = NDArray[np.intp]


class BlockMatrices:
    """The matrix of a block of operations, without errors and with each shot's own.

    A branch B after the first j operations, whose product is P, turns the block's matrix U
    into U (P^-1 B P). Each further branch adds such a factor.
    """

    def __init__(
        self, operations: Sequence[NoisyOperation], qubits: tuple[int, ...], dtype: np.dtype
    ):
        shifts = [tuple(len(qubits) - 1 - qubits.index(q) for q in op.qubits) for op in operations]
        placements = [_placement(len(qubits), each) for each in shifts]
        product, products = np.eye(2 ** len(qubits), dtype=np.complex128), []
        for operation, (entries, mask) in zip(operations, placements, strict=True):
            product = (operation.matrix[entries // 4, entries % 4] * mask) @ product
            products.append(product)
        self._placements = placements
        self._products = np.array(products, dtype=dtype)
        self.clean: Amplitudes = self._products[-1]

    @cached_property
    def _inverses(self) -> Amplitudes:
        return np.linalg.inv(self._products)

    def with_branches(
        self, shots: Indices, operations: Indices, branches: Indices, table: Amplitudes
    ) -> tuple[Indices, Indices, Amplitudes]:
        """The shots that take a branch, the index of each one's matrix, and those matrices.

        The arguments list the branches taken, sorted by shot and then by operation.
        """
        hit, first, taken = np.unique(shots, return_index=True, return_counts=True)
        kinds, kind = np.unique(operations * len(table) + branches, return_inverse=True)
        after, branch = np.divmod(kinds, len(table))
        factors = np.empty((len(kinds), *self.clean.shape), dtype=self.clean.dtype)
        starts = np.flatnonzero(np.diff(after, prepend=-1)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(kinds)], strict=True):
            entries, mask = self._placements[place := after[start]]
            placed = table[branch[start:stop]].reshape(-1, 16).take(entries, axis=1) * mask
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
        return hit, pattern, self.clean @ factors[used]


@cache
def _placement(width: int, shifts: tuple[int, ...]) -> tuple[Indices, NDArray[np.float32]]:
    """How a gate on the bits `shifts` becomes a matrix on `width` bits: the entry of its flat
    4 x 4 matrix that goes in each place, and 0 where the other bits differ."""
    indices = np.arange(2**width)
    own = np.zeros_like(indices)
    for shift in shifts:
        own = 2 * own + (indices >> shift & 1)
    others = indices & ~sum(1 << shift for shift in shifts)
    return 4 * own[:, None] + own, (others[:, None] == others).astype(np.float32)
