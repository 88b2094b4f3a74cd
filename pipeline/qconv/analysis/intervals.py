"""Estimates with 95% intervals, from counts alone."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv

from qconv.result.base import Estimate

Reals = NDArray[np.float64]
Tally = NDArray[np.int64]

TAIL = 0.025
_NORMAL_QUANTILE = 1.96


def binomial_bounds(hits: ArrayLike, trials: int) -> tuple[Reals, Reals]:
    """Clopper and Pearson's, which keep their coverage near 0 and 1 and with few trials."""
    k = np.asarray(hits, dtype=np.float64)
    low = np.where(k > 0, betaincinv(np.maximum(k, 1), trials - k + 1, TAIL), 0.0)
    high = np.where(k < trials, betaincinv(k + 1, np.maximum(trials - k, 1), 1 - TAIL), 1.0)
    return low, high


def proportion(hits: int, trials: int) -> Estimate:
    low, high = binomial_bounds(hits, trials)
    return Estimate(value=hits / trials, low=float(low), high=float(high))


def classical_fidelity(ideal: Reals, other: Reals) -> float:
    return min(float(np.sqrt(ideal * other).sum() ** 2), 1.0)


def _replicas(ideal: Reals, source: Reals, shots: int) -> Reals:
    """The root fidelity that `shots` draws from `source` would show, many times over."""
    repeats = 1000 if len(ideal) <= 64 else max(24, min(200, 2**17 // len(ideal)))
    draws = np.random.default_rng(0).multinomial(shots, source / source.sum(), repeats)
    return np.asarray(np.sqrt(draws / shots) @ np.sqrt(ideal))


def shot_ceiling(ideal: Reals, shots: int) -> float:
    return min(float(np.mean(_replicas(ideal, ideal, shots) ** 2)), 1.0)


def distribution_fidelity(ideal: Reals, counts: Tally) -> Estimate:
    """The fidelity of the observed frequencies, and an interval for the device's distribution.

    Observed frequencies score too low, by a lot when shots are few, so a plain bootstrap misses.
    Instead each end of the interval is the furthest distribution, along a path from the observed
    one, that could still have produced the observed score.
    """
    shots = int(counts.sum())
    seen = counts / shots
    value = classical_fidelity(ideal, seen)

    def quantile(source: Reals, upper: bool) -> float:
        scores = _replicas(ideal, source, shots)
        if len(scores) < 1000:
            return float(
                scores.mean() + (1 if upper else -1) * _NORMAL_QUANTILE * scores.std(ddof=1)
            )
        return float(np.quantile(scores, 1 - TAIL if upper else TAIL))

    def furthest(path: Callable[[float], Reals], upper: bool) -> float:
        def plausible(step: float) -> bool:
            excess = quantile(path(step), not upper) - np.sqrt(value)
            return bool(excess <= 1e-12 if upper else excess >= -1e-12)

        near, far = 0.0, 1.0
        if path is from_noise and not plausible(near):
            return 0.0
        if not plausible(far):
            # Steps are cubed, to be fine close to the observed distribution.
            for _ in range(9):
                middle = (near + far) / 2
                near, far = (middle, far) if plausible(middle**3) else (near, middle)
        end = path(far**3)
        return classical_fidelity(ideal, end / end.sum())

    def toward_ideal(step: float) -> Reals:
        return np.asarray(((1 - step) * np.sqrt(seen) + step * np.sqrt(ideal)) ** 2)

    def from_noise(step: float) -> Reals:
        """With fewer shots than outcomes, the observed shape says little about the true one."""
        return (1 - step) / len(ideal) + step * ideal

    def away_from_ideal(step: float) -> Reals:
        roots = np.sqrt(seen) - step * np.sqrt(ideal) * _last_to_vanish(ideal, seen)
        return np.asarray(np.maximum(roots, 0) ** 2 + 1e-30 * seen)

    def into_rarest(step: float) -> Reals:
        """Outcomes that were never seen may still be happening."""
        return np.asarray((1 - step) * seen + step * (np.arange(len(ideal)) == ideal.argmin()))

    low = min(furthest(path, upper=False) for path in (away_from_ideal, into_rarest))
    paths = [toward_ideal, from_noise] if shots < 2 * len(ideal) else [toward_ideal]
    high = max(furthest(path, upper=True) for path in paths)
    return Estimate(value=value, low=min(low, value), high=max(high, value))


def _last_to_vanish(ideal: Reals, seen: Reals) -> float:
    return 0.999 * min(float(np.sqrt(seen / np.maximum(ideal, 1e-300)).max()), 2.0)
