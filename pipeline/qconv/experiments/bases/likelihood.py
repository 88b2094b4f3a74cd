"""The maximum-likelihood fit of one pure state over a flat background.

In basis U the accepted shots land on index k with the chance (1 - w) |U psi|_k^2 + w / 2^n. This is
phase retrieval, whose likelihood has false optima. Over density matrices it is concave, so each
start first fits a mixed state of low rank (Burer and Monteiro's method), which has room to pass
round them, and then refines that state's leading eigenvector.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from qconv.classical.arrays import Array, Reals
from qconv.experiments.bases.product import SEED, ProductBases

RANK = 3
"""Of the mixed state that a start begins with. With this and the search's other constants, the fit
matched a climb from the true state in all of 400 trials, at n = 1 to 8."""
SMOOTHING = 0.1
"""The least background until the last step. Without one, each node of a real state is a barrier."""
POWER_STEPS = 30
"""For the spectral start, which needs only to point the right way."""
MOST_STARTS = 24
AGREEING_STARTS = 4
"""The search stops when this many starts have reached the best optimum."""
SEARCH_SIZE = 2**16
"""The most outcomes times starts, which keeps the search to seconds. One start always runs."""
SAME_OPTIMUM = 0.5
"""Optima this close in log-likelihood, which is one standard error, count as agreeing."""


@dataclass(frozen=True)
class BasisCounts:
    """The accepted shots at each index of the data register, with a row for each basis."""

    bases: ProductBases
    counts: Reals

    @cached_property
    def accepted(self) -> Reals:
        """The accepted shots of each basis, as a column."""
        return np.asarray(self.counts.sum(axis=1, keepdims=True))

    @cached_property
    def total(self) -> float:
        return float(self.counts.sum())


@dataclass(frozen=True)
class Optimum:
    """A local maximum of the likelihood."""

    state: Array
    """A unit vector, of floats if the state is known to be real."""
    background: float
    """The share of the accepted shots that is spread evenly over the indices."""
    log_likelihood: float


def optima(data: BasisCounts, real: bool) -> list[Optimum]:
    """The optimum that each start reaches, best first. The first start is spectral."""
    rng = np.random.default_rng(SEED)
    shape = (min(RANK, data.bases.size), data.bases.size)
    found: list[Optimum] = []
    for attempt in range(min(max(SEARCH_SIZE // data.counts.size, 1), MOST_STARTS)):
        start = rng.normal(size=shape) if real else rng.normal(size=(*shape, 2)) @ [1, 1j]
        if attempt == 0:
            start = _spectral_start(data, start)
        # Starts of rank 1 scatter more, and so find the rival optima that leave a sign open.
        found.append(_climb(data, start[:1] if attempt % 2 else start))
        found.sort(key=lambda optimum: -optimum.log_likelihood)
        best = found[0].log_likelihood
        if sum(best - each.log_likelihood < SAME_OPTIMUM for each in found) >= AGREEING_STARTS:
            break
    return found


def _spectral_start(data: BasisCounts, vectors: Array) -> Array:
    """The leading eigenvectors of the outcomes' projectors, weighted by their counts.

    The weights saturate, so that a few large counts do not draw every eigenvector to themselves.
    """
    weights = data.counts / (data.counts + data.accepted / data.bases.size)
    for _ in range(POWER_STEPS):
        image = data.bases.adjoint(weights[:, None] * data.bases.apply(vectors))
        vectors = np.linalg.qr((image if np.iscomplexobj(vectors) else image.real).T)[0].T
    return np.asarray(vectors * 0.5 ** np.arange(len(vectors))[:, None])


def _climb(data: BasisCounts, start: Array) -> Optimum:
    vectors = start / np.linalg.norm(start)
    if len(vectors) > 1:
        mixed = _maximise(data, vectors, SMOOTHING, steps=60)[0]
        vectors = np.linalg.svd(mixed, full_matrices=False)[2][:1]
    vectors = _maximise(data, vectors, SMOOTHING, steps=60)[0]
    # The least background is half a shot, so that no outcome is impossible.
    vectors, background, log_likelihood = _maximise(data, vectors, 0.5 / (data.total + 5), 200)
    weight = float(np.linalg.norm(vectors)) ** 2
    return Optimum(vectors[0] / weight**0.5, background / (background + weight), log_likelihood)


def _maximise(
    data: BasisCounts, start: Array, least_background: float, steps: int
) -> tuple[Array, float, float]:
    """The unnormalised vectors of a mixture, its background and its log-likelihood, by L-BFGS.

    The Poisson form of the likelihood needs no constraint, because its maximum has unit trace.
    """
    bases, shares, real = data.bases, data.counts / data.total, not np.iscomplexobj(start)

    def unpacked(parameters: Reals) -> tuple[Array, float]:
        vectors = parameters[:-1].view(start.dtype).reshape(start.shape)
        return vectors, least_background + parameters[-1] ** 2

    def loss(parameters: Reals) -> tuple[float, Reals]:
        vectors, background = unpacked(parameters)
        amplitudes = bases.apply(vectors)
        chances = (amplitudes * amplitudes.conj()).real.sum(axis=1) + background / bases.size
        ratios = shares / chances
        pull = bases.adjoint(ratios[:, None] * amplitudes)
        slope = 2 * (vectors - (pull.real if real else pull))
        background_slope = 2 * parameters[-1] * (1 - ratios.sum() / bases.size)
        value = parameters @ parameters + least_background - np.vdot(shares, np.log(chances))
        return float(value), np.append(slope.ravel().view(np.float64), background_slope)

    first = np.append(start.ravel().view(np.float64), SMOOTHING**0.5)
    # A step that gains a thousandth in log-likelihood moves the state far less than shot noise.
    options = {"maxiter": steps, "ftol": 1e-3 / data.total / (1 + bases.n), "gtol": 1e-9}
    result = minimize(loss, first, jac=True, method="L-BFGS-B", options=options)
    return *unpacked(result.x), -float(result.fun) * data.total
