"""The notes of a job of values: on its budget, its noise, and keys that would help."""

import math
from collections.abc import Iterator
from dataclasses import replace

from qconv.classical.arrays import Shape
from qconv.classical.problem import Problem
from qconv.compiler.select.chooser import Chosen
from qconv.config import Config
from qconv.devices.device import Device, Packing
from qconv.errors import InputError
from qconv.limits import MAX_SHOTS
from qconv.records.compiled import Verification
from qconv.records.scores import Cost
from qconv.result import Result
from qconv.values.outlook import NOT_WORTH_BUYING, Goal, Outlook
from qconv.values.tiles import shapes_to_weigh
from qconv.workflow.prepare.advice import device_notes, unused_keys
from qconv.workflow.prepare.inputs import Resolved
from qconv.workflow.prepare.pricing import over_budget
from qconv.workflow.values.tiling import Request, ranked

MUCH_BETTER = 3.0
"""The gain in dB for which tiles are worth a note: it halves the squared error."""
LONG_CIRCUIT, LONG_N = 150, 7
"""From these two-qubit gates and this n, the benchmark's filters gain over 10 dB from tiles."""


def check_budget(request: Request, outlook: Outlook) -> None:
    """Refuse a budget that does not pay for the fees and one shot of each circuit."""
    config, tariff = request.config, request.device.tariff
    least = outlook.demand.schedule(0)
    if least.cost <= request.goal.budget or (config.shots != "auto" and not config.tiles):
        return
    cures = ["use larger tiles"] * bool(config.tiles) + ["set pack: auto"] * (not config.pack)
    raise InputError(
        f"is {config.submit.max_cost:g}, which does not cover the fees: "
        f"{len(least.shots) * len(outlook.plan.signs):,} circuits cost {least.cost:,.1f} "
        f"{tariff.unit} with a single shot each. Raise it well above "
        + ", or ".join([f"{math.ceil(tariff.margin * least.cost):,}", *cures]),
        "submit.max_cost",
    )


def waits_unfolded(config: Config, device: Device) -> bool:
    """Whether `dynamic` would add noise that zne cannot measure: a chip's long waits."""
    return bool(config.dynamic and device.coupling and "zne" in config.mitigation)


def advice(
    resolved: Resolved,
    request: Request,
    chosen: Chosen,
    outlook: Outlook,
    cost: Cost,
    snr: float,
    verification: Verification,
) -> Iterator[str]:
    """The notes of a compiled job of values, which should reach `snr` for this `cost`."""
    config, device, choices = request.config, request.device, request.choices
    if verification.skipped:
        yield f"The compiled circuits were {verification.text}."
    if waits_unfolded(config, device):
        yield "dynamic is not used, because zne cannot fold the waits for its measurements."
        resolved = replace(resolved, config=config._replace(dynamic=False))
    yield from unused_keys(resolved, choices, chosen.compiled)
    yield from device_notes(config, choices, chosen.compiled)
    if config.amplify == "auto":
        yield "amplify: auto chose 0, because values cannot be read from an amplified output."
    if config.pack is True and (request.packing is Packing.NONE or len(outlook.plan.order) < 2):
        why = "there is one tile" if config.tiles else "the job has no tiles"
        why = f"{device.name} gains nothing by it" if request.packing is Packing.NONE else why
        yield f"pack is not used, because {why}."
    elif outlook.terms.side_by_side and outlook.terms.capacity > 1:
        yield (
            f"{outlook.terms.capacity} tiles run side by side, with idle qubits between them. "
            "Crosstalk between them is not modelled, so the machine may do worse than predicted."
        )
    yield from _short_of_target(request, outlook, cost, snr)
    yield from over_budget(cost, config, device)
    if config.tiles is None and _shapes(request.problem):
        yield from _worth_tiles(request, cost, snr)


def _short_of_target(request: Request, outlook: Outlook, cost: Cost, snr: float) -> Iterator[str]:
    config, goal, cap = request.config, request.goal, outlook.cap
    if goal.mean_shots or snr >= goal.snr:
        return
    free = outlook.schedule(goal._replace(budget=math.inf))
    if free.cost > cost.estimated:
        yield (
            f"submit.max_cost buys about {snr:.1f} dB, short of target_snr: {goal.snr:g}. "
            f"{outlook.snr(free):.1f} dB would cost {free.cost:,.0f} {cost.unit}."
        )
    if cap is not None and cap < goal.snr + NOT_WORTH_BUYING:
        noisy = request.device.noisy and config.noise_factor
        cures = {
            "mitigation: zne": noisy and "zne" not in config.mitigation,
            "mitigation: [readout, zne]": noisy and config.mitigation == "zne",
            "tiles: auto": config.tiles != "auto" and not request.problem.deconvolution,
            "encoding: auto": config.encoding != "auto",
            "a lower tolerance": config.tolerance,
            "a lower deconvolve.epsilon": request.problem.deconvolution,
        }
        helpful = ", or ".join(cure for cure, helps in cures.items() if helps)
        yield (
            f"{'Noise caps' if noisy else 'Approximations cap'} the SNR at about {cap:.1f} dB, "
            f"so target_snr: {goal.snr:g} is out of reach, and no shots are bought that would "
            "gain nothing." + f" To raise the cap, try {helpful}." * bool(helpful)
        )
    elif free.cost == cost.estimated and free.shots.max() == MAX_SHOTS:
        yield f"The limit on shots allows about {snr:.1f} dB, short of target_snr: {goal.snr:g}."


def _worth_tiles(request: Request, cost: Cost, own: float) -> Iterator[str]:
    same_price, problem = Goal(None, math.inf, cost.estimated), request.problem
    try:
        best = ranked(request, _shapes(problem), same_price)[0]
    except InputError:
        return
    schedule = best.schedule(same_price)
    if schedule.cost <= cost.estimated and (snr := best.snr(schedule)) >= max(own, 0) + MUCH_BETTER:
        yield (
            f"tiles: auto should reach about {snr:.0f} dB for the same price, where this job "
            f"should reach {own:.0f} dB."
        )


def pointer_to_tiles(problem: Problem, result: Result) -> Iterator[str]:
    """For a job of another readout, a note if its one circuit is long and tiles could serve."""
    gates, known = result.circuit.two_qubit_gates, result.ideal.values and not result.upstream
    if known and gates >= LONG_CIRCUIT and problem.n >= LONG_N and (shapes := _shapes(problem)):
        yield (
            f"This is one circuit of {gates:,} two-qubit gates. tiles: auto returns the signed "
            f"output from far shorter ones, which load as few as {math.prod(shapes[0])} samples."
        )


def _shapes(problem: Problem) -> list[Shape]:
    return [] if problem.deconvolution else shapes_to_weigh(problem)
