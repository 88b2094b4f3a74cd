"""Lists the encodings and adders that `auto` compares, compiles them, and makes their table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal

import numpy as np

from qconv.catalog import ADDERS, AUTO_ADDERS, AUTO_ENCODINGS
from qconv.circuits.adders import Adder, get_adder
from qconv.circuits.construction import Construction, Inputs
from qconv.circuits.encodings import get_encoding
from qconv.circuits.encodings.toeplitz import is_small_enough, symmetric_rolls
from qconv.circuits.program import Program, amplified_angle
from qconv.circuits.synthesis import BoxSynthesiser, Synthesiser
from qconv.compiler.body import Body, compile_body
from qconv.compiler.fit.exact import FittedSynthesiser, SizeEstimator
from qconv.compiler.ir.gates import entangler_of
from qconv.compiler.readout import PLAIN, with_measurements
from qconv.compiler.select.forecast import forecast
from qconv.compiler.select.sizing import CandidateMetrics, CompileOptions, estimate, mean_success
from qconv.devices import faults
from qconv.devices.device import Device, check_runs_on
from qconv.devices.faults import Forecast
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError
from qconv.progress import log
from qconv.records.compiled import Candidate, TradeoffPoint


@dataclass(frozen=True, eq=False)
class Compiled:
    """One candidate as a measured native circuit."""

    figures: CandidateMetrics
    program: Program
    body: Body
    main: NativeCircuit
    device: Device
    _forecasts: dict[float, Forecast] = field(default_factory=dict)

    @property
    def construction(self) -> Construction:
        return self.figures.construction

    @property
    def size(self) -> tuple[int, float]:
        """The sort key for shortness: the two-qubit gates, and then the cost."""
        return self.figures.two_qubit_gates, self.figures.log_cost

    def forecast(self, noise: float = 1.0) -> Forecast | None:
        """Predict the scores with the device's errors times `noise`. None without an answer."""
        if noise not in self._forecasts and (answer := self.construction.inputs.answer):
            noiseless = self.figures.success, self.construction.shortfall()
            self._forecasts[noise] = forecast(self.main, self.device, answer, *noiseless, noise)
        return self._forecasts.get(noise)

    def fidelity(self, noise: float = 1.0) -> float:
        """Predict the state fidelity on the device: by simulation if possible, or by formula."""
        return (self.forecast(noise) or self.figures).fidelity


@dataclass(frozen=True)
class ExactCandidate:
    """An exact candidate that the chooser may compile. `LossyCandidate` is the lossy subclass."""

    frame: CandidateMetrics
    """The estimated figures of its exact circuit."""
    choices: CompileOptions
    device: Device

    @property
    def estimated(self) -> CandidateMetrics:
        return self.frame

    def compiled(self, synthesiser: Synthesiser) -> Compiled:
        return compile_candidate(self.frame, self.choices, self.device, synthesiser)

    def refined(self, compiled: Compiled) -> tuple[Compiled, list[TradeoffPoint]]:
        """Return the winner's final circuit, and the points of the report's plot of loss."""
        return compiled, []


def shortlist(
    inputs: Inputs, choices: CompileOptions, device: Device, synthesiser: Synthesiser | None = None
) -> tuple[list[CandidateMetrics], list[Candidate]]:
    """Estimate every candidate. Returns them best first, and the rows of those ruled out.

    If no candidate can serve, it raises the InputError that best explains why.
    """
    synthesiser = synthesiser or SizeEstimator(entangler_of(device))
    estimated, ruled_out, refusals = [], [], []
    if (undo := inputs.problem.deconvolution) and undo.epsilon > choices.most_epsilon:
        undo = replace(undo, epsilon=choices.most_epsilon)
        inputs = replace(inputs, problem=replace(inputs.problem, deconvolution=undo))

    def score(figures: CandidateMetrics) -> float:
        return figures.score(choices.objective)

    for encoding, adder, hopeless in _pairs(inputs, choices):
        construction = Construction(inputs, encoding, adder, synthesiser)
        if hopeless:
            ruled_out.append(ruled_out_row(construction, "pruned", hopeless))
            continue
        try:
            ways = _placements(construction)
            estimated.append(min((estimate(way, choices, device) for way in ways), key=score))
        except InputError as error:
            refusals.append(error)
            ruled_out.append(ruled_out_row(construction, "unfit", error.message))
    if not estimated:
        raise next((error for error in refusals if error.key != "encoding"), refusals[0])
    return sorted(estimated, key=score), ruled_out


def _pairs(
    inputs: Inputs, choices: CompileOptions
) -> Iterator[tuple[str, Adder | None, str | None]]:
    """Yield each encoding and adder to consider, with the reason if the adder can be skipped."""
    for encoding in [choices.encoding] if choices.encoding else AUTO_ENCODINGS:
        traits = get_encoding(encoding)
        if not (choices.encoding or traits.is_circulant or _may_keep_rows(inputs, choices)):
            continue
        if not traits.uses_adder:
            yield encoding, None, None
        elif choices.adder:
            yield encoding, choices.adder, None
        else:
            yield from ((encoding, *pair) for pair in _adders(inputs.problem.register.bits).items())


def _may_keep_rows(inputs: Inputs, choices: CompileOptions) -> bool:
    """Whether `auto` should weigh an encoding of the kept rows alone."""
    problem, kernel = inputs.problem, inputs.kernel
    # pytket's boxes take many times the gates of the fit that the estimate stands for.
    if problem.keeps_all or problem.deconvolution or choices.rounds or choices.level != "best":
        return False
    return isinstance(kernel, np.ndarray) and is_small_enough(
        kernel, problem.register, problem.kept_by_axis
    )


@cache
def _adders(widths: tuple[int, ...]) -> dict[Adder, str | None]:
    """Map every adder to the reason why it cannot win at these widths, or to None."""
    sizes = {one: one.two_qubit_gates(widths) for one in map(get_adder, [*AUTO_ADDERS, *ADDERS])}
    shortest = min(sizes, key=sizes.__getitem__)
    built = {name: [get_adder(name).build(n, n) for n in widths if n] for name in AUTO_ADDERS}

    def reason(adder: Adder) -> str | None:
        if adder.name not in built:
            return f"{sizes[adder]} gates; {shortest.name} {sizes[shortest]}"
        first = next(name for name in built if built[name] == built[adder.name])
        return None if first == adder.name else f"the same as {first} here"

    return {adder: reason(adder) for adder in sizes}


def _placements(construction: Construction) -> list[Construction]:
    """The equivalent ways to place the inputs on the register, which differ in their gates.

    A circulant applies `origin` by phases in the Fourier basis, or else by rolling an input. The
    kept rows of a symmetric kernel may be shorter when the signal is rolled.
    """
    inputs = construction.inputs
    if not construction.traits.is_circulant:
        are_numbers = isinstance(inputs.signal, np.ndarray) and isinstance(
            inputs.kernel, np.ndarray
        )
        may_roll = are_numbers and inputs.problem.operator == "convolution"
        rolls = symmetric_rolls(inputs.problem)[1:] if may_roll and not inputs.signal_roll else []
        ways = [inputs, *map(inputs.with_signal_rolled, rolls)]
        return [replace(construction, inputs=way) for way in ways]
    if not any(inputs.problem.shift):
        return [construction]
    unshifted = replace(inputs, problem=replace(inputs.problem, shift=(), deconvolution=None))
    if replace(construction, inputs=unshifted).outline.fourier_output:
        return [construction]
    return [replace(construction, inputs=way) for way in inputs.without_shift() or [inputs]]


def compile_candidate(
    expected: CandidateMetrics,
    choices: CompileOptions,
    device: Device,
    synthesiser: Synthesiser | None = None,
) -> Compiled:
    """Synthesise, optimise and route a candidate, and replace its estimates by counts."""
    construction = replace(
        expected.construction, synthesiser=synthesiser or synthesiser_for(choices, device)
    )
    program = construction.program(expected.rounds)
    names = construction.encoding, construction.adder_name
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
        shot_cost=device.shot_cost(main),
        errors=faults.expected_errors(main, device),
        success=inside * math.sin(amplified_angle(success, expected.rounds)) ** 2,
        loss=construction.loss() if choices.tolerance != 0 else 0.0,
    )
    return Compiled(figures, program, body, main, device)


def synthesiser_for(choices: CompileOptions, device: Device) -> Synthesiser:
    """qconv's own synthesiser, or pytket's boxes where pytket's passes compile the circuit."""
    return FittedSynthesiser(entangler_of(device)) if choices.level == "best" else BoxSynthesiser()


def row_of(
    figures: CandidateMetrics,
    outcome: Literal["chosen", "compiled", "pruned"],
    fidelity: float | None = None,
) -> Candidate:
    """Return a candidate's row in the table. Without `fidelity`, the formula's is used."""
    return Candidate(
        encoding=figures.construction.encoding,
        adder=figures.construction.adder_name,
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


def ruled_out_row(way: Construction, outcome: Literal["pruned", "unfit"], reason: str) -> Candidate:
    """Return the row of a candidate that was ruled out before it was estimated."""
    adder = way.adder_name
    return Candidate(encoding=way.encoding, adder=adder, amplify=0, outcome=outcome, reason=reason)
