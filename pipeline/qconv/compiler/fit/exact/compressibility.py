"""How many gates a lossy preparation of a state should take, found without fitting."""

import itertools

import numpy as np

from qconv.classical.arrays import Vector
from qconv.compiler.fit.exact.patterns import freedom
from qconv.compiler.ir.gates import Entangler


def gates_at_loss(state: Vector, loss: float, entangler: Entangler) -> int:
    """Enough gates for the parameters of a matrix product state that is this close to `state`."""
    n, ranks = len(state).bit_length() - 1, [1]
    for cut in range(1, n):
        weights = np.linalg.svd(state.reshape(-1, 2**cut), compute_uv=False) ** 2
        # Cuts lose mostly the same detail, so each may take half the loss.
        ranks.append(max(1, int((np.cumsum(weights[::-1]) > loss / 2).sum())))
    complex_parameters = sum(max(2 * a * b - b * b, 0) for a, b in itertools.pairwise([*ranks, 1]))
    return 2 * complex_parameters // freedom(entangler)
