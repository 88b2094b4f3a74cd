"""Vector files: delimited text, JSON, .npy and .xlsx."""

import io
import itertools
import math
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qconv.config.delimited import Row, check_cells, split
from qconv.config.document import parse_json
from qconv.config.sources import FileVector
from qconv.config.tables import Request, vector_in
from qconv.errors import InputError
from qconv.limits import MAX_FILE_BYTES
from qconv.readers.lists import check_length, numbers_of
from qconv.readers.text import check_size, decode, quoted, read_bytes
from qconv.spelling import canonical, suggestion

Found = tuple[Sequence[complex], str | None]


def read_vector(source: FileVector, key: str) -> Found:
    """The values in a file, and a note if finding them took any judgement."""
    path, column = source.file, source.column
    columns = (column,) if isinstance(column, str) else column or ()
    request = Request(key, columns, source.decimal)
    try:
        content = read_bytes(path, MAX_FILE_BYTES)
        if content.startswith(b"\x93NUMPY") or path.suffix.lower() == ".npy":
            return _npy(content, request)
        if content.startswith(b"PK\x03\x04"):
            return vector_in(_xlsx(content, source.sheet, path), request)
        if content.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError("is an old or encrypted Excel file. Save it as .xlsx or CSV")
        text = decode(content, path)
        if path.suffix.lower() == ".json":
            check_cells(text.count(",") + text.count("["))
            return _json(parse_json(text, path), request)
        rows = split(text, source.decimal, bool(columns))
        return vector_in(rows, replace(request, semicolons=";" in text[-2000:]))
    except ValueError as error:
        message = error.message if isinstance(error, InputError) else str(error)
        inner = f"{error.key} " if isinstance(error, InputError) and error.key else ""
        raise InputError(f"{path}: {inner}{message}", key) from None


def _rows(table: Iterable[Iterable[Any]]) -> list[Row]:
    return [
        Row(number, ["" if cell is None else str(cell).strip() for cell in cells])
        for number, cells in enumerate(table, 1)
    ]


def _npy(content: bytes, request: Request) -> Found:
    stream = io.BytesIO(content)
    try:
        first = np.lib.format.read_magic(stream) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(stream)
    except Exception:
        raise ValueError("is not a .npy file. Write it with numpy.save") from None
    if dtype.kind not in "biufc":
        raise ValueError(
            f"holds {dtype} values, and qconv never unpickles. Save an array of floats or complex"
        )
    # The header alone could ask for any amount of memory.
    check_length(max(shape, default=1))
    check_cells(math.prod(shape))
    if math.prod(shape) * dtype.itemsize > len(content) - stream.tell():
        raise ValueError("is cut short. Save it again")
    array = np.load(io.BytesIO(content), allow_pickle=False)
    array = array.astype(np.complex128 if dtype.kind == "c" else np.float64)
    if array.size == max(shape, default=1) and not request.columns:
        return numbers_of(array.ravel().tolist()), None
    if array.ndim > 2 or not request.columns:
        raise ValueError(
            f"has shape {shape}, not one row or column. Flatten it, or name a `column`, or real "
            "and imaginary parts like column: [0, 1]"
        )
    return vector_in(_rows(array.reshape(len(array), -1).tolist()), replace(request, decimal="."))


def _json(document: Any, request: Request) -> Found:
    if isinstance(document, dict):
        lists = {name: value for name, value in document.items() if isinstance(value, list)}
        if len(lists) == 1 and not request.columns:
            return _json(next(iter(lists.values())), request)
        wanted = request.columns or (request.key,)
        if len(wanted) == 1 and (name := canonical(wanted[0], lists)):
            return _json(lists[name], replace(request, columns=()))
        table = [lists, *itertools.zip_longest(*lists.values())]
    elif not isinstance(document, list):
        raise ValueError("must hold a list of numbers. Write it like [1, 2, 3]")
    elif document and all(isinstance(entry, dict) for entry in document):
        names = list(dict.fromkeys(name for entry in document[:100] for name in entry))
        check_cells(len(names) * len(document))
        table = [names, *([entry.get(name) for name in names] for entry in document)]
    elif request.columns and all(isinstance(entry, list) for entry in document):
        table = document
    else:
        rows = all(isinstance(entry, list) for entry in document)
        if rows and (
            all(len(e) == 1 for e in document) or len(document) == 1 < len(document[0]) - 1
        ):
            document = [value for entry in document for value in entry]
        return numbers_of(document), None
    return vector_in(_rows(table), replace(request, decimal=request.decimal or "."))


def _xlsx(content: bytes, wanted: str | None, path: Path) -> list[Row]:
    import openpyxl

    def cells(values_only: bool) -> list[tuple[Any, ...]]:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values_only)
        sheets = {}
        for sheet in book.worksheets:
            if wanted is None or canonical(wanted, [sheet.title]):
                sheet.reset_dimensions()
                table, count = [], 0
                for row in sheet.iter_rows(values_only=True):
                    check_cells(count := count + len(row) + 1)
                    table.append(tuple(row))
                if wanted or any(cell is not None for row in table for cell in row):
                    sheets[sheet.title] = table
        if wanted and not sheets:
            raise InputError(
                f"has no sheet {quoted(wanted)}. {suggestion(wanted, book.sheetnames)}"
            )
        if len(sheets) > 1:
            raise InputError(f"has several sheets ({', '.join(sheets)}). Name one with `sheet`")
        return next(iter(sheets.values()), [])

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            check_size(sum(entry.file_size for entry in archive.infolist()), MAX_FILE_BYTES, path)
            values, formulas = cells(True), cells(False)
    except ValueError:
        raise
    except Exception:
        raise ValueError("is not an .xlsx workbook. Save it as .xlsx, CSV or .npy") from None
    for number, row in enumerate(formulas, 1):
        results = values[number - 1] if number <= len(values) else ()
        if any(a is not None and b is None for a, b in itertools.zip_longest(row, results)):
            raise ValueError(
                f"row {number} has a formula with no stored result. Open and save the workbook"
            )
    return [
        row._replace(comment=row.cells[0].startswith("# ")) if row.cells else row
        for row in _rows(values)
    ]
