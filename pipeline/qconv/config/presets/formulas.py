"""The base class of presets, and the presets that are simple shapes or stencils.

A key that places or sizes something takes one value for every axis, or [rows, columns].
"""

import functools
import math
from collections.abc import Iterable
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from qconv.classical.arrays import Reals, Vector
from qconv.config.fields import (
    BadKey,
    Flag,
    Real,
    Section,
    Text,
    Whole,
    per_axis,
    plain,
)
from qconv.limits import MAX_TILED_VALUES
from qconv.readers.numbers import to_real
from qconv.spelling import quoted

_MOST = MAX_TILED_VALUES
_T = TypeVar("_T")


def _reals(above: float = -math.inf) -> BeforeValidator:
    """A validator for one real number, or one for each of two axes."""

    def parse(value: object) -> object:
        entries = listed if isinstance(listed := plain(value), list) else [value]
        if len(entries) not in (1, 2):
            raise ValueError(f"{quoted(value)} is not allowed. Write one number, or two in a list")
        numbers = tuple(map(to_real, entries))
        if min(numbers) <= above:
            raise ValueError(f"must be above {above:g}. Change {quoted(value)}")
        return numbers if len(numbers) == 2 else numbers[0]

    return BeforeValidator(parse)


Position = Annotated[int | tuple[int, int], BeforeValidator(lambda v: per_axis(v, 0, _MOST))]
Size = Annotated[int | tuple[int, int], BeforeValidator(lambda v: per_axis(v, 1, _MOST))]
RealByAxis = float | tuple[float, float]


def along(axis: int, value: _T | tuple[_T, _T]) -> _T:
    """Return the entry of a per-axis key for `axis`."""
    return value[axis] if isinstance(value, tuple) else value


def outer(profiles: Iterable[ArrayLike]) -> Reals:
    """Return the outer product of one profile for each axis."""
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
        """Return a key that has values for rows and columns, and so needs a 2-D job, or None."""
        return next((key for key, value in self if isinstance(value, tuple)), None)

    def own_shape(self, dimensions: int) -> tuple[int, ...] | None:
        """Return the shape that the preset's keys fix, or None if it fills the register."""
        if self.length is None:
            return None
        return tuple(along(axis, self.length) for axis in range(dimensions))

    def support(self, axis: int) -> int | None:
        """Return the length beyond which the values are negligible, or None if there is none."""
        return None

    def values(self, shape: tuple[int, ...], rate: float | None = None) -> Vector:
        """Evaluate the preset on one or two axes. `rate` is the signal's sample rate, if known."""
        with np.errstate(all="ignore"):
            grid = np.asarray(self._grid(shape), dtype=np.complex128)
            total = grid.sum() if getattr(self, "normalize", False) and grid.any() else 1
            return self.scale * grid / total

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        """The unscaled values: by default, the product of one profile for each axis."""
        return outer(self._profile(*axis) for axis in enumerate(shape))

    def _profile(self, axis: int, length: int) -> ArrayLike:
        raise NotImplementedError


class Delta(Preset):
    """A single 1 among zeros."""

    position: Position = 0
    """The index of the 1."""

    def _profile(self, axis: int, length: int) -> ArrayLike:
        return np.asarray(np.arange(length) == along(axis, self.position))


class Box(Preset):
    """A run or a rectangle of ones among zeros."""

    start: Position = 0
    """The index of the first 1."""
    width: Position | None = None
    """The number of ones. Default: half the length."""
    normalize: Flag = False
    """Make the values sum to 1, so that the filter keeps the signal's level."""

    def support(self, axis: int) -> int | None:
        return None if self.width is None else along(axis, self.start) + along(axis, self.width)

    def _profile(self, axis: int, length: int) -> ArrayLike:
        width = max(1, length // 2) if self.width is None else along(axis, self.width)
        offsets = np.arange(length) - along(axis, self.start)
        return (offsets >= 0) & (offsets < width)


class Gaussian(Preset):
    """A bell curve of height 1."""

    center: Annotated[RealByAxis, _reals()] | None = None
    """The position of the peak. Default: the middle."""
    sigma: Annotated[RealByAxis, _reals(above=0)] | None = None
    """The standard deviation, in samples. Default: an eighth of the length, and at least 1."""
    normalize: Flag = False
    """Make the values sum to 1, so that the filter keeps the signal's level."""

    def support(self, axis: int) -> int:
        # Four standard deviations, as in scipy.ndimage.gaussian_filter.
        radius = int(min(4 * along(axis, self.sigma or 1.0) + 0.5, _MOST))
        peak = radius if self.center is None else max(0, round(along(axis, self.center)))
        return peak + radius + 1

    def _profile(self, axis: int, length: int) -> ArrayLike:
        center = (length - 1) / 2 if self.center is None else along(axis, self.center)
        sigma = max(1, length / 8) if self.sigma is None else along(axis, self.sigma)
        return np.asarray(np.exp(-(((np.arange(length) - center) / sigma) ** 2) / 2))


class UnitStep(Preset):
    """Zeros, then ones. In 2-D the ones fill the lower right corner."""

    position: Position | None = None
    """The index of the first 1. Default: the middle."""

    def _profile(self, axis: int, length: int) -> ArrayLike:
        first = length // 2 if self.position is None else along(axis, self.position)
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
            2 * np.pi * along(axis, self.frequency) * np.arange(length) / length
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
        return outer(profiles)


class Laplacian(_Stencil):
    """The second difference. With `origin: center` it is scipy.ndimage.laplace."""

    def _grid(self, shape: tuple[int, ...]) -> ArrayLike:
        return [1, -2, 1] if len(shape) == 1 else [[0, 1, 0], [1, -4, 1], [0, 1, 0]]
