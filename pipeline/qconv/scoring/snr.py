"""The signal-to-noise ratio of measured values, its interval, and its control."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qconv.classical.arrays import ROUNDING, Array, Mask, Reals, Vector, split_norm
from qconv.records.base import Pair
from qconv.records.job import ResultData, given_input, loaded_signal, output_shape
from qconv.scoring.baselines import ShiftedSignal, shifted_signals

BEST_SNR = 200.0
"""What an output that is exact but for rounding scores, in dB, since JSON holds no infinity."""
DOMINANT_RATIO = 30.0
"""Outputs this many times the rms of the others dominate the score. Two of them among 256 then
hide 9 dB of the others' error."""


def snr(found: Array, exact: Array) -> float | None:
    """Return the score in dB. None if values are missing, or if the exact output is constant."""
    spread = split_norm(exact - exact.mean())[1]
    if spread <= 100 * ROUNDING * split_norm(exact)[1] or np.isnan(found).any():
        return None
    return -20 * math.log10(max(split_norm(found - exact)[1] / spread, 10 ** (-BEST_SNR / 20)))


def phase_aligned(found: Array, exact: Array) -> Array:
    """Return `found` with the overall phase that brings it nearest to `exact`."""
    overlap = np.vdot(split_norm(np.nan_to_num(found))[0], split_norm(exact)[0])
    return np.asarray(found * np.exp(1j * np.angle(overlap)))


def error_freedom(errors: Reals, is_complex: bool) -> float:
    """Return the degrees of freedom of a sum of squared errors that have these standard errors."""
    variances = np.square(errors / (errors.max() or 1))
    return float(variances.sum() ** 2 / (np.square(variances).sum() or 1)) * (1 + is_complex)


def snr_interval(score: float, found: Array, exact: Array, shot_errors: Reals) -> Pair:
    """Return the 95% interval of the SNR that the same job has on average, on the same machine.

    The squared error is taken as a scaled chi-squared with its own mean and variance. Shot noise
    makes it scatter, and a bias makes it scatter less for its size.
    """
    from scipy.special import chdtri  # Slow to load, and a job without shots needs none.

    if not (total := split_norm(found - exact)[1]) or not shot_errors.any():
        return score, score
    misses, variances = np.abs((found - exact) / total) ** 2, np.square(shot_errors / total)
    # The bias is found by a subtraction, so it is pooled over the outputs before it is clipped.
    cross = max(float((misses - variances) @ variances), 0.0)
    variance = (2 * float(variances @ variances) + 4 * cross) / (1 + np.iscomplexobj(exact))
    freedom = max(2 * max(float(variances.sum()), 1.0) ** 2 / variance, 1.0)
    low, high = (score + 10 * math.log10(chdtri(freedom, p) / freedom) for p in (0.975, 0.025))
    return min(low, score), min(max(high, score), BEST_SNR)


def dominant_outputs(exact: Array) -> Mask:
    """Return which outputs are a few huge ones that stand apart from a varying rest.

    Zero padding does that to the ends of a signal that has a large offset.
    """
    centre = np.median(exact.real) + 1j * np.median(exact.imag)
    sizes = np.abs(split_norm(exact - centre)[0])
    falling = np.sort(sizes)[::-1]
    counts = np.arange(1, len(sizes) // 4 + 1)
    rest = np.sqrt(np.cumsum(falling[::-1] ** 2)[::-1][counts] / (len(sizes) - counts))
    stand_apart = falling[counts - 1] > np.maximum(DOMINANT_RATIO * rest, 3 * falling[counts])
    # The tails of a pulse, and the rounding around a few spikes, are not a varying rest.
    varies = falling[(len(sizes) + counts) // 2] > np.maximum(0.05 * rest, 100 * ROUNDING)
    splits = counts[stand_apart & varies]
    return np.asarray(sizes >= falling[splits[-1] - 1] if len(splits) else sizes < 0)


def cure_for_dominant_outputs(boundary: str) -> str:
    """Return the sentence that says what to do about a few huge outputs."""
    if boundary in ("reflect", "nearest", "mirror", "valid"):
        return "Remove the spikes or steps that cause them, or filter the parts between them."
    return "If they lie at the ends, boundary: reflect removes the step that causes them."


def snr_control(result: ResultData, blind_outputs: Sequence[Vector]) -> float | None:
    """Return the best score with no kernel on the device.

    That is of the decoder's `blind_outputs`, or of the signal shifted, scaled and raised. Each
    channel and each kernel of a bank takes whichever suits it best.
    """
    if (exact := result.ideal.array) is None:
        return None
    shape, config = output_shape(result), result.config
    signals = [s for s in (given_input(result, "signal"), loaded_signal(result)) if s is not None]
    blind = [output.reshape(shape) for output in blind_outputs]
    stride = np.broadcast_to(config.get("stride") or 1, config.get("dimensions", 1))
    best = np.empty(shape, np.complex128)
    for in_output, in_signal in _slices(result):
        own = exact[in_output]
        extent = tuple(((np.array(own.shape) - 1) * stride + 1).tolist())
        shifts = shifted_signals([signal[in_signal] for signal in signals], extent, config)
        guesses = [output[in_output].ravel() for output in blind]
        guesses += _fitted_shifts(own.ravel(), [*_strided(shifts, stride, own.shape)])
        best[in_output] = min(
            guesses, key=lambda guess: split_norm(guess - own.ravel())[1]
        ).reshape(own.shape)
    return snr(best.ravel(), exact.ravel())


_Index = tuple[int | slice, ...]


def _slices(result: ResultData) -> Iterator[tuple[_Index, _Index]]:
    """Yield the index of each kernel's and channel's output, and of that channel in the signal."""
    shape, axis = output_shape(result), result.config.get("channel_axis")
    kernels: list[_Index] = [()]
    if result.config.get("kernels"):
        kernels, shape = [(kernel,) for kernel in range(shape[0])], shape[1:]
    channels: list[_Index] = [()]
    if axis is not None:
        before = (slice(None),) * (axis % len(shape))
        channels = [(*before, channel) for channel in range(shape[axis])]
    return (((*kernel, *channel), channel) for kernel in kernels for channel in channels)


def _strided(
    shifts: Sequence[ShiftedSignal], stride: Array, shape: tuple[int, ...]
) -> Iterator[ShiftedSignal]:
    """Yield the shifts of a signal with only every stride-th sample kept, from each start."""
    for each in shifts:
        for starts in np.ndindex(*stride):
            period = each.period[tuple(map(slice, starts, [None] * len(stride), stride))]
            room = [
                (0, max(wanted - own, 0)) for wanted, own in zip(shape, period.shape, strict=True)
            ]
            if period.any():
                yield ShiftedSignal(split_norm(np.pad(period, room))[0], shape)


def _fitted_shifts(exact: Array, shifts: Sequence[ShiftedSignal]) -> list[Array]:
    """Return the output's mean, and the best shifts of the signal with a fitted gain and offset."""
    unit, length = split_norm(exact)
    guesses: list[Array] = [np.full(len(exact), exact.mean())]
    for each in shifts:
        centred, windows = each.period - each.period.mean(), [each.nearest(unit)]
        if centred.any():
            windows.append(replace(each, period=centred).nearest(unit - unit.mean()))
        for window in windows:
            basis = np.stack([window, np.ones(len(unit))], axis=1)
            guesses.append(basis @ np.linalg.lstsq(basis, unit)[0] * length)
    return guesses
