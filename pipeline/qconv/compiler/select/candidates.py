"""The encodings and adders that `auto` weighs, and the table that reports them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from qconv.catalog import ADDERS
from qconv.circuits.construction import Construction, Inputs
from qconv.circuits.encodings import get_encoding
from qconv.circuits.select import AdderChoice, adder_gates, adder_name
from qconv.circuits.synthesis import Synthesiser
from qconv.classical.register import Register
from qconv.compiler.fit.exact import NoSynthesiser, SizeEstimator
from qconv.compiler.ir.gates import entangler_of
from qconv.compiler.select.sizing import Choices, Figures, estimate
from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.result.compiled import Candidate

AUTO_ENCODINGS = ("spectral", "weighted", "fourier", "asymmetric")
"""`pauli` never beats `spectral`, and `symmetric` is not a convolution."""
PREFERRED_ADDERS = ("qft", "hybrid", "cuccaro", "takahashi")
"""Ties go to the earlier one."""


def shortlist(
    inputs: Inputs, choices: Choices, device: Device, synthesiser: Synthesiser | None = None
) -> tuple[list[Figures], list[Candidate]]:
    """Estimates from best to worst, and the candidates that needed none to be ruled out.

    Raises the most telling refusal if no candidate can serve.
    """
    synthesiser = synthesiser or SizeEstimator(entangler_of(device))
    estimated, ruled_out, refusals = [], [], []

    def score(figures: Figures) -> float:
        return figures.score(choices.objective)

    for encoding, adder, hopeless in _pairs(inputs.problem.register, choices):
        row = Candidate(encoding=encoding, adder=adder_name(adder), amplify=0, outcome="pruned")
        if hopeless:
            ruled_out.append(row.model_copy(update={"reason": hopeless}))
            continue
        try:
            ways = _placements(Construction(inputs, encoding, adder, synthesiser))
            estimated.append(min((estimate(way, choices, device) for way in ways), key=score))
        except InputError as error:
            refusals.append(error)
            ruled_out.append(row.model_copy(update={"outcome": "unfit", "reason": error.message}))
    if not estimated:
        raise next((error for error in refusals if error.key != "encoding"), refusals[0])
    return sorted(estimated, key=score), ruled_out


def _pairs(
    register: Register, choices: Choices
) -> Iterator[tuple[str, AdderChoice | None, str | None]]:
    """Each encoding and adder, with the reason if a formula already rules the pair out."""
    sizes = {name: adder_gates(name, register) for name in (*PREFERRED_ADDERS, *ADDERS)}
    ripple = sizes["cuccaro"]
    for encoding in [choices.encoding] if choices.encoding else AUTO_ENCODINGS:
        if not get_encoding(encoding).USES_ADDER:
            yield encoding, None, None
        elif choices.adder:
            yield encoding, choices.adder, None
        else:
            for adder, size in sizes.items():
                reason = None
                if adder == "hybrid" and size == sizes["qft"]:
                    reason = "the same as qft here"
                elif adder not in PREFERRED_ADDERS and size >= ripple:
                    reason = f"{size} gates; cuccaro {ripple}"
                yield encoding, adder, reason


def _placements(construction: Construction) -> list[Construction]:
    """Where an origin's shift can go. It is free in the Fourier basis, and else rolls a vector."""
    inputs = construction.inputs
    if not any(inputs.problem.shift):
        return [construction]
    unshifted = replace(inputs, problem=replace(inputs.problem, shift=(), deconvolution=None))
    if replace(construction, inputs=unshifted, synthesiser=NoSynthesiser()).forward.fourier_output:
        return [construction]
    return [replace(construction, inputs=way) for way in inputs.without_shift() or [inputs]]


def row_of(
    figures: Figures,
    outcome: Literal["chosen", "compiled", "pruned"],
    fidelity: float | None = None,
) -> Candidate:
    """A candidate's row in the table. Without `fidelity`, the formula gives it."""
    return Candidate(
        encoding=figures.construction.encoding,
        adder=adder_name(figures.construction.adder),
        amplify=figures.rounds,
        outcome=outcome,
        two_qubit_gates=figures.two_qubit_gates,
        success_probability=figures.success,
        cost=math.exp(figures.log_cost) if figures.log_cost < 700 else None,
        fidelity=figures.fidelity if fidelity is None else fidelity,
        rough=fidelity is None and figures.errors > 0,
        loss=figures.loss,
        reason="estimated by formula" if outcome == "pruned" else None,
    )
