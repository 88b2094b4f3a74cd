"""Reads a table from an .xlsx workbook, through openpyxl."""

import io
import itertools
import re
import zipfile
from typing import Any

from qconv.classical.arrays import Vector
from qconv.limits import MAX_TABLE_CELLS
from qconv.readers.arrays import check_unpacked
from qconv.readers.formats import decoding
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.tables.cells import MOST_TITLE_ROWS, as_cell, check_cells, kind, stored_rows
from qconv.readers.tables.values import values_in_rows

_WHAT = "a damaged or encrypted workbook"


def read_workbook(content: bytes, request: ReadRequest, report: ReadReport) -> Vector:
    """Read the named sheet, or else the only one that holds numbers."""
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(content))
    check_unpacked(sum(entry.file_size for entry in archive.infolist()))
    with decoding(_WHAT):
        parts = [archive.read(name) for name in archive.namelist() if "worksheets/" in name]
    # Counting the rows in the XML refuses a long sheet at once, which parsing it would not.
    if filled := [count for part in parts if (count := part.count(b"</v></c></row>"))]:
        request.check_count(min(filled) - MOST_TITLE_ROWS)
    with decoding(_WHAT):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    titles = [sheet.title for sheet in book.worksheets]
    sheets = {} if request.sheet else {title: _cells(book[title]) for title in titles}
    kinds = {title: map(kind, map(as_cell, itertools.chain(*sheets[title]))) for title in sheets}
    likely = [title for title in kinds if "number" in kinds[title]] or titles[:1]
    [title] = report.choose("sheet", titles, [request.sheet] if request.sheet else [], likely)
    values = sheets.get(title) or _cells(book[title])
    if any(re.search(rb"<(\w+:)?f[ >/]", part) for part in parts):
        with decoding(_WHAT):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
        for number, pair in enumerate(zip(_cells(book[title]), values, strict=True), 1):
            if any(a is not None and b is None for a, b in itertools.zip_longest(*pair)):
                raise ValueError(f"row {number} has a formula with no result. Open and save it")
    return values_in_rows(stored_rows(values), request, report)


def _cells(sheet: Any) -> list[tuple[Any, ...]]:
    table, count = [], 0
    with decoding(_WHAT):
        sheet.reset_dimensions()
        for row in sheet.iter_rows(values_only=True):
            table.append(tuple(row))
            if (count := count + len(row) + 1) > MAX_TABLE_CELLS:
                break
    check_cells(count)
    return table
