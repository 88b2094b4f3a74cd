"""Reads JSON data: plain lists, named lists, records, and each of pandas' layouts."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qconv.classical.arrays import Vector
from qconv.errors import InputError
from qconv.readers.numbers import PART_KEYS
from qconv.readers.objects import PAIRS_WARNING, Pairs, array_of, numbers_of
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.tables.cells import check_cells, kind, stored_rows
from qconv.readers.tables.values import values_in_columns, values_in_rows
from qconv.spelling import canonical


def parse_json(text: str) -> Any:
    """Parse JSON. Raises InputError at a syntax error or a repeated key."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(result := dict(pairs)) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError("is given twice. Keep one", key)
        return result

    try:
        return json.loads(text, object_pairs_hook=unique)
    except RecursionError:
        raise InputError("is nested too deeply. Flatten it") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}. Correct it there") from None


def read_json(text: str, request: ReadRequest, report: ReadReport) -> Vector:
    """Read JSON or JSON Lines. Nested rows give a matrix, unless they may be [re, im] pairs."""
    check_cells(text.count(",") + text.count("["))
    lines = [line for line in text.split("\n") if line.strip()]
    if len(lines) > 1 and all(re.fullmatch(r"\{.*\}|\[.*\]|[\d.eE+-]+", s.strip()) for s in lines):
        request.check_count(len(lines))
        text = f"[{','.join(lines)}]"
    document = parse_json(text)
    request = replace(request, decimal=request.decimal or ".")
    if isinstance(document, dict):
        return _from_object(document, request, report)
    if not isinstance(document, list):
        raise ValueError("must hold a list of numbers. Write it like [1, 2, 3]")
    return _from_list(document, request, report)


def _from_records(
    records: list[Any], index: Any, request: ReadRequest, report: ReadReport
) -> Vector:
    names = list(dict.fromkeys(name for record in records for name in record))
    check_cells(len(names) * len(records))
    columns = [(name, [record.get(name) for record in records]) for name in names]
    return values_in_columns(columns, index, request, report)


def _from_list(entries: list[Any], request: ReadRequest, report: ReadReport) -> Vector:
    request.check_count(len(entries))
    if all(isinstance(entry, dict) for entry in entries):
        return _from_records(entries, None, request, report)
    nested = all(isinstance(entry, list) for entry in entries)
    named = nested and any(isinstance(c, str) and kind(c) == "label" for c in entries[0][:50])
    if named or (nested and request.columns):
        plain = replace(request, header=request.header if named else bool(request.header))
        return values_in_rows(stored_rows(entries), plain, report)
    request.check_count(len(entries[0]) if nested else 0)
    if request.keeps_channels:
        return array_of(entries)
    values = numbers_of(entries)
    if isinstance(values, Pairs) and request.dimensions == 2:
        values = values.as_rows()
    elif isinstance(values, Pairs) and request.dimensions is None:
        report.warn(PAIRS_WARNING.format(", `column: 1` if they are times and values"))
    array = np.array(values, dtype=np.complex128)
    return array.ravel() if request.dimensions != 2 and array.size == max(array.shape) else array


def _is_keyed_by_index(value: Any) -> bool:
    """Whether `value` is a mapping whose keys are numbers or dates, as a pandas index is."""
    keys = list(itertools.islice(value, 200)) if isinstance(value, dict) else []
    return bool(keys) and all(kind(key) in ("number", "date") for key in keys)


def _in_numeric_order(series: Mapping[str, Any]) -> dict[str, Any]:
    """Reorder keys that were sorted as text, which puts 10 before 2."""
    as_text = list(series) == sorted(series) and all(map(str.isdecimal, series))
    return {key: series[key] for key in (sorted(series, key=len) if as_text else series)}


def _from_object(document: dict[str, Any], request: ReadRequest, report: ReadReport) -> Vector:
    request.check_count(len(document))
    if _is_keyed_by_index(document) and not isinstance(
        first := next(iter(document.values())), list
    ):
        index, entries = map(list, zip(*_in_numeric_order(document).items(), strict=True))
        if not isinstance(first, dict) or set(first) in PART_KEYS:
            return values_in_columns([("", entries)], index, request, report)
        if not _is_keyed_by_index(first) and all(isinstance(entry, dict) for entry in entries):
            return _from_records(entries, index, request, report)
    lists = {name: value for name, value in document.items() if isinstance(value, list)}
    series = {name: value for name, value in document.items() if _is_keyed_by_index(value)}
    report.settings = {k: str(v) for k, v in document.items() if k not in lists and k not in series}
    if lists and series:
        raise ValueError("mixes lists with numbered entries. Keep only the values")
    return _from_series(series, request, report) if series else _from_lists(lists, request, report)


def _from_series(series: dict[str, Any], request: ReadRequest, report: ReadReport) -> Vector:
    """Read pandas' orient="columns", in which each column maps the index to its values."""
    request.check_count(max(map(len, series.values())))
    index = list(_in_numeric_order({key: None for value in series.values() for key in value}))
    check_cells(len(index) * len(series))
    if _is_keyed_by_index(series) and len(index) > 1 < len(series):
        report.warn(
            "its outer keys are read as columns, which is pandas' default. Write it again with "
            "orient='split' if they are rows."
        )
    columns = [
        (name, list(map(value.get, index))) for name, value in _in_numeric_order(series).items()
    ]
    return values_in_columns(columns, index, request, report)


def _from_lists(lists: dict[str, Any], request: ReadRequest, report: ReadReport) -> Vector:
    """Read named lists, or pandas' orient="split" with its `data`, `columns` and `index`."""
    if set(lists) - {"index", "columns"} == {"data"} and len(lists) > 1:
        rows = [row if isinstance(row, list) else [row] for row in lists["data"]]
        names = lists.get("columns", ["data"])
        if any(len(row) != len(names) for row in rows):
            raise ValueError(
                "has rows under `data` that differ from its `columns`. Export it again"
            )
        columns = [(name, [row[i] for row in rows]) for i, name in enumerate(names)]
        return values_in_columns(columns, lists.get("index"), request, report)
    wanted, *parts = request.columns or (request.role,)
    name = None if parts or wanted.isdigit() else canonical(wanted, lists)
    if name is None and len(lists) > 1:
        return values_in_columns(list(lists.items()), None, request, report)
    report.picked = name is not None
    [key] = report.choose("key", lists, [name] if name else list(lists))
    return _from_list(lists[key], replace(request, columns=()) if name else request, report)
