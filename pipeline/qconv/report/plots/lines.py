"""Plots that compare many figures: lines against a number, or one row for each label."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, SymmetricalLogLocator

from qconv.report.plots.canvas import GIVEN, MUTED, WIDTH, panels, styled, svg
from qconv.report.text import number

Quantity = Literal["fidelity", "count", "amount"]
MAX_TICKS = 16
LABEL_LETTERS = 36
_LETTER, _LINE = 0.085, 0.17
"""The room for a wide letter and for a line of a label, in inches."""


@dataclass(frozen=True)
class Mark:
    """One figure of one job. A `value` that is NaN leaves a gap where the job would stand."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    floor: float = math.nan
    doubtful: bool = False
    """Drawn hollow."""


def fidelity_limits(values: Iterable[float]) -> tuple[float, float]:
    """An axis that ends at 1 and spans at least 0.2, so that a small spread looks small."""
    return max(0.0, min(0.8, min(values) - 0.05)), 1.005


def logarithmic(axes: Axes, letter: str, linear_below: float = 0) -> None:
    """Make an axis logarithmic, with plain numbers for labels."""
    axis, set_scale = getattr(axes, f"{letter}axis"), getattr(axes, f"set_{letter}scale")
    if linear_below:
        set_scale("symlog", linthresh=linear_below, linscale=0.4)
        locator = SymmetricalLogLocator(base=10, linthresh=linear_below, subs=(1, 3))
        axis.set_major_locator(locator)
    else:
        set_scale("log")
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    axis.set_minor_locator(LogLocator(subs=()))


def _tick(value: float) -> str:
    return number(value, 4) if abs(value) < 1e6 else f"{value:.3g}"


def _value_axis(axes: Axes, letter: str, marks: Iterable[Mark], quantity: Quantity) -> None:
    """Scale the axis of the values so that equal figures look equal: from 0, or up to 1."""
    figures = [f for m in marks for f in (m.value, m.low, m.high, m.floor) if not math.isnan(f)]
    axis = getattr(axes, f"{letter}axis")
    if quantity == "fidelity":
        axes.set(**{f"{letter}lim": fidelity_limits(figures or [0])})
    elif figures and max(figures) > 20 * min(figures) > 0:
        axes.set(**{f"{letter}lim": (min(figures) / 1.5, max(figures) * 1.5)})
        logarithmic(axes, letter)
    else:
        axes.set(**{f"{letter}lim": (0, 1.08 * max(figures, default=0) or 1)})
        axis.set_major_locator(MaxNLocator(6, integer=quantity == "count", steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    axis.grid(alpha=0.25)


def _wrapped(label: str) -> list[str]:
    lines = textwrap.wrap(label.replace("(", " ("), LABEL_LETTERS) or [""]
    return [line.replace(" (", "(") for line in lines]


def _room(labels: Iterable[list[str]]) -> float:
    """The share of the page's width that these labels need."""
    return (0.25 + _LETTER * max(len(line) for lines in labels for line in lines)) / WIDTH


def _marks(
    axes: Axes, places: Sequence[float], marks: Sequence[Mark], upright: bool, **style: str
) -> None:
    """Draw the marks' intervals, floors and hollow centres. `upright` has values on y."""

    def plot(along: object, values: object, form: str, **more: object) -> None:
        pair = (along, values) if upright else (values, along)
        axes.plot(*pair, form, clip_on=False, **{**style, **more})  # type: ignore[arg-type]

    if any(mark.low < mark.high for mark in marks):
        ends = [end for mark in marks for end in (mark.low, mark.high, math.nan)]
        plot(np.repeat(places, 3), ends, "-", marker="", linewidth=1.2, alpha=0.6)
    if not all(math.isnan(mark.floor) for mark in marks):
        floors, stroke = [mark.floor for mark in marks], "_" if upright else "|"
        plot(places, floors, ":" if upright else " ", marker=stroke, markersize=10, linewidth=0.9)
    if any(mark.doubtful for mark in marks):
        hollow = [mark.value if mark.doubtful else math.nan for mark in marks]
        plot(places, hollow, " ", markersize=5, markerfacecolor="white", zorder=3)


@styled
def lines(
    title: str,
    across: str,
    series: Mapping[str, Mapping[float, Mark]],
    quantity: Quantity,
    scale: Sequence[Mark],
) -> Figure:
    """One line for each label, against the number `across`. The axis holds all of `scale`."""
    labels = [_wrapped(label) for label in series]
    figure, (axes,) = panels(max(3.0, 1 + sum(0.06 + _LINE * len(label) for label in labels)))
    xs = sorted({x for line in series.values() for x in line})
    place = dict(zip(xs, map(float, xs), strict=True))
    gap = min((b - a for a, b in pairwise(xs)), default=1)
    if len(xs) <= MAX_TICKS and gap < (xs[-1] - xs[0]) / MAX_TICKS:
        place, gap, across = {x: float(i) for i, x in enumerate(xs)}, 1, f"{across} (not to scale)"
    # Lines stand a little apart, so that equal figures do not hide one another.
    span = place[xs[-1]] - place[xs[0]]
    shifts = (np.arange(len(series)) - (len(series) - 1) / 2) * min(
        span / 80, 0.4 * gap / len(series)
    )
    for index, (label, line) in enumerate(zip(labels, series.values(), strict=True)):
        places = [place[x] + shifts[index] for x in sorted(line)]
        marks = [line[x] for x in sorted(line)]
        style: dict[str, Any] = {"color": f"C{index}", "marker": "osD^v<>"[index % 7]}
        values, text = [mark.value for mark in marks], "\n".join(label)
        # matplotlib leaves a label that starts with an underscore out of the legend.
        axes.plot(places, values, markersize=5, label=f" {text}", clip_on=False, **style)
        _marks(axes, places, marks, True, **style)
    margin = max(gap / 4, span / 25)
    axes.set(title=title, xlabel=across, xlim=(place[xs[0]] - margin, place[xs[-1]] + margin))
    if len(xs) <= MAX_TICKS:
        axes.set_xticks(list(place.values()), [f"{x:.7g}" for x in xs])
    _value_axis(axes, "y", scale, quantity)
    if any(series):
        figure.subplots_adjust(right=0.95 - _room(labels))
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure


@styled
def rows(
    title: str, marks: Mapping[str, Mark], quantity: Quantity, scale: Sequence[Mark]
) -> Figure:
    """One row for each label, with its figure along the page. The axis holds all of `scale`."""
    labels = [_wrapped(label) for label in marks]
    heights = np.array([0.1 + _LINE * len(label) for label in labels])
    places = list(np.cumsum(heights) - heights / 2)
    figure, (axes,) = panels(0.7 + heights.sum())
    figure.subplots_adjust(left=_room(labels), right=0.96, bottom=0.35 / figure.get_figheight())
    values = [mark.value for mark in marks.values()]
    axes.plot(values, places, "o", color=GIVEN, markersize=5, clip_on=False)
    _marks(axes, places, list(marks.values()), False, color=GIVEN, marker="o")
    for place, value in zip(places, values, strict=True):
        if math.isnan(value):
            where = axes.get_yaxis_transform()
            axes.text(0.01, place, "no figure", transform=where, va="center", color=MUTED, size=9)
    axes.set_yticks(places, ["\n".join(label) for label in labels], fontsize=9)
    axes.set(title=title, ylim=(heights.sum(), 0))
    axes.yaxis.grid(alpha=0.25)
    _value_axis(axes, "x", scale, quantity)
    return figure


@styled
def comparison(
    name: str,
    labels: tuple[str, str],
    series: Mapping[str, Sequence[tuple[float, float]]],
    log_axes: str = "",
) -> str:
    """Plain lines as SVG. `labels` name x and y, and `log_axes` lists the logarithmic ones."""
    figure, (axes,) = panels(max(3.4, 0.8 + 0.21 * len(series)))
    for index, (label, points) in enumerate(series.items()):
        axes.plot(*zip(*points, strict=True), marker="osD^v"[index % 5], markersize=4, label=label)
    axes.set(xlabel=labels[0], title=labels[1])
    for letter in log_axes:
        logarithmic(axes, letter)
    xs = sorted({x for points in series.values() for x, _ in points})
    axes.set_xticks(xs, [f"{x:g}" for x in xs])
    axes.grid(alpha=0.25, axis="y")
    figure.subplots_adjust(right=0.66)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8.5)
    return svg(figure, name)
