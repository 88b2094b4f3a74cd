"""The ways to cut a job into tiles, each weighed by formula before anything is compiled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from qconv.circuits.construction import Inputs
from qconv.classical.arrays import Matrix, Shape, Vector, bits_for, is_real
from qconv.classical.convention import described
from qconv.classical.problem import Problem
from qconv.compiler.select.candidates import shortlist
from qconv.compiler.select.sizing import CandidateMetrics
from qconv.errors import InputError
from qconv.experiments.carrier.experiment import CarrierExperiment, carrier_experiment
from qconv.limits import MAX_TILE_CIRCUITS, MAX_VECTOR_N
from qconv.planning.base import Goal, JobRequest, exact_output
from qconv.planning.carrier import cutting
from qconv.planning.carrier.prediction import (
    SnrModel,
    SnrTarget,
    exact_amplitudes,
    rough_noise,
    rough_probabilities,
)
from qconv.scheduling.programs import PackingRules, packing_rules

QUBITS_FOR_A_PLACE = 2.4
"""A chip's qubits for each one of a packed tile, idle ones too. Kingston takes 1.9 to 2.5."""
FOLDED_TILES = 4
"""So many of the largest tiles measure the gain, so that no one tile's quirks decide it."""
WORSE_SIZES = 2
"""`auto` stops after so many larger sizes in a row gain nothing. On the benchmark's workloads the
SNR has one peak over the sizes."""
LARGEST_WHOLE_N = 10
"""`auto` weighs no tiles at all up to here. Beyond, loading alone takes over 1,000 gates."""
ROOT_STRENGTHS = (0.6, 0.35, 1.0)
"""The carrier's strengths that are tried with the square-root estimator, over the one that suits
the linear estimator. Of 0.1 to 1, each of these is the best on one of the benchmark's workloads."""
MOST_ROOT_ERRORS = 0.25
"""With more errors in a shot, the linear estimator is used. The background is then far from flat:
at 0.45, under a 63-tap filter, the square-root estimator fitted a gain of 0.2 and lost 6 dB."""


class Tiled(NamedTuple):
    """One way to cut a job, with the SNR that it should reach."""

    problem: Problem
    """What the device does to each tile."""
    model: SnrModel
    candidates: Sequence[CandidateMetrics]
    """The estimate of each exact circuit for the largest tile, best first."""

    @property
    def representative_inputs(self) -> Inputs:
        """The inputs of the largest tile, which stand for all in the choice of an encoding."""
        return _inputs(self.problem, self.model.experiment)


def _inputs(problem: Problem, experiment: CarrierExperiment) -> Inputs:
    signal = experiment.signals[0, 0]
    return Inputs(replace(problem, signal=signal), signal, problem.kernel)


@dataclass(frozen=True)
class TileRequest:
    """A request for the signed values of one kernel, over all the signal's channels."""

    job: JobRequest

    @property
    def channels(self) -> Sequence[Problem]:
        return [inputs.problem for inputs in self.job.convolutions[0]]

    @property
    def problem(self) -> Problem:
        """The first channel's problem. The others differ only in their signal."""
        return self.channels[0]

    @cached_property
    def is_real(self) -> bool:
        vectors = [self.problem.kernel, *(channel.signal for channel in self.channels)]
        return all(vector is not None and is_real(vector) for vector in vectors)

    @cached_property
    def exact(self) -> Vector:
        """The flat exact output in the user's units. It picks the tile shape and the shots."""
        output = exact_output(self.job.convolutions[0], self.job.channel_axis)
        assert output is not None
        return output.ravel()

    def rules(self, experiment: CarrierExperiment, price: float, places: int) -> PackingRules:
        """Return the packing for circuits of up to this price, of which a chip holds `places`."""
        job, row = self.job, [price] * len(experiment.signs) * self.job.copies
        return packing_rules(job.device, job.config.pack, len(experiment.order), row, places)

    def by_formula(
        self,
        experiment: CarrierExperiment,
        target: SnrTarget,
        price: float,
        errors: float,
        amplitudes: Matrix | None = None,
    ) -> SnrModel:
        """Return the model for circuits of this price a shot, with so many errors in each."""
        if amplitudes is None:
            amplitudes = exact_amplitudes(experiment, target.outputs)
        width = experiment.kernel.register.n + experiment.flag_bits
        places = max(int(len(self.job.device.working_qubits) / QUBITS_FOR_A_PLACE / width), 1)
        rows = len(experiment.data_rows) + experiment.checks
        prices = np.full((rows, len(experiment.signs) * self.job.copies), price)
        probabilities = rough_probabilities(experiment, amplitudes, errors)
        rules = self.rules(experiment, price, places)
        return SnrModel(
            experiment, target, probabilities, prices, rules, rough_noise(experiment, errors)
        )


def rank_tile_shapes(request: TileRequest) -> list[Tiled]:
    """Predict the SNR and price of each tile shape that the config allows, best first."""
    wanted, problem = request.job.config.tiles, request.problem
    if wanted is None or problem.deconvolution:
        return [estimated(request, None)]
    if wanted != "auto":
        return [estimated(request, _checked(problem, wanted))]
    shapes: list[Shape | None] = [*cutting.shapes_to_weigh(problem)]
    shapes += [None] * (problem.n <= LARGEST_WHOLE_N or not shapes)
    goal = request.job.goal
    if goal.mean_shots:
        # Sizes compare at one price, and a count of shots for each circuit is no price.
        goal = Goal(None, goal.snr if goal.budget == math.inf else math.inf, goal.budget)
    found, refusals, best_by_size = [], [], []
    for _, same_size in groupby(shapes, lambda shape: shape and math.prod(shape)):
        for shape in same_size:
            try:
                tiled = estimated(request, shape)
                found.append((tiled.model.rank(goal), tiled))
            except InputError as refusal:
                refusals.append(refusal)
        best_by_size += sorted(rank for rank, _ in found)[:1]
        if len(best_by_size) > WORSE_SIZES and best_by_size[-1] == best_by_size[-1 - WORSE_SIZES]:
            break
    if refusals and not found:
        raise refusals[0]
    return [tiled for _, tiled in sorted(found, key=lambda pair: pair[0])]


def _checked(problem: Problem, wanted: int | tuple[int, int]) -> Shape:
    """Return the config's tile as a shape, if it can serve."""
    spans, sizes = cutting.kernel_span(problem)[1], problem.register.shape
    shape = (wanted,) * len(sizes) if isinstance(wanted, int) else wanted
    if len(shape) != len(sizes):
        raise InputError(
            "is [rows, columns], and the signal has one axis. Give one length", "tiles"
        )
    axes = list(zip(shape, spans, sizes, strict=True))
    too_small = any(1 < span >= own < size for own, span, size in axes)
    if too_small or not cutting.holds_a_qubit(problem, shape):
        least = [min(2 ** span.bit_length(), size) for _, span, size in axes]
        raise InputError(
            f"a tile of {described(shape)} is no larger than the kernel, which spans "
            f"{described(spans)}. Use auto, or {least if len(least) > 1 else least[0]} or more",
            "tiles",
        )
    return shape


def estimated(request: TileRequest, shape: Shape | None) -> Tiled:
    """Return the job in tiles of this shape, or untiled for None, with its SNR by formula."""
    job = request.job
    _check_size(request, shape)
    tiles, problem, kernel = cutting.cut(request.channels, shape, job.channel_axis)
    folded = FOLDED_TILES * ("zne" in job.config.mitigation)
    experiment = carrier_experiment(tiles, kernel, request.is_real, folded)
    if job.device.noisy:
        experiment = experiment.with_checks()
    inputs = _inputs(problem, experiment)
    candidates = shortlist(inputs, replace(job.options, tolerance=0.0), job.device)[0]
    best = candidates[0]
    # The share of shots that a block accepts is its output's squared length over alpha squared.
    alpha = float(np.linalg.norm(kernel.apply(experiment.signals[0, 0]))) / math.sqrt(best.success)
    experiment = replace(experiment, alpha=alpha, flag_bits=best.flag_bits)
    experiment = tuned(request, experiment, best.shot_cost, best.errors)
    target = SnrTarget.of(request.exact / tiles.unit, experiment)
    model = request.by_formula(experiment, target, best.shot_cost, best.errors)
    return Tiled(problem, model, candidates)


def tuned(
    request: TileRequest, experiment: CarrierExperiment, price: float, errors: float
) -> CarrierExperiment:
    """Return the experiment with the carrier strength and the estimator that suit its shots.

    They are tuned on a surrogate signal, so that neither depends on the exact answer.
    """
    if experiment.folded or not request.is_real:
        return experiment  # Only under the linear estimator is noise a plain gain, or y complex.
    experiment = replace(experiment, linear=True).at_strength(1.0)
    if errors > MOST_ROOT_ERRORS:
        return experiment
    surrogate = SnrTarget.surrogate(experiment)
    roots = replace(experiment, linear=False)
    first = request.by_formula(roots.at_strength(ROOT_STRENGTHS[0]), surrogate, price, errors)
    schedule = first.schedule(request.job.goal)
    bars = experiment.alpha / np.sqrt(8 * first.copies * schedule.by_row)
    candidates = [experiment, *(roots.at_strength(factor, bars) for factor in ROOT_STRENGTHS)]
    return max(
        candidates,
        key=lambda one: request.by_formula(one, surrogate, price, errors).planning_snr(schedule),
    )


def _check_size(request: TileRequest, shape: Shape | None) -> None:
    problem = request.problem
    sizes = problem.register.shape if shape is None else np.minimum(shape, problem.register.shape)
    if sum(bits_for(int(size)) for size in sizes) > MAX_VECTOR_N:
        raise InputError(
            f"one circuit would load more than the limit of {2**MAX_VECTOR_N:,} values. "
            + ("Shorten the signal" if problem.deconvolution else "Use smaller tiles"),
            "tiles",
        )
    count = math.prod(cutting.grid_of(problem, shape).counts) * len(request.channels)
    if (circuits := count * (2 if request.is_real else 4)) > MAX_TILE_CIRCUITS:
        raise InputError(
            f"{count:,} tiles take {circuits:,} circuits, and the limit is {MAX_TILE_CIRCUITS:,}. "
            "Use larger tiles, or a shorter signal",
            "tiles",
        )
