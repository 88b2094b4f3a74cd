"""A compiled job and the parts of its result, whatever its readout."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qconv.classical.arrays import Reals, Vector, infidelity, to_pairs
from qconv.classical.register import Answer, rolled
from qconv.compiler.fingerprint import versions
from qconv.compiler.select.candidates import Compiled
from qconv.compiler.select.chooser import Chosen
from qconv.devices import faults
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.records.base import Pair
from qconv.records.compiled import CircuitSummary, Compilation, Ideal, Stage, Verification
from qconv.records.scores import Cost
from qconv.result import Result
from qconv.store import now
from qconv.workflow.prepare.inputs import Resolved


@dataclass(frozen=True)
class CompiledJob:
    """A job that is ready for its shots."""

    result: Result
    circuits: Mapping[str, NativeCircuit]
    """By readout setting."""
    device: Device
    answer: Answer | None
    parts: Mapping[str, NativeCircuit] = field(default_factory=dict)
    """With `readout: values`, each small circuit by itself, on the qubits that it is packed on."""
    chances: Mapping[str, Reals] = field(default_factory=dict)
    """For narrow ones, each outcome's chance under the config's noise, by flag and data."""


def compiled_result(job_id: str, resolved: Resolved, notes: list[str], **parts: Any) -> Result:
    """A result with the status `compiled`: what the config says, `parts`, and more `notes`."""
    return Result(
        id=job_id,
        status="compiled",
        created=now(),
        config=resolved.config.model_dump(mode="json", exclude={"sweep"}),
        source=resolved.source,
        versions=versions(),
        upstream={key: to_pairs(state) for key, state in resolved.upstream.items()},
        notes=[*resolved.notes, *notes],
        **parts,
    )


def ideal_of(resolved: Resolved, success: float | None) -> Ideal:
    """The exact answer in the user's units, where it is known."""
    problem = resolved.inputs.problem
    output = problem.ideal()
    return Ideal(
        values=None if output is None else to_pairs(output * problem.unit),
        success_probability=success,
        shape=list(problem.output_shape),
        unfiltered=None if output is None else to_pairs(_unfiltered(resolved).ravel()),
    )


def circuit_summary(
    compiled: Compiled, verification: Verification, loss: float, cost: Cost
) -> CircuitSummary:
    """How a circuit is built and how large it is. `cost` is that of the whole job."""
    construction, main, device = compiled.construction, compiled.main, compiled.device
    problem, inversion = construction.inputs.problem, construction.inversion
    kernels = construction.inexact_kernel
    return CircuitSummary(
        encoding=construction.encoding,
        adder=construction.adder_name,
        n=problem.n,
        flag_bits=construction.block.flag_count,
        qubits=len(main.qubits),
        two_qubit_gates=main.two_qubit_gates,
        depth=main.circuit.depth(),
        alpha=construction.forward.alpha * problem.kernel_norm,
        hqc=device.job_cost([main], cost.shots or 0) if cost.unit == "HQC" else None,
        verified=verification.text,
        verification=verification,
        loss=loss,
        kernel_fidelity=1 - infidelity(*kernels) if kernels else 1.0,
        degree=inversion.polynomial.degree if inversion else None,
        condition_number=problem.condition_number,
        amplify=compiled.program.rounds,
        dynamic=main.is_dynamic,
        inputs={
            name: [(device.qubit(qubit).reg_name, [qubit]) for qubit in qubits]
            for name, qubits in compiled.body.inputs.items()
        },
        gates=main.gate_counts,
        physical_qubits=main.qubits,
    )


def compilation_of(chosen: Chosen, summary: CircuitSummary) -> Compilation:
    """What the compiler did, without any prediction."""
    compiled, kernels = chosen.compiled, chosen.compiled.construction.inexact_kernel
    native = Stage(
        name="native, with measurements",
        qubits=summary.qubits,
        gates=sum(summary.gates.values()),
        two_qubit_gates=summary.two_qubit_gates,
        depth=summary.depth,
    )
    return Compilation(
        stages=[*compiled.body.stages, native],
        split=compiled.body.split,
        error_budget=faults.error_budget(compiled.main, compiled.device),
        predicted_fidelity=None,
        predicted_success_probability=None,
        candidates=chosen.candidates,
        tradeoff=chosen.tradeoff,
        applied_kernel=to_pairs(kernels[0]) if kernels else None,
        given_kernel=to_pairs(kernels[1]) if kernels else None,
    )


def with_forecast(compilation: Compilation, chosen: Chosen, resolved: Resolved) -> Compilation:
    """`compilation` with what a job of one circuit adds: its forecast and the loaded signal."""
    (best, *others), changes = chosen.candidates, dict[str, Any]()
    if expected := chosen.compiled.forecast():
        best = best._replace(fidelity=expected.fidelity, rough=False)
        changes["predicted_fidelity"] = expected.fidelity
        changes["predicted_success_probability"] = expected.accepted
        changes["prediction_method"] = expected.method
    construction = chosen.compiled.construction
    if loaded := construction.approximation.signal:
        signal = loaded.signal * construction.signal_scale
        changes["loaded_signal"] = as_given(resolved, signal, construction.inputs.signal_roll)
    changes["candidates"] = [best, *others] if others or resolved.config.amplify == "auto" else []
    return compilation._replace(**changes)


def _unfiltered(resolved: Resolved) -> Vector:
    """The signal as given, with the output's shape. Under `valid` it keeps its middle."""
    problem, signal = resolved.inputs.problem, resolved.vectors.numbers.get("signal")
    if signal is None:
        signal = resolved.upstream["signal"].reshape(problem.register.shape)
    lengths = resolved.vectors.layout.signal.shape or signal.shape
    for axis, (length, wanted) in enumerate(zip(lengths, problem.output_shape, strict=True)):
        excess = length - wanted if resolved.config.boundary == "valid" else 0
        indices = np.arange(wanted) + excess // 2
        inside = (indices >= 0) & (indices < signal.shape[axis])
        taken = np.moveaxis(signal.take(indices, axis, mode="clip"), axis, -1)
        signal = np.moveaxis(taken * inside, -1, axis)
    return signal


def as_given(resolved: Resolved, loaded: Vector, roll: tuple[int, ...] = ()) -> list[Pair]:
    """A vector that was loaded after this `roll`, in the shape and units of the given signal."""
    problem, layout = resolved.inputs.problem, resolved.vectors.layout
    register = problem.register
    vector = rolled(loaded * problem.signal_norm, tuple(-amount for amount in roll), register)
    given = resolved.vectors.numbers["signal"].shape
    was_reversed = resolved.config.operator == "hermitian" and layout.operator != "hermitian"
    spans = resolved.vectors.convention.periods or given
    part = vector.reshape(register.shape)[
        tuple(slice(s, s + span) for s, span in zip(layout.signal_start, spans, strict=True))
    ]
    return to_pairs((np.flip(part) if was_reversed else part)[tuple(map(slice, given))].ravel())
