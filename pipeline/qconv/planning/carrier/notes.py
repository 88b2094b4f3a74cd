"""What a job of signed values says of its budget, its noise, and the keys that would help."""

import math
from collections.abc import Iterator

from qconv.classical.convention import described
from qconv.devices.device import Packing
from qconv.errors import InputError
from qconv.limits import MAX_SHOTS
from qconv.planning.base import Goal
from qconv.planning.carrier.cutting import grid_of, kernel_span, shapes_to_weigh
from qconv.planning.carrier.prediction import SnrModel
from qconv.planning.carrier.shapes import TileRequest, estimated
from qconv.planning.targets import Quote, budget_too_small, short_of_target
from qconv.planning.warnings import DROWNING_ERRORS
from qconv.scheduling.shots import Schedule
from qconv.scoring.snr import cure_for_dominant_outputs, dominant_outputs

MUCH_BETTER = 3.0
"""The gain in dB for which tiles are worth a note: it halves the squared error."""
USEFUL_SHARE = 0.25
"""The note on tiles weighs the smallest shape of whose outputs this share is kept. On the
benchmark's workloads that is the best shape, or the one next to it."""


def check_budget(request: TileRequest, model: SnrModel) -> None:
    """Refuse a budget that does not pay for the fees and one shot of each circuit."""
    job, least = request.job, model.allocator.schedule(0)
    config = job.config
    if least.cost > job.goal.budget and (config.shots == "auto" or config.tiles):
        cures = ["use larger tiles"] * bool(config.tiles)
        raise budget_too_small(job, model.allocator.prices.size, least.cost, cures)


def kernel_too_long(request: TileRequest, errors: float, gates: int) -> Iterator[str]:
    """Yield a warning if even the best tiles have circuits in which nearly every shot fails."""
    config, device = request.job.config, request.job.device
    if config.tiles != "auto" or request.problem.deconvolution or errors <= DROWNING_ERRORS:
        return
    cures = ["set tolerance: auto"] * (config.tolerance == 0 and config.optimization == "best")
    cures += ["set encoding: auto"] * (config.encoding != "auto")
    yield (
        f"The kernel spans {described(kernel_span(request.problem)[1])} samples, and a tile must "
        f"be larger. An exact circuit for one has about {gates:,} two-qubit gates, which spoil "
        f"nearly every shot on {device.name}, and it is slow to compile. "
        + ", or ".join(["Use a shorter kernel", *cures])
        + "."
    )


def notes_on(request: TileRequest, model: SnrModel, schedule: Schedule) -> Iterator[str]:
    """Yield the notes of a job that runs with this schedule."""
    config, device, rules = request.job.config, request.job.device, model.rules
    if config.amplify == "auto":
        yield "amplify: auto chose 0, because a carrier cannot be read from an amplified output."
    if config.tiles == "auto" and request.problem.deconvolution:
        yield (
            "tiles is not used, because each output of a deconvolution by QSVT depends on the "
            "whole signal. deconvolve.route: filter can be tiled."
        )
    if config.pack is True and device.family.packing is Packing.NONE:
        yield f"pack is not used, because {device.name} gains nothing by it."
    elif rules.packing is Packing.SIDE_BY_SIDE and rules.capacity > 1:
        yield (
            f"{rules.capacity} tiles run side by side, with idle qubits between them. Crosstalk "
            "between them is not modelled, so the machine may do worse than predicted."
        )
    elif config.pack is True and rules.packing is Packing.SIDE_BY_SIDE:
        yield "pack is not used, because only one tile can run at a time."
    if device.noisy and not schedule.check_rows:
        yield (
            "The job is too small to pay for check circuits, so its error bars leave out the "
            "device's bias. More shots would bring them in."
        )
    if huge := int(dominant_outputs(request.exact).sum()):
        yield (
            f"{huge:,} of the {len(request.exact):,} outputs are so large that they hold nearly "
            "all of the output's variance, so the shots and the verdict go by the others too. "
            + cure_for_dominant_outputs(config.boundary)
        )
    yield from _short_of_target(request, model, schedule)
    if config.tiles is None and not request.problem.deconvolution:
        yield from _worth_tiles(request, schedule.cost, model.snr(schedule))


def _short_of_target(request: TileRequest, model: SnrModel, schedule: Schedule) -> Iterator[str]:
    job, config, goal = request.job, request.job.config, request.job.goal
    if goal.mean_shots or model.planning_snr(schedule) >= goal.snr:
        return
    free = model.schedule(goal._replace(budget=math.inf))
    bought, unlimited = (Quote(model.planning_snr(own), own.cost) for own in (schedule, free))
    cures = {
        # zne alone leaves the readout errors, which the default estimator's fitted gain takes out.
        "mitigation: [zne, readout]": job.device.noisy
        and not all(name in config.mitigation for name in ("zne", "readout")),
        "tiles: auto": config.tiles != "auto" and not request.problem.deconvolution,
    }
    at_limit = free.shots.max() == MAX_SHOTS
    yield from short_of_target(job, bought, unlimited, model.cap, cures, at_limit)


def _worth_tiles(request: TileRequest, price: float, own: float) -> Iterator[str]:
    """Yield a note if one likely tile shape, weighed by formula, does far better at this price."""
    problem, same_price = request.problem, Goal(None, math.inf, price)
    useful = (
        shape
        for shape in shapes_to_weigh(problem)
        if math.prod(grid_of(problem, shape).step) >= USEFUL_SHARE * math.prod(shape)
    )
    if (shape := next(useful, None)) is None:
        return
    try:
        model = estimated(request, shape).model
    except InputError:
        return
    schedule = model.schedule(same_price)
    if schedule.cost <= price and (snr := model.snr(schedule)) >= max(own, 0) + MUCH_BETTER:
        yield (
            f"tiles: auto should reach about {snr:.0f} dB for the same price, where this job "
            f"should reach {own:.0f} dB."
        )
