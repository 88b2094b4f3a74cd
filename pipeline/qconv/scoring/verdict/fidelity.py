"""The verdict for `distribution`, `state` and `amplitudes`, which are scored by a fidelity."""

import numpy as np

from qconv.records.job import ResultData
from qconv.records.scores import Contrast, Measured
from qconv.scoring.baselines import has_one_tap, ideal_state
from qconv.scoring.verdict.base import (
    CURE_FOR_NO_CHANGE,
    FEW_SHOTS,
    SAME_FIDELITY,
    Verdict,
    cure_for_loss,
    not_scored,
)

POOR_STATE_FIDELITY = 0.5
"""Under this, more of the output is wrong than right."""
VISIBLE_SHARE = 1e-4
"""A value with this share of the output's energy has 1% of its length, and shows in a plot."""
_USE_VALUES = "readout: values with tiles: auto"


def fidelity_verdict(result: ResultData, measured: Measured) -> Verdict:
    """Return `good` only if the shots rule out both uniform noise and the unfiltered signal."""
    fidelity, readout = result.fidelity, result.config["readout"]
    noise, control = fidelity.versus_noise, fidelity.versus_control
    if fidelity.distribution is None or noise is None:
        return not_scored(result)
    found = f"Distribution fidelity {fidelity.distribution.value:.4f}"
    if _signs_are_guesses(result, measured.phase_groups):
        reason = (
            "Some signs are guesses, because readout: amplitudes cannot link them across values "
            "that are zero, or too small for these shots: use readout: values."
        )
        return Verdict("weak", "signs are guesses", reason)
    if not noise.told:
        against = f"{found} is {_shortfall(noise)} of pure noise"
        return _indistinguishable(result, noise, "noise", against, fidelity.noise_floor)
    beaten = f"pure noise ({noise.rival_score:.4f})"
    if control and readout != "distribution":
        if control.score is None:
            reason = f"A circuit of readout: {readout} has no accepted shot, so raise shots."
            return Verdict("weak", "too few shots", reason)
        found, beaten = f"Measured state fidelity {control.score:.4f}", "pure noise"
    if doubt := _evidence_of_wrong_output(result):
        is_loss = result.circuit.loss > POOR_STATE_FIDELITY / 2
        cure = cure_for_loss(result) if is_loss else f"use {_USE_VALUES}"
        reason = f"{found} beats {beaten}, but the output is mostly wrong ({doubt}), so {cure}."
        return Verdict("weak", "mostly wrong", reason)
    if control is None or has_one_tap(result):
        return Verdict("good", "good", f"{found} beats {beaten}.")
    baseline = "the unfiltered signal at its best shift"
    if not control.told:
        against = f"{found} is {_shortfall(control)} of {baseline}"
        return _indistinguishable(
            result, control, "its control", against, fidelity.distribution_control
        )
    reason = f"{found} beats {beaten} and {baseline} ({control.rival_score:.4f})."
    return Verdict("good", "good", reason)


def _signs_are_guesses(result: ResultData, groups: list[list[int]] | None) -> bool:
    """Whether `readout: amplitudes` left a value that matters with no link to the others."""
    if not groups or (exact := ideal_state(result)) is None:
        return False
    outside = np.delete(np.abs(exact) ** 2, groups[0]).max(initial=0)
    return len(groups) > 1 or bool(outside > max(VISIBLE_SHARE, FEW_SHOTS / (result.accepted or 1)))


def _shortfall(contrast: Contrast) -> str:
    """Return how the score stands to the baseline's, such as "not above the 0.9000"."""
    is_above = (contrast.score or 0) > (contrast.rival_score or 0)
    return f"{'not far enough' if is_above else 'not'} above the {contrast.rival_score:.4f}"


def _evidence_of_wrong_output(result: ResultData) -> str | None:
    """Return any evidence, in words, that more of the output is wrong than right."""
    fidelity, control = result.fidelity, result.fidelity.versus_control
    if result.circuit.loss > POOR_STATE_FIDELITY:
        return f"{result.circuit.loss:.0%} of it is lost to approximation"
    states = [fidelity.state.value] if fidelity.state else []
    if control and control.score is not None and result.config["readout"] != "distribution":
        states.append(control.score)
    if states:
        poor = min(states) < POOR_STATE_FIDELITY
        return f"its state fidelity is under {POOR_STATE_FIDELITY}" if poor else None
    middle = ((fidelity.noise_floor_at_shots or 0) + (fidelity.shot_ceiling or 0)) / 2
    if fidelity.distribution and fidelity.distribution.value < middle:
        return f"it is nearer to noise than to a flawless device's {fidelity.shot_ceiling:.4f}"
    return None


def _indistinguishable(
    result: ResultData, contrast: Contrast, baseline: str, against: str, likeness: float | None
) -> Verdict:
    """Return the weak verdict, with its cure, for shots that do not rule out a baseline.

    `against` opens the sentence. `likeness` is the baseline's fidelity without shot noise.
    """
    needed, control = contrast.shots_needed, result.fidelity.control or 0
    if needed is not None and needed > (result.shots or 0):
        reason = f"{against}, because there are too few shots: about {needed:,} would do."
        return Verdict("weak", "too few shots", reason)
    looks_the_same = (likeness or 0) > SAME_FIDELITY and result.config["readout"] == "distribution"
    if looks_the_same and (baseline == "noise" or control < SAME_FIDELITY):
        why = "only their signs or phases differ: use readout: state or readout: values"
    elif baseline == "noise":
        why = f"the device's errors swamp the output: use {_USE_VALUES}, for shorter circuits"
    elif control > SAME_FIDELITY:
        why = CURE_FOR_NO_CHANGE
    elif result.circuit.loss > (1 - control) / 2:
        why = "the approximation error is larger than the kernel's effect: "
        why += f"{cure_for_loss(result)}, or use {_USE_VALUES}"
    else:
        why = f"the device's errors are larger than the kernel's effect: use {_USE_VALUES}"
    return Verdict("weak", f"no better than {baseline}", f"{against}, because {why}.")
