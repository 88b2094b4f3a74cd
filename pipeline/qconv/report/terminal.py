"""Short summaries for a terminal. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from qconv.records.baseline import CompareResult
from qconv.records.job import ResultData
from qconv.report import changes, comparison, exports, wording
from qconv.report.text import printable

_COLOURS = {"good": "bold green", "weak": "bold yellow", "bad": "bold red", "neutral": "bold"}
MAX_LISTED_CANDIDATES = 8


def console(stderr: bool = False) -> Console:
    """A console that prints text as it is."""
    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        # A log or a pipe has no right margin, and wrapping would only break its lines.
        screen.width = 1000
    return screen


def print_table(screen: Console, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns, under their names unless all of those are empty."""
    table = Table(*columns, box=None, pad_edge=False, show_header=any(columns))
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    for line in screen.render_lines(table, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        screen.print(text, soft_wrap=True)


def print_result(screen: Console, result: ResultData) -> None:
    """Print a job's verdict, its summary and where its report is."""
    verdict = f"{wording.title(result)}: {result.verdict}. {result.verdict_reason}"
    screen.print(printable(verdict), style=_COLOURS[result.verdict])
    screen.print(wording.provenance(result), end="\n\n")
    print_table(screen, ("", ""), wording.summary_rows(result))
    if isinstance(result.config["optimization"], list):
        screen.print()
        print_table(screen, *exports.stage_table(result))
    sized = [c for c in result.compilation.candidates if c.two_qubit_gates is not None]
    # Under `readout: values` they were compared on one sample tile, and would only mislead here.
    if len(sized) > 1 and not wording.reads_values(result):
        screen.print("\nThe circuits that auto compared")
        print_table(screen, *exports.candidate_table(result, sized[:MAX_LISTED_CANDIDATES]))
        screen.print(exports.candidate_key(result, sized[:MAX_LISTED_CANDIDATES]))
    if result.files:
        screen.print(f"\nJob {result.id}, report: {result.files.report}", soft_wrap=True)


def print_sweep(screen: Console, points: comparison.Points) -> None:
    """Print a sweep's verdict, and as much of its table as the terminal has room for."""
    grade, tally = comparison.sweep_verdict(points)
    screen.print(printable(tally), style=_COLOURS[grade])
    screen.print(comparison.provenance(points), end="\n\n")
    print_table(screen, *comparison.narrowed(points, screen.width))
    if total := comparison.total_cost(points):
        screen.print(f"\n{total}")


def print_changes(screen: Console, found: CompareResult) -> None:
    """Print the outcome of `qconv compare`: what differs in the settings, then the figures."""
    screen.print(changes.headline(found), style=_COLOURS["good" if found.passed else "bad"])
    for header, rows in changes.setting_table(found), changes.figure_table(found):
        if rows:
            screen.print()
            print_table(screen, header, rows)
    if footnote := changes.footnote(found):
        screen.print(f"\n{footnote}")
