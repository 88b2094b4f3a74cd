"""The size of the device's bias, from check circuits that put known inputs through the block.

Two figures are measured: how far the gain is from 1, and the scatter that is left beyond shot
noise. They only widen the error bars. No value is corrected by them.
"""

from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Array, Reals
from qconv.experiments.carrier.estimators import TileCounts, TileValues
from qconv.experiments.carrier.noise_fit import NoiseFit

MISFIT_FACTOR, MISFIT_SPREAD = 1.0, 0.7
"""The floor over the data's misfit, and the standard deviation of that ratio's log. On five
workloads at 1 to 25 times the gate error, the ratio was mostly between 0.3 and 3."""


class Bias(NamedTuple):
    """The device's systematic error, in the terms in which it carries over to other tiles."""

    gain_error: float = 0.0
    """The squared relative error of the gain."""
    floor: float = 0.0
    """The other errors, as the shot noise of 1 / floor shots, which no more shots get below."""

    def variances(self, found: TileValues, counts: TileCounts) -> Reals:
        """Return the expected squared bias of each of these values."""
        signal = np.maximum(np.abs(found.values) ** 2 - found.variances, 0)
        return np.asarray(self.gain_error * signal + self.floor * _for_one_shot(found, counts))


def _for_one_shot(found: TileValues, counts: TileCounts) -> Reals:
    """Return each value's variance with one shot of each circuit.

    A fixed error in a circuit's amplitudes reaches a value by the same path as shot noise does, so
    it has this shape over tiles and outputs.
    """
    return np.asarray(found.variances * counts.shots.mean(axis=1, keepdims=True))


def bias_from_misfit(fit: NoiseFit) -> Bias:
    """Return the bias that the data's own misfit shows, for a job with no check circuits."""
    return Bias(0.0, MISFIT_FACTOR * fit.excess if fit.excess > fit.excess_error else 0.0)


def measured_bias(found: TileValues, counts: TileCounts, known: Array, fit: NoiseFit) -> Bias:
    """Return the bias that the check tiles show, from their values and their `known` outputs."""
    misses, unit_variances = found.values - known, _for_one_shot(found, counts)
    shot_level = float(np.mean(found.variances / unit_variances))
    power = float((np.abs(known) ** 2 / unit_variances).sum()) + 1e-12
    gain_error = float(((known.conj() * misses).real / unit_variances).sum()) / power
    # The gain is fitted to real numbers, of which a complex output holds two.
    numbers = misses.size * (2 if np.iscomplexobj(known) else 1)
    freedom = max(numbers - 1, 1)
    residuals = np.abs(misses - gain_error * known) ** 2 / unit_variances
    level = float(residuals.mean()) * numbers / freedom
    floor = _posterior_floor(level, shot_level, freedom, fit)
    gain_variance = (shot_level + floor) / power * misses.size / numbers
    # The values are shrunk by the gain too, so the true output is larger than they are.
    relative = max(gain_error**2 - gain_variance, 0.0) / max(1 + gain_error, 0.1) ** 2
    return Bias(relative, floor)


def _posterior_floor(level: float, shot_level: float, freedom: int, fit: NoiseFit) -> float:
    """Return the posterior median of the floor, given the checks' mean squared error `level`.

    The checks measure the floor without bias, but with few shots. The data's misfit has all the
    shots, but follows the floor only roughly. So the misfit gives the prior.
    """
    error = min(fit.excess_error, shot_level)
    misfit = max(fit.excess, 0.0) + 0.3 * error
    spread = MISFIT_SPREAD * (1 + error / misfit / 3)
    steps = np.linspace(-14, 14, 561)
    floors = MISFIT_FACTOR * misfit * np.exp(steps)
    totals = shot_level + floors
    # The prior's tails are heavy, so that checks with a clear result overrule it.
    logs = -freedom / 2 * (level / totals + np.log(totals)) - 3 * np.log1p(
        (steps / spread) ** 2 / 5
    )
    weights = np.cumsum(np.exp(logs - logs.max()))
    return float(floors[np.searchsorted(weights, weights[-1] / 2)])
