"""Plots that compare many jobs: lines against a number, or one row for each label."""

import io
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
    SymmetricalLogLocator,
)

from qconv.report.plots.canvas import MUTED, WIDTH, panels, styled, svg
from qconv.report.text import number

Quantity = Literal["fidelity", "decibels", "count", "amount"]
COLOURS = matplotlib.color_sequences["tab10"]
DASHES = ("-", "--", "-.")
# These sizes were set by eye, for a page of `WIDTH`.
MAX_TICKS = 16
LABEL_LETTERS = 36
LOG_RATIO = 20
_LETTER, _LINE = 0.08, 0.17
"""The room for a wide letter and for a line of a label, in inches."""


@dataclass(frozen=True)
class Series:
    """A line or a row: its label, and its look as indices of `COLOURS` and `DASHES`."""

    label: str
    colour: int = 0
    dash: int = 0

    @property
    def style(self) -> dict[str, Any]:
        """Each colour has its own marker too, for readers who see few colours."""
        return {
            "color": COLOURS[self.colour],
            "marker": "osD^v<>PXp"[self.colour],
            "markersize": 5,
            "linestyle": DASHES[self.dash],
        }

    @property
    def wrapped(self) -> str:
        return textwrap.fill(self.label.replace("(", " ("), LABEL_LETTERS).replace(" (", "(")


@dataclass(frozen=True)
class Mark:
    """One figure of one job. A `value` that is NaN leaves a gap where the job would stand."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    baseline: float = math.nan
    """What the figure has to beat, drawn as a stroke."""
    doubtful: bool = False
    """Whether the job's verdict is not good, which draws the mark hollow."""
    predicted: float = math.nan
    """What the compiler predicted for a job on a real machine, drawn as a cross."""


Lines = Mapping[Series, Mapping[float, Mark]]
"""Each series' marks, by the number on the x axis."""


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
    axis.set_minor_locator(NullLocator())


def _tick(value: float) -> str:
    return number(value, 4) if abs(value) < 1e6 else f"{value:.3g}"


def _figures(marks: Iterable[Mark]) -> list[float]:
    """Every number that these marks put on the value axis."""
    numbers = (f for m in marks for f in (m.value, m.low, m.high, m.baseline, m.predicted))
    return [figure for figure in numbers if not math.isnan(figure)]


def _value_axis(
    axes: Axes, letter: str, figures: list[float], quantity: Quantity, log: bool
) -> None:
    """Scale the axis of the values so that equal figures look equal: from 0, or up to 1."""
    axis, set_limits = getattr(axes, f"{letter}axis"), getattr(axes, f"set_{letter}lim")
    if quantity == "fidelity":
        set_limits(fidelity_limits(figures or [0]))
    elif quantity == "decibels":
        set_limits(min([0, *figures]) - 1, max([0, *figures]) + 2)
    elif log:
        set_limits(min(figures) / 1.5, max(figures) * 1.5)
        logarithmic(axes, letter)
    else:
        set_limits(0, 1.08 * max(figures, default=0) or 1)
        axis.set_major_locator(MaxNLocator(6, integer=quantity == "count", steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    axis.grid(alpha=0.25)


def _marks(
    axes: Axes, places: Sequence[float], marks: Sequence[Mark], series: Series, nudge: float | None
) -> None:
    """Draw the marks with their intervals and baselines.

    With a `nudge` the values are on the y axis, and all but the baselines move right by it.
    """
    upright, moved = nudge is not None, np.add(places, nudge or 0)

    def plot(along: object, values: object, **more: Any) -> None:
        pair: Any = (along, values) if upright else (values, along)
        axes.plot(*pair, clip_on=False, **(series.style | more))

    plot(moved, [mark.value for mark in marks])
    if any(mark.low < mark.high for mark in marks):
        ends = [end for mark in marks for end in (mark.low, mark.high, math.nan)]
        plot(np.repeat(moved, 3), ends, linestyle="-", marker="", linewidth=1.2, alpha=0.6)
    if not all(math.isnan(mark.baseline) for mark in marks):
        baselines, stroke = [mark.baseline for mark in marks], "_" if upright else "|"
        plot(places, baselines, linestyle=":", marker=stroke, markersize=10, linewidth=0.9)
    if not all(math.isnan(mark.predicted) for mark in marks):
        plot(moved, [mark.predicted for mark in marks], linestyle="", marker="x", markersize=7)
    if any(mark.doubtful for mark in marks):
        hollow = [mark.value if mark.doubtful else math.nan for mark in marks]
        plot(moved, hollow, linestyle="", markerfacecolor="white", zorder=3)


def _lines(axes: Axes, lines: Lines, across: str) -> None:
    """One line for each series, against the number that `across` names."""
    xs = sorted({x for line in lines.values() for x in line})
    place = dict(zip(xs, map(float, xs), strict=True))
    gap = min((b - a for a, b in pairwise(xs)), default=1)
    if len(xs) <= MAX_TICKS and gap < (xs[-1] - xs[0]) / MAX_TICKS:
        place, gap, across = {x: float(i) for i, x in enumerate(xs)}, 1, f"{across} (not to scale)"
    # Lines stand a little apart, so that equal figures do not hide one another.
    span = place[xs[-1]] - place[xs[0]]
    apart = min(span / 80, 0.4 * gap / len(lines))
    for index, (series, line) in enumerate(lines.items()):
        places, marks = zip(*((place[x], line[x]) for x in sorted(line)), strict=True)
        _marks(axes, places, marks, series, nudge=(index - (len(lines) - 1) / 2) * apart)
    baselines = {(x, mark.baseline) for line in lines.values() for x, mark in line.items()}
    if sum(not math.isnan(baseline) for _, baseline in baselines) <= len(xs):  # They all share one.
        for drawn in axes.lines:
            drawn.set_color(MUTED if drawn.get_linestyle() == ":" else drawn.get_color())
    margin = max(gap / 4, span / 25)
    axes.set(xlabel=across, xlim=(place[xs[0]] - margin, place[xs[-1]] + margin))
    if len(xs) <= MAX_TICKS:
        axes.set_xticks(list(place.values()), [f"{x:.7g}" for x in xs])


def _rows(axes: Axes, lines: Lines) -> None:
    """One row for each series, with its figure written in the right margin."""
    for row, (series, line) in enumerate(lines.items()):
        _marks(axes, [row], [mark := line[0]], series, nudge=None)
        text = "-" if math.isnan(mark.value) else number(mark.value)
        where = axes.get_yaxis_transform()
        axes.text(1.02, row, text, transform=where, va="center", color=MUTED, size=9)
    axes.set_yticks(range(len(lines)), [series.wrapped for series in lines], fontsize=9)
    axes.set_ylim(len(lines) - 0.5, -0.5)
    axes.yaxis.grid(alpha=0.25)


@styled
def side_by_side(
    title: str,
    across: str | None,
    groups: Mapping[str, Lines],
    quantity: Quantity,
    scales: Mapping[str, Sequence[Mark]],
    baseline: str,
) -> Figure:
    """A panel for each group, whose value axis holds all the group's marks in `scales`.

    The series are lines against the number `across`. Without one they are rows, marked at 0.
    `baseline` names the marks' strokes in the legend.
    """
    every = list(dict.fromkeys(series for lines in groups.values() for series in lines))
    keys = {
        series.wrapped: Line2D([], [], **series.style)
        for series in every
        if across and series.label
    }
    if baseline:
        keys[baseline] = Line2D(
            [], [], color=MUTED, ls=":" if across else "", marker="_|"[not across]
        )
    if any(not math.isnan(mark.predicted) for marks in scales.values() for mark in marks):
        keys["predicted"] = Line2D([], [], color=MUTED, linestyle="", marker="x")
    texts = [text.split("\n") for text in [*keys, *(series.wrapped for series in every)]]
    line_height = 0.05 + _LINE * max(map(len, texts))
    key_width = 0.4 + _LETTER * max(len(line) for text in texts for line in text)
    key_rows = math.ceil(len(keys) / int(WIDTH / key_width))
    columns = min(len(groups), 2 if across or key_width < WIDTH / 5 else 1)
    rows = math.ceil(len(groups) / columns)
    height = rows * (2.9 if across else 0.6 + line_height * len(every))
    figure = Figure(
        (WIDTH, 0.4 + height + line_height * key_rows), layout=ConstrainedLayoutEngine(wspace=0.07)
    )
    figures = {name: _figures(scales[name]) for name in groups}
    log = quantity in ("count", "amount") and all(
        found and max(found) > LOG_RATIO * min(found) > 0 for found in figures.values()
    )
    figure.suptitle(title + " (log scale)" * log, x=0.005, ha="left", weight="bold", size=11.5)
    for index, (name, lines) in enumerate(groups.items()):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.set_title(name, weight="normal", pad=9)
        if across:
            _lines(axes, lines, across)
        else:
            _rows(axes, lines)
        _value_axis(axes, "y" if across else "x", figures[name], quantity, log)
    if keys:
        ncols = math.ceil(len(keys) / key_rows)
        figure.legend(
            keys.values(), keys, loc="outside lower center", ncols=ncols, handlelength=2.6
        )
    return figure


@styled
def pdf(figure: Figure) -> bytes:
    """The figure as a PDF, the same on every run, with the TrueType fonts that journals ask for."""
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(content := io.BytesIO(), format="pdf", metadata={"CreationDate": None})
    return content.getvalue()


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
