"""JSON: its parsing, and the values in plain lists and in each of pandas' layouts."""

import itertools
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qconv.classical.arrays import Vector
from qconv.errors import InputError
from qconv.readers.cells import as_cell, check_cells, kind
from qconv.readers.delimited import Row
from qconv.readers.layout import Table, table_in
from qconv.readers.lists import Pairs, numbers_of
from qconv.readers.numbers import to_complex
from qconv.readers.remarks import check_remarks
from qconv.readers.request import Ledger, Request
from qconv.readers.tables import values_in
from qconv.readers.text import quoted
from qconv.spelling import canonical

PAIRS_WARNING = (
    "each row of two is read as one complex number, [re, im]. Set `dimensions: 2` if the rows "
    "are a matrix{}, or `dimensions: 1` to confirm."
)


def parse_json(text: str) -> Any:
    """JSON as lists and dicts. Raises InputError at a syntax error or a repeated key."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result:
                raise InputError("is given twice. Keep one", key)
            result[key] = value
        return result

    try:
        return json.loads(text, object_pairs_hook=unique)
    except RecursionError:
        raise InputError("is nested too deeply. Flatten it") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}. Correct it there") from None


def read_json(text: str, request: Request, ledger: Ledger) -> Vector:
    """The values in JSON, or in JSON Lines. Rows that cannot be [re, im] come with two axes."""
    check_cells(text.count(",") + text.count("["))
    lines = [line for line in text.split("\n") if line.strip()]
    if len(lines) > 1 and all(re.fullmatch(r"\{.*\}|\[.*\]|[\d.eE+-]+", s.strip()) for s in lines):
        request.check_count(len(lines))
        text = f"[{','.join(lines)}]"
    document = parse_json(text)
    request = replace(request, decimal=request.decimal or ".")
    if isinstance(document, dict):
        return _from_object(document, request, ledger)
    if not isinstance(document, list):
        raise ValueError("must hold a list of numbers. Write it like [1, 2, 3]")
    return _from_list(document, request, ledger)


def _is_complex(value: object) -> bool:
    return isinstance(value, dict) and set(value) in ({"re", "im"}, {"real", "imag"})


def _cell(value: object) -> str:
    return as_cell(to_complex(value) if _is_complex(value) else value)


def _from_columns(
    columns: Mapping[str, Sequence[Any]] | Sequence[tuple[str, Sequence[Any]]],
    index: Sequence[Any] | None,
    request: Request,
    ledger: Ledger,
) -> Vector:
    """The values in named columns. An index goes last, so that positions are the user's own."""
    named = list(columns.items() if isinstance(columns, Mapping) else columns)
    named += [] if index is None else [("index", index)]
    height = max((len(values) for _, values in named), default=0)
    if not height:
        raise ValueError("holds no numbers. Write them like [1, 2, 3]")
    request.check_count(height)
    check_cells(height * len(named))
    cells = [[*map(_cell, values), *[""] * (height - len(values))] for _, values in named]
    table = Table(
        cells,
        list(range(1, height + 1)),
        [str(name) for name, _ in named],
        [""] * len(named),
        index=None if index is None else len(named) - 1,
    )
    if not any(map(any, cells)):
        raise ValueError("holds no numbers. Write them like [1, 2, 3]")
    return values_in(table, request, ledger)


def _from_records(
    records: Sequence[Mapping[str, Any]],
    index: Sequence[Any] | None,
    request: Request,
    ledger: Ledger,
) -> Vector:
    request.check_count(len(records))
    names = list(dict.fromkeys(name for record in records for name in record))
    check_cells(len(names) * len(records))
    columns = {name: [record.get(name) for record in records] for name in names}
    return _from_columns(columns, index, request, ledger)


def _from_list(entries: list[Any], request: Request, ledger: Ledger) -> Vector:
    request.check_count(len(entries))
    if entries and all(isinstance(entry, dict) for entry in entries):
        return _from_records(entries, None, request, ledger)
    nested = bool(entries) and all(isinstance(entry, list) for entry in entries)
    named = nested and any(isinstance(c, str) and kind(c) == "label" for c in entries[0][:50])
    if named or (nested and request.columns):
        cells = ([_cell(value) for value in entry] for entry in entries)
        rows = [Row(number, row, ",".join(row)) for number, row in enumerate(cells, 1)]
        plain = replace(request, header=request.header if named else bool(request.header))
        return values_in(table_in(rows, plain, ledger), request, ledger)
    if request.columns not in ((), ("0",)):
        raise ValueError(f"is one list, with no column {quoted(request.columns[-1])}. Remove it")
    request.check_count(len(entries[0]) if nested else 0)
    values = numbers_of(entries, limited=False)
    if isinstance(values, Pairs) and request.dimensions == 2:
        values = values.as_rows()
    elif isinstance(values, Pairs) and request.dimensions is None:
        ledger.warnings.append(PAIRS_WARNING.format(", `column: 1` if they are times and values"))
    array = np.array(values, dtype=np.complex128)
    if request.dimensions != 2 and array.size == max(array.shape):
        return array.ravel()
    return array


def _are_positions(keys: Mapping[str, Any]) -> bool:
    """Whether these keys are a pandas index, rather than names."""
    return bool(keys) and all(
        kind(key) in ("number", "date") for key in itertools.islice(keys, 200)
    )


def _in_order(series: Mapping[str, Any]) -> Mapping[str, Any]:
    """Undo a sorting of the keys as text, which puts 10 before 2."""
    if all(re.fullmatch(r"[0-9]{1,9}", key) for key in series) and list(series) == sorted(series):
        return dict(sorted(series.items(), key=lambda item: int(item[0])))
    return series


def _from_object(document: dict[str, Any], request: Request, ledger: Ledger) -> Vector:
    request.check_count(len(document))
    if _are_positions(document) and not isinstance(first := next(iter(document.values())), list):
        series = _in_order(document)
        if not isinstance(first, dict) or _is_complex(first):
            return _from_columns({"": list(series.values())}, list(series), request, ledger)
        if not _are_positions(first) and all(isinstance(v, dict) for v in series.values()):
            return _from_records(list(series.values()), list(series), request, ledger)
    arrays = {
        name: value
        for name, value in document.items()
        if isinstance(value, list) or (isinstance(value, dict) and _are_positions(value))
    }
    if not arrays:
        raise ValueError("holds no list of numbers. Write one like [1, 2, 3]")
    values = _from_arrays(arrays, request, ledger)
    rest = {name: value for name, value in document.items() if name not in arrays}
    ledger.others += [f"key {quoted(name)} ({quoted(value)})" for name, value in rest.items()]
    remarks = ((f"key {quoted(name)}", f"{name}: {value}"[:500]) for name, value in rest.items())
    check_remarks(remarks, values, True, ledger)
    return values


def _from_arrays(arrays: dict[str, Any], request: Request, ledger: Ledger) -> Vector:
    if all(isinstance(value, dict) for value in arrays.values()):
        request.check_count(max(map(len, arrays.values())))
        index = list(_in_order({key: None for value in arrays.values() for key in value}))
        check_cells(len(index) * len(arrays))
        if _are_positions(arrays) and len(index) > 1 < len(arrays):
            ledger.warnings.append(
                "its outer keys are read as columns, which is pandas' default. Write it again "
                "with orient='split' if they are rows."
            )
        columns = {name: list(map(value.get, index)) for name, value in _in_order(arrays).items()}
        return _from_columns(columns, index, request, ledger)
    if not all(isinstance(value, list) for value in arrays.values()):
        raise ValueError("mixes lists with numbered entries. Keep only the values")
    if "data" in arrays and set(arrays) - {"index", "columns"} == {"data"} and len(arrays) > 1:
        return _from_split(arrays, request, ledger)
    wanted = request.columns or (request.key,)
    name = canonical(wanted[0], arrays) if len(wanted) == 1 and not wanted[0].isdigit() else None
    if name is None and len(arrays) > 1:
        return _from_columns(arrays, None, request, ledger)
    inner = replace(request, columns=()) if name else request
    name = name or next(iter(arrays))
    ledger.places.append(f"key {quoted(name)}")
    ledger.others += [f"key {quoted(other)}" for other in arrays if other != name]
    return _from_list(arrays[name], inner, ledger)


def _from_split(arrays: dict[str, Any], request: Request, ledger: Ledger) -> Vector:
    """pandas' orient="split": the rows under `data`, with `columns` and `index` beside them."""
    rows = [row if isinstance(row, list) else [row] for row in arrays["data"]]
    names = arrays.get("columns", ["data"])
    if any(len(row) != len(names) for row in rows):
        raise ValueError("has rows under `data` that do not match its `columns`. Export it again")
    columns = [(name, [row[i] for row in rows]) for i, name in enumerate(names)]
    return _from_columns(columns, arrays.get("index"), request, ledger)
