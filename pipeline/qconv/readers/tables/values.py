"""Parses the values of a table, once its rows and columns are classified."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from qconv.classical.arrays import Vector
from qconv.readers.numbers import has_doubtful_spaces
from qconv.readers.request import NO_NUMBERS, ReadReport, ReadRequest
from qconv.readers.tables.cells import (
    Row,
    as_cell,
    as_complex,
    check_cells,
    check_notation,
    decimal_mark,
    kind,
    numbers_in,
)
from qconv.readers.tables.columns import chosen_columns, column_role
from qconv.readers.tables.preamble import SETTING, is_index_name, parts_among
from qconv.readers.tables.rows import Table, table_in
from qconv.readers.tables.saved import saved_output
from qconv.spelling import listed, quoted, squashed


def values_in_rows(rows: Sequence[Row], request: ReadRequest, report: ReadReport) -> Vector:
    """Return the vector, matrix or channels in a file's rows. Raises ValueError with the cure."""
    return _values(table_in(rows, request, report), request, report)


def values_in_columns(
    columns: Sequence[tuple[Any, Sequence[Any]]],
    index: Sequence[Any] | None,
    request: ReadRequest,
    report: ReadReport,
) -> Vector:
    """Read named columns as a table. `index` goes last, so that it moves no column's position."""
    named = [*columns] if index is None else [*columns, ("index", index)]
    height = max((len(values) for _, values in named), default=0)
    request.check_count(height)
    check_cells(height * len(named))
    cells = [[*map(as_cell, values), *[""] * (height - len(values))] for _, values in named]
    if not any(map(any, cells)):
        raise ValueError(NO_NUMBERS)
    names, last = [str(name) for name, _ in named], None if index is None else len(columns)
    table = Table(cells, range(1, height + 1), names, [""] * len(names), last)
    return _values(table, request, report)


def _values(table: Table, request: ReadRequest, report: ReadReport) -> Vector:
    if (saved := saved_output(table, request, report)) is not None:
        return saved
    if request.channel_axis in (-1, 1) and request.dimensions != 2:
        chosen, report.picked = chosen_columns(table, request, report), True
        report.places.append(f"channels in {listed([*map(table.describe, chosen)])}")
        return _parse_columns(table, chosen, len(table.numbers), request, report)
    is_matrix = request.dimensions == 2 or request.keeps_channels
    names, report.picked = table.names[:50], not is_matrix
    is_row = len(table.numbers) == 1 and len(table.filled) > 1 and not request.columns
    is_timed = len(table.filled) == 2 and names[0].lower() in ("t", "n", "k")
    is_named = is_timed or parts_among(names) or request.role in map(squashed, names)
    if is_matrix or (is_row and not is_named):
        chosen = _matrix_columns(table, report)
        request.check_count(len(chosen) * len(table.numbers))
        values = _parse_columns(table, chosen, len(table.numbers), request, report)
        if is_matrix:
            return values
        if table.columns[0] == ["0"] and not any(names) and request.start is None:
            report.warn(
                "the 0 that begins its row is read as data, but pandas writes its index there. Set "
                "`start: 1` to skip it, or `start: 0` to confirm."
            )
        return values.ravel()
    chosen = chosen_columns(table, request, report)
    if len(table.filled) > 1 or any(names):
        report.places.append(" and ".join(map(table.describe, chosen)))
    report.places += [f"in {unit}" for unit in [table.units[chosen[0]]] if unit.strip("-")]
    values = as_complex(
        list(_parse_columns(table, chosen, _height(table, chosen), request, report).T)
    )
    if request.header is None and request.start is None:
        _check_first_rows(table, chosen[0], values, report)
    return values


def _matrix_columns(table: Table, report: ReadReport) -> list[int]:
    """Return the columns of a matrix or a single row: all but a leading index or label."""
    first, last, is_row = table.filled[0], table.filled[-1], len(table.numbers) == 1
    cell, index = table.columns[first][0], table.index
    if index is None and kind(cell) in ("label", "date") and first != last:
        # A label such as `taps 7` may hold the first value, as `run 7` does not.
        found = re.search(r"[:=(\[{\s][+-]?(\.?\d[\d./eE+-]*)$", cell[-100:])
        is_setting = kind(cell) == "date" or (found and found[1].isdigit() and SETTING.search(cell))
        if is_row and found and not is_setting:
            raise ValueError(
                f"row {table.numbers[0]}: {quoted(cell)} has both words and a number. Remove the "
                "words, or put [ and ] around the values"
            )
        index = first if column_role(table, first) in ("labels", "time") else None
    elif index is None and is_index_name(table.names[first]) > is_index_name(table.names[last]):
        index = first
    if index is not None:
        role = column_role(table, index) or "index"
        report.others.append(f"{table.describe(index)} ({role} {quoted(table.columns[index][0])})")
    if not (kept := [position for position in table.filled if position != index]):
        raise ValueError("holds an index and no values. Export it again")
    # A lone row that begins with an empty cell may have lost its first value.
    start = 0 if is_row and index is None and not any(table.names) else kept[0]
    return list(range(start, kept[-1] + 1))


def _height(table: Table, chosen: list[int]) -> int:
    """Return how many rows the chosen column fills, since a longer one may stand beside it."""
    cells = table.columns[chosen[0]]
    longer = (i for i in table.filled if kind(table.columns[i][-1]) == "number")
    if len(chosen) == 1 and not cells[-1] and any(column_role(table, i) is None for i in longer):
        return max((row for row, cell in enumerate(cells, 1) if cell), default=1)
    return len(cells)


def _parse_columns(
    table: Table, chosen: list[int], height: int, request: ReadRequest, report: ReadReport
) -> Vector:
    everything = (cell for column in table.columns for cell in column)
    mark = request.decimal or decimal_mark(everything, table.semicolons)
    rows = table.numbers[:height]
    cells = [table.columns[index][row] for row in range(height) for index in chosen]
    values = numbers_in(cells, (row for row in rows for _ in chosen), mark)
    if request.decimal is None:
        if len(table.filled) == 1 and (spaced := next(filter(has_doubtful_spaces, cells), None)):
            raise ValueError(
                f"the spaces in {quoted(spaced)} may part numbers or thousands. Put commas "
                'between numbers, or add decimal: "." or decimal: "," if it is one'
            )
        check_notation(cells, mark, report)
    report.places.append(f"rows {rows[0]} to {rows[-1]}" if height > 1 else f"row {rows[0]}")
    return values.reshape(height, len(chosen))


def _check_first_rows(table: Table, index: int, values: Vector, report: ReadReport) -> None:
    """Warn if the first values may be a preamble: a count, a start time, a rate or a setting.

    The evidence is a label, or a number that is unlike the rest in size or in how it is written.
    The factors are judgements, set so that the peak of a decaying kernel does not count.
    """
    cells, labels = table.columns[index], table.columns[table.filled[0]]
    top = min(3, len(values) // 2)
    decimals = [len(re.sub(r"^[^.,]*", "", cell)) for cell in cells[:1000]]
    sizes, styles = np.abs(values), set(decimals[top:])
    peak, is_bare = sizes[top:].max(), len(table.filled) == 1 or not any(table.names)

    def is_odd(row: int) -> bool:
        is_styled = len(values) > 7 and len(styles) == 1 and decimals[row] not in styles
        is_whole = values[row].real.is_integer() and (is_styled or any(styles))
        if row == 0 and is_whole and cells[0] == str(len(cells) - 1) and not table.names[index]:
            return True
        most = (0 if is_styled else 10 * peak) if is_whole else 100 * peak
        least = 1 if is_styled and decimals[row] else 9
        return bool(is_bare and len(values) > 3 and peak and sizes[row] > max(least, most))

    count = max((row + 1 for row in range(top) if is_odd(row)), default=0)
    # A start time is often followed by a rate, which only its being whole gives away.
    if count == 1 < top and sizes[0] > 1e8 and sizes[1].is_integer():
        count = 2 if np.mean(sizes[2:] % 1 > 0) > 0.5 else 1
    if kind(labels[0]) == "label" and SETTING.search(labels[0]) and not SETTING.search(labels[-1]):
        count = max(count, 1)
    if count:
        report.warn(
            f"what stands first ({', '.join(cells[:count])}) is read as data, but is unlike the "
            f"rest, and may be a count, a time, a rate or another setting. Set `start: {count}` to "
            "skip it, or `header: false` to confirm."
        )
