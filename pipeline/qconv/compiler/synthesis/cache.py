"""Fitted circuits kept on disk. A missing, damaged or read-only cache only costs time."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from qconv.atomic import write_atomically
from qconv.compiler.gates import ZZ, Gate, Local

MAX_ENTRIES = 1000
MAX_GATES = 20_000

Entry = tuple[list[Gate], float]


def directory() -> Path:
    if chosen := os.environ.get("QCONV_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "qconv"


@cache
def _code_version() -> bytes:
    """Any change to the synthesis code or to numpy starts a new cache."""
    here = Path(__file__).parent
    sources = [here.parent / "gates.py", *sorted(here.glob("*.py"))]
    return np.__version__.encode() + b"".join(path.read_bytes() for path in sources)


def cached(request: bytes, compute: Callable[[], Entry]) -> Entry:
    name = hashlib.sha256(_code_version() + request).hexdigest()
    with suppress(OSError, RuntimeError, ValueError):
        checksum, text = (directory() / f"{name}.fit").read_text(encoding="ascii").split("\n")
        if checksum == _checksum(text):
            return _decode(text)
    gates, alpha = compute()
    if len(gates) <= MAX_GATES:
        with suppress(OSError, RuntimeError):
            _save(directory() / f"{name}.fit", _encode(gates, alpha))
    return gates, alpha


def _save(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, f"{_checksum(text)}\n{text}")
    entries = list(path.parent.glob("*.fit"))
    if len(entries) > MAX_ENTRIES:
        for old in sorted(entries, key=lambda entry: entry.stat().st_mtime)[: MAX_ENTRIES // 10]:
            old.unlink()


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _encode(gates: list[Gate], alpha: float) -> str:
    rows = [
        [g.qubit, g.matrix.astype("<c16").tobytes().hex()] if isinstance(g, Local) else list(g)
        for g in gates
    ]
    return json.dumps([rows, alpha])


def _decode(text: str) -> Entry:
    rows, alpha = json.loads(text)
    gates: list[Gate] = [
        Local(row[0], np.frombuffer(bytes.fromhex(row[1]), "<c16").reshape(2, 2))
        if len(row) == 2
        else ZZ(*row)
        for row in rows
    ]
    return gates, alpha
