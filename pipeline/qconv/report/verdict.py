"""The verdict on a job: a grade, and at most two plain sentences that give the reason."""

from typing import Literal

from qconv.result import Result
from qconv.result.compiled import NOT_SIMULATED
from qconv.result.scores import Contrast

Grade = Literal["good", "weak", "bad", "neutral"]

POOR_STATE_FIDELITY = 0.5


def verdict(result: Result) -> tuple[Grade, str]:
    """The grade and its reason.

    A job is good only if its shots tell the output from uniform noise and from the unfiltered
    signal. It is weak if they do not, bad if it failed, and neutral if nothing can be scored.
    """
    if result.status in ("failed", "cancelled"):
        return "bad", f"The job {'failed' if result.status == 'failed' else 'was cancelled'}."
    if missed := [check.message for check in result.checks if not check.passed]:
        return "bad", f"Failed: {'; '.join(missed)}."
    if result.status == "submitted":
        return "neutral", f"Submitted. Fetch the results with: qconv collect {result.id}"
    if result.fidelity.distribution is not None:
        return _on_shots(result, result.fidelity.distribution.value)
    if result.measured:
        return "neutral", f"{result.accepted:,} shots accepted, with no ideal to score against."
    checked = NOT_SIMULATED if result.circuit.verified.startswith(NOT_SIMULATED) else "verified"
    return "neutral", f"Compiled to {result.circuit.two_qubit_gates:,} two-qubit gates, {checked}."


def _on_shots(result: Result, value: float) -> tuple[Grade, str]:
    fidelity = result.fidelity
    found = f"Distribution fidelity {value:.4f}"
    if fidelity.versus_noise is None or fidelity.noise_floor_at_shots is None:
        return "neutral", f"{found}. Compare it with noise by: qconv report {result.id}"
    floor = f"the noise floor of {fidelity.noise_floor_at_shots:.3f} at these shots"
    if not fidelity.versus_noise.told:
        reason = _not_told(result, fidelity.versus_noise, "noise")
        return "weak", f"{found}, against {floor}. {reason}"
    above = "above" if value > fidelity.noise_floor_at_shots else "against"
    if fidelity.state and fidelity.state.value < POOR_STATE_FIDELITY:
        return "weak", f"{found}, but state fidelity only {fidelity.state.value:.3f}."
    first = f"{found}, {above} {floor}."
    if fidelity.versus_unfiltered is None or fidelity.unfiltered is None:
        return "good", first
    rival = "the unfiltered signal"
    if (score := fidelity.unfiltered.distribution_at_shots) is not None:
        rival += f", which would score {score:.3f}"
    if fidelity.versus_unfiltered.told:
        return "good", f"{first} The shots tell the output from {rival}."
    return "weak", f"{first} {_not_told(result, fidelity.versus_unfiltered, rival)}"


def _not_told(result: Result, contrast: Contrast, rival: str) -> str:
    needed = contrast.shots_needed
    if needed is not None and needed > (result.shots or 0):
        return f"The shots are too few to tell the output from {rival}: about {needed:,} would do."
    return f"The shots cannot tell the output from {rival}."
