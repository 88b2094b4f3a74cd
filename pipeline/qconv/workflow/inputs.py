"""A config's vectors, circuits and settings as the inputs of the compiler."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pytket.circuit import Circuit

from qconv.circuits.block import Operand
from qconv.circuits.construction import Inputs
from qconv.classical.arrays import Vector, padded, split_norm
from qconv.classical.problem import Deconvolution, Problem
from qconv.compiler.simulator import TooWideError, output_state
from qconv.config import Config
from qconv.config.sources import CircuitVector
from qconv.config.vectors import KEYS, read_vectors
from qconv.errors import InputError
from qconv.limits import MAX_FILE_BYTES, MAX_VECTOR_N
from qconv.readers.circuits import parse_circuit
from qconv.readers.text import read_text


@dataclass(frozen=True)
class Resolved:
    """`config` has n and every value in it, so it depends on no other file."""

    config: Config
    inputs: Inputs
    notes: list[str]


def resolve(config: Config) -> Resolved:
    circuits, notes = dict[str, Circuit](), list[str]()
    inlined: dict[str, Any] = {"sweep": None}
    for key in KEYS:
        if isinstance(source := getattr(config, key), CircuitVector):
            try:
                text = source.source or read_text(source.circuit, MAX_FILE_BYTES)
                circuits[key], had_measurements = parse_circuit(text)
            except ValueError as error:
                reason = error.message if isinstance(error, InputError) else error
                raise InputError(f"{source.circuit}: {reason}", key) from None
            inlined[key] = source.model_copy(update={"source": text})
            if had_measurements:
                notes.append(f"{key}: the circuit's final measurements are left off.")
    vectors = read_vectors(config, {key: circuit.n_qubits for key, circuit in circuits.items()})
    n = inlined["n"] = vectors.n
    states: dict[str, Operand] = {**dict.fromkeys(KEYS), **circuits}
    units: dict[str, Vector | None] = dict.fromkeys(KEYS)
    norms = dict.fromkeys(KEYS, 1.0)
    for key, values in vectors.numbers.items():
        inlined[key] = tuple(values.tolist())
        units[key], norms[key] = split_norm(padded(values, n))
        states[key] = units[key]
    for key, circuit in circuits.items():
        with suppress(TooWideError):
            units[key] = padded(output_state(circuit), n) if n <= MAX_VECTOR_N else None
        if units[key] is None:
            notes.append(
                f"{key}: the circuit is too large to simulate, so there is no ideal answer."
            )
    undo = config.deconvolve
    problem = Problem(
        n,
        units["signal"],
        units["kernel"],
        norms["signal"],
        norms["kernel"],
        config.operator,
        Deconvolution(undo.route, undo.epsilon, undo.threshold)
        if config.task == "deconvolve"
        else None,
    )
    inputs = Inputs(problem, states["signal"], states["kernel"])
    return Resolved(config.model_copy(update=inlined), inputs, notes + vectors.notes)
