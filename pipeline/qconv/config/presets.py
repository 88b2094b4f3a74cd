"""Vectors and images by formula. A preset is a class here and an entry in `PRESETS`.

A key that places or sizes something takes one value for every axis, or [rows, columns].
"""

import functools
import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from qconv.classical.arrays import Reals, Vector
from qconv.config.fields import (
    BadKey,
    Flag,
    Rate,
    Real,
    Section,
    Text,
    Whole,
    hertz,
    per_axis,
    plain,
)
from qconv.limits import MAX_TILED_VALUES
from qconv.readers.numbers import to_real
from qconv.spelling import quoted

_MOST = MAX_TILED_VALUES
_T = TypeVar("_T")


def _reals(above: float = -math.inf, units: bool = False) -> BeforeValidator:
    """One number or two. With `units`, `50 Hz` stays text, to show that it is no share."""

    def parse(value: object) -> object:
        entries = listed if isinstance(listed := plain(value), list) else [value]
        if len(entries) not in (1, 2):
            raise ValueError(f"{quoted(value)} is not allowed. Write one number, or two in a list")
        numbers = tuple(entry if units and hertz(entry) else to_real(entry) for entry in entries)
        if not all((hertz(number) or to_real(number)) > above for number in numbers):
            raise ValueError(f"must be above {above:g}. Change {quoted(value)}")
        return numbers if len(numbers) == 2 else numbers[0]

    return BeforeValidator(parse)


Position = Annotated[int | tuple[int, int], BeforeValidator(lambda v: per_axis(v, 0, _MOST))]
Size = Annotated[int | tuple[int, int], BeforeValidator(lambda v: per_axis(v, 1, _MOST))]
RealByAxis = float | tuple[float, float]
Frequencies = Annotated[float | str | tuple[float | str, float | str], _reals(above=0, units=True)]


def _along(axis: int, value: _T | tuple[_T, _T]) -> _T:
    return value[axis] if isinstance(value, tuple) else value


def _outer(profiles: Iterable[ArrayLike]) -> Reals:
    """The grid that is the product of one profile for each axis."""
    return functools.reduce(np.multiply.outer, (np.asarray(own, float) for own in profiles))


class Preset(Section):
    """A formula for a vector or an image."""

    preset: Text
    """The formula's name."""
    length: Size | None = None
    """The number of values, or [rows, columns]. Default: all that fits."""
    scale: Real = 1.0
    """A factor on every value."""

    def two_dimensional_key(self) -> str | None:
        """A key that was given for rows and columns, which only a 2-D job can have."""
        return next((key for key, value in self if isinstance(value, tuple)), None)

    def own_shape(self, dimensions: int) -> tuple[int, ...] | None:
        """The shape that the preset has by itself, or None if it fills whatever room there is."""
        if self.length is None:
            return None
        return tuple(_along(axis, self.length) for axis in range(dimensions))

    def reach(self, axis: int) -> int | None:
        """The length beyond which the formula has nothing to add, if there is one."""
        return None

    def values(self, shape: tuple[int, ...], rate: float | None = None) -> Vector:
        """The values on one or two axes, with `scale` applied. `rate` is the signal's, if known."""
        with np.errstate(all="ignore"):
            grid = np.asarray(self._grid(shape), dtype=np.complex128)
            total = grid.sum() if getattr(self, "normalize", False) and grid.any() else 1
            return self.scale * grid / total

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        """The unscaled values: by default, the product of one profile for each axis."""
        return _outer(self._profile(*axis) for axis in enumerate(shape))

    def _profile(self, axis: int, length: int) -> ArrayLike:
        raise NotImplementedError


class Delta(Preset):
    """A single 1 among zeros."""

    position: Position = 0
    """The index of the 1."""

    def _profile(self, axis: int, length: int) -> ArrayLike:
        return np.asarray(np.arange(length) == _along(axis, self.position))


class Box(Preset):
    """A run or a rectangle of ones among zeros."""

    start: Position = 0
    """The index of the first 1."""
    width: Position | None = None
    """The number of ones. Default: half the length."""
    normalize: Flag = False
    """Make the values sum to 1, so that the filter keeps the signal's level."""

    def reach(self, axis: int) -> int | None:
        return None if self.width is None else _along(axis, self.start) + _along(axis, self.width)

    def _profile(self, axis: int, length: int) -> ArrayLike:
        width = max(1, length // 2) if self.width is None else _along(axis, self.width)
        offsets = np.arange(length) - _along(axis, self.start)
        return (offsets >= 0) & (offsets < width)


class Gaussian(Preset):
    """A bell curve of height 1."""

    center: Annotated[RealByAxis, _reals()] | None = None
    """The position of the peak. Default: the middle."""
    sigma: Annotated[RealByAxis, _reals(above=0)] | None = None
    """The standard deviation, in samples. Default: an eighth of the length, and at least 1."""
    normalize: Flag = False
    """Make the values sum to 1, so that the filter keeps the signal's level."""

    def reach(self, axis: int) -> int:
        # Four standard deviations, as in scipy.ndimage.gaussian_filter.
        radius = int(min(4 * _along(axis, self.sigma or 1.0) + 0.5, _MOST))
        peak = radius if self.center is None else max(0, round(_along(axis, self.center)))
        return peak + radius + 1

    def _profile(self, axis: int, length: int) -> ArrayLike:
        center = (length - 1) / 2 if self.center is None else _along(axis, self.center)
        sigma = max(1, length / 8) if self.sigma is None else _along(axis, self.sigma)
        return np.asarray(np.exp(-(((np.arange(length) - center) / sigma) ** 2) / 2))


class Step(Preset):
    """Zeros, then ones. In 2-D the ones fill the lower right corner."""

    position: Position | None = None
    """The index of the first 1. Default: the middle."""

    def _profile(self, axis: int, length: int) -> ArrayLike:
        first = length // 2 if self.position is None else _along(axis, self.position)
        return np.arange(length) >= first


class Ramp(Preset):
    """1, 2, 3 and so on, row by row."""

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        return np.arange(1, math.prod(shape) + 1).reshape(shape)


class Sine(Preset):
    """A sine wave, or a plane wave in 2-D."""

    frequency: Annotated[RealByAxis, _reals()] = 1.0
    """The number of cycles over the length."""
    phase: Real = 0.0
    """The phase at index 0, in radians."""

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        angles = [
            2 * np.pi * _along(axis, self.frequency) * np.arange(length) / length
            for axis, length in enumerate(shape)
        ]
        wave = np.sin(functools.reduce(np.add.outer, angles) + self.phase)
        # sin(pi) is 1e-16, which scaling to unit length would blow up into a signal.
        return np.where(np.abs(wave) < 1e-12, 0.0, wave)


class Random(Preset):
    """Independent draws from the standard normal distribution."""

    seed: Annotated[Whole, Field(ge=0)] = 1
    """Seeds numpy's default generator."""
    complex: Flag = False
    """Draw imaginary parts too."""

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        real, imaginary = np.random.default_rng(self.seed).standard_normal((2, *shape))
        return np.asarray(real + 1j * imaginary * self.complex)


class _Stencil(Preset):
    """A filter of three entries on each axis."""

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.length not in (None, 3, (3, 3)):
            raise BadKey("length", f"{self.preset} has 3 entries on each axis. Remove `length`")
        return self

    def own_shape(self, dimensions: int) -> tuple[int, ...]:
        return (3,) * dimensions


class Sobel(_Stencil):
    """An edge filter. With `origin: center` it is scipy.ndimage.sobel."""

    axis: Annotated[Whole, Field(ge=-2, le=1)] = -1
    """The axis of the derivative: 0 or -2 is down the rows, and 1 or -1 across them."""

    def two_dimensional_key(self) -> str | None:
        return "axis" if self.axis in (1, -2) else super().two_dimensional_key()

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        profiles: list[Any] = [[1, 2, 1]] * len(shape)
        profiles[self.axis] = [1, 0, -1]
        return _outer(profiles)


class Laplacian(_Stencil):
    """The second difference. With `origin: center` it is scipy.ndimage.laplace."""

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        return [1, -2, 1] if len(shape) == 1 else [[0, 1, 0], [1, -4, 1], [0, 1, 0]]


FilterName = Literal["lowpass", "highpass", "bandpass", "notch"]


class Filter(Preset):
    """An FIR filter by its frequencies: scipy.signal.firwin's sinc in a Hamming window."""

    preset: FilterName
    """A `notch` removes one frequency, such as mains hum, and keeps the signal's level."""
    taps: Size | None = None
    """The number of taps, which `length` also sets. Default: 9, and 3 for a notch."""
    cutoff: Frequencies = 0.25
    """In Hz when the rate is known, else as a share of Nyquist. [low, high] for a band.

    It may be called `frequency`."""
    rate: Rate | None = None
    """The samples a second. Default: the signal's, where that is known."""

    @model_validator(mode="before")
    @classmethod
    def _take_frequency(cls, given: Any) -> Any:
        if isinstance(given, dict) and "cutoff" not in given:
            return {"cutoff" if key == "frequency" else key: value for key, value in given.items()}
        return given

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.taps and self.length and self.taps != self.length:
            raise BadKey("length", "differs from `taps`, and means the same. Keep one")
        is_odd = all(taps % 2 and taps >= 3 for taps in self.own_shape(2))
        if self.preset in ("highpass", "notch") and not is_odd:
            raise BadKey("taps", "must be odd and 3 or more, to pass high frequencies. Add some")
        if self.preset != "lowpass" and "cutoff" not in self.model_fields_set:
            raise BadKey("cutoff", "is missing. Add it, such as `cutoff: 50 Hz`")
        return self

    def two_dimensional_key(self) -> str | None:
        band = {"cutoff": 0.0} if self.preset == "bandpass" else {}
        return Preset.two_dimensional_key(self._replace(**band))

    def own_shape(self, dimensions: int) -> tuple[int, ...]:
        taps = self.taps or self.length or (3 if self.preset == "notch" else 9)
        return tuple(_along(axis, taps) for axis in range(dimensions))

    def shares(self, rate: float | None) -> tuple[float, float]:
        """Both entries of `cutoff` as shares of the Nyquist frequency, for a signal at `rate`."""
        shares, rate = [], self.rate or rate
        for given in self.cutoff if isinstance(self.cutoff, tuple) else [self.cutoff]:
            number = hertz(given) or float(given)
            # A lowpass that is given a share keeps its meaning when its signal has a rate.
            in_hertz = self.rate or (rate and self.preset != "lowpass") or number >= 1
            if hertz(given) or (in_hertz and "cutoff" in self.model_fields_set):
                if not rate:
                    raise ValueError(f"{number:g} Hz needs the sample rate. Add it as `rate`")
                if number >= rate / 2:
                    raise ValueError(f"{number:g} Hz is half the rate, {rate:g}, or more. Lower it")
                number /= rate / 2
            shares.append(number)
        if self.preset == "bandpass" and shares[0] >= shares[-1]:
            raise ValueError("a band needs two rising frequencies. Write cutoff: [low, high]")
        return shares[0], shares[-1]

    def values(self, shape: tuple[int, ...], rate: float | None = None) -> Vector:
        from scipy.signal import firwin

        shares = self.shares(rate)
        if self.preset == "notch":
            taps = _outer(map(_notch, shape, shares))
        elif self.preset == "lowpass":
            taps = _outer(map(firwin, shape, shares))
        elif len(shape) == 1:
            taps = firwin(shape[0], sorted(set(shares)), pass_zero=False)
        elif self.preset == "highpass":
            # A product of two would stop every stripe too, so an image takes a lowpass away.
            taps = _outer(map(_centred_one, shape)) - _outer(map(firwin, shape, shares))
        else:
            low, high = (_outer(firwin(length, share) for length in shape) for share in shares)
            taps = high - low
        return np.asarray(self.scale * taps, dtype=np.complex128)


def _centred_one(length: int) -> Reals:
    return np.eye(1, length, length // 2).ravel()


def _notch(length: int, share: float) -> Reals:
    from scipy.signal import firwin

    # firwin passes the middle of a band whole, so taking a thin band away leaves a true zero.
    band = share + np.array([-0.01, 0.01]) * min(share, 1 - share)
    taps = _centred_one(length) - firwin(length, band, pass_zero=False)
    return np.asarray(taps / taps.sum())


PRESETS: dict[str, type[Preset]] = {
    kind.__name__.lower(): kind
    for kind in (Delta, Box, Gaussian, Step, Ramp, Sine, Random, Sobel, Laplacian)
} | dict.fromkeys(get_args(FilterName), Filter)
