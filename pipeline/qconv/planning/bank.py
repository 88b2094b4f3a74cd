"""The planner of a kernel bank: one carrier plan for each kernel, under one budget."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qconv.classical.arrays import split_norm
from qconv.compiler.batch import Batch, CompiledCircuit
from qconv.experiments.bank import BankExperiment, of_kernel
from qconv.planning.base import JobPlan, JobRequest, Prediction, ScheduledJob
from qconv.planning.carrier.planner import plan_tiles, tile_request
from qconv.planning.carrier.prediction import SnrModel
from qconv.planning.carrier.shapes import TileRequest, rank_tile_shapes
from qconv.records.tags import Tag
from qconv.scheduling.programs import ProgramPlan
from qconv.scheduling.shots import highest


def plan_bank(job: JobRequest) -> JobPlan:
    """Plan each kernel by itself. A budget is divided so that all reach about the same SNR."""
    equal = 1 / len(job.convolutions)
    requests = [
        tile_request(replace(job, convolutions=[channels], budget_share=equal))
        for channels in job.convolutions
    ]
    ranked = [rank_tile_shapes(request) for request in requests]
    shares = _budget_shares([shapes[0].model for shapes in ranked], job)
    requests = [
        TileRequest(replace(request.job, budget_share=share))
        for request, share in zip(requests, shares, strict=True)
    ]
    plans = [plan_tiles(*pair) for pair in zip(requests, ranked, strict=True)]
    batches = [
        _tagged(batch, kernel) for kernel, plan in enumerate(plans) for batch in plan.batches
    ]
    return JobPlan(batches, partial(_schedule, requests, plans))


def _budget_shares(models: Sequence[SnrModel], job: JobRequest) -> list[float]:
    """Return each kernel's share of the budget: its price at the best SNR that all can reach."""
    goal = job.goal
    if goal.budget == math.inf or goal.mean_shots:
        costs = [model.schedule(goal._replace(budget=math.inf)).cost for model in models]
        return [cost / sum(costs) for cost in costs]

    def costs_at(power_ratio: float) -> list[float]:
        snr = min(10 * math.log10(power_ratio), goal.snr)
        return [_interpolated_cost(model, snr) for model in models]

    costs = costs_at(highest(lambda ratio: sum(costs_at(ratio)) <= goal.budget, 1e-3, 1e20))
    return [cost / sum(costs) for cost in costs]


def _interpolated_cost(model: SnrModel, snr: float) -> float:
    """Return about what an SNR costs, or what the most that noise allows does."""
    scores = np.maximum.accumulate([score for _, score in model.curve])
    log_costs = np.log([schedule.cost for schedule, _ in model.curve])
    return math.exp(np.interp(min(snr, scores[-1] - 1), scores, log_costs))


def _tagged(batch: Batch, kernel: int) -> Batch:
    specs = [replace(spec, tag=replace(spec.tag, kernel=kernel)) for spec in batch.specs]
    places = {replace(tag, kernel=kernel): place for tag, place in batch.places.items()}
    return replace(batch, specs=specs, places=places)


def _schedule(
    requests: Sequence[TileRequest],
    plans: Sequence[JobPlan],
    circuits: Mapping[Tag, CompiledCircuit],
) -> ScheduledJob:
    members = [plan.schedule(of_kernel(circuits, kernel)) for kernel, plan in enumerate(plans)]
    programs = [
        ProgramPlan([replace(tag, kernel=kernel) for tag in tags], shots)
        for kernel, member in enumerate(members)
        for tags, shots in member.programs
    ]
    # Each kernel's relative error counts by its share of the whole output's variance.
    whole = np.array([request.exact for request in requests])
    whole = split_norm(whole)[0]
    weights = whole.var(axis=1) / (len(whole) * whole.var() or 1)

    def pooled(scores: Sequence[float | None]) -> float | None:
        error = float(weights @ [0.0 if own is None else 10 ** (-own / 10) for own in scores])
        return -10 * math.log10(error) if error else None

    def mean(shares: Sequence[float | None]) -> float:
        """Pool the kernels' accepted shares by their shots, as the measured share is."""
        shots = [sum(len(tags) * shots for tags, shots in own.programs) for own in members]
        return float(np.average([share or 0.0 for share in shares], weights=shots))

    each = [member.prediction for member in members]
    prediction = Prediction(
        predicted_success_probability=mean([own.predicted_success_probability for own in each]),
        prediction_method=max((own.prediction_method or "" for own in each), key=len),
        predicted_snr=pooled([own.predicted_snr for own in each]),
        snr_limit=pooled([own.snr_limit for own in each]),
    )
    common = set(members[0].notes).intersection(*(member.notes for member in members))
    notes = [note for note in members[0].notes if note in common]
    for kernel, member in enumerate(members):
        notes += [f"Kernel {kernel}: {note}" for note in member.notes if note not in common]
    return replace(
        members[0],
        experiment=BankExperiment([member.experiment for member in members]),
        programs=programs,
        shots=round(float(np.mean([member.shots for member in members]))),
        success=mean([member.success for member in members]),
        loss=min(float(weights @ [member.loss for member in members]), 1.0),
        prediction=prediction,
        notes=notes,
        loaded_signal=None,
    )
