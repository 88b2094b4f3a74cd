"""A sweep's report files. Every point is in the table, and is drawn or named under each plot."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from matplotlib.figure import Figure

from qconv.report import comparison, exports
from qconv.report.comparison import Points
from qconv.report.plots import lines, svg
from qconv.report.plots.lines import Mark, Quantity
from qconv.report.rendering import render
from qconv.report.verdict import verdict
from qconv.result import Result
from qconv.result.base import Estimate

T = TypeVar("T")

LINES_IN_A_PLOT = 10
"""As many as there are colours."""
ROWS_IN_A_PLOT = 40
MAX_NAMED = 12


@dataclass(frozen=True)
class Panel:
    """One figure to compare. `mark` gives None for a job that does not have it."""

    name: str
    title: str
    quantity: Quantity
    mark: Callable[[Result], Mark | None]
    caption: str = ""


@dataclass(frozen=True)
class CaptionedPlot:
    """A plot, and the words under it."""

    title: str
    svg: str
    caption: str


def sweep_pages(name: str, points: Points) -> dict[str, str]:
    """The report, its plots and its tables, by file name."""
    pictures = dict(_pictures(points))
    header, rows = comparison.table(points)
    records = []
    for swept, figures in comparison.records(points):
        error = figures.pop("error")
        records.append(figures | {f"sweep.{k}": v for k, v in swept.items()} | {"error": error})
    page = render(
        "sweep.html",
        name=name,
        verdict=comparison.sweep_verdict(points),
        source=comparison.provenance(points),
        header=header,
        rows=zip(points, map(comparison.grade, points), rows, strict=True),
        pictures=pictures.values(),
    )
    return {
        "report.html": page,
        "sweep.csv": exports.csv_text(list(records[0]), [list(r.values()) for r in records]),
        "summary.md": comparison.markdown(points),
        **{f"{key}.svg": picture.svg for key, picture in pictures.items()},
    }


def _scored(result: Result, estimate: Estimate | None, floor: float | None = None) -> Mark | None:
    if estimate is None:
        return None
    floor = math.nan if floor is None else floor
    return Mark(estimate.value, estimate.low, estimate.high, floor, verdict(result)[0] != "good")


def _plain(value: float | None) -> Mark | None:
    return None if value is None else Mark(value)


def _cost_in(unit: str) -> Callable[[Result], Mark | None]:
    return lambda result: _plain(
        result.cost.per_accepted_shot if result.cost.unit == unit else None
    )


def _panels(results: list[Result]) -> Iterator[Panel]:
    hollow = "Bars are 95% intervals, and a point whose verdict is not good is hollow."
    yield Panel("gates", "Two-qubit gates", "count", lambda r: Mark(r.circuit.two_qubit_gates))
    if any(result.circuit.loss for result in results):
        yield Panel("loss", "Loss without noise", "amount", lambda r: Mark(r.circuit.loss))
    if any(result.fidelity.distribution for result in results):
        yield Panel(
            "fidelity",
            "Distribution fidelity, emulated",
            "fidelity",
            lambda r: _scored(r, r.fidelity.distribution, r.fidelity.noise_floor_at_shots),
            f"Strokes mark each point's noise floor at its own shots. {hollow}",
        )
    else:
        yield Panel(
            "fidelity",
            "Predicted state fidelity",
            "fidelity",
            lambda r: _plain(r.compilation.predicted_fidelity),
        )
    yield Panel(
        "state-fidelity",
        "State fidelity, emulated",
        "fidelity",
        lambda r: _scored(r, r.fidelity.state),
        hollow,
    )
    for index, unit in enumerate(dict.fromkeys(result.cost.unit for result in results), 1):
        yield Panel(
            f"cost-{index}", f"{unit} per accepted shot, without noise", "amount", _cost_in(unit)
        )


def _across(points: Points) -> str | None:
    """The key for the x axis: n, or else the first that takes several values, all numbers."""
    numeric = [
        key
        for key in points[0].values
        if all(type(point.values[key]) in (int, float) for point in points)
        and len({point.values[key] for point in points}) > 1
    ]
    return "n" if "n" in numeric else next(iter(numeric), None)


def _names(points: Points, without: str | None = None) -> list[str]:
    """What to call each point, or each line if the key of the x axis is left out."""
    rows = comparison.labels(points)
    varied = [key for key in rows[0] if len({row[key] for row in rows}) > 1] or list(rows[0])
    return [", ".join(f"{k}={row[k]}" for k in varied if k != without) for row in rows]


def _parts(items: Mapping[str, T], size: int) -> list[dict[str, T]]:
    entries = list(items.items())
    return [dict(entries[start : start + size]) for start in range(0, len(entries), size)]


def _figures(points: Points, marks: list[Mark], panel: Panel) -> Iterator[Figure]:
    across = _across(points)
    names = _names(points, across)
    if across is None:
        for part in _parts(dict(zip(names, marks, strict=True)), ROWS_IN_A_PLOT):
            yield lines.rows(panel.title, part, panel.quantity, marks)
        return
    series: dict[str, dict[float, Mark]] = {}
    for point, name, mark in zip(points, names, marks, strict=True):
        series.setdefault(name, {})[point.values[across]] = mark
    drawn = {k: v for k, v in series.items() if not all(math.isnan(m.value) for m in v.values())}
    for some in _parts(drawn, LINES_IN_A_PLOT):
        yield lines.lines(panel.title, across, some, panel.quantity, marks)


def _pictures(points: Points) -> Iterator[tuple[str, CaptionedPlot]]:
    names = _names(points)
    for panel in _panels([point.result for point in points if point.result]):
        marks = [panel.mark(point.result) if point.result else None for point in points]
        if not any(marks):
            continue
        missing = [
            f"{name} ({'has no such figure' if point.result else 'failed'})"
            for point, name, mark in zip(points, names, marks, strict=True)
            if mark is None
        ]
        caption = f"{panel.caption} {_not_drawn(missing)}".strip()
        for part, figure in enumerate(_figures(points, [m or Mark() for m in marks], panel), 1):
            name = panel.name if part == 1 else f"{panel.name}-part-{part}"
            yield name, CaptionedPlot(panel.title, svg(figure, name), caption)


def _not_drawn(missing: list[str]) -> str:
    more = len(missing) - MAX_NAMED
    named = missing[:MAX_NAMED] + [f"and {more:,} more, which the table lists"] * (more > 0)
    return f"Not drawn: {'; '.join(named)}." if missing else ""
