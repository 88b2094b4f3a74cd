"""Short summaries for a terminal. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from qconv.report import comparison, wording
from qconv.report.text import printable
from qconv.report.views import views_of
from qconv.result.job import ResultData

_COLOURS = {"good": "bold green", "weak": "bold yellow", "bad": "bold red", "neutral": "bold"}
MAX_LISTED_CANDIDATES = 8
_SPARE_COLUMNS = ("Construction", "Unfiltered", "Cost per accepted shot", "Loss")
"""Those of a sweep's table that a narrow terminal does without, the first one first."""
_LONGEST_UNWRAPPED = 26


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


def _print_verdict(screen: Console, grade: str, sentence: str) -> None:
    """Print a verdict in the colour of its grade."""
    screen.print(printable(sentence), style=_COLOURS[grade])


def print_result(screen: Console, result: ResultData) -> None:
    """Print a job's verdict, its summary and where its report is."""
    _print_verdict(screen, result.verdict, f"{wording.title(result)}: {result.verdict_reason}")
    screen.print(wording.provenance(result), end="\n\n")
    rows = wording.summary_rows(result) + wording.output_rows(result, views_of(result))
    print_table(screen, ("", ""), rows)
    if isinstance(result.config["optimization"], list):
        screen.print()
        print_table(screen, *wording.stage_table(result))
    weighed = [c for c in result.compilation.candidates if c.two_qubit_gates is not None]
    if len(weighed) > 1:
        screen.print(
            f"\nauto weighed these (cost: {result.cost.unit} per error-free accepted shot)"
        )
        print_table(screen, *wording.candidate_table(weighed[:MAX_LISTED_CANDIDATES]))
        if footnote := wording.rough_footnote(weighed[:MAX_LISTED_CANDIDATES]):
            screen.print(footnote, soft_wrap=True)
    if result.files:
        screen.print(f"\nJob {result.id}, report: {result.files.report}", soft_wrap=True)


def print_sweep(screen: Console, points: comparison.Points) -> None:
    """Print a sweep's verdict, and as much of its table as the terminal has room for."""
    _print_verdict(screen, *comparison.sweep_verdict(points))
    screen.print(comparison.provenance(points), end="\n\n")
    header, rows = comparison.table(points)
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    for spare in _SPARE_COLUMNS:
        widths = (max(map(len, (name, *cells))) for name, cells in columns.items())
        if sum(min(width, _LONGEST_UNWRAPPED) + 2 for width in widths) > screen.width:
            columns.pop(spare, None)
    print_table(screen, list(columns), zip(*columns.values(), strict=True))
