"""The baselines of a job's score: uniform noise, a flawless device and the control.

The control is what the job would score with no kernel at all, at the signal's best shift.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from qconv.classical.arrays import ROUNDING, Array, Reals, split_norm
from qconv.classical.layout import PADDINGS
from qconv.records.base import shaped
from qconv.records.job import ResultData, given_input, loaded_signal, output_shape, register_of
from qconv.scoring.intervals import resampled_scores

_POISSON_SHOTS = 100
"""Below this, a mean score is simulated, because counts are too far from Poisson ones."""
_LARGEST_TABULATED = 100.0
"""Above this mean, the series in `_root_moments` is good to a millionth."""
_EMPTY = 1e-9
"""A window with less than this share of the energy is empty, but for the FFT's rounding."""


def uniform(size: int) -> Reals:
    """The distribution of uniform noise."""
    return np.full(size, 1 / size)


def mean_score(ideal: Reals, source: Reals, shots: int) -> float:
    """The mean distribution fidelity against `ideal` of `shots` draws from `source`."""
    if shots < _POISSON_SHOTS:
        return min(float(np.mean(resampled_scores(ideal, source, shots) ** 2)), 1.0)
    return score_and_spread(ideal, source, shots)[0]


def score_and_spread(ideal: Reals, source: Reals, shots: float) -> tuple[float, float]:
    """The mean and standard deviation of the distribution fidelity, for Poisson counts."""
    means, weights = shots * source, np.sqrt(ideal / shots)
    roots, slopes = _root_moments(means)
    root = float(weights @ roots)
    variance = float(weights**2 @ (means - roots**2))
    # Poisson counts vary in their total, and a fixed number of shots does not.
    fixed_total = max(variance - float(weights @ slopes) ** 2 / shots, 0.0)
    return min(root**2 + variance, 1.0), 2 * root * math.sqrt(fixed_total)


def accepted_for_ceiling(ideal: Reals, ceiling: float) -> int:
    """The fewest accepted shots with which a flawless device scores `ceiling` on average."""
    counts = range(math.ceil(len(ideal) / (1 - ceiling)))
    return bisect_left(counts, ceiling, 1, key=lambda each: score_and_spread(ideal, ideal, each)[0])


def round_up(shots: float) -> int:
    """Round a number of shots up to two significant digits."""
    step = int(10 ** max(len(str(math.ceil(shots))) - 2, 0))
    return math.ceil(shots / step) * step


def _root_moments(means: Reals) -> tuple[Reals, Reals]:
    """For Poisson counts k with these means: the mean of sqrt(k), and its covariance with k."""
    grid, ratios, steps = _root_table()
    large = np.maximum(means, _LARGEST_TABULATED)
    small, where = means < _LARGEST_TABULATED, np.sqrt(means)
    series = np.sqrt(large) * (1 - 1 / (8 * large) - 7 / (128 * large**2))
    roots = np.where(small, means * np.interp(where, grid, ratios), series)
    slopes = np.where(small, np.interp(where, grid, steps), (1 + 1 / (8 * large)) / 2 / large**0.5)
    return roots, means * slopes


@cache
def _root_table() -> tuple[Reals, Reals, Reals]:
    """Tabulate sqrt(m), E sqrt(k) / m and E (sqrt(k + 1) - sqrt(k)), for k Poisson of mean m."""
    grid, counts = np.linspace(1e-6, _LARGEST_TABULATED**0.5, 2000), np.arange(180)
    means = grid[:, None] ** 2
    log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))
    chances = np.exp(counts * np.log(means) - means - log_factorials)
    return grid, chances @ (counts + 1) ** -0.5, chances @ (np.sqrt(counts + 1) - np.sqrt(counts))


@dataclass(frozen=True)
class ShiftedSignal:
    """A signal at all its shifts. Each shift is a window of the output's shape on `period`."""

    period: Array
    """One period of the signal, as a unit vector."""
    shape: tuple[int, ...]

    def correlations(self, weights: Array, values: Array) -> Array:
        """For each shift, the inner product of flat `weights` with that window on `values`."""
        axes = range(values.ndim)
        spectrum = np.fft.fftn(weights.reshape(self.shape), values.shape, axes).conj()
        return np.fft.ifftn(spectrum * np.fft.fftn(values)).ravel()

    @cached_property
    def energies(self) -> Reals:
        """The squared length of each window."""
        if self.shape == self.period.shape:
            return np.ones(self.period.size)
        correlations = self.correlations(np.ones(self.shape), np.abs(self.period) ** 2)
        return np.asarray(np.maximum(correlations.real, _EMPTY))

    def best_window(self, scores: Reals) -> Array:
        """The window with the highest score, as a flat unit vector."""
        start = np.unravel_index(scores.argmax(), self.period.shape)
        moved = np.roll(self.period, [-int(at) for at in start], range(self.period.ndim))
        return split_norm(moved[tuple(map(slice, self.shape))].ravel())[0]

    def nearest(self, target: Array) -> Array:
        """The window that overlaps the flat vector `target` most."""
        return self.best_window(np.abs(self.correlations(target, self.period)) ** 2 / self.energies)

    def magnitudes(self) -> "ShiftedSignal":
        """The same windows without their signs and phases."""
        return ShiftedSignal(np.abs(self.period), self.shape)


def ideal_state(result: ResultData) -> Array | None:
    """The exact output as a flat unit vector, where it is known."""
    return None if (exact := shaped(result.ideal.values)) is None else split_norm(exact)[0]


def shifts_of(result: ResultData) -> list[ShiftedSignal]:
    """Return the given and the loaded signal at all shifts, which is the job's control."""
    signals = [s for s in (given_input(result, "signal"), loaded_signal(result)) if s is not None]
    return shifted_signals(signals, output_shape(result), result.config, register_of(result).shape)


def shifted_signals(
    signals: Sequence[Array],
    shape: tuple[int, ...],
    config: Mapping[str, Any],
    register: tuple[int, ...] | None = None,
) -> list[ShiftedSignal]:
    """Return the signals at every shift, continued past their ends as the config's boundary says.

    With the shape of a `register`, shifts that wrap around it count too.
    """
    boundary = config.get("boundary", "circular")
    if config.get("operator") == "hermitian":
        signals = [*signals, *(np.flip(signal) for signal in signals)]

    def with_zeros(signal: Array, lengths: tuple[int, ...]) -> Array:
        missing = np.maximum(np.subtract(lengths, signal.shape), 0)
        return np.pad(signal, [(0, count) for count in missing])

    periods = []
    for signal in signals:
        signal = signal.reshape((1,) * (len(shape) - signal.ndim) + signal.shape)
        if boundary in ("circular", "linear"):
            periods.append(with_zeros(signal, shape))
            continue
        margins = [(length // 2 + 1,) * 2 for length in np.maximum(signal.shape, shape)]
        extended = np.pad(signal, margins, PADDINGS.get(boundary, "constant"))
        periods.append(extended)
        if register:
            periods.append(with_zeros(signal, register))
    return [ShiftedSignal(split_norm(period)[0], shape) for period in periods if period.any()]


def nearest_shift(target: Array, shifts: list[ShiftedSignal]) -> tuple[Array, float]:
    """The window that is most like the unit vector `target`, and their state fidelity."""
    windows = [each.nearest(target) for each in shifts]
    fidelities = [min(float(abs(np.vdot(target, window))) ** 2, 1.0) for window in windows]
    return windows[int(np.argmax(fidelities))], max(fidelities)


def has_one_tap(result: ResultData) -> bool:
    """Whether the kernel only shifts and scales, so that the right answer is the control."""
    if (kernel := given_input(result, "kernel")) is None:
        return False
    return int(np.count_nonzero(np.abs(kernel) > ROUNDING * np.abs(kernel).max())) == 1
