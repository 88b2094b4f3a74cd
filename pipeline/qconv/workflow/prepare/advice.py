"""The notes that come with a compiled job."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from qconv.circuits.encodings import get_encoding
from qconv.circuits.fourier_model import to_fourier_basis
from qconv.compiler.fit.exact import states
from qconv.compiler.fit.exact.compressibility import gates_at_loss
from qconv.compiler.ir.gates import entangler_of
from qconv.compiler.select.candidates import shortlist
from qconv.compiler.select.chooser import CLEAR_LEAD, Chosen, Compiled
from qconv.compiler.select.sizing import Choices
from qconv.devices.device import Device
from qconv.result.compiled import NOT_SIMULATED, Candidate
from qconv.workflow.prepare.device_notes import device_notes
from qconv.workflow.prepare.inputs import Resolved

MUCH_CHEAPER = 2.0
EXAMPLE_TOLERANCE = 0.01
NOTICEABLE = 0.03
FEW_GATES = 40
"""A saving that is too small to suggest a tolerance for."""
LONG_LOADING = 100
"""From so many gates, an exact preparation that a tolerance did not shorten is worth a note."""


def advice(
    resolved: Resolved, choices: Choices, compiled: Compiled, device: Device, verified: str
) -> Iterator[str]:
    """What the compiler could not do, the keys that had no effect, and the keys that would help."""
    construction, problem = compiled.construction, resolved.inputs.problem
    if verified.startswith(NOT_SIMULATED):
        yield f"The compiled circuit was {verified}."
    if construction.encoding == "symmetric":
        yield (
            "symmetric is the paper's counter-example: it applies the weights |b_i|^2, not the "
            "kernel, and is scored against the true convolution."
        )
    yield from _unused_keys(resolved, choices, compiled, device)
    yield from device_notes(resolved.config, choices, compiled, device)
    if problem.signal is None and compiled.figures.loss:
        yield "The signal is not known, so circuit.loss is the most that any signal could lose."
    if problem.signal is None or problem.kernel is None:
        return
    if construction.approximation.is_lossy:
        yield from _changed_gain(compiled)
        return
    if resolved.config.tolerance == 0 and choices.level == "best":
        yield from _worth_a_tolerance(compiled, device)
    if problem.deconvolution:
        yield from _missed_epsilon(compiled, problem.deconvolution.epsilon)
    elif choices.encoding and construction.encoding != "symmetric":
        yield from _cheaper_encoding(resolved, choices, device)


def _unused_keys(
    resolved: Resolved, choices: Choices, compiled: Compiled, device: Device
) -> Iterator[str]:
    config, construction = resolved.config, compiled.construction
    problem = resolved.inputs.problem
    if config.dynamic and not choices.dynamic:
        need = f"readout: {config.readout} needs the output as a state"
        reason = need if device.feed_forward else f"{device.name} has no feed-forward"
        yield f"dynamic is not used, because {reason}."
    elif config.dynamic and not compiled.body.in_fourier_basis:
        yield "dynamic is not used, because this circuit does not end in a Fourier transform."
    if choices.rounds is None and construction.success_probability() is None:
        yield "amplify: auto chose 0, because the success probability is not known."
    if isinstance(choices.adder, str) and construction.adder is None:
        yield f"adder is not used, because the {construction.encoding} encoding has none."
    adder_is_open = not choices.adder and get_encoding(construction.encoding).USES_ADDER
    if (
        config.objective != "cost"
        and choices.encoding
        and not adder_is_open
        and choices.rounds is not None
    ):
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


def _worth_a_tolerance(compiled: Compiled, device: Device) -> Iterator[str]:
    signal, total = compiled.construction.inputs.signal, sum(compiled.body.split.values())
    if not isinstance(signal, np.ndarray) or total < FEW_GATES:
        return
    entangler = entangler_of(device)
    loading = compiled.body.split["preparation"]
    if not compiled.program.block.fourier_input:
        loading = min(states.estimate(signal, entangler), loading)
    saved = loading - gates_at_loss(signal, EXAMPLE_TOLERANCE, entangler)
    if saved >= max(FEW_GATES, total * (1 - 1 / MUCH_CHEAPER)):
        yield (
            f"Loading the data exactly takes {loading / total:.0%} of the two-qubit gates. "
            f"tolerance: {EXAMPLE_TOLERANCE} gives up at most {EXAMPLE_TOLERANCE:.0%} of state "
            "fidelity, and should save more than half of them. tolerance: auto picks the loss "
            "that suits the device."
        )


def more_faithful(candidates: Sequence[Candidate], choices: Choices) -> Iterator[str]:
    """A note on a compiled candidate that has more gates than the chosen one, and does better."""
    chosen, *others = candidates
    rivals = [
        row for row in others if row.outcome == "compiled" and row.encoding == chosen.encoding
    ]
    if choices.objective != "fidelity" or not rivals:
        return
    rival = max(rivals, key=lambda row: row.fidelity or 0.0)
    if (rival.fidelity or 0.0) > (chosen.fidelity or 0.0) + CLEAR_LEAD:
        yield (
            f"adder: {rival.adder} has more two-qubit gates, {rival.two_qubit_gates}, but should "
            f"reach a state fidelity of {rival.fidelity:.2f} where this one reaches "
            f"{chosen.fidelity:.2f}."
        )


def looser_tolerance(chosen: Chosen, choices: Choices, device: Device) -> Iterator[str]:
    """A note on a tolerance that no fit met, so that a long signal is loaded exactly."""
    compiled = chosen.compiled
    gates = compiled.figures.two_qubit_gates
    shorter = [p for p in chosen.tradeoff if p.two_qubit_gates < gates / MUCH_CHEAPER]
    construction, signal = compiled.construction, compiled.construction.inputs.signal
    if not isinstance(signal, np.ndarray) or construction.approximation.signal:
        return
    if not (choices.tolerance and shorter):
        return
    if construction.block.fourier_input:
        signal = to_fourier_basis(signal, construction.block.register)
    # The count of preparation gates holds the kernel's too.
    loading = min(states.estimate(signal, entangler_of(device)), compiled.body.split["preparation"])
    if loading >= max(LONG_LOADING, gates / 2):
        closest = min(shorter, key=lambda point: point.loss)
        yield (
            f"No short preparation of the signal keeps within tolerance: {choices.tolerance:g}, so "
            f"it is loaded exactly. The closest circuit loses {closest.loss:.2g}, and has about "
            f"{closest.two_qubit_gates:,} two-qubit gates in place of {gates:,}."
        )


def _changed_gain(compiled: Compiled) -> Iterator[str]:
    """A note on an output whose scale is off, which fidelity does not see."""
    construction = compiled.construction
    problem, output = construction.inputs.problem, construction.output()
    ideal = problem.ideal()
    assert output is not None and ideal is not None
    length = np.linalg.norm(output[problem.kept]) * (construction.scale / problem.unit)
    change = float(length / np.linalg.norm(ideal)) - 1
    if abs(change) >= NOTICEABLE and construction.encoding != "symmetric":
        yield (
            f"The approximations also scale the output: magnitudes read {abs(change):.0%} "
            f"{'high' if change > 0 else 'low'}, which fidelity does not count. Lower tolerance "
            "if the scale matters."
        )


def _missed_epsilon(compiled: Compiled, epsilon: float) -> Iterator[str]:
    construction = compiled.construction
    output, ideal = construction.output(), construction.inputs.problem.ideal()
    assert output is not None and ideal is not None
    error = float(np.linalg.norm(output * construction.block.alpha - ideal) / np.linalg.norm(ideal))
    if error > epsilon:
        yield (
            f"The relative error is {error:.2g}, above epsilon, because nearly all the signal "
            "lies in the frequencies that the threshold drops. Lower epsilon."
        )


def _cheaper_encoding(resolved: Resolved, choices: Choices, device: Device) -> Iterator[str]:
    # The adder hardly moves this estimate, so one stands for all.
    by_cost = replace(choices, objective="cost", adder=choices.adder or "qft")
    own = shortlist(resolved.inputs, by_cost, device)[0][0]
    best = shortlist(resolved.inputs, replace(by_cost, encoding=None), device)[0][0]
    saving = math.exp(min(own.log_cost - best.log_cost, math.log(1e6)))
    if saving >= MUCH_CHEAPER:
        yield (
            f"encoding: auto would be about {round(saving):,} times cheaper for each error-free "
            f"accepted shot, with {best.construction.encoding}."
        )
