"""The distribution fidelity of counts, and 95% intervals for it and for a ratio of shares."""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qconv.classical.arrays import Reals
from qconv.experiments.binomial import TAIL
from qconv.records.base import NORMAL_QUANTILE, Estimate

Tally = NDArray[np.int64]
Draw = Callable[[Reals, int], Reals]
"""Simulates a job's observed frequencies, given the true distribution and a number of repeats."""

_STEPS = np.linspace(0, 1, 513) ** 3
"""Positions on a path from the observed distribution, cubed to be dense near its start."""


def ratio(top: Estimate, bottom: Estimate) -> Estimate:
    """Return the ratio of two independent proportions, at most 1. Errors add in quadrature."""
    value = top.value / bottom.value
    if not top.value:
        return Estimate(value=0.0, low=0.0, high=min(top.high / bottom.low, 1.0))
    below = math.hypot(math.log(top.value / top.low), math.log(bottom.high / bottom.value))
    above = math.hypot(math.log(top.high / top.value), math.log(bottom.value / bottom.low))
    low, high = min(value, 1.0) * math.exp(-below), value * math.exp(above)
    return Estimate(value=min(value, 1.0), low=low, high=min(high, 1.0))


def classical_fidelity(ideal: Reals, other: Reals) -> float:
    """The distribution fidelity of two distributions."""
    return min(float(np.sqrt(ideal * other).sum() ** 2), 1.0)


def resampled_scores(ideal: Reals, source: Reals, shots: int, draw: Draw | None = None) -> Reals:
    """Return the square roots of the fidelities of many samples of `shots` draws from `source`."""
    repeats = 1000 if len(ideal) <= 64 else max(24, min(200, 2**17 // len(ideal)))
    source = source / source.sum()
    if draw:
        return np.asarray(np.sqrt(draw(source, repeats)) @ np.sqrt(ideal))
    draws = np.random.default_rng(0).multinomial(shots, source, repeats)
    return np.asarray(np.sqrt(draws / shots) @ np.sqrt(ideal))


def distribution_fidelity(ideal: Reals, counts: Tally) -> Estimate:
    """The fidelity of these accepted shots, and an interval for the device's distribution."""
    return fidelity_of_frequencies(ideal, counts / counts.sum(), int(counts.sum()))


def fidelity_of_frequencies(
    ideal: Reals, seen: Reals, shots: int, draw: Draw | None = None
) -> Estimate:
    """The fidelity of the frequencies `seen`, and an interval for the distribution behind them.

    Observed frequencies score too low, by a lot when shots are few, so a plain bootstrap misses.
    Instead each end of the interval is the furthest distribution, along a path from the observed
    one, that could still have produced the observed score.
    """
    value = classical_fidelity(ideal, seen)

    def quantile(source: Reals, upper: bool) -> float:
        scores = resampled_scores(ideal, source, shots, draw)
        if len(scores) < 1000:
            reach = NORMAL_QUANTILE * scores.std(ddof=1)
            return float(scores.mean() + (reach if upper else -reach))
        return float(np.quantile(scores, 1 - TAIL if upper else TAIL))

    def furthest(path: Callable[[float], Reals], upper: bool) -> float:
        def plausible(step: float) -> bool:
            excess = quantile(path(step), not upper) - np.sqrt(value)
            return bool(excess <= 1e-12 if upper else excess >= -1e-12)

        if path is from_noise and not plausible(0.0):
            return 0.0
        last = len(_STEPS) - 1
        if not plausible(1.0):
            last = bisect_left(_STEPS, True, 1, last, key=lambda step: not plausible(step))
        end = path(_STEPS[last])
        return classical_fidelity(ideal, end / end.sum())

    def toward_ideal(step: float) -> Reals:
        return np.asarray(((1 - step) * np.sqrt(seen) + step * np.sqrt(ideal)) ** 2)

    def from_noise(step: float) -> Reals:
        """With fewer shots than outcomes, the observed shape says little about the true one."""
        return (1 - step) / len(ideal) + step * ideal

    def away_from_ideal(step: float) -> Reals:
        # Just under the multiple of the ideal's roots that would leave nothing of `seen`.
        most = 0.999 * min(float(np.sqrt(seen / np.maximum(ideal, 1e-300)).max()), 2.0)
        roots = np.sqrt(seen) - step * np.sqrt(ideal) * most
        return np.asarray(np.maximum(roots, 0) ** 2 + 1e-30 * seen)

    def into_rarest(step: float) -> Reals:
        """Outcomes that were never seen may still be happening."""
        return np.asarray((1 - step) * seen + step * (np.arange(len(ideal)) == ideal.argmin()))

    low = min(furthest(path, upper=False) for path in (away_from_ideal, into_rarest))
    paths = [toward_ideal, from_noise] if shots < 2 * len(ideal) else [toward_ideal]
    high = max(furthest(path, upper=True) for path in paths)
    return Estimate(value=value, low=min(low, value), high=max(high, value))
