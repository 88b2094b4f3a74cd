"""The notes on a compiled job: keys that had no effect, and keys that would make it cheaper."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qconv.catalog import AUTO_ADDERS, ENCODINGS
from qconv.circuits.adders import get_adder
from qconv.circuits.construction import Construction, Inputs
from qconv.circuits.encodings import get_encoding
from qconv.circuits.fourier_model import as_loaded
from qconv.classical.arrays import split_norm
from qconv.classical.register import from_spectrum
from qconv.compiler.fit.exact import states
from qconv.compiler.ir.gates import entangler_of
from qconv.compiler.select.candidates import Compiled, shortlist
from qconv.compiler.select.chooser import CLEAR_LEAD, Chosen
from qconv.compiler.select.sizing import CompileOptions
from qconv.config import Config
from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.records.compiled import Candidate, Verification
from qconv.workflow.prepare.inputs import Resolved

# When a note is worth the reader's time. All are judgements.
MUCH_CHEAPER = 2.0
"""The factor that another choice must save."""
NOTICEABLE = 0.03
"""The share by which an output's scale must be off."""
WORTH_SAYING = 0.05
"""The share of two-qubit gates that fractional gates must save."""
FEW_GATES, LONG_LOADING = 40, 100
"""The two-qubit gates that a tolerance must save, and that an exact preparation must take."""
EXAMPLE_TOLERANCE = 0.01
"""The tolerance that a note suggests: that of the benchmarks."""


def advice(
    resolved: Resolved, choices: CompileOptions, chosen: Chosen, verification: Verification
) -> Iterator[str]:
    """What the compiler could not do, the keys that had no effect, and the keys that would help."""
    compiled, problem = chosen.compiled, resolved.inputs.problem
    construction = compiled.construction
    if verification.skipped:
        yield f"The compiled circuit was {verification.text}."
    if not construction.traits.convolves:
        yield (
            f"{construction.encoding} is {ENCODINGS[construction.encoding]}. "
            "It is scored against the true convolution."
        )
    yield from unused_keys(resolved, choices, compiled)
    yield from device_notes(resolved.config, choices, compiled)
    if problem.signal is None and compiled.figures.loss:
        yield "The signal is not known, so circuit.loss is the most that any signal could lose."
    known = resolved.inputs.answer is not None
    if known and construction.approximation.is_lossy:
        yield from _changed_gain(construction)
    elif known:
        if resolved.config.tolerance == 0 and choices.level == "best":
            yield from _worth_a_tolerance(compiled)
        if problem.deconvolution:
            yield from _missed_epsilon(construction, problem.deconvolution.epsilon)
    if known and (problem.deconvolution or not construction.approximation.is_lossy):
        yield from cheaper_choices(resolved.inputs, choices, compiled.device)
    yield from _more_faithful(chosen.candidates, choices)
    yield from _loaded_exactly(chosen, choices)


def unused_keys(resolved: Resolved, choices: CompileOptions, compiled: Compiled) -> Iterator[str]:
    """Notes on the keys that were set and had no effect."""
    config, construction, device = resolved.config, compiled.construction, compiled.device
    problem = resolved.inputs.problem
    # A profile turns `dynamic` on wherever it helps, so only a key that was set gets a note.
    asked_dynamic = config.dynamic and "dynamic" in config.model_fields_set
    if asked_dynamic and not choices.dynamic:
        need = f"readout: {config.readout} needs the output as a state"
        reason = need if device.feed_forward else f"{device.name} has no feed-forward"
        yield f"dynamic is not used, because {reason}."
    elif asked_dynamic and not compiled.body.fourier_axes:
        yield "dynamic is not used, because this circuit does not end in a Fourier transform."
    if choices.rounds is None and construction.success_probability() is None:
        yield "amplify: auto chose 0, because the success probability is not known."
    if isinstance(config.adder, str) and choices.adder and not construction.adder:
        yield f"adder is not used, because the {construction.encoding} encoding has none."
    adder_is_open = not choices.adder and construction.traits.uses_adder
    any_open = adder_is_open or not choices.encoding or choices.rounds is None
    if config.objective != "cost" and not any_open:
        yield "objective is not used, because none of encoding, adder and amplify is auto."
    if not device.noisy and config.noise not in ("device", "none", 0):
        yield f"noise is not used, because {device.name} has no errors to multiply."
    if config.tolerance and problem.kernel is None:
        yield (
            "tolerance is not used, and the circuit is exact. The kernel is not known, so no "
            "approximation could be bounded."
        )
    elif config.tolerance and problem.signal is None and not construction.approximation.is_lossy:
        yield (
            "The circuit is exact, because no approximation stays within the tolerance for every "
            "signal. Give the signal as numbers to have its own loss worked out."
        )


def _worth_a_tolerance(compiled: Compiled) -> Iterator[str]:
    """Yield a note if a tolerance would save over half of the two-qubit gates."""
    signal, total = compiled.construction.inputs.signal, sum(compiled.body.split.values())
    if not isinstance(signal, np.ndarray) or total < FEW_GATES:
        return
    entangler, loading = entangler_of(compiled.device), compiled.body.split["preparation"]
    if not compiled.program.block.fourier_input:
        loading = min(states.estimate(signal, entangler), loading)
    saved = loading - states.estimate_at_loss(signal, EXAMPLE_TOLERANCE, entangler)
    if saved >= max(FEW_GATES, total * (1 - 1 / MUCH_CHEAPER)):
        yield (
            f"Loading the data exactly takes {loading / total:.0%} of the two-qubit gates. "
            f"tolerance: {EXAMPLE_TOLERANCE} gives up at most {EXAMPLE_TOLERANCE:.0%} of state "
            "fidelity, and should save more than half of them. tolerance: auto picks the loss "
            "that suits the device."
        )


def _more_faithful(candidates: Sequence[Candidate], choices: CompileOptions) -> Iterator[str]:
    """A note on a compiled candidate that has more gates than the chosen one, and does better."""
    chosen, *others = candidates
    compiled = [
        row for row in others if row.outcome == "compiled" and row.encoding == chosen.encoding
    ]
    if choices.objective != "fidelity" or not compiled:
        return
    other = max(compiled, key=lambda row: row.fidelity or 0.0)
    if (other.fidelity or 0.0) > (chosen.fidelity or 0.0) + CLEAR_LEAD:
        yield (
            f"adder: {other.adder} has more two-qubit gates, {other.two_qubit_gates}, but should "
            f"reach a state fidelity of {other.fidelity:.2f} where this one reaches "
            f"{chosen.fidelity:.2f}."
        )


def _loaded_exactly(chosen: Chosen, choices: CompileOptions) -> Iterator[str]:
    """A note on a tolerance that no fit met, so that a long signal is loaded exactly."""
    compiled, device = chosen.compiled, chosen.compiled.device
    gates = compiled.figures.two_qubit_gates
    shorter = [p for p in chosen.tradeoff if p.two_qubit_gates < gates / MUCH_CHEAPER]
    construction, signal = compiled.construction, compiled.construction.inputs.signal
    if not isinstance(signal, np.ndarray) or construction.approximation.signal:
        return
    if not (choices.tolerance and shorter):
        return
    signal = as_loaded(signal, construction.block)
    # The count of preparation gates holds the kernel's too.
    loading = min(states.estimate(signal, entangler_of(device)), compiled.body.split["preparation"])
    if loading >= max(LONG_LOADING, gates / 2):
        closest = min(shorter, key=lambda point: point.loss)
        yield (
            f"No short preparation of the signal keeps within tolerance: {choices.tolerance:g}, so "
            f"it is loaded exactly. The closest circuit loses {closest.loss:.2g}, and has about "
            f"{closest.two_qubit_gates:,} two-qubit gates in place of {gates:,}."
        )


def _changed_gain(construction: Construction) -> Iterator[str]:
    """A note on an output whose scale is off, which fidelity does not see."""
    problem, output = construction.inputs.problem, construction.output()
    ideal = problem.ideal()
    assert output is not None and ideal is not None
    length = np.linalg.norm(output[problem.kept]) * (construction.scale / problem.unit)
    change = float(length / np.linalg.norm(ideal)) - 1
    if abs(change) >= NOTICEABLE and construction.traits.convolves:
        yield (
            f"The approximations also scale the output: magnitudes read {abs(change):.0%} "
            f"{'high' if change > 0 else 'low'}, which fidelity does not count. Lower tolerance "
            "if the scale matters."
        )


def _missed_epsilon(construction: Construction, epsilon: float) -> Iterator[str]:
    """Yield a note if a deconvolution's error on this signal is above `epsilon`."""
    output, ideal = construction.output(), construction.inputs.problem.ideal()
    assert output is not None and ideal is not None
    error = float(np.linalg.norm(output * construction.block.alpha - ideal) / np.linalg.norm(ideal))
    if error > epsilon:
        yield (
            f"The relative error is {error:.2g}, above epsilon, because nearly all the signal "
            "lies in the frequencies that the threshold drops. Lower epsilon."
        )


def cheaper_choices(inputs: Inputs, choices: CompileOptions, device: Device) -> Iterator[str]:
    """Notes on an encoding or a route of deconvolution that would be several times cheaper.

    They rest on estimates, so nothing is compiled. For a tiled job, `inputs` is one tile's.
    """
    others = list(_other_choices(inputs, choices))
    if not others or inputs.answer is None:
        return
    # The adder hardly moves these estimates, so one stands for all.
    adder = choices.adder or get_adder(AUTO_ADDERS[0])
    by_cost = replace(choices, objective="cost", adder=adder)
    try:
        own = shortlist(inputs, by_cost, device)[0][0]
    except InputError:
        return
    for keys, other, encoding in others:
        with suppress(InputError):
            best = shortlist(other, replace(by_cost, encoding=encoding), device)[0][0]
            saving = math.exp(min(own.log_cost - best.log_cost, math.log(1e6)))
            if saving >= MUCH_CHEAPER:
                yield (
                    f"{keys} would be {'over' if saving > 999_999 else 'about'} {round(saving):,} "
                    "times cheaper for each error-free accepted shot, with "
                    f"{best.construction.encoding} and about {best.two_qubit_gates:,} two-qubit "
                    "gates before routing."
                )


def _other_choices(
    inputs: Inputs, choices: CompileOptions
) -> Iterator[tuple[str, Inputs, str | None]]:
    """The keys to suggest, each with the inputs and the encoding (None for auto) that they give."""
    problem, is_numbers = inputs.problem, isinstance(inputs.kernel, np.ndarray)
    if problem.deconvolution is None:
        if choices.encoding and get_encoding(choices.encoding).convolves:
            yield "encoding: auto", inputs, None
        return
    settings, keys = problem.deconvolution, []
    if is_numbers and problem.kernel is not None:
        response = problem.exact_response(problem.kernel)
        inverse = split_norm(from_spectrum(response, problem.register))[0]
        filtering = replace(problem, kernel=inverse, deconvolution=None, shift=())
        auto = " with encoding: auto" if choices.encoding else ""
        yield f"deconvolve.route: filter{auto}", Inputs(filtering, inputs.signal, inverse), None
    if settings.route in ("normal", "dilation"):
        settings, keys = replace(settings, route="direct"), ["deconvolve.route: direct"]
    # `spectral` has the least alpha, and so the least degree. No other polynomial is worth a fit.
    encoding = "spectral" if is_numbers else choices.encoding
    if choices.encoding not in (None, encoding):
        keys.append("encoding: auto")
    if keys:
        direct = replace(inputs, problem=replace(problem, deconvolution=settings))
        yield f"For QSVT, {' with '.join(keys)}", direct, encoding


def device_notes(config: Config, choices: CompileOptions, compiled: Compiled) -> Iterator[str]:
    """Yield notes on angles that the hardware rounds to zero, fractional gates, and unused keys."""
    device = compiled.device
    yield from _rounded_angles(compiled, is_exact=choices.tolerance == 0)
    if device.fractional and choices.level == "best":
        yield from _fractional_gain(choices, compiled, device.fractional)
    for key in (key for key, value in config.submit if value is True):
        if key not in device.family.submit_keys:
            yield f"submit.{key} is not used, because {device.name} does not offer it."
        elif choices.emulated:
            yield f"submit.{key} acts on the machine only. The emulation leaves it out."


def _rounded_angles(compiled: Compiled, is_exact: bool) -> Iterator[str]:
    smallest = compiled.device.family.smallest_angles
    skipped = [
        step.kind
        for step in compiled.main.instructions
        if step.kind in smallest and abs(math.remainder(step.params[0], 2)) < smallest[step.kind]
    ]
    if skipped:
        kinds = " and ".join(
            f"{skipped.count(kind):,} {kind.name} under {math.pi * angle:.0e} rad"
            for kind, angle in smallest.items()
            if kind in skipped
        )
        subject = (
            "1 gate has an angle" if len(skipped) == 1 else f"{len(skipped):,} gates have angles"
        )
        yield (
            f"{subject} that the hardware rounds to zero: {kinds}. Such gates are paid for and do "
            f"nothing. {_cure_for_small_angles(compiled.construction, is_exact)}"
        )


def _cure_for_small_angles(construction: Construction, is_exact: bool) -> str:
    if construction.traits.whole_adder and construction.adder and construction.adder.by_phases:
        return "This adder stays whole at any tolerance, but adder: hybrid has no small angle."
    if is_exact and construction.inputs.problem.kernel is not None:
        return "A tolerance lets qconv leave them out."
    return "They stay, because no circuit without them is known to keep within the tolerance."


def _fractional_gain(
    choices: CompileOptions, compiled: Compiled, fractional: Device
) -> Iterator[str]:
    """Yield a note if `fractional_gates: true` would save two-qubit gates."""
    construction, device = compiled.construction, compiled.device
    if len(compiled.main.qubits) > len(fractional.working_qubits):
        return
    if construction.approximation.is_lossy:
        # A fitted gate with a free angle does more, once there are enough of them to save one.
        if compiled.main.two_qubit_gates * WORTH_SAYING >= 1:
            yield f"fractional_gates: true should save two-qubit gates on {device.name}."
        return
    try:
        before, after = (
            shortlist(construction.inputs, choices, d)[0][0] for d in (device, fractional)
        )
    except InputError:
        return
    gates, fewer = before.two_qubit_gates, after.two_qubit_gates
    if fewer < (1 - WORTH_SAYING) * gates and after.errors < before.errors:
        yield (
            f"fractional_gates: true would need about {1 - fewer / gates:.0%} fewer two-qubit "
            f"gates on {device.name}, counted before routing."
        )
