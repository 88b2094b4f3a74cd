"""Postselected counts, and the 95% intervals of the probabilities behind them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from qconv.classical.arrays import Integers, Reals
from qconv.counts import Outcome
from qconv.records.base import Estimate

TAIL = 0.025
"""The probability on each side of a 95% interval."""


def postselect(counts: Mapping[Outcome, int], n: int) -> Integers:
    """Return the shots whose flags read 0, for each value of a data register of n bits."""
    accepted = np.zeros(2**n, dtype=np.int64)
    for outcome, shots in counts.items():
        if outcome.flag == 0:
            accepted[outcome.data] += shots
    return accepted


def binomial_bounds(hits: ArrayLike, trials: int, tail: float = TAIL) -> tuple[Reals, Reals]:
    """Return the Clopper-Pearson interval, which holds near 0 and 1 and with few trials."""
    from scipy.special import betaincinv  # Slow to load, and a job without shots needs none.

    k = np.asarray(hits, dtype=np.float64)
    low = np.where(k > 0, betaincinv(np.maximum(k, 1), trials - k + 1, tail), 0.0)
    high = np.where(k < trials, betaincinv(k + 1, np.maximum(trials - k, 1), 1 - tail), 1.0)
    return low, high


def proportion(hits: int, trials: int, tail: float = TAIL) -> Estimate:
    """Return a share of the trials, with its interval."""
    low, high = binomial_bounds(hits, trials, tail)
    return Estimate(value=hits / trials, low=float(low), high=float(high))
