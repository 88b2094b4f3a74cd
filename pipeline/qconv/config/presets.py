"""Vectors and images by formula. A preset is one class here and one entry in `PRESETS`.

A key that places or sizes something takes one value for every axis, or [rows, columns].
"""

import functools
import math
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from qconv.classical.arrays import Vector
from qconv.config.fields import BadKey, Flag, Real, Section, Text, Whole, per_axis, plain
from qconv.limits import MAX_TILED_VALUES
from qconv.readers.numbers import to_real
from qconv.readers.text import quoted

_MOST = MAX_TILED_VALUES
_T = TypeVar("_T")


def _reals(above: float = -math.inf, below: float = math.inf) -> BeforeValidator:
    def parse(value: object) -> object:
        entries = listed if isinstance(listed := plain(value), list) else [value]
        if len(entries) not in (1, 2):
            raise ValueError(f"{quoted(value)} is not allowed. Write one number, or two in a list")
        numbers = tuple(map(to_real, entries))
        if not all(above < number < below for number in numbers):
            ceiling = f" and below {below:g}" if below < math.inf else ""
            raise ValueError(f"must be above {above:g}{ceiling}. Change {quoted(value)}")
        return numbers if len(numbers) == 2 else numbers[0]

    return BeforeValidator(parse)


Position = Annotated[int | tuple[int, int], BeforeValidator(lambda v: per_axis(v, 0, _MOST))]
Size = Annotated[int | tuple[int, int], BeforeValidator(lambda v: per_axis(v, 1, _MOST))]
RealByAxis = float | tuple[float, float]


def _along(axis: int, value: _T | tuple[_T, _T]) -> _T:
    return value[axis] if isinstance(value, tuple) else value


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

    def values(self, shape: tuple[int, ...]) -> Vector:
        """The values on a grid of one or two axes, with `scale` applied."""
        with np.errstate(all="ignore"):
            return self.scale * np.asarray(self._grid(shape), dtype=np.complex128)

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        """The unscaled values: by default, the product of one profile for each axis."""
        profiles = [np.asarray(self._profile(*axis), float) for axis in enumerate(shape)]
        return np.asarray(functools.reduce(np.multiply.outer, profiles))

    def _profile(self, axis: int, length: int) -> ArrayLike:
        raise NotImplementedError


class Delta(Preset):
    """A single 1 among zeros."""

    preset: Literal["delta"]
    """The formula's name."""
    position: Position = 0
    """The index of the 1."""

    def _profile(self, axis: int, length: int) -> ArrayLike:
        return np.asarray(np.arange(length) == _along(axis, self.position))


class Box(Preset):
    """A run or a rectangle of ones among zeros."""

    preset: Literal["box"]
    """The formula's name."""
    start: Position = 0
    """The index of the first 1."""
    width: Position | None = None
    """The number of ones. Default: half the length."""

    def _profile(self, axis: int, length: int) -> ArrayLike:
        width = max(1, length // 2) if self.width is None else _along(axis, self.width)
        offsets = np.arange(length) - _along(axis, self.start)
        return (offsets >= 0) & (offsets < width)


class Gaussian(Preset):
    """A bell curve of height 1."""

    preset: Literal["gaussian"]
    """The formula's name."""
    center: Annotated[RealByAxis, _reals()] | None = None
    """The position of the peak. Default: the middle."""
    sigma: Annotated[RealByAxis, _reals(above=0)] | None = None
    """The standard deviation, in samples. Default: an eighth of the length, and at least 1."""

    def _profile(self, axis: int, length: int) -> ArrayLike:
        center = (length - 1) / 2 if self.center is None else _along(axis, self.center)
        sigma = max(1, length / 8) if self.sigma is None else _along(axis, self.sigma)
        return np.asarray(np.exp(-(((np.arange(length) - center) / sigma) ** 2) / 2))


class Step(Preset):
    """Zeros, then ones. In 2-D the ones fill the lower right corner."""

    preset: Literal["step"]
    """The formula's name."""
    position: Position | None = None
    """The index of the first 1. Default: the middle."""

    def _profile(self, axis: int, length: int) -> ArrayLike:
        first = length // 2 if self.position is None else _along(axis, self.position)
        return np.arange(length) >= first


class Ramp(Preset):
    """1, 2, 3 and so on, row by row."""

    preset: Literal["ramp"]
    """The formula's name."""

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        return np.arange(1, math.prod(shape) + 1).reshape(shape)


class Sine(Preset):
    """A sine wave, or a plane wave in 2-D."""

    preset: Literal["sine"]
    """The formula's name."""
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

    preset: Literal["random"]
    """The formula's name."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """Seeds numpy's default generator."""
    complex: Flag = False
    """Draw imaginary parts too."""

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        real, imaginary = np.random.default_rng(self.seed).standard_normal((2, *shape))
        return np.asarray(real + 1j * imaginary * self.complex)


class _Stencil(Preset):
    """A filter of three entries on each axis."""

    SIDE: ClassVar[int] = 3

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.length not in (None, self.SIDE, (self.SIDE, self.SIDE)):
            raise BadKey("length", f"{self.preset} has 3 entries on each axis. Remove `length`")
        return self

    def own_shape(self, dimensions: int) -> tuple[int, ...]:
        return (self.SIDE,) * dimensions


class Sobel(_Stencil):
    """An edge filter. With `origin: center` it is scipy.ndimage.sobel."""

    preset: Literal["sobel"]
    """The formula's name."""
    axis: Annotated[Whole, Field(ge=-1, le=1)] = -1
    """The axis of the derivative: 0 is down the rows, 1 across them, and -1 the last."""

    def two_dimensional_key(self) -> str | None:
        return "axis" if self.axis == 1 else super().two_dimensional_key()

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        profiles: list[Any] = [[1, 2, 1]] * len(shape)
        profiles[self.axis] = [1, 0, -1]
        return np.asarray(functools.reduce(np.multiply.outer, profiles))


class Laplacian(_Stencil):
    """The second difference. With `origin: center` it is scipy.ndimage.laplace."""

    preset: Literal["laplacian"]
    """The formula's name."""

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        return [1, -2, 1] if len(shape) == 1 else [[0, 1, 0], [1, -4, 1], [0, 1, 0]]


class Lowpass(Preset):
    """The FIR filter of scipy.signal.firwin: a sinc in a Hamming window, whose taps sum to 1."""

    preset: Literal["lowpass"]
    """The formula's name."""
    taps: Size | None = None
    """The number of taps, which `length` also sets. Default: 9."""
    cutoff: Annotated[RealByAxis, _reals(above=0, below=1)] = 0.25
    """The frequency of half gain, as a share of the Nyquist frequency."""

    @model_validator(mode="after")
    def _check_taps(self) -> Self:
        if self.taps and self.length and self.taps != self.length:
            raise BadKey("length", "differs from `taps`, and means the same. Keep one")
        return self

    def own_shape(self, dimensions: int) -> tuple[int, ...]:
        return tuple(_along(axis, self.taps or self.length or 9) for axis in range(dimensions))

    def _profile(self, axis: int, length: int) -> ArrayLike:
        from scipy.signal import firwin

        return np.asarray(firwin(length, _along(axis, self.cutoff)))


PRESETS: dict[str, type[Preset]] = {
    kind.__name__.lower(): kind
    for kind in (Delta, Box, Gaussian, Step, Ramp, Sine, Random, Sobel, Laplacian, Lowpass)
}
