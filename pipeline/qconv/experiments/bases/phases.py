"""The overall phase of a fitted state, and the relative phases that the counts leave open."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtrc

from qconv.classical.arrays import Array, Indices, Reals

REFERENCE_SHARE = 0.85
"""The first entry with this share of the largest size is made positive, so ties do not flip it."""
PHASE_RULE = (
    "The overall phase cannot be measured, so the first value with at least "
    f"{REFERENCE_SHARE:.0%} of the largest magnitude is made real and positive."
)
FALSE_LINKS = 0.002
"""How often shot noise alone may pass for interference. A judgement."""
MIN_GROUP_SHARE = 0.02
"""A group of entries with less of the output's energy is not listed. A judgement."""
MOST_GROUPS = 64


def with_reference_phase(values: Array) -> Array:
    """`values` with the overall phase that `PHASE_RULE` states."""
    sizes = np.abs(values)
    index = int(np.argmax(sizes >= REFERENCE_SHARE * sizes.max()))
    if not sizes[index]:
        return values
    turned = values * (sizes[index] / values[index])
    turned[index] = sizes[index]
    return np.asarray(turned)


def aligned(values: Array, target: Array) -> Array:
    """`values` with the overall phase that brings them nearest to `target`."""
    overlap = np.vdot(values, target)
    return np.asarray(values * (overlap / abs(overlap))) if overlap else values


class PhaseLinks(NamedTuple):
    """Which relative phases `readout: amplitudes` has measured, among the kept entries."""

    groups: list[list[int]]
    """The entries whose phases are tied together. Groups with little energy are left out."""
    p_values: Reals
    """Of each entry's interference with the largest group, were it only noise. 0 in that group."""


def phase_links(counts: Reals, state: Array, kept: Indices) -> PhaseLinks:
    """Test each pair of indices for interference, and join those that show it.

    `counts` has a row for each basis of `single_qubit_rotations`. Those make only indices that
    differ in one bit interfere, so a gap of zeros cuts the output into groups.
    """
    size, energies = counts.shape[1], np.abs(state[kept]) ** 2
    bits, low = np.nonzero(np.arange(size) >> np.arange(len(counts) // 2)[:, None] & 1 == 0)
    high, xy = low + 2**bits, counts[1:].reshape(-1, 2, size)
    first, second = xy[bits, :, low], xy[bits, :, high]
    # Along x and y, the difference measures the two parts of conj(state[low]) * state[high].
    parts = 2 if np.iscomplexobj(state) else 1
    products = (first - second)[:, :parts] @ np.array([1, 1j])[:parts]
    variances = np.maximum((first + second)[:, :parts].mean(axis=1), 1)
    seen = chdtrc(parts, np.abs(products) ** 2 / variances) < FALSE_LINKS
    links = coo_array((np.ones(seen.sum()), (low[seen], high[seen])), (size, size))
    count, labels = connected_components(links, directed=False)

    # Several links to the largest group can be significant together where none is alone. A matched
    # filter adds them up, but for the one phase of the other group.
    main, expected = np.bincount(labels[kept], energies).argmax(), state[low].conj() * state[high]
    matches, powers = expected.conj() * products / variances, np.abs(expected) ** 2 / variances
    while True:
        crossing = (labels[low] == main) != (labels[high] == main)
        others = (labels[low] + labels[high] - main)[crossing]
        outward = np.where(labels[low] == main, matches, matches.conj())[crossing]
        sums = [np.bincount(others, part, count) for part in (outward.real, outward.imag)]
        power = np.bincount(others, powers[crossing], count).clip(1e-300)
        p_values = chdtrc(parts, np.square(sums).sum(axis=0) / power)[labels]
        if not (p_values < FALSE_LINKS).any():
            break
        labels[p_values < FALSE_LINKS] = main
    p_values[labels == main] = 0

    weights = np.bincount(labels := labels[kept], energies)
    least = min(MIN_GROUP_SHARE * weights.sum(), weights.max() / 2)
    heavy = np.flatnonzero((weights >= least) & (np.bincount(labels) > 0))
    groups = [np.flatnonzero(labels == label).tolist() for label in heavy[:MOST_GROUPS]]
    return PhaseLinks(groups, p_values[kept])
