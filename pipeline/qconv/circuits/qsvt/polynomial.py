"""The odd polynomial of least degree that inverts given singular values, by linear programming.

It is fitted only at the kernel's own singular values, and merely bounded between them, which
takes a fraction of the degree that a fit over the whole interval needs.

The program is solved by Mehrotra's interior-point method. Nearly all its rows bound a cosine series
on an even grid, so an FFT does the work for which a general solver needs a dense matrix. That keeps
degrees in the thousands within seconds.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, hankel, toeplitz

from qconv.classical.arrays import Reals
from qconv.progress import log

HEIGHT, BOUND = 0.7, 0.99
"""The polynomial's least value where the inverse is largest, and its largest anywhere.

Judgements: the first accepts about half of the shots, and phase factors get inexact near 1.
"""
LEAK = 1e-4
"""The share of epsilon that a dropped singular value may pass. A judgement: too little to see."""
_GRID_PER_TERM = 24
"""Where `BOUND` is enforced. Between such points a cosine series rises by 0.3% at most."""


@dataclass(frozen=True)
class InversePolynomial:
    """An odd polynomial that inverts a kernel.

    It is within epsilon of `gain` times the `Reciprocal` at each kept singular value, and near 0 at
    the rest.
    """

    odd_coefficients: Reals
    """Of the Chebyshev polynomials T_1, T_3, ..."""
    gain: float

    @property
    def degree(self) -> int:
        return 2 * len(self.odd_coefficients) - 1

    @property
    def _series(self) -> Reals:
        return np.insert(self.odd_coefficients, range(len(self.odd_coefficients)), 0.0)

    def __call__(self, x: Reals) -> Reals:
        return np.asarray(np.polynomial.chebyshev.chebval(x, self._series))

    @cached_property
    def phases(self) -> Reals:
        """The angles, one after each reflection, of a sequence that has this as its real part."""
        # It imports matplotlib, which nothing else on this path needs.
        from nlft_qsp import ChebyshevQSPPhaseFactors, ChebyshevTExpansion

        series = ChebyshevTExpansion(self._series.tolist())
        phases = np.real(ChebyshevQSPPhaseFactors.solve(series).phi)
        # Those phases stand between X rotations. A block encoding acts as a reflection, which is a
        # rotation with a quarter turn on each side, and the two outer phases act as one.
        outer = phases[0] + phases[-1] + (len(phases) - 1) * np.pi / 2
        return np.asarray(np.append(phases[1:-1], outer) - np.pi / 2)

    def as_applied(self, x: Reals) -> Reals:
        """What a circuit with these `phases` really makes of singular values `x`."""
        other = np.sqrt(np.maximum(1 - x**2, 0))
        kept, lost = np.ones(len(x), dtype=np.complex128), np.zeros(len(x), dtype=np.complex128)
        for turn in np.exp(1j * self.phases):
            kept, lost = turn * (x * kept + other * lost), (other * kept - x * lost) / turn
        return kept.real


class Reciprocal(NamedTuple):
    """The function to approximate, 1 / (x + constant + pole / x). Tikhonov's term sets one."""

    constant: float = 0.0
    pole: float = 0.0

    def divisor(self, x: Reals) -> Reals:
        """What the function divides 1 by at each of `x`."""
        return x + self.constant + self.pole / x


def least_degree(kept: Reals, dropped: Reals, epsilon: float, target: Reciprocal) -> int:
    """A lower bound that needs no fit: arcsin P cannot climb faster than degree times arcsin x."""
    peak = float(kept[target.divisor(kept).argmin()])
    climb = math.asin(min(peak, 1.0)) - math.asin(float(dropped.max(initial=0.0)))
    return math.ceil(math.asin(HEIGHT * (1 - epsilon)) / max(climb, 1e-18))


def fit_inverse(
    kept: Reals, dropped: Reals, epsilon: float, max_degree: int, target: Reciprocal
) -> InversePolynomial | None:
    """Fit the polynomial of least degree that reaches `HEIGHT`, with the largest gain it allows."""
    # Rounding merges the values that an FFT gives twice, for a real kernel.
    points = (tuple(np.unique(np.minimum(x, 1).round(14)).tolist()) for x in (kept, dropped))
    return _search(*points, epsilon, max_degree, target)


@lru_cache(maxsize=32)
def _search(
    kept_points: tuple[float, ...],
    dropped_points: tuple[float, ...],
    epsilon: float,
    limit: int,
    target: Reciprocal,
) -> InversePolynomial | None:
    """Find the least degree by growing it and then bisecting. None if it is over `limit`."""
    kept, dropped = np.array(kept_points), np.array(dropped_points)
    wanted, most_terms = HEIGHT * target.divisor(kept).min(), (limit + 1) // 2
    failed = least_degree(kept, dropped, epsilon, target) // 2 - 1
    best: InversePolynomial | None = None
    while failed < most_terms:
        if best is None:
            terms = min(max(math.ceil(1.25 * failed), failed + 1, 1), most_terms)
        else:
            gap = len(best.odd_coefficients) - failed
            # Past degree 400 the last half percent is not worth another solve.
            if gap <= max(1, failed // 200):
                break
            terms = failed + gap // 2
        if terms < 1:
            break
        log.info("Fitting the inverse at degree %d", 2 * terms - 1)
        found = _highest(kept, dropped, epsilon, terms, wanted, target)
        best, failed = (found, failed) if found else (best, terms)
    return best


def _highest(
    kept: Reals, dropped: Reals, epsilon: float, terms: int, wanted: float, target: Reciprocal
) -> InversePolynomial | None:
    """Maximise the gain with `terms` terms. Returns None if it stays under `wanted`."""
    # Where the values lie closer than the polynomial can wiggle, a few stand for their neighbours.
    fitted, silenced = _thinned(kept, terms), _thinned(dropped[dropped > 0], terms)
    spare = 0.9999 if len(fitted) == len(kept) else 0.98
    orders = 2 * np.arange(terms) + 1
    ratios = (
        np.cos(np.outer(np.arccos(fitted), orders)) * (target.divisor(fitted) / wanted)[:, None]
    )
    leaks = np.cos(np.outer(np.arccos(silenced), orders)) * (kept[-1] / wanted)
    # The last unknown is the gain over the one wanted. Each row says: this must not exceed 0.
    tolerance, leak = spare * epsilon, LEAK * epsilon
    rows = [
        np.pad(part, ((0, 0), (0, 1)), constant_values=last)
        for part, last in (
            (ratios, -1 - tolerance),
            (-ratios, 1 - tolerance),
            (leaks, -leak),
            (-leaks, -leak),
        )
    ]
    solution = maximise_last(np.vstack(rows), _GRID_PER_TERM * terms, BOUND, needed=1.0)
    if solution is None:
        return None
    found = InversePolynomial(solution[:-1], float(solution[-1] * wanted))
    exact = np.abs(found(kept) * target.divisor(kept) / found.gain - 1).max() <= epsilon
    silent = np.abs(found(dropped)).max(initial=0.0) * kept[-1] <= 10 * leak * found.gain
    return found if exact and silent else None


def _thinned(points: Reals, terms: int) -> Reals:
    """Keep only the singular values that a polynomial with `terms` terms can tell apart."""
    cells = np.floor(np.arcsin(points) * 8 * terms)
    edges = np.diff(cells, prepend=-1, append=np.inf) != 0
    return points[edges[:-1] | edges[1:]] if len(points) > 64 else points


@dataclass(frozen=True)
class _Constraints:
    """The linear program's matrix: the series on the grid, its negative, and the `dense` rows."""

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
    """Return the longest fraction of `step` that keeps all `values` positive."""
    return float(0.99 / max(0.99, (-step / values).max()))
