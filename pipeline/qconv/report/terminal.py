"""Short summaries for a terminal. Users' text is never read as markup."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from qconv.report import wording
from qconv.result import Result

_COLOURS = {"good": "bold green", "weak": "bold yellow", "bad": "bold red", "neutral": "bold"}
MAX_LISTED_VALUES = 8
MAX_LISTED_CANDIDATES = 8


def console(stderr: bool = False) -> Console:
    screen = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not screen.is_terminal:
        # A log or a pipe has no right margin, and wrapping would only break its lines.
        screen.width = 1000
    return screen


def print_table(screen: Console, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*columns, box=None, pad_edge=False, show_header=any(columns))
    for column in table.columns:
        column.overflow = "fold"
    for row in rows:
        table.add_row(*(Text(wording.printable(cell)) for cell in row))
    for line in screen.render_lines(table, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        screen.print(text, soft_wrap=True)


def print_result(screen: Console, result: Result) -> None:
    grade, sentence = wording.verdict(result)
    screen.print(f"{wording.title(result)}: {sentence}", style=_COLOURS[grade])
    screen.print(wording.provenance(result), end="\n\n")
    print_table(screen, ("", ""), wording.summary_rows(result) + _output_rows(result))
    weighed = [c for c in result.compilation.candidates if c.two_qubit_gates is not None]
    if len(weighed) > 1:
        screen.print(
            f"\nauto weighed these (cost: {result.cost.unit} per error-free accepted shot)"
        )
        cells = map(wording.candidate_cells, weighed[:MAX_LISTED_CANDIDATES])
        print_table(screen, wording.CANDIDATE_COLUMNS, cells)
    if result.files:
        screen.print(f"\nJob {result.id}, report: {result.files.report}", soft_wrap=True)


def _output_rows(result: Result) -> wording.Rows:
    measured = result.measured
    if not measured or not measured.magnitudes or len(measured.counts) > MAX_LISTED_VALUES:
        return []
    rows = []
    if result.ideal.values:
        ideal = [abs(complex(*pair)) for pair in result.ideal.values]
        rows += [("Ideal magnitudes", _listed(ideal))]
    rows += [("Measured magnitudes", _listed(measured.magnitudes))]
    if measured.values:
        rows += [("Measured values", _listed([complex(*pair) for pair in measured.values]))]
    return rows


def _listed(values: Sequence[complex]) -> str:
    dust = 1e-12 * max(map(abs, values))

    def shown(value: complex) -> str:
        real, imaginary = (part if abs(part) > dust else 0 for part in (value.real, value.imag))
        return f"{complex(real, imaginary):.2g}" if imaginary else f"{real:.3g}"

    return "  ".join(map(shown, values))
