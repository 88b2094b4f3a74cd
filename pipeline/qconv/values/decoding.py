"""Signed values and their variances from counts. Nothing here sees the exact answer.

A tile's circuits load a + c x and a - c x, so they measure (y + p)^2 and (y - p)^2, where y is the
output and p is the filtered carrier, which is known. Complex data add the pair a + icx, a - icx.
Arrays run over tiles, then over a tile's circuits where they differ, then over its outputs.
"""

import itertools
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Array, Indices, Reals

SIGNS = {"plus": 1, "minus": -1, "plus-i": 1j, "minus-i": -1j}
"""The factor on the carrier in each of a tile's circuits. Real data need the first two."""
FOLDS = 3
"""A folded circuit runs its gates forwards, backwards and forwards again."""
BEST_SNR = 200.0
"""What an output that is exact but for rounding scores, in dB, since JSON holds no infinity."""
LEAST_GAIN = 0.1
"""Below this, undoing the gain would mostly magnify noise."""


class Counted(NamedTuple):
    """The shots of some tiles."""

    accepted: Reals
    shots: Reals
    """All of each circuit, rejected ones too."""
    scales: Reals
    """The size of an output on which every shot of the circuit would land."""
    reference: Array
    """The filtered carrier, at the tile's strength."""


class Decoded(NamedTuple):
    """Values, each with its variance from shot noise."""

    values: Array
    variances: Reals

    def of(self, tiles: Indices | slice) -> "Decoded":
        """Those of some of the tiles."""
        return Decoded(self.values[tiles], self.variances[tiles])


def decode(counted: Counted, linear: bool) -> Decoded:
    """The tiles' outputs: if `linear` from differences, on which noise acts as a plain gain."""
    return _from_differences(counted) if linear else _from_roots(counted)


def _from_differences(counted: Counted) -> Decoded:
    """y = (M+ - M-) / 4p, for the squares M. It is linear in the counts, and so unbiased."""
    shots, scales = counted.shots[..., None], counted.scales[..., None] ** 2
    squares = scales * counted.accepted / shots
    # A quarter of a count keeps the error bar of an empty entry from being 0.
    share = (counted.accepted.clip(0) + 0.25) / (shots + 0.5)
    variances = (scales**2 * share * np.abs(1 - share) / shots).sum(axis=1)
    signs = np.array(list(SIGNS.values())[: shots.shape[1]])
    reference = 4 * counted.reference.conj()
    return Decoded(signs @ squares / reference, variances / np.abs(reference) ** 2)


def _from_roots(counted: Counted) -> Decoded:
    """Real y from |y + p| and |y - p|, with each choice of their signs weighed by how it fits.

    Its error does not grow with y / p, so the carrier can be weak and leave the shots to y. Noise
    shrinks it only half as much as differences, but its background biases it where y is near p.
    """
    shots, scales = counted.shots[..., None], counted.scales[..., None]
    # An eighth of a count offsets the downward bias of a square root.
    share = (counted.accepted.clip(0) + 0.125) / (shots + 0.25)
    plus, minus = (scales * np.sqrt(share)).swapaxes(0, 1)
    of_plus, of_minus = (scales**2 * np.abs(1 - share) / (4 * shots)).swapaxes(0, 1)
    reference, total = counted.reference.real, of_plus + of_minus
    pairs = [
        (first * plus - reference, second * minus + reference)
        for first, second in itertools.product((1, -1), repeat=2)
    ]
    options = np.array([(one * of_minus + other * of_plus) / total for one, other in pairs])
    misfits = np.array([(one - other) ** 2 / (2 * total) for one, other in pairs])
    weights = np.exp(misfits.min(axis=0) - misfits)
    values = np.average(options, axis=0, weights=weights)
    doubt = np.average((options - values) ** 2, axis=0, weights=weights)
    return Decoded(values, of_plus * of_minus / total + doubt)


def measured_gain(plain: Decoded, folded: Decoded) -> tuple[float, float] | None:
    """The factor by which noise shrinks an output, and its variance. None if shots hide it.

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


def without_gain(decoded: Decoded, gain: float, variance: float) -> Decoded:
    """The values over the gain, with the gain's own variance in theirs."""
    values = decoded.values / gain
    return Decoded(values, (decoded.variances + np.abs(values) ** 2 * variance) / gain**2)
