"""The result of a compiled job, put together from what each step found."""

import math
from dataclasses import dataclass

import numpy as np

from qconv.circuits.construction import Construction
from qconv.circuits.program import amplified_angle
from qconv.circuits.select import adder_name
from qconv.classical.arrays import Vector
from qconv.classical.pairs import to_pairs
from qconv.classical.transforms import rolled
from qconv.compiler.fingerprint import versions
from qconv.compiler.select.chooser import Chosen, Compiled
from qconv.devices import device_summary, faults
from qconv.devices.device import Device
from qconv.devices.faults import Forecast
from qconv.devices.native import NativeCircuit
from qconv.result import Result
from qconv.result.compiled import CircuitSummary, Compilation, Ideal, Readout, Stage
from qconv.store import now
from qconv.workflow.prepare.inputs import Resolved
from qconv.workflow.prepare.pricing import Quote


@dataclass(frozen=True)
class Findings:
    """What verification and pricing found of the chosen circuit."""

    circuits: dict[str, NativeCircuit]
    verified: str
    loss: float
    success: float | None
    forecast: Forecast | None
    quote: Quote
    notes: list[str]


def assembled(
    job_id: str, resolved: Resolved, chosen: Chosen, device: Device, found: Findings
) -> Result:
    """A result with the status `compiled`."""
    config, problem = resolved.config, resolved.inputs.problem
    compiled, output = chosen.compiled, problem.ideal()
    rounds, summary = compiled.program.rounds, _summary(compiled, device, found)
    turned = amplified_angle(compiled.construction.flag_probability() or 0.0, rounds)
    unfiltered = None if output is None else _unfiltered(resolved)
    return Result(
        id=job_id,
        status="compiled",
        created=now(),
        config=config.model_dump(mode="json", exclude={"sweep"}),
        versions=versions(),
        device=device_summary(device, found.circuits),
        circuit=summary,
        compilation=_compilation(resolved, chosen, summary, device, found.forecast),
        cost=found.quote.cost,
        readout=Readout(
            settings=list(found.circuits),
            shots=[found.quote.cost.shots or 0] * len(found.circuits),
            scale=compiled.construction.scale,
            quadrant=int(turned // (math.pi / 2)) if rounds else 0,
            axis_bits=list(problem.register.bits),
        ),
        ideal=Ideal(
            values=None if output is None else to_pairs(output * problem.unit),
            success_probability=found.success,
            shape=list(problem.output_shape),
            unfiltered=None if unfiltered is None else to_pairs(unfiltered.ravel()),
        ),
        upstream={key: to_pairs(state) for key, state in resolved.upstream.items()},
        notes=[*resolved.notes, *found.notes],
    )


def _summary(compiled: Compiled, device: Device, found: Findings) -> CircuitSummary:
    construction, main = compiled.construction, compiled.main
    problem, inversion = construction.inputs.problem, construction.inversion
    return CircuitSummary(
        encoding=construction.encoding,
        adder=adder_name(construction.adder),
        n=problem.n,
        flag_bits=construction.block.flag_count,
        qubits=len(main.qubits),
        two_qubit_gates=main.two_qubit_gates,
        depth=main.circuit.depth(),
        alpha=construction.forward.alpha * problem.kernel_norm,
        hqc=found.quote.hqc,
        verified=found.verified,
        loss=found.loss,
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


def _compilation(
    resolved: Resolved,
    chosen: Chosen,
    summary: CircuitSummary,
    device: Device,
    expected: Forecast | None,
) -> Compilation:
    compiled, (best, *others) = chosen.compiled, chosen.candidates
    native = Stage(
        name="native, with measurements",
        qubits=summary.qubits,
        gates=sum(summary.gates.values()),
        two_qubit_gates=summary.two_qubit_gates,
        depth=summary.depth,
    )
    if expected:
        best = best.model_copy(update={"fidelity": expected.fidelity, "rough": False})
    loaded = _loaded_signal(resolved, compiled.construction)
    return Compilation(
        stages=[*compiled.body.stages, native],
        split=compiled.body.split,
        error_budget=faults.error_budget(compiled.main, device),
        predicted_fidelity=expected.fidelity if expected else None,
        predicted_success_probability=expected.accepted if expected else None,
        prediction_method=expected.method if expected else None,
        candidates=[best, *others] if others or resolved.config.amplify == "auto" else [],
        tradeoff=chosen.tradeoff,
        loaded_signal=None if loaded is None else to_pairs(loaded.ravel()),
    )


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


def _loaded_signal(resolved: Resolved, construction: Construction) -> Vector | None:
    """What a lossy preparation loads, brought back to the shape and units of the given signal."""
    loaded, inputs = construction.approximation.signal, construction.inputs
    if loaded is None:
        return None
    register, layout = inputs.problem.register, resolved.vectors.layout
    vector = loaded.signal * construction.signal_scale * inputs.problem.signal_norm
    if inputs.signal_roll:
        vector = rolled(vector, tuple(-amount for amount in inputs.signal_roll), register)
    given = resolved.vectors.numbers["signal"].shape
    was_reversed = resolved.config.operator == "hermitian" and layout.operator != "hermitian"
    spans = resolved.vectors.convention.periods or given
    part = vector.reshape(register.shape)[
        tuple(slice(s, s + span) for s, span in zip(layout.signal_start, spans, strict=True))
    ]
    return (np.flip(part) if was_reversed else part)[tuple(map(slice, given))]
