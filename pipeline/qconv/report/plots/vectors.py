"""Plots of one-dimensional inputs and outputs: what a job found, over what it should be."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qconv.classical.arrays import Array
from qconv.records.base import NORMAL_QUANTILE
from qconv.report.plots import canvas
from qconv.report.plots.canvas import GIVEN, IDEAL, MEASURED, MUTED, SECOND, panels, styled
from qconv.report.views import Views, has_imaginary_part

# These limits were set by eye, for a page that is about 1,000 pixels wide.
MAX_BARS = 64
"""Up to this many values are bars and dots. More are lines."""
MAX_POINTS = 1024
"""In one line."""
CLOSE_UP = 256
"""The values in the close-up of an output over twice as long, and the most unpooled magnitudes."""
POOLS = 128
"""The runs of neighbours into which more magnitudes are pooled, since each has few shots."""


def extremes(values: Array) -> Array:
    """The indices to draw: all, or the lowest and the highest of each run, so no spike is lost."""
    if len(values) <= MAX_POINTS:
        return np.arange(len(values))
    run = math.ceil(2 * len(values) / MAX_POINTS)
    runs = np.pad(values, (0, -len(values) % run), mode="edge").reshape(-1, run)
    starts = np.arange(0, len(values), run)
    return np.unique([starts + runs.argmin(1), starts + runs.argmax(1)])


def _reference(axes: Axes, x: Array, values: Array, label: str, colour: str) -> None:
    """What should be: bars, or a broad line."""
    if len(values) > MAX_BARS:
        shown, width = extremes(values), 2.6 if colour == IDEAL else 1.2
        axes.plot(x[shown], values[shown], color=colour, linewidth=width, label=label)
        return
    # One polygon for all the bars draws many times faster than `Axes.bar`.
    corners = np.add.outer(x, [-0.4, -0.4, 0.4, 0.4]).ravel()
    axes.fill(corners, np.outer(values, [0, 1, 1, 0]).ravel(), color=colour, lw=0, label=label)


def _found(axes: Axes, x: Array, values: Array, label: str, colour: str = MEASURED) -> None:
    """What was found: dots, or a thin line."""
    shown, form = extremes(values), "-" if len(values) > MAX_BARS else "o"
    axes.plot(x[shown], values[shown], form, color=colour, lw=0.7, markersize=4, label=label)


def _alone(axes: Axes, x: Array, values: Array) -> None:
    """An array that is held against nothing, so that both its parts fit one plot."""
    _reference(axes, x, values.real, "real part", GIVEN)
    if has_imaginary_part(values):
        _found(axes, x, values.imag, "imaginary part", SECOND)


def _band(axes: Axes, x: Array, low: Array, high: Array, label: str, most: int = 512) -> None:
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
    gone = np.logical_or.reduceat(np.isnan(values), starts)
    edges, heights = np.append(x[starts], x[-1] + 1) - 0.5, np.append(gone, False)
    place = axes.get_xaxis_transform()
    style = {"step": "post", "color": canvas.MISSING, "linewidth": 0, "zorder": 0}
    axes.fill_between(edges, 0, heights, transform=place, label="missing", **style)  # type: ignore[arg-type]


def finish(axes: Axes, title: str, across: str, unit: str) -> None:
    """Give a plot against an index its labels, its line at 0 and its legend."""
    axes.set(title=title, xlabel=across, ylabel=unit)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axes.axhline(0, color=MUTED, linewidth=0.6)
    axes.margins(x=0.02)
    if len(axes.get_legend_handles_labels()[0]) > 1:
        canvas.legend_above(axes)


@styled
def inputs(views: Views) -> Figure | None:
    """The signal and the kernel as given, under what a lossy circuit makes of them."""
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
        is_shifted, column = used is not None and name != "Signal", grid[index :: len(known)]
        x = np.arange(len(given)) + views.first_shift * is_shifted
        unit, unit_label = canvas.unit_for(given)
        label = "exact" if name == "Inverse" else "given"
        for axes, (suffix, part) in zip(column, parts[index].items(), strict=False):
            if used is None:
                _alone(axes, x, given / unit)
            else:
                _reference(axes, x, part(given) / unit, label, IDEAL)
                _found(axes, x, part(used) / unit, how)
            finish(axes, name + suffix, "shift" if is_shifted else "index", unit_label)
        if len(parts[index]) < rows:
            column.pop().remove()
        _same_scale(column)
    return figure


@styled
def output(views: Views) -> Figure | None:
    """The measured output, with its 95% intervals, over the exact one."""
    exact, measured = views.exact, views.measured
    if (reference := measured if exact is None else exact) is None:
        return None
    size, spans = len(reference), {views.score: slice(None)}
    if size > 2 * CLOSE_UP and views.errors is not None:
        start = int(np.abs(np.nan_to_num(reference - np.nanmean(reference))).argmax())
        start = min(max(start - CLOSE_UP // 2, 0), size - CLOSE_UP)
        spans[", close up at its peak"] = slice(start, start + CLOSE_UP)
    parts = canvas.parts(measured is not None and has_imaginary_part(exact, measured))
    rows = [(part, span) for span in spans.items() for part in parts.items()]
    figure, column = panels(0.6 + 2.4 * len(rows), rows=len(rows))
    unit, unit_label = canvas.unit_for(reference)
    name = "Exact output" if measured is None else "Output" + " magnitudes" * (not views.is_signed)
    for axes, ((suffix, part), (remark, span)) in zip(column, rows, strict=True):
        x = np.arange(size)[span]
        if exact is not None and measured is not None:
            _reference(axes, x, part(exact[span]) / unit, "exact", IDEAL)
        if measured is None:
            _alone(axes, x, reference / unit)
        elif views.is_signed:
            _values(axes, x, views, part, unit)
        else:
            _magnitudes(axes, x, views, unit)
        finish(axes, name + suffix + remark * (suffix != canvas.IMAGINARY), "index", unit_label)
    _same_scale(column)
    return figure


def _same_scale(plots: list[Axes]) -> None:
    """Give plots one range of heights, so that a small imaginary part looks small."""
    limits = [limit for axes in plots for limit in axes.get_ylim()]
    for axes in plots:
        axes.set_ylim(min(limits), max(limits))


def _values(axes: Axes, x: Array, views: Views, part: canvas.Part, unit: float) -> None:
    assert views.values is not None and views.measured is not None
    values, label = part(views.measured[x]) / unit, "measured"
    if views.mitigated_values is not None:
        _found(axes, x, part(views.values[x]) / unit, "raw", MUTED)
        label = "mitigated"
    _found(axes, x, values, label)
    if views.errors is not None:
        # A complex value's error is shared between its two parts.
        shared = math.sqrt(1 + np.iscomplexobj(views.measured))
        reach = NORMAL_QUANTILE * views.errors[x] / unit / shared
        _band(axes, x, values - reach, values + reach, "95% interval")
    mark_missing(axes, x, views.measured[x])


def _magnitudes(axes: Axes, x: Array, views: Views, unit: float) -> None:
    assert views.magnitudes is not None and views.intervals is not None
    starts, label = x, "measured"
    if len(x) <= CLOSE_UP:
        _band(axes, x, views.intervals[:, 0] / unit, views.intervals[:, 1] / unit, "95% interval")
    else:
        starts = x[:: math.ceil(len(x) / POOLS)]
        label = f"measured, rms of each {starts[1]}"
        _band(axes, x, views.magnitudes / unit, views.magnitudes / unit, "measured, range", POOLS)
    lengths = np.diff(starts, append=len(x))
    drawn = (views.mitigated, "mitigated", SECOND), (views.magnitudes, label, MEASURED)
    for sizes, name, colour in drawn:
        if sizes is not None:
            pooled = np.sqrt(np.add.reduceat((sizes / unit) ** 2, starts) / lengths)
            _found(axes, starts + (lengths - 1) / 2, pooled, name, colour)
