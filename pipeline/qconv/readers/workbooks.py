"""The rows of an .xlsx workbook, through openpyxl."""

import io
import itertools
import re
import warnings
import zipfile
from typing import Any

from qconv.limits import MAX_FILE_BYTES
from qconv.readers.cells import as_cell, check_cells
from qconv.readers.delimited import Row
from qconv.readers.request import Ledger, Request, listed
from qconv.readers.text import quoted
from qconv.spelling import canonical, suggestion

Sheet = list[tuple[Any, ...]]
_TITLE_ROWS = 1000


def workbook_rows(content: bytes, request: Request, ledger: Ledger) -> list[Row]:
    """The rows of the sheet that is named, or of the only one that is filled."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
            raise ValueError(
                f"unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB. Keep only what "
                "is needed, or save the values as .npy"
            )
        parts = [archive.read(name) for name in archive.namelist() if "worksheets/" in name]
        # Counting the rows in the XML refuses a long sheet at once, which parsing it would not.
        if filled := [count for part in parts if (count := part.count(b"</v></c></row>"))]:
            request.check_count(min(filled) - _TITLE_ROWS)
        title, values = _sheet(content, request.sheet, ledger)
        if any(re.search(rb"<(\w+:)?f[ >/]", part) for part in parts):
            _check_formulas(values, _cells(_opened(content, results=False)[title]))
    rows = [[as_cell(value) for value in row] for row in values]
    return [
        Row(number, cells, ",".join(cells), "comment" if cells and cells[0][:2] == "# " else None)
        for number, cells in enumerate(rows, 1)
    ]


def _opened(content: bytes, results: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)


def _cells(sheet: Any) -> Sheet:
    sheet.reset_dimensions()
    table, count = [], 0
    for row in sheet.iter_rows(values_only=True):
        check_cells(count := count + len(row) + 1)
        table.append(tuple(row))
    return table


def _sheet(content: bytes, wanted: str | None, ledger: Ledger) -> tuple[str, Sheet]:
    book = _opened(content, results=True)
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        title = wanted if wanted in titles else canonical(wanted, titles)
        if title is None:
            raise ValueError(f"has no sheet {quoted(wanted)}. {suggestion(wanted, titles)}")
        ledger.places.append(f"sheet {quoted(title)}")
        ledger.others += [f"sheet {quoted(other)}" for other in titles if other != title]
        return title, _cells(book[title])
    sheets = {title: _cells(book[title]) for title in titles}
    filled = [t for t in titles if any(cell is not None for row in sheets[t] for cell in row)]
    if len(filled) > 1:
        raise ValueError(f"has several sheets ({listed(filled)}). Name one with `sheet`")
    title = (filled or titles)[0]
    return title, sheets[title]


def _check_formulas(values: Sheet, formulas: Sheet) -> None:
    for number, row in enumerate(formulas, 1):
        results = values[number - 1] if number <= len(values) else ()
        if any(a is not None and b is None for a, b in itertools.zip_longest(row, results)):
            raise ValueError(
                f"row {number} has a formula with no stored result. Open and save the workbook"
            )
