"""A disk cache of fitted circuits. If it is missing, damaged or read-only, fits are only slower."""

import hashlib
import io
import itertools
import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qconv.atomic import write_atomically
from qconv.classical.arrays import Matrix, Vector
from qconv.compiler.fingerprint import fingerprint
from qconv.compiler.ir.gates import ZZ, Gate, Local

MAX_CACHE_BYTES, MAX_ENTRY_BYTES, MAX_ENTRIES = 2**28, 2**25, 2048
"""Limits on the cache. Judgements: little disk space, and a folder that is quick to list."""
MAX_UNSAVED = 32
"""The fits kept in memory when they cannot be written. A judgement: about all those of one job."""

Record = Sequence[Any]
"""A few arrays or numbers. When read from disk, the numbers are arrays too."""
_unsaved: deque[tuple[str, Sequence[Record]]] = deque(maxlen=MAX_UNSAVED)


def directory() -> Path:
    """Return the cache's folder."""
    if chosen := os.environ.get("QCONV_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "qconv"


def cached(about: str, data: Vector, compute: Callable[[], Sequence[Record]]) -> Sequence[Record]:
    """Return the cached result of `compute`, which may depend only on `about`, `data` and qconv."""
    name = hashlib.sha256(f"{fingerprint()} {about} ".encode() + data.tobytes()).hexdigest()
    with suppress(OSError, RuntimeError, ValueError):
        if content := _content(directory() / f"{name}.fit"):
            load = partial(np.load, io.BytesIO(content), allow_pickle=False)
            return [[load() for _ in range(length)] for length in load()]
    if held := dict(_unsaved).get(name):
        return held
    records, stream = compute(), io.BytesIO()
    for array in itertools.chain([[len(record) for record in records]], *records):
        np.save(stream, array, allow_pickle=False)
    entry = hashlib.sha256(stream.getvalue()).digest() + stream.getvalue()
    if len(entry) <= MAX_ENTRY_BYTES:
        with suppress(OSError, RuntimeError):
            directory().mkdir(parents=True, exist_ok=True)
            write_atomically(directory() / f"{name}.fit", entry)
            _evict()
            return records
    _unsaved.append((name, records))
    return records


def _content(path: Path) -> bytes | None:
    """Return an entry without its checksum, or None if the checksum is wrong."""
    entry = path.read_bytes()
    return entry[32:] if entry[:32] == hashlib.sha256(entry[32:]).digest() else None


def _evict() -> None:
    """Delete the oldest entries until the cache fits its limit. Files of the user's are kept."""
    named = (path for path in directory().glob("[0-9a-f]" * 64 + ".fit") if path.is_file())
    total = 0
    for status, path in sorted(((p.stat(), p) for p in named), key=lambda e: -e[0].st_mtime):
        if status.st_size <= MAX_ENTRY_BYTES:
            total += max(status.st_size, MAX_CACHE_BYTES // MAX_ENTRIES)
            if total > MAX_CACHE_BYTES and _content(path) is not None:
                path.unlink()


def packed(gates: Sequence[Gate]) -> Matrix:
    """Encode gates as array rows: (qubit, four matrix entries) or (-1, two qubits, angle, 0)."""
    rows = [
        (gate.qubit, *gate.matrix.ravel().tolist()) if isinstance(gate, Local) else (-1, *gate, 0)
        for gate in gates
    ]
    return np.array(rows, dtype=np.complex128).reshape(-1, 5)


def unpacked(rows: Matrix) -> list[Gate]:
    """Decode the rows of `packed` into gates."""
    matrices = rows[:, 1:].reshape(-1, 2, 2)
    return [
        Local(int(qubit), matrix) if qubit >= 0 else ZZ(int(first), int(second), angle)
        for (qubit, first, second, angle, _), matrix in zip(
            rows.real.tolist(), matrices, strict=True
        )
    ]
