"""Structure in a state that makes it cheaper to prepare: zeros, factors and low rank."""

import numpy as np

from qconv.classical.arrays import Reals, Vector, bits_for

DISCARDED = 5e-13
"""The most that one simplification may change a unit vector, in 2-norm."""


def without_dust(state: Vector) -> Vector:
    """`state` with its smallest entries set to zero, as long as they add up to nothing."""
    order = np.argsort(np.abs(state), kind="stable")
    cleaned = state.copy()
    cleaned[order[np.cumsum(np.abs(state[order]) ** 2) < DISCARDED**2]] = 0
    return cleaned


def factor(state: Vector) -> list[tuple[list[int], Vector]]:
    """The state as a product of two: the qubits and state of each. Empty if it is entangled."""
    n = len(state).bit_length() - 1
    tensor = state.reshape((2,) * n).transpose()
    group = _entangled_with_lowest(tensor)
    rest = [qubit for qubit in range(n) if qubit not in group]
    if not rest:
        return []
    matrix = tensor.transpose(group[::-1] + rest[::-1]).reshape(2 ** len(group), -1)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return [(group, left[:, 0]), (rest, right[0])] if values[1] < DISCARDED else []


def _entangled_with_lowest(tensor: Vector) -> list[int]:
    # Two qubits of one factor stay entangled when all the others are projected at random.
    rng = np.random.default_rng(0)
    bras = np.exp(2j * np.pi * rng.random((tensor.ndim, 2)))
    group = [0]
    for partner in range(1, tensor.ndim):
        pair = np.moveaxis(tensor, partner, 1)
        for bra in bras[2:]:
            pair = pair @ bra
        if np.linalg.svd(pair, compute_uv=False)[1] > DISCARDED:
            group.append(partner)
    return group


def schmidt_values(state: Vector) -> list[Reals]:
    """The singular values across the cut after each qubit but the last."""
    cuts = (state.reshape(-1, 2**k) for k in range(1, bits_for(len(state))))
    return [np.asarray(np.linalg.svd(cut, compute_uv=False)) for cut in cuts]


def schmidt_ranks(state: Vector) -> list[int]:
    """The rank across each of those cuts."""
    return [int((values > DISCARDED).sum()) for values in schmidt_values(state)]
