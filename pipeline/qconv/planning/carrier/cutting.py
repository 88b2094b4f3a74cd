"""A problem cut into overlapping tiles, each a small circular convolution (overlap-save)."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Array, Mask, Matrix, Shape, bits_for, window
from qconv.classical.problem import Problem
from qconv.classical.register import Register
from qconv.experiments.carrier.tiles import Grid, Tiles
from qconv.experiments.carrier.waveform import TileFilter

LARGEST_AUTO_BITS = 8
"""`auto` weighs tiles of up to 2^8 samples, or else the two smallest sizes that hold the kernel.

On the benchmark's workloads the best tile has 2^2 to 2^8.
"""


class Cut(NamedTuple):
    """A signal in tiles, and what the device does to each."""

    tiles: Tiles
    problem: Problem
    """The problem of one tile. Its own signal is not used."""
    kernel: TileFilter


def kernel_span(problem: Problem) -> tuple[Shape, Shape]:
    """Return, on each axis, the first shift that the kernel weighs, and how many it spans."""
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


def _strides(problem: Problem) -> Shape:
    return tuple(kept.step for kept in problem.kept_by_axis)


def grid_of(problem: Problem, shape: Shape | None) -> Grid:
    """Return one channel's grid of tiles. An axis that one tile holds whole needs no overlap."""
    if shape is None:
        return Grid(problem.output_shape, problem.output_shape)
    spans, sizes = kernel_span(problem)[1], problem.register.shape
    steps = [
        size if length >= size else (length - taps) // stride + 1
        for length, taps, size, stride in zip(shape, spans, sizes, _strides(problem), strict=True)
    ]
    return Grid(problem.output_shape, tuple(map(min, steps, problem.output_shape)))


def cut(channels: Sequence[Problem], shape: Shape | None, channel_axis: int | None = None) -> Cut:
    """Return the channels of a signal in tiles of this shape, or each as one tile for None.

    A shape must be larger than the kernel's span.
    """
    first, grid = channels[0], grid_of(channels[0], shape)
    norm = max(channel.signal_norm for channel in channels)
    signals = np.array([own.signal for own in channels])
    signals = signals * np.array([[own.signal_norm / norm] for own in channels])
    small, lengths, windows, inside = first, None, signals[:, None], np.ones((1, 1), bool)
    if shape is not None:
        small, lengths, windows, inside = _windows(first, first.before_filter(signals), shape)
    assert small.kernel is not None
    is_hermitian, inverts = small.operator == "hermitian", bool(small.deconvolution)
    flips = is_hermitian and not inverts, is_hermitian and inverts
    kernel = TileFilter(small.register, small.exact_response(small.kernel), small.kept, *flips)
    # Padding that reaches no output takes no part in a tile's mean, and is loaded as 0.
    used = np.broadcast_to(inside & kernel.used_inputs, windows.shape)
    if channel_axis is not None:
        windows, used = (_interleaved(array, grid, channel_axis) for array in (windows, used))
        output, step = list(grid.output), list(grid.step)
        output.insert(channel_axis, len(channels))
        step.insert(channel_axis, 1)
        grid = Grid(tuple(output), tuple(step))
    windows, used = (array.reshape(-1, array.shape[-1]) for array in (windows, used))
    # Taking out one of the samples first keeps a constant tile exactly 0, under any offset.
    anchors = windows[np.arange(len(windows)), used.argmax(axis=1)]
    shifted = np.where(used, windows - anchors[:, None], 0)
    means = shifted.mean(axis=1, where=used)
    samples = np.where(used, shifted - means[:, None], 0)
    unit = replace(first, signal_norm=norm).unit
    tiles = Tiles(lengths, grid, small.kept, anchors + means, samples, kernel.response[0], unit)
    return Cut(tiles, small, kernel)


def _interleaved(by_channel: Array, grid: Grid, channel_axis: int) -> Array:
    """Return an array by channel and tile with its channels moved to their place in the grid."""
    return np.moveaxis(by_channel.reshape(len(by_channel), *grid.counts, -1), 0, channel_axis)


def _windows(problem: Problem, signals: Matrix, shape: Shape) -> tuple[Problem, Shape, Array, Mask]:
    """Return a tile's problem, its shape, the samples by channel and tile, and which are needed."""
    assert problem.kernel is not None
    sizes, grid, strides = problem.register.shape, grid_of(problem, shape), _strides(problem)
    windows, kernel = signals.reshape(-1, *sizes), problem.shifted(problem.kernel).reshape(sizes)
    inside: Array = np.ones((), dtype=bool)
    lengths, bits, extents = [], [], []
    for axis, (first, taps) in enumerate(zip(*kernel_span(problem), strict=True)):
        size, step, stride = sizes[axis], grid.step[axis], strides[axis]
        extents.append((step - 1) * stride + 1)
        lengths.append(size if shape[axis] >= size else extents[-1] + taps - 1)
        bits.append(bits_for(lengths[-1]))
        # The samples before a tile's first output go last, so that its outputs start at index 0.
        places = np.arange(2 ** bits[-1])
        places[len(places) - taps + 1 :] -= len(places)
        starts = step * np.arange(grid.counts[axis])[:, None]
        windows = windows.take(stride * starts + places - first, 1 + 2 * axis, mode="wrap")
        kernel = kernel.take(np.arange(taps) + first, axis, mode="wrap")
        last = (np.minimum(step, grid.output[axis] - starts) - 1) * stride
        inside = np.multiply.outer(inside, places <= last)
    order = (*range(0, inside.ndim, 2), *range(1, inside.ndim, 2))
    windows = windows.transpose(0, *(1 + axis for axis in order))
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
        crop=tuple(extents[axis] for axis in wide),
        stride=tuple(strides[axis] for axis in wide) if problem.stride else (),
    )
    flat = len(signals), -1, 2**register.n
    return small, tuple(lengths), windows.reshape(flat), inside.transpose(order).reshape(flat[1:])


def shapes_to_weigh(problem: Problem) -> list[Shape]:
    """Return the shapes that `auto` chooses among: powers of two larger than the kernel."""
    options = [
        range(min(taps.bit_length(), bits) if taps > 1 else 0, bits + 1)
        for taps, bits in zip(kernel_span(problem)[1], problem.register.bits, strict=True)
    ]
    most = min(max(LARGEST_AUTO_BITS, sum(own[0] for own in options) + 1), problem.n - 1)
    shapes = [
        tuple(2**own for own in bits)
        for bits in sorted(itertools.product(*options), key=sum)
        if 0 < sum(bits) <= most
    ]
    # Under a stride, a tile with one output of a one-tap kernel would take no qubit.
    return [shape for shape in shapes if holds_a_qubit(problem, shape)]


def holds_a_qubit(problem: Problem, shape: Shape) -> bool:
    """Whether a tile of this shape loads at least two samples, and so fills a qubit."""
    return max(*grid_of(problem, shape).step, *kernel_span(problem)[1]) > 1
