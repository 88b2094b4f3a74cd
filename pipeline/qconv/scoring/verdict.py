"""A job's checks and its one verdict. They read only the result, so every view says the same.

A job is good only if it clearly beats both noise and its control, in the measure that its readout
is for. Otherwise the reason says why not, and what to change.
"""

import math
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import ROUNDING, Array, Reals, split_norm
from qconv.records.base import shaped
from qconv.records.job import AnyResult, ResultData
from qconv.records.scores import GOOD_SNR, Contrast, Grade, Measured
from qconv.scoring.baselines import has_one_tap, ideal_state, round_up
from qconv.scoring.expectations import checks_of, verdict_checks
from qconv.scoring.snr import (
    BEST_SNR,
    cure_for_dominant_outputs,
    dominant_outputs,
    error_freedom,
    phase_aligned,
    snr,
)

POOR_STATE_FIDELITY = 0.5
"""Under this, more of the output is wrong than right."""
CLEAR_LEAD = 3.0
"""In dB: good values have at most half the squared error of their control. A judgement."""
FEW_SHOTS = 30
"""Fewer counts than this give no error bar to trust: the usual rule of thumb."""
OUTSIDE_BARS = 2.0
"""Values whose rms error is this many times their error bars are not good. A judgement."""
NOTICED = 1e-4
"""A value with this share of the output's energy has 1% of its length, and shows in a plot."""
SHORT_OUTPUT = 16
"""Tiles are rarely under 8 samples, so they cannot help an output of this length."""
_USE_VALUES = "readout: values with tiles: auto"
_NO_CHANGE = "the unfiltered signal already gives this output, so try another signal or kernel"
_SAME = 1 - 1e-6
"""The fidelity of two vectors that differ by 60 dB less than their size, which no job sees."""


class Verdict(NamedTuple):
    """A grade, a few words for a table, and a sentence."""

    grade: Grade
    label: str
    reason: str


def judged(result: AnyResult) -> AnyResult:
    """`result` with the checks and the verdict that its other fields call for.

    A missed check makes the verdict bad, except for `expect.verdict`, which tests it.
    """
    checks = checks_of(result)
    grade, label, reason = _verdict(result, [check.message for check in checks if not check.passed])
    checks += verdict_checks(result, grade)
    return result._replace(verdict=grade, verdict_label=label, verdict_reason=reason, checks=checks)


def target_under_control(compiled: ResultData) -> list[str]:
    """Return a note if `shots: auto` aims too low for the job to beat its control."""
    config, control = compiled.config, compiled.fidelity.snr_control
    if config["shots"] != "auto" or control is None or has_one_tap(compiled):
        return []
    if not config["target_snr"] < control + CLEAR_LEAD < BEST_SNR / 2:
        return []
    return [
        f"target_snr is {config['target_snr']:g}, and {control:.1f} dB is reached without "
        f"filtering. For a good verdict, set target_snr: {math.ceil(control + CLEAR_LEAD) + 1}."
    ]


def _verdict(result: ResultData, missed: list[str]) -> Verdict:
    """The verdict on a job as it stands. `missed` has the messages of its failed checks."""
    if result.status in ("failed", "cancelled"):
        how = "failed" if result.status == "failed" else "was cancelled"
        return Verdict("bad", result.status, f"The job {how}.")
    if missed:
        return Verdict("bad", "failed a check", f"Failed: {'; '.join(missed)}.")
    if result.status == "submitted":
        reason = f"Submitted. Fetch the results with: qconv collect {result.id}"
        return Verdict("neutral", "submitted", reason)
    if result.measured is None:
        return Verdict("neutral", "compiled", _before_shots(result))
    on_shots = _on_values if result.config["readout"] == "values" else _on_fidelity
    return on_shots(result, result.measured)


def _before_shots(result: ResultData) -> str:
    circuit, control = result.circuit, result.fidelity.snr_control
    size = f"{circuit.two_qubit_gates:,} two-qubit gates"
    if result.config["readout"] == "values":
        size = f"{result.part_count:,} circuits of about {size}"
    reason = f"Compiled to {size}, "
    if circuit.loss:
        reason += f"giving up {100 * circuit.loss:.3g}% of the output; the rest is "
    reason += "not simulated." if circuit.verification.skipped else "verified."
    if (snr := result.compilation.predicted_snr) is None:
        return reason
    price = f" for {result.cost.estimated:,.1f} {result.cost.unit}" * result.device.noisy
    beside = "" if control is None else f", against {_unfiltered(control)}"
    return f"{reason} Expect an SNR of about {snr:.1f} dB{price}{beside}."


def _not_scored(result: ResultData, why: str = "the exact answer is not known") -> Verdict:
    reason = f"{result.accepted:,} shots accepted, but not scored, because {why}."
    return Verdict("neutral", "not scored", reason)


def _less_loss(result: ResultData) -> str:
    """The change that makes a circuit give up less of the output."""
    if result.config.get("tolerance"):
        return "lower tolerance"
    return "use encoding: auto" if result.circuit.degree is None else "lower deconvolve.epsilon"


def _on_fidelity(result: ResultData, measured: Measured) -> Verdict:
    """For the readouts that measure one state: `distribution`, `state` and `amplitudes`."""
    fidelity, readout = result.fidelity, result.config["readout"]
    noise, control = fidelity.versus_noise, fidelity.versus_control
    if fidelity.distribution is None or noise is None:
        return _not_scored(result)
    found = f"Distribution fidelity {fidelity.distribution.value:.4f}"
    if _signs_are_guesses(result, measured.phase_groups):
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
        is_loss = result.circuit.loss > POOR_STATE_FIDELITY / 2
        cure = _less_loss(result) if is_loss else f"use {_USE_VALUES}"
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


def _signs_are_guesses(result: ResultData, groups: list[list[int]] | None) -> bool:
    """Whether `readout: amplitudes` left a value that matters with no link to the others."""
    if not groups or (exact := ideal_state(result)) is None:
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
    looks_the_same = (likeness or 0) > _SAME and result.config["readout"] == "distribution"
    if looks_the_same and (rival == "noise" or control < _SAME):
        why = "only their signs or phases differ: use readout: state or readout: values"
    elif rival == "noise":
        why = f"the device's errors drown the output: use {_USE_VALUES}, for shorter circuits"
    elif control > _SAME:
        why = _NO_CHANGE
    elif result.circuit.loss > (1 - control) / 2:
        why = "the circuit's loss hides what the kernel changes: "
        why += f"{_less_loss(result)}, or use {_USE_VALUES}"
    else:
        why = f"the errors hide what the kernel changes: use {_USE_VALUES}"
    return Verdict("weak", f"no better than {rival}", f"{against}, because {why}.")


def _on_values(result: ResultData, measured: Measured) -> Verdict:
    """Judge a job of `readout: values`, by its mitigated values where it has some."""
    score, best = result.judged_snr, measured.best
    if missing := len(measured.missing_tiles):
        count = len({(t.kernel, t.tile) for t in result.readout.tags.values() if t.role == "data"})
        reason = (
            f"Values are missing for {missing:,} of {count:,} tiles that need shots: "
            f"qconv collect {result.id} fetches any that have come since, and qconv submit "
            f"--missing {result.id} sends the rest again."
        )
        return Verdict("weak" if missing < count else "bad", "tiles missing", reason)
    if (values := shaped(best.values)) is None:
        return Verdict(
            "bad", "no values", "Too few shots were accepted to give values: raise shots."
        )
    errors = np.array(best.errors, dtype=np.float64)
    shot_errors = np.array(best.shot_errors or best.errors, dtype=np.float64)
    if (exact := shaped(result.ideal.values)) is None:
        return _on_error_bars(values, errors, measured)
    if score is None:
        return _not_scored(result, "the exact output is constant, and so has no SNR")
    if not getattr(result.readout.decoder, "has_absolute_phase", True):
        values = phase_aligned(values, exact)
    control = None if has_one_tap(result) else result.fidelity.snr_control
    goal = GOOD_SNR if control is None else max(GOOD_SNR, control + CLEAR_LEAD)
    found = f"SNR {score:.1f} dB" + " after mitigation" * (best is not measured)

    # Squared errors, as shares of the exact output's variance.
    varying, length = split_norm(exact - exact.mean())
    scatter = float(np.sum((shot_errors / length) ** 2))
    shrinkage = min(float(np.vdot(varying, (values - exact) / length).real), 0.0) ** 2
    allowed, circuits = 10 ** (-goal / 10), result.readout.tags.values()
    shots = (result.shots or 0) / max(sum(not tag.is_conjugate for tag in circuits), 1)
    under = "" if control is None or score >= control else f", and under {_unfiltered(control)}"
    if score < 0:
        label, fault = "worse than a constant", f"is worse than a constant output's 0 dB{under}"
    elif score < GOOD_SNR:
        label, fault = "low SNR", f"is under the {GOOD_SNR:g} dB of a usable output{under}"
    elif control is not None and score < control:
        label, fault = "under its control", f"is under {_unfiltered(control)}"
    elif score < goal:
        label = "too near its control"
        fault = f"is not {CLEAR_LEAD:g} dB above {_unfiltered(control)}"
    elif shots < FEW_SHOTS or scatter > 2 * allowed:
        label, fault = "too few shots", "may be luck, at so few shots"
    elif doubt := _doubt_in_values(result, values, exact, errors):
        return Verdict("weak", doubt[0], f"{found}, but {doubt[1]}")
    else:
        beside = "" if control is None else f", against {_unfiltered(control)}"
        return Verdict("good", "good", f"{found}{beside}.")

    # The bias is found by a subtraction, so it counts only where it stands out of the scatter.
    bias = max(10 ** (-score / 10) - scatter, 0.0)
    if allowed < 1 - _SAME:
        cure = _NO_CHANGE
    elif bias < max(allowed, scatter / 2):
        room = allowed - bias if bias < allowed else allowed
        times = round_up(2 * max(scatter / room, FEW_SHOTS / max(shots, 1), 1))
        cure = f"shot noise is the main error, so take about {times:,} times the shots"
        cure += ", or set tiles: auto" * (not result.config["tiles"] and len(exact) > SHORT_OUTPUT)
    else:
        # No gain correction rescues a result that is far under its control.
        is_far_under = control is not None and bias - shrinkage > 10 ** (-control / 10)
        cure = _cure_for_bias(result, bias, 0.0 if is_far_under else shrinkage)
    return Verdict("bad" if score < 0 else "weak", label, f"{found} {fault}: {cure}.")


def _doubt_in_values(
    result: ResultData, values: Array, exact: Array, errors: Reals
) -> tuple[str, str] | None:
    """Return a label and a reason if values with a good SNR should still not be trusted."""
    from scipy.special import chdtri  # Slow to load, and a job without shots needs none.

    if (huge := dominant_outputs(exact)).any():
        rest = snr(values[~huge], exact[~huge])
        if rest is not None and rest < GOOD_SNR:
            cure = cure_for_dominant_outputs(result.config.get("boundary", "circular"))
            carried = f"{huge.sum():,} huge outputs carry that score, and the others reach only"
            return "a few outputs carry the score", f"{carried} {rest:.1f} dB. {cure}"
    error, bars = split_norm(values - exact)[1], split_norm(errors)[1]
    freedom = max(error_freedom(errors, np.iscomplexobj(exact)), 1.0)
    # A short output passes its bars by chance more often, so it must be further outside them.
    limit = max(OUTSIDE_BARS, math.sqrt(chdtri(freedom, 1e-4) / freedom))
    if error > limit * bars + 100 * ROUNDING * split_norm(exact)[1]:
        times = f"{error / bars:.1f} times" if error < 1e6 * bars else "far above"
        why = "the machine has errors that its check circuits did not show"
        if not any(tag.role == "check" for tag in result.readout.tags.values()):
            why = "they leave out a bias of the machine or of the circuit"
        return "outside its error bars", f"its true error is {times} its error bars: {why}."
    return None


def _on_error_bars(values: Array, errors: Reals, measured: Measured) -> Verdict:
    """Judge values whose exact answer is not known, by their error bars and their fit."""
    spread, bars = split_norm(values - values.mean())[1], split_norm(errors)[1]
    # The measured spread holds the error too.
    expected = 10 * math.log10(max((spread / (bars or 1e-300)) ** 2 - 1, 1e-3))
    found = f"The exact answer is not known. The error bars put the SNR at about {expected:.0f} dB"
    if expected < GOOD_SNR:
        return Verdict("weak", "low SNR", f"{found}, under the {GOOD_SNR:g} dB of a usable output.")
    if (fit := measured.fit) and fit.p_value < 1e-4 and fit.reduced_chi_squared > OUTSIDE_BARS**2:
        reason = f"{found}, but no pure state over a flat background fits the counts."
        return Verdict("weak", "poor fit", reason)
    return Verdict("good", "good", f"{found}.")


def _unfiltered(control: float | None) -> str:
    return f"the {control:.1f} dB that is reached without filtering"


def _cure_for_bias(result: ResultData, bias: float, shrinkage: float) -> str:
    """For an error that no shots remove. `shrinkage` is the part that one gain would."""
    if result.circuit.loss > bias / 2:
        return f"too much is given up before any noise, so {_less_loss(result)}"
    # Under a third of the output is too little for folded circuits, which keep less, to measure.
    if bias / 2 < shrinkage < (2 / 3) ** 2 and "zne" not in result.config["mitigation"]:
        return "the device's noise has shrunk the output, which mitigation: zne undoes"
    if result.circuit.degree is not None and "kernel" not in result.upstream:
        return "the device's noise drowns so long a circuit, so set deconvolve.route: filter"
    cure = "use a device with less noise"
    cure = cure if result.config["tiles"] == "auto" else "set tiles: auto, for shorter circuits"
    return f"the device's noise is the main error, and more shots would not help, so {cure}"
