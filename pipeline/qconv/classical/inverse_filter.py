"""Deconvolution as one ordinary convolution, with the inverse of a kernel of numbers.

The inverse has infinitely many taps, or as many as the period. Where a shorter filter is needed it
is truncated, by a rule that looks at the kernel alone. The exact answer stays the untruncated one.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qconv.classical.arrays import ROUNDING, Integers, Reals, Shape, Vector, is_real, split_norm
from qconv.classical.causal import lay_out_deconvolution
from qconv.classical.convention import Convention, Input, described
from qconv.classical.layout import PADDINGS, Layout, kernel_origins, lay_out
from qconv.classical.problem import Deconvolution
from qconv.errors import InputError

FIRST_GRID, LAST_GRID = 2**14, 2**21
"""The frequencies, over all axes, on which an inverse without a period is sampled: at first, and at
most. The grid doubles until the taps die away within it. The last takes about a second."""
ALIASED = 1e-9
"""The share of the inverse's length that may lie in the outer half of its grid."""


def lay_out_inverse(
    data: Input,
    kernel: Input,
    convention: Convention,
    settings: Deconvolution,
    tile: int | Shape | None = None,
) -> tuple[Layout, bool]:
    """The layout of a deconvolution, and whether QSVT must still invert its kernel.

    `tile` is the shape of the tiles, if the config fixes it.
    """
    if settings.route != "filter":
        return lay_out_deconvolution(data, kernel, convention, settings)
    if not isinstance(kernel, np.ndarray):
        raise InputError(
            "filter works out the inverse from the kernel's numbers, and this kernel is a quantum "
            "state. Give it as numbers, or use route: hermitian or direct",
            "deconvolve.route",
        )
    forward = _forward_filter(data, kernel, convention)
    if convention.boundary == "circular":
        return _with_period(data, kernel, forward, convention, settings, tile), False
    return _without_period(data, forward, convention, settings, tile), False


@dataclass(frozen=True)
class _ShiftedFilter:
    """A filter whose entry `origin` weighs no shift. The origin may lie outside the entries."""

    values: Vector
    origin: Shape

    @classmethod
    def centred(cls, periodic: Vector) -> "_ShiftedFilter":
        """One period of a filter that starts at no shift, with its largest tap in the middle."""
        peak = np.unravel_index(np.abs(periodic).argmax(), periodic.shape)
        half = np.array(periodic.shape) // 2
        peak_shift = (np.array(peak) + half) % periodic.shape - half
        origin = tuple((half - peak_shift).tolist())
        return cls(np.roll(periodic, origin, range(periodic.ndim)), origin)

    @property
    def reach(self) -> Integers:
        """For each axis, how many samples before and after an output the filter reads."""
        return np.column_stack([np.subtract(self.values.shape, 1) - self.origin, self.origin])

    def wrapped(self, period: Shape) -> Vector:
        """The taps on one period, with no shift at index 0."""
        axes = zip(np.indices(self.values.shape), self.origin, period, strict=True)
        periodic = np.zeros(period, np.complex128)
        np.add.at(periodic, tuple((i - origin) % size for i, origin, size in axes), self.values)
        return periodic

    def reversed(self) -> "_ShiftedFilter":
        """The filter with every shift negated."""
        return _ShiftedFilter(np.flip(self.values), tuple(self.reach[:, 0].tolist()))

    def holding_origin(self) -> "_ShiftedFilter":
        """The same filter, with zeros added so that the origin is one of its entries."""
        widths = np.maximum(-self.reach[:, ::-1], 0)
        return _ShiftedFilter(
            np.pad(self.values, widths), tuple(max(origin, 0) for origin in self.origin)
        )

    def energies(self, axis: int) -> Reals:
        """The share of the filter's energy that lies before each position on an axis."""
        power = np.abs(split_norm(np.moveaxis(self.values, axis, 0))[0]) ** 2
        return np.append(0.0, np.cumsum(power.reshape(len(power), -1).sum(axis=1)))

    def spans(self, error: float) -> Shape:
        """The fewest taps on each axis that leave out at most this share of the length."""
        spans = []
        for axis, length in enumerate(self.values.shape):
            before = self.energies(axis)
            ends = np.searchsorted(before, before + before[-1] - error**2 / self.values.ndim)
            widths = (ends - np.arange(length + 1))[ends <= length]
            spans.append(max(int(widths.min(initial=length)), 1))
        return tuple(spans)

    def truncated(self, spans: Shape) -> "_ShiftedFilter":
        """The window of this shape that has the most energy, corrected to keep the filter's sum.

        Without that correction a signal's offset would be scaled wrongly, which for most data is
        a larger error than all the others.
        """
        starts = []
        for axis, span in enumerate(spans):
            before = self.energies(axis)
            starts.append(int((before[span:] - before[:-span]).round(12).argmax()))
        kept = self.values[tuple(map(slice, starts, np.add(starts, spans)))]
        kept = kept + (self.values.sum() - kept.sum()) * (np.abs(kept) / np.abs(kept).sum())
        return _ShiftedFilter(kept, tuple(np.subtract(self.origin, starts).tolist()))


def _forward_filter(data: Input, kernel: Vector, convention: Convention) -> _ShiftedFilter:
    """The kernel as the convolution that is to be undone applies it."""
    origins = kernel_origins(data.shape or kernel.shape, kernel.shape, convention, [])
    correlates = convention.operator == "correlation"
    return _ShiftedFilter(np.flip(kernel).conj() if correlates else kernel, origins)


def _inverse(forward: _ShiftedFilter, period: Shape, settings: Deconvolution) -> _ShiftedFilter:
    """The inverse filter on this period."""
    unit, norm = split_norm(forward.wrapped(period))
    # `inverted` takes the paper's order of frequencies, which is the reverse of numpy's.
    response = settings.inverted(np.fft.ifftn(unit, norm="forward"))
    taps = np.fft.fftn(response, norm="forward") / norm
    taps = taps.real.astype(np.complex128) if is_real(forward.values) else taps
    return _ShiftedFilter.centred(
        np.where(np.abs(taps) > ROUNDING / 100 * np.abs(taps).max(), taps, 0)
    )


def _with_period(
    data: Input,
    kernel: Vector,
    forward: _ShiftedFilter,
    convention: Convention,
    settings: Deconvolution,
    tile: int | Shape | None,
) -> Layout:
    """A circular deconvolution, which is exact unless tiles need a shorter filter."""
    circular = lay_out(data, kernel, convention)
    period = convention.periods or circular.register.shape
    whole = _inverse(forward, period, settings)
    spans = period
    if convention.tiled:
        # A filter over half the period leaves no room for a tile that is smaller than the period.
        fitting = zip(_fitted(whole.spans(settings.epsilon), tile, period), period, strict=True)
        spans = tuple(span if 2 * span <= size + 2 else size for span, size in fitting)
    applied = whole if spans == period else whole.truncated(spans)
    # Without `period`, the register takes its size from the longer input.
    layout = _laid_out(data, applied, convention, None if convention.periods else period)
    if spans == period or not isinstance(data, np.ndarray):
        return layout
    spectrum = np.fft.fftn(data, period, range(data.ndim)) * np.fft.fftn(whole.wrapped(period))
    exact = np.fft.ifftn(spectrum)
    exact = np.flip(exact) if convention.operator == "hermitian" else exact
    return _noted(layout, exact, whole, applied)


def _without_period(
    data: Input,
    forward: _ShiftedFilter,
    convention: Convention,
    settings: Deconvolution,
    tile: int | Shape | None,
) -> Layout:
    """The data, continued past their ends as the boundary says, convolved with the inverse."""
    from scipy.signal import fftconvolve

    boundary, whole = convention.boundary, _decaying_inverse(forward, settings)
    if boundary in ("same", "linear"):
        convention = replace(convention, boundary="constant")
    if not isinstance(data, np.ndarray):
        # The loss of a truncation could not be worked out, so only rounding is left out.
        return _laid_out(data, whole.truncated(whole.spans(1e-7)), convention)
    applied = whole.truncated(_fitted(whole.spans(settings.epsilon), tile, data.shape))
    if boundary == "valid" and np.greater(applied.values.shape, data.shape).any():
        raise InputError(
            f"valid keeps the outputs that the whole inverse covers, and its "
            f"{described(applied.values.shape)} taps are more than the data. Use reflect, or raise "
            "deconvolve.epsilon or deconvolve.regularization",
            "boundary",
        )
    # Under `valid` the output is what the truncated inverse covers, so only the rest is padded.
    widths = whole.reach - applied.reach if boundary == "valid" else whole.reach
    continued = np.pad(data, widths, PADDINGS.get(boundary, "constant"))
    exact = fftconvolve(continued, whole.values, "valid")
    exact = np.flip(exact) if convention.operator == "hermitian" else exact
    return _noted(_laid_out(data, applied, convention), exact, whole, applied)


def _decaying_inverse(forward: _ShiftedFilter, settings: Deconvolution) -> _ShiftedFilter:
    """The inverse of a kernel on an endless axis, out to where its taps are negligible."""
    if settings.threshold:
        raise InputError(
            "drops frequencies of a circular convolution. With this boundary, use "
            "deconvolve.regularization, such as 0.01",
            "deconvolve.threshold",
        )
    least = round(FIRST_GRID ** (1 / forward.values.ndim))
    grid = tuple(max(least, 4 << length.bit_length()) for length in forward.values.shape)
    while math.prod(grid) <= LAST_GRID:
        if settings.is_singular(np.fft.fftn(split_norm(forward.wrapped(grid))[0])):
            break
        inverse = _inverse(forward, grid, settings)
        outer = inverse.values.copy()
        outer[tuple(slice(size // 4, -size // 4) for size in grid)] = 0
        if split_norm(outer)[1] <= ALIASED * split_norm(inverse.values)[1]:
            return inverse.holding_origin()
        grid = tuple(2 * size for size in grid)
    raise InputError(
        "the kernel is zero or nearly zero at some frequency, so the taps of its inverse do not "
        f"die away. {'Raise' if settings.regularization else 'Set'} deconvolve.regularization: "
        "0.01 suits most blurs",
        "kernel",
    )


def _fitted(spans: Shape, tile: int | Shape | None, sizes: Shape) -> Shape:
    """`spans`, but about half a tile on each axis where they would not fit in the tile."""
    lengths = (tile,) * len(spans) if isinstance(tile, int) else tile
    if lengths is None or len(lengths) != len(spans):
        return spans
    axes = zip(spans, lengths, sizes, strict=True)
    return tuple(length // 2 + 1 if span >= length < size else span for span, length, size in axes)


def _laid_out(
    data: Input, inverse: _ShiftedFilter, convention: Convention, period: Shape | None = None
) -> Layout:
    """The convolution with `inverse`, whose taps are wrapped on `period` if one is given."""
    if convention.operator == "hermitian":
        # The inverse of C J is J C^-1, which is the reversed inverse after J.
        inverse = inverse.reversed()
    else:
        convention = replace(convention, operator="convolution")
    if period or convention.boundary == "valid":
        values = inverse.wrapped(period) if period else inverse.values
        return lay_out(data, values, replace(convention, origin="first"))
    inverse = inverse.holding_origin()
    return lay_out(data, inverse.values, replace(convention, origin=inverse.origin))


def _noted(layout: Layout, exact: Vector, whole: _ShiftedFilter, applied: _ShiftedFilter) -> Layout:
    """`layout` with the untruncated answer, and a note on what the truncation leaves out."""
    grid = whole.values.shape
    share = split_norm(whole.wrapped(grid) - applied.wrapped(grid))[1] / split_norm(whole.values)[1]
    note = (
        f"The inverse filter is truncated to {described(applied.values.shape)} taps, which changes "
        f"it by {share:.2g} of its length. circuit.loss includes the effect on the output. "
        "deconvolve.epsilon and the size of the tiles set the number of taps."
    )
    return replace(layout, untruncated=exact, notes=[*layout.notes, note])
