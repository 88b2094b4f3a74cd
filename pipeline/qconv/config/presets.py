"""Vectors by formula. A preset is one class here and one entry in `PRESETS`."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from qconv.config.fields import Flag, Real, Section, Text, Whole
from qconv.limits import MAX_VECTOR_N

Position = Annotated[Whole, Field(ge=0, le=2**MAX_VECTOR_N)]


class Preset(Section):
    preset: Text
    length: Annotated[Whole, Field(ge=1, le=2**MAX_VECTOR_N)] | None = None
    """Default: all that fits."""
    scale: Real = 1.0

    def shape(self, length: int) -> ArrayLike:
        raise NotImplementedError


class Delta(Preset):
    preset: Literal["delta"]
    position: Position = 0

    def shape(self, length: int) -> ArrayLike:
        return [index == self.position for index in range(length)]


class Box(Preset):
    preset: Literal["box"]
    start: Position = 0
    width: Position | None = None
    """Default: half the length."""

    def shape(self, length: int) -> ArrayLike:
        width = max(1, length // 2) if self.width is None else self.width
        return (np.arange(length) >= self.start) & (np.arange(length) < self.start + width)


class Gaussian(Preset):
    preset: Literal["gaussian"]
    center: Real | None = None
    """Default: the middle."""
    sigma: Annotated[Real, Field(gt=0)] | None = None
    """Default: an eighth of the length, and at least 1."""

    def shape(self, length: int) -> ArrayLike:
        center = (length - 1) / 2 if self.center is None else self.center
        distance = (np.arange(length) - center) / (self.sigma or max(1, length / 8))
        return np.asarray(np.exp(-(distance**2) / 2))


class Step(Preset):
    preset: Literal["step"]
    position: Position | None = None
    """The first 1. Default: the middle."""

    def shape(self, length: int) -> ArrayLike:
        return np.arange(length) >= (length // 2 if self.position is None else self.position)


class Ramp(Preset):
    preset: Literal["ramp"]

    def shape(self, length: int) -> ArrayLike:
        return np.arange(1, length + 1)


class Sine(Preset):
    preset: Literal["sine"]
    frequency: Real = 1.0
    """Cycles over the length."""
    phase: Real = 0.0
    """In radians."""

    def shape(self, length: int) -> ArrayLike:
        wave = np.sin(2 * np.pi * self.frequency * np.arange(length) / length + self.phase)
        # sin(pi) is 1e-16, which scaling to unit length would blow up into a signal.
        return np.where(np.abs(wave) < 1e-12, 0.0, wave)


class Random(Preset):
    preset: Literal["random"]
    seed: Annotated[Whole, Field(ge=0)] = 1
    complex: Flag = False

    def shape(self, length: int) -> ArrayLike:
        real, imaginary = np.random.default_rng(self.seed).standard_normal((2, length))
        return np.asarray(real + 1j * imaginary * self.complex)


PRESETS: dict[str, type[Preset]] = {
    kind.__name__.lower(): kind for kind in (Delta, Box, Gaussian, Step, Ramp, Sine, Random)
}
