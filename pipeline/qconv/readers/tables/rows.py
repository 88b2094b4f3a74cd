"""The role of each row of a table: title, header, units, data, comment or footer.

The data run from the first row that has no other role to the end. A row above them is entered in
the report, unless it may hold the first values, in which case the file is refused.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from qconv.readers.request import NO_NUMBERS, ReadReport, ReadRequest
from qconv.readers.tables.cells import MOST_TITLE_ROWS, Row, check_cells, kind
from qconv.readers.tables.delimited import PANDAS_FOOTER
from qconv.readers.tables.preamble import INDEX, NUMBERED_TITLE, SETTING, UNIT, check_title
from qconv.spelling import quoted

_TOTAL = re.compile(r"(grand )?(total|sum|summe|mean|average)\b", re.I)
_DELIMITER = re.compile(r"[,;|\t]")


@dataclass(frozen=True)
class Table:
    """The data of a table, by column, with what its header calls them."""

    columns: list[list[str]]
    numbers: Sequence[int]
    """The number of each data row in the file."""
    names: list[str]
    """One for each column, and empty where the header has none. So are the `units`."""
    units: list[str]
    index: int | None = None
    """The column that the format itself marks as the index, as pandas and R do."""
    titled: bool = False
    """Whether a title block stands above the data, as in an instrument's export."""
    semicolons: bool = False
    """Whether they part the columns, which makes a comma a decimal mark."""

    @cached_property
    def filled(self) -> list[int]:
        """The positions of the columns that have a name or a value."""
        return [i for i, column in enumerate(self.columns) if self.names[i] or any(column)]

    def describe(self, index: int) -> str:
        return f"column {quoted(self.names[index]) if self.names[index] else index}"


def table_in(rows: Sequence[Row], request: ReadRequest, report: ReadReport) -> Table:
    """Find the data among `rows`. Every other row goes in `report`, or raises ValueError."""
    marked = [row for row in rows if row.role]
    for row in marked:
        report.set_aside(row.number, row.role or "", row.text)
    content = _without_side_block([row for row in rows if not row.role and any(row.cells)], report)
    start = _data_start(content, request, report) if content else 0
    above, data = content[:start], content[start:]
    if not data:
        raise ValueError(NO_NUMBERS)
    request.check_count(len(data) * (max(1, data[0].width - 1) if request.dimensions == 2 else 1))
    check_cells(max(len(row.cells) for row in data) * len(data))
    columns = list(map(list, itertools.zip_longest(*(row.cells for row in data), fillvalue="")))
    comments = [row for row in marked if row.number < data[0].number]
    header = {} if request.header is False else _header(above, comments, columns)
    roles = dict(zip(header, ("header", "units"), strict=False))
    for row in above:
        report.set_aside(row.number, role := roles.get(row.number, "title"), row.text)
        # The last row above may be a header by the user's word, or by its column numbers.
        if row is not above[-1] or (_is_title(row) and not request.header):
            check_title(row, role, row is above[-1], data, report)
    if sum(map(any, columns)) == 1:
        _refuse_gaps(data, rows)
    elif not header:
        _refuse_ragged(data)
    if _TOTAL.match(data[-1].cells[0]) and len(data) > 1:
        raise ValueError(f"row {data[-1].number} looks like a total, not a value. Remove it")
    blank = [""] * len(columns)
    names, units = ((cells + blank)[: len(blank)] for cells in [*header.values(), [], []][:2])
    printed = any(row.role == "footer" and PANDAS_FOOTER.match(row.text) for row in marked)
    indexed = data[0].width > 1 and any(columns[0]) and (printed or (header and not names[0]))
    numbers, titled = [row.number for row in data], bool(above or comments)
    semicolons = any(";" in row.text for row in content[-100:])
    return Table(columns, numbers, names, units, 0 if indexed else None, titled, semicolons)


def _without_side_block(content: list[Row], report: ReadReport) -> list[Row]:
    """Blank the settings that a Tektronix scope writes to the left of its first samples."""

    def is_sample(row: Row) -> bool:
        numeric = [kind(cell) == "number" for cell in row.cells[:5]]
        return row.width == 5 and numeric[2:] == [False, True, True] and not numeric[0]

    if len(content) < 2 or not SETTING.search(content[0].cells[0]):
        return content
    if not all(map(is_sample, content)):
        return content
    report.others.append("columns 0 to 2 (settings)")
    return [row._replace(cells=["", "", "", *row.cells[3:]]) for row in content]


def _data_start(content: list[Row], request: ReadRequest, report: ReadReport) -> int:
    """Return the position in `content` of the first row of data."""
    # A row that begins with a number is data, so a label further down is a fault.
    searched = content[:MOST_TITLE_ROWS] if _is_title(content[-1]) else content
    start = next((index for index, row in enumerate(searched) if not _is_title(row)), None)
    start = _labelled_start(content) if start is None else start
    if request.header is False or start >= len(content) - 1:
        return start
    if request.header is None:
        may_head = start == 0 or not content[start].cells[0]
        return start + (may_head and _is_numbered_header(content[start:], request, report))
    # Words that fit the columns are the header already, which a title is not.
    named = start and content[start - 1].width >= min(2, content[-1].width)
    return start if named else start + 1


def _is_title(row: Row) -> bool:
    """Whether a row begins with words, a date or a ruled line, and so may precede the data."""
    kinds = [kind(cell) for cell in itertools.islice(filter(None, row.cells), 50)]
    return bool(
        kinds[0] in ("label", "date", "rule")
        or (len(row.cells) > 1 and set(row.cells) == {"-"})  # The units of columns that have none.
        or ("label" in kinds and "number" not in kinds)  # A name such as 2theta among others.
        or NUMBERED_TITLE.match(row.text)
        or (kinds.count("label") > 1 and kind(row.text.strip()[:200]) == "label")
    )


def _labelled_start(content: list[Row]) -> int:
    """Return the first data row of a table in which every row begins with a label or a date."""
    kinds = [
        [kind(c) for c in row.cells[: min(50, row.width)]] for row in content[:MOST_TITLE_ROWS]
    ]
    counts = [own.count("number") for own in kinds]
    if not any(counts):
        numeric = (index for index, row in enumerate(content) if re.search(r"\d", row.text))
        return next(numeric, len(content))
    # One long row under settings of one number each, as GNU Radio writes its taps.
    if len(counts) == len(content) and counts[-1] > 1 >= max(counts[:-1], default=0):
        return len(content) - 1
    first, *_, last = [index for index, count in enumerate(counts) if count] * 2
    # Rows that begin with a time are data, even with no number, and the settings above are not.
    is_row = [
        counts[i] or len(content[i].cells) == len(content[last].cells) > 1 for i in range(last + 1)
    ]
    timed = [index for index in range(last + 1) if is_row[index] and kinds[index][0] == "date"]
    headings = [i + 1 for i in range(last) if len(kinds[i]) > 1 and set(kinds[i]) == {"label"}]
    return max([timed[0] if len(timed) > 2 else first, *headings])


def _is_numbered_header(rows: list[Row], request: ReadRequest, report: ReadReport) -> bool:
    """Whether the first row is pandas' column numbers. Warns where it may be either."""
    first, second = rows[:2]
    cells, said = first.cells[: first.width], f"row {first.number} ({quoted(first.text.strip())})"
    numbered = list(itertools.dropwhile(lambda cell: kind(cell) != "number", cells))
    counts = bool(numbered) and numbered == list(map(str, range(len(numbered))))
    if not cells[0] and second.cells[0] and numbered and all(map(str.isdigit, numbered)):
        is_header, is_sure = True, counts
    elif not counts:
        return False
    elif second.width == len(cells) + 1 and second.cells[0] == "0" and first.text[:1] == " ":
        return True
    else:
        is_header = len(rows) == 2 < len(cells) and not request.columns and request.dimensions != 2
        is_sure = is_header and any(not cell.lstrip("-").isdigit() for cell in second.cells if cell)
    if not is_sure:
        report.warn(
            f"{said} could be values or pandas' header of column numbers, and is read as "
            f"{'a header' if is_header else 'data'}. Set `header: true` or `header: false`."
        )
    return is_header


def _header(
    above: list[Row], comments: list[Row], columns: list[list[str]]
) -> dict[int, list[str]]:
    """Return the header row and any units row, by row number. The header may be a comment."""
    width, used = len(columns), [index for index, column in enumerate(columns) if any(column)]
    rows = [row for row in above if kind(next(filter(None, row.cells))) != "rule"]
    if not rows:
        names = _names(comments[-1]) if comments else []
        is_header = len(names) == width and all(names[1:]) and kind(names[-1]) != "number"
        return {comments[-1].number: names} if is_header else {}

    def fits(row: Row) -> bool:
        names = _names(row)
        too_wordy = len(names) > width and not _DELIMITER.search(row.text)
        return len(names) > used[-1] and bool(names[used[-1]]) and not too_wordy

    last = rows[-1]
    if len(rows) > 1 and fits(rows[-2]):
        names, units = _names(rows[-2]), last.cells + [""] * width
        # pandas may give the name of its index a row of its own.
        names_index = not names[0] and not any(units[1:width])
        known = [bool(UNIT.fullmatch(units[index])) for index in used]
        under_index = any(known) and INDEX.match(names[0]) and not INDEX.match(units[0])
        if names_index or (fits(last) and (all(known) or under_index)):
            # A Rigol scope heads two empty columns with its time base, and the numbers under that.
            names = ["" if i not in used and units[i] else n for i, n in enumerate(names[:width])]
            return {rows[-2].number: names, last.number: units}
    if fits(last):
        return {last.number: _names(last)}
    return {last.number: ["", *_names(last)]} if _lacks_index_name(last, columns) else {}


def _names(row: Row) -> list[str]:
    """The cells of a header, with `Time (s)` as one name even where spaces part the columns."""
    spaced = not _DELIMITER.search(row.text)
    return re.sub(r"\t(?=[(\[])", " ", "\t".join(row.cells)).split("\t") if spaced else row.cells


def _lacks_index_name(header: Row, columns: list[list[str]]) -> bool:
    """Whether this is a header as R and pandas print it, with no cell above the row names."""
    first, lead = columns[0], header.text[:1]
    if len(columns) < 2 or len(_names(header)) != len(columns) - 1:
        return False
    if len(first) == 1:
        return (first[0], lead) in (("1", '"'), ("0", " "))
    if re.fullmatch(r"[0-9]{1,9}", first[0]):
        counts = all(cell == str(int(first[0]) + step) for step, cell in enumerate(first))
        return counts and (lead in ('"', " ") or (len(first) > 2 and int(first[0]) < 2))
    return kind(first[0]) in ("label", "date")


def _refuse_ragged(data: list[Row]) -> None:
    """Refuse rows of unequal length, which may be one wrapped list or may have lost a cell."""
    for row in data:
        if len(row.cells) != len(data[0].cells) and row.width != data[0].width:
            raise ValueError(
                f"row {row.number} has {row.width} cell(s), and row {data[0].number} has "
                f"{data[0].width}. Make the rows equally long, or put [ and ] around them if "
                "they are one list"
            )


def _refuse_gaps(data: list[Row], rows: Sequence[Row]) -> None:
    """Refuse an empty row inside a single column, unless the whole file is double-spaced."""
    empty = [
        r.number for r in rows[data[0].number : data[-1].number] if not (r.role or any(r.cells))
    ]
    if empty and not (len(data) > 2 and empty == [row.number + 1 for row in data[:-1]]):
        raise ValueError(
            f"row {empty[0]} is empty, inside the data, so a value may be missing. "
            "Fill it in, with 0 if it is zero, or delete the row"
        )
