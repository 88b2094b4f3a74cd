"""Reads numbers from Python objects: lists, arrays, data frames and Pillow images."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qconv.classical.arrays import Vector
from qconv.readers.arrays import check_channel_axis
from qconv.readers.formats import decoding
from qconv.readers.media.images import pillow_pixels
from qconv.readers.media.pixels import pixel_values
from qconv.readers.numbers import to_complex
from qconv.readers.request import Reading, ReadReport, ReadRequest, check_length
from qconv.readers.tables.preamble import TIME, is_index_name
from qconv.readers.tables.values import values_in_columns
from qconv.spelling import listed, quoted

Flat = tuple[complex, ...]
Rows = tuple[Flat, ...]
PAIRS_WARNING = (
    "each row of two is read as one complex number, [re, im]. Set `dimensions: 2` if the rows "
    "are a matrix{}, or `dimensions: 1` to confirm."
)
IIR = (
    "looks like the design of an IIR filter, as (b, a), zeros and poles or sections, and a kernel "
    "is a list of FIR taps. Give the start of its impulse response, such as "
    "scipy.signal.lfilter(b, a, scipy.signal.unit_impulse(32))"
)


class Pairs(Flat):
    """Complex numbers all written as [re, im]. A 2-D job reads them as a matrix of two columns."""

    def as_rows(self) -> Rows:
        return tuple((complex(value.real), complex(value.imag)) for value in self)


class Extracted(tuple[Any, ...]):
    """The values of a data frame, an image or an array of channels, with their `Reading`."""

    reading: Reading

    @classmethod
    def of(cls, reading: Reading) -> "Extracted":
        extracted = cls(as_tuples(reading.values))
        extracted.reading = reading
        return extracted


def is_rows(values: Flat | Rows) -> bool:
    """Whether the values are a matrix."""
    return bool(values) and isinstance(values[0], tuple)


def numbers_from(value: Any, key: str, channel_axis: int | None = None) -> Flat | Rows:
    """Read a list, or anything that numpy converts. Raises ValueError with the cure."""
    request, report = ReadRequest(key, tiled=True, channel_axis=channel_axis), ReadReport()
    if key != "signal" and _is_iir_design(value):
        raise ValueError(IIR)
    if hasattr(value, "getbands"):
        request.check_channels_last("an image", 2)
        found = pixel_values(pillow_pixels(value), request, report)
    elif (found := _frame_values(value, request, report)) is None:
        entries = _entries(value, 2 if channel_axis is None else 4)
        if channel_axis is None:
            width = len(entries[0]) if entries and isinstance(entries[0], list | tuple) else 1
            check_length(len(entries) * (width if width > 2 else 1), tiled=True)
            return numbers_of(entries)
        check_channel_axis((found := array_of(entries)).shape, channel_axis)
        return Extracted.of(Reading(found, [], channel_axis=channel_axis))
    return Extracted.of(report.reading(found, request, f"the {type(value).__name__}"))


def _entries(value: Any, most_axes: int) -> Sequence[Any]:
    """Return the entries of a list or an array, with any arrays among them as lists."""
    entries = value if isinstance(value, list | tuple) else _as_lists(value, most_axes=most_axes)
    if not isinstance(entries, list | tuple):
        raise ValueError(
            f"{quoted(value)} is not a vector. Give a list such as [1, 2, 3], "
            "{file: data.csv}, {preset: gaussian}, {circuit: upstream.qasm} or supplied"
        )
    units = sorted({str(entry.unit) for entry in entries if hasattr(entry, "unit")})
    if len(units) > 1:
        raise ValueError(f"has entries in several units ({listed(units)}). Convert them to one")
    return [_as_lists(e) if hasattr(e, "tolist") and not np.isscalar(e) else e for e in entries]


def array_of(entries: Sequence[Any]) -> Vector:
    """Convert evenly nested lists to an array. A fourth axis of two is [re, im]."""
    try:
        cells = np.array(entries, object)
    except ValueError:
        raise ValueError("has rows of several lengths. Make them equally long") from None
    if cells.ndim == 1 and all(isinstance(row, list | tuple) for row in entries):
        raise ValueError("has rows of several lengths. Make them equally long")
    check_length(cells.size // 2, tiled=True)
    array = np.array(_parse_entries(cells.ravel().tolist(), ""), np.complex128).reshape(cells.shape)
    return joined_pairs(array) if array.ndim == 4 else array


def joined_pairs(array: Vector) -> Vector:
    """Read a last axis of two real numbers as [re, im]. Any other array is returned as it is."""
    is_pairs = array.shape[-1] == 2 and not array.imag.any()
    return array[..., 0] + 1j * array[..., 1] if is_pairs else array


def _frame_values(frame: Any, request: ReadRequest, report: ReadReport) -> Any:
    """Read a pandas frame or series that has times or complex parts. Returns None for all else."""
    if hasattr(frame, "to_numpy") and _is_time_index(getattr(frame, "index", None)):
        times = (str(frame.index.name or "time"), list(frame.index))
        frame = frame.to_frame("") if frame.ndim == 1 else frame
        if request.channel_axis in (-1, 1) or (frame.shape[1] == 1 and not request.keeps_channels):
            cells = zip(*_as_lists(frame, object), strict=True)
            columns = list(zip(map(str, frame.columns), cells, strict=False))
            chosen = replace(request, columns=tuple(map(str, range(len(columns)))))
            return values_in_columns([*columns, times], None, chosen, report)
    if request.channel_axis in (0, -2) or not (
        hasattr(frame, "columns") and hasattr(frame, "to_numpy")
    ):
        return None
    names = [name if isinstance(name, str) else "" for name in frame.columns]
    is_timed = len(names) > 1 and (is_index_name(names[0]) or names[0] == "t")
    if not is_timed and (len(names) != 2 or request.keeps_channels):
        return None
    columns = list(zip(names, zip(*_as_lists(frame, object), strict=True), strict=False))
    try:
        return values_in_columns(columns, None, request, report)
    except ValueError as error:
        firsts = np.array(columns[0][1] if columns else [])
        if is_timed or (
            len(firsts) > 3 and firsts.dtype.kind in "iuf" and all(np.diff(firsts) > 0)
        ):
            cure = "Pass frame[name], or frame.to_numpy() for a matrix"
            raise ValueError(f"{str(error).split('. ')[0]}. {cure}") from None
        return None


def _is_time_index(index: Any) -> bool:
    """Whether a pandas index holds dates, periods or durations, or is named as a time."""
    is_dated = str(getattr(index, "dtype", "")).startswith(("datetime", "timedelta", "period"))
    return is_dated or bool(re.match(rf"({TIME})($|[\W_])", str(getattr(index, "name", "")), re.I))


def as_tuples(array: Any) -> tuple[Any, ...]:
    """Convert an array to the nested tuples that a config holds."""
    if array.ndim > 2:
        return tuple(map(as_tuples, array))
    return tuple(array.tolist()) if array.ndim == 1 else tuple(map(tuple, array.tolist()))


def is_iir(rows: Any) -> bool:
    """Whether a matrix looks like [b, a] or second-order sections, whose a begins with 1."""
    is_ba = rows.ndim == 2 == len(rows) and rows[1, 0] == 1
    return bool(is_ba or (rows.shape[1:] == (6,) and (rows[:, 3] == 1).all()))


def _is_iir_design(value: Any) -> bool:
    """Whether this is the (b, a) or the (z, p, k) that scipy.signal's designs return."""
    parts = value if isinstance(value, list | tuple) and len(value) in (2, 3) else [None]
    if not all(isinstance(part, list | tuple | np.ndarray) for part in parts[:2]):
        return hasattr(value, "poles")
    from_scipy = isinstance(value, tuple) and isinstance(value[1], np.ndarray)
    if len(value) == 3:
        return from_scipy and np.isscalar(value[2])
    b, a = (np.array(part, object, ndmin=1) for part in value)
    # Lists of one length may be the rows of a matrix, which only the signal can tell.
    return [*map(str, a[:1])] in (["1"], ["1.0"]) and (from_scipy or len(a) != len(b))


def _as_lists(value: Any, dtype: type | None = None, most_axes: int = 2) -> Any:
    """Convert `value` to nested lists through numpy, with None for each masked entry."""
    check_length(len(value) if isinstance(value, range) else 0, tiled=True)
    with decoding(f"a {type(value).__name__}", "Convert it to a numpy array of numbers"):
        # Subclasses such as astropy's Quantity and Masked lose their units and masks here.
        array = np.asarray(getattr(value, "unmasked", value), dtype)
        if isinstance(mask := getattr(value, "mask", None), np.ndarray | np.bool_ | bool):
            array = np.ma.masked_array(array, mask)
    if array.ndim > most_axes:
        raise ValueError(
            f"has shape {array.shape}, and the most is two axes and a channel axis. For colours, "
            "set `channel_axis`"
        )
    if array.ndim and array.dtype.kind not in "biufcOU":
        raise ValueError(f"holds {array.dtype} values. Convert them to numbers")
    check_length(len(array) if array.shape[1:] == (2,) else math.prod(array.shape), tiled=True)
    return (array.astype(float) if array.dtype == bool and array.ndim else array).tolist()


def numbers_of(entries: Sequence[Any]) -> Flat | Rows:
    """Parse a flat or nested list. Rows of two real numbers come back as `Pairs`."""
    if not entries or not all(isinstance(entry, list | tuple) for entry in entries):
        return _parse_entries(entries, "")
    width = len(entries[0])
    for index, row in enumerate(entries):
        if len(row) != width:
            raise ValueError(
                f"row {index} (from 0) has {len(row)} values, and row 0 has {width}. "
                "Make the rows equally long"
            )
    rows = tuple(_parse_entries(row, f"row {index}, ") for index, row in enumerate(entries))
    plain = not any(isinstance(part, list | tuple | dict) for row in entries for part in row)
    if width == 2 and plain and not any(real.imag or imaginary.imag for real, imaginary in rows):
        return Pairs(complex(real.real, imaginary.real) for real, imaginary in rows)
    return rows


def _parse_entries(entries: Sequence[Any], where: str) -> Flat:
    values = []
    for index, entry in enumerate(entries):
        try:
            values.append(to_complex(entry))
        except ValueError as error:
            raise ValueError(f"{where}entry {index} (from 0): {error}") from None
    return tuple(values)
