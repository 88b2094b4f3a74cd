"""The verdict on a job: a grade, and at most two plain sentences that give the reason."""

from typing import Literal, NamedTuple

from qconv.counts import OVERLAP
from qconv.result import Result
from qconv.result.compiled import NOT_SIMULATED
from qconv.result.scores import Contrast

Grade = Literal["good", "weak", "bad", "neutral"]

POOR_STATE_FIDELITY = 0.5


class _Judgement(NamedTuple):
    grade: Grade
    label: str
    reason: str


def verdict(result: Result) -> tuple[Grade, str]:
    """The grade and its reason.

    A job is good only if its shots tell the output from uniform noise and from the unfiltered
    signal. It is weak if they do not, bad if it failed, and neutral if nothing can be scored.
    """
    judgement = _judge(result)
    return judgement.grade, judgement.reason


def label(result: Result) -> str:
    """The verdict in a few words, for a table."""
    return _judge(result).label


def _judge(result: Result) -> _Judgement:
    if result.status == "failed":
        return _Judgement("bad", "failed", "The job failed.")
    if result.status == "cancelled":
        return _Judgement("bad", "cancelled", "The job was cancelled.")
    if missed := [check.message for check in result.checks if not check.passed]:
        return _Judgement("bad", "failed a check", f"Failed: {'; '.join(missed)}.")
    if result.status == "submitted":
        reason = f"Submitted. Fetch the results with: qconv collect {result.id}"
        return _Judgement("neutral", "submitted", reason)
    if result.fidelity.distribution is not None:
        return _judge_shots(result, result.fidelity.distribution.value)
    if result.measured:
        reason = f"{result.accepted:,} shots accepted, with no ideal to score against."
        return _Judgement("neutral", "not scored", reason)
    checked = NOT_SIMULATED if result.circuit.verified.startswith(NOT_SIMULATED) else "verified"
    reason = f"Compiled to {result.circuit.two_qubit_gates:,} two-qubit gates, {checked}."
    return _Judgement("neutral", "compiled", reason)


def _judge_shots(result: Result, value: float) -> _Judgement:
    fidelity, found = result.fidelity, f"Distribution fidelity {value:.4f}"
    floor, ceiling = fidelity.noise_floor_at_shots, fidelity.shot_ceiling
    if fidelity.versus_noise is None or floor is None or ceiling is None:
        reason = f"{found}. Compare it with noise by: qconv report {result.id}"
        return _Judgement("neutral", "not compared", reason)
    the_floor = f"the noise floor of {floor:.3f} at these shots"
    if not fidelity.versus_noise.told:
        first = f"{found}, against {the_floor}."
        return _not_told(
            result, fidelity.versus_noise, first, "noise", "", _same(fidelity.noise_floor)
        )
    first = f"{found}, {'above' if value > floor else 'against'} {the_floor}"
    doubt = None
    if fidelity.state and fidelity.state.value < POOR_STATE_FIDELITY:
        doubt = f"state fidelity only {fidelity.state.value:.3f}"
    elif fidelity.state is None and value < (floor + ceiling) / 2:
        doubt = f"nearer to it than to the ceiling of {ceiling:.3f}"
    first += f", but {doubt}." if doubt else "."
    grade: Grade = "weak" if doubt else "good"
    words = "mostly wrong" if doubt else "good"
    if fidelity.versus_unfiltered is None or fidelity.unfiltered is None:
        return _Judgement(grade, words, first)
    rival, score = "the unfiltered signal", fidelity.unfiltered.distribution_at_shots
    aside = "" if score is None else f", which would score {score:.3f}"
    if not fidelity.versus_unfiltered.told:
        phases = _same(fidelity.unfiltered.distribution) and not _same(fidelity.unfiltered.state)
        return _not_told(result, fidelity.versus_unfiltered, first, rival, aside, phases)
    return _Judgement(grade, words, f"{first} The shots tell the output from {rival}{aside}.")


def _not_told(
    result: Result, contrast: Contrast, first: str, rival: str, aside: str, phases_differ: bool
) -> _Judgement:
    needed = contrast.shots_needed
    if needed is not None and needed > (result.shots or 0):
        second = f"There are too few shots to tell the output from {rival}{aside}"
        return _Judgement("weak", "too few shots", f"{first} {second}: about {needed:,} would do.")
    second = f"The shots cannot tell the output from {rival}{aside}."
    if phases_differ and OVERLAP not in result.readout.settings:
        second = f"{second[:-1]}: only phases differ, which readout: state would see."
    return _Judgement("weak", f"not told from {rival}", f"{first} {second}")


def _same(fidelity: float | None) -> bool:
    return fidelity is not None and fidelity > 1 - 1e-9
