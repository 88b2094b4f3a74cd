"""A job's inputs and outputs as arrays, in the form in which every report shows them."""

import copy
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qconv.classical.arrays import Array, from_pairs, is_real, split_norm, window
from qconv.records.base import shaped
from qconv.records.job import ResultData, given_input, loaded_signal, output_shape, register_of
from qconv.report.axes import SampleAxis, output_axes, output_rate

VISIBLE = 0.01
"""A share of a plot's peak that is about one pixel high."""
FREE_PHASE = (
    "no shot can show the overall sign or phase, so the first value with 85% of the largest "
    "magnitude is made positive"
)
_OUTPUT_ARRAYS = (
    *("ideal", "magnitudes", "intervals", "mitigated", "values", "mitigated_values"),
    *("errors", "shot_errors"),
)
"""The attributes of `Views` that have the output's axes."""


class Views:
    """A result's flat lists as arrays, each in its own shape and in the user's units.

    An array that is not known is None. Measured arrays hold NaN in a tile that is missing, and are
    never turned or rescaled.
    """

    def __init__(self, result: ResultData):
        self.shape = shape = output_shape(result)
        self.axes = output_axes(result.config)
        """The name of each axis of `shape`."""
        if len(self.axes) != len(shape):
            self.axes = ["row", "column"] if len(shape) == 2 else ["index"]
        self.label = ""
        """Which kernel and channel this is, in one of `planes`."""
        self.score = "" if result.judged_snr is None else f", SNR {result.judged_snr:.1f} dB"
        """The text that follows the title of the output's plot."""
        self._config = result.config
        self.source, self.output_rate = result.source, output_rate(result.config, result.source)

        self.signal = given_input(result, "signal")
        self.loaded = _aligned(loaded_signal(result), self.signal)[0]
        """The signal as a lossy circuit loads it."""
        self.bank = [_numbers(kernel) for kernel in result.config.get("kernels") or ()]
        """The kernels of a bank. `kernel` is then None."""
        self.kernel = None if self.bank else given_input(result, "kernel")
        # `applied` is what a lossy circuit applies in place of `wanted`, on the same taps.
        wanted, self.applied, self.first_shift = (None, None, 0) if self.bank else _kernels(result)
        self.inverse = wanted if result.config["task"] == "deconvolve" else None
        """In a deconvolution, the kernel that would undo `kernel` exactly."""
        if self.inverse is None and wanted is not None:
            self.kernel = wanted

        found = result.measured
        mitigated = found.mitigated if found else None
        bounds = found.magnitude_intervals if found else None
        self.magnitudes = shaped(found.magnitudes if found else None, shape)
        self.intervals = np.array(bounds, dtype=float).reshape(*shape, 2) if bounds else None
        """The low and the high end of each magnitude's 95% interval, on a last axis."""
        self.mitigated = shaped(mitigated.magnitudes if mitigated else None, shape)
        """The magnitudes after mitigation."""
        self.values = shaped(found.values if found else None, shape)
        self.mitigated_values = shaped(mitigated.values if mitigated else None, shape)
        self.errors = shaped(found.best.errors if found else None, shape)
        """The standard error of each entry of `measured`: shot noise and bias together."""
        self.shot_errors = shaped(found.best.shot_errors if found else None, shape)
        """The part of `errors` that more shots would shrink."""

        signed = self.values if self.mitigated_values is None else self.mitigated_values
        reference = signed if _has_free_phase(result.config) else None
        self.ideal, self.turn = _aligned(shaped(result.ideal.values, shape), reference)
        """`turn` is the angle by which `ideal` was turned to the measured values' overall phase."""

    @property
    def is_image(self) -> bool:
        return "row" in self.axes

    @property
    def output_time(self) -> SampleAxis:
        """The x axis of a one-dimensional output."""
        length = self.shape[self.axes.index("index")]
        return SampleAxis.of_source(self.source, self.output_rate, length)

    def signal_time(self, length: int) -> SampleAxis:
        """The x axis of a one-dimensional signal of this length."""
        return SampleAxis.of_signal(self._config, self.source, length)

    def planes(self, keep_channels: bool = False) -> list["Views"]:
        """The job cut into one view for each kernel and channel. A plain job is its only plane.

        With `keep_channels`, a view keeps all channels, on a last axis.
        """
        extra = [name for name in self.axes if name == "kernel" or name == "channel"]
        if not extra:
            return [self]
        cut = [name for name in extra if not (keep_channels and name == "channel")]
        ranges = [range(self.shape[self.axes.index(name)]) for name in cut]
        return [self._plane(dict(zip(cut, at, strict=True))) for at in itertools.product(*ranges)]

    def _plane(self, place: Mapping[str, int]) -> "Views":
        """The view at this index of `kernel`, `channel` or both."""

        def taken(array: Array, names: list[str]) -> Array:
            array = array[tuple(place.get(name, slice(None)) for name in names)]
            left = [name for name in names if name not in place]
            if "channel" in left:
                return np.moveaxis(array, left.index("channel"), len(left) - 1)
            return array

        plane, signal_axes = copy.copy(self), [name for name in self.axes if name != "kernel"]
        for attribute in (*_OUTPUT_ARRAYS, "signal", "loaded"):
            if (array := getattr(self, attribute)) is not None:
                names = self.axes if attribute in _OUTPUT_ARRAYS else signal_axes
                setattr(plane, attribute, taken(array, names))
        plane.axes = sorted((n for n in self.axes if n not in place), key="channel".__eq__)
        plane.shape = tuple(self.shape[self.axes.index(name)] for name in plane.axes)
        plane.label = ", ".join(f"{name} {index}" for name, index in place.items())
        plane.score = "" if place else self.score  # The job's SNR is that of all planes together.
        if "kernel" in place:
            plane.kernel, plane.bank = self.bank[place["kernel"]], []
        return plane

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


def may_be_complex(config: Mapping[str, Any], upstream: Mapping[str, Any]) -> bool:
    """Whether the signal or a kernel has an imaginary part, or is not known to have none."""
    kernels = config.get("kernels") or [upstream.get("kernel", config["kernel"])]
    for given in (upstream.get("signal", config["signal"]), *kernels):
        if isinstance(given, list):
            given = from_pairs(np.reshape(given, (-1, 2)))
        if not (isinstance(given, np.ndarray) and is_real(given)):
            return True
    return False


def _has_free_phase(config: Mapping[str, Any]) -> bool:
    """Whether no shot can show the output's overall phase, as when a circuit supplies an input."""
    is_supplied = any(isinstance(config[key], Mapping | str) for key in ("signal", "kernel"))
    return is_supplied or config["readout"] == "amplitudes"


def _numbers(stored: object) -> Array | None:
    """A stored config's nested [real, imaginary] pairs as an array. None for a circuit."""
    if not isinstance(stored, list):
        return None
    pairs = np.array(stored, dtype=np.float64)
    return shaped(pairs.reshape(-1, 2), pairs.shape[:-1])


def _aligned(values: Array | None, reference: Array | None) -> tuple[Array | None, float | None]:
    """`values` at the overall phase that is closest to any `reference`, and the turn in radians."""
    if values is None or reference is None:
        return values, None
    units = (split_norm(np.nan_to_num(each).ravel())[0] for each in (values, reference))
    overlap = complex(np.vdot(*units))
    turned = values * (overlap / abs(overlap) if overlap else 1)
    return turned.real if is_real(turned) else turned, float(np.angle(overlap))


def _kernels(result: ResultData) -> tuple[Array | None, Array | None, int]:
    """A lossy job's given and applied kernels, cut to visible taps, and the first tap's lag."""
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
