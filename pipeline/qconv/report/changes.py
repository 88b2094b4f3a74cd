"""The outcome of `qconv compare` as tables, Markdown and JUnit cases."""

from collections.abc import Iterator
from typing import Any

from qconv.records.baseline import CompareResult, FigureChange
from qconv.report.junit import Case
from qconv.report.rendering import render
from qconv.report.text import counted, shortened
from qconv.report.wording import TextTable

MAX_ROWS = 100
"""In one Markdown table. GitHub refuses a comment of more than 65,536 characters."""
_OUTCOMES = ("worse", "better", "changed", "skipped", "same")
"""In the order in which a reviewer wants to see them."""


def headline(found: CompareResult) -> str:
    """The outcome in a sentence, which names the figures that are worse."""
    slack = f", with a slack of {100 * found.slack:g}%" * bool(found.slack)
    if not found.passed:
        names = "; ".join(dict.fromkeys(figure.label for figure in found.worse))
        points = {figure.point for figure in found.worse if figure.point}
        where = f" at {counted(len(points), 'point')}" * bool(points)
        return f"Worse than the baseline{where}{slack}: {names}."
    outcomes = [figure.outcome for figure in found.figures]
    better = f" {counted(outcomes.count('better'), 'figure')} improved." * ("better" in outcomes)
    skipped = f" {counted(outcomes.count('skipped'), 'figure')} could not be compared."
    return f"No worse than the baseline{slack}.{better}{skipped * ('skipped' in outcomes)}"


def setting_table(found: CompareResult) -> TextTable:
    """What differs in the configs and versions."""
    has_points = any(setting.points for setting in found.settings)
    rows = [
        [s.name, s.baseline, s.current, *[shortened("; ".join(s.points) or "all", 80)] * has_points]
        for s in found.settings
    ]
    return ["Setting", "Baseline", "Current", *["Points"] * has_points], rows


def figure_table(found: CompareResult) -> TextTable:
    """All of a job's figures. Of a sweep's, those that are not the same, the worse ones first."""
    figures, is_sweep = found.figures, any(figure.point for figure in found.figures)
    if is_sweep:
        shown = [f for f in figures if f.outcome != "same" or f.name == "total_cost"]
        figures = sorted(shown, key=lambda f: (f.name == "total_cost", _OUTCOMES.index(f.outcome)))
    rows = [
        [
            *[figure.point] * is_sweep,
            *(figure.label, figure.baseline, figure.current, figure.remark),
            "WORSE" if figure.outcome == "worse" else figure.outcome,
        ]
        for figure in figures
    ]
    return [*["Point"] * is_sweep, "Figure", "Baseline", "Current", "Change", "Outcome"], rows


def footnote(found: CompareResult) -> str:
    """How many figures `figure_table` leaves out, if any."""
    hidden = len(found.figures) - len(figure_table(found)[1])
    return f"Not listed: {counted(hidden, 'figure')} with no real change." if hidden else ""


def markdown(found: CompareResult, name: str) -> str:
    """A comment for a pull request."""
    tables: dict[str, Any] = {"settings": setting_table(found), "figures": figure_table(found)}
    texts = {"name": name, "headline": headline(found), "footnote": footnote(found)}
    return render("compare.md", most=MAX_ROWS, **texts, **tables)


def junit_cases(found: CompareResult, name: str) -> Iterator[Case]:
    """A test case for each figure of each job."""
    for figure in found.figures:
        classname, message = f"{name} {figure.point}".strip(), _sentence(figure)
        if figure.outcome == "skipped":
            yield Case(classname, figure.name, "skipped", message)
        else:
            is_worse = figure.outcome == "worse"
            yield Case(classname, figure.name, "failure" if is_worse else "passed", message)


def _sentence(figure: FigureChange) -> str:
    remark = f": {figure.remark}" * bool(figure.remark)
    return f"{figure.label} was {figure.baseline} and is {figure.current}{remark}"
