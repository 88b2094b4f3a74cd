"""Plots of one-dimensional inputs and outputs: bars for a few values, and lines for many."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qconv.report.plots.canvas import (
    GIVEN,
    IDEAL,
    MEASURED,
    MITIGATED,
    MUTED,
    SECOND,
    legend_above,
    panels,
    styled,
    unit_for,
)
from qconv.report.views import Views
from qconv.result.arrays import Array

MAX_BARS = 64
MAX_WHISKERS = 256
"""Up to this many measured values are drawn one by one, each with its interval."""
MAX_POINTS = 1024
"""In one line: about as many as the page has pixels."""
POOLS = 128
"""The runs of neighbours into which more than `MAX_WHISKERS` measured values are pooled."""


def extremes(values: Array) -> Array:
    """The indices to draw: all, or the lowest and the highest of each run, so no spike is lost."""
    if len(values) <= MAX_POINTS:
        return np.arange(len(values))
    run = math.ceil(2 * len(values) / MAX_POINTS)
    runs = np.pad(values, (0, -len(values) % run), mode="edge").reshape(-1, run)
    starts = np.arange(0, len(values), run)
    return np.unique([starts + runs.argmin(1), starts + runs.argmax(1)])


def pooled(sizes: Array, run: int) -> tuple[Array, Array]:
    """The middle and the root mean square of each run: what its shots show when put together."""
    starts = np.arange(0, len(sizes), run)
    lengths = np.diff(starts, append=len(sizes))
    return starts + (lengths - 1) / 2, np.sqrt(np.add.reduceat(sizes**2, starts) / lengths)


def _series(axes: Axes, values: Array, label: str, colour: str, shift: float = 0) -> None:
    if len(values) > MAX_BARS:
        _line(axes, values, label, GIVEN if colour == IDEAL else colour, 1.2)
        return
    # One polygon for all the bars draws many times faster than `Axes.bar`.
    half = (0.2 if shift else 0.4) * np.array([-1, -1, 1, 1])
    x = np.add.outer(np.arange(len(values)) + shift, half).ravel()
    axes.fill(x, np.outer(values, [0, 1, 1, 0]).ravel(), color=colour, linewidth=0, label=label)


def _line(axes: Axes, values: Array, label: str, colour: str, width: float, z: int = 3) -> None:
    shown = extremes(values)
    axes.plot(shown, values[shown], color=colour, linewidth=width, label=label, zorder=z)


def _points(axes: Axes, values: Array, label: str, colour: str, shift: float = 0) -> None:
    """Measured values: dots while they can be told apart, and then a line under the ideal's."""
    if len(values) > MAX_WHISKERS:
        _line(axes, values, label, colour, 0.6, z=2)
        return
    x, size = np.arange(len(values)) + shift, 4 if len(values) <= MAX_BARS else 2
    axes.plot(x, values, "o", color=colour, markersize=size, label=label, zorder=4)


def _finish(axes: Axes, title: str, unit: str, legend: bool = True) -> None:
    axes.set(title=title, xlabel="index", ylabel=unit)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.axhline(0, color=MUTED, linewidth=0.6)
    axes.margins(x=0.02)
    if legend:
        legend_above(axes)


@styled
def inputs(views: Views) -> Figure | None:
    """The signal and the kernel, with the signal as loaded drawn over the signal as given."""
    named = (("Signal", views.signal, views.loaded), ("Kernel", views.kernel, None))
    known = [(name, given, loaded) for name, given, loaded in named if given is not None]
    if not known:
        return None
    widths = [2.6 if len(v) > MAX_BARS or loaded is not None else 1 for _, v, loaded in known]
    figure, row = panels(2.5, widths)
    for axes, (name, given, loaded) in zip(row, known, strict=True):
        (unit, unit_label), is_complex = unit_for(given), np.iscomplexobj(given)
        _series(
            axes, given.real / unit, "real" if is_complex else "given", GIVEN, -0.2 * is_complex
        )
        if is_complex:
            _series(axes, given.imag / unit, "imag.", SECOND, 0.2)
        if loaded is not None:
            # A fit may give a real signal an imaginary part, which is drawn if it would show.
            stray = np.abs(loaded.imag).max() > 0.01 * np.abs(given).max()
            parts = [(loaded.real, "as loaded", MEASURED, -0.2)]
            if is_complex or stray:
                parts += [
                    (
                        loaded.imag,
                        "" if is_complex else "its imaginary part",
                        MEASURED if is_complex else SECOND,
                        0.2,
                    )
                ]
            for part, label, colour, shift in parts:
                if len(part) > MAX_BARS:
                    _line(axes, part / unit, label, colour, 0.7, z=4)
                else:
                    _points(axes, part / unit, label, colour, shift * is_complex)
        _finish(axes, name, unit_label, legend=is_complex or loaded is not None)
    return figure


@styled
def output(views: Views) -> Figure | None:
    """The ideal and the measured magnitudes. A real ideal that stands alone keeps its signs."""
    reference = views.ideal if views.ideal is not None else views.magnitudes
    if reference is None:
        return None
    figure, (axes,) = panels(3.0)
    unit, unit_label = unit_for(reference)
    signed = views.magnitudes is None and not np.iscomplexobj(reference)
    if views.ideal is not None:
        _series(axes, (views.ideal if signed else np.abs(views.ideal)) / unit, "ideal", IDEAL)
    if views.magnitudes is not None and views.intervals is not None:
        sizes = views.magnitudes / unit
        mitigated = None if views.mitigated is None else views.mitigated / unit
        if len(sizes) <= MAX_WHISKERS:
            _one_by_one(axes, sizes, views.intervals / unit, mitigated)
        else:
            _in_runs(axes, sizes, mitigated)
    _finish(axes, "Output" if signed else "Output magnitudes", unit_label)
    return figure


def _one_by_one(axes: Axes, sizes: Array, intervals: Array, mitigated: Array | None) -> None:
    # One line with gaps is far smaller and quicker than a line for each interval.
    ends = np.column_stack([intervals, np.full(len(sizes), np.nan)]).ravel()
    style = (1.4, 1.0) if len(sizes) <= MAX_BARS else (0.8, 0.35)
    x = np.repeat(np.arange(len(sizes)), 3)
    axes.plot(x, ends, color=MEASURED, linewidth=style[0], alpha=style[1], solid_capstyle="butt")
    _points(axes, sizes, "measured, with 95% interval", MEASURED)
    if mitigated is not None:
        _points(axes, mitigated, "mitigated", MITIGATED, 0.25)


def _in_runs(axes: Axes, sizes: Array, mitigated: Array | None) -> None:
    run = math.ceil(len(sizes) / POOLS)
    starts = np.arange(0, len(sizes), run)
    low, high = np.minimum.reduceat(sizes, starts), np.maximum.reduceat(sizes, starts)
    x = np.column_stack([starts, np.minimum(starts + run, len(sizes))]).ravel() - 0.5
    band = np.repeat(low, 2), np.repeat(high, 2)
    axes.fill_between(x, *band, color=MEASURED, alpha=0.15, linewidth=0, label="measured, range")
    label = f"measured, rms of each {run}"
    axes.plot(*pooled(sizes, run), "o", color=MEASURED, markersize=2.5, label=label, zorder=4)
    if mitigated is not None:
        axes.plot(*pooled(mitigated, run), color=MITIGATED, linewidth=1, label="mitigated")


@styled
def signed_output(views: Views) -> Figure | None:
    """The real and imaginary parts of the measured values, at the ideal's global phase."""
    if views.values is None:
        return None
    figure, row = panels(2.8, (1, 1))
    unit, unit_label = unit_for(views.values)
    label = "measured" if views.turn is None else "measured, aligned"
    for axes, part, name in zip(row, (np.real, np.imag), ("Real", "Imaginary"), strict=True):
        if views.ideal is not None:
            _series(axes, part(views.ideal) / unit, "ideal", IDEAL)
        _points(axes, part(views.values) / unit, label, MEASURED)
        _finish(axes, f"{name} part", unit_label)
    limits = [limit for axes in row for limit in axes.get_ylim()]
    for axes in row:
        axes.set_ylim(min(limits), max(limits))
    return figure
