"""A fitted state's shot noise, from the Fisher information, and its goodness of fit.

Errors are those left after the overall phase of the kept entries is aligned, since no measurement
can see that phase.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from qconv.classical.arrays import Array, Indices, Reals
from qconv.experiments.bases.likelihood import BasisCounts, Optimum
from qconv.experiments.bases.product import ProductBases

MAX_DENSE_N = 10
"""The whole information matrix takes some seconds here, and eight times more for each qubit."""
PRIOR_WIDTH = 16
"""The variance of a weak prior, over the largest that an entry can have. It keeps the information
invertible where the counts leave a phase open, and changes other bars by under 3%."""


class ShotNoise(NamedTuple):
    """How far shot noise moves a fit."""

    variances: Reals
    """Of each kept entry of the unit state, as the mean squared modulus of its error."""
    background_variance: float
    leverages: Reals
    """The share of each count's variance that the fit absorbs."""


class Residual(NamedTuple):
    """By how much the counts scatter round the fit beyond their shot noise."""

    excess: float
    """The reduced chi-squared less 1, which is 0 on average if the model holds."""
    spread: float
    """The standard deviation of `excess` if the model holds."""
    degrees_of_freedom: float


def shot_noise(data: BasisCounts, fit: Optimum, kept: Indices) -> ShotNoise:
    """The Cramér-Rao variances at the fit. Above `MAX_DENSE_N`, entries count as uncorrelated."""
    state, size = fit.state * (1 - fit.background) ** 0.5, data.bases.size
    amplitudes = data.bases.apply(state[None])[:, 0]
    weights = data.accepted / (np.abs(amplitudes) ** 2 + fit.background / size)
    # An entry whose phase is open is off by twice its square. One that is fitted as 0 can hide a
    # square as large as the background's shot noise, although the curvature there is 0.
    hidden = (1 + np.sqrt(data.total * fit.background / size)) / data.total
    largest = 2 * (np.abs(state) ** 2 + hidden)
    method = _correlated if data.bases.n <= MAX_DENSE_N else _uncorrelated
    noise = method(data.bases, state, amplitudes, weights, 1 / (PRIOR_WIDTH * largest), kept)
    return noise._replace(
        variances=np.minimum(noise.variances, largest[kept]) / (1 - fit.background)
    )


def _correlated(
    bases: ProductBases,
    state: Array,
    amplitudes: Array,
    weights: Reals,
    prior: Reals,
    kept: Indices,
) -> ShotNoise:
    """Invert the whole information matrix: real parts, imaginary parts, then the background."""
    real = not np.iscomplexobj(state)

    def jacobian(basis: int) -> Reals:
        """The slope of each count of a basis, in units of its standard deviation."""
        slopes = 2 * amplitudes[basis].conj()[:, None] * bases.matrix(basis)
        columns = [slopes.real] if real else [slopes.real, -slopes.imag]
        flat = np.full((bases.size, 1), 1 / bases.size)
        return np.asarray(np.hstack([*columns, flat]) * np.sqrt(weights[basis])[:, None])

    information = np.diag(np.append(np.tile(prior, 1 if real else 2), 1.0))
    for rows in map(jacobian, range(bases.count)):
        information += rows.T @ rows
    # The covariance is modes.T @ modes, so each row is one independent error of the parameters.
    modes = solve_triangular(
        cholesky(information, lower=True), np.eye(len(information)), lower=True
    )
    leverages = [((jacobian(b) @ modes.T) ** 2).sum(axis=1) for b in range(bases.count)]
    errors = modes[:, :-1] if real else modes[:, : bases.size] + 1j * modes[:, bases.size : -1]
    weight = float(np.vdot(state, state).real)
    stretch = (errors @ state.conj()).real / weight
    errors, output = (errors - np.outer(stretch, state))[:, kept], state[kept]
    if not real and output.any():
        turn = (errors @ output.conj()).imag / np.vdot(output, output).real
        errors -= 1j * np.outer(turn, output)
    share_errors = weight * (modes[:, -1] - 2 * (1 - weight) * stretch)
    variances = (np.abs(errors) ** 2).sum(axis=0)
    return ShotNoise(variances, float(share_errors @ share_errors), np.array(leverages))


def _uncorrelated(
    bases: ProductBases,
    state: Array,
    amplitudes: Array,
    weights: Reals,
    prior: Reals,
    kept: Indices,
) -> ShotNoise:
    """Invert only each entry's 2 x 2 block of the information, with eigenvalues mean +- skew."""
    moduli, squares = ProductBases(np.abs(bases.factors) ** 2), ProductBases(bases.factors**2)
    signal = 2 * weights * np.abs(amplitudes) ** 2
    mean = moduli.adjoint(signal[:, None])[0] + prior
    skew = squares.adjoint((2 * weights * amplitudes**2)[:, None])[0]
    # The mean squared modulus of each entry's error, and the mean of its square.
    if np.iscomplexobj(state):
        determinant = mean**2 - np.abs(skew) ** 2
        variances, pseudo = 2 * mean / determinant, -2 * skew / determinant
    else:
        variances = pseudo = 1 / (mean + skew.real)
    leverages = signal * moduli.apply(variances[None])[:, 0]
    leverages += (2 * weights * amplitudes.conj() ** 2 * squares.apply(pseudo[None])[:, 0]).real
    leverages = leverages.clip(0, 1)
    background_variance = bases.size**2 / float((weights * (1 - leverages)).sum() + bases.size**2)
    return ShotNoise(variances[kept], background_variance, leverages)


def residual(data: BasisCounts, fit: Optimum, leverages: Reals) -> Residual:
    """Pearson's test, with the outcomes that expect under one count weighted down.

    Those have so heavy a tail that one stray shot would otherwise decide the test.
    """
    chances = np.abs(data.bases.apply(fit.state[None])[:, 0]) ** 2
    chances = (1 - fit.background) * chances + fit.background / data.bases.size
    means = data.accepted * chances
    # Each basis's total is given, which takes up one more degree of freedom.
    free = (1 - leverages) * (1 - chances * (1 - 1 / data.bases.count)) / (means + 1)
    freedom = float((free * means).sum())
    # A count is an unbiased estimate of its own variance, and cancels the tail of its square.
    excess = ((data.counts - means) ** 2 / (means + 1) - free * data.counts).sum()
    spread = np.sqrt(2 * (free * means**2 / (means + 1)).sum())
    scale = max(freedom, 1.0)
    return Residual(float(excess) / scale, max(float(spread), 1.0) / scale, freedom)
