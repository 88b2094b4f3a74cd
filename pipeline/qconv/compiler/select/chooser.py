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
from qconv.compiler.fit.exact import FittedSynthesiser
from qconv.compiler.ir.gates import entangler_of
from qconv.compiler.readout import PLAIN, with_measurements
from qconv.compiler.select.candidates import row_of, shortlist
from qconv.compiler.select.sizing import Choices, Figures, mean_success, routing_factor
from qconv.devices import faults, prices
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit, check_runs_on
from qconv.result.compiled import Candidate, TradeoffPoint

log = logging.getLogger(__name__)

WORTH_COMPILING = 1.3
"""A candidate is compiled if its estimate is within this factor of the best estimate."""
COMPILE_BUDGET = 3000
"""Two-qubit gates, over all the candidates after the first."""
CLEAR_LEAD = 0.02
"""The lead in forecast fidelity that overrules the formula. A smaller one may be chance."""
TWIN_SURCHARGE = 3
"""The shortest adder is preferred up to this many times the cost of an error-free shot."""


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
    choices.check_size(routing_factor(device) * estimated[0].two_qubit_gates, estimated[0].qubits)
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
    """qconv's own synthesiser, or pytket's boxes where pytket's passes compile the circuit."""
    return FittedSynthesiser(entangler_of(device)) if choices.level == "best" else BoxSynthesiser()


def _by_forecast(choices: Choices, device: Device) -> bool:
    return choices.objective == "fidelity" and device.noisy and choices.forecast is not None


def best_of(
    results: Sequence[Compiled], others: Sequence[Candidate], choices: Choices, device: Device
) -> Chosen:
    """The best of `results` for the objective, and a table of them followed by the `others`."""
    running = [result for result in results if not _has_shorter_twin(result, results)]
    best = min(running, key=lambda result: result.figures.score(choices.objective))
    forecasts: list[float | None] = [None] * len(results)
    if len(results) > 1 and _by_forecast(choices, device):
        forecasts = [result.forecast(choices) for result in results]
        leader = max(running, key=lambda result: result.forecast(choices) or 0.0)
        if (leader.forecast(choices) or 0.0) > (best.forecast(choices) or 0.0) + CLEAR_LEAD:
            best = leader
    rows = [
        row_of(result.figures, "chosen" if result is best else "compiled", fidelity)
        for result, fidelity in zip(results, forecasts, strict=True)
    ]
    rows.sort(key=lambda row: row.outcome != "chosen")
    return Chosen(best, rows + sorted(others, key=lambda row: row.two_qubit_gates is None))


def _has_shorter_twin(result: Compiled, results: Sequence[Compiled]) -> bool:
    """Whether another adder makes this same exact block with fewer two-qubit gates.

    Gates are counted and paid for. The idle errors that could favour a longer adder rest on
    schedules that the vendors do not publish, so they count only when the gap is wide.
    """

    def block(compiled: Compiled) -> tuple[str, int, float] | None:
        figures = compiled.figures
        if figures.construction.approximation.is_lossy:
            return None
        return figures.construction.encoding, figures.rounds, round(figures.success, 9)

    twins = (other for other in results if block(other) == block(result) is not None)
    dearest = result.figures.log_cost + math.log(TWIN_SURCHARGE)
    return any(
        twin.figures.two_qubit_gates < result.figures.two_qubit_gates
        and twin.figures.log_cost <= dearest
        for twin in twins
    )


def compile_candidate(
    expected: Figures, choices: Choices, device: Device, synthesiser: Synthesiser
) -> Compiled:
    """Synthesise, optimise and route a candidate, and replace its estimates by counts."""
    construction = replace(expected.construction, synthesiser=synthesiser)
    program = construction.program(expected.rounds)
    names = construction.encoding, adder_name(construction.adder)
    log.info("Compiling %s", " with ".join(filter(None, names)))
    thorough = construction.approximation.is_lossy
    body = compile_body(program, device, choices.level, choices.dynamic, thorough)
    main = with_measurements(body, PLAIN, device)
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
