"""The control: what a job would score with no kernel at all, at the signal's best shift."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qconv.classical.arrays import ROUNDING, Reals, split_norm
from qconv.records.base import Array, shaped
from qconv.records.job import ResultData
from qconv.records.layout import given_input, loaded_signal, output_shape, register_of

_BEYOND_THE_ENDS = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge"}
"""What numpy.pad calls the boundaries that do not continue a signal with zeros."""
_EMPTY = 1e-9
"""A window with less than this share of the energy is empty, but for the FFT's rounding."""


@dataclass(frozen=True)
class Shifts:
    """A signal at every shift: each is a window, of the output's shape, on a repeating `period`."""

    period: Array
    """One period of the signal, as a unit vector."""
    shape: tuple[int, ...]

    def sums(self, weights: Array, values: Array) -> Array:
        """For each shift, the inner product of flat `weights` with that window on `values`."""
        axes = range(values.ndim)
        spectrum = np.fft.fftn(weights.reshape(self.shape), values.shape, axes).conj()
        return np.fft.ifftn(spectrum * np.fft.fftn(values)).ravel()

    @cached_property
    def energies(self) -> Reals:
        """The squared length of each window."""
        if self.shape == self.period.shape:
            return np.ones(self.period.size)
        sums = self.sums(np.ones(self.shape), np.abs(self.period) ** 2)
        return np.asarray(np.maximum(sums.real, _EMPTY))

    def best_by(self, scores: Reals) -> Array:
        """The window with the highest score, as a flat unit vector."""
        start = np.unravel_index(scores.argmax(), self.period.shape)
        moved = np.roll(self.period, [-int(at) for at in start], range(self.period.ndim))
        return split_norm(moved[tuple(map(slice, self.shape))].ravel())[0]

    def nearest(self, target: Array) -> Array:
        """The window that overlaps the flat vector `target` most."""
        return self.best_by(np.abs(self.sums(target, self.period)) ** 2 / self.energies)

    def magnitudes(self) -> "Shifts":
        """The same windows without their signs and phases."""
        return Shifts(np.abs(self.period), self.shape)


def ideal_state(result: ResultData) -> Array | None:
    """The exact output as a flat unit vector, where it is known."""
    return None if (exact := shaped(result.ideal.values)) is None else split_norm(exact)[0]


def shifts_of(result: ResultData) -> list[Shifts]:
    """All that a job could give with no kernel: the signal as given and as loaded, shifted."""
    shape, boundary = output_shape(result), result.config.get("boundary", "circular")
    signals = [s for s in (given_input(result, "signal"), loaded_signal(result)) if s is not None]
    if result.config.get("operator") == "hermitian":
        signals += [np.flip(signal) for signal in signals]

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
        extended = np.pad(signal, margins, _BEYOND_THE_ENDS.get(boundary, "constant"))  # type: ignore[call-overload]
        periods.append(extended)
        if result.config["readout"] != "values":
            # On the device a shift wraps round the register, whatever the boundary.
            periods.append(with_zeros(signal, register_of(result).shape))
    return [Shifts(split_norm(period)[0], shape) for period in periods if period.any()]


def nearest_shift(target: Array, shifts: list[Shifts]) -> tuple[Array, float]:
    """The window that is most like the unit vector `target`, and their state fidelity."""
    windows = [each.nearest(target) for each in shifts]
    fidelities = [min(float(abs(np.vdot(target, window))) ** 2, 1.0) for window in windows]
    return windows[int(np.argmax(fidelities))], max(fidelities)


def has_one_tap(result: ResultData) -> bool:
    """Whether the kernel only shifts and scales, so that the right answer is the control."""
    if (kernel := given_input(result, "kernel")) is None:
        return False
    return int(np.count_nonzero(np.abs(kernel) > ROUNDING * np.abs(kernel).max())) == 1
