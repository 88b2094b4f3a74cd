"""The two inputs of a config, with their files read, as arrays and as a layout on a register."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from qconv.classical.arrays import Shape, Vector, check_scale, split_norm
from qconv.classical.causal import lay_out_deconvolution
from qconv.classical.convention import NDIMAGE_BOUNDARIES, Convention, Input, Quantum, qubits_for
from qconv.classical.layout import Layout, check_vector_qubits, lay_out
from qconv.classical.register import Register
from qconv.config.model import Config
from qconv.config.presets import Preset
from qconv.config.sources import CircuitFile, FileVector, has_two_axes
from qconv.errors import InputError
from qconv.limits import MAX_CIRCUIT_QUBITS, MAX_FILE_BYTES, MAX_N
from qconv.readers.files import file_content, read_values
from qconv.readers.formats import image_format, read_bytes
from qconv.readers.objects import IIR, PAIRS_WARNING, Extracted, Flat, Pairs, Rows, is_iir, is_rows
from qconv.readers.request import Reading, Request, check_length

if TYPE_CHECKING:
    from pytket.circuit import Circuit

KEYS = ("signal", "kernel")
_Source = TypeVar("_Source", bound=CircuitFile)


@dataclass(frozen=True)
class Vectors:
    """What a config asks to be computed."""

    convention: Convention
    numbers: dict[str, Vector]
    """As given, not padded. A circuit or a supplied state has no entry."""
    layout: Layout
    inverts: bool
    """Whether the circuit undoes the layout's kernel."""
    notes: list[str]
    signal: Reading | None
    """Of a signal that is listed or read from a file, with its rate."""


def read_vectors(config: Config, circuit_widths: Mapping[str, int]) -> Vectors:
    """Read the inputs and lay them out. Those that are circuits have `circuit_widths` qubits."""
    dimensions, readings = read_numbers(config)
    tiled, source = config.tiles is not None, readings.get("signal")
    convention = Convention(
        dimensions, config.boundary, config.operator, config.origin, config.period, config.n, tiled
    )
    presets = {key: given for key in KEYS if isinstance(given := getattr(config, key), Preset)}
    inputs: dict[str, Input] = {}
    for key, reading in readings.items():
        with naming(key):
            check_length(reading.values.size, tiled and key == "signal")
        inputs[key] = _checked(reading.values, key)
    if config.n is not None and (inputs or presets):
        check_vector_qubits(config.n, tiled)
    for key, width in circuit_widths.items():
        inputs[key] = Quantum((2**width,) if dimensions == 1 else None)
    if dimensions == 2 and circuit_widths and config.n is None:
        convention = replace(convention, n=max(circuit_widths.values()))
    # A preset that fills the room comes last, when it is known how much there is.
    for key in sorted(presets, key=lambda key: presets[key].own_shape(dimensions) is None):
        known = [other.shape for other in inputs.values() if other.shape]
        shape = presets[key].own_shape(dimensions) or _room(convention, known, config, key)
        with naming(key):
            check_length(math.prod(shape), tiled and key == "signal")
            values = presets[key].values(shape, source.rate if source else None)
        inputs[key] = _checked(values, key)
    signal, kernel = (inputs.get(key, Quantum(None, supplied=True)) for key in KEYS)
    if config.operator == "correlation" and isinstance(kernel, Quantum) and kernel.supplied:
        raise InputError(
            "correlation conjugates the kernel, which no gate can do to a supplied state. Supply "
            "it reversed and conjugated with operator: convolution, or give it as a circuit",
            "operator",
        )
    if config.task == "deconvolve":
        layout, inverts = lay_out_deconvolution(
            signal, kernel, convention, config.deconvolve.threshold
        )
    else:
        layout, inverts = lay_out(signal, kernel, convention), False
    if isinstance(layout.kernel, np.ndarray) and not layout.kernel.any():
        raise InputError(
            "none of it reaches the output, which is zero everywhere. Change origin, period or "
            "boundary",
            "kernel",
        )
    numbers = {key: array for key, array in inputs.items() if isinstance(array, np.ndarray)}
    notes = [note for reading in readings.values() for note in reading.notes]
    return Vectors(convention, numbers, layout, inverts, notes + layout.notes, source)


def _room(convention: Convention, known: list[Shape], config: Config, key: str) -> Shape:
    """The shape of a preset that has no length of its own."""
    # A kernel as long as the signal would fit in no tile, and would triple a continued signal.
    if key == "kernel" and (convention.tiled or convention.boundary in NDIMAGE_BOUNDARIES):
        shape = tuple(map(getattr(config, key).reach, range(convention.dimensions)))
        if all(shape):
            return shape
        raise InputError("has no length of its own. Give it one, such as `length: 5`", key)
    if convention.periods:
        return convention.periods
    has_tail = config.task == "convolve" and convention.boundary in ("linear", "same")
    other = known[0] if known else None
    if other and (convention.n is None or (convention.dimensions == 2 and key == "kernel")):
        wraps = config.task == "deconvolve" or convention.boundary == "circular"
        return Register(qubits_for(other)).shape if wraps else other
    sizes = Register(convention.even_bits()).shape
    if not has_tail:
        return sizes
    taken = other or tuple(size // 2 + 1 for size in sizes)
    return tuple(max(1, size + 1 - used) for size, used in zip(sizes, taken, strict=True))


def _checked(array: Vector, key: str) -> Vector:
    if not array.any():
        state = "zero everywhere" if array.size else "empty"
        raise InputError(f"is {state}, which is no quantum state. Give it a nonzero value", key)
    finite = np.isfinite(array).all()
    check_scale(split_norm(array.ravel())[1] if finite else np.inf, "this vector", key)
    return array


def read_numbers(config: Config) -> tuple[int, dict[str, Reading]]:
    """The job's dimensions, and what its lists and files hold, by `signal` and `kernel`.

    Presets, circuits and `supplied` have no entry. Raises InputError with the key and the cure.
    """
    sources = {key: getattr(config, key) for key in KEYS}
    stated = "dimensions" in config.model_fields_set
    lists = {key: source for key, source in sources.items() if isinstance(source, tuple)}
    # Beside a flat list, one row or one column is a vector too.
    shapes = [
        (len(v), len(v[0]) if is_rows(v) else 0) for v in lists.values() if type(v) is not Pairs
    ]
    is_thin = (
        not stated and sorted(map(min, shapes)) == [0, 1] and not is_iir(np.array(lists["kernel"]))
    )
    dimensions: int = 1 if is_thin else config.dimensions
    files = {key: source for key, source in sources.items() if isinstance(source, FileVector)}
    readings = _read_files(files, config, dimensions if stated or dimensions == 2 else None)
    dimensions = max([dimensions, *(found.values.ndim for found in readings.values())])
    for key, source in sources.items():
        if isinstance(source, Extracted):
            readings[key] = replace(source.reading, values=_from_list(lists, key, dimensions))
        elif key in lists:
            is_doubtful = isinstance(source, Pairs) and dimensions == 1 and not stated
            note = f"{key}: {PAIRS_WARNING.format(', give only the values if the rest are times')}"
            if key == "kernel" and isinstance(source, Pairs) and is_iir(np.array(source.as_rows())):
                note += f" It also {IIR}."
            readings[key] = Reading(_from_list(lists, key, dimensions), [note] * is_doubtful)
        elif isinstance(source, Preset) and dimensions == 1 and has_two_axes(source):
            raise InputError(
                "needs two axes, and `dimensions` is 1. Change one of them",
                f"{key}.{source.two_dimensional_key()}",
            )
    return dimensions, {key: readings[key] for key in KEYS if key in readings}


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
        with naming(key, source.file):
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
        with naming(key, source.file):
            found = read_values(contents[key], source.file, request)
        return replace(found, rate=source.rate or found.rate)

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
def naming(key: str, path: Path | None = None) -> Iterator[None]:
    """Turn a reader's ValueError into an InputError that names the key, and any file."""
    try:
        yield
    except ValueError as error:
        is_named = not path or getattr(error, "file", None)
        raise InputError(str(error) if is_named else f"{path}: {error}", key) from None


def _from_list(lists: dict[str, Flat | Rows], key: str, dimensions: int) -> Vector:
    values = lists[key]
    if dimensions == 2 and isinstance(values, Pairs):
        values = values.as_rows()
    array = np.array(values, dtype=np.complex128)
    if array.ndim < dimensions:
        if key == "signal" and is_iir(np.array(lists.get("kernel", ()))):
            raise InputError(IIR, "kernel")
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

    with naming(key, source.circuit):
        text = source.source or circuit_text(
            read_bytes(source.circuit, MAX_FILE_BYTES), source.circuit
        )
        circuit, notes = read_program(text, MAX_CIRCUIT_QUBITS if key == "adder" else MAX_N)
    return circuit, source._replace(source=text), [f"{key}: {note}" for note in notes]
