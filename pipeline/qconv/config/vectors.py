"""A config's signal and kernels as arrays, with each pair of them laid out on a register."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from qconv.classical.arrays import Shape, Vector, check_scale, split_norm
from qconv.classical.convention import NDIMAGE_BOUNDARIES, Convention, Input, Quantum, qubits_for
from qconv.classical.inverse_filter import lay_out_inverse
from qconv.classical.layout import Layout, check_vector_qubits, lay_out
from qconv.classical.problem import Deconvolution
from qconv.classical.register import Register
from qconv.config.model import Config
from qconv.config.presets import Preset
from qconv.config.reading import naming, read_numbers
from qconv.config.sources import CircuitFile, FileVector
from qconv.errors import InputError
from qconv.limits import MAX_BANK_VALUES, MAX_CIRCUIT_QUBITS, MAX_FILE_BYTES, MAX_N
from qconv.readers.arrays import check_channel_axis
from qconv.readers.formats import read_bytes
from qconv.readers.request import Reading, check_length
from qconv.readers.sampling import SampleRate

if TYPE_CHECKING:
    from pytket.circuit import Circuit

KEYS = ("signal", "kernel")
_Source = TypeVar("_Source", bound=CircuitFile)


@dataclass(frozen=True)
class Vectors:
    """One channel of the signal and one kernel, laid out for one convolution."""

    convention: Convention
    numbers: dict[str, Vector]
    """The `signal` and the `kernel` as given, unpadded. A circuit or a supplied state has none."""
    layout: Layout
    inverts: bool
    """Whether the circuit undoes the layout's kernel."""


@dataclass(frozen=True)
class JobVectors:
    """All the convolutions of a job, and the inputs that they came from."""

    pairs: list[list[Vectors]]
    """By kernel, and then by channel."""
    numbers: dict[str, Vector]
    """Each input that is numbers, whole, by its key in `Config.sources`."""
    readings: dict[str, Reading]
    """The inputs that came from lists and files, by the same keys."""
    rate: SampleRate | None
    """The signal's sample rate."""
    notes: list[str]


def read_vectors(config: Config, circuit_widths: Mapping[str, int]) -> JobVectors:
    """Read the inputs and lay them out. Those that are circuits have `circuit_widths` qubits."""
    dimensions, readings = read_numbers(config)
    tiled = config.tiles is not None
    convention = Convention(
        dimensions, config.boundary, config.operator, config.origin, config.period, config.n, tiled
    )
    rate = SampleRate(config.rate, "`rate`") if config.rate else None
    rate = readings["signal"].rate if "signal" in readings else rate
    inputs: dict[str, Input] = {}
    for key, reading in readings.items():
        _check_size(reading, key, config)
        inputs[key] = _nonzero_and_finite(reading.values, key)
    presets = {key: own for key, own in config.sources.items() if isinstance(own, Preset)}
    if config.n is not None and (inputs or presets):
        check_vector_qubits(config.n, tiled)
    for key, width in circuit_widths.items():
        inputs[key] = Quantum((2**width,) if dimensions == 1 else None)
    if dimensions == 2 and circuit_widths and config.n is None:
        convention = replace(convention, n=max(circuit_widths.values()))
    # A preset that fills the register comes last, when the other input's shape is known.
    for key in sorted(presets, key=lambda key: presets[key].own_shape(dimensions) is None):
        others = [*inputs.values()] if key == "signal" else _channels(inputs.get("signal"), config)
        known = [other.shape for other in others if other.shape]
        shape = presets[key].own_shape(dimensions) or _default_shape(convention, known, config, key)
        with naming(key):
            check_length(math.prod(shape), tiled and key == "signal")
            values = presets[key].values(shape, rate.hertz if rate else None)
        inputs[key] = _nonzero_and_finite(values, key)
    signal, *kernels = (inputs.get(key, Quantum(None, supplied=True)) for key in config.sources)
    channels = _channels(signal, config)
    pairs = [
        [_pair(channel, channels, kernel, key, convention, config) for channel in channels]
        for key, kernel in zip([*config.sources][1:], kernels, strict=True)
    ]
    arrays = {key: array for key, array in inputs.items() if isinstance(array, np.ndarray)}
    notes = [note for reading in readings.values() for note in reading.notes]
    notes += dict.fromkeys(note for row in pairs for pair in row for note in pair.layout.notes)
    return JobVectors(pairs, arrays, readings, rate, notes)


def _check_size(reading: Reading, key: str, config: Config) -> None:
    values, axis = reading.values, reading.channel_axis
    with naming(key):
        if axis is not None:
            check_channel_axis(values.shape, axis)
        channels = 1 if axis is None else max(1, values.shape[axis])
        check_length(values.size // channels, config.tiles is not None and key == "signal")
        check_length(values.size, True, "Shorten it, or take fewer channels")
    if key == "signal" and (total := values.size * len(config.kernels or ())) > MAX_BANK_VALUES:
        raise InputError(
            f"with this signal they give about {total:,} values, and the limit is "
            f"{MAX_BANK_VALUES:,}. List fewer kernels, or shorten the signal",
            "kernels",
        )


def _channels(signal: Input | None, config: Config) -> list[Input]:
    """Split the signal along `channel_axis`. Without that key it is its own only channel."""
    if isinstance(signal, np.ndarray) and config.channel_axis is not None:
        return list(np.moveaxis(signal, config.channel_axis, 0))
    return [] if signal is None else [signal]


def _pair(
    signal: Input,
    channels: list[Input],
    kernel: Input,
    key: str,
    convention: Convention,
    config: Config,
) -> Vectors:
    """Lay out `signal`, which is one of `channels`, with the kernel under `key`."""
    if isinstance(signal, np.ndarray) and not signal.any():
        # A layout depends on where the nonzero samples lie, so a silent channel borrows one.
        other = next(own for own in channels if isinstance(own, np.ndarray) and own.any())
        pair = _pair(other, channels, kernel, key, convention, config)
        silence, exact = np.zeros(pair.layout.signal.shape or 0, complex), pair.layout.untruncated
        layout = replace(
            pair.layout, signal=silence, untruncated=None if exact is None else 0 * exact
        )
        return replace(pair, numbers=pair.numbers | {"signal": signal}, layout=layout)
    if config.operator == "correlation" and isinstance(kernel, Quantum) and kernel.supplied:
        raise InputError(
            "correlation conjugates the kernel, which no gate can do to a supplied state. Supply "
            "it reversed and conjugated with operator: convolution, or give it as a circuit",
            "operator",
        )
    try:
        layout, inverts = _lay_out(signal, kernel, convention, config)
    except InputError as error:
        if key == "kernel":
            raise
        where = key if error.key == "kernel" else f"{error.key}, for {key}"
        raise InputError(error.message, where) from None
    given = {"signal": signal, "kernel": kernel}
    numbers = {role: array for role, array in given.items() if isinstance(array, np.ndarray)}
    return Vectors(convention, numbers, layout, inverts)


def _lay_out(
    signal: Input, kernel: Input, convention: Convention, config: Config
) -> tuple[Layout, bool]:
    """Return the layout, and whether the circuit must invert its kernel."""
    if config.task == "deconvolve":
        tile = None if config.tiles == "auto" else config.tiles
        settings = Deconvolution(**dict(config.deconvolve))
        layout, inverts = lay_out_inverse(signal, kernel, convention, settings, tile)
    else:
        layout, inverts = lay_out(signal, kernel, convention), False
    if isinstance(layout.kernel, np.ndarray) and not layout.kernel.any():
        raise InputError(
            "none of it reaches the output, which is zero everywhere. Change origin, period or "
            "boundary",
            "kernel",
        )
    return layout, inverts


def _default_shape(convention: Convention, known: list[Shape], config: Config, key: str) -> Shape:
    """Return the shape of a preset that has no `length`. `known` holds the other input's."""
    # A kernel as long as the signal would fit in no tile, and would triple a continued signal.
    preset, is_kernel = config.sources[key], key != "signal"
    assert isinstance(preset, Preset)
    if is_kernel and (convention.tiled or convention.boundary in NDIMAGE_BOUNDARIES):
        shape = tuple(preset.support(axis) or 0 for axis in range(convention.dimensions))
        if all(shape):
            return shape
        raise InputError("has no length of its own. Give it one, such as `length: 5`", key)
    if convention.periods:
        return convention.periods
    has_tail = config.task == "convolve" and convention.boundary in ("linear", "same")
    other = known[0] if known else None
    if other and (convention.n is None or (convention.dimensions == 2 and is_kernel)):
        wraps = config.task == "deconvolve" or convention.boundary == "circular"
        return Register(qubits_for(other)).shape if wraps else other
    sizes = Register(convention.even_bits()).shape
    if not has_tail:
        return sizes
    taken = other or tuple(size // 2 + 1 for size in sizes)
    return tuple(max(1, size + 1 - used) for size, used in zip(sizes, taken, strict=True))


def _nonzero_and_finite(array: Vector, key: str) -> Vector:
    if not array.any():
        state = "zero everywhere" if array.size else "empty"
        raise InputError(f"is {state}, which is no quantum state. Give it a nonzero value", key)
    finite = np.isfinite(array).all()
    check_scale(split_norm(array.ravel())[1] if finite else np.inf, "this vector", key)
    return array


def input_files(config: Config) -> list[Path]:
    """Return the config's file and every file that it names, which no output may overwrite."""
    named = [*config.sources.values(), config.adder]
    paths = [config.path] if config.path else []
    paths += [source.file for source in named if isinstance(source, FileVector)]
    paths += [
        source.circuit for source in named if isinstance(source, CircuitFile) and not source.source
    ]
    return [path.absolute() for path in paths]


def read_circuit(source: _Source, key: str) -> tuple["Circuit", _Source, list[str]]:
    """Return a user's circuit, its source with the text inlined, and notes on how it was read.

    Raises InputError, naming `key`, the file and the cure.
    """
    from qconv.readers.circuits import circuit_text, read_program

    with naming(key, source.circuit):
        text = source.source or circuit_text(
            read_bytes(source.circuit, MAX_FILE_BYTES), source.circuit
        )
        circuit, notes = read_program(text, MAX_CIRCUIT_QUBITS if key == "adder" else MAX_N)
    return circuit, source._replace(source=text), [f"{key}: {note}" for note in notes]
