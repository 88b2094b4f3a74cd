"""Fitted circuits kept on disk. A missing, damaged or read-only cache only costs time."""

import hashlib
import io
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qconv.atomic import write_atomically
from qconv.compiler.ir.gates import ZZ, Gate, Local

MAX_CACHE_BYTES = 2**28
MAX_ENTRY_BYTES = 2**25

Arrays = list[NDArray[Any]]


def directory() -> Path:
    """Where the cache lies."""
    if chosen := os.environ.get("QCONV_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "qconv"


@cache
def _code_version(package: str) -> bytes:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return np.__version__.encode() + b"".join(path.read_bytes() for path in sources)


def cached(package: str, request: bytes, compute: Callable[[], Arrays]) -> Arrays:
    """What `compute` gives, which depends on `request` and on this package of the compiler alone.

    A change to that package's code, or to numpy, starts afresh.
    """
    name = hashlib.sha256(_code_version(package) + request).hexdigest() + ".fit"
    with suppress(OSError, RuntimeError, ValueError):
        content = (directory() / name).read_bytes()
        if content[:32] == hashlib.sha256(content[32:]).digest():
            stream, arrays = io.BytesIO(content[32:]), []
            while stream.tell() < len(content) - 32:
                arrays.append(np.load(stream, allow_pickle=False))
            return arrays
    arrays = compute()
    if sum(array.nbytes for array in arrays) <= MAX_ENTRY_BYTES:
        with suppress(OSError, RuntimeError):
            _save(directory() / name, arrays)
    return arrays


def _save(path: Path, arrays: Arrays) -> None:
    stream = io.BytesIO()
    for array in arrays:
        np.save(stream, array, allow_pickle=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, hashlib.sha256(stream.getvalue()).digest() + stream.getvalue())
    entries = [(entry.stat(), entry) for entry in path.parent.glob("*.fit")]
    total = 0
    for status, entry in sorted(entries, key=lambda found: -found[0].st_mtime):
        # A small file takes a whole block, and counting that bounds the number of files too.
        total += max(status.st_size, 2**17)
        if total > MAX_CACHE_BYTES:
            entry.unlink()


def packed(gates: Sequence[Gate]) -> NDArray[np.complex128]:
    """Gates as rows: a qubit and its matrix, or -1, two qubits and an angle."""
    rows = [
        (gate.qubit, *gate.matrix.ravel().tolist()) if isinstance(gate, Local) else (-1, *gate, 0)
        for gate in gates
    ]
    return np.array(rows, dtype=np.complex128).reshape(-1, 5)


def unpacked(rows: NDArray[np.complex128]) -> list[Gate]:
    """The inverse of `packed`."""
    matrices = rows[:, 1:].reshape(-1, 2, 2)
    return [
        Local(int(qubit), matrix) if qubit >= 0 else ZZ(int(first), int(second), angle)
        for (qubit, first, second, angle, _), matrix in zip(
            rows.real.tolist(), matrices, strict=True
        )
    ]
