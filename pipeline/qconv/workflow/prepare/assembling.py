"""The result of a job that has been compiled and scheduled, whatever its experiment."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from qconv.classical.arrays import Array, Vector, infidelity, to_pairs
from qconv.classical.register import rolled
from qconv.compiler.batch import CompiledCircuit
from qconv.compiler.fingerprint import versions
from qconv.compiler.select.candidates import Compiled
from qconv.devices import device_summary, faults
from qconv.planning.base import JobRequest, ScheduledJob, exact_output
from qconv.planning.device_model import device_model
from qconv.records.base import Pair
from qconv.records.compiled import CircuitSummary, Compilation, Ideal, Stage, Verification, weakest
from qconv.records.readout import Readout
from qconv.records.scores import Cost
from qconv.records.tags import Tag
from qconv.result import Result
from qconv.scheduling.programs import ProgramPlan, ShotLoad, price_of
from qconv.store import now
from qconv.workflow.prepare.advice import advice, cheaper_choices, device_notes, unused_keys
from qconv.workflow.prepare.inputs import Resolved


def compiled_result(
    job_id: str,
    resolved: Resolved,
    request: JobRequest,
    scheduled: ScheduledJob,
    programs: Mapping[str, ProgramPlan],
    circuits: Mapping[Tag, CompiledCircuit],
) -> Result:
    """Return a result with the status `compiled`, and with no scores yet."""
    config, device, compiled = resolved.config, request.device, scheduled.chosen.compiled
    cost = _cost(request, scheduled, circuits)
    verification = weakest(circuit.verification for circuit in circuits.values())
    most = max(circuit.native.two_qubit_gates for circuit in circuits.values())
    summary = _circuit_summary(compiled, verification, scheduled.loss, cost, most)
    compilation = _compilation(resolved, scheduled, summary)
    # The calibration of thousands of circuits is stored only where it will be used.
    calibrated = circuits if "readout" in config.mitigation or not scheduled.tiling else {}
    return Result(
        id=job_id,
        status="compiled",
        created=now(),
        config=config.model_dump(mode="json", exclude={"sweep"}),
        source=resolved.source,
        versions=versions(),
        upstream={key: to_pairs(state) for key, state in resolved.upstream.items()},
        device=device_summary(device, {tag.name: circuits[tag].native for tag in calibrated}),
        circuit=summary,
        compilation=compilation._replace(
            device_model=device_model(scheduled.programs, circuits, device)
        ),
        cost=cost,
        readout=_readout(scheduled, programs, circuits),
        ideal=_ideal(resolved, request, scheduled.success),
        notes=[*resolved.notes, *_notes(resolved, request, scheduled, verification, cost)],
    )


def _cost(
    request: JobRequest, scheduled: ScheduledJob, circuits: Mapping[Tag, CompiledCircuit]
) -> Cost:
    loads = {tag: ShotLoad(own.price, own.native.broadcasts) for tag, own in circuits.items()}
    price, fees = price_of(scheduled.programs, loads, request.device)
    per_shot = next(iter(loads.values())).price
    return Cost(
        unit=request.device.tariff.unit,
        per_shot=per_shot,
        per_accepted_shot=per_shot / scheduled.success if scheduled.success else None,
        estimated=price,
        shots=scheduled.shots,
        circuits=len(scheduled.programs),
        flat=fees,
    )._replace(**scheduled.ceiling)


def _readout(
    scheduled: ScheduledJob,
    programs: Mapping[str, ProgramPlan],
    circuits: Mapping[Tag, CompiledCircuit],
) -> Readout:
    by_kernel = {tag.kernel: circuit.native for tag, circuit in circuits.items()}
    return Readout(
        settings=list(programs),
        shots=[program.shots for program in programs.values()],
        parts={name: [tag.name for tag in p.tags] for name, p in programs.items() if p.tags[1:]},
        tags={tag.name: tag for tag in circuits},
        registers=[
            (len(own.register("data")), len(own.register("flag"))) for own in by_kernel.values()
        ],
        decoder=scheduled.experiment.decoder(),
        tiles=scheduled.tiling,
        scale=scheduled.scale,
        axis_bits=list(scheduled.chosen.compiled.construction.inputs.problem.register.bits),
    )


def _notes(
    resolved: Resolved,
    request: JobRequest,
    scheduled: ScheduledJob,
    verification: Verification,
    cost: Cost,
) -> Iterator[str]:
    """Yield what the compiler could not do, the keys with no effect, and the planner's notes."""
    config, options, device = resolved.config, request.options, request.device
    compiled = scheduled.chosen.compiled
    if config.dynamic and device.coupling and "zne" in config.mitigation:
        yield "dynamic is not used, because zne cannot fold the waits for its measurements."
        resolved = replace(resolved, config=config._replace(dynamic=False))
    if config.conjugates is True and not request.conjugates:
        yield "conjugates is not used, because an input is supplied."
    if scheduled.loads_own_signal:
        yield from advice(resolved, options, scheduled.chosen, verification)
    else:
        if verification.skipped:
            yield f"The compiled circuits were {verification.text}."
        yield from unused_keys(resolved, options, compiled)
        yield from device_notes(config, options, compiled)
        yield from cheaper_choices(compiled.construction.inputs, options, device)
    yield from scheduled.notes
    budget, tariff = config.submit.max_cost, device.tariff
    if (
        budget is not None
        and device.family.is_paid(device.name)
        and cost.estimated > tariff.limit(budget)
    ):
        yield (
            f"submit.max_cost is {budget:g}, and the job would cost about {cost.estimated:,.2f} "
            f"{cost.unit}, so submit would refuse it. Raise it to "
            f"{math.ceil(tariff.margin * cost.estimated)}, or lower shots."
        )


def _ideal(resolved: Resolved, request: JobRequest, success: float | None) -> Ideal:
    """Return the exact answer in the user's units, where it is known."""
    axis, shape = resolved.channel_axis, list(resolved.inputs.problem.output_shape)
    if axis is not None:
        shape.insert(axis, len(resolved.problems[0]))
    shape = [len(resolved.problems), *shape] if resolved.is_bank else shape
    outputs = [exact_output(channels, axis) for channels in request.convolutions]
    if outputs[0] is None:
        return Ideal(values=None, success_probability=success, shape=shape)
    channels = [_unfiltered(resolved.select(0, own)) for own in range(len(resolved.problems[0]))]
    unfiltered = channels[0] if axis is None else np.stack(channels, axis)
    return Ideal(
        values=to_pairs(np.array(outputs).ravel()),
        success_probability=success,
        shape=shape,
        unfiltered=to_pairs(np.broadcast_to(unfiltered, shape).ravel()),
    )


def _circuit_summary(
    compiled: Compiled, verification: Verification, loss: float, cost: Cost, most_gates: int
) -> CircuitSummary:
    """Return how the first circuit is built and how large it is. `cost` is the whole job's."""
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
        most_two_qubit_gates=most_gates,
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


def _compilation(
    resolved: Resolved, scheduled: ScheduledJob, summary: CircuitSummary
) -> Compilation:
    """Return what the compiler did, and what the planner expects of the device."""
    chosen, prediction = scheduled.chosen, scheduled.prediction
    compiled, kernels = chosen.compiled, chosen.compiled.construction.inexact_kernel
    best, *others = chosen.candidates
    if prediction.predicted_fidelity is not None:
        best = best._replace(fidelity=prediction.predicted_fidelity, rough=False)
    loaded = None
    if scheduled.loaded_signal is not None:
        roll = compiled.construction.inputs.signal_roll if scheduled.loads_own_signal else ()
        loaded = _as_given(resolved, scheduled.loaded_signal, roll)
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
        **prediction._asdict(),
        candidates=[best, *others] if others or resolved.config.amplify == "auto" else [],
        loaded_signal=loaded,
        tradeoff=chosen.tradeoff,
        applied_kernel=to_pairs(kernels[0]) if kernels else None,
        given_kernel=to_pairs(kernels[1]) if kernels else None,
    )


def _unfiltered(resolved: Resolved) -> Array:
    """The signal as given, with the output's shape. Under `valid` it keeps its middle."""
    problem, signal = resolved.inputs.problem, resolved.vectors.numbers.get("signal")
    if signal is None:
        signal = resolved.upstream["signal"].reshape(problem.register.shape)
    lengths = resolved.vectors.layout.signal.shape or signal.shape
    for axis, (length, kept) in enumerate(zip(lengths, problem.kept_by_axis, strict=True)):
        excess = length - kept.stop if resolved.config.boundary == "valid" else 0
        indices = np.array(kept) + excess // 2
        inside = (indices >= 0) & (indices < signal.shape[axis])
        taken = np.moveaxis(signal.take(indices, axis, mode="clip"), axis, -1)
        signal = np.moveaxis(taken * inside, -1, axis)
    return signal


def _as_given(resolved: Resolved, loaded: Vector, roll: tuple[int, ...]) -> list[Pair]:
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
