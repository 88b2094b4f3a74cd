"""The role of each row of a table: title, header, units, data, comment or footer.

The data run from the first row that has no other role to the end. A row above them is entered in
the ledger, unless it may hold the first values, in which case the file is refused.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from qconv.readers.cells import check_cells, kind
from qconv.readers.delimited import PANDAS_FOOTER, Row
from qconv.readers.headers import Header, check_title, header_in
from qconv.readers.remarks import SETTING
from qconv.readers.request import Ledger, Request
from qconv.readers.text import quoted

_YEAR_TITLE = re.compile(r"20\d\d [^\W\d_]{4,}\W*")
_TOTAL = re.compile(r"(grand )?(total|sum|summe|mean|average)\b", re.I)


@dataclass(frozen=True)
class Table:
    """The data of a table, by column, with what its header calls them."""

    columns: list[list[str]]
    numbers: list[int]
    """The number of each data row in the file."""
    names: list[str]
    """One for each column, and empty where the header has none."""
    units: list[str]
    index: int | None = None
    """The column that the format itself marks as the index, as pandas and R do."""
    titled: bool = False
    """Whether a title block stands above the data, as in an instrument's export."""

    @property
    def filled(self) -> list[int]:
        """The positions of the columns that have a name or a value."""
        return [i for i, column in enumerate(self.columns) if self.names[i] or any(column)]

    def describe(self, index: int) -> str:
        return f"column {quoted(self.names[index]) if self.names[index] else index}"


def table_in(rows: Sequence[Row], request: Request, ledger: Ledger) -> Table:
    """The data among `rows`. Every other row is entered in `ledger`, or raises ValueError."""
    filled = [row for row in rows if any(row.cells) or row.role]
    for row in filled:
        if row.role:
            ledger.set_aside(row.number, row.role, row.text)
    content = _without_side_block([row for row in filled if not row.role], ledger)
    start = _data_start(content, request, ledger)
    above, data = content[:start], content[start:]
    if not data:
        raise ValueError("holds no numbers. Put one value on each row")
    width = max(len(row.cells) for row in data)
    request.check_count(len(data) * (max(1, _width(data[0]) - 1) if request.dimensions == 2 else 1))
    check_cells(width * len(data))
    columns = [[row.cells[i] if i < len(row.cells) else "" for row in data] for i in range(width)]
    comments = [row for row in filled if row.role and row.number < data[0].number]
    header = Header() if request.header is False else header_in(above, comments, columns)
    for row in above:
        role = header.roles.get(row.number, "title")
        ledger.set_aside(row.number, role, row.text)
        # The last row above may be a header by the user's word, or by its column numbers.
        if row is not above[-1] or (_is_title(row) and not request.header):
            check_title(row, role, row is above[-1], data, ledger)
    if sum(map(any, columns)) == 1:
        _refuse_gaps(data, rows)
    elif not header.names:
        _refuse_ragged(data)
    if _TOTAL.match(data[-1].cells[0]) and len(data) > 1:
        raise ValueError(f"row {data[-1].number} looks like a total, not a value. Remove it")
    printed = any(row.role == "footer" and PANDAS_FOOTER.match(row.text) for row in filled)
    indexed = _width(data[0]) > 1 and any(columns[0]) and (printed or header.names[:1] == [""])
    return Table(
        columns,
        [row.number for row in data],
        header.names or [""] * width,
        header.units or [""] * width,
        index=0 if indexed else None,
        titled=bool(above or comments),
    )


def _width(row: Row) -> int:
    """The number of cells up to the last that is filled."""
    width = len(row.cells)
    while width and not row.cells[width - 1]:
        width -= 1
    return width


def _first_kind(row: Row) -> str:
    return kind(next(filter(None, row.cells)))


def _counts_from_zero(cells: Sequence[str]) -> bool:
    return bool(cells) and all(cell == str(index) for index, cell in enumerate(cells))


def _without_side_block(content: list[Row], ledger: Ledger) -> list[Row]:
    """Blank the settings that a Tektronix scope writes to the left of its first samples."""
    if len(content) < 2 or kind(content[0].cells[0]) != "label":
        return content
    for row in content:
        kinds = [kind(cell) for cell in row.cells[:5]]
        if _width(row) != 5 or kinds[3:] != ["number"] * 2 or "number" in (kinds[0], kinds[2]):
            return content
    if not SETTING.search(content[0].cells[0]):
        return content
    ledger.others.append("columns 0 to 2 (settings)")
    return [row._replace(cells=["", "", "", *row.cells[3:]]) for row in content]


def _data_start(content: list[Row], request: Request, ledger: Ledger) -> int:
    """The position in `content` of the first row of data."""
    if not content:
        return 0
    last = content[-1]
    if _is_title(last):
        start = _labelled_start(content)
    else:
        start = next(i for i, row in enumerate(content) if not _is_title(row))
    if request.header is False or start >= len(content) - 1:
        return start
    if request.header is None:
        may_head = start == 0 or not content[start].cells[0]
        return start + (may_head and _is_numbered_header(content[start:], request, ledger))
    # Words that fit the columns are the header already, which a title is not.
    named = start and _width(content[start - 1]) >= min(2, _width(last))
    return start if named else start + 1


def _is_title(row: Row) -> bool:
    if _first_kind(row) in ("label", "date", "rule"):
        return True
    # A row of units for columns that have none.
    if len(row.cells) > 1 and set(row.cells) == {"-"}:
        return True
    kinds = [kind(cell) for cell in row.cells[:50] if cell]
    # A name such as 2theta among other names, or a title that begins with a number.
    if ("label" in kinds and "number" not in kinds) or _YEAR_TITLE.fullmatch(row.text):
        return True
    return kinds.count("label") > 1 and kind(row.text.strip()[:200]) == "label"


def _labelled_start(content: list[Row]) -> int:
    """Where the data start when each of their rows begins with a label or a date."""
    counts = [sum(kind(cell) == "number" for cell in row.cells[:50]) for row in content[:1000]]
    # A row that begins with a number is data, so the label further down is the fault.
    first = next((i for i, row in enumerate(content[:1000]) if not _is_title(row)), None)
    if first is not None:
        return first
    if not any(counts):
        return next(
            (i for i, row in enumerate(content) if re.search(r"\d", row.text)), len(content)
        )
    # One long row under settings of one number each, as GNU Radio writes its taps.
    if len(counts) == len(content) and counts[-1] > 1 >= max(counts[:-1], default=0):
        return len(content) - 1
    last = max(index for index, count in enumerate(counts) if count)
    headings = (
        index + 1
        for index, row in enumerate(content[:last])
        if not counts[index] and (not any(counts[:index]) or _is_heading(row))
    )
    return max(headings, default=0)


def _is_heading(row: Row) -> bool:
    return _width(row) > 1 and all(kind(cell) == "label" for cell in row.cells[: _width(row)])


def _is_numbered_header(rows: list[Row], request: Request, ledger: Ledger) -> bool:
    """Whether the first row is pandas' column numbers. Warns where it may be either."""
    first, second = rows[0], rows[1]
    cells = first.cells[: _width(first)]
    numbered = list(itertools.dropwhile(lambda cell: kind(cell) != "number", cells))
    if not cells[0] and second.cells[0] and numbered and all(map(str.isdigit, numbered)):
        if not _counts_from_zero(numbered):
            ledger.warnings.append(
                f"row {first.number} is read as a header, since its first cell is empty. Set "
                "`header: false` if it holds values, or `header: true` to confirm."
            )
        return True
    if not _counts_from_zero(numbered):
        return False
    if _width(second) == len(cells) + 1 and second.cells[0] == "0" and first.text[:1] == " ":
        return True
    one_row = len(rows) == 2 < len(cells) and not request.columns and request.dimensions != 2
    if one_row and any(not cell.lstrip("-").isdigit() for cell in second.cells if cell):
        return True
    said = f"row {first.number} ({quoted(first.text.strip())})"
    ledger.warnings.append(
        f"{said} is read as a header of column numbers. Set `header: false` if it holds values."
        if one_row
        else f"{said} is read as data, but pandas writes such a row as its header. Set "
        "`header: true` to skip it, or `header: false` to confirm."
    )
    return one_row


def _refuse_ragged(data: list[Row]) -> None:
    """Refuse rows of several lengths.

    With no header, rows of several lengths may be one wrapped list, or have lost a cell.
    """
    first = data[0]
    for row in data:
        if _width(row) != _width(first) and len(row.cells) != len(first.cells):
            raise ValueError(
                f"row {row.number} has {_width(row)} cell(s), and row {first.number} has "
                f"{_width(first)}. Make the rows equally long, or put [ and ] around them if "
                "they are one list"
            )


def _refuse_gaps(data: list[Row], rows: Sequence[Row]) -> None:
    """Refuse an empty row inside the data.

    In one column an empty row is an empty cell, unless the whole file is double-spaced.
    """
    first, last = data[0].number, data[-1].number
    empty = [r.number for r in rows if first < r.number < last and not (r.role or any(r.cells))]
    if empty and not (len(data) > 2 and empty == [row.number + 1 for row in data[:-1]]):
        raise ValueError(
            f"row {empty[0]} is empty, inside the data, so a value may be missing. "
            "Fill it in, with 0 if it is zero, or delete the row"
        )
