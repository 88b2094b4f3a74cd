"""A problem cut into overlapping tiles, each a small circular convolution (overlap-save)."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qconv.classical.arrays import ROUNDING, Array, Indices, Matrix, Shape, Vector, bits_for, window
from qconv.classical.problem import Problem
from qconv.classical.register import Register

LARGEST_AUTO_BITS = 8
"""`auto` weighs tiles of up to 2^8 samples, or else the two smallest sizes that hold the kernel.

On the benchmark's workloads the best tile has 2^2 to 2^4.
"""


@dataclass(frozen=True)
class Grid:
    """Where each tile's outputs lie in the whole output. Tiles are numbered row by row."""

    output: Shape
    step: Shape
    """The outputs of one tile, on each axis."""

    @property
    def counts(self) -> Shape:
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
        """The flat output, from an array by tile and entry."""
        output = np.empty(math.prod(self.output), entries.dtype)
        output[self.places[self.places >= 0]] = entries[self.places >= 0]
        return output


@dataclass(frozen=True)
class Tiles:
    """A signal as vectors for one small register. An untiled job is a single tile."""

    problem: Problem
    """What the device does to each tile. Its own signal is not used."""
    shape: Shape | None
    """The samples in a tile, or None for no tiles."""
    grid: Grid
    means: Vector
    samples: Matrix
    """By tile, the register's vector with the tile's mean taken out."""

    @cached_property
    def response(self) -> Vector:
        """The factor that the kernel, as given, puts on each of a tile's frequencies."""
        assert self.problem.kernel is not None
        return self.problem.exact_response(self.problem.kernel)

    @property
    def offsets(self) -> Vector:
        """What each tile's mean adds to its outputs: the mean times the kernel's sum."""
        return np.asarray(self.means * self.response[0])

    @cached_property
    def outputs(self) -> Matrix:
        """The exact answer by tile, less the offsets. It serves to choose sizes and to score."""
        return self.problem.apply(self.samples, self.response)[:, self.problem.kept]

    @cached_property
    def varying(self) -> Indices:
        """The tiles that need circuits. A job runs at least one, even of a constant signal."""
        varies = np.abs(self.samples).max(axis=1) > ROUNDING * np.abs(self.means)
        return np.flatnonzero(varies) if varies.any() else np.zeros(1, np.intp)


def whole(problem: Problem) -> Tiles:
    """The problem as one tile."""
    assert problem.signal is not None
    mean, shape = problem.signal.mean(keepdims=True), problem.output_shape
    return Tiles(problem, None, Grid(shape, shape), mean, (problem.signal - mean)[None])


def kernel_span(problem: Problem) -> tuple[Shape, Shape]:
    """On each axis, the first shift that the kernel weighs, and how many it spans."""
    assert problem.kernel is not None
    used = problem.shifted(problem.kernel).reshape(problem.register.shape) != 0
    runs = [
        window(np.moveaxis(used, axis, 0).reshape(size, -1).any(axis=1) + 0j)
        for axis, size in enumerate(used.shape)
    ]
    return (
        tuple(run.offset for run in runs),
        tuple(run.stride * (len(run.taps) - 1) + 1 for run in runs),
    )


def grid_of(problem: Problem, shape: Shape) -> Grid:
    """The grid for tiles of this shape. An axis that one tile holds whole needs no overlap."""
    axes = zip(shape, kernel_span(problem)[1], problem.register.shape, strict=True)
    steps = [size if length >= size else length - taps + 1 for length, taps, size in axes]
    return Grid(problem.output_shape, tuple(map(min, steps, problem.output_shape)))


def cut(problem: Problem, shape: Shape) -> Tiles:
    """The problem in tiles of this shape, which is larger than the kernel's span."""
    assert problem.signal is not None and problem.kernel is not None
    sizes, grid = problem.register.shape, grid_of(problem, shape)
    signal = problem.before_filter(problem.signal).reshape(sizes)
    kernel = problem.shifted(problem.kernel).reshape(sizes)
    loaded: Array = np.ones((), dtype=bool)
    lengths, bits = [], []
    for axis, (first, taps) in enumerate(zip(*kernel_span(problem), strict=True)):
        size, step = sizes[axis], grid.step[axis]
        lengths.append(size if shape[axis] >= size else step + taps - 1)
        bits.append(bits_for(lengths[-1]))
        # The samples before a tile's first output go last, so that its outputs start at index 0.
        places = np.arange(2 ** bits[-1])
        places[len(places) - taps + 1 :] -= len(places)
        starts = step * np.arange(grid.counts[axis])[:, None]
        signal = signal.take(starts + places - first, 2 * axis, mode="wrap")
        kernel = kernel.take(np.arange(taps) + first, axis, mode="wrap")
        loaded = np.multiply.outer(loaded, places < np.minimum(step, grid.output[axis] - starts))
    order = (*range(0, signal.ndim, 2), *range(1, signal.ndim, 2))
    signal = signal.transpose(order).reshape(-1, 2 ** sum(bits))
    loaded = loaded.transpose(order).reshape(signal.shape)
    means = signal.mean(axis=1, where=loaded)
    # An axis of one sample takes no qubit, and a register has no such axes.
    wide = [axis for axis, own in enumerate(bits) if own]
    register = Register(tuple(bits[axis] for axis in wide))
    small = replace(
        problem,
        register=register,
        signal=None,
        kernel=register.holding(kernel.reshape([kernel.shape[axis] for axis in wide])),
        operator="convolution",
        shift=(),
        crop=tuple(grid.step[axis] for axis in wide),
    )
    return Tiles(small, tuple(lengths), grid, means, np.where(loaded, signal - means[:, None], 0))


def shapes_to_weigh(problem: Problem) -> list[Shape]:
    """The shapes among which `auto` chooses: powers of two that are larger than the kernel."""
    options = [
        range(min(taps.bit_length(), bits) if taps > 1 else 0, bits + 1)
        for taps, bits in zip(kernel_span(problem)[1], problem.register.bits, strict=True)
    ]
    most = min(max(LARGEST_AUTO_BITS, sum(own[0] for own in options) + 1), problem.n - 1)
    return [
        tuple(2**own for own in bits)
        for bits in sorted(itertools.product(*options), key=sum)
        if 0 < sum(bits) <= most
    ]
