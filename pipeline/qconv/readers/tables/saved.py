"""Reads back the CSV files that qconv itself saves, in the shape that the output had."""

import math

import numpy as np

from qconv.classical.arrays import Vector
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.tables.cells import as_complex, numbers_in
from qconv.readers.tables.columns import check_index
from qconv.readers.tables.rows import Table

_AXES = ("kernel", "index", "row", "column", "channel")
_VALUES = (("value",), ("value_re", "value_im"), ("magnitude",))
_ERRORS = ("error", "low", "high")
DROPS_ERRORS = (
    "it is an output of qconv, and its error bars are dropped: the values are taken as exact, so "
    "this job's bars leave out their errors."
)


def saved_output(table: Table, request: ReadRequest, report: ReadReport) -> Vector | None:
    """Return the values of a table with the header of a saved output, or None for any other."""
    names = table.names
    axes = [name for name in names if name in _AXES]
    parts = next((list(own) for own in _VALUES if set(own) <= set(names)), [])
    rest = [n for n in names if n not in (*axes, *parts, *_ERRORS) and not n.startswith("raw_")]
    spatial = [name for name in axes if name not in ("kernel", "channel")]
    has_errors = any(name in _ERRORS for name in names)
    is_saved = parts and names[: len(axes)] == axes and rest in ([], names[-1:])
    if not is_saved or spatial not in (["index"], ["row", "column"]) or request.columns:
        return None
    # A plain table of an index and values needs no help, and gets the usual checks.
    if axes == ["index"] and not has_errors and parts != ["magnitude"] and len(names) < 4:
        return None
    if rest and not has_errors and not rest[0].lower().startswith(("time", "date")):
        return None
    if (shape := _shape(table, len(axes))) is None:
        return None
    _check_axes(axes, request)
    columns = [table.columns[names.index(part)] for part in parts]
    if "nan" in columns[0]:
        row = table.numbers[columns[0].index("nan")]
        raise ValueError(f"row {row} is missing, since its tile got no shots. Fill it in")
    values = as_complex([numbers_in(column, table.numbers, ".") for column in columns])
    report.places.append(" and ".join(f"column '{part}'" for part in parts))
    report.others += [table.describe(i) for i, name in enumerate(names) if name not in parts]
    report.dimensions = len(spatial)
    if rest and spatial == ["index"]:
        # Each time is repeated for every channel.
        rows = np.moveaxis(np.arange(len(values)).reshape(shape), axes.index("index"), 0)
        first = rows.reshape(len(rows), -1)[:, 0]
        cells, numbers = [table.columns[-1][i] for i in first], [table.numbers[i] for i in first]
        check_index(Table([cells], numbers, rest, [""]), 0, request, False, report)
    if has_errors:
        report.warn(DROPS_ERRORS)
    return values.reshape(shape)


def _shape(table: Table, axes: int) -> tuple[int, ...] | None:
    """The shape that the first columns count through in row-major order, if they do."""
    columns = table.columns[:axes]
    if not all(column[-1].isdecimal() for column in columns):
        return None
    shape = tuple(int(column[-1][:9]) + 1 for column in columns)
    if math.prod(shape) != len(table.numbers):
        return None
    expected = np.indices(shape).reshape(axes, -1).astype(str).tolist()
    return shape if expected == columns else None


def _check_axes(axes: list[str], request: ReadRequest) -> None:
    """Raise ValueError unless `channel_axis` names the one axis of kernels or channels."""
    extra = [position for position, name in enumerate(axes) if name in ("kernel", "channel")]
    if len(extra) > 1:
        raise ValueError(
            "holds an output for each kernel and channel, and a job has one such axis. Keep the "
            "rows of one kernel, and remove that column"
        )
    if extra and request.channel_axis not in (extra[0], extra[0] - len(axes)):
        raise ValueError(
            f"holds an output for each {axes[extra[0]]}. Set `channel_axis: {extra[0]}` to filter "
            "them all"
        )
    if request.keeps_channels and not extra:
        raise ValueError("holds an output of one channel. Remove `channel_axis`")
    if request.dimensions == 1 and "row" in axes:
        raise ValueError("holds a picture, and `dimensions` is 1. Remove that key")
