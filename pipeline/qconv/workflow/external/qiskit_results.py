"""Qiskit's results, as objects or as saved JSON, taken apart without importing Qiskit."""

import base64
import io
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qconv.limits import MAX_FILE_BYTES

Sizes = Mapping[str, int]
"""The bits of each classical register, in the order in which they are declared."""


def circuits_in(given: Any) -> Sequence[Any] | None:
    """The result of each circuit, if `given` is a list or a whole job's result."""
    if _is_qiskit(given, "Result"):
        given = given.to_dict()
    if isinstance(given, Mapping) and isinstance(saved := given.get("__value__", given), Mapping):
        given = saved.get("results", saved.get("pub_results"))
    is_list = isinstance(given, list | tuple) or _is_qiskit(given, "PrimitiveResult")
    return list(given) if is_list else None


def counts_in(given: Any) -> tuple[Mapping[Any, Any], Sizes | None] | None:
    """The counts of one circuit and its registers, if `given` is Qiskit's."""
    try:
        if _is_qiskit(given, "Counts"):
            return given, dict(given.creg_sizes or ())
        if _is_qiskit(given, "PubResult"):
            return _joined({name: (bits.array, bits.num_bits) for name, bits in given.data.items()})
        if isinstance(given, Mapping) and "__value__" in given:
            fields = given["__value__"]["data"]["__value__"]["fields"]
            return _joined({name: _decoded(**bits["__value__"]) for name, bits in fields.items()})
        if isinstance(given, Mapping) and "data" in given:
            return given["data"]["counts"], dict((given.get("header") or {}).get("creg_sizes", ()))
    except (AttributeError, LookupError, TypeError, ValueError, EOFError, zlib.error):
        raise ValueError(
            "is not a Qiskit result that holds shots. Give a sampler's result as RuntimeEncoder "
            "writes it, or Result.to_dict()"
        ) from None
    return None


def _decoded(array: Mapping[str, str], num_bits: int) -> tuple[Any, int]:
    """A saved BitArray. RuntimeDecoder is not used, since it imports what a file tells it to."""
    packed = zlib.decompressobj().decompress(base64.b64decode(array["__value__"]), MAX_FILE_BYTES)
    return np.load(io.BytesIO(packed)), num_bits


def _joined(registers: Mapping[str, tuple[Any, int]]) -> tuple[Counter[str], Sizes]:
    """A sampler's counts, from each register's shots as rows of big-endian bytes."""
    columns = [
        np.unpackbits(rows.reshape(-1, rows.shape[-1]), axis=1)[:, -size:]
        for rows, size in reversed(list(registers.values()))
    ]
    counts = Counter(shot.tobytes().decode() for shot in np.hstack(columns) + ord("0"))
    return counts, {name: size for name, (_, size) in registers.items()}


def _is_qiskit(value: object, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.startswith("qiskit")
        for kind in type(value).__mro__
    )
