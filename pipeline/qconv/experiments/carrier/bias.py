"""The size of the device's bias, from check circuits that put known inputs through the block.

Two figures are measured: how far the gain is from 1, and the scatter that is left beyond shot
noise. They only widen the error bars. No value is corrected by them.
"""

import math
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Array, Reals
from qconv.experiments.carrier.estimators import TileCounts, TileValues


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


def measured_bias(found: TileValues, counts: TileCounts, known: Array) -> Bias:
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
    floor = _significant_part(level - shot_level, shot_level * math.sqrt(2 / freedom))
    gain_variance = (shot_level + floor) / power * misses.size / numbers
    # The fitted gain is itself shrunk by the noise, so the true output is larger than a value.
    relative = max(gain_error**2 - gain_variance, 0.0) / max(1 + gain_error, 0.1) ** 2
    return Bias(relative, floor)


def _significant_part(excess: float, error: float) -> float:
    """Shrink an excess variance toward 0, so that shot noise alone seldom widens the bars."""
    return excess * (1 - (error / excess) ** 2) if excess > error else 0.0
