"""What a compiled job should cost, and how well it should do on its device."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qconv.analysis.baselines import accepted_for_ceiling, round_up
from qconv.classical.register import Answer
from qconv.config import Config
from qconv.counts import MAIN
from qconv.devices import faults, prices
from qconv.devices.device import Device
from qconv.devices.faults import Forecast
from qconv.devices.native import NativeCircuit
from qconv.emulators import methods
from qconv.emulators.channels import NoiseModel
from qconv.emulators.sampling import FEWEST_SAMPLES, Scorer
from qconv.limits import MAX_EMULATOR_QUBITS, MAX_SHOTS
from qconv.result.scores import GOOD_CEILING, Cost

FORECAST_MARGIN = 0.015
"""Errors are sampled until both 95% intervals are this tight, or the time is spent."""
FORECAST_SECONDS = 1.5
MOST_FORECAST_SECONDS = 4.0
"""If even the fewest samples take longer, the formula is used. Time is counted, not measured."""
MOST_FORECAST_GATES = 5000
ESTIMATE_SLACK = 1.5
"""The most by which a count of gates before compiling should be too high."""
USUAL_SHOTS = 4000
"""For `shots: auto` where the output is not known."""


@dataclass(frozen=True)
class Quote:
    """The price of a job."""

    cost: Cost
    hqc: float | None
    """Of the main circuit alone, on a machine that bills in HQC."""
    notes: list[str]


def forecast(
    native: NativeCircuit,
    device: Device,
    answer: Answer,
    success: float,
    loss: float,
    noise: float = 1.0,
) -> Forecast:
    """What `native` should score with the device's errors times `noise`.

    `success` and `loss` are its accepted share and its lost fidelity without noise. The same
    arguments always give the same figures.
    """
    if not (noise and device.noisy):
        return Forecast(1 - loss, success, "exact, as there is no noise")
    if native.two_qubit_gates <= MOST_FORECAST_GATES and len(native.qubits) <= MAX_EMULATOR_QUBITS:
        scorer = Scorer(NoiseModel(native, device, noise), answer)
        if scorer.seconds(FEWEST_SAMPLES) <= MOST_FORECAST_SECONDS:
            most = scorer.affordable(FORECAST_SECONDS)
            score = scorer.score(FORECAST_MARGIN, most, np.random.default_rng(0))
            if found := score.fidelity:
                margin = math.ceil(1000 * max(found.high - found.value, found.value - found.low))
                method = f"from the circuit's own sampled errors, to within {margin / 1000:g}"
                return Forecast(found.value, score.accepted, method)
    errors = noise * sum(faults.error_budget(native, device).values())
    sizes = len(native.register("data")), len(native.register("flag"))
    fidelity, accepted = faults.predicted(errors, success, *sizes)
    method = "by a cautious formula, as the circuit is too large to sample"
    return Forecast(fidelity * (1 - loss), accepted, method)


def check_emulable(gates: float, width: int, shots: int, device: Device, noise: float) -> None:
    """Refuse an emulation whose estimated two-qubit gates already put it past the limit."""
    least = gates / ESTIMATE_SLACK
    errors = noise * faults.errors_before_compiling(least, width, device)
    if shots > methods.most_emulated_shots(least, width, errors):
        limit = methods.most_emulated_shots(gates, width, errors * ESTIMATE_SLACK)
        raise methods.too_much_work(shots, f"about {gates:,.0f}", width, f"about {limit:,}")


def quote(
    circuits: Mapping[str, NativeCircuit],
    device: Device,
    config: Config,
    answer: Answer | None,
    success: float | None,
    expected: Forecast | None,
    emulated: bool = False,
) -> Quote:
    """The price of all the circuits of a job, whose noiseless accepted share is `success`.

    It works out `shots: auto`, which for an `emulated` job also keeps to the emulator's limit.
    """
    natives, main = list(circuits.values()), circuits[MAIN]
    wanted = None
    if answer and success:
        shares = [success, expected.accepted if expected else success]
        if emulated and config.noise_factor > 1:
            shares.append(forecast(main, device, answer, success, 0, config.noise_factor).accepted)
        wanted = _shots_for_ceiling(answer, min(shares))
    if isinstance(config.shots, int):
        shots, notes = config.shots, list[str]()
    else:
        shots, notes = _automatic_shots(wanted, natives, device, config, emulated)
    per_shot, estimated = prices.shot_cost(main, device), prices.job_cost(natives, shots, device)
    cost = Cost(
        unit=device.family.tariff.unit,
        per_shot=per_shot,
        per_accepted_shot=per_shot / success if success else None,
        estimated=estimated,
        shots=shots,
        circuits=len(natives),
        flat=prices.flat_cost(len(natives), shots, device),
        shots_for_ceiling=wanted,
        estimated_for_ceiling=wanted and _price(natives, wanted, device),
    )
    hqc = prices.job_cost([main], shots, device) if cost.unit == "HQC" else None
    return Quote(cost, hqc, notes)


def _price(circuits: Sequence[NativeCircuit], shots: int, device: Device) -> float:
    """The price of these shots. Past the limit on shots, it is as if the job were repeated."""
    within = min(shots, MAX_SHOTS)
    return prices.job_cost(circuits, within, device) * shots / within


def _shots_for_ceiling(answer: Answer, share: float) -> int:
    accepted = accepted_for_ceiling(np.abs(answer.state[answer.kept]) ** 2, GOOD_CEILING)
    # The accepted shots vary from run to run, and a share under 1 is itself a prediction.
    spare = 3 * math.sqrt(accepted * max(1 - share, 0)) + 0.05 * accepted * max(1 - share, 0)
    return round_up((accepted + spare) / max(share, 1e-12))


def _automatic_shots(
    wanted: int | None,
    circuits: Sequence[NativeCircuit],
    device: Device,
    config: Config,
    emulated: bool,
) -> tuple[int, list[str]]:
    """The shots for `shots: auto`, and a note if they are not the `wanted` ones."""
    caps = {"the limit on shots": MAX_SHOTS}
    if not emulated:
        caps["the vendor's limits on one job"] = prices.most_shots(circuits, device, None)
    if (budget := config.submit.max_cost) is not None and device.noisy:
        caps["submit.max_cost"] = prices.most_shots(circuits, device, budget)
    if emulated:
        caps["the emulator's limit"] = min(
            methods.shot_limit(native, device, config.noise_factor) for native in circuits
        )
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
