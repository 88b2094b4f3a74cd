"""What `auto` chooses: candidates are sized by formula, and only the promising ones compiled."""

import logging
import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pytket.circuit import Circuit

from qconv.catalog import ADDERS
from qconv.circuits.adders import get_adder
from qconv.circuits.construction import Construction, Inputs
from qconv.circuits.encodings import get_encoding
from qconv.circuits.program import Program, amplified_angle, assemble
from qconv.circuits.synthesis import BoxSynthesiser, Synthesiser
from qconv.compiler.gates import cost, lower
from qconv.compiler.passes import Body, Level, check_width, compile_body, qubits_of
from qconv.compiler.readout import PLAIN, measured
from qconv.compiler.rebase import entangler_of
from qconv.compiler.synthesis import FittedSynthesiser, SizeEstimator
from qconv.devices import estimates
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit, check_runs_on
from qconv.errors import InputError
from qconv.limits import MAX_AMPLIFY_ROUNDS, MAX_TWO_QUBIT_GATES
from qconv.result import Candidate

log = logging.getLogger(__name__)

AUTO_ENCODINGS = ("spectral", "weighted", "fourier", "asymmetric")
"""`pauli` never beats `spectral`, and `symmetric` is not a convolution."""
PREFERRED_ADDERS = ("qft", "hybrid", "cuccaro", "takahashi")
"""Ties go to the earlier one."""
ROUTING_FACTOR = 2.0
WORTH_COMPILING = 1.3
"""A candidate is compiled if its estimate is within this factor of the best estimate."""
COMPILE_BUDGET = 3000
"""Two-qubit gates, over all the candidates after the first."""


@dataclass(frozen=True)
class Request:
    """The choices of a config. None stands for `auto`."""

    encoding: str | None
    adder: str | None
    rounds: int | None
    objective: Literal["cost", "fidelity"]
    dynamic: bool
    level: Level
    emulated: bool = False
    """The circuit must also fit the emulator."""
    noise: float = 1.0
    """The factor on the device's errors when rounds of amplification are weighed."""


@dataclass(frozen=True)
class Compiled:
    construction: Construction
    program: Program
    body: Body
    main: NativeCircuit


@dataclass(frozen=True)
class Figures:
    """What a candidate is judged by, whether estimated or compiled."""

    encoding: str
    adder: str | None
    rounds: int
    two_qubit_gates: int
    flag_bits: int
    shot_cost: float
    errors: float
    success: float
    """Where an input is unknown, this is its mean over all inputs."""

    @property
    def log_cost(self) -> float:
        """Of one accepted shot without an error. The plain number overflows for long circuits."""
        return math.log(self.shot_cost / max(self.success, 1e-300)) + self.errors

    def score(self, objective: str) -> float:
        """A logarithm, lower being better: of the cost, or of the odds that a shot is wrong."""
        if objective == "cost":
            return self.log_cost
        # A flawless device still ranks candidates as one with very few errors would.
        errors = self.errors or 1e-9 * self.shot_cost
        odds = errors + math.log(-math.expm1(-errors))
        return odds - self.flag_bits * math.log(2) - math.log(max(self.success, 1e-300))


def choose(inputs: Inputs, request: Request, device: Device) -> tuple[Compiled, list[Candidate]]:
    """The best compiled circuit, and the table of all that were weighed."""
    estimated, table = shortlist(inputs, request, device)
    entangler = entangler_of(device)
    synthesiser = FittedSynthesiser(entangler) if request.level == "best" else BoxSynthesiser()
    cutoff = estimated[0].score(request.objective) + math.log(WORTH_COMPILING)
    budget = COMPILE_BUDGET
    results: list[tuple[Figures, Compiled]] = []
    for figures in estimated:
        if results:
            budget -= figures.two_qubit_gates * (1 if request.level == "best" else 10)
        if results and (budget < 0 or figures.score(request.objective) > cutoff):
            table.append(_row(figures, "pruned", inputs))
        else:
            results.append(_compile(figures, inputs, request, device, synthesiser))
    best, compiled = min(results, key=lambda result: round(result[0].score(request.objective), 9))
    rows = [_row(f, "chosen" if f is best else "compiled", inputs) for f, _ in results]
    return compiled, sorted(rows, key=lambda row: row.outcome != "chosen") + table


def shortlist(
    inputs: Inputs, request: Request, device: Device
) -> tuple[list[Figures], list[Candidate]]:
    """Estimates from best to worst, and the candidates that needed none to be ruled out."""
    estimator = SizeEstimator(entangler_of(device))
    estimated, ruled_out, refusals = [], [], []
    for encoding, adder, hopeless in _candidates(inputs.problem.n, request):
        row = Candidate(encoding=encoding, adder=adder, amplify=0, outcome="pruned")
        if hopeless:
            ruled_out.append(row.model_copy(update={"reason": hopeless}))
            continue
        try:
            construction = Construction(inputs, encoding, adder, estimator)
            estimated.append(_estimate(construction, request, device))
        except InputError as error:
            refusals.append(error)
            ruled_out.append(row.model_copy(update={"outcome": "unfit", "reason": error.message}))
    if not estimated:
        raise next((error for error in refusals if error.key != "encoding"), refusals[0])
    return sorted(estimated, key=lambda f: round(f.score(request.objective), 9)), ruled_out


def _candidates(n: int, request: Request) -> Iterator[tuple[str, str | None, str | None]]:
    """Each encoding and adder, with the reason if a formula already rules the pair out."""
    sizes = {name: get_adder(name).two_qubit_gates(n) for name in (*PREFERRED_ADDERS, *ADDERS)}
    ripple = sizes["cuccaro"]
    for encoding in [request.encoding] if request.encoding else AUTO_ENCODINGS:
        if not get_encoding(encoding).USES_ADDER:
            yield encoding, None, None
            continue
        for adder in [request.adder] if request.adder else sizes:
            reason = None
            if request.adder is None and adder == "hybrid" and sizes[adder] == sizes["qft"]:
                reason = "the same circuit as qft at this n"
            elif request.adder is None and adder not in PREFERRED_ADDERS and sizes[adder] >= ripple:
                reason = f"the adder alone takes {sizes[adder]} gates, cuccaro {ripple}"
            yield encoding, adder, reason


def _estimate(construction: Construction, request: Request, device: Device) -> Figures:
    inputs, entangler = construction.inputs, entangler_of(device)
    n = inputs.problem.n
    if construction.adder and construction.encoding != "weighted":
        _check_size(get_adder(construction.adder).two_qubit_gates(n))
    inversion = construction.inversion
    block = inversion.gates(np.zeros(1)) if inversion else construction.block

    def size(circuit: Circuit) -> tuple[int, int]:
        gates, _ = lower(circuit, entangler)
        return cost(gates, entangler), len({*block.data, *block.flags, *qubits_of(gates)})

    def program_size(rounds: int) -> tuple[int, int]:
        program = assemble(block, inputs.signal, construction.synthesiser, rounds)
        return size(program.body if request.dynamic else program.circuit)

    once, width = program_size(0)
    check_width(width, device, request.emulated)
    repeats = 0
    if inversion:
        # Every further two degrees add the same gates.
        two_more = size(inversion.gates(np.full(3, 0.1)).core)[0] - size(block.core)[0]
        _check_size(once + two_more * (inversion.least_degree // 2))
        repeats = two_more * (inversion.polynomial.degree // 2)
    success = _success(construction)
    options = [request.rounds or 0]
    if request.rounds is None and construction.success_probability() is not None:
        peak = math.ceil(math.pi / 4 / max(amplified_angle(success, 0), 1e-9) - 0.5)
        options = list(range(min(peak, MAX_AMPLIFY_ROUNDS) + 1))
    each_round, amplified_width = 0, width
    if any(options):
        with_one, amplified_width = program_size(1)
        each_round = with_one - once + 2 * repeats

    def figures(rounds: int) -> Figures:
        gates = once + repeats + rounds * each_round
        shot_cost, errors = _rates(
            gates, amplified_width if rounds else width, n + block.flag_count, device
        )
        chance = math.sin(amplified_angle(success, rounds)) ** 2
        choice = construction.encoding, construction.adder, rounds
        return Figures(*choice, gates, block.flag_count, shot_cost, errors, chance)

    def fits(option: Figures) -> bool:
        narrow = amplified_width <= len(device.working_qubits)
        return option.rounds == 0 or (narrow and option.two_qubit_gates <= MAX_TWO_QUBIT_GATES)

    def rank(option: Figures) -> tuple[bool, float]:
        noisy = replace(option, errors=request.noise * option.errors)
        return not fits(option), noisy.score(request.objective)

    best = min(map(figures, options), key=rank)
    _check_size(best.two_qubit_gates)
    check_width(amplified_width if best.rounds else width, device, request.emulated)
    return best


def _check_size(gates: int) -> None:
    if gates > MAX_TWO_QUBIT_GATES:
        raise InputError(
            f"the circuit would have {gates:,} two-qubit gates or more, and the limit is "
            f"{MAX_TWO_QUBIT_GATES:,}. Lower n or amplify, or set adder and encoding to auto",
            "n",
        )


def _success(construction: Construction) -> float:
    known = construction.success_probability()
    if known is not None:
        return known
    if construction.inversion:
        return float(np.mean(np.abs(construction.inversion.response) ** 2))
    return construction.block.alpha**-2


def _rates(gates: int, width: int, measurements: int, device: Device) -> tuple[float, float]:
    """The cost and the expected errors of a shot, before the circuit exists."""
    rates = device.calibration
    routed = gates * (ROUTING_FACTOR if device.coupling else 1.0)
    typical = device.typical_two_qubit_error
    errors = routed * (
        estimates.error_chance(typical, 2) + 2 * estimates.error_chance(rates.memory, 1)
    )
    errors += measurements * statistics.median(sum(pair) / 2 for pair in rates.readout)
    if timing := device.timing:
        return timing.between_shots + routed * (timing.two_qubit + 2 * timing.one_qubit), errors
    weighted = estimates.weighted_gates(2 * routed, routed, width, measurements)
    return estimates.price_of_gates(weighted, device), errors


def _compile(
    estimate: Figures, inputs: Inputs, request: Request, device: Device, synthesiser: Synthesiser
) -> tuple[Figures, Compiled]:
    construction = Construction(inputs, estimate.encoding, estimate.adder, synthesiser)
    program = construction.program(estimate.rounds)
    log.info("Compiling %s", " with ".join(filter(None, [estimate.encoding, estimate.adder])))
    body = compile_body(program, device, request.level, request.dynamic)
    main = measured(body, PLAIN, device)
    check_runs_on(main, device)
    figures = replace(
        estimate,
        two_qubit_gates=main.two_qubit_gates,
        shot_cost=estimates.shot_cost(main, device),
        errors=sum(estimates.error_budget(main, device).values()),
        success=math.sin(amplified_angle(_success(construction), estimate.rounds)) ** 2,
    )
    return figures, Compiled(construction, program, body, main)


def _row(
    figures: Figures, outcome: Literal["chosen", "compiled", "pruned"], inputs: Inputs
) -> Candidate:
    success = max(figures.success, 1e-300)
    fidelity, _ = estimates.predicted(figures.errors, success, inputs.problem.n, figures.flag_bits)
    return Candidate(
        encoding=figures.encoding,
        adder=figures.adder,
        amplify=figures.rounds,
        outcome=outcome,
        two_qubit_gates=figures.two_qubit_gates,
        success_probability=figures.success,
        cost=math.exp(figures.log_cost) if figures.log_cost < 700 else None,
        fidelity=fidelity,
        reason="estimated by formula" if outcome == "pruned" else None,
    )
