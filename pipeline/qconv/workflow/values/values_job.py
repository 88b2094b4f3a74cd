"""A config with `readout: values` as verified circuits, with their shots, price and SNR."""

from dataclasses import replace

import numpy as np

from qconv.classical.arrays import Reals, Vector, check_scale, to_pairs
from qconv.compiler.body import check_width
from qconv.compiler.parts import Place, SharedBlock, places_for
from qconv.devices import device_summary
from qconv.devices.device import Device, Packing
from qconv.devices.faults import expected_errors
from qconv.records.compiled import FOLDED, Decoding, Readout, SnrCurve, Tiling, weakest
from qconv.records.scores import Cost
from qconv.scoring import before_shots
from qconv.scoring.values import snr_control
from qconv.values.outlook import Outlook, rough_chances
from qconv.values.plan import Plan
from qconv.values.shots import Schedule
from qconv.workflow.prepare.assembling import (
    CompiledJob,
    as_given,
    circuit_summary,
    compilation_of,
    compiled_result,
    ideal_of,
)
from qconv.workflow.prepare.inputs import Resolved
from qconv.workflow.prepare.single_job import compile_options
from qconv.workflow.values.circuits import Kernel, Packs, Part, compiled_parts, kernel_for
from qconv.workflow.values.snr_advice import advice, check_budget, waits_unfolded
from qconv.workflow.values.tiling import Request, check_request, weighed


def compile_values(resolved: Resolved, device: Device, job_id: str, emulated: bool) -> CompiledJob:
    """Cut, choose, compile, verify and price a job of signed values."""
    check_request(resolved)
    config, problem = resolved.config, resolved.inputs.problem
    # The least cost of an accepted shot is also the least error for each credit.
    choices = replace(compile_options(resolved, device, emulated), rounds=0, emulated_shots=0)
    if waits_unfolded(config, device):
        choices = replace(choices, dynamic=False)
    request = Request(config, problem, choices, device)
    estimate, *others = weighed(request)
    check_budget(request, estimate)
    kernel = kernel_for(request, estimate)
    outlook, parts = _compiled(request, kernel)
    check_budget(request, outlook)
    schedule, plan = outlook.schedule(request.goal), outlook.plan
    readout = _readout(outlook, schedule, problem.unit)
    check_scale(readout.scale, "the largest output that this kernel allows", "signal")

    assert readout.decoding
    rows = zip(readout.decoding.parts(), parts, strict=True)
    named = {name: part for names, own in rows for name, part in zip(names, own, strict=True)}
    natives = {name: part.native for name, part in named.items()}
    circuits = Packs({s: [natives[name] for name in readout.parts_of(s)] for s in readout.settings})
    plain = len(plan.order)
    shots = np.broadcast_to(schedule.by_tile[:plain, None], outlook.scales.shape)

    def accepted(chances: Reals) -> float:
        return float(np.average((chances * plan.wanted[:, None]).sum(axis=-1), weights=shots))

    success = accepted(np.abs(kernel.amplitudes) ** 2)
    cost = Cost(
        unit=device.tariff.unit,
        per_shot=parts[0][0].price,
        per_accepted_shot=parts[0][0].price / success,
        estimated=schedule.cost,
        shots=round(float(schedule.shots.mean())),
        circuits=len(circuits),
        flat=schedule.fees,
    )
    chosen = replace(kernel.chosen, tradeoff=[])
    chosen = replace(chosen, compiled=replace(chosen.compiled, main=parts[0][0].native))
    verification = weakest(part.verification for part in named.values())
    summary = circuit_summary(chosen.compiled, verification, min(kernel.loss, 1.0), cost)
    is_simulated = all(part.chances is not None for part in named.values())
    snr = outlook.snr(schedule)
    predictions: dict[str, object] = {
        "predicted_snr": snr,
        "snr_limit": outlook.cap,
        "snr_curves": [_curve(one, one is outlook) for one in (outlook, *others)],
        "predicted_success_probability": accepted(outlook.chances[:plain]),
        "prediction_method": "by decoding simulated shots, with the noise "
        + ("of each circuit" if is_simulated else "from a cautious formula"),
        "candidates": chosen.candidates if len(chosen.candidates) > 1 else [],
    }
    if kernel.block.loading_loss and plan.tiles.shape is None:
        predictions["loaded_signal"] = as_given(resolved, _loaded(kernel.block, plan))
    result = compiled_result(
        job_id,
        resolved,
        device=device_summary(device, natives if "readout" in config.mitigation else {}),
        circuit=summary,
        compilation=compilation_of(chosen, summary)._replace(**predictions),
        cost=cost,
        readout=readout,
        ideal=ideal_of(resolved, success),
        notes=[*advice(resolved, request, chosen, outlook, cost, snr, verification)],
    )
    fidelity = result.fidelity._replace(snr_control=snr_control(result))
    result = before_shots(result._replace(fidelity=fidelity))
    chances = {name: part.chances for name, part in named.items() if part.chances is not None}
    return CompiledJob(result, circuits, device, None, natives, chances)


def _loaded(block: SharedBlock, plan: Plan) -> Vector:
    """What the lossy loaders of an untiled job make of its signal. The carrier cancels in it."""
    signals = plan.signals[0]
    reached = np.array([block.loader(signal)[1] for signal in signals])
    overlaps = (reached.conj() * signals).sum(axis=1) * plan.lengths[0]
    return np.asarray(plan.tiles.means[0] + overlaps @ reached / len(signals))


def _compiled(request: Request, kernel: Kernel) -> tuple[Outlook, list[list[Part]]]:
    """Every part, and the outlook with their own prices and noise in place of the formula's."""
    outlook, device = kernel.outlook, request.device
    plan, places = outlook.plan, list[Place]()
    block = kernel.block.settled_by(plan.signals[0, 0])
    assert block.like
    check_width(len(block.like.circuit.qubits), device, request.choices.emulated)
    is_confined = block.device is not device
    if request.packing is Packing.SIDE_BY_SIDE and is_confined and len(plan.order) > 1:
        places = places_for(block.compiled(plan.signals[0, 0])[0], device)
    terms = request.terms(plan, len(places) or 1)
    if places and plan.folded:
        # The gain differs from place to place, so each is measured. It costs no more time.
        plan = replace(plan, folded=terms.capacity)
    parts = compiled_parts(block, plan, places[: terms.capacity], device)
    figures, kept = kernel.chosen.compiled.figures, plan.tiles.problem.kept
    errors = request.choices.noise * expected_errors(parts[0][0].native, device)
    chances = rough_chances(plan, kernel.amplitudes, errors, figures.flag_bits)
    for row, sign in np.ndindex(chances.shape[:2]):
        if (own := parts[row][sign].chances) is not None:
            chances[row, sign] = own[0, kept]
    prices = np.array([[part.price for part in row] for row in parts])
    outlook = replace(outlook, plan=plan, chances=chances, prices=prices, terms=terms)
    if request.is_real and not plan.folded:
        # The same circuits can be decoded either way, and their own noise may favour the other.
        other = replace(outlook, plan=replace(plan, linear=not plan.linear))
        outlook = min(outlook, other, key=lambda one: one.rank(request.goal))
    return outlook, parts


def _readout(outlook: Outlook, schedule: Schedule, unit: float) -> Readout:
    """The job's circuits by name, and all that decodes their counts."""
    plan, tiles = outlook.plan, outlook.plan.tiles
    decoding = Decoding(
        unit=unit,
        step=list(tiles.grid.step),
        kept=tiles.problem.kept.tolist(),
        reference=to_pairs(plan.reference),
        offsets=to_pairs(tiles.offsets if len(plan.signs) > 2 else np.asarray(tiles.offsets.real)),
        tiles=plan.order.tolist(),
        signs=plan.signs,
        strengths=plan.strengths.tolist(),
        scales=outlook.scales.tolist(),
        linear=plan.linear,
        folded=plan.folded,
    )
    names, shots, packs = decoding.parts(), dict[str, int](), {}
    for run, (start, size) in enumerate(zip(schedule.starts, schedule.sizes, strict=True)):
        for sign, *members in zip(plan.signs, *names[start : start + size], strict=True):
            setting = members[0]
            if size > 1:
                setting = f"pack{run}-{sign}" + FOLDED * int(start >= len(plan.order))
                packs[setting] = members
            shots[setting] = int(schedule.shots[run])
    tiling = None
    if tiles.shape:
        tiling = Tiling(shape=list(tiles.shape), step=decoding.step, count=len(tiles.means))
    return Readout(
        settings=list(shots),
        shots=list(shots.values()),
        parts=packs,
        tiles=tiling,
        decoding=decoding,
        scale=float(outlook.scales[0, 0]) * unit,
        axis_bits=list(tiles.problem.register.bits),
    )


def _curve(outlook: Outlook, chosen: bool) -> SnrCurve:
    shape = outlook.plan.tiles.shape
    points = {schedule.cost: snr for schedule, snr in outlook.curve}
    return SnrCurve(
        tile=list(shape) if shape else None,
        costs=list(points),
        snr=list(points.values()),
        chosen=chosen,
    )
