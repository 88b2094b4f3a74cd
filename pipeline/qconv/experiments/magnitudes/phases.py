"""`readout: amplitudes`: signs and phases from the interference of neighbouring indices.

Reading one data qubit along x and y gives the relative phase of each pair of indices that differ
in that bit. Nothing here sees the ideal answer.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from qconv.classical.arrays import Indices, Reals, Vector
from qconv.classical.arrays import Integers as Tally

MAIN = "main"


def interference_setting(axis: str, bit: int) -> str:
    return f"{axis}{bit}"


SIGNIFICANT = 3.5
"""Standard errors at which interference counts as seen. Chance passes it about once in 500."""
REFERENCE_SHARE = 0.85
"""The first entry with this share of the largest size is made positive, so ties do not flip it."""
MIN_GROUP_SHARE = 0.02
"""A group of entries with less of the output's energy is not listed. A judgement."""


def recover(accepted: Mapping[str, Tally], n: int, kept: Indices) -> tuple[Vector, list[list[int]]]:
    """The likeliest pure state at the indices `kept`, and the groups whose phases are tied.

    `accepted` counts the shots whose flags read 0, over the whole register, in all 2n + 1 settings.
    """
    size = 2**n
    # A link joins two indices that differ in one bit.
    bits, low = np.nonzero(np.arange(size) >> np.arange(n)[:, None] & 1 == 0)
    ends = low, low + 2**bits
    x, y = (np.array([accepted[interference_setting(a, bit)] for bit in range(n)]) for a in "xy")
    product = (x + 1j * y)[bits, ends[0]] - (x + 1j * y)[bits, ends[1]]
    score = np.abs(product) / np.sqrt(np.maximum((x + y)[bits, ends].sum(0), 1) / 2)

    # Follow the clearest links for a start that is close enough to refine.
    tree = minimum_spanning_tree(coo_array((1 / (1 + score), ends), (size, size)))
    turns = coo_array((np.angle(product), ends), (size, size)).tocsr()
    order, parents = breadth_first_order(tree, 0, directed=False)
    steps = (turns - turns.T)[parents[order[1:]], order[1:]]
    phases = np.zeros(size)
    for index, step in zip(order[1:], steps, strict=True):
        phases[index] = phases[parents[index]] + step
    start = np.sqrt((accepted[MAIN] + 0.01) / (accepted[MAIN] + 0.01).sum()) * np.exp(1j * phases)
    state = _most_likely(start, accepted, n)

    seen = score > SIGNIFICANT
    links = coo_array((np.ones(seen.sum()), (ends[0][seen], ends[1][seen])), (size, size))
    _, labels = connected_components(links, directed=False)
    state, labels = state[kept], labels[kept]
    weights = np.bincount(labels, np.abs(state) ** 2)
    heavy = np.flatnonzero(weights >= min(MIN_GROUP_SHARE * weights.sum(), weights.max() / 2))
    reference = state[np.argmax(np.abs(state) >= REFERENCE_SHARE * np.abs(state).max())]
    groups = [np.flatnonzero(labels == label).tolist() for label in heavy[:64]]
    return state * abs(reference) / reference, groups


def _most_likely(start: Vector, accepted: Mapping[str, Tally], n: int) -> Vector:
    total = sum(int(counts.sum()) for counts in accepted.values())
    # A little uniform noise keeps one stray shot from bending the state toward itself.
    floor = 1e-3 / len(start)
    views = [(accepted[MAIN], np.eye(2), 0)]
    for bit in range(n):
        for axis, sign in (("x", 1), ("y", -1j)):
            turn = np.array([[1, sign], [1, -sign]]) / np.sqrt(2)
            views.append((accepted[interference_setting(axis, bit)], turn, bit))

    def loss(parts: Reals) -> tuple[float, Reals]:
        state = parts.view(np.complex128)
        value, slope = float(parts @ parts), 2 * state
        for counts, turn, bit in views:
            seen = turn @ state.reshape(-1, 2, 2**bit)
            chances, shares = np.abs(seen) ** 2 + floor, counts.reshape(seen.shape) / total
            value -= float((shares * np.log(chances)).sum())
            slope -= 2 * (turn.conj().T @ (shares / chances * seen)).ravel()
        return value, slope.view(np.float64)

    options = {"maxiter": 300, "ftol": 1e-13, "gtol": 1e-8}
    found = minimize(loss, start.view(np.float64), jac=True, method="L-BFGS-B", options=options)
    return np.asarray(found.x.view(np.complex128) / np.linalg.norm(found.x))
