"""The one verdict on a job. It reads only the result, so every view of a job says the same.

A job is good only if it clearly beats both noise and its control, in the measure that its readout
is for. Otherwise the reason says why not, and what to change.
"""

from typing import NamedTuple

import numpy as np

from qconv.analysis.baselines import round_up
from qconv.analysis.controls import has_one_tap, ideal_state
from qconv.classical.arrays import split_norm
from qconv.result.arrays import shaped
from qconv.result.job import ResultData
from qconv.result.scores import GOOD_SNR, Contrast, Grade

POOR_STATE_FIDELITY = 0.5
"""Under this, more of the output is wrong than right."""
CLEAR_LEAD = 3.0
"""In dB: good values have at most half the squared error of their control. A judgement."""
FEW_SHOTS = 30
"""Fewer counts than this give no error bar to trust: the usual rule of thumb."""
NOTICED = 1e-4
"""A value with this share of the output's energy has 1% of its length, and shows in a plot."""
_USE_VALUES = "readout: values with tiles: auto"
_SAME = 1 - 1e-9


class Verdict(NamedTuple):
    """A grade, a few words for a table, and a sentence."""

    grade: Grade
    label: str
    reason: str


def verdict_on(result: ResultData) -> Verdict:
    """The verdict on a job as it stands, with the checks that it holds."""
    if result.status == "failed":
        return Verdict("bad", "failed", "The job failed.")
    if result.status == "cancelled":
        return Verdict("bad", "cancelled", "The job was cancelled.")
    if missed := [check.message for check in result.checks if not check.passed]:
        return Verdict("bad", "failed a check", f"Failed: {'; '.join(missed)}.")
    if result.status == "submitted":
        reason = f"Submitted. Fetch the results with: qconv collect {result.id}"
        return Verdict("neutral", "submitted", reason)
    if result.measured is None:
        checked = "not simulated" if result.circuit.verification.skipped else "verified"
        if result.circuit.loss:
            checked = (
                f"giving up {100 * result.circuit.loss:.2g}% of the output; the rest is {checked}"
            )
        reason = f"Compiled to {result.circuit.two_qubit_gates:,} two-qubit gates, {checked}."
        if (snr := result.compilation.predicted_snr) is not None:
            price = f" for {result.cost.estimated:,.5g} {result.cost.unit}" * result.device.noisy
            reason += f" Expect an SNR of about {snr:.1f} dB{price}."
        return Verdict("neutral", "compiled", reason)
    if result.config["readout"] == "values":
        return _on_values(result)
    return _on_fidelity(result)


def _not_scored(result: ResultData, why: str = "the exact answer is not known") -> Verdict:
    reason = f"{result.accepted:,} shots accepted, but not scored, because {why}."
    return Verdict("neutral", "not scored", reason)


def _less_loss(result: ResultData) -> str:
    """The change that makes a circuit give up less of the output."""
    if result.config.get("tolerance"):
        return "lower tolerance"
    return "use encoding: auto" if result.circuit.degree is None else "lower deconvolve.epsilon"


def _on_fidelity(result: ResultData) -> Verdict:
    """For the readouts that measure one state: `distribution`, `state` and `amplitudes`."""
    fidelity, readout = result.fidelity, result.config["readout"]
    noise, control = fidelity.versus_noise, fidelity.versus_control
    if fidelity.distribution is None or noise is None or result.measured is None:
        return _not_scored(result)
    found = f"Distribution fidelity {fidelity.distribution.value:.4f}"
    if _signs_are_guesses(result):
        reason = (
            "Some signs are guesses, because readout: amplitudes cannot link them across values "
            "that are zero, or too small for these shots: use readout: values."
        )
        return Verdict("weak", "signs are guesses", reason)
    if not noise.told:
        against = f"{found} is {_short_of(noise)} of pure noise"
        return _not_told(result, noise, "noise", against, fidelity.noise_floor)
    beaten = f"pure noise ({noise.rival_score:.4f})"
    if control and readout != "distribution":
        if control.score is None:
            reason = f"A circuit of readout: {readout} has no accepted shot, so raise shots."
            return Verdict("weak", "too few shots", reason)
        found, beaten = f"Measured state fidelity {control.score:.4f}", "pure noise"
    if doubt := _mostly_wrong(result):
        cure = _less_loss(result) if result.circuit.loss > 0.25 else f"use {_USE_VALUES}"
        reason = f"{found} beats {beaten}, but the output is mostly wrong ({doubt}), so {cure}."
        return Verdict("weak", "mostly wrong", reason)
    if control is None or has_one_tap(result):
        return Verdict("good", "good", f"{found} beats {beaten}.")
    rival = "the unfiltered signal at its best shift"
    if not control.told:
        against = f"{found} is {_short_of(control)} of {rival}"
        return _not_told(result, control, "its control", against, fidelity.distribution_control)
    reason = f"{found} beats {beaten} and {rival} ({control.rival_score:.4f})."
    return Verdict("good", "good", reason)


def _signs_are_guesses(result: ResultData) -> bool:
    """Whether `readout: amplitudes` left a value that matters with no link to the others."""
    groups, exact = result.measured.phase_groups if result.measured else None, ideal_state(result)
    if not groups or exact is None:
        return False
    outside = np.delete(np.abs(exact) ** 2, groups[0]).max(initial=0)
    return len(groups) > 1 or bool(outside > max(NOTICED, FEW_SHOTS / (result.accepted or 1)))


def _short_of(contrast: Contrast) -> str:
    is_above = (contrast.score or 0) > (contrast.rival_score or 0)
    return f"{'not far enough' if is_above else 'not'} above the {contrast.rival_score:.4f}"


def _mostly_wrong(result: ResultData) -> str | None:
    """The sign, if there is one, that more of the output is wrong than right."""
    fidelity, control = result.fidelity, result.fidelity.versus_control
    if result.circuit.loss > POOR_STATE_FIDELITY:
        return f"{result.circuit.loss:.0%} of it is given up before any noise"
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


def _not_told(
    result: ResultData, contrast: Contrast, rival: str, against: str, likeness: float | None
) -> Verdict:
    """A weak verdict with its cure. `likeness` is the rival's true distribution fidelity."""
    needed, control = contrast.shots_needed, result.fidelity.control or 0
    if needed is not None and needed > (result.shots or 0):
        reason = f"{against}, because there are too few shots: about {needed:,} would do."
        return Verdict("weak", "too few shots", reason)
    if (
        (likeness or 0) > _SAME
        and result.config["readout"] == "distribution"
        and (rival == "noise" or control < _SAME)
    ):
        why = "only their signs or phases differ: use readout: state or readout: values"
    elif rival == "noise":
        why = f"the device's errors drown the output: use {_USE_VALUES}, for shorter circuits"
    elif control > _SAME:
        why = "this kernel only shifts and scales this signal: try another signal or kernel"
    elif result.circuit.loss > (1 - control) / 2:
        why = "the circuit's loss hides what the kernel changes: "
        why += f"{_less_loss(result)}, or use {_USE_VALUES}"
    else:
        why = f"the errors hide what the kernel changes: use {_USE_VALUES}"
    return Verdict("weak", f"not told from {rival}", f"{against}, because {why}.")


def _on_values(result: ResultData) -> Verdict:
    """For `readout: values`, on the mitigated values where there are some."""
    assert result.measured
    snr, control, tiles = result.judged_snr, result.fidelity.snr_control, result.readout.tiles
    if missing := len(result.measured.missing_tiles):
        count = tiles.count if tiles else 1
        reason = (
            f"Values are missing for {missing:,} of {count:,} tiles, for lack of shots: "
            f"qconv collect {result.id} fetches any that have come since."
        )
        return Verdict("weak" if missing < count else "bad", "tiles missing", reason)
    if result.ideal.values is None:
        return _not_scored(result)
    if snr is None:
        return _not_scored(result, "the exact output is constant, and so has no SNR")
    found = f"SNR {snr:.1f} dB" + " after mitigation" * (snr != result.fidelity.snr)
    control = None if has_one_tap(result) else control
    beside = "" if control is None else f"the {control:.1f} dB that is reached without filtering"
    goal = GOOD_SNR if control is None else max(GOOD_SNR, control + CLEAR_LEAD)
    budget = _Errors.of(result)
    if snr < 0:
        grade: Grade = "bad"
        label, fault = "worse than a constant", "is worse than a constant output's 0 dB"
    elif snr < GOOD_SNR:
        grade, label = "weak", "low SNR"
        fault = f"is under the {GOOD_SNR:g} dB of a usable output"
    elif snr < goal:
        grade, label = "weak", "not told from its control"
        fault = f"is not {CLEAR_LEAD:g} dB above {beside}"
    elif _shots_each(result) < FEW_SHOTS or budget.scatter > 10 ** (-(goal - CLEAR_LEAD) / 10):
        grade, label, fault = "weak", "too few shots", "may be luck, at so few shots"
    else:
        return Verdict("good", "good", f"{found}, against {beside}." if beside else f"{found}.")
    return Verdict(grade, label, f"{found} {fault}: {_cure(result, budget, goal)}.")


def _shots_each(result: ResultData) -> float:
    """The mean shots that came back for each small circuit, packed or not."""
    parts = sum(len(result.readout.parts_of(setting)) for setting in result.readout.settings)
    return (result.shots or 0) / max(parts, 1)


class _Errors(NamedTuple):
    """The squared error of measured values by its cause, over the exact output's variance."""

    scatter: float
    """Shot noise, as the error bars state it."""
    bias: float
    """The rest, which no number of shots removes."""
    shrinkage: float
    """The part of that which one gain on the whole output would remove."""
    loss: float
    """The part that the circuit gives up before any noise."""

    @classmethod
    def of(cls, result: ResultData) -> "_Errors":
        output = result.measured.best if result.measured else None
        exact, values = shaped(result.ideal.values), shaped(output.values if output else None)
        assert output and exact is not None and values is not None
        varying, length = split_norm(exact - exact.mean())
        error = (values - exact) / length
        scatter = float(np.sum((np.array(output.errors or [0], dtype=float) / length) ** 2))
        bias = max(float(np.vdot(error, error).real) - scatter, 0.0)
        shrinkage = min(float(np.vdot(varying, error).real), 0.0) ** 2
        return cls(scatter, bias, shrinkage, result.circuit.loss)


def _cure(result: ResultData, errors: _Errors, goal: float) -> str:
    """The change that would do most to bring values to `goal` dB."""
    allowed, shots = 10 ** (-goal / 10), _shots_each(result)
    tiles = "tiles: auto" if result.config.get("tiles") != "auto" else ""
    if (best := result.fidelity.snr_control or 0) > 60 and goal > best:
        return "this kernel only shifts and scales this signal, so try another signal or kernel"
    # The bias is found by a subtraction, so it counts only where it stands out of the scatter.
    if errors.bias < max(allowed, errors.scatter / 2):
        room = allowed - errors.bias if errors.bias < allowed else allowed
        times = max(2 * errors.scatter / room, 2 * FEW_SHOTS / max(shots, 1), 2)
        more = f"shot noise is the main error, so take about {round_up(times):,} times the shots"
        return more + (f", or set {tiles}" if tiles and result.circuit.n > 3 else "")
    if errors.loss > errors.bias / 2:
        return f"too much is given up before any noise, so {_less_loss(result)}"
    undone = "zne" in result.config.get("mitigation", "")
    # Under a third of the output is too little for folded circuits, which keep less, to measure.
    if errors.bias / 2 < errors.shrinkage < (2 / 3) ** 2 and not undone:
        return "the device's noise has shrunk the output, which mitigation: zne undoes"
    cure = f"set {tiles}, for shorter circuits" if tiles else "use a device with less noise"
    return f"the device's noise is the main error, and more shots would not help, so {cure}"
