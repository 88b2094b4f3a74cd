"""The one chooser: candidates are sized by formula, and only the promising ones are compiled.

With a tolerance, each candidate first picks a point among its `Tradeoffs`, and stands for that.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from qconv.circuits.construction import Inputs
from qconv.circuits.fourier_model import to_fourier_basis
from qconv.circuits.synthesis import Ready
from qconv.compiler.fit.exact import states
from qconv.compiler.ir.gates import entangler_of
from qconv.compiler.select.candidates import (
    Compiled,
    compile_candidate,
    row_of,
    shortlist,
    synthesiser_for,
    unweighed_row,
)
from qconv.compiler.select.forecast import ESTIMATE_SLACK, check_emulable
from qconv.compiler.select.sizing import Choices, Figures, routing_factor
from qconv.compiler.select.tradeoffs import Point, Tradeoffs
from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.result.compiled import Candidate, TradeoffPoint

WORTH_COMPILING, COMPILE_BUDGET = 1.3, 3000
"""Candidates within this factor of the best estimate are compiled, up to so many further gates.

Judgements: estimates miss by up to about 30% on a chip, and so many gates take some seconds.
"""
CLEAR_LEAD = 0.02
"""The lead in forecast fidelity that overrules the formula: just over a forecast's own margin."""
SHORTEST_ADDER_SURCHARGE = 3
"""The adder with the fewest gates wins up to this many times the cost. A judgement: see `_best`."""
OTHER_BASIS, SAME_BASIS = 0.8, 50
"""Bounds on the gates that load the signal, from a candidate whose signal has been fitted.

In the other basis it takes at least this share, and in the same basis at most so many fewer.
They are judgements that only save fitting time: a longest filter is about 50 gates.
"""
NEAR, MOST_RIVALS, RIVAL_GATES = 1.03, 4, 1000
"""On a chip, points within this factor of the cheapest are routed too, up to so many points and
so many gates. Judgements: routing moves a count by a few percent, and takes seconds a point."""


@dataclass(frozen=True)
class Chosen:
    """The best compiled circuit, and all that was weighed against it."""

    compiled: Compiled
    candidates: list[Candidate]
    tradeoff: list[TradeoffPoint] = field(default_factory=list)


class _Entry(NamedTuple):
    """A candidate's estimate, with the point that it stands for if there is a tolerance."""

    figures: Figures
    lossy: tuple[Tradeoffs, Point] | None = None


def choose(inputs: Inputs, choices: Choices, device: Device) -> Chosen:
    """The best circuit for the objective. A lossy one is never longer than the exact one."""
    entries, table = _entries(inputs, choices, device)
    first = entries[0].figures
    gates = first.two_qubit_gates * (1 if entries[0].lossy else routing_factor(device))
    check_emulable(gates, first.qubits, choices.emulated_shots, device, choices.noise)

    by_forecast = choices.objective == "fidelity" and device.noisy and inputs.answer is not None
    # The formula trusts flags to catch errors, and the shortest circuit needs that trust least.
    safest = min(entries, key=lambda entry: entry.figures.errors) if by_forecast else None
    cutoff = first.score(choices.objective) + math.log(WORTH_COMPILING)
    synthesiser, budget = synthesiser_for(choices, device), COMPILE_BUDGET
    finalists: list[tuple[Compiled, _Entry]] = []
    for entry in entries:
        figures, lossy = entry
        if finalists:
            # pytket's passes take about ten times as long as qconv's.
            budget -= figures.two_qubit_gates * (1 if choices.level == "best" else 10)
        if budget < 0 or not (figures.score(choices.objective) <= cutoff or entry is safest):
            table.append(row_of(figures, "pruned"))
        elif lossy:
            finalists.append((lossy[0].compiled(lossy[1]), entry))
        else:
            finalists.append((compile_candidate(figures, choices, device, synthesiser), entry))

    results = [compiled for compiled, _ in finalists]
    by_forecast = by_forecast and len(results) > 1
    best = _best(results, choices, by_forecast)
    lossy = next(entry.lossy for compiled, entry in finalists if compiled is best)
    others = [compiled for compiled in results if compiled is not best]
    best, plotted = _refined(best, *lossy) if lossy else (best, None)
    rows = [
        row_of(
            one.figures,
            "chosen" if one is best else "compiled",
            one.fidelity() if by_forecast else None,
        )
        for one in (best, *others)
    ]
    chosen = Chosen(best, rows + sorted(table, key=lambda row: row.two_qubit_gates is None))
    if plotted is None:
        return chosen
    chosen = _exact_if_no_longer(best, inputs, choices) or chosen
    own, noise = chosen.compiled.figures, choices.noise if choices.tolerance is None else 1.0
    plotted[own.two_qubit_gates] = own.loss, chosen.compiled.fidelity(noise)
    points = [
        TradeoffPoint(
            two_qubit_gates=k, loss=loss, fidelity=fidelity, chosen=k == own.two_qubit_gates
        )
        for k, (loss, fidelity) in sorted(plotted.items())
    ]
    return replace(chosen, tradeoff=points)


def _entries(
    inputs: Inputs, choices: Choices, device: Device
) -> tuple[list[_Entry], list[Candidate]]:
    """The candidates from best to worst, and the rows of those ruled out before any fit."""
    lossy = choices.tolerance != 0
    # A deconvolution's degree follows from alpha, which an outline does not have exactly.
    outlines = Ready() if lossy and not inputs.problem.deconvolution else None
    estimated, table = shortlist(inputs, choices, device, outlines)
    if not lossy:
        return [_Entry(figures) for figures in estimated], table
    entries: list[_Entry] = []
    candidates = (Tradeoffs(frame, choices, device) for frame in estimated)
    for candidate in sorted(candidates, key=lambda one: one.best_score(0)):
        least = candidate.best_score(_least_loading(candidate, entries))
        if entries and least > entries[0].figures.score(choices.objective):
            table.append(unweighed_row(candidate.base, "pruned", "it would lose even at its best"))
        elif point := candidate.pick(choices.noise):
            entries.append(_Entry(candidate.figures(point), (candidate, point)))
            entries.sort(key=lambda entry: entry.figures.score(choices.objective))
        else:
            table.append(unweighed_row(candidate.base, "unfit", "it cannot meet the tolerance"))
    if not entries:
        raise InputError(
            "no inversion polynomial keeps the loss within it"
            + (" for every signal" if inputs.problem.signal is None else "")
            + ". Raise it, give the signal as numbers, or set tolerance: 0 and deconvolve.epsilon",
            "tolerance",
        )
    return entries, table


def _least_loading(candidate: Tradeoffs, entries: Sequence[_Entry]) -> float:
    """The fewest gates that `candidate` should need for the signal, to judge by `entries`."""
    loads = [
        (other.signals[point.signal].two_qubit_gates, other.base.outline.fourier_input)
        for other, point in (entry.lossy for entry in entries if entry.lossy)
        if other.signals
    ]
    alike = [gates for gates, basis in loads if basis == candidate.base.outline.fourier_input]
    return max(OTHER_BASIS * loads[0][0], min(alike, default=0) - SAME_BASIS) if loads else 0.0


def _best(results: Sequence[Compiled], choices: Choices, by_forecast: bool) -> Compiled:
    """The best by formula, unless another clearly leads in its forecast.

    Of adders that make the same exact block, only the shortest is in the running. Gates are paid
    for, while the idle errors that could favour a longer adder rest on schedules that the vendors
    do not publish, so those count only when the gap is wide.
    """

    def beats(one: Figures, other: Figures) -> bool:
        blocks = {(f.construction.encoding, f.rounds, round(f.success, 9)) for f in (one, other)}
        return (
            len(blocks) == 1
            and not any(f.construction.approximation.is_lossy for f in (one, other))
            and one.two_qubit_gates < other.two_qubit_gates
            and one.log_cost <= other.log_cost + math.log(SHORTEST_ADDER_SURCHARGE)
        )

    running = [r for r in results if not any(beats(o.figures, r.figures) for o in results)]
    best = min(running, key=lambda result: result.figures.score(choices.objective))
    leader = max(running, key=Compiled.fidelity) if by_forecast else best
    return (
        leader if leader is not best and leader.fidelity() > best.fidelity() + CLEAR_LEAD else best
    )


def _refined(
    compiled: Compiled, winner: Tradeoffs, point: Point
) -> tuple[Compiled, dict[int, tuple[float, float]]]:
    """The winner's best point, now that one is compiled, and its loss and fidelity by gates."""
    tolerance, noise = winner.choices.tolerance, winner.choices.noise
    if tolerance is not None and winner.device.coupling:
        count = min(MOST_RIVALS, RIVAL_GATES // (round(point.gates) + 1))
        limit, rivals = NEAR * point.gates, islice(winner.within(tolerance), 1, count + 1)
        near = [(winner.compiled(p), p) for p in takewhile(lambda p: p.gates <= limit, rivals)]
        compiled, point = min(
            [(compiled, point), *near],
            key=lambda tried: (tried[0].figures.two_qubit_gates, tried[0].figures.log_cost),
        )
    factor = winner.calibrated(point, compiled, noise if tolerance is None else 1.0)
    if tolerance is None and (better := winner.pick(factor)) and better != point:
        compiled, point = winner.compiled(better), better
    scale = compiled.figures.two_qubit_gates / point.gates if point.gates else 1.0
    return compiled, {
        round(p.gates * scale): (p.loss, winner.figures(p, factor).fidelity)
        for p in winner.frontier
    }


def _exact_if_no_longer(lossy: Compiled, inputs: Inputs, choices: Choices) -> Chosen | None:
    """The exact circuit, if merging or routing has left it no longer than the lossy one."""
    gates, signal, device = lossy.figures.two_qubit_gates, inputs.signal, lossy.device
    if isinstance(signal, np.ndarray):
        forms = signal, to_fourier_basis(signal, inputs.problem.register)
        if gates < min(states.estimate(form, entangler_of(device)) for form in forms) - 2:
            return None
    exactly = replace(choices, tolerance=0.0)
    try:
        estimated = min(f.two_qubit_gates for f in shortlist(inputs, exactly, device)[0])
        if gates < estimated / ESTIMATE_SLACK:
            return None
        exact = choose(inputs, exactly, device)
    except InputError:
        return None
    # Even without a tolerance, a deconvolution's polynomial loses a little.
    figures = replace(exact.compiled.figures, loss=exact.compiled.construction.loss())
    shorter = (gates, lossy.figures.log_cost) < (figures.two_qubit_gates, figures.log_cost - 0.1)
    if shorter or figures.loss > (choices.tolerance or 1.0):
        return None
    return replace(exact, compiled=replace(exact.compiled, figures=figures))
