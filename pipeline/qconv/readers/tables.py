"""The values of a table, once its rows and columns have their roles."""

import re
from collections.abc import Sequence

import numpy as np

from qconv.classical.arrays import Vector
from qconv.readers.cells import check_notation, decimal_mark, kind, value_of
from qconv.readers.columns import chosen_columns, column_role, is_index_name, parts_among
from qconv.readers.layout import Table
from qconv.readers.numbers import DecimalMark, has_doubtful_spaces
from qconv.readers.remarks import SETTING
from qconv.readers.request import Ledger, Request
from qconv.readers.text import quoted
from qconv.spelling import squashed


def values_in(table: Table, request: Request, ledger: Ledger, semicolons: bool = False) -> Vector:
    """The vector in a table, or its matrix in a 2-D job. Raises ValueError with the cure.

    `semicolons` says that they part the columns, which makes a comma a decimal mark.
    """
    mark = request.decimal or decimal_mark(
        (cell for column in table.columns for cell in column), semicolons
    )
    is_row = len(table.numbers) == 1 and len(table.filled) > 1 and not request.columns
    if request.dimensions == 2 or (is_row and not _names_columns(table, request)):
        chosen = _block(table, request, ledger)
        request.check_count(len(chosen) * len(table.numbers))
        values = _parsed(table, chosen, len(table.numbers), mark, request, ledger)
        if request.dimensions == 2:
            return values
        if chosen[0] == 0 and table.columns[0] == ["0"] and not any(table.names):
            _warn_of_row_index(request, ledger)
        return values.ravel()
    chosen = chosen_columns(table, request, ledger)
    if len(table.filled) > 1 or any(table.names):
        ledger.places.append(" and ".join(map(table.describe, chosen)))
    values = _parsed(table, chosen, _height(table, chosen), mark, request, ledger)
    _check_first_rows(table, chosen[0], request, ledger)
    return values[:, 0] if len(chosen) == 1 else as_complex(values[:, 0], values[:, 1])


def _warn_of_row_index(request: Request, ledger: Ledger) -> None:
    if request.start is None:
        ledger.warnings.append(
            "the 0 that begins its row is read as data, but pandas writes its index there. Set "
            "`start: 1` to skip it, or `start: 0` to confirm."
        )


def as_complex(real: Vector, imaginary: Vector) -> Vector:
    """Complex values from their parts. Raises ValueError if those are not real and alike."""
    if real.imag.any() or imaginary.imag.any():
        raise ValueError("real and imaginary parts must be real numbers. Name one `column`")
    if real.shape != imaginary.shape:
        raise ValueError("its real and imaginary parts differ in length. Name one `column`")
    return np.asarray(real + 1j * imaginary)


def _names_columns(table: Table, request: Request) -> bool:
    names = table.names[:50]
    return (
        bool(parts_among(names))
        or request.key in map(squashed, names)
        or (len(table.filled) == 2 and any(name.lower() in ("t", "n", "k") for name in names[:1]))
    )


def _block(table: Table, request: Request, ledger: Ledger) -> list[int]:
    """The columns of one row of values, or of a matrix: all but a leading index or label."""
    if request.columns:
        raise ValueError("`column` picks from a table, but a 2-D job reads all of it. Remove it")
    filled = table.filled
    first = filled[0]
    cell = table.columns[first][0]
    if table.index is not None:
        first = table.index
    elif kind(cell) in ("label", "date") and len(filled) > 1:
        if len(table.numbers) == 1 and kind(cell) == "label" and _ends_in_value(cell):
            raise ValueError(
                f"row {table.numbers[0]}: {quoted(cell)} has both words and a number. Remove the "
                "words, or put [ and ] around the values"
            )
        if column_role(table, first) != "labels":
            first = -1
    elif not (is_index_name(table.names[first]) and not is_index_name(table.names[filled[-1]])):
        first = -1
    if first >= 0:
        role = column_role(table, first) or "index"
        ledger.others.append(f"{table.describe(first)} ({role} {quoted(table.columns[first][0])})")
    kept = [index for index in filled if index != first]
    if not kept:
        raise ValueError("holds an index and no values. Export it again")
    # A lone row that begins with an empty cell may have lost its first value.
    start = 0 if len(table.numbers) == 1 and first < 0 and not any(table.names) else kept[0]
    return list(range(start, kept[-1] + 1))


def _ends_in_value(label: str) -> bool:
    """Whether a label such as `taps 7` may hold the first value, as `run 7` does not."""
    found = re.search(r"[:=(\[{\s][+-]?(\.?\d[\d./eE+-]*)$", label[-100:])
    return found is not None and not (found[1].isdigit() and SETTING.search(label))


def _height(table: Table, chosen: list[int]) -> int:
    """How many rows the chosen column fills. A short kernel may stand beside a long signal."""
    cells, height = table.columns[chosen[0]], len(table.numbers)
    if len(chosen) == 1 and not cells[-1]:
        longer = (i for i in table.filled if kind(table.columns[i][-1]) == "number")
        if any(column_role(table, index) is None for index in longer):
            while height > 1 and not cells[height - 1]:
                height -= 1
    return height


def _parsed(
    table: Table,
    chosen: Sequence[int],
    height: int,
    mark: DecimalMark,
    request: Request,
    ledger: Ledger,
) -> Vector:
    numbers = table.numbers[:height]
    cells = [table.columns[index][row] for row in range(height) for index in chosen]
    values = [value_of(cell, numbers[i // len(chosen)], mark) for i, cell in enumerate(cells)]
    if request.decimal is None:
        if len(table.filled) == 1 and (spaced := next(filter(has_doubtful_spaces, cells), None)):
            raise ValueError(
                f"the spaces in {quoted(spaced)} may part numbers or thousands. Put commas "
                'between numbers, or add decimal: "." or decimal: "," if it is one'
            )
        check_notation(cells, mark, ledger)
    ledger.places.append(
        f"rows {numbers[0]} to {numbers[-1]}" if height > 1 else f"row {numbers[0]}"
    )
    return np.array(values, dtype=np.complex128).reshape(height, len(chosen))


def _check_first_rows(table: Table, index: int, request: Request, ledger: Ledger) -> None:
    """Warn if the first value may be a count of the others, or a setting."""
    if request.header is not None:
        return
    first, *rest = table.columns[index]
    is_count = first == str(len(rest)) and not table.names[index]
    if is_count and any(not cell.lstrip("-").isdigit() for cell in rest):
        ledger.warnings.append(
            f"row {table.numbers[0]} ({first}) is read as data, but may be the number of values "
            "below it. Set `header: true` to skip it, or `header: false` to confirm."
        )
    labels = table.columns[table.filled[0]]
    if kind(labels[0]) == "label" and SETTING.search(labels[0]) and not SETTING.search(labels[-1]):
        ledger.warnings.append(
            f"row {table.numbers[0]} ({quoted(labels[0])}) is read as data, but may be a setting. "
            "Start it with # if it is, or set `header: false` to confirm."
        )
