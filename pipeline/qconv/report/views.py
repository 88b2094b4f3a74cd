"""A job's inputs and outputs as arrays that can stand side by side."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qconv.classical.arrays import split_norm, window
from qconv.records.arrays import Array, shaped
from qconv.records.job import ResultData
from qconv.records.layout import given_input, loaded_signal, output_shape, register_of

VISIBLE = 0.01
"""A share of a plot's peak that is about one pixel high."""


@dataclass(frozen=True)
class Views:
    """Each array has its own shape and the user's units. It is None where it is not known.

    Measured arrays hold NaN in a tile that is missing.
    """

    shape: tuple[int, ...]
    """The output's."""
    signal: Array | None = None
    kernel: Array | None = None
    loaded: Array | None = None
    """The signal as a lossy circuit loads it."""
    inverse: Array | None = None
    """In a deconvolution, the kernel that would undo `kernel` exactly."""
    applied: Array | None = None
    """What a lossy circuit applies in place of `inverse`, or else of `kernel`, on the same taps."""
    first_shift: int = 0
    """The shift that the first of those taps weighs, on the last axis."""
    ideal: Array | None = None
    magnitudes: Array | None = None
    intervals: Array | None = None
    """A row of low and high for each magnitude, flat."""
    mitigated: Array | None = None
    """The magnitudes after mitigation."""
    values: Array | None = None
    """The measured values. Those of `readout: amplitudes` are turned to the ideal's phase."""
    turn: float | None = None
    """The angle of that turn, in radians."""
    mitigated_values: Array | None = None
    errors: Array | None = None
    """The standard error of each entry of `measured`, under `readout: values`."""

    @property
    def is_image(self) -> bool:
        return len(self.shape) == 2

    @property
    def measured(self) -> Array | None:
        """The output that the job hands back: values, mitigated if they were, or magnitudes."""
        known = (self.mitigated_values, self.values, self.magnitudes)
        return next((array for array in known if array is not None), None)

    @property
    def is_signed(self) -> bool:
        """False if the shots gave only magnitudes."""
        return self.values is not None or self.magnitudes is None

    @property
    def exact(self) -> Array | None:
        """What `measured` should be: the ideal values, or else their magnitudes."""
        return self.ideal if self.is_signed or self.ideal is None else np.abs(self.ideal)

    @property
    def difference(self) -> Array | None:
        """Measured minus exact."""
        exact, measured = self.exact, self.measured
        return None if exact is None or measured is None else np.asarray(measured - exact)

    @property
    def psnr(self) -> float | None:
        """20 log10 of the ideal's largest magnitude over the rms difference, in dB."""
        if self.ideal is None or (difference := self.difference) is None:
            return None
        if np.isnan(difference).any() or not self.ideal.any():
            return None
        error = rms(difference)
        return 20 * (math.log10(peak_of(self.ideal)) - math.log10(error)) if error else math.inf


def peak_of(values: Array) -> float:
    """The largest magnitude, missing values aside."""
    return float(np.abs(np.nan_to_num(values)).max())


def rms(values: Array) -> float:
    """The root mean square of the values that are not missing, at any scale."""
    known = values[~np.isnan(values)]
    return split_norm(known)[1] / math.sqrt(known.size) if known.size else math.nan


def has_imaginary_part(*arrays: Array | None) -> bool:
    """Whether one of these has an imaginary part that would show beside the largest of them."""
    known = [array for array in arrays if array is not None]
    return max(peak_of(a.imag) for a in known) > VISIBLE * max(map(peak_of, known))


def views_of(result: ResultData) -> Views:
    """Gather the arrays of a result."""
    shape, measured = output_shape(result), result.measured
    signal, loaded = given_input(result, "signal"), loaded_signal(result)
    if signal is not None and loaded is not None:
        loaded = loaded * np.exp(1j * _turn(loaded, signal))
    kernel, inverse = given_input(result, "kernel"), None
    wanted, applied, first_shift = _kernels(result)
    if result.config["task"] == "deconvolve":
        inverse = wanted
    elif wanted is not None:
        kernel = wanted
    ideal = shaped(result.ideal.values, shape)
    before_shots = Views(shape, signal, kernel, loaded, inverse, applied, first_shift, ideal)
    if measured is None:
        return before_shots
    values, turn, mitigated = shaped(measured.values, shape), None, measured.mitigated
    if values is not None and ideal is not None and result.config["readout"] == "amplitudes":
        turn = _turn(values, ideal)
        values = values * np.exp(1j * turn)
    return replace(
        before_shots,
        magnitudes=shaped(measured.magnitudes, shape),
        intervals=np.array(bounds) if (bounds := measured.magnitude_intervals) else None,
        mitigated=shaped(mitigated.magnitudes if mitigated else None, shape),
        values=values,
        turn=turn,
        mitigated_values=shaped(mitigated.values if mitigated else None, shape),
        errors=shaped(measured.best.errors, shape),
    )


def _turn(values: Array, reference: Array) -> float:
    """The global phase that brings `values` closest to `reference`."""
    units = (split_norm(array.ravel())[0] for array in (values, reference))
    return float(np.angle(np.vdot(*units)))


def _kernels(result: ResultData) -> tuple[Array | None, Array | None, int]:
    """The kernel that is wanted and the one that is applied, if they differ, cut to what shows."""
    shape, compilation = register_of(result).shape, result.compilation
    given = shaped(compilation.given_kernel, shape)
    applied = shaped(compilation.applied_kernel, shape)
    if given is None or applied is None:
        return None, None, 0
    shown = np.maximum(np.abs(applied), np.abs(given)) > VISIBLE * peak_of(given)
    spans = []
    for axis, length in enumerate(shape):
        taps = window(np.asarray(np.moveaxis(shown, axis, 0).reshape(length, -1).any(1), complex))
        spans.append((taps.offset + np.arange(taps.stride * (len(taps.taps) - 1) + 1)) % length)
    applied = applied * np.exp(1j * _turn(applied, given))
    first = taps.offset - length * (taps.offset + len(spans[-1]) / 2 > length / 2)
    return given[np.ix_(*spans)], applied[np.ix_(*spans)], first
