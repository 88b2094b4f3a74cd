"""A job's inputs and outputs as arrays that can stand side by side."""

import math

import numpy as np

from qconv.classical.arrays import Array, split_norm, window
from qconv.records.base import shaped
from qconv.records.job import ResultData, given_input, loaded_signal, output_shape, register_of

VISIBLE = 0.01
"""A share of a plot's peak that is about one pixel high."""


class Views:
    """Each array has its own shape and the user's units. It is None where it is not known.

    Measured arrays hold NaN in a tile that is missing.
    """

    def __init__(self, result: ResultData):
        self.shape = shape = output_shape(result)
        self.score = "" if result.judged_snr is None else f", SNR {result.judged_snr:.1f} dB"
        """What follows the title of the output's plot."""
        self.signal = given_input(result, "signal")
        self.loaded = _aligned(loaded_signal(result), self.signal)[0]
        """The signal as a lossy circuit loads it."""
        self.kernel = given_input(result, "kernel")
        # `applied` is what a lossy circuit applies in place of `wanted`, on the same taps.
        wanted, self.applied, self.first_shift = _kernels(result)
        self.inverse = wanted if result.config["task"] == "deconvolve" else None
        """In a deconvolution, the kernel that would undo `kernel` exactly."""
        if self.inverse is None and wanted is not None:
            self.kernel = wanted
        self.ideal = shaped(result.ideal.values, shape)

        found = result.measured
        mitigated = found.mitigated if found else None
        bounds = found.magnitude_intervals if found else None
        self.magnitudes = shaped(found.magnitudes if found else None, shape)
        self.intervals = np.array(bounds) if bounds else None
        """A row of low and high for each magnitude, flat."""
        self.mitigated = shaped(mitigated.magnitudes if mitigated else None, shape)
        """The magnitudes after mitigation."""
        # Only `readout: amplitudes` leaves open a phase that all values share.
        reference = self.ideal if result.config["readout"] == "amplitudes" else None
        self.values, self.turn = _aligned(shaped(found.values if found else None, shape), reference)
        self.mitigated_values = shaped(mitigated.values if mitigated else None, shape)
        self.errors = shaped(found.best.errors if found else None, shape)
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


def _aligned(values: Array | None, reference: Array | None) -> tuple[Array | None, float | None]:
    """`values` at the global phase that is closest to any `reference`, and that turn in radians."""
    if values is None or reference is None:
        return values, None
    turn = float(np.angle(np.vdot(*(split_norm(each.ravel())[0] for each in (values, reference)))))
    return values * np.exp(1j * turn), turn


def _kernels(result: ResultData) -> tuple[Array | None, Array | None, int]:
    """A lossy job's wanted and applied kernels, cut to what shows, and their first tap's shift."""
    shape, compilation = register_of(result).shape, result.compilation
    given = shaped(compilation.given_kernel, shape)
    applied = _aligned(shaped(compilation.applied_kernel, shape), given)[0]
    if given is None or applied is None:
        return None, None, 0
    least, spans = VISIBLE * peak_of(given), []
    for axis, length in enumerate(shape):
        wanted, used = (np.abs(k).swapaxes(axis, 0).reshape(length, -1) for k in (given, applied))
        # Shifts wrap round, so take the one turn of them that has the given taps in its middle.
        taps = window(wanted.max(1) + 0j, least)
        spare = length - taps.stride * (len(taps.taps) - 1)
        shifts = taps.offset - spare // 2 + np.arange(length)
        shown = shifts[np.maximum(wanted, used).max(1)[shifts % length] > least]
        spans.append(np.arange(shown[0], shown[-1] + 1) - length * (shown.mean() > length / 2))
    cut = np.ix_(*(span % length for span, length in zip(spans, shape, strict=True)))
    return given[cut], applied[cut], int(spans[-1][0])
