"""What `auto` chooses: candidates are sized by formula, and only the promising ones compiled."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from qconv.catalog import ADDERS
from qconv.circuits.adders import get_adder
from qconv.circuits.construction import Construction, Inputs
from qconv.circuits.encodings import get_encoding
from qconv.circuits.program import Program, amplified_angle
from qconv.circuits.synthesis import BoxSynthesiser, Synthesiser
from qconv.compiler.body import Body, compile_body
from qconv.compiler.readout import PLAIN, measured
from qconv.compiler.rebase import entangler_of
from qconv.compiler.sizing import Choices, Figures, estimate, mean_success
from qconv.compiler.synthesis import FittedSynthesiser, SizeEstimator
from qconv.devices import faults, prices
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit, check_runs_on
from qconv.errors import InputError
from qconv.result.compiled import Candidate

log = logging.getLogger(__name__)

AUTO_ENCODINGS = ("spectral", "weighted", "fourier", "asymmetric")
"""`pauli` never beats `spectral`, and `symmetric` is not a convolution."""
PREFERRED_ADDERS = ("qft", "hybrid", "cuccaro", "takahashi")
"""Ties go to the earlier one."""
WORTH_COMPILING = 1.3
"""A candidate is compiled if its estimate is within this factor of the best estimate."""
COMPILE_BUDGET = 3000
"""Two-qubit gates, over all the candidates after the first."""


@dataclass(frozen=True)
class Compiled:
    construction: Construction
    program: Program
    body: Body
    main: NativeCircuit


def choose(inputs: Inputs, choices: Choices, device: Device) -> tuple[Compiled, list[Candidate]]:
    """The best compiled circuit, and the table of all that were weighed."""
    estimated, table = shortlist(inputs, choices, device)
    entangler = entangler_of(device)
    synthesiser = FittedSynthesiser(entangler) if choices.level == "best" else BoxSynthesiser()
    cutoff = estimated[0].score(choices.objective) + math.log(WORTH_COMPILING)
    budget = COMPILE_BUDGET
    results: list[tuple[Figures, Compiled]] = []
    for figures in estimated:
        if results:
            budget -= figures.two_qubit_gates * (1 if choices.level == "best" else 10)
        if results and (budget < 0 or figures.score(choices.objective) > cutoff):
            table.append(_row(figures, "pruned", inputs))
        else:
            results.append(_compile(figures, inputs, choices, device, synthesiser))
    best, compiled = min(results, key=lambda result: round(result[0].score(choices.objective), 9))
    rows = [_row(f, "chosen" if f is best else "compiled", inputs) for f, _ in results]
    table.sort(key=lambda row: row.two_qubit_gates is None)
    return compiled, sorted(rows, key=lambda row: row.outcome != "chosen") + table


def shortlist(
    inputs: Inputs, choices: Choices, device: Device
) -> tuple[list[Figures], list[Candidate]]:
    """Estimates from best to worst, and the candidates that needed none to be ruled out."""
    estimator = SizeEstimator(entangler_of(device))
    estimated, ruled_out, refusals = [], [], []
    for encoding, adder, hopeless in _candidates(inputs.problem.n, choices):
        row = Candidate(encoding=encoding, adder=adder, amplify=0, outcome="pruned")
        if hopeless:
            ruled_out.append(row.model_copy(update={"reason": hopeless}))
            continue
        try:
            construction = Construction(inputs, encoding, adder, estimator)
            estimated.append(estimate(construction, choices, device))
        except InputError as error:
            refusals.append(error)
            ruled_out.append(row.model_copy(update={"outcome": "unfit", "reason": error.message}))
    if not estimated:
        raise next((error for error in refusals if error.key != "encoding"), refusals[0])
    return sorted(estimated, key=lambda f: round(f.score(choices.objective), 9)), ruled_out


def _candidates(n: int, choices: Choices) -> Iterator[tuple[str, str | None, str | None]]:
    """Each encoding and adder, with the reason if a formula already rules the pair out."""
    sizes = {name: get_adder(name).two_qubit_gates(n) for name in (*PREFERRED_ADDERS, *ADDERS)}
    ripple = sizes["cuccaro"]
    for encoding in [choices.encoding] if choices.encoding else AUTO_ENCODINGS:
        if not get_encoding(encoding).USES_ADDER:
            yield encoding, None, None
            continue
        for adder in [choices.adder] if choices.adder else sizes:
            reason = None
            if choices.adder is None and adder == "hybrid" and sizes[adder] == sizes["qft"]:
                reason = "the same as qft here"
            elif choices.adder is None and adder not in PREFERRED_ADDERS and sizes[adder] >= ripple:
                reason = f"{sizes[adder]} gates; cuccaro {ripple}"
            yield encoding, adder, reason


def _compile(
    expected: Figures, inputs: Inputs, choices: Choices, device: Device, synthesiser: Synthesiser
) -> tuple[Figures, Compiled]:
    construction = Construction(inputs, expected.encoding, expected.adder, synthesiser)
    program = construction.program(expected.rounds)
    log.info("Compiling %s", " with ".join(filter(None, [expected.encoding, expected.adder])))
    body = compile_body(program, device, choices.level, choices.dynamic)
    main = measured(body, PLAIN, device)
    check_runs_on(main, device)
    figures = replace(
        expected,
        two_qubit_gates=main.two_qubit_gates,
        shot_cost=prices.shot_cost(main, device),
        errors=sum(faults.error_budget(main, device).values()),
        success=math.sin(amplified_angle(mean_success(construction), expected.rounds)) ** 2,
    )
    return figures, Compiled(construction, program, body, main)


def _row(
    figures: Figures, outcome: Literal["chosen", "compiled", "pruned"], inputs: Inputs
) -> Candidate:
    success = max(figures.success, 1e-300)
    fidelity, _ = faults.predicted(figures.errors, success, inputs.problem.n, figures.flag_bits)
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
