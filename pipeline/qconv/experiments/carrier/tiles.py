"""A signal as the small vectors that circuits load, and the way back to one output."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qconv.classical.arrays import Array, Indices, Matrix, Reals, Shape, Vector


@dataclass(frozen=True)
class Grid:
    """Where each tile's outputs lie in the whole output. Tiles are numbered row by row."""

    output: Shape
    step: Shape
    """The outputs of one tile, on each axis. A channel axis has 1."""

    @property
    def counts(self) -> Shape:
        """The number of tiles on each axis."""
        return tuple(-(-size // step) for size, step in zip(self.output, self.step, strict=True))

    @cached_property
    def places(self) -> Indices:
        """By tile and entry, the flat index in the output, or -1 past its edge."""
        whole = np.arange(math.prod(self.output)).reshape(self.output)
        spare = np.multiply(self.counts, self.step) - self.output
        whole = np.pad(whole, [(0, int(extra)) for extra in spare], constant_values=-1)
        blocks = whole.reshape([*itertools.chain(*zip(self.counts, self.step, strict=True))])
        axes = range(blocks.ndim)
        return blocks.transpose(*axes[::2], *axes[1::2]).reshape(-1, math.prod(self.step))

    def joined(self, entries: Array) -> Array:
        """Return the flat output, from an array by tile and entry."""
        output = np.empty(math.prod(self.output), entries.dtype)
        output[self.places[self.places >= 0]] = entries[self.places >= 0]
        return output


@dataclass(frozen=True)
class Tiles:
    """A signal as vectors for one small register. An untiled job is a single tile."""

    shape: Shape | None
    """The samples in a tile, or None for an untiled job."""
    grid: Grid
    kept: Indices
    """The register's index of each of a tile's outputs."""
    means: Vector
    samples: Matrix
    """By tile, the register's vector with the tile's mean taken out."""
    dc_gain: complex
    """The kernel's sum, by which it multiplies a constant."""
    unit: float
    """What 1 in a tile's output is in the user's units."""

    @property
    def offsets(self) -> Vector:
        """What each tile's mean adds to its outputs."""
        return np.asarray(self.means * self.dc_gain)

    @cached_property
    def norms(self) -> Reals:
        """The length of each tile, without its mean."""
        return np.asarray(np.linalg.norm(self.samples, axis=1))

    @cached_property
    def by_falling_norm(self) -> Indices:
        """The tiles that need circuits, largest first. Even a constant signal runs one."""
        # Rounded, so that the last bits of a sum cannot reorder tiles of equal norm.
        order = np.argsort(-(self.norms / (self.norms.max() or 1)).round(12), kind="stable")
        return order[self.norms[order] > 0] if self.norms.any() else order[:1]
