"""Reads a data file of any format, with a note of what was read and set aside."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from qconv.classical.arrays import Array, Vector
from qconv.limits import MAX_FILE_BYTES, MAX_MEDIA_BYTES
from qconv.readers.arrays import (
    as_values,
    as_vector,
    check_channel_axis,
    chosen_channels,
    read_mat,
    read_npy,
    read_npz,
)
from qconv.readers.formats import decode, format_of, is_media, read_bytes, refuse_packed_text
from qconv.readers.json_data import read_json
from qconv.readers.media.images import read_image
from qconv.readers.media.pixels import Pixels, pixel_values
from qconv.readers.media.recordings import read_audio, read_edf
from qconv.readers.printed import printed_array
from qconv.readers.request import Reading, ReadReport, ReadRequest
from qconv.readers.tables.cells import MOST_TITLE_ROWS, check_cells
from qconv.readers.tables.delimited import comment_out_settings, split
from qconv.readers.tables.statements import check_missing, check_statements
from qconv.readers.tables.values import values_in_rows
from qconv.readers.tables.workbooks import read_workbook

_MEDIA = {"image": read_image, "audio": read_audio, "EDF": read_edf}
"""These readers slice or resize for themselves, so that a long file is never held whole."""
_BINARY = {".npy": read_npy, ".npz": read_npz, ".mat": read_mat, ".xlsx": read_workbook}
_USED_BY = {
    "decimal": ("text", "JSON", ".xlsx"),
    "header": ("text", "JSON", ".xlsx"),
    "sheet": (".xlsx", ".npz", ".mat"),
}


def file_content(path: Path) -> bytes:
    """Read a data file's bytes. Raises InputError if it is missing or past its size limit."""
    return read_bytes(path, lambda head: MAX_MEDIA_BYTES if is_media(head) else MAX_FILE_BYTES)


def read_values(content: bytes, path: Path, request: ReadRequest) -> Reading:
    """Decode a data file's `content`. Raises ValueError with the cause and the cure."""
    report, kind = ReadReport(), format_of(content, path)
    if kind in ("audio", "EDF") and request.dimensions == 2:
        raise ValueError("is a recording, and this job has two dimensions. Give it an image")
    if kind in _MEDIA:
        values = _MEDIA[kind](content, request, report)
    else:
        if kind in _BINARY:
            array = _BINARY[kind](content, request, report)
        elif re.match(r'\s*(\[\s*)?\{\s*"', text := decode(content, path)) or kind == "JSON":
            array, kind = read_json(text, request, report), "JSON"
        else:
            array = _read_text(text, request, report)
        check_statements(array, request, report)
        request = replace(request, columns=()) if report.picked else request
        # Nested rows in JSON make a job two-dimensional, unless the config says otherwise.
        dimensions = (
            request.dimensions or report.dimensions or (array.ndim if kind == "JSON" else 1)
        )
        shape = _channels if request.keeps_channels else _matrix if dimensions == 2 else _vector
        values = shape(array, request, report)
        is_cut = request.start is not None or request.length is not None
        check_missing(values if is_cut else array, request.start or 0, report)
    if request.scale is not None:
        report.places.append(f"times {request.scale:.10g}")
        with np.errstate(all="ignore"):
            values = as_values(values * request.scale)
        report.full_scale = report.full_scale and report.full_scale * abs(request.scale)
    for key, formats in _USED_BY.items():
        if getattr(request, key) is not None and kind not in formats:
            report.warn(f"`{key}` has no effect on {kind} files. Remove it.")
    return report.reading(values, request, path.name)


def _read_text(text: str, request: ReadRequest, report: ReadReport) -> Array:
    # No layout depends on such long padding, and patterns that skip spaces are slow on it.
    text = re.sub(r" {100,}", " " * 100, text)
    check_cells(sum(map(text.count, "\n,;\t")) + text.count(" ") // 8)
    if len(text) >= request.most_values:
        request.check_count(_count_at_least(text, int(request.most_values) + MOST_TITLE_ROWS))
    refuse_packed_text(text)
    text = comment_out_settings(text)
    if (printed := printed_array(text, request, report)) is not None:
        return printed
    return values_in_rows(split(text, request, report), request, report)


def _count_at_least(text: str, most: int) -> int:
    """Return a lower bound on the number of values in a text, without parsing it."""
    lines = re.finditer(r"^[ \t]*[^#%/\s\[\]].*", text, re.M)
    rows = [found[0] for found in itertools.islice(lines, 2 * most)] or [text]
    # A printed complex number may take two words, and a table may have an index.
    wide = max(len(re.findall(r"[\d.]+(?:[eE][+-]?\d+)?", row[: 60 * most])) for row in rows[-2:])
    return max(len(rows), wide // 4) - MOST_TITLE_ROWS


def _vector(array: Array, request: ReadRequest, report: ReadReport) -> Vector:
    vector = as_vector(array, request.columns, report)
    part = request.part(len(vector), report)
    return as_values(vector[part], part.start)


def _matrix(array: Array, request: ReadRequest, report: ReadReport) -> Vector:
    if request.columns:
        raise ValueError("`column` picks from a table, but a 2-D job reads all of it. Remove it")
    matrix = array.squeeze() if array.ndim > 2 else array
    if matrix.ndim != 2:
        cure = "Set `channel_axis` for colours" if matrix.ndim > 2 else "Save one row as [[1, 2]]"
        raise ValueError(f"has shape {array.shape}, and this job needs rows and columns. {cure}")
    return pixel_values(Pixels.of(matrix[..., None]), request, report)


def _channels(array: Array, request: ReadRequest, report: ReadReport) -> Vector:
    """Slice or resize an array with a channel axis, which stays where it is."""
    axis = request.channel_axis or 0
    check_channel_axis(array.shape, axis)
    if request.dimensions not in (None, array.ndim - 1):
        raise ValueError(
            f"has shape {array.shape}, and a {request.dimensions}-D job with `channel_axis` needs "
            f"{(request.dimensions or 1) + 1} axes. Remove `channel_axis`, or give the kernel as "
            "many axes as one channel has"
        )
    array = np.moveaxis(array, axis, -1)
    if array.ndim == 3:
        return np.moveaxis(pixel_values(Pixels.of(array), request, report), -1, axis)
    part = request.part(len(array), report)
    values = as_values(chosen_channels(array[part], request.columns, report), part.start)
    return np.moveaxis(values, -1, axis)
