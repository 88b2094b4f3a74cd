"""Plots of one-dimensional inputs and outputs, and of a kernel's frequency response."""

import itertools
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qconv.classical.arrays import Array, split_norm
from qconv.records.base import NORMAL_QUANTILE
from qconv.report.axes import SampleAxis
from qconv.report.plots import canvas
from qconv.report.plots.canvas import GIVEN, IDEAL, MEASURED, MUTED, SECOND, panels, styled
from qconv.report.views import Views, has_imaginary_part

# These limits were set by eye, for a page that is about 1,000 pixels wide.
MAX_BARS = 64
"""Up to this many values are bars and dots. More are lines."""
MAX_POINTS = 1024
"""The most points in one line."""
CLOSE_UP = 256
"""The values in the close-up of an output over twice as long, and the most unpooled magnitudes."""
POOLS = 128
"""The runs of neighbours into which more magnitudes are pooled, since each has few shots."""
RESPONSE_RANGE = 80
"""The decibels under its peak to which a frequency response is drawn."""
_LEAST_GAIN = 1e-12
"""Stands in for a gain of zero, which has no logarithm."""


def extremes(values: Array) -> Array:
    """The indices to draw: all, or the lowest and the highest of each run, so no spike is lost."""
    if len(values) <= MAX_POINTS:
        return np.arange(len(values))
    run = math.ceil(2 * len(values) / MAX_POINTS)
    runs = np.pad(values, (0, -len(values) % run), mode="edge").reshape(-1, run)
    starts = np.arange(0, len(values), run)
    return np.unique([starts + runs.argmin(1), starts + runs.argmax(1)])


def _spacing(x: Array) -> float:
    """The usual distance between neighbouring samples on the x axis."""
    return float(np.median(np.diff(x))) if len(x) > 1 else 1.0


def _draw_exact(axes: Axes, x: Array, values: Array, label: str, colour: str) -> None:
    """Draw exact or given values: as bars, or if there are many as a broad line."""
    if len(values) > MAX_BARS:
        shown, width = extremes(values), 2.6 if colour == IDEAL else 1.2
        axes.plot(x[shown], values[shown], color=colour, linewidth=width, label=label)
        return
    # One polygon for all the bars draws many times faster than `Axes.bar`.
    corners = np.add.outer(x, _spacing(x) * np.array([-0.4, -0.4, 0.4, 0.4])).ravel()
    axes.fill(corners, np.outer(values, [0, 1, 1, 0]).ravel(), color=colour, lw=0, label=label)


def _draw_measured(axes: Axes, x: Array, values: Array, label: str, colour: str = MEASURED) -> None:
    """Draw measured values: as dots, or if there are many as a thin line."""
    shown, form = extremes(values), "-" if len(values) > MAX_BARS else "o"
    axes.plot(x[shown], values[shown], form, color=colour, lw=0.7, markersize=4, label=label)


def _draw_both_parts(axes: Axes, x: Array, values: Array) -> None:
    """Draw the real and the imaginary part of an array that has nothing to be compared with."""
    _draw_exact(axes, x, values.real, "real part", GIVEN)
    if has_imaginary_part(values):
        _draw_measured(axes, x, values.imag, "imaginary part", SECOND)


def _draw_range(axes: Axes, x: Array, low: Array, high: Array, label: str, most: int = 512) -> None:
    """The range from `low` to `high`: whiskers, or a band of at most `most` steps."""
    if len(x) <= MAX_BARS:
        # One line with gaps is far smaller and quicker than a line for each interval.
        ends = np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()
        axes.plot(np.repeat(x, 3), ends, color=MEASURED, linewidth=1.2, label=label)
        return
    starts = np.arange(0, len(x), math.ceil(len(x) / most))
    edges = np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)
    middles = (x[starts] + x[np.append(starts[1:], len(x)) - 1]) / 2
    axes.fill_between(middles, *edges, color=MEASURED, alpha=0.25, linewidth=0, label=label)


def mark_missing(axes: Axes, x: Array, values: Array) -> None:
    """Shade the stretches that have no values, each at least wide enough to see."""
    if not np.isnan(values).any():
        return
    starts = np.arange(0, len(x), math.ceil(len(x) / (MAX_POINTS / 4)))
    gone, step = np.logical_or.reduceat(np.isnan(values), starts), _spacing(x)
    edges, heights = np.append(x[starts], x[-1] + step) - step / 2, np.append(gone, False)
    place = axes.get_xaxis_transform()
    style = {"step": "post", "color": canvas.MISSING, "linewidth": 0, "zorder": 0}
    axes.fill_between(edges, 0, heights, transform=place, label="missing", **style)  # type: ignore[arg-type]


def label_axes(axes: Axes, title: str, across: str, unit: str) -> None:
    """Give a plot against an index or time its labels, its line at 0 and its legend."""
    axes.set(title=title, xlabel=across, ylabel=unit)
    is_whole = across.partition(",")[0] in ("index", "lag", "tile")
    ticks = MaxNLocator(6, integer=is_whole, min_n_ticks=1, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_locator(ticks)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axes.axhline(0, color=MUTED, linewidth=0.6)
    axes.margins(x=0.02)
    if len(axes.get_legend_handles_labels()[0]) > 1:
        canvas.legend_above(axes)


@styled
def inputs(views: Views) -> Figure | None:
    """The signal and the kernel as given, under what a lossy circuit makes of them."""
    if len(views.planes()) > 1:
        return _many_inputs(views)
    views = views.planes()[0]
    named = [
        ("Signal", views.signal, views.loaded, "as loaded"),
        ("Kernel", views.kernel, views.applied if views.inverse is None else None, "as applied"),
        ("Inverse", views.inverse, views.applied, "applied"),
    ]
    known = [(name, given, used, how) for name, given, used, how in named if given is not None]
    if not known:
        return None
    parts = [canvas.parts(b is not None and has_imaginary_part(a, b)) for _, a, b, _ in known]
    widths = [1.5 if len(given) > MAX_BARS else 1 for _, given, _, _ in known]
    rows = max(map(len, parts))
    figure, grid = panels(2.2 * rows, widths, rows)
    for index, (name, given, used, how) in enumerate(known):
        column = grid[index :: len(known)]
        x, across = SampleAxis.of_rate(None, len(given))
        if name == "Signal":
            x, across = views.signal_time(len(given))
        elif used is not None:
            x, across = x + views.first_shift, "lag"
        unit, unit_label = canvas.unit_for(given)
        label = "exact" if name == "Inverse" else "given"
        for axes, (suffix, part) in zip(column, parts[index].items(), strict=False):
            if used is None:
                _draw_both_parts(axes, x, given / unit)
            else:
                _draw_exact(axes, x, part(given) / unit, label, IDEAL)
                _draw_measured(axes, x, part(used) / unit, how)
            label_axes(axes, name + suffix, across, unit_label)
        if len(parts[index]) < rows:
            column.pop().remove()
        _same_scale(column)
    return figure


def _many_inputs(views: Views) -> Figure:
    """Each channel of the signal as a line, beside each kernel of a bank as a line."""
    planes = views.planes()
    channels = planes[: len(planes) // (len(views.bank) or 1)]
    signals = {f"channel {i}": plane.signal for i, plane in enumerate(channels)}
    figure, row = panels(2.4, (1.5, 1))
    for axes, name, arrays in zip(
        row, ("Signal", "Kernel"), (signals, _kernels(views)), strict=True
    ):
        known = [(label, a) for label, a in arrays.items() if a is not None][: canvas.MAX_PLANES]
        if not known:
            axes.remove()
            continue
        unit, unit_label = canvas.unit_for(np.concatenate([array for _, array in known]))
        for label, array in known:
            x, across = SampleAxis.of_rate(None, len(array))
            if name == "Signal":
                x, across = views.signal_time(len(array))
            shown, form = extremes(array.real), "-" if len(array) > MAX_BARS else ".-"
            axes.plot(x[shown], array.real[shown] / unit, form, lw=1, label=label.split()[-1])
        title = f"{name}, by {label.split()[0]}" if known[1:] else name
        title += ", real part" * has_imaginary_part(*(array for _, array in known))
        label_axes(axes, title.replace("Kernel, by kernel", "Kernels"), across, unit_label)
    return figure


def _kernels(views: Views) -> dict[str, Array | None]:
    """The kernels of a bank, or else the job's one kernel, by their labels."""
    return {f"kernel {i}": taps for i, taps in enumerate(views.bank)} or {"kernel": views.kernel}


@styled
def frequency_response(views: Views) -> Figure | None:
    """Each kernel's gain against frequency, and that of a lossy circuit's own kernel."""
    named = _kernels(views) | {"its inverse": views.inverse, "as applied": views.applied}
    known = [(label, taps) for label, taps in named.items() if taps is not None]
    if not (known := known[: canvas.MAX_PLANES]):
        return None
    figure, (axes,) = panels(2.6)
    rate, is_complex = views.source.rate, has_imaginary_part(*(taps for _, taps in known))
    size = max(MAX_POINTS, *(2 * len(taps) for _, taps in known))
    # A real kernel's gain is the same at negative frequencies.
    bins = np.arange(-(size // 2) * is_complex, size // 2 + 1)
    peaks = []
    for label, taps in known:
        unit_taps, length = split_norm(taps)
        gains = np.maximum(np.abs(np.fft.fft(unit_taps, size))[bins], _LEAST_GAIN)
        decibels = 20 * (np.log10(gains) + math.log10(length or 1))
        shown = extremes(decibels)
        colour = {"kernel": GIVEN, "its inverse": IDEAL, "as applied": MEASURED}.get(label)
        frequencies = bins[shown] * ((rate or 1) / size)
        axes.plot(frequencies, decibels[shown], color=colour, linewidth=1.3, label=label)
        peaks.append(decibels.max())
    bottom = max(axes.dataLim.y0 - 3, min(peaks) - RESPONSE_RANGE)
    axes.set(title="Frequency response", ylabel="gain, dB", ylim=(bottom, max(peaks) + 3))
    axes.set_xlabel("frequency (Hz)" if rate else "frequency (cycles per sample)")
    axes.margins(x=0)
    axes.grid(alpha=0.25)
    if known[1:]:
        canvas.legend_above(axes)
    return figure


@styled
def output(views: Views) -> Figure | None:
    """The measured output with its 95% intervals over the exact one, by kernel and channel."""
    exact, measured = views.exact, views.measured
    if (reference := measured if exact is None else exact) is None:
        return None
    planes, (times, across) = views.planes()[: canvas.MAX_PLANES], views.output_time
    spans = {views.score * (len(planes) == 1): np.arange(len(times))}
    if len(times) > 2 * CLOSE_UP and views.errors is not None and len(planes) == 1:
        start = int(np.abs(np.nan_to_num(reference - np.nanmean(reference))).argmax())
        start = min(max(start - CLOSE_UP // 2, 0), len(times) - CLOSE_UP)
        spans[", close up at its peak"] = np.arange(start, start + CLOSE_UP)
    parts = canvas.parts(measured is not None and has_imaginary_part(exact, measured))
    rows = list(itertools.product(planes, spans.items(), parts.items()))
    figure, column = panels(0.6 + 2.4 * len(rows), rows=len(rows))
    unit, unit_label = canvas.unit_for(reference)
    name = "Exact output" if measured is None else "Output" + " magnitudes" * (not views.is_signed)
    for axes, (plane, (remark, span), (suffix, part)) in zip(column, rows, strict=True):
        x = times[span]
        if plane.exact is not None and measured is None:
            _draw_both_parts(axes, x, plane.exact / unit)
        elif plane.exact is not None:
            _draw_exact(axes, x, part(plane.exact[span]) / unit, "exact", IDEAL)
        if measured is not None and views.is_signed:
            _draw_values(axes, x, span, plane, part, unit)
        elif measured is not None:
            _draw_magnitudes(axes, x, plane, unit)
        title = name + f", {plane.label}" * bool(plane.label) + suffix
        label_axes(axes, title + remark * (suffix != canvas.IMAGINARY), across, unit_label)
    # The kernels of a bank may differ widely in gain, so each plane keeps its own scale.
    for first in range(0, len(column), each := len(spans) * len(parts)):
        _same_scale(column[first : first + each])
    return figure


def _same_scale(plots: list[Axes]) -> None:
    """Give plots one range of heights, so that a small imaginary part looks small."""
    limits = [limit for axes in plots for limit in axes.get_ylim()]
    for axes in plots:
        axes.set_ylim(min(limits), max(limits))


def _draw_values(
    axes: Axes, x: Array, span: Array, views: Views, part: canvas.Part, unit: float
) -> None:
    """Draw one part of the signed values at the indices `span`, with their total errors."""
    assert views.values is not None and views.measured is not None
    values, label = part(views.measured[span]) / unit, "measured"
    if views.mitigated_values is not None:
        _draw_measured(axes, x, part(views.values[span]) / unit, "raw", MUTED)
        label = "mitigated"
    _draw_measured(axes, x, values, label)
    if views.errors is not None:
        # A complex value's error is shared between its two parts.
        shared = math.sqrt(1 + np.iscomplexobj(views.measured))
        reach = NORMAL_QUANTILE * views.errors[span] / unit / shared
        _draw_range(axes, x, values - reach, values + reach, "95% interval")
    mark_missing(axes, x, views.measured[span])


def _draw_magnitudes(axes: Axes, x: Array, views: Views, unit: float) -> None:
    """Draw the magnitudes with their intervals, or if there are many the rms of each run."""
    assert views.magnitudes is not None
    starts, label = np.arange(len(x)), "measured"
    if len(x) > CLOSE_UP:
        starts = starts[:: math.ceil(len(x) / POOLS)]
        label, sizes = f"measured, rms of each {starts[1]}", views.magnitudes / unit
        _draw_range(axes, x, sizes, sizes, "measured, range", POOLS)
    elif views.intervals is not None:
        low, high = views.intervals.T / unit
        _draw_range(axes, x, low, high, "95% interval")
    lengths = np.diff(starts, append=len(x))
    middles = (x[starts] + x[starts + lengths - 1]) / 2
    drawn = (views.mitigated, "mitigated", SECOND), (views.magnitudes, label, MEASURED)
    for magnitudes, name, colour in drawn:
        if magnitudes is not None:
            pooled = np.sqrt(np.add.reduceat((magnitudes / unit) ** 2, starts) / lengths)
            _draw_measured(axes, middles, pooled, name, colour)
