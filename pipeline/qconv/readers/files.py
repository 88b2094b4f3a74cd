"""A vector file of any format to its values, with an echo of what was read and set aside."""

import io
import itertools
import re
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qconv.classical.arrays import Vector
from qconv.limits import MAX_FILE_BYTES, MAX_MEDIA_BYTES
from qconv.readers.arrays import Array, as_input, as_values, read_mat, read_npy, read_npz
from qconv.readers.audio import read_wav
from qconv.readers.cells import check_cells
from qconv.readers.delimited import split
from qconv.readers.formats import Format, format_of, is_media
from qconv.readers.images import check_shape, read_image, resized
from qconv.readers.json_data import read_json
from qconv.readers.layout import table_in
from qconv.readers.lists import check_length
from qconv.readers.printed import printed_array
from qconv.readers.remarks import check_remarks, refuse_foreign
from qconv.readers.request import LONG_CURE, Ledger, Request
from qconv.readers.tables import values_in
from qconv.readers.text import decode, read_bytes
from qconv.readers.workbooks import workbook_rows

_USED_BY: dict[str, tuple[Format, ...]] = {
    "decimal": ("text", "JSON", ".xlsx"),
    "header": ("text", "JSON", ".xlsx"),
    "sheet": (".xlsx", ".npz", ".mat"),
}
_MOST_TITLE_ROWS = 1000


@dataclass(frozen=True)
class Reading:
    """What a vector file holds."""

    values: Vector
    """With one axis, or with two for an image or a matrix."""
    notes: list[str]
    """The echo of the file, and then any warnings."""
    rate: float | None
    """The samples a second, where the file says."""


def file_content(path: Path) -> bytes:
    """The bytes of a vector file. Raises InputError if it is missing or past its limit."""
    return read_bytes(path, lambda head: MAX_MEDIA_BYTES if is_media(head) else MAX_FILE_BYTES)


def read_values(content: bytes, path: Path, request: Request) -> Reading:
    """The values in a file's `content`. Raises ValueError with the cause and the cure."""
    ledger, kind = Ledger(), format_of(content, path)
    try:
        array = _array(content, kind, path, request, ledger)
    except ValueError:
        raise
    except Exception:
        if kind not in (".xlsx", ".npz", ".mat"):
            raise
        raise ValueError(f"is a damaged or encrypted {kind} file. Save it again") from None
    if array.ndim != (request.dimensions or array.ndim):
        array = as_input(array, replace(request, columns=()), ledger)
    if array.ndim == 2:
        values = _matrix(
            array, replace(request, resize=None) if kind == "image" else request, ledger
        )
    else:
        values = _part(array, request, ledger)
    for key, formats in _USED_BY.items():
        if getattr(request, key) is not None and kind not in formats:
            ledger.warnings.append(f"`{key}` has no effect on {kind} files. Remove it.")
    warnings = [f"{request.key}: {path.name}: {warning}" for warning in ledger.warnings]
    return Reading(values, [_echo(values, path, request.key, ledger), *warnings], ledger.rate)


def _array(content: bytes, kind: Format, path: Path, request: Request, ledger: Ledger) -> Array:
    match kind:
        case "image":
            return read_image(content, request, ledger)
        case "WAV":
            return read_wav(content, request, ledger)
        case ".npy":
            return read_npy(content, request, ledger)
        case ".mat":
            return read_mat(content, request, ledger)
        case ".npz":
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                return read_npz(archive, request, ledger)
        case ".xlsx":
            rows = workbook_rows(content, request, ledger)
            values = values_in(table_in(rows, request, ledger), request, ledger)
        case _:
            text = decode(content, path)
            if kind == "JSON" or re.match(r'(\[\s*)?\{\s*"', text.lstrip()):
                return read_json(text, request, ledger)
            values = _text(text, request, ledger)
    remarks = ((f"row {number}", text) for number, (_, text) in sorted(ledger.rows.items()))
    check_remarks(remarks, values, request.decimal is not None, ledger)
    return values


def _text(text: str, request: Request, ledger: Ledger) -> Array:
    # No layout depends on such long padding, and patterns that skip spaces are slow on it.
    text = re.sub(r" {100,}", " " * 100, text)
    _check_length_first(text, request)
    refuse_foreign(text)
    if (printed := printed_array(text, request, ledger)) is not None:
        return as_input(printed, replace(request, columns=()) if ledger.picked else request, ledger)
    table = table_in(split(text, request, ledger), request, ledger)
    return values_in(table, request, ledger, semicolons=";" in text[-2000:])


def _check_length_first(text: str, request: Request) -> None:
    """Refuse a long file from a count of its lines, before any of them is parsed."""
    check_cells(sum(map(text.count, "\n,;\t")) + text.count(" ") // 8)
    if len(text) < request.most_values:
        return
    most = int(request.most_values) + _MOST_TITLE_ROWS
    lines = re.finditer(r"^[ \t]*[^#%/\s\[\]].*", text, re.M)
    rows = [found[0] for found in itertools.islice(lines, 2 * most)] or [text]
    # A printed complex number may take two words, and a table may have an index.
    wide = max(len(re.findall(r"[\d.]+(?:[eE][+-]?\d+)?", row[: 60 * most])) for row in rows[-2:])
    request.check_count(max(len(rows), wide // 4) - _MOST_TITLE_ROWS)


def _part(array: Array, request: Request, ledger: Ledger) -> Vector:
    """The values that `start` and `length` ask for."""
    if request.resize:
        raise ValueError(
            "`resize` is for images, and this is read as one vector. Set `dimensions: 2`, or take "
            "a part with `start` and `length`"
        )
    start, total = request.start or 0, len(array)
    stop = start + request.length if request.length else total
    if total and (start >= total or stop > total):
        asked = "`start`" if start >= total else "`start` and `length`"
        raise ValueError(f"has {total:,} values, counted from 0. Lower {asked}")
    check_length(stop - start, request.key, request.tiled, LONG_CURE)
    if stop - start < total:
        ledger.others.insert(0, f"all but entries {start:,} to {stop - 1:,} of {total:,}")
    return as_values(array[start:stop], start)


def _matrix(array: Array, request: Request, ledger: Ledger) -> Vector:
    if request.start is not None or request.length is not None:
        raise ValueError("`start` and `length` cut a vector, and this has two axes. Use `resize`")
    shape = (array.shape[0], array.shape[1])
    if not array.size:
        raise ValueError("holds no numbers. Export it again")
    check_shape(shape, request)
    if request.resize:
        array = resized(lambda top, end: as_values(array[top:end]), shape, request.resize, ledger)
    return as_values(array)


def _echo(values: Vector, path: Path, key: str, ledger: Ledger) -> str:
    """One line on a file: how many values, the first and the last, and what was set aside."""
    if not values.size:
        raise ValueError("holds no numbers. Export it again")
    count = " x ".join(map(str, values.shape)) + (" values" if values.size > 1 else " value")
    where = f" ({', '.join(ledger.places)})" if ledger.places else ""
    first, last = (f"{v if v.imag else v.real:.10g}" for v in np.ravel(values)[[0, -1]].tolist())
    return (
        f"{key}: read {count} from {path.name}{where}, first {first}, last {last}; "
        f"set aside: {ledger.summary() or 'nothing'}."
    )
