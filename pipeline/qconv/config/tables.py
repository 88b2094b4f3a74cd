"""Finding the vector in a table: past its title and header, and beside its index."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qconv.config.delimited import EMPTY_CELL, Row, decimal_mark, is_label, is_number
from qconv.readers.lists import check_length
from qconv.readers.numbers import DecimalMark, from_text
from qconv.readers.text import quoted
from qconv.spelling import squashed, suggestion

_REAL = re.compile(r"(^|[\W_])(re|real|realpart)($|[\W_])", re.I)
_IMAGINARY = re.compile(r"(^|[\W_])(im|imag|imaginary|imaginarypart)($|[\W_])", re.I)
_INDEX = re.compile(
    r"$|(index|idx|id|no|nr|row|sample|step|bin|position|unnamed|time|timestamp|date|datetime"
    r"|seconds|zeit|temps|[tnikx#])($|[\W_])",
    re.I,
)
_TOTAL = re.compile(r"(grand )?(total|sum|summe|mean|average)\b", re.I)


@dataclass(frozen=True)
class Request:
    """What the config says of the table. `key` is signal or kernel."""

    key: str
    columns: tuple[str, ...]
    decimal: DecimalMark | None
    semicolons: bool = False


@dataclass(frozen=True)
class _Table:
    header: list[str] | None
    rows: list[Row]
    width: int

    def column(self, index: int) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]

    def name(self, index: int) -> str:
        return self.header[index] if self.header and index < len(self.header) else ""

    def describe(self, index: int) -> str:
        return f"column {quoted(self.name(index)) if self.name(index) else index}"


def vector_in(rows: Sequence[Row], request: Request) -> tuple[list[complex], str | None]:
    """The values, and a note on where they were found if that took any judgement."""
    table = _table(rows)
    filled = [
        index for index in range(table.width) if table.name(index) or any(table.column(index))
    ]
    names = [table.name(index) for index in filled]
    by_name = any(_REAL.search(name) or squashed(name) == request.key for name in names)
    if len(table.rows) == 1 and len(filled) > 1 and not request.columns and not by_name:
        return _one_row(table.rows[0], filled, request), None
    check_length(len(table.rows))
    chosen = [_named(table, name) for name in request.columns] or _guess(table, filled, request)
    if len(filled) == 1:
        _refuse_gaps(table.rows, rows)
    if _TOTAL.match(table.rows[-1].cells[0]):
        raise ValueError(f"row {table.rows[-1].number} looks like a total, not a value. Remove it")
    cells = [list(zip(table.rows, table.column(index), strict=True)) for index in chosen]
    if len(filled) > 1 and len(chosen) == 1 and (table.header or request.columns):
        # A short kernel may stand beside a long signal.
        others = (i for i in filled if i not in chosen and _numbers(table, i))
        beside_values = any(not _is_index(table, index) for index in others)
        while beside_values and len(cells[0]) > 1 and not cells[0][-1][1]:
            cells[0].pop()
    everything = (cell for index in filled for cell in table.column(index) if is_number(cell))
    mark = request.decimal or decimal_mark(everything, request.semicolons)
    parts = [[_value(row, cell, mark) for row, cell in column] for column in cells]
    if len(parts) == 2 and any(value.imag for part in parts for value in part):
        raise ValueError("real and imaginary columns must hold real numbers. Name one `column`")
    values = parts[0] if len(parts) == 1 else [a + 1j * b for a, b in zip(*parts, strict=True)]
    if len(filled) == 1 and table.header is None:
        return values, None
    where = " and ".join(map(table.describe, chosen))
    return values, f"{len(values)} values from {where}, starting at row {table.rows[0].number}"


def _table(rows: Sequence[Row]) -> _Table:
    filled = [row for row in rows if any(row.cells)]
    content = [row for row in filled if not row.comment]
    start = next(
        (i for i, row in enumerate(content) if not _is_heading(row, content[i + 1 : i + 2])), None
    )
    if start is None:
        raise ValueError("holds no numbers. Put one value on each row")
    # A header further down shows that what stood above it was a title block, such as Rate,100.
    labelled = itertools.takewhile(
        lambda i: is_label(content[i].cells[0]), range(start, len(content) - 1)
    )
    start = max([start, *(i + 1 for i in labelled if _is_heading(content[i], []))])
    # pandas writes a single row under its column numbers.
    cells = content[start].cells
    start += len(content) - start == 2 < len(cells) and cells == list(map(str, range(len(cells))))
    data = content[start:]
    width = max(len(row.cells) for row in data)
    above = [row for row in filled if row.number < data[0].number]
    headers = [row for row in above if not row.comment] or above[-1:]
    if headers and headers[-1].comment and len(headers[-1].cells) != width:
        headers = []
    # A row of units may stand under the names.
    if len(headers) > 1 and _are_units(headers[-1].cells, headers[-2].cells):
        headers.pop()
    header = headers[-1].cells if headers else None
    if header is not None and len(header) == width - 1 > 1:
        header = ["", *header]
    return _Table(header if header and len(header) >= width else None, data, width)


def _are_units(cells: list[str], names: list[str]) -> bool:
    if all(re.fullmatch(r"[(\[].*[)\]]|-?", cell) for cell in cells):
        return True
    named = len(names) == len(cells) > 1 and all(map(is_label, names))
    return named and max(map(len, cells)) <= 4 and not any(map(_REAL.search, cells))


def _is_heading(row: Row, following: Sequence[Row]) -> bool:
    cells = [cell for cell in row.cells if cell]
    if all(is_label(cell) or (cell == "-" and len(row.cells) > 1) for cell in cells):
        return True
    if not following:
        return False
    # pandas heads an unnamed series with an empty cell and column numbers.
    if row.cells[0] == "" and following[0].cells[0] == "0":
        return cells == [str(index) for index in range(len(cells))]
    # A title with a number in it, split by spaces or commas.
    return (
        is_label(cells[0])
        and not is_label(following[0].cells[0] or "0")
        and not is_number("".join(cells[1:2]) if len(cells) > 3 else "")
    )


def _one_row(row: Row, filled: list[int], request: Request) -> list[complex]:
    cells = row.cells[: filled[-1] + 1]
    cells = cells[1:] if is_label(cells[0]) else cells
    check_length(len(cells))
    mark = request.decimal or decimal_mark(cells, request.semicolons)
    return [_value(row, cell, mark) for cell in cells]


def _value(row: Row, cell: str, mark: DecimalMark) -> complex:
    if not cell:
        raise ValueError(EMPTY_CELL.format(row.number))
    try:
        return from_text(cell, mark)
    except ValueError as error:
        raise ValueError(f"row {row.number}: {error}") from None


def _refuse_gaps(data: Sequence[Row], rows: Sequence[Row]) -> None:
    """In one column an empty row is also an empty cell, unless the whole file is double-spaced."""
    first, last = data[0].number, data[-1].number
    empty = [r.number for r in rows if first < r.number < last and not (r.comment or any(r.cells))]
    double_spaced = len(data) > 2 and empty == [row.number + 1 for row in data[:-1]]
    if empty and not double_spaced:
        raise ValueError(
            f"row {empty[0]} is empty, inside the data, so a value may be missing. "
            "Fill it in, with 0 if it is zero, or delete the row"
        )


def _named(table: _Table, name: str) -> int:
    if re.fullmatch(r"\d{1,9}", name):
        if int(name) >= table.width:
            raise ValueError(
                f"has no column {name}: its {table.width} are counted from 0. Lower `column`"
            )
        return int(name)
    names = [table.name(index) for index in range(table.width)]
    found = [i for i, own in enumerate(names) if own == name]
    found = found or [i for i, own in enumerate(names) if own and squashed(own) == squashed(name)]
    if len(found) > 1:
        raise ValueError(f"has {len(found)} columns named {quoted(name)}. Give a position from 0")
    if not found:
        cure = suggestion(name, filter(None, names)) if any(names) else "Give a position from 0"
        raise ValueError(f"has no column {quoted(name)}. {cure}")
    return found[0]


def _guess(table: _Table, filled: list[int], request: Request) -> list[int]:
    if len(filled) == 1:
        return filled
    own = [index for index in filled if squashed(table.name(index)) == request.key]
    candidates = own or [index for index in filled if not _is_index(table, index)]
    names = [table.name(index) for index in candidates]
    if len(candidates) == 2:
        for real, imaginary in (candidates, candidates[::-1]):
            if _REAL.search(table.name(real)) and _IMAGINARY.search(table.name(imaginary)):
                candidates = [real, imaginary]
                break
        else:
            candidates = []
    if not 1 <= len(candidates) <= 2:
        listed = ", ".join(names) if names and all(names) else f"0 to {table.width - 1}"
        raise ValueError(
            f"has several columns ({listed}), and which to use is unclear. Name one with "
            "`column`, or real and imaginary parts like column: [0, 1]"
        )
    for index in set(filled) - set(candidates):
        if _is_index(table, index):
            _check_even(table, index)
    return candidates


def _numbers(table: _Table, index: int) -> list[float] | None:
    cells = table.column(index)
    try:
        mark = decimal_mark(cells, semicolons=True)
        return [from_text(cell, mark).real for cell in cells]
    except ValueError:
        return None


def _is_index(table: _Table, index: int) -> bool:
    cells, name = table.column(index), table.name(index)
    if not any(is_number(cell) for cell in cells):
        return any(cells)
    if index == table.width - 1 and index > 0 and not name:
        return False
    values = _numbers(table, index)
    if values is None and table.header and _INDEX.match(name):
        for row, cell in zip(table.rows, cells, strict=True):
            _value(row, cell, "," if "," in cell else ".")
    if values is None or (index > 0 and not name):
        return False
    if name or table.header:
        rising = bool(np.all(np.diff(values) > 0))
        return bool(_INDEX.match(name)) and (
            rising or squashed(name) not in ("x", "i", "t", "n", "k")
        )
    # With no name to go by, only a plain count is taken for an index: 1, 2, 3, 4 may be data.
    steps = np.diff(values)
    even = len(values) > 2 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=0.02, atol=0)
    return bool(even and (values[0] == 0 or (values[0] == steps[0] == 1 and len(values) > 4)))


def _check_even(table: _Table, index: int) -> None:
    values = _numbers(table, index)
    if values is None or len(values) < 3:
        return
    steps = np.diff(values)
    usual = steps[steps > 0].min(initial=np.inf)
    if (odd := np.flatnonzero(np.abs(steps / usual - 1) > 0.6)).size:
        raise ValueError(
            f"{table.describe(index)} does not rise evenly at row {table.rows[odd[0] + 1].number}, "
            "so a row may be missing or out of order. Mend it, or name the values with `column`"
        )
