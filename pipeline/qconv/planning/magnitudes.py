"""The planner of the readouts `distribution`, `state` and `amplitudes`: one circuit's settings."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from qconv.circuits.construction import Construction
from qconv.classical.arrays import check_scale
from qconv.classical.register import Answer
from qconv.compiler.batch import Batch, CompiledCircuit
from qconv.compiler.blocks import WholeCircuit
from qconv.compiler.body import check_width
from qconv.compiler.select.candidates import Compiled
from qconv.compiler.select.chooser import Chosen, choose
from qconv.compiler.select.sizing import CompileOptions
from qconv.emulators import methods
from qconv.errors import InputError, VerificationError
from qconv.experiments.bases.amplitudes import AmplitudeDecoder
from qconv.experiments.length import length_shots
from qconv.experiments.magnitudes.decoder import MagnitudeDecoder
from qconv.experiments.magnitudes.experiment import MagnitudeExperiment
from qconv.limits import MAX_SHOTS
from qconv.planning.base import JobPlan, JobRequest, Prediction, ScheduledJob
from qconv.planning.state_model import approximation_error, has_real_output
from qconv.planning.warnings import pointer_to_tiles
from qconv.records.scores import GOOD_CEILING
from qconv.records.tags import Tag
from qconv.scheduling.programs import ProgramPlan, ShotLoad, price_of
from qconv.scoring.baselines import accepted_for_ceiling, round_up

USUAL_SHOTS = 4000
"""For `shots: auto` where the output is not known. It is the default of `shots`."""


def plan_magnitudes(request: JobRequest) -> JobPlan:
    """Choose the job's one circuit, and list the settings in which it is measured."""
    config, problem, answer = request.config, request.inputs.problem, request.inputs.answer
    if config.readout == "state" and answer is None:
        raise InputError(
            "state measures against the ideal answer, which these inputs do not have. "
            "Use distribution or amplitudes",
            "readout",
        )
    chosen = chosen_circuit(request)
    compiled = chosen.compiled
    decoder = MagnitudeDecoder(
        axis_bits=list(problem.register.bits),
        flag_bits=compiled.construction.block.flag_count,
        shape=list(problem.output_shape),
        scale=compiled.construction.scale,
        rounds=compiled.program.rounds,
    )
    if config.readout == "amplitudes":
        decoder = AmplitudeDecoder(
            **decoder.model_dump(exclude={"kind"}),
            real=has_real_output(compiled.construction),
            approximation_error=approximation_error(compiled.construction),
        )
    scored_against = answer.state if answer and config.readout == "state" else None
    experiment = MagnitudeExperiment(decoder, scored_against)
    batch = Batch(WholeCircuit(compiled, request.options), experiment.circuits())
    return JobPlan([batch], partial(_schedule, request, chosen, experiment))


def chosen_circuit(request: JobRequest) -> Chosen:
    """Return the best circuit that prepares the job's own signal, if it is within the limits."""
    chosen = choose(request.inputs, request.options, request.device)
    check_width(len(chosen.compiled.main.qubits), request.device, request.options.emulated)
    scale = chosen.compiled.construction.scale
    check_scale(scale, "the largest output that this kernel allows", "signal")
    return chosen


def checked_loss(construction: Construction, options: CompileOptions) -> float:
    """Return the loss against the exact answer. Raises if it is over a tolerance that was set."""
    loss = construction.loss()
    if options.tolerance and not loss <= options.tolerance:
        raise VerificationError(
            f"verification failed: the compiled circuit loses {loss:.3g} of state fidelity, and "
            f"the tolerance is {options.tolerance:g}. Nothing was run or sent. Set tolerance: 0, "
            "and please report this config"
        )
    return loss if construction.inputs.untruncated is None else construction.shortfall()


def _schedule(
    request: JobRequest,
    chosen: Chosen,
    experiment: MagnitudeExperiment,
    circuits: Mapping[Tag, CompiledCircuit],
) -> ScheduledJob:
    compiled, construction = chosen.compiled, chosen.compiled.construction
    loads = {tag: ShotLoad(own.price, own.native.broadcasts) for tag, own in circuits.items()}

    def programs(shots: int) -> list[ProgramPlan]:
        wanted = {tag: length_shots(shots) if tag.role == "length" else shots for tag in circuits}
        return [ProgramPlan([tag], -(-own // request.copies)) for tag, own in wanted.items()]

    def price(shots: int) -> float:
        return price_of(programs(shots), loads, request.device)[0]

    success = construction.success_probability(compiled.program.rounds)
    forecast, wanted = compiled.forecast(), None
    if (answer := request.inputs.answer) and success and forecast:
        wanted = _shots_for_ceiling(answer, min(success, forecast.accepted))
    shots, notes = request.config.shots, list[str]()
    if shots == "auto":
        shots, notes = _automatic_shots(wanted, circuits, request)
    loaded = construction.approximation.signal
    return ScheduledJob(
        experiment,
        programs(shots),
        chosen,
        shots,
        construction.scale,
        success,
        checked_loss(construction, request.options),
        whole_circuit_prediction(compiled),
        [*notes, *pointer_to_tiles(request, compiled.main.two_qubit_gates)],
        loaded_signal=loaded.signal * construction.signal_scale if loaded else None,
        ceiling=_ceiling(wanted, price),
    )


def whole_circuit_prediction(compiled: Compiled) -> Prediction:
    """Return the accepted share and state fidelity that a job's own circuit should reach."""
    if (forecast := compiled.forecast()) is None:
        return Prediction()
    return Prediction(forecast.accepted, forecast.fidelity, forecast.method)


def _ceiling(wanted: int | None, price: Callable[[int], float]) -> dict[str, float | None]:
    if wanted is None:
        return {}
    # Past the limit on shots, it is as if the job were repeated.
    within = min(wanted, MAX_SHOTS)
    return {"shots_for_ceiling": wanted, "estimated_for_ceiling": price(within) * wanted / within}


def _shots_for_ceiling(answer: Answer, share: float) -> int:
    """Return the shots at which a flawless device would score `GOOD_CEILING`."""
    accepted = accepted_for_ceiling(np.abs(answer.state[answer.kept]) ** 2, GOOD_CEILING)
    # The accepted shots vary from run to run, and a share under 1 is itself a prediction.
    spare = 3 * math.sqrt(accepted * max(1 - share, 0)) + 0.05 * accepted * max(1 - share, 0)
    return round_up((accepted + spare) / max(share, 1e-12))


def _automatic_shots(
    wanted: int | None, circuits: Mapping[Tag, CompiledCircuit], request: JobRequest
) -> tuple[int, list[str]]:
    """Return the shots for `shots: auto`, and a note if they are not the `wanted` ones."""
    config, device, copies = request.config, request.device, request.copies
    natives = [own.native for own in circuits.values()]
    caps = {
        "the limit on shots": MAX_SHOTS,
        "the vendor's limits on one job": copies * device.most_shots(natives, None),
    }
    if (budget := config.submit.max_cost) is not None and device.noisy:
        caps["submit.max_cost"] = copies * device.most_shots(natives, budget)
    if request.options.emulated:
        limits = (methods.shot_limit(native, device, config.noise_factor) for native in natives)
        caps["the emulator's limit"] = copies * min(limits)
    tightest = min(caps, key=caps.__getitem__)
    shots = max(min(wanted or USUAL_SHOTS, caps[tightest]), 1)
    if wanted is None:
        return shots, [f"shots: auto chose {shots:,}, because the output is not known."]
    if shots == wanted:
        return shots, []
    return shots, [
        f"shots: auto chose {shots:,} because of {tightest}. "
        f"A shot ceiling of {GOOD_CEILING} takes {wanted:,}."
    ]
