"""The steps that plan one kernel's signed values: tiles, block, places on a chip, and shots."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qconv.classical.arrays import Reals, Vector, check_scale
from qconv.compiler.batch import Batch, CompiledCircuit
from qconv.compiler.body import check_width
from qconv.compiler.places import Place, places_for
from qconv.compiler.readout import PLAIN, with_measurements
from qconv.devices.device import Packing
from qconv.devices.faults import expected_errors
from qconv.errors import InputError
from qconv.experiments.carrier.experiment import CarrierExperiment
from qconv.experiments.conjugates import copies_of
from qconv.planning.base import (
    JobPlan,
    JobRequest,
    Prediction,
    ScheduledJob,
    check_encoding_convolves,
)
from qconv.planning.carrier.kernel import KernelChoice, as_compiled, choose_kernel
from qconv.planning.carrier.lossy import block_applied
from qconv.planning.carrier.notes import check_budget, kernel_too_long, notes_on
from qconv.planning.carrier.prediction import SnrModel, rough_probabilities
from qconv.planning.carrier.shapes import Tiled, TileRequest, rank_tile_shapes
from qconv.progress import log
from qconv.records.compiled import SnrCurve
from qconv.records.readout import Tiling
from qconv.records.tags import Tag


def plan_carrier(job: JobRequest) -> JobPlan:
    """Cut a job of one kernel into tiles, choose their block, and list their circuits."""
    request = tile_request(job)
    return plan_tiles(request, rank_tile_shapes(request))


def tile_request(job: JobRequest) -> TileRequest:
    """Return the request as this planner takes it, or refuse what a carrier cannot do."""
    config = job.config
    if not job.has_numbers:
        name = "kernel" if isinstance(job.inputs.signal, np.ndarray) else "signal"
        raise InputError(
            f"works on numbers, and the {name} is a quantum state. Give it as numbers, or remove "
            "tiles",
            "tiles",
        )
    if config.amplify not in (0, "auto"):
        raise InputError(
            "changes the output's scale from tile to tile, so values could not be read from it. "
            "Set amplify: 0, and encoding: auto to have more shots accepted",
            "amplify",
        )
    check_encoding_convolves(config)
    if job.inputs.problem.deconvolution and config.tiles not in (None, "auto"):
        raise InputError(
            "a deconvolution by QSVT cannot be tiled, because each of its outputs depends on the "
            "whole signal. Remove tiles, or set deconvolve.route: filter",
            "tiles",
        )
    # The least cost of an accepted shot is also the least error for each credit.
    return TileRequest(replace(job, options=replace(job.options, rounds=0, emulated_shots=0)))


def plan_tiles(request: TileRequest, ranked: Sequence[Tiled]) -> JobPlan:
    """Choose the block and list the circuits, for the best of the ranked tile shapes."""
    job, best = request.job, ranked[0]
    check_budget(request, best.model)
    exact = best.candidates[0]
    for warning in kernel_too_long(request, exact.errors, exact.two_qubit_gates):
        log.warning("%s", warning)
    if job.options.emulated:
        # The chooser then refuses a circuit past the emulator's limit before it compiles one.
        most = int(best.model.schedule(job.goal).shots.max())
        request = TileRequest(replace(job, options=replace(job.options, emulated_shots=most)))
    kernel = choose_kernel(request, ranked)
    experiment, device = kernel.model.experiment, job.device
    block = kernel.block.placed_for(experiment.signals[0, 0])
    assert block.template
    check_width(len(block.template.circuit.qubits), device, job.options.emulated)
    places = list[Place]()
    is_confined = block.device is not device
    if kernel.model.rules.packing is Packing.SIDE_BY_SIDE and is_confined:
        first = with_measurements(block.template, PLAIN, device)
        places = places_for(first, device) if len(experiment.order) > 1 else []
        places = places[: request.rules(experiment, 1.0, len(places) or 1).capacity]
    if places:
        # The noise differs from place to place, so each is measured. It costs no more time.
        experiment = replace(experiment, folded=len(places) * bool(experiment.folded))
        if experiment.checks:
            experiment = block_applied(experiment.with_checks(len(places)), block)
    if block.loader_gates and experiment.checks:
        experiment = experiment.with_loadable_checks(
            lambda signal: block.loader(signal)[1], block.amplitudes_of
        )
    placed = {
        tag: places[row % len(places)]
        for rows in (experiment.tags()[: len(experiment.order)], _check_tags(experiment))
        for row, tags in enumerate(rows)
        for tag in tags
        if places
    }
    batch = Batch(block, experiment.circuits(), placed, simulate=True)
    others = [
        _curve(tiled.model, False)
        for tiled in ranked
        if tiled.model.experiment.tiles is not experiment.tiles
    ]
    finish = partial(_schedule, request, kernel, experiment, len(places) or 1, others)
    return JobPlan([batch], finish)


def _check_tags(experiment: CarrierExperiment) -> list[list[Tag]]:
    return experiment.tags()[len(experiment.data_rows) :]


def _schedule(
    request: TileRequest,
    kernel: KernelChoice,
    experiment: CarrierExperiment,
    places: int,
    other_curves: Sequence[SnrCurve],
    circuits: Mapping[Tag, CompiledCircuit],
) -> ScheduledJob:
    """Pick the shots, with the circuits' own prices and noise in place of the formula's."""
    job, kept, count = request.job, experiment.tiles.kept, len(experiment.order)
    rows = [
        [copy for tag in tags for copy in copies_of(tag, job.conjugates)]
        for tags in experiment.tags()
    ]
    if kernel.block.loader_gates:
        tiles = experiment.tags()[:count]
        loaded = np.array([[circuits[tag].loaded for tag in tags] for tags in tiles])
        kernel, experiment = (
            as_compiled(request, kernel, loaded),
            replace(experiment, loaded=loaded),
        )
    first = circuits[rows[0][0]]
    errors = expected_errors(first.native, job.device)
    if experiment.checks:
        # A check's angles owe nothing to the data, so neither does the decoder's prior on noise.
        check = circuits[_check_tags(experiment)[0][0]].native
        experiment = replace(experiment, expected_errors=expected_errors(check, job.device))
    probabilities = rough_probabilities(experiment, kernel.amplitudes, errors)
    simulated = [[circuits[tag].probabilities for tag in row] for row in rows[: len(probabilities)]]
    is_simulated = True
    for row, found in zip(probabilities, simulated, strict=True):
        accepted = [own[0, kept] for own in found if own is not None]
        if len(accepted) == len(found):
            row[:] = np.reshape(accepted, (len(row), job.copies, -1)).mean(axis=1)
        else:
            is_simulated = False
    prices = np.array([[circuits[tag].price for tag in row] for row in rows])
    rules = request.rules(experiment, prices.max(), places)
    model = SnrModel(experiment, kernel.model.target, probabilities, prices, rules)
    check_budget(request, model)
    schedule = model.schedule(job.goal)
    scale = float(experiment.scales[0, 0]) * experiment.tiles.unit
    check_scale(scale, "the largest output that this kernel allows", "signal")

    def accepted_share(by_output: Reals) -> float:
        shares = (by_output[:count] * experiment.wanted[:, None]).sum(axis=-1).mean(axis=1)
        return float(np.average(shares, weights=schedule.by_row[:count]))

    noise = "of each circuit" if is_simulated else "from a cautious formula"
    prediction = Prediction(
        predicted_success_probability=accepted_share(probabilities),
        prediction_method=f"by decoding simulated shots, with the noise {noise}",
        predicted_snr=model.snr(schedule),
        snr_limit=model.cap,
        snr_curves=[_curve(model, True), *other_curves],
    )
    compiled = replace(kernel.chosen.compiled, main=first.native)
    return ScheduledJob(
        experiment.with_first_checks(schedule.check_rows),
        schedule.programs(rows, rules),
        replace(kernel.chosen, compiled=compiled, tradeoff=[]),
        round(job.copies * float(schedule.shots.mean())),
        scale,
        accepted_share(np.abs(kernel.amplitudes) ** 2),
        min(kernel.loss, 1.0),
        prediction,
        [
            *kernel_too_long(request, errors, first.native.two_qubit_gates),
            *notes_on(request, model, schedule),
        ],
        _tiling(experiment, job.channel_axis),
        _loaded_signal(experiment),
        loads_own_signal=False,
    )


def _tiling(experiment: CarrierExperiment, channel_axis: int | None) -> Tiling | None:
    if (tiles := experiment.tiles).shape is None:
        return None
    step = [own for axis, own in enumerate(tiles.grid.step) if axis != channel_axis]
    return Tiling(shape=list(tiles.shape), step=step, count=len(tiles.means))


def _loaded_signal(experiment: CarrierExperiment) -> Vector | None:
    """Return what lossy loaders make of an untiled job's signal. The carrier cancels in it."""
    if experiment.loaded is None or experiment.tiles.shape or len(experiment.tiles.means) > 1:
        return None
    reached, signals = experiment.loaded[0], experiment.signals[0]
    overlaps = (reached.conj() * signals).sum(axis=1) * experiment.lengths[0]
    mean = experiment.tiles.means[0] * experiment.kernel.used_inputs
    return np.asarray(mean + overlaps @ reached / len(signals))


def _curve(model: SnrModel, chosen: bool) -> SnrCurve:
    shape = model.experiment.tiles.shape
    points = {schedule.cost: snr for schedule, snr in model.curve}
    return SnrCurve(
        tile=list(shape) if shape else None,
        costs=list(points),
        snr=list(points.values()),
        chosen=chosen,
    )
