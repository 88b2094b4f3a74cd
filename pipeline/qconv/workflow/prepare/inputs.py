"""Resolves a config: reads its files and circuits, and builds the problems to compile."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pytket.circuit import Circuit
from threadpoolctl import threadpool_limits

from qconv.circuits.adders import Adder
from qconv.circuits.block import Operand
from qconv.circuits.construction import Inputs
from qconv.circuits.gates import correlating
from qconv.classical.arrays import Vector, check_scale, padded, split_norm
from qconv.classical.convention import described
from qconv.classical.problem import Deconvolution, Problem
from qconv.compiler.ir.simulator import TooWideError, output_state
from qconv.config import Config
from qconv.config.sources import CircuitVector
from qconv.config.vectors import KEYS, JobVectors, Vectors, input_files, read_circuit, read_vectors
from qconv.errors import InputError, naming_file
from qconv.limits import MAX_VECTOR_N
from qconv.readers.objects import as_tuples
from qconv.records.machine import Source
from qconv.workflow.prepare.cautions import cautions
from qconv.workflow.prepare.user_adder import user_adder


@dataclass(frozen=True)
class Resolved:
    """A config with its files read, and the problems that it sets."""

    config: Config
    """The config with every input written out, so that it depends on no other file."""
    inputs: Inputs
    """The compiler's inputs for the first kernel and the first channel."""
    vectors: Vectors
    """The arrays and the layout behind `inputs`."""
    adder: Adder | None
    """The user's own adder, verified."""
    upstream: dict[str, Vector]
    """The state that each input circuit prepares, as the user gave it."""
    notes: list[str]
    source: Source
    """The files that were read, and the signal's sample rate and times."""
    pairs: list[list[tuple[Inputs, Vectors]]]
    """`inputs` and `vectors` for every convolution, by kernel and then by channel."""

    @property
    def problems(self) -> list[list[Problem]]:
        """The problems by kernel and then by channel. All have one output shape.

        The problem of an all-zero channel has a zero `signal`, and a `signal_norm` of 0.
        """
        return [[inputs.problem for inputs, _ in row] for row in self.pairs]

    @property
    def is_bank(self) -> bool:
        """Whether the output has a first axis that counts the kernels."""
        return self.config.kernels is not None

    @property
    def channel_axis(self) -> int | None:
        """The axis of the channels within one kernel's output, counted from 0."""
        axis = self.config.channel_axis
        return None if axis is None else axis % (self.config.dimensions + 1)

    def select(self, kernel: int, channel: int) -> "Resolved":
        """Return a copy whose `inputs` and `vectors` are those of this kernel and channel."""
        inputs, vectors = self.pairs[kernel][channel]
        return replace(self, inputs=inputs, vectors=vectors)


def resolve(config: Config) -> Resolved:
    """Read a config's inputs, and normalise each on its register."""
    circuits, notes = dict[str, Circuit](), list[str]()
    inlined: dict[str, Any] = {"sweep": None}
    for key in KEYS:
        if isinstance(source := getattr(config, key), CircuitVector):
            circuits[key], inlined[key], own_notes = read_circuit(source, key)
            notes += own_notes
    job = read_vectors(config, {key: circuit.n_qubits for key, circuit in circuits.items()})
    register, upstream = job.pairs[0][0].layout.register, {}
    for key, circuit in circuits.items():
        if (state := _state(circuit, register.n)) is None:
            notes.append(
                f"{key}: the circuit is too large to simulate, so there is no ideal answer."
            )
        else:
            upstream[key] = state
    pairs = [[(_inputs(config, own, circuits, upstream), own) for own in row] for row in job.pairs]
    _check_output_shapes([[inputs.problem for inputs, _ in row] for row in pairs], config)
    inputs, vectors = pairs[0][0]
    notes += [*job.notes, *cautions(config, job)]
    origin = _source(config, job, inputs.problem)
    registers = {own.layout.register for row in job.pairs for own in row}
    if len(registers) > 1 and not isinstance(config.adder, str):
        raise InputError(
            "has one width, and these kernels need registers of several. Make the kernels equally "
            "long, or name a built-in adder",
            "adder",
        )
    adder, config, own_notes = user_adder(config, register.bits)
    config = config._replace(**inlined, **_inlined(config, job, len(registers) == 1))
    return Resolved(config, inputs, vectors, adder, upstream, notes + own_notes, origin, pairs)


def _inputs(
    config: Config, vectors: Vectors, circuits: Mapping[str, Circuit], states: Mapping[str, Vector]
) -> Inputs:
    """Build the compiler's inputs for one convolution. `states` are what `circuits` prepare."""
    layout, n = vectors.layout, vectors.layout.register.n
    operands: dict[str, Operand] = {key: circuits.get(key) for key in KEYS}
    units, norms = {key: states.get(key) for key in KEYS}, dict.fromkeys(KEYS, 1.0)
    for key in vectors.numbers:
        units[key], norms[key] = split_norm(layout.register.holding(getattr(layout, key)))
        if norms[key]:
            check_scale(norms[key], "this vector", key)
        operands[key] = units[key]
    if "kernel" in circuits and config.operator == "correlation":
        circuit, state = circuits["kernel"], states.get("kernel")
        width = circuit.n_qubits if len(layout.register.bits) == 1 else n
        operands["kernel"] = correlating(circuit, width)
        units["kernel"] = None if state is None else padded(state[: 2**width][::-1].conj(), n)
    problem = Problem(
        layout.register,
        units["signal"],
        units["kernel"],
        norms["signal"],
        norms["kernel"],
        layout.operator,
        Deconvolution(**dict(config.deconvolve)) if vectors.inverts else None,
        layout.shift,
        layout.crop,
        _stride(config, vectors.convention.dimensions),
    )
    return Inputs(problem, operands["signal"], operands["kernel"], untruncated=layout.untruncated)


def _stride(config: Config, dimensions: int) -> tuple[int, ...]:
    """The stride on each axis, or () if every output is kept."""
    steps = (config.stride,) * dimensions if isinstance(config.stride, int) else config.stride
    if len(steps) != dimensions:
        raise InputError("has two values, and the data have one axis. Give one number", "stride")
    return steps if max(steps) > 1 else ()


def _check_output_shapes(problems: list[list[Problem]], config: Config) -> None:
    """Refuse kernels or channels whose outputs could not be stacked in one array."""
    shapes = list(dict.fromkeys(problem.output_shape for row in problems for problem in row))
    if len(shapes) == 1:
        return
    sizes = " and ".join(map(described, shapes[:2]))
    if len({row[0].output_shape for row in problems}) > 1:
        raise InputError(
            f"under boundary: {config.boundary} they give outputs of {sizes} values, and a bank "
            "has one shape. Use boundary: same or reflect, or zero-pad the kernels to one size",
            "kernels",
        )
    raise InputError(
        f"the channels give outputs of {sizes} values. Use boundary: circular, or run one job for "
        "each channel",
        "channel_axis",
    )


def _inlined(config: Config, job: JobVectors, has_one_register: bool) -> dict[str, Any]:
    """The config keys that reading has settled, with the arrays written out."""
    first = job.pairs[0][0]
    arrays = {key: as_tuples(job.numbers[key]) for key in config.sources if key in job.numbers}
    keys: dict[str, Any] = {key: arrays.pop(key) for key in KEYS if key in arrays}
    keys |= {"kernels": tuple(arrays.values())} if arrays else {}
    keys |= {"n": first.layout.register.n} if has_one_register else {}
    keys |= {"rate": job.rate.hertz} if job.rate else {}
    return keys | {"dimensions": first.convention.dimensions}


def _source(config: Config, job: JobVectors, problem: Problem) -> Source:
    """Record the input files, and the sample rate, full scale and times of the signal."""
    source = Source(files=input_files(config), rate=job.rate.hertz if job.rate else None)
    if (signal := job.readings.get("signal")) is None:
        return source
    source = source._replace(full_scale=signal.full_scale)
    if (axis := signal.times) is None or signal.dimensions != 1:
        return source
    # Under `valid`, an output belongs to the middle of the samples that the kernel covers.
    count, length = len(axis.values), (problem.crop or problem.register.shape)[0]
    first = max(0, count - length) // 2 if config.boundary == "valid" else 0
    indices = first + np.array(problem.kept_by_axis[0])
    # Padding and a linear convolution's tail continue at the mean step.
    step = (axis.values[-1] - axis.values[0]) / max(1, count - 1)
    inside = np.minimum(indices, count - 1)
    times = axis.values[inside] + step * (indices - inside)
    stamps = axis.stamps and [axis.stamps[i] if i < count else "" for i in indices]
    return source._replace(times=times.tolist(), time_name=axis.name, time_stamps=stamps)


def _state(circuit: Circuit, n: int) -> Vector | None:
    with suppress(TooWideError):
        return padded(output_state(circuit), n) if n <= MAX_VECTOR_N else None
    return None


@contextmanager
def working_on(config: Config) -> Iterator[None]:
    """Name the config's file in any InputError, and keep BLAS to one thread.

    One thread adds in one order, so results do not depend on the number of cores.
    """
    with naming_file(config.path), threadpool_limits(1, "blas"):
        yield
