"""Classifies the cells of a table, and parses them as numbers."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from qconv.classical.arrays import Array
from qconv.limits import MAX_TABLE_CELLS
from qconv.readers.numbers import (
    PART_KEYS,
    PLAIN_NUMBER,
    DecimalMark,
    could_be_thousands,
    from_text,
    has_doubtful_spaces,
    is_formula,
    to_complex,
)
from qconv.readers.request import ReadReport
from qconv.spelling import quoted

Kind = Literal["empty", "number", "label", "date", "rule", "unreadable"]
"""A `rule` is a line such as -----. What is `unreadable` may be a mistyped or missing number."""

MOST_TITLE_ROWS = 1000
"""The rows of preamble allowed for when a file is sized before parsing. Tens are usual."""
EMPTY_CELL = "row {} has an empty cell. Fill it in, with 0 if it is zero"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = re.compile(
    r"\d{4}-\d\d(?:-\d\d|\b(?!-))|\d{1,4}([./-])(?:\d\d?|[A-Za-z]{3})\1\d{2,4}(?![\d.,]\d)"
    rf"|(?:\d\d?\.? {_MONTH}|{_MONTH} \d\d?),? \d{{4}}\b"
    r"|(?:\[|\d+ days?,? )?\d{1,3}:\d\d(?::\d\d)?"
)
_MISSING = re.compile(
    r"[(\[+-]*(nan|inf|infinity)[)\]]?( ?db)?|#.*[!?]|#n/[av]"
    r"|[+-]?(nat|n[/.]?a\.?|<na>|null|none|missing|true|false|pi|sqrt\d+)"
    r"|indeterminate|complexinfinity"
    r"|[(+-]*(nan|inf)\s*[+-].*[ij]\)?|[$\u20ac\u00a3].*",
    re.I,
)
_STARTS_WITH_WORD = re.compile(r"[\W_]*[^\W\d_]")
_COUNTED_WORDS = re.compile(r"\d+(\W?[^\W\d_]{3,}|[x\u00d7]\d+|-?D|st|nd|rd|th)\W+[^\W\d_]{3}")
_LONGEST_NUMBER = 1000
_LOOKALIKES = str.maketrans("Ool", "001")


class Row(NamedTuple):
    """One line of a text file, or one row of a sheet."""

    number: int
    """As an editor or a spreadsheet counts, from 1."""
    cells: list[str]
    text: str
    role: str | None = None
    """`comment` or `footer`, where the row's own form shows that it is no data."""

    @property
    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1]), 0)


class Stored(str):
    """The text of a cell that the file stored as a number, so its decimal mark is a point."""


def as_cell(value: object) -> str:
    """Convert a value from a workbook or from JSON to a cell's text."""
    if isinstance(value, dict) and set(value) in PART_KEYS:
        value = to_complex(value)
    if isinstance(value, int | float | complex) and not isinstance(value, bool):
        return Stored(value)
    return "" if value is None else " ".join(str(value).split())


def stored_rows(table: Iterable[Iterable[object]]) -> list[Row]:
    """Convert the rows of a workbook or of JSON to rows of cells."""
    rows = ([as_cell(value) for value in row] for row in table)
    return [
        Row(number, cells, ",".join(cells), "comment" if cells and cells[0][:2] == "# " else None)
        for number, cells in enumerate(rows, 1)
    ]


def check_cells(count: int) -> None:
    """Raise ValueError if a table of this many cells is past the limit."""
    if count > MAX_TABLE_CELLS:
        raise ValueError(f"has more than the limit of {MAX_TABLE_CELLS:,} cells. Remove the unused")


def is_number(cell: str) -> bool:
    """Whether the cell is a finite number with one decimal mark or the other."""
    if len(cell) > _LONGEST_NUMBER:
        return False
    for mark in (".", ","):
        with suppress(ValueError):
            from_text(cell, mark)
            return True
    return False


def kind(cell: str) -> Kind:
    """Classify a cell. Only words are a label, so a mistyped number never passes for a header."""
    if not cell:
        return "empty"
    if cell.lower() in ("i", "j", "#", "l", "o"):
        return "label"
    if is_number(cell):
        return "number"
    if DATE.match(cell):
        return "date"
    if _MISSING.fullmatch(cell) or is_formula(cell) or is_number(cell.translate(_LOOKALIKES)):
        return "unreadable"
    if _STARTS_WITH_WORD.match(cell) or _COUNTED_WORDS.match(cell):
        return "label"
    return "rule" if re.fullmatch(r"[-=*_~+|: ]{3,}", cell) else "unreadable"


def decimal_mark(cells: Iterable[str], semicolons: bool) -> DecimalMark:
    """Infer the decimal mark from the cells. Raises ValueError if they leave it ambiguous."""
    doubtful = None
    points = commas = False
    for cell in cells:
        if isinstance(cell, Stored) or ("," not in cell and (points or "." not in cell)):
            continue
        if could_be_thousands(cell):
            doubtful = cell if "," in cell else doubtful
        elif is_number(cell):
            last = max(".,", key=cell.rfind)
            several = "/" in cell or cell.lower().rstrip(")").endswith(("i", "j", "im"))
            grouping = cell.count(last) > 1 and not several
            points |= (last == ".") != grouping
            commas |= (last == ",") != grouping
    if commas or (doubtful and semicolons and not points):
        return ","
    if doubtful and not points:
        raise ValueError(
            f"the comma in {quoted(doubtful)} could mark decimals or thousands. "
            'Add decimal: "," or decimal: "."'
        )
    return "."


def numbers_in(cells: Sequence[str], rows: Iterable[int], mark: DecimalMark | None) -> Array:
    """Parse each cell. Raises ValueError with the cure and the cell's row number from `rows`."""
    mark = mark or decimal_mark(cells, semicolons=True)
    if mark == "." and all(map(PLAIN_NUMBER.fullmatch, cells)):
        return np.array(list(map(float, cells)), dtype=np.complex128)
    values = []
    for cell, row in zip(cells, rows, strict=True):
        if not cell:
            raise ValueError(EMPTY_CELL.format(row))
        try:
            values.append(from_text(cell, "." if isinstance(cell, Stored) else mark))
        except ValueError as error:
            raise ValueError(f"row {row}: {error}") from None
    return np.array(values)


def as_complex(parts: Sequence[Array]) -> Array:
    """Return one array unchanged, or join two as real and imaginary parts."""
    if len(parts) == 1:
        return parts[0]
    real, imaginary = parts
    if real.imag.any() or imaginary.imag.any() or real.shape != imaginary.shape:
        raise ValueError(
            "real and imaginary parts must be real and equally long. Name one `column`"
        )
    return np.asarray(real + 1j * imaginary)


def check_notation(cells: Sequence[str], mark: DecimalMark, report: ReadReport) -> None:
    """Refuse or warn of values that may be binary, octal or grouped in thousands."""
    cells = [cell for cell in cells if not isinstance(cell, Stored)]
    confirm = f'Add decimal: "{mark}" to confirm'
    if padded := next((cell for cell in cells if cell[:1] == "0" != cell and cell.isdigit()), None):
        if len(padded) > 2 and all(len(c) == len(padded) and not c.strip("01") for c in cells):
            raise ValueError(
                f"values such as {quoted(padded)} look binary. Export them as decimal numbers, "
                'or add decimal: "." if they are'
            )
        report.warn(
            f"values with leading zeros, such as {quoted(padded)}, are read as decimal, not as "
            f"hexadecimal or octal. {confirm}."
        )
    if any(" " in cell or "." in cell for cell in cells if "," in cell and mark == ","):
        return
    for cell in cells:
        if has_doubtful_spaces(cell) or (mark == "," and "." in cell):
            report.warn(
                f"{quoted(cell)} is read as one number with a thousands separator. {confirm}."
            )
            return
