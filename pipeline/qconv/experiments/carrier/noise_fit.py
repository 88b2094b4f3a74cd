"""The gain and the flat background under which a tile's circuits agree with one another.

A tile's circuits measure each output more than once, and the carrier between them is known. So the
noise can be fitted with no knowledge of the answer, and what the fit leaves over shows a bias.
"""

import math
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Reals
from qconv.experiments.carrier.estimators import (
    LEAST_GAIN,
    NO_NOISE,
    SIGNS,
    FlatNoise,
    TileCounts,
    estimate,
)

FITTED_OUTPUTS = 1024
"""The outputs that the fit uses, of the tiles with the most shots."""
USUAL_NOISE = math.log(0.6)
"""The log of the share of a circuit's errors that move a shot from the output to the background.
The benchmark's circuits have 0.4 to 0.8."""


class NoiseFit(NamedTuple):
    """The fitted noise, and the misfit that shot noise does not explain."""

    noise: FlatNoise = NO_NOISE
    excess: float = 0.0
    """As the shot noise of 1 / excess shots. It is negative where chance made the fit too good."""
    excess_error: float = math.inf
    """The standard error of `excess`."""


def fit_noise(counts: TileCounts, errors: float, random_share: float) -> NoiseFit:
    """Fit the noise of tiles that have shots of all their circuits.

    `errors` is what the device's model expects in one shot. It sets the scale of a heavy-tailed
    prior, which decides only where the counts are too few. `random_share` is the probability of one
    outcome if all bits are random.
    """
    from scipy.optimize import minimize  # Slow to import, and other readouts do without it.

    if not errors or not len(counts.shots):
        return NoiseFit()
    most_shots = np.argsort(-counts.shots.min(axis=1), kind="stable")
    some = counts.of(most_shots[: max(FITTED_OUTPUTS // counts.accepted.shape[-1], 1)])
    each = some.shots.shape[1] // 2
    freedom = some.reference.size * each

    def noise_at(point: Reals) -> FlatNoise:
        # What leaves the output and what reaches the background differ by at most a factor of 3.
        logs = USUAL_NOISE + point[0] + np.array([0, math.log(3) * math.tanh(point[1])])
        lost, scattered = -np.expm1(-min(errors, 1.0) * np.exp(logs.clip(-8, 8)))
        return FlatNoise(max(1 - float(lost), LEAST_GAIN), float(scattered) * random_share)

    def cost(point: Reals) -> float:
        """Minus the log-posterior, with the scatter beyond shot noise as a free parameter."""
        level = float(_misfits(some, noise_at(point)).mean()) / each
        scatter = level if level < 1 else 1 + math.log(level)
        return float(freedom * scatter / 2 + 2 * math.log1p(point[0] ** 2) + point[1] ** 2)

    start = min((np.array([math.log(times), 0]) for times in (0.3, 1, 3, 10, 30)), key=cost)
    simplex = start + np.array([[0, 0], [0.5, 0], [0, 0.5]])
    options = {"initial_simplex": simplex, "xatol": 0.03, "fatol": 0.03, "maxfev": 80}
    noise = noise_at(minimize(cost, start, method="Nelder-Mead", options=options).x)
    # An error of fixed size adds to the chi-squared in proportion to the shots.
    shots = np.broadcast_to(some.shots.mean(axis=1, keepdims=True), some.reference.shape)
    fitted_share = min(2 / freedom, 0.5)
    levels = _misfits(some, noise) / each / (1 - fitted_share)
    excess = float((shots * (levels - 1)).sum() / (shots**2).sum())
    return NoiseFit(noise, excess, math.sqrt(2 / each / float((shots**2).sum())))


def _misfits(counts: TileCounts, noise: FlatNoise) -> Reals:
    """Return, by tile and output, the chi-squared of its counts at the value that fits them best.

    It is taken on the square roots of the counts, whose variance is constant.
    """
    is_real, shots = counts.shots.shape[1] == 2, counts.shots[..., None]
    values = estimate(counts, not is_real, noise).values / (1 if is_real else noise.gain)
    signs = np.array(list(SIGNS.values())[: shots.shape[1]])[:, None]
    amplitudes = (values[:, None] + signs * counts.reference[:, None]) / counts.scales[..., None]
    expected = np.sqrt(shots * (noise.gain * np.abs(amplitudes) ** 2 + noise.background) + 0.125)
    residuals = 2 * (np.sqrt(counts.accepted.clip(0) + 0.375) - expected)
    # One Gauss-Newton step in the value takes out what a better estimate of it would explain.
    slopes = shots * amplitudes / counts.scales[..., None] / expected
    directions = [slopes.real] if is_real else [slopes.real, slopes.imag]
    while directions:
        unit = directions.pop()
        unit = unit / np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1e-300)
        residuals = residuals - unit * (unit * residuals).sum(axis=1, keepdims=True)
        directions = [own - unit * (unit * own).sum(axis=1, keepdims=True) for own in directions]
    return np.asarray(np.square(residuals).sum(axis=1))
