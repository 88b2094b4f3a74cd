"""What `auto` chooses: candidates are sized by formula, and only the promising ones compiled."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from qconv.circuits.construction import Construction, Inputs
from qconv.circuits.program import Program, amplified_angle
from qconv.circuits.select import adder_name
from qconv.circuits.synthesis import BoxSynthesiser, Synthesiser
from qconv.compiler.body import Body, compile_body
from qconv.compiler.candidates import row_of, shortlist
from qconv.compiler.gates import entangler_of
from qconv.compiler.readout import PLAIN, measured
from qconv.compiler.sizing import ROUTING_FACTOR, Choices, Figures, mean_success
from qconv.compiler.synthesis import FittedSynthesiser
from qconv.devices import faults, prices
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit, check_runs_on
from qconv.result.compiled import Candidate, TradeoffPoint

log = logging.getLogger(__name__)

WORTH_COMPILING = 1.3
"""A candidate is compiled if its estimate is within this factor of the best estimate."""
COMPILE_BUDGET = 3000
"""Two-qubit gates, over all the candidates after the first."""
TOO_CLOSE_TO_CALL = 1.15
"""The noise model cannot rank errors within this factor, so the circuit with fewer gates wins."""
CLEAR_LEAD = 0.02
"""The lead in forecast fidelity that overrules the formula. A smaller one may be chance."""


@dataclass(frozen=True)
class Compiled:
    """One candidate as a measured native circuit."""

    figures: Figures
    program: Program
    body: Body
    main: NativeCircuit

    @property
    def construction(self) -> Construction:
        return self.figures.construction

    def forecast(self, choices: Choices, noise: float = 1.0) -> float | None:
        """The state fidelity that it should have on the device, if the answer is known."""
        if choices.forecast is None:
            return None
        return choices.forecast(self.main, self.figures.success, self.figures.loss, noise).fidelity


@dataclass(frozen=True)
class Chosen:
    """The best compiled circuit, and all that was weighed against it."""

    compiled: Compiled
    candidates: list[Candidate]
    tradeoff: list[TradeoffPoint] = field(default_factory=list)


def choose_exact(inputs: Inputs, choices: Choices, device: Device) -> Chosen:
    """The best circuit that gives nothing up."""
    estimated, table = shortlist(inputs, choices, device)
    routing = ROUTING_FACTOR if device.coupling else 1.0
    choices.check_size(routing * estimated[0].two_qubit_gates, estimated[0].qubits)
    cutoff = estimated[0].score(choices.objective) + math.log(WORTH_COMPILING)
    # The formula trusts flags to catch errors, and the shortest circuit needs that trust least.
    shortest = min(estimated, key=lambda f: f.errors) if _by_forecast(choices, device) else None
    synthesiser, budget = synthesiser_for(choices, device), COMPILE_BUDGET
    results: list[Compiled] = []
    for figures in estimated:
        if results:
            budget -= figures.two_qubit_gates * (1 if choices.level == "best" else 10)
        promising = figures.score(choices.objective) <= cutoff or figures is shortest
        if results and (budget < 0 or not promising):
            table.append(row_of(figures, "pruned"))
        else:
            results.append(compile_candidate(figures, choices, device, synthesiser))
    return best_of(results, table, choices, device)


def synthesiser_for(choices: Choices, device: Device) -> Synthesiser:
    return FittedSynthesiser(entangler_of(device)) if choices.level == "best" else BoxSynthesiser()


def _by_forecast(choices: Choices, device: Device) -> bool:
    return choices.objective == "fidelity" and device.noisy and choices.forecast is not None


def best_of(
    results: Sequence[Compiled], others: Sequence[Candidate], choices: Choices, device: Device
) -> Chosen:
    """The best of `results` for the objective, and a table of them followed by the `others`."""
    best = _best_by_formula(results, choices.objective)
    forecasts: list[float | None] = [None] * len(results)
    if len(results) > 1 and _by_forecast(choices, device):
        forecasts = [result.forecast(choices) for result in results]
        leader = max(results, key=lambda result: result.forecast(choices) or 0.0)
        if (leader.forecast(choices) or 0.0) > (best.forecast(choices) or 0.0) + CLEAR_LEAD:
            best = leader
    rows = [
        row_of(result.figures, "chosen" if result is best else "compiled", fidelity)
        for result, fidelity in zip(results, forecasts, strict=True)
    ]
    rows.sort(key=lambda row: row.outcome != "chosen")
    return Chosen(best, rows + sorted(others, key=lambda row: row.two_qubit_gates is None))


def _best_by_formula(results: Sequence[Compiled], objective: str) -> Compiled:
    """The best score, or a shorter circuit whose score differs only by the noise model's whim."""
    best, *rest = sorted(results, key=lambda result: result.figures.score(objective))

    def is_tied(other: Figures) -> bool:
        if objective == "fidelity":
            return other.score(objective) - best.figures.score(objective) <= math.log(
                TOO_CLOSE_TO_CALL
            )
        # A price is exact, so only a circuit that is no dearer without its errors can tie.
        no_dearer = (
            replace(other, errors=best.figures.errors).log_cost <= best.figures.log_cost + 0.03
        )
        return no_dearer and other.errors <= TOO_CLOSE_TO_CALL * best.figures.errors

    tied = [best, *(result for result in rest if is_tied(result.figures))]
    return min(tied, key=lambda result: result.figures.two_qubit_gates)


def compile_candidate(
    expected: Figures, choices: Choices, device: Device, synthesiser: Synthesiser
) -> Compiled:
    """Synthesise, optimise and route a candidate, and replace its estimates by counts."""
    construction = replace(expected.construction, synthesiser=synthesiser)
    program = construction.program(expected.rounds)
    names = construction.encoding, adder_name(construction.adder)
    log.info("Compiling %s", " with ".join(filter(None, names)))
    body = compile_body(program, device, choices.level, choices.dynamic)
    main = measured(body, PLAIN, device)
    check_runs_on(main, device)
    success, inside = mean_success(construction)
    figures = replace(
        expected,
        construction=construction,
        two_qubit_gates=main.two_qubit_gates,
        qubits=len(main.qubits),
        shot_cost=prices.shot_cost(main, device),
        errors=sum(faults.error_budget(main, device).values()),
        success=inside * math.sin(amplified_angle(success, expected.rounds)) ** 2,
        loss=construction.loss() if choices.tolerance != 0 else 0.0,
    )
    return Compiled(figures, program, body, main)
