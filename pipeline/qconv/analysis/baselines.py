"""What shots from a known source would score: uniform noise, the signal, a flawless device."""

import math
from bisect import bisect_left
from functools import cache

import numpy as np

from qconv.analysis.intervals import replicas
from qconv.classical.arrays import Reals

FEW_SHOTS = 100
"""Below this, a mean score is simulated, because counts are too far from Poisson ones."""
_LARGEST_TABULATED = 100.0
"""Above this mean, the series in `_root_moments` is good to a millionth."""


def uniform(size: int) -> Reals:
    """The distribution of uniform noise."""
    return np.full(size, 1 / size)


def mean_score(ideal: Reals, source: Reals, shots: int) -> float:
    """The mean distribution fidelity against `ideal` of `shots` draws from `source`."""
    if shots < FEW_SHOTS:
        return min(float(np.mean(replicas(ideal, source, shots) ** 2)), 1.0)
    return score_and_spread(ideal, source, shots)[0]


def score_and_spread(ideal: Reals, source: Reals, shots: float) -> tuple[float, float]:
    """The mean and standard deviation of that fidelity, by formula, with Poisson counts."""
    means, weights = shots * source, np.sqrt(ideal / shots)
    roots, slopes = _root_moments(means)
    root = float(weights @ roots)
    variance = float(weights**2 @ (means - roots**2))
    # Poisson counts vary in their total, and a fixed number of shots does not.
    fixed_total = max(variance - float(weights @ slopes) ** 2 / shots, 0.0)
    return min(root**2 + variance, 1.0), 2 * root * math.sqrt(fixed_total)


def accepted_for_ceiling(ideal: Reals, ceiling: float) -> int:
    """The fewest accepted shots with which a flawless device scores `ceiling` on average."""
    counts = range(math.ceil(len(ideal) / (1 - ceiling)))
    return bisect_left(counts, ceiling, 1, key=lambda each: score_and_spread(ideal, ideal, each)[0])


def round_up(shots: float) -> int:
    """A number of shots to two significant digits."""
    step = int(10 ** max(len(str(math.ceil(shots))) - 2, 0))
    return math.ceil(shots / step) * step


def _root_moments(means: Reals) -> tuple[Reals, Reals]:
    """For Poisson counts k with these means: the mean of sqrt(k), and its covariance with k."""
    grid, ratios, steps = _root_table()
    large = np.maximum(means, _LARGEST_TABULATED)
    small, where = means < _LARGEST_TABULATED, np.sqrt(means)
    series = np.sqrt(large) * (1 - 1 / (8 * large) - 7 / (128 * large**2))
    roots = np.where(small, means * np.interp(where, grid, ratios), series)
    slopes = np.where(small, np.interp(where, grid, steps), (1 + 1 / (8 * large)) / 2 / large**0.5)
    return roots, means * slopes


@cache
def _root_table() -> tuple[Reals, Reals, Reals]:
    """By the root of the mean: E sqrt(k) over the mean, and E (sqrt(k + 1) - sqrt(k))."""
    grid, counts = np.linspace(1e-6, _LARGEST_TABULATED**0.5, 2000), np.arange(180)
    means = grid[:, None] ** 2
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    chances = np.exp(counts * np.log(means) - means - log_factorials)
    return grid, chances @ (counts + 1) ** -0.5, chances @ (np.sqrt(counts + 1) - np.sqrt(counts))
