"""Signed values and their error bars, from counts in product bases and nothing else."""

from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Array, Indices, Reals
from qconv.experiments.bases.curvature import Residual, residual, shot_noise
from qconv.experiments.bases.length import Postselection, output_length
from qconv.experiments.bases.likelihood import SAME_OPTIMUM, BasisCounts, Optimum, optima
from qconv.experiments.bases.phases import aligned, phase_links, with_reference_phase

BIAS_PER_BACKGROUND = 0.15
"""The bias of the unit state that no residual shows, over the background's share. With the part
that the residual shows, it was 0.1 to 0.45 in density-matrix simulations of 29 circuits."""
NO_INTERFERENCE = 0.05
"""The p-value from which a group's phase counts as wholly unknown. The usual level."""


class StateEstimate(NamedTuple):
    """The kept entries of the output, as shares of the job's scale."""

    values: Array
    shot_errors: Reals
    errors: Reals
    """Shot noise and bias together."""
    background: float
    residual: Residual
    groups: list[list[int]] | None
    """The entries whose phases are tied together, where the bases can leave some untied."""


def estimate(data: BasisCounts, flags: Postselection, kept: Indices, real: bool) -> StateEstimate:
    """Fit the output to `data`, which must hold an accepted shot."""
    found = optima(data, real)
    fit, unit = found[0], found[0].state[kept]
    noise = shot_noise(data, fit, kept)
    misfit = residual(data, fit, noise.leverages)
    # Noise that is not flat scatters the counts, and moves the fit as more shot noise would.
    excess = max(misfit.excess - misfit.spread, 0.0)
    bias = excess * noise.variances + unseen_bias(fit.background) / data.bases.size
    shot = noise.variances + _scatter_of_optima(found, kept, 1 + excess)

    groups = None
    if data.bases.rotated.sum(axis=1).tolist() == [0] + [1] * 2 * data.bases.n:
        groups, p_values = phase_links(data.counts, fit.state, kept)
        # The curvature of links that are only noise would pass for knowledge of these phases. A
        # listed group may have any phase. Any other untied entry may be 0, within two bars.
        factors = np.full(len(kept), 1 / 3)
        factors[np.concatenate(groups)] = 2
        unknown = factors * np.minimum(p_values / NO_INTERFERENCE, 1) ** 2 * np.abs(unit) ** 2
        shot = np.maximum(shot, unknown)

    length = output_length(flags, fit.background, noise.background_variance)
    shot = length.value**2 * shot + length.shot_variance * np.abs(unit) ** 2
    bias = length.value**2 * bias + length.bias_variance * np.abs(unit) ** 2
    values = with_reference_phase(length.value * unit)
    return StateEstimate(
        values, np.sqrt(shot), np.sqrt(shot + bias), fit.background, misfit, groups
    )


def unseen_bias(background: float) -> float:
    """The squared bias of the unit state from noise that looks just like another pure state."""
    return (BIAS_PER_BACKGROUND * background) ** 2 / max(1 - background, 1e-3)


def _scatter_of_optima(found: list[Optimum], kept: Indices, dispersion: float) -> Reals:
    """The mean squared distance of each entry from its value at the other optima, by their odds."""
    best, distinct = found[0], [found[0]]
    for optimum in found[1:]:
        last = distinct[-1]
        apart = np.linalg.norm(aligned(optimum.state, last.state) - last.state) > 0.1
        if apart or last.log_likelihood - optimum.log_likelihood > SAME_OPTIMUM:
            distinct.append(optimum)
    odds = [np.exp((each.log_likelihood - best.log_likelihood) / dispersion) for each in distinct]
    output = best.state[kept]
    distances = [np.abs(aligned(each.state[kept], output) - output) ** 2 for each in distinct]
    return np.asarray(np.average(distances, axis=0, weights=odds))
