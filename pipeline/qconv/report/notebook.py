"""What the methods of `Result` and `Sweep` give a Python session or a notebook."""

from pathlib import Path
from typing import TYPE_CHECKING

from qconv.errors import InputError
from qconv.records.job import ResultData
from qconv.report import comparison, wording
from qconv.report.rendering import render
from qconv.report.text import counted
from qconv.report.views import views_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

MAX_SWEEP_ROWS = 30
MAX_NOTES = 5
MAX_REASON_LETTERS = 240


def result_text(result: ResultData) -> str:
    """A job in one line: where it ran, its size and its verdict."""
    source = result.execution.kind if result.execution else "no shots"
    gates = counted(result.circuit.two_qubit_gates, "two-qubit gate")
    job = f"{result.id}, {result.status} for {result.device.name} ({source})"
    reason = result.verdict_reason
    if len(reason) > MAX_REASON_LETTERS:
        reason = f"{reason[:MAX_REASON_LETTERS]}..."
    return f"<Result {job}: {result.circuit.qubits} qubits, {gates}; {result.verdict}. {reason}>"


def result_html(result: ResultData) -> str:
    """A job's verdict and summary, as a fragment that leaves the page's style alone."""
    report = result.files.report if result.files else None
    more = len(result.notes) - MAX_NOTES
    notes = result.notes[:MAX_NOTES] + [f"{more} more are in result.notes."] * (more > 0)
    return render(
        "cell.html",
        title=wording.title(result),
        verdict=(result.verdict, f"{result.verdict}. {result.verdict_reason}"),
        source=wording.provenance(result),
        header=[],
        rows=wording.summary_rows(result) + wording.output_rows(result, views_of(result)),
        notes=notes,
        report=report,
    )


def sweep_text(points: comparison.Points, report: Path) -> str:
    """A sweep in one line."""
    keys = ", ".join(points[0].values)
    return f"<Sweep over {keys}: {comparison.sweep_verdict(points)[1]} See {report}>"


def sweep_html(points: comparison.Points, report: Path) -> str:
    """A sweep's verdict and the start of its table."""
    header, rows = comparison.table(points)
    more = len(rows) - MAX_SWEEP_ROWS
    return render(
        "cell.html",
        title="Sweep",
        verdict=comparison.sweep_verdict(points),
        source=comparison.provenance(points),
        header=header,
        rows=rows[:MAX_SWEEP_ROWS],
        notes=[f"{more:,} more are in to_frame() and in the report."] * (more > 0),
        report=report,
    )


def sweep_frame(points: comparison.Points, csv: Path) -> "DataFrame":
    """A sweep's figures as a pandas table."""
    try:
        import pandas
    except ImportError:
        raise InputError(
            f"needs pandas. Run `pip install pandas`, or read {csv}", "to_frame"
        ) from None
    rows = [
        swept | {f"result.{k}" if k in swept else k: value for k, value in figures.items()}
        for swept, figures in comparison.records(points)
    ]
    return pandas.DataFrame(rows)


def output_figure(result: ResultData) -> "Figure":
    """The report's picture of a job's output."""
    from qconv.report.plots import images, vectors

    views = views_of(result)
    figure = (images.gallery if views.is_image else vectors.output)(views, wording.score(result))
    if figure is None:
        raise InputError(
            f"job {result.id} has neither an ideal answer nor an accepted shot, so there is "
            "nothing to plot. Give the signal and the kernel as numbers",
            "plot",
        )
    return figure
