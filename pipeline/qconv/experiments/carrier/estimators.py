"""Signed values and their shot variances, from the counts of each tile's circuits.

A tile's circuits load a + c x and a - c x, so they measure (y + p)^2 and (y - p)^2, where y is the
output and p is the filtered carrier, which is known. Complex data add the pair a + icx, a - icx.
Arrays run over tiles, then over a tile's circuits where they differ, then over its outputs.
"""

import itertools
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Array, Indices, Mask, Reals
from qconv.records.tags import FOLDS

SIGNS = {"plus": 1, "minus": -1, "plus-i": 1j, "minus-i": -1j}
"""The factor on the carrier in each of a tile's circuits. Real data need the first two."""
UNEVEN_BACKGROUND = 0.2
"""By how much of its mean the background is taken to differ from outcome to outcome. From 0.15 to
0.5 the SNR hardly moves, and over 0.3 the error bars of very noisy jobs grow too wide."""
LEAST_GAIN = 0.1
"""Below this, undoing the gain would mostly magnify noise."""


class TileCounts(NamedTuple):
    """The shots of some tiles, with the constants that scale them."""

    accepted: Reals
    """The accepted shots on each output."""
    shots: Reals
    """All the shots of each circuit, rejected ones too."""
    scales: Reals
    """The size of an output on which every shot of the circuit would land."""
    reference: Array
    """The filtered carrier, at the tile's strength."""

    @property
    def is_complete(self) -> Mask:
        """Which tiles have shots of all their circuits."""
        return np.asarray(self.shots.all(axis=1))

    def of(self, tiles: Indices | Mask | slice) -> "TileCounts":
        """Return the counts of the tiles at these indices."""
        return TileCounts(*(array[tiles] for array in self))


class TileValues(NamedTuple):
    """The outputs of some tiles, each with its variance from shot noise."""

    values: Array
    variances: Reals

    def of(self, tiles: Indices | Mask | slice) -> "TileValues":
        """Return the outputs of the tiles at these indices."""
        return TileValues(self.values[tiles], self.variances[tiles])

    def divided_by(self, gain: float, variance: float) -> "TileValues":
        """Return the values over a measured gain, with that gain's variance added to theirs."""
        values = self.values / gain
        return TileValues(values, (self.variances + np.abs(values) ** 2 * variance) / gain**2)


class FlatNoise(NamedTuple):
    """A model of noise in which each probability p becomes gain x p + background."""

    gain: float = 1.0
    background: float = 0.0


NO_NOISE = FlatNoise()


def estimate(counts: TileCounts, linear: bool, noise: FlatNoise = NO_NOISE) -> TileValues:
    """Return the tiles' outputs by the linear estimator, or else by the square-root one."""
    return _linear_estimate(counts) if linear else _square_root_estimate(counts, noise)


def _linear_estimate(counts: TileCounts) -> TileValues:
    """Return y = (M+ - M-) / 4p, for the measured squares M.

    It is unbiased, a flat background cancels in it, and noise acts on it as a plain gain.
    """
    shots, scales = counts.shots[..., None], counts.scales[..., None] ** 2
    squares = scales * counts.accepted / shots
    # A quarter of a count keeps the error bar of an empty entry from being 0.
    share = (counts.accepted.clip(0) + 0.25) / (shots + 0.5)
    variances = (scales**2 * share * np.abs(1 - share) / shots).sum(axis=1)
    signs = np.array(list(SIGNS.values())[: shots.shape[1]])
    reference = 4 * counts.reference.conj()
    return TileValues(signs @ squares / reference, variances / np.abs(reference) ** 2)


def _square_root_estimate(counts: TileCounts, noise: FlatNoise) -> TileValues:
    """Return real y from |y + p| and |y - p|, with the gain and the background taken out.

    Each choice of the two signs is weighed by its fit. The error does not grow with y / p, so the
    carrier can be weak and leave the shots to y. Where y is near p, one circuit sees little but
    the background, and the value comes from the other.
    """
    shots, squared_scales = counts.shots[..., None], counts.scales[..., None] ** 2 / noise.gain
    # An eighth of a count offsets the downward bias of a square root.
    share = (counts.accepted.clip(0) + 0.125) / (shots + 0.25)
    shot_variance = share * np.abs(1 - share) / shots
    variance = shot_variance + (UNEVEN_BACKGROUND * noise.background) ** 2
    signal = np.maximum(share - noise.background, 0)
    plus, minus = np.sqrt(squared_scales * signal).swapaxes(0, 1)
    # The slope of the square root, which noise blunts near 0.
    slopes = squared_scales / (4 * np.maximum(signal, np.sqrt(variance) / 3))
    of_plus, of_minus = (slopes * variance).swapaxes(0, 1)
    reference, total = counts.reference.real, of_plus + of_minus
    pairs = [
        (first * plus - reference, second * minus + reference)
        for first, second in itertools.product((1, -1), repeat=2)
    ]
    options = np.array([(one * of_minus + other * of_plus) / total for one, other in pairs])
    misfits = np.array([(one - other) ** 2 / (2 * total) for one, other in pairs])
    weights = np.exp(misfits.min(axis=0) - misfits)
    values = np.average(options, axis=0, weights=weights)
    sign_variance = np.average((options - values) ** 2, axis=0, weights=weights)
    shot_plus, shot_minus = (slopes * shot_variance).swapaxes(0, 1)
    from_shots = (shot_plus * of_minus**2 + shot_minus * of_plus**2) / total**2
    return TileValues(values, from_shots + sign_variance)


def measured_gain(plain: TileValues, folded: TileValues) -> tuple[float, float] | None:
    """Return the factor by which noise shrinks an output, and its variance, if the shots show it.

    Folding takes the gain g to g^3, so the same tiles folded are g^2 times the plain ones.
    """
    weights = 1 / (plain.variances + folded.variances).mean(axis=1, keepdims=True)
    power = float((weights * (np.abs(plain.values) ** 2 - plain.variances)).sum())
    overlap = float((weights * (plain.values.conj() * folded.values).real).sum())
    if power <= 0 or overlap <= LEAST_GAIN ** (FOLDS - 1) * power:
        return None
    ratio = overlap / power
    scatter = np.abs(weights * plain.values) ** 2 * (folded.variances + ratio**2 * plain.variances)
    gain = ratio ** (1 / (FOLDS - 1))
    return gain, float(scatter.sum()) * (gain / (FOLDS - 1) / overlap) ** 2
