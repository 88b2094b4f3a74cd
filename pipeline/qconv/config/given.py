"""What a config gives as numbers or circuits, with its files read and its dimensions settled."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from qconv.classical.arrays import Vector
from qconv.config.files import read_vector
from qconv.config.model import Config
from qconv.config.presets import Preset
from qconv.config.sources import CircuitFile, FileVector, has_two_axes
from qconv.errors import InputError
from qconv.limits import MAX_FILE_BYTES
from qconv.readers.lists import Flat, Pairs, Rows
from qconv.readers.text import read_text

if TYPE_CHECKING:
    from pytket.circuit import Circuit

KEYS = ("signal", "kernel")
_Source = TypeVar("_Source", bound=CircuitFile)


@dataclass(frozen=True)
class Given:
    """The vectors that a config lists or names a file for."""

    dimensions: int
    """1 or 2: the key, or what an image or nested rows imply."""
    arrays: dict[str, Vector]
    """By `signal` and `kernel`, not padded. Presets, circuits and `supplied` have no entry."""
    notes: list[str]
    """Whole sentences: what was read from each file, and any warnings."""


def read_given(config: Config) -> Given:
    """Read the lists and files of a config. Raises InputError with the key and the cure."""
    sources = {key: getattr(config, key) for key in KEYS}
    stated = config.dimensions if "dimensions" in config.model_fields_set else None
    dimensions = config.dimensions
    arrays, notes = {}, []
    for key, source in sources.items():
        if isinstance(source, FileVector):
            values, note = read_vector(source, key)
            arrays[key] = np.array(values, dtype=np.complex128)
            notes += [f"{key}: read {note}."] if note else []
        elif isinstance(source, tuple):
            arrays[key] = _from_list(source, key, dimensions)
            if isinstance(source, Pairs) and dimensions == 1 and not stated:
                notes.append(
                    f"{key}: each row of two is read as one complex number, [re, im]. Set "
                    "`dimensions: 2` if the rows are a matrix, or `dimensions: 1` to confirm."
                )
        elif isinstance(source, Preset) and dimensions == 1 and has_two_axes(source):
            raise InputError(
                "needs two axes, and `dimensions` is 1. Change one of them",
                f"{key}.{source.two_dimensional_key()}",
            )
    return Given(dimensions, arrays, notes)


def _from_list(values: Flat | Rows, key: str, dimensions: int) -> Vector:
    if dimensions == 2 and isinstance(values, Pairs):
        values = values.as_rows()
    array = np.array(values, dtype=np.complex128)
    if array.ndim < dimensions:
        raise InputError(
            "is a flat list, and this job has two dimensions. Write [[1, 2, 3]] for a row, or "
            "[[1], [2], [3]] for a column",
            key,
        )
    if array.ndim > dimensions and min(array.shape) > 1:
        raise InputError(
            f"has {len(array)} rows of {array.shape[1]}, and `dimensions` is 1. Set "
            "`dimensions: 2`, or write one flat list",
            key,
        )
    return array.ravel() if dimensions == 1 else array


def read_circuit(source: _Source, key: str) -> tuple["Circuit", _Source, list[str]]:
    """A user's circuit, its source with the text inlined, and notes on what was left off.

    Raises InputError, naming `key`, the file and the cure.
    """
    from qconv.readers.circuits import parse_circuit

    try:
        text = source.source or read_text(source.circuit, MAX_FILE_BYTES)
        circuit, had_measurements = parse_circuit(text)
    except ValueError as error:
        reason = error.message if isinstance(error, InputError) else error
        raise InputError(f"{source.circuit}: {reason}", key) from None
    notes = [f"{key}: the circuit's final measurements are left off."] if had_measurements else []
    return circuit, source.model_copy(update={"source": text}), notes
