"""The planner of `readout: values` for an output that no carrier can be added to.

That is so where the signal or the kernel is a quantum state, and under amplification. The job's one
circuit is then measured in several product bases.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from qconv.circuits.construction import Inputs
from qconv.compiler.batch import Batch, CompiledCircuit
from qconv.compiler.blocks import WholeCircuit
from qconv.compiler.places import Place, places_for
from qconv.compiler.select.candidates import Compiled
from qconv.compiler.select.chooser import Chosen
from qconv.config import Config
from qconv.devices.device import Packing
from qconv.errors import InputError
from qconv.experiments.bases.decoder import BasisDecoder
from qconv.experiments.bases.experiment import BasisExperiment
from qconv.experiments.bases.product import measurement_axes
from qconv.experiments.conjugates import copies_of
from qconv.limits import MAX_SHOTS
from qconv.planning.base import JobPlan, JobRequest, ScheduledJob, check_encoding_convolves
from qconv.planning.bases_prediction import BasisJobModel
from qconv.planning.magnitudes import checked_loss, chosen_circuit, whole_circuit_prediction
from qconv.planning.state_model import approximation_error, has_real_output
from qconv.planning.targets import LEVELS, Quote, budget_too_small, short_of_target
from qconv.records.compiled import SnrCurve
from qconv.records.tags import Tag
from qconv.scheduling.programs import packing_rules

MAX_BASES_N = 10
"""The most data qubits. The fit takes under a second at 8 and about ten at 10, where 20 dB of a
complex output already take 100,000 accepted shots."""


def needs_bases(config: Config, inputs: Inputs) -> bool:
    """Return whether a job's values must be read in several bases, and not against a carrier."""
    if config.readout != "values" or config.kernels or config.channel_axis is not None:
        return False
    if all(isinstance(own, np.ndarray) for own in (inputs.signal, inputs.kernel)):
        return config.amplify not in (0, "auto") and config.tiles is None
    return config.tiles in (None, "auto")


def plan_bases(request: JobRequest) -> JobPlan:
    """Choose the job's one circuit, and list the bases in which it is measured."""
    _refuse_what_bases_cannot_do(request)
    chosen, problem = chosen_circuit(request), request.inputs.problem
    compiled, construction = chosen.compiled, chosen.compiled.construction
    real = has_real_output(construction)
    experiment = BasisExperiment(
        BasisDecoder(
            axes=measurement_axes(problem.n, real).tolist(),
            real=real,
            kept=problem.kept.tolist(),
            shape=list(problem.output_shape),
            scale=construction.scale,
            flag_bits=construction.block.flag_count,
            rounds=compiled.program.rounds,
            approximation_error=approximation_error(construction),
        )
    )
    specs = experiment.circuits()
    bases = [spec.tag for spec in specs if spec.tag.role == "data"]
    places = _places(request, compiled, len(bases))
    placed = {tag: places[index % len(places)] for index, tag in enumerate(bases) if places}
    batch = Batch(WholeCircuit(compiled, request.options), specs, placed)
    return JobPlan([batch], partial(_schedule, request, chosen, experiment, len(places) or 1))


def _refuse_what_bases_cannot_do(request: JobRequest) -> None:
    config, n = request.config, request.inputs.problem.n
    if n > MAX_BASES_N:
        cure = "Set amplify: 0" if request.has_numbers else "Use amplitudes or distribution"
        raise InputError(
            f"values of a quantum state are fitted up to n = {MAX_BASES_N}, and this job has "
            f"n = {n}. {cure}",
            "readout",
        )
    if "zne" in config.mitigation:
        raise InputError(
            "zne undoes the gain of values that are read against a carrier. These are fitted over "
            "a background, which already takes that gain out. Remove zne",
            "mitigation",
        )
    check_encoding_convolves(config)


def _places(request: JobRequest, compiled: Compiled, bases: int) -> list[Place]:
    """Return the places on a chip where several bases run side by side, if they do."""
    device, pack = request.device, request.config.pack
    if not pack or device.family.packing is not Packing.SIDE_BY_SIDE or compiled.body.inputs:
        return []
    linked = {q for step in compiled.main.instructions if step.qubits[1:] for q in step.qubits}
    if linked != set(compiled.main.qubits):
        return []
    places = places_for(compiled.main, device)
    return places[: packing_rules(device, pack, bases, [1.0], len(places)).capacity]


def _schedule(
    request: JobRequest,
    chosen: Chosen,
    experiment: BasisExperiment,
    places: int,
    circuits: Mapping[Tag, CompiledCircuit],
) -> ScheduledJob:
    """Pack the circuits and pick their shots."""
    compiled, construction, goal = chosen.compiled, chosen.compiled.construction, request.goal
    decoder = experiment.decoder()
    rows = [copies_of(spec.tag, request.conjugates) for spec in experiment.circuits()]
    dearest = [max(own.price for own in circuits.values())] * request.copies
    # A supplied state is put in front of each program by its owner, so it runs one circuit.
    pack = False if compiled.body.inputs else request.config.pack
    rules = packing_rules(request.device, pack, len(decoder.axes), dearest, places)
    model = BasisJobModel(request, compiled, decoder, circuits, rows, rules)
    if goal.mean_shots:
        shots = -(-goal.mean_shots // request.copies)
    elif (least := model.price(1)) > goal.budget:
        raise budget_too_small(request, len(circuits), least)
    else:
        shots = model.shots_for(goal.snr, goal.budget)
    levels = [min(int(level), MAX_SHOTS) for level in LEVELS]
    curve = {model.price(level): model.snr(level) for level in levels}
    prediction = whole_circuit_prediction(compiled)
    prediction = prediction._replace(
        prediction_method=prediction.prediction_method or "for a white output and random flags",
        predicted_snr=model.snr(shots),
        snr_limit=model.cap,
        snr_curves=[SnrCurve(tile=None, costs=list(curve), snr=list(curve.values()), chosen=True)],
    )
    loaded = construction.approximation.signal
    return ScheduledJob(
        experiment,
        model.programs(shots),
        replace(chosen, compiled=replace(compiled, main=circuits[rows[0][0]].native)),
        goal.mean_shots or shots * request.copies,
        construction.scale,
        construction.success_probability(decoder.rounds),
        checked_loss(construction, request.options),
        prediction,
        [*_notes(model), *([] if goal.mean_shots else _notes_on_shots(model, shots))],
        loaded_signal=loaded.signal * construction.signal_scale if loaded else None,
    )


def _notes(model: BasisJobModel) -> Iterator[str]:
    """Yield the rule for the overall phase, and the keys that have no effect."""
    from qconv.experiments.bases.phases import PHASE_RULE

    config, device, rules = model.request.config, model.request.device, model.rules
    scored = " The SNR alone is taken after turning the values by the one phase that fits best."
    yield PHASE_RULE + scored * bool(model.request.inputs.answer)
    if config.tiles == "auto":
        yield "tiles is not used, because a quantum state cannot be cut into tiles."
    if rules.packing is Packing.SIDE_BY_SIDE and rules.capacity > 1:
        yield (
            f"{rules.capacity} bases run side by side, with idle qubits between them. Crosstalk "
            "between them is not modelled, so the machine may do worse than predicted."
        )
    elif config.pack is True and rules.capacity == 1:
        yield f"pack is not used, because these circuits gain nothing by it on {device.name}."


def _notes_on_shots(model: BasisJobModel, shots: int) -> Iterator[str]:
    """Yield why `shots: auto` may not reach its target."""
    request, snr, target = model.request, model.snr(shots), model.request.goal.snr
    if request.inputs.answer is None:
        yield (
            f"The output is not known, so shots: auto assumes that 1 shot in "
            f"{2**model.decoder.flag_bits:,} is accepted. The error bars will show the SNR that "
            "was reached, and qconv extend adds shots."
        )
    if snr < target:
        free = model.shots_for(target)
        bought, unlimited = (Quote(model.snr(own), model.price(own)) for own in (shots, free))
        cures = {"amplify: 0": model.decoder.rounds}
        yield from short_of_target(request, bought, unlimited, model.cap, cures, free == shots)
