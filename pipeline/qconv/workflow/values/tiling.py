"""The ways to cut a job into tiles, each weighed by formula before anything is compiled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from qconv.circuits.construction import Inputs
from qconv.circuits.encodings import get_encoding
from qconv.classical.arrays import ROUNDING, Shape, bits_for, is_real
from qconv.classical.convention import described
from qconv.classical.problem import Problem
from qconv.compiler.select.candidates import shortlist
from qconv.compiler.select.sizing import CompileOptions
from qconv.config import Config
from qconv.devices.device import Device, Packing
from qconv.errors import InputError
from qconv.limits import MAX_SHOTS, MAX_TILE_CIRCUITS, MAX_VECTOR_N
from qconv.values import tiles
from qconv.values.outlook import Goal, Outlook, rough_chances
from qconv.values.plan import Plan, plan_for
from qconv.values.shots import Terms
from qconv.workflow.prepare.inputs import Resolved

MOST_IN_TURN = 64
"""Tiles in one of Quantinuum's programs. Its fee is then about 2% of 200 shots of the shortest."""
QUBITS_FOR_A_PLACE = 2.4
"""A chip's qubits for each one of a packed tile, idle ones too. Kingston takes 1.9 to 2.5."""
FOLDED_TILES = 4
"""So many of the loudest tiles measure the gain, so that no one tile's quirks decide it."""
WORSE_SIZES = 2
"""`auto` stops after so many larger sizes in a row gain nothing. On the benchmark's workloads the
SNR has one peak over the sizes."""
LARGEST_WHOLE_N = 10
"""`auto` weighs no tiles at all up to here. Beyond, loading alone takes over 1,000 gates."""


@dataclass(frozen=True)
class Request:
    """What a config asks of a job of values."""

    config: Config
    problem: Problem
    choices: CompileOptions
    device: Device

    @cached_property
    def is_real(self) -> bool:
        assert self.problem.signal is not None and self.problem.kernel is not None
        return is_real(self.problem.signal) and is_real(self.problem.kernel)

    @cached_property
    def spread(self) -> float:
        """The length of the exact output less its mean. A constant output keeps its mean."""
        exact = self.problem.ideal()
        assert exact is not None
        length, spread = np.linalg.norm(exact), np.linalg.norm(exact - exact.mean())
        return float(spread if spread > 100 * ROUNDING * length else length)

    @property
    def goal(self) -> Goal:
        config, tariff = self.config, self.device.tariff
        budget = math.inf
        if config.submit.max_cost is not None and self.device.noisy:
            budget = tariff.limit(config.submit.max_cost) / tariff.margin
        return Goal(None if config.shots == "auto" else config.shots, config.target_snr, budget)

    @property
    def packing(self) -> Packing:
        """How this job's tiles share circuits, if they do."""
        return self.device.family.packing if self.config.pack else Packing.NONE

    def terms(self, plan: Plan, places: int) -> Terms:
        """The device's fees and packing. `places` is how many tiles its chip holds side by side."""
        family, count = self.device.family, len(plan.order)
        tariff, side_by_side = family.tariff, family.packing is Packing.SIDE_BY_SIDE
        fees = tariff.programs(MAX_SHOTS, self.device)
        terms = Terms(tariff.flat_charge, -(-MAX_SHOTS // fees), 1, 1, side_by_side)
        if self.packing is Packing.SIDE_BY_SIDE:
            # Equal packs leave the chip's worst places empty.
            size = math.ceil(count / math.ceil(count / places))
            return replace(terms, capacity=size, least=size)
        if self.packing is Packing.NONE:
            return terms
        least = math.ceil(count * len(plan.signs) / (family.max_programs or math.inf))
        least = MOST_IN_TURN if self.config.pack is True else least
        return replace(terms, capacity=MOST_IN_TURN, least=least)

    def outlook(self, plan: Plan, alpha: float, price: float, errors: float, flags: int) -> Outlook:
        """A plan's outlook by formula, for circuits with this price, errors and flags."""
        width = plan.tiles.problem.n + flags
        places = max(int(len(self.device.working_qubits) / QUBITS_FOR_A_PLACE / width), 1)
        chances = rough_chances(plan, plan.outputs / alpha, self.choices.noise * errors, flags)
        prices = np.full(chances.shape[:2], price)
        return Outlook(
            plan, chances, alpha * plan.lengths, prices, self.terms(plan, places), self.spread
        )


def check_request(resolved: Resolved) -> None:
    """Refuse what `readout: values` cannot do."""
    config, inputs = resolved.config, resolved.inputs
    key = "tiles" if config.tiles else "readout"
    for name in ("signal", "kernel"):
        if not isinstance(getattr(inputs, name), np.ndarray):
            raise InputError(
                "signed values need a carrier that is added to the signal's numbers and worked out "
                f"from the kernel's, and the {name} is a quantum state. Give it as numbers, or "
                f"{'remove tiles and ' * bool(config.tiles)}use readout: amplitudes",
                key,
            )
    if config.amplify not in (0, "auto"):
        raise InputError(
            "changes the output's scale with the data, so values could not be read from it. "
            "Set amplify: 0, and encoding: auto to have more shots accepted",
            "amplify",
        )
    if config.encoding != "auto" and not get_encoding(config.encoding).convolves:
        raise InputError(
            f"{config.encoding} does not apply the kernel, so it has no values to give. "
            "Use auto, or readout: distribution",
            "encoding",
        )
    if inputs.problem.deconvolution and config.tiles not in (None, "auto"):
        raise InputError(
            "a deconvolution cannot be tiled, because each of its outputs depends on the whole "
            "signal. Remove tiles, or give a short inverse filter as the kernel of a convolution",
            "tiles",
        )


def weighed(request: Request) -> list[Outlook]:
    """The outlook of each way to cut that the config allows, best first."""
    wanted, problem = request.config.tiles, request.problem
    if wanted is None or problem.deconvolution:
        return [_estimated(request, None)]
    if wanted != "auto":
        return [_estimated(request, _checked(problem, wanted))]
    shapes: list[Shape | None] = [*tiles.shapes_to_weigh(problem)]
    shapes += [None] * (problem.n <= LARGEST_WHOLE_N or not shapes)
    goal = request.goal
    if goal.mean_shots:
        # Sizes compare at one price, and a count of shots for each circuit is no price.
        goal = Goal(None, goal.snr if goal.budget == math.inf else math.inf, goal.budget)
    return ranked(request, shapes, goal)


def ranked(request: Request, shapes: Sequence[Shape | None], goal: Goal) -> list[Outlook]:
    """The outlooks of these shapes, best first. They are tried by size, until sizes get worse."""
    found, refusals, best_by_size = [], [], []
    for _, same_size in groupby(shapes, lambda shape: shape and math.prod(shape)):
        for shape in same_size:
            try:
                outlook = _estimated(request, shape)
                found.append((outlook.rank(goal), outlook))
            except InputError as refusal:
                refusals.append(refusal)
        best_by_size += sorted(rank for rank, _ in found)[:1]
        if len(best_by_size) > WORSE_SIZES and best_by_size[-1] == best_by_size[-1 - WORSE_SIZES]:
            break
    if refusals and not found:
        raise refusals[0]
    return [outlook for _, outlook in sorted(found, key=lambda pair: pair[0])]


def loudest(plan: Plan) -> Inputs:
    """The neediest circuit's inputs, which stand for all in the choice of an encoding."""
    problem, signal = plan.tiles.problem, plan.signals[0, 0]
    return Inputs(replace(problem, signal=signal), signal, problem.kernel)


def _checked(problem: Problem, wanted: int | tuple[int, int]) -> Shape:
    """The config's tile as a shape, if it can serve."""
    spans, sizes = tiles.kernel_span(problem)[1], problem.register.shape
    shape = (wanted,) * len(sizes) if isinstance(wanted, int) else wanted
    if len(shape) != len(sizes):
        raise InputError(
            "is [rows, columns], and the signal has one axis. Give one length", "tiles"
        )
    axes = list(zip(shape, spans, sizes, strict=True))
    if max(shape) == 1 or any(1 < span >= own < size for own, span, size in axes):
        least = [min(2 ** span.bit_length(), size) for _, span, size in axes]
        raise InputError(
            f"a tile of {described(shape)} is no larger than the kernel, which spans "
            f"{described(spans)}. Use auto, or {least if len(least) > 1 else least[0]} or more",
            "tiles",
        )
    return shape


def _estimated(request: Request, shape: Shape | None) -> Outlook:
    problem, config = request.problem, request.config
    _check_size(request, shape)
    cut = tiles.whole(problem) if shape is None else tiles.cut(problem, shape)
    plan = plan_for(cut, request.is_real, FOLDED_TILES * ("zne" in config.mitigation))
    best = shortlist(loudest(plan), replace(request.choices, tolerance=0.0), request.device)[0][0]
    alpha = float(np.linalg.norm(plan.outputs[0, 0])) / math.sqrt(best.success)
    figures = alpha, best.shot_cost, best.errors, best.flag_bits
    first = request.outlook(plan, *figures)
    schedule = first.schedule(request.goal)
    rivals = (request.outlook(rival, *figures) for rival in plan.rivals(alpha, schedule.by_tile))
    return max(rivals, key=lambda rival: rival.snr(schedule))


def _check_size(request: Request, shape: Shape | None) -> None:
    problem = request.problem
    sizes = problem.register.shape if shape is None else np.minimum(shape, problem.register.shape)
    if sum(bits_for(int(size)) for size in sizes) > MAX_VECTOR_N:
        raise InputError(
            f"one circuit would load more than the limit of {2**MAX_VECTOR_N:,} values. "
            + ("Shorten the signal" if problem.deconvolution else "Use smaller tiles"),
            "tiles",
        )
    count = math.prod(tiles.grid_of(problem, shape).counts) if shape else 1
    if (circuits := count * (2 if request.is_real else 4)) > MAX_TILE_CIRCUITS:
        raise InputError(
            f"{count:,} tiles take {circuits:,} circuits, and the limit is {MAX_TILE_CIRCUITS:,}. "
            "Use larger tiles, or a shorter signal",
            "tiles",
        )
