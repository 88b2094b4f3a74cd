"""A config's vectors, circuits and settings as the inputs of the compiler."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from pytket.circuit import Circuit
from threadpoolctl import threadpool_limits

from qconv.circuits.adders import Adder
from qconv.circuits.block import Operand
from qconv.circuits.construction import Inputs
from qconv.circuits.gates import correlating
from qconv.classical.arrays import Vector, check_scale, padded, split_norm
from qconv.classical.problem import Deconvolution, Problem
from qconv.compiler.ir.simulator import TooWideError, output_state
from qconv.config import Config
from qconv.config.sources import CircuitVector
from qconv.config.vectors import KEYS, Vectors, input_files, read_circuit, read_vectors
from qconv.errors import blaming
from qconv.limits import MAX_VECTOR_N
from qconv.readers.objects import as_tuples
from qconv.records.machine import Source
from qconv.workflow.prepare.cautions import cautions
from qconv.workflow.prepare.user_adder import user_adder


@dataclass(frozen=True)
class Resolved:
    """A config with its files read, and the problem that it sets."""

    config: Config
    """It has n and every value in it, so it depends on no other file."""
    inputs: Inputs
    vectors: Vectors
    adder: Adder | None
    """The user's own, checked."""
    upstream: dict[str, Vector]
    """The state that each input circuit prepares, as the user gave it."""
    notes: list[str]
    source: Source
    """The files that were read and the signal's rate, which `config` no longer tells."""


def resolve(config: Config) -> Resolved:
    """Read a config's inputs, and bring them to unit length on the register."""
    circuits, notes = dict[str, Circuit](), list[str]()
    inlined: dict[str, Any] = {"sweep": None}
    for key in KEYS:
        if isinstance(source := getattr(config, key), CircuitVector):
            circuits[key], inlined[key], own_notes = read_circuit(source, key)
            notes += own_notes
    vectors = read_vectors(config, {key: circuit.n_qubits for key, circuit in circuits.items()})
    layout, n = vectors.layout, vectors.layout.register.n
    inlined |= {"n": n, "dimensions": vectors.convention.dimensions}
    inlined |= {key: as_tuples(array) for key, array in vectors.numbers.items()}

    operands: dict[str, Operand] = dict.fromkeys(KEYS)
    units: dict[str, Vector | None] = dict.fromkeys(KEYS)
    norms, upstream = dict.fromkeys(KEYS, 1.0), {}
    for key in vectors.numbers:
        units[key], norms[key] = split_norm(layout.register.holding(getattr(layout, key)))
        check_scale(norms[key], "this vector", key)
        operands[key] = units[key]
    for key, circuit in circuits.items():
        operands[key] = circuit
        if (state := _state(circuit, n)) is None:
            notes.append(
                f"{key}: the circuit is too large to simulate, so there is no ideal answer."
            )
        else:
            units[key] = upstream[key] = state
        if key == "kernel" and config.operator == "correlation":
            width = circuit.n_qubits if len(layout.register.bits) == 1 else n
            operands[key] = correlating(circuit, width)
            units[key] = None if state is None else padded(state[: 2**width][::-1].conj(), n)
    undo = config.deconvolve
    problem = Problem(
        layout.register,
        units["signal"],
        units["kernel"],
        norms["signal"],
        norms["kernel"],
        layout.operator,
        Deconvolution(**dict(undo)) if vectors.inverts else None,
        layout.shift,
        layout.crop,
    )
    inputs = Inputs(problem, operands["signal"], operands["kernel"])
    notes += [*vectors.notes, *cautions(config, vectors)]
    origin = Source(files=input_files(config))
    if read := vectors.signal:
        origin = origin._replace(rate=read.rate, full_scale=read.full_scale)
    adder, config, own_notes = user_adder(config, layout.register.bits)
    config = config._replace(**inlined)
    return Resolved(config, inputs, vectors, adder, upstream, notes + own_notes, origin)


def _state(circuit: Circuit, n: int) -> Vector | None:
    with suppress(TooWideError):
        return padded(output_state(circuit), n) if n <= MAX_VECTOR_N else None
    return None


@contextmanager
def working_on(config: Config) -> Iterator[None]:
    """The context of all work on a config.

    Errors name its file, and sums are taken in one order whatever the number of cores.
    """
    with blaming(config.path), threadpool_limits(1, "blas"):
        yield
