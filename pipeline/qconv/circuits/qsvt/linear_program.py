"""The linear program behind the inverse polynomial, by Mehrotra's interior-point method.

Nearly all its rows bound a cosine series on an even grid, so an FFT does the work for which a
general solver needs a dense matrix. That keeps degrees in the thousands within seconds.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, hankel, toeplitz

from qconv.classical.arrays import Reals


@dataclass(frozen=True)
class _Constraints:
    """The rows: the series on the grid, its negative, and `dense`."""

    dense: Reals
    intervals: int

    @property
    def terms(self) -> int:
        return int(self.dense.shape[1]) - 1

    def _cosine_sums(self, weights: Reals) -> Reals:
        return np.fft.rfft(weights, 4 * self.intervals).real

    def apply(self, x: Reals) -> Reals:
        series = np.zeros(2 * self.terms)
        series[1::2] = x[:-1]
        values = self._cosine_sums(series)[: self.intervals]
        return np.concatenate([values, -values, self.dense @ x])

    def transposed(self, y: Reals) -> Reals:
        upper, lower, rest = np.split(y, [self.intervals, 2 * self.intervals])
        sums = self._cosine_sums(upper - lower)[1 : 2 * self.terms : 2]
        return np.asarray(np.append(sums, 0.0) + rest @ self.dense)

    def gram(self, weights: Reals) -> Reals:
        upper, lower, rest = np.split(weights, [self.intervals, 2 * self.intervals])
        even, k = self._cosine_sums(upper + lower)[::2] / 2, self.terms
        gram = (self.dense.T * rest) @ self.dense
        gram[:k, :k] += toeplitz(even[:k]) + hankel(even[1 : k + 1], even[k : 2 * k])
        return np.asarray(gram)


def maximise_last(dense: Reals, intervals: int, bound: float, needed: float) -> Reals | None:
    """Maximise x[-1], or return None if it stays under `needed`.

    The constraints are `dense @ x <= 0`, and |sum_j x[j] cos((2j+1) t)| <= `bound` at the start
    of each of `intervals` even steps of t from 0 to pi/2.
    """
    rows = _Constraints(dense, intervals)
    limits = np.concatenate([np.full(2 * intervals, bound), np.zeros(len(dense))])
    objective = np.eye(1, dense.shape[1], dense.shape[1] - 1)[0]
    x, slack = np.zeros(dense.shape[1]), np.ones(len(limits))
    prices = np.concatenate([np.full(2 * intervals, 1 / intervals), np.ones(len(dense))])
    for _ in range(100):
        primal, dual = limits - rows.apply(x) - slack, objective - rows.transposed(prices)
        gap = float(slack @ prices)
        if np.abs(dual).max() < 1e-6 and limits @ prices < 0.999 * needed:
            return None
        if gap < 1e-6 and np.abs(primal).max() < 1e-12:
            break
        gram = rows.gram(prices / slack)
        gram[np.diag_indices_from(gram)] *= 1 + 1e-14
        try:
            factor = cho_factor(gram, overwrite_a=True, check_finite=False)
        except LinAlgError:
            break
        centring = -slack * prices
        for correcting in (False, True):
            right = dual + rows.transposed((prices * primal - centring) / slack)
            step = cho_solve(factor, right, check_finite=False)
            slack_step = primal - rows.apply(step)
            price_step = (centring - prices * slack_step) / slack
            forward, backward = _room(slack, slack_step), _room(prices, price_step)
            if not correcting:
                reached = (slack + forward * slack_step) @ (prices + backward * price_step)
                centring += (reached / gap) ** 3 * gap / len(slack) - slack_step * price_step
        x, slack = x + forward * step, slack + forward * slack_step
        prices = prices + backward * price_step
    inside = np.abs(rows.apply(x)[:intervals]).max() <= bound + 1e-4
    return x if inside and x[-1] >= needed else None


def _room(values: Reals, step: Reals) -> float:
    """How much of `step` keeps `values` positive."""
    return float(0.99 / max(0.99, (-step / values).max()))
