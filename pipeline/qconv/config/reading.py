"""What a config gives as numbers or circuits, with its files read and its dimensions settled."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from qconv.classical.arrays import Vector
from qconv.config.model import Config
from qconv.config.presets import Preset
from qconv.config.sources import CircuitFile, FileVector, has_two_axes
from qconv.errors import InputError
from qconv.limits import MAX_CIRCUIT_QUBITS, MAX_FILE_BYTES, MAX_N
from qconv.readers.files import Reading, file_content, read_values
from qconv.readers.images import image_format
from qconv.readers.json_data import PAIRS_WARNING
from qconv.readers.lists import Flat, Pairs, Rows
from qconv.readers.request import Request
from qconv.readers.text import read_bytes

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
    rate: float | None
    """The signal's samples a second, where its file or its `rate` says."""


def read_given(config: Config) -> Given:
    """Read the lists and files of a config. Raises InputError with the key and the cure."""
    sources = {key: getattr(config, key) for key in KEYS}
    stated = config.dimensions if "dimensions" in config.model_fields_set else None
    files = {key: source for key, source in sources.items() if isinstance(source, FileVector)}
    readings = _read_files(files, config, stated or (2 if config.dimensions == 2 else None))
    dimensions = max([config.dimensions, *(found.values.ndim for found in readings.values())])
    arrays, notes = {}, []
    for key, source in sources.items():
        if key in readings:
            arrays[key] = readings[key].values
            notes += readings[key].notes
        elif isinstance(source, tuple):
            arrays[key] = _from_list(source, key, dimensions)
            if isinstance(source, Pairs) and dimensions == 1 and not stated:
                notes.append(f"{key}: {PAIRS_WARNING.format('')}")
        elif isinstance(source, Preset) and dimensions == 1 and has_two_axes(source):
            raise InputError(
                "needs two axes, and `dimensions` is 1. Change one of them",
                f"{key}.{source.two_dimensional_key()}",
            )
    rate = (files["signal"].rate or readings["signal"].rate) if "signal" in files else None
    return Given(dimensions, arrays, notes, rate)


def input_files(config: Config) -> list[Path]:
    """The config's own file and each that it names, none of which an output may overwrite."""
    named = [config.signal, config.kernel, config.adder]
    paths = [config.path] if config.path else []
    paths += [source.file for source in named if isinstance(source, FileVector)]
    paths += [
        source.circuit for source in named if isinstance(source, CircuitFile) and not source.source
    ]
    return [path.absolute() for path in paths]


def _read_files(
    files: dict[str, FileVector], config: Config, dimensions: int | None
) -> dict[str, Reading]:
    """Each file's values. While `dimensions` is None, one image makes the other file 2-D too."""
    contents = {}
    for key, source in files.items():
        with _naming(source.file, key):
            contents[key] = file_content(source.file)

    def read(key: str, dimensions: int | None) -> Reading:
        source = files[key]
        request = Request(
            key,
            dimensions,
            origin_given="origin" in config.model_fields_set,
            tiled=key == "signal" and config.tiles is not None,
            columns=(source.column,) if isinstance(source.column, str) else source.column or (),
            **source.model_dump(exclude={"file", "column", "rate"}),
        )
        with _naming(source.file, key):
            return read_values(contents[key], source.file, request)

    if dimensions is None and any(map(image_format, contents.values())):
        dimensions = 2
    readings = {}
    # Nested rows in JSON are the other thing that implies two dimensions.
    for key in sorted(files, key=lambda key: files[key].file.suffix.lower() != ".json"):
        readings[key] = read(key, dimensions)
        dimensions = 2 if readings[key].values.ndim == 2 else dimensions
    return {
        key: found if found.values.ndim == (dimensions or 1) else read(key, dimensions)
        for key, found in readings.items()
    }


@contextmanager
def _naming(path: Path, key: str) -> Iterator[None]:
    """Turn a reader's ValueError into an InputError that names the key and the file."""
    try:
        yield
    except InputError as error:
        inner = f"{error.key} " if error.key else ""
        raise InputError(f"{path}: {inner}{error.message}", key) from None
    except ValueError as error:
        raise InputError(f"{path}: {error}", key) from None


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
    from qconv.readers.circuits import circuit_text, read_program

    with _naming(source.circuit, key):
        text = source.source or circuit_text(
            read_bytes(source.circuit, MAX_FILE_BYTES), source.circuit
        )
        circuit, notes = read_program(text, MAX_CIRCUIT_QUBITS if key == "adder" else MAX_N)
    return circuit, source.model_copy(update={"source": text}), [f"{key}: {note}" for note in notes]
