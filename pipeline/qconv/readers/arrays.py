"""Reads numpy's .npy and .npz files and MATLAB's .mat files, and picks columns of arrays."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

import numpy as np

from qconv.classical.arrays import Array, Vector
from qconv.limits import MAX_CHANNELS, MAX_FILE_BYTES
from qconv.readers.formats import decoding
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.tables.cells import as_complex
from qconv.readers.tables.preamble import parts_among
from qconv.spelling import canonical, quoted

_NUMERIC_CLASSES = ("double", "single", "logical", "sparse", "int", "uint")


def check_unpacked(size: int) -> None:
    """Raise ValueError if `size`, the bytes of a file once unpacked, is past the limit."""
    if size > MAX_FILE_BYTES:
        limit = f"{MAX_FILE_BYTES // 2**20} MiB"
        raise ValueError(f"unpacks to more than the limit of {limit}. Save only what is needed")


def as_values(array: Array, first: int = 0) -> Vector:
    """Convert an array to complex numbers. Raises ValueError if one is not finite."""
    with np.errstate(all="ignore"):
        values = np.ascontiguousarray(array, dtype=np.complex128)
    if (bad := np.argwhere(~np.isfinite(values))).size:
        where = ", ".join(str(index + first) for index in bad[0])
        raise ValueError(
            f"entry {where} (from 0) is {array[tuple(bad[0])]}, not a finite number. Replace it"
        )
    return values


def as_vector(array: Array, columns: Sequence[str], report: ReadReport) -> Array:
    """Return an array's only row or column, or the `columns` of it that are named by position."""
    if not columns and array.size in (0, max(array.shape, default=1)):
        return array.ravel()
    if array.ndim > 2 or not columns:
        raise ValueError(
            f"has shape {array.shape}, not one row or column. Name a `column`, or real and "
            "imaginary parts like column: [0, 1]. Set `channel_axis` to filter each channel, or "
            "`dimensions: 2` for an image"
        )
    table = array.reshape(-1, 1) if array.ndim < 2 else array
    return as_complex(list(chosen_channels(table, columns, report).T))


def chosen_channels(table: Array, columns: Sequence[str], report: ReadReport) -> Array:
    """Return the `columns` of a matrix that are named by position, or all if none is named."""
    if not columns:
        return table
    width = table.shape[1]
    for name in columns:
        if not (name.isdecimal() and int(name[:9]) < width):
            raise ValueError(
                f"has no column {quoted(name)}: its {width} have no names. Count them from 0"
            )
    report.places.append(" and ".join(f"column {name}" for name in columns))
    if others := width - len(set(columns)):
        report.others.append(f"{others} of {width} columns (not chosen)")
    return table[:, [int(name) for name in columns]]


def check_channel_axis(shape: tuple[int, ...], axis: int) -> None:
    """Raise ValueError unless an array of this shape has channels of one or two axes on `axis`."""
    if len(shape) not in (2, 3):
        raise ValueError(
            f"has shape {shape}, and with `channel_axis` it needs one axis for the channels and "
            "one or two more. Remove `channel_axis`, or give the channels as rows or columns"
        )
    if not -len(shape) <= axis < len(shape):
        raise ValueError(f"has shape {shape}, and so no axis {axis}. Change `channel_axis`")
    if shape[axis] > MAX_CHANNELS:
        raise ValueError(
            f"has shape {shape}, so `channel_axis: {axis}` gives {shape[axis]:,} channels, and the "
            f"limit is {MAX_CHANNELS}. Name the axis that holds the channels, or take fewer"
        )


def _npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    with decoding("a .npy file", "Write it with numpy.save"):
        if np.lib.format.read_magic(stream) == (1, 0):
            return np.lib.format.read_array_header_1_0(stream)
        return np.lib.format.read_array_header_2_0(stream)


def read_npy(content: bytes, request: ReadRequest, report: ReadReport) -> Array:
    """Read a .npy file, without unpickling anything."""
    shape, _, dtype = _npy_header(stream := io.BytesIO(content))
    if dtype.kind not in "biufc":
        raise ValueError(
            f"holds {quoted(str(dtype))} values, and qconv never unpickles. Save an array of "
            "floats or complex numbers"
        )
    # The header alone could ask for any amount of memory.
    request.check_count(max(shape, default=1))
    spare = len(content) - stream.tell() - math.prod(shape) * dtype.itemsize
    if spare < 0:
        raise ValueError("is cut short. Save it again")
    if spare:
        raise ValueError("holds more after its first array. Save one array, or use numpy.savez")
    return np.asarray(np.load(io.BytesIO(content), allow_pickle=False))


def read_npz(content: bytes, request: ReadRequest, report: ReadReport) -> Array:
    """Read the chosen array of a .npz file."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()[:1000]}

    def unpacked(name: str, size: int) -> bytes:
        with decoding("a .npz file"), archive.open(entries[name]) as stream:
            return stream.read(size)

    def load(name: str) -> Array:
        check_unpacked(entries[name].file_size)
        return read_npy(unpacked(name, MAX_FILE_BYTES), request, report)

    headers = {name: _npy_header(io.BytesIO(unpacked(name, 2**14))) for name in entries}
    sizes = {name: math.prod(h[0]) * (h[2].kind in "biufcO") for name, h in headers.items()}
    return _chosen_variable(sizes, load, request, report)


def read_mat(content: bytes, request: ReadRequest, report: ReadReport) -> Array:
    """Read the chosen variable of a MATLAB file."""
    import scipy.io

    with decoding("a MATLAB file", "Save it again with save -v7"):
        size = _unpacked_size(content)
        variables = [] if size > MAX_FILE_BYTES else scipy.io.whosmat(io.BytesIO(content))
    check_unpacked(size)
    found = {name: (shape, kind) for name, shape, kind in variables}
    sizes = {name: math.prod(s) * kind.startswith(_NUMERIC_CLASSES) for name, s, kind in variables}

    def load(name: str) -> Array:
        shape, kind = found[name]
        if not kind.startswith(_NUMERIC_CLASSES):
            raise ValueError(f"{name} is a MATLAB {kind}. Save its numbers as a variable")
        request.check_count(max(shape))
        check_unpacked(8 * sizes[name])
        with decoding("a MATLAB file", "Save it again with save -v7"):
            value = scipy.io.loadmat(io.BytesIO(content), variable_names=[name])[name]
        return np.asarray(value.toarray() if hasattr(value, "toarray") else value)

    return _chosen_variable(sizes, load, request, report)


def _unpacked_size(content: bytes) -> int:
    """Measure a .mat file's compressed parts by inflating them, stopping once past the limit."""
    order = "<" if content[126:128] == b"IM" else ">"
    position, total = 128, 0
    while content.startswith(b"MATLAB") and position + 8 <= len(content):
        code, size = struct.unpack_from(f"{order}II", content, position)
        position += 8 + size
        if code == 15 and total <= MAX_FILE_BYTES:  # miCOMPRESSED
            packed = content[position - size : position]
            total += len(zlib.decompressobj().decompress(packed, MAX_FILE_BYTES + 1))
    return total


def _chosen_variable(
    sizes: Mapping[str, int], load: Callable[[str], Array], request: ReadRequest, report: ReadReport
) -> Array:
    """Load the array, complex parts or channels to use. `sizes` is 0 for non-numeric ones."""
    likely = [name for name, size in sizes.items() if size > 1]
    likely = likely or [name for name, size in sizes.items() if size] or list(sizes)
    report.picked = not request.sheet and not all(map(str.isdigit, request.columns))
    if report.picked:
        wanted = list(request.columns)
    elif own := request.sheet or canonical(request.role, sizes):
        wanted = [own]
    else:
        wanted = [likely[index] for index in parts_among(likely)] if len(likely) == 2 else []
    chosen = report.choose("variable", sizes, wanted, likely)
    # A single number beside the data may be its sample rate, or the mark of a missing value.
    for name in [name for name, size in sizes.items() if size == 1 and name not in chosen][:50]:
        with suppress(ValueError):
            report.settings[name] = str(load(name).item())
            report.others.remove(f"variable {quoted(name)}")
    arrays = [load(name) for name in chosen]
    if not request.keeps_channels or len(arrays) == 1:
        return as_complex(arrays)
    if len({array.shape for array in arrays}) > 1:
        raise ValueError("has variables of different shapes. Name equal ones as the channels")
    return np.stack([array.squeeze() for array in arrays], request.channel_axis or 0)
