"""Arrays of numbers, and the files that hold them: numpy's .npy and .npz, and MATLAB's .mat."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qconv.classical.arrays import Vector
from qconv.limits import MAX_FILE_BYTES
from qconv.readers.columns import parts_among
from qconv.readers.request import Ledger, Request, listed
from qconv.readers.tables import as_complex
from qconv.readers.text import quoted
from qconv.spelling import canonical, suggestion

Array = NDArray[Any]
_NUMERIC_CLASSES = ("double", "single", "logical", "sparse", "int", "uint")
_TOO_LARGE = f"unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB. Save only a part"


def as_input(array: Array, request: Request, ledger: Ledger) -> Array:
    """An array as the job's vector or matrix. Raises ValueError if it is neither."""
    shape = array.shape
    if request.dimensions == 2:
        if request.columns:
            raise ValueError(
                "`column` picks from an array, but a 2-D job reads all of it. Remove it"
            )
        matrix = array.squeeze() if array.ndim > 2 else array
        if matrix.ndim != 2:
            cure = "Average over the colour axis" if matrix.ndim > 2 else "Save one row as [[1, 2]]"
            raise ValueError(f"has shape {shape}, and this job needs rows and columns. {cure}")
        return matrix
    is_vector = array.size == max(shape, default=1) or not array.size
    if is_vector and not request.columns:
        return array.ravel()
    if array.ndim > 2 or not request.columns:
        raise ValueError(
            f"has shape {shape}, not one row or column. Name a `column`, or real and imaginary "
            "parts like column: [0, 1]. For an image, set `dimensions: 2`"
        )
    table = array.reshape(-1, 1) if array.ndim < 2 else array
    width = table.shape[1]
    for name in request.columns:
        if not (name.isascii() and name.isdigit() and int(name[:9]) < width):
            raise ValueError(
                f"has no column {quoted(name)}: its {width} have no names. Count them from 0"
            )
    chosen = [int(name) for name in request.columns]
    ledger.places.append(" and ".join(f"column {index}" for index in chosen))
    if others := width - len(set(chosen)):
        ledger.others.append(f"{others} of {width} columns (not chosen)")
    parts = [table[:, index] for index in chosen]
    return parts[0] if len(parts) == 1 else as_complex(*parts)


def read_npy(content: bytes, request: Request, ledger: Ledger) -> Array:
    """The array in a .npy file, which is never unpickled."""
    return as_input(_npy(content, request), request, ledger)


def _npy_header(stream: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    try:
        first = np.lib.format.read_magic(stream) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(stream)
    except Exception:
        raise ValueError("is not a .npy file. Write it with numpy.save") from None
    return shape, dtype


def _npy(content: bytes, request: Request) -> Array:
    stream = io.BytesIO(content)
    shape, dtype = _npy_header(stream)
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


def read_npz(archive: zipfile.ZipFile, request: Request, ledger: Ledger) -> Array:
    """The array that is meant in a .npz file."""
    entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
    sizes = {}
    for name, entry in list(entries.items())[:1000]:
        with archive.open(entry) as stream:
            shape, dtype = _npy_header(stream)
        sizes[name] = math.prod(shape) if dtype.kind in "biufcO" else 0

    def load(name: str) -> Array:
        if entries[name].file_size > MAX_FILE_BYTES:
            raise ValueError(_TOO_LARGE)
        with archive.open(entries[name]) as stream:
            return _npy(stream.read(MAX_FILE_BYTES), request)

    return _variable(sizes, load, request, ledger)


def read_mat(content: bytes, request: Request, ledger: Ledger) -> Array:
    """The variable that is meant in a MATLAB file."""
    import scipy.io

    if content.startswith(b"MATLAB 7.3"):
        raise ValueError("is a MATLAB 7.3 file, which is HDF5. Save it with save -v7")

    def parsed(reader: Callable[..., Any], **options: Any) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return reader(io.BytesIO(content), **options)
        except Exception:
            raise ValueError("is a damaged MATLAB file. Save it again with save -v7") from None

    _check_unpacked(content)
    found = {name: (shape, kind) for name, shape, kind in parsed(scipy.io.whosmat)}
    sizes = {
        name: math.prod(shape) if kind.startswith(_NUMERIC_CLASSES) else 0
        for name, (shape, kind) in found.items()
    }

    def load(name: str) -> Array:
        shape, kind = found[name]
        if not kind.startswith(_NUMERIC_CLASSES):
            raise ValueError(
                f"{name} is a MATLAB {kind}. Save the numbers as a variable of their own"
            )
        request.check_count(max(shape))
        if 8 * sizes[name] > MAX_FILE_BYTES:
            raise ValueError(_TOO_LARGE)
        value = parsed(scipy.io.loadmat, variable_names=[name])[name]
        return np.asarray(value.toarray() if hasattr(value, "toarray") else value)

    return _variable(sizes, load, request, ledger)


def _check_unpacked(content: bytes) -> None:
    """Refuse a compressed .mat file that unpacks past the limit, whatever sizes it declares."""
    if not content.startswith(b"MATLAB"):
        return
    order = "<" if content[126:128] == b"IM" else ">"
    position, room = 128, MAX_FILE_BYTES
    while position + 8 <= len(content):
        code, size = struct.unpack_from(f"{order}II", content, position)
        position += 8 + size
        if code == 15:  # miCOMPRESSED
            packed = content[position - size : position]
            room -= len(zlib.decompressobj().decompress(packed, room + 1))
        if room < 0:
            raise ValueError(_TOO_LARGE)


def _variable(
    sizes: Mapping[str, int], load: Callable[[str], Array], request: Request, ledger: Ledger
) -> Array:
    """One of several named arrays, or two as parts. `sizes` is 0 for what holds no numbers."""
    named = [request.sheet] if request.sheet else list(request.columns)
    by_position = not request.sheet and all(name.isdigit() for name in named)
    if named and not by_position:
        chosen = [name if name in sizes else canonical(name, sizes) or "" for name in named]
        if "" in chosen:
            missing = named[chosen.index("")]
            raise ValueError(f"has no variable {quoted(missing)}. {suggestion(missing, sizes)}")
        request = request if request.sheet else replace(request, columns=())
    else:
        chosen = _likely(sizes, request.key)
    ledger.places.append(" and ".join(f"variable {quoted(name)}" for name in chosen))
    ledger.others += [f"variable {quoted(name)}" for name in sizes if name not in chosen]
    parts = [as_input(load(name), request, ledger) for name in chosen]
    return parts[0] if len(parts) == 1 else as_complex(*parts)


def _likely(sizes: Mapping[str, int], key: str) -> list[str]:
    if own := canonical(key, sizes):
        return [own]
    names = [name for name, size in sizes.items() if size > 1]
    names = names or [name for name, size in sizes.items() if size] or list(sizes)
    if len(names) == 2 and (parts := parts_among(names)):
        return [names[index] for index in parts]
    if len(names) > 1:
        raise ValueError(f"has several variables ({listed(names)}). Name one with `column`")
    if not names:
        raise ValueError("holds no variables. Save the values in it")
    return names


def as_values(array: Array, first: int = 0) -> Vector:
    """An array as complex numbers. Raises ValueError at one that is not finite."""
    with np.errstate(all="ignore"):
        values = np.ascontiguousarray(array, dtype=np.complex128)
    if (bad := np.argwhere(~np.isfinite(values))).size:
        where = ", ".join(str(index + first) for index in bad[0])
        raise ValueError(
            f"entry {where} (from 0) is {array[tuple(bad[0])]}, not a finite number. Replace it"
        )
    return values
