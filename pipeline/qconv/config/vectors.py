"""The two inputs of a config as arrays, and their layout on a register."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from qconv.classical.arrays import Shape, Vector, check_scale, split_norm
from qconv.classical.causal import lay_out_deconvolution
from qconv.classical.convention import NDIMAGE_BOUNDARIES, Convention, Input, Quantum, qubits_for
from qconv.classical.layout import Layout, check_vector_qubits, lay_out
from qconv.classical.register import Register
from qconv.config.model import Config
from qconv.config.presets import Preset
from qconv.config.reading import KEYS, naming, read_numbers
from qconv.errors import InputError
from qconv.readers.request import Reading, check_length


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
