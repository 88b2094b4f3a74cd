"""Picks a job's circuit: all candidates are estimated, and the promising ones are compiled.

With a tolerance, each candidate first decides how to spend it (`LossyCandidate`), and then
competes.
"""

import math
from bisect import insort
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qconv.circuits.construction import Inputs
from qconv.circuits.fourier_model import to_fourier_basis
from qconv.circuits.synthesis import FixedSynthesiser
from qconv.compiler.fit.exact import states
from qconv.compiler.ir.gates import entangler_of
from qconv.compiler.select.candidates import (
    Compiled,
    ExactCandidate,
    row_of,
    ruled_out_row,
    shortlist,
    synthesiser_for,
)
from qconv.compiler.select.sizing import (
    ESTIMATE_SLACK,
    CandidateMetrics,
    CompileOptions,
    check_emulable,
    routing_factor,
)
from qconv.compiler.select.tradeoffs import LossyCandidate
from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.records.compiled import Candidate, TradeoffPoint

WORTH_COMPILING, COMPILE_BUDGET = 1.3, 3000
"""Candidates within this factor of the best estimate are compiled, up to so many further gates.

Judgements: routing moves an estimate by tens of percent, and so many gates take some seconds.
"""
CLEAR_LEAD = 0.02
"""The lead in simulated fidelity that overrules the formula. It is just over the simulation's
margin of error."""
ADDER_COST_MARGIN = 3.0
"""Adders whose costs differ by less than this factor count as tied, and the fewest gates win.

Gates are counted exactly, while the cost rests on idle errors and so on schedules that vendors do
not publish. On 32 jobs with n from 3 to 16, on H2-1, Helios-1 and Kingston, the formula preferred a
longer adder 11 times, by 1 to 13%. Sampling the circuits' own errors reversed 4 of 7 such leads.
The cost is exponential in the errors, so such doubtful leads grow with depth: 27% for dense vectors
at n = 8 on Kingston. The factor leaves room for those, and still rules out a far deeper schedule.
"""
OTHER_BASIS, SAME_BASIS = 0.8, 50
"""Lower bounds on a candidate's loading gates, from the fit of another candidate's signal.

It needs at least this share of the best candidate's loading gates. If both load the same vector
(samples or spectrum), it needs at most this many fewer. Both are judgements, and serve only to skip
fits that could not win.
"""


@dataclass(frozen=True)
class Chosen:
    """The best compiled circuit, with the table of the candidates that it was compared with."""

    compiled: Compiled
    candidates: list[Candidate]
    tradeoff: list[TradeoffPoint] = field(default_factory=list)


def choose(inputs: Inputs, choices: CompileOptions, device: Device) -> Chosen:
    """The best circuit for the objective. A lossy one is never longer than the exact one."""
    candidates, table = _ranked_candidates(inputs, choices, device)
    first = candidates[0].estimated
    # A lossy estimate has the routing in it already.
    gates = first.two_qubit_gates * (routing_factor(device) if choices.tolerance == 0 else 1)
    check_emulable(gates, first.qubits, choices, device)

    by_forecast = choices.objective == "fidelity" and device.noisy and inputs.answer is not None
    # The formula trusts flags to catch errors, and the shortest circuit needs that trust least.
    safest = min(candidates, key=lambda one: one.estimated.errors) if by_forecast else None
    cutoff = first.score(choices.objective) + math.log(WORTH_COMPILING)
    synthesiser, budget = synthesiser_for(choices, device), COMPILE_BUDGET
    finalists: dict[Compiled, ExactCandidate] = {}
    for one in candidates:
        if finalists:
            # pytket's passes take about ten times as long as qconv's.
            budget -= one.estimated.two_qubit_gates * (1 if choices.level == "best" else 10)
        if budget >= 0 and (one.estimated.score(choices.objective) <= cutoff or one is safest):
            finalists[one.compiled(synthesiser)] = one
        else:
            table.append(row_of(one.estimated, "pruned"))

    by_forecast = by_forecast and len(finalists) > 1
    best = _best(list(finalists), choices, by_forecast)
    best, frontier = finalists.pop(best).refined(best)
    rows = [row_of(best.figures, "chosen", best.fidelity() if by_forecast else None)]
    rows += [
        row_of(r.figures, "compiled", r.fidelity() if by_forecast else None) for r in finalists
    ]
    chosen = Chosen(best, rows + sorted(table, key=lambda row: row.two_qubit_gates is None))
    if choices.tolerance == 0:
        return chosen
    return _plotted(_exact_if_no_longer(best, inputs, choices) or chosen, frontier)


def _ranked_candidates(
    inputs: Inputs, choices: CompileOptions, device: Device
) -> tuple[Sequence[ExactCandidate], list[Candidate]]:
    """The candidates from best to worst, and the rows of those that are ruled out."""
    # A deconvolution's degree follows from alpha, which an outline does not have exactly.
    outlined = choices.tolerance != 0 and not inputs.problem.deconvolution
    frames, table = shortlist(inputs, choices, device, FixedSynthesiser() if outlined else None)
    if choices.tolerance == 0:
        return [ExactCandidate(frame, choices, device) for frame in frames], table
    fitted: list[LossyCandidate] = []
    unfitted = [LossyCandidate(frame, choices, device) for frame in frames]
    # Fitting takes long, so a job that even the smallest circuit could not save is refused first.
    least_gates, least_width = min(
        (one.least_size for one in unfitted), key=lambda size: size[::-1]
    )
    check_emulable(max(least_gates, 1), least_width, choices, device)
    for one in sorted(unfitted, key=lambda one: one.best_score(0)):
        least = one.best_score(_least_loading(one, fitted))
        if fitted and least > fitted[0].estimated.score(choices.objective):
            table.append(ruled_out_row(one.base, "pruned", "it would lose even at its best"))
        elif one.point:
            insort(fitted, one, key=lambda one: one.estimated.score(choices.objective))
        else:
            table.append(ruled_out_row(one.base, "unfit", "it cannot meet the tolerance"))
    if not fitted:
        raise InputError(
            "no inversion polynomial keeps the loss within it"
            + (" for every signal" if inputs.problem.signal is None else "")
            + ". Raise it, give the signal as numbers, or set tolerance: 0 and deconvolve.epsilon",
            "tolerance",
        )
    return fitted, table


def _least_loading(candidate: LossyCandidate, fitted: Sequence[LossyCandidate]) -> float:
    """Estimate a lower bound on the loading gates of `candidate`, from those already `fitted`."""
    loads = [
        (other.signals[other.point.signal].two_qubit_gates, other.base.outline.fourier_input)
        for other in fitted
        if other.signals and other.point
    ]
    alike = [gates for gates, basis in loads if basis == candidate.base.outline.fourier_input]
    return max(OTHER_BASIS * loads[0][0], min(alike, default=0) - SAME_BASIS) if loads else 0.0


def _best(results: Sequence[Compiled], choices: CompileOptions, by_forecast: bool) -> Compiled:
    """The best by formula, unless another clearly leads in its forecast.

    Of adders that make the same exact block at about the same cost, only the shortest competes.
    """

    def beats(one: CandidateMetrics, other: CandidateMetrics) -> bool:
        blocks = {(f.construction.encoding, f.rounds, round(f.success, 9)) for f in (one, other)}
        return (
            len(blocks) == 1
            and not any(f.construction.approximation.is_lossy for f in (one, other))
            and one.two_qubit_gates < other.two_qubit_gates
            and one.log_cost <= other.log_cost + math.log(ADDER_COST_MARGIN)
        )

    running = [r for r in results if not any(beats(o.figures, r.figures) for o in results)]
    best = min(running, key=lambda result: result.figures.score(choices.objective))
    if not by_forecast:
        return best
    leader = max(running, key=Compiled.fidelity)
    return leader if leader.fidelity() > best.fidelity() + CLEAR_LEAD else best


def _exact_if_no_longer(lossy: Compiled, inputs: Inputs, choices: CompileOptions) -> Chosen | None:
    """Return the exact circuit if, once optimised and routed, it is no longer than `lossy`."""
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


def _plotted(chosen: Chosen, frontier: list[TradeoffPoint]) -> Chosen:
    """Add the points of the report's plot of loss against gates, including the chosen circuit."""
    own, fidelity = chosen.compiled.figures, chosen.compiled.fidelity()
    gates = own.two_qubit_gates
    points = [point for point in frontier if point.two_qubit_gates != gates]
    points += [TradeoffPoint(two_qubit_gates=gates, loss=own.loss, fidelity=fidelity, chosen=True)]
    return replace(chosen, tradeoff=sorted(points, key=lambda point: point.two_qubit_gates))
