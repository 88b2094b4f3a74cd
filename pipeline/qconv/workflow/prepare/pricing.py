"""What a compiled job should cost, and the shots that `shots: auto` gives it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from qconv.classical.register import Answer
from qconv.compiler.select.candidates import Compiled
from qconv.config import Config
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.emulators import methods
from qconv.limits import MAX_SHOTS
from qconv.records.scores import GOOD_CEILING, Cost
from qconv.scoring.baselines import accepted_for_ceiling, round_up

USUAL_SHOTS = 4000
"""For `shots: auto` where the output is not known. It is the default of `shots`."""


def quote(
    circuits: Sequence[NativeCircuit], compiled: Compiled, config: Config, emulated: bool = False
) -> tuple[Cost, list[str]]:
    """The price of all the circuits of a job, and any notes on its shots.

    It works out `shots: auto`, which for an `emulated` job also keeps to the emulator's limit.
    """
    device, answer = compiled.device, compiled.construction.inputs.answer
    wanted, success = None, compiled.construction.success_probability(compiled.program.rounds)
    if answer and success:
        factors = {1.0, max(config.noise_factor, 1.0) if emulated else 1.0}
        shares = [found.accepted for found in map(compiled.forecast, factors) if found]
        wanted = _shots_for_ceiling(answer, min(success, *shares))
    if isinstance(config.shots, int):
        shots, notes = config.shots, list[str]()
    else:
        shots, notes = _automatic_shots(wanted, circuits, device, config, emulated)
    per_shot = device.shot_cost(compiled.main)
    # Past the limit on shots, it is as if the job were repeated.
    within = min(wanted or 1, MAX_SHOTS)
    cost = Cost(
        unit=device.tariff.unit,
        per_shot=per_shot,
        per_accepted_shot=per_shot / success if success else None,
        estimated=device.job_cost(circuits, shots),
        shots=shots,
        circuits=len(circuits),
        flat=device.flat_cost(len(circuits), shots),
        shots_for_ceiling=wanted,
        estimated_for_ceiling=wanted and device.job_cost(circuits, within) * wanted / within,
    )
    return cost, [*notes, *over_budget(cost, config, device)]


def over_budget(cost: Cost, config: Config, device: Device) -> Iterator[str]:
    """A note on a `submit.max_cost` that does not pay for the job."""
    budget, tariff = config.submit.max_cost, device.tariff
    if budget is None or not device.family.is_paid(device.name):
        return
    if cost.estimated > tariff.limit(budget):
        yield (
            f"submit.max_cost is {budget:g}, and the job would cost about {cost.estimated:,.2f} "
            f"{cost.unit}, so submit would refuse it. Raise it to "
            f"{math.ceil(tariff.margin * cost.estimated)}, or lower shots."
        )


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
        caps["the vendor's limits on one job"] = device.most_shots(circuits, None)
    if (budget := config.submit.max_cost) is not None and device.noisy:
        caps["submit.max_cost"] = device.most_shots(circuits, budget)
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
