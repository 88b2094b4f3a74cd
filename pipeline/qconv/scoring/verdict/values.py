"""The verdict for `readout: values`, which is scored by its SNR and held to its error bars."""

import math

import numpy as np

from qconv.classical.arrays import ROUNDING, Array, Reals, split_norm
from qconv.records.base import shaped
from qconv.records.job import ResultData
from qconv.records.scores import GOOD_SNR, Grade, Measured
from qconv.scoring.baselines import has_one_tap, round_up
from qconv.scoring.snr import (
    BEST_SNR,
    cure_for_dominant_outputs,
    dominant_outputs,
    error_freedom,
    phase_aligned,
    snr,
)
from qconv.scoring.verdict.base import (
    CURE_FOR_NO_CHANGE,
    FEW_SHOTS,
    SAME_FIDELITY,
    Verdict,
    cure_for_loss,
    not_scored,
)

CLEAR_LEAD = 3.0
"""In dB: good values have at most half the squared error of their control. A judgement."""
OUTSIDE_BARS = 2.0
"""Values whose rms error is this many times their error bars are not good. A judgement."""
SHORT_OUTPUT = 16
"""Tiles are rarely under 8 samples, so they cannot help an output of this length."""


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


def values_verdict(result: ResultData, measured: Measured) -> Verdict:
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
    circuits = sum(not tag.is_conjugate for tag in result.readout.tags.values())
    shots = (result.shots or 0) / max(circuits, 1)
    if (exact := shaped(result.ideal.values)) is None:
        return _verdict_without_answer(values, errors, measured, shots)
    if score is None:
        return not_scored(result, "the exact output is constant, and so has no SNR")
    if not getattr(result.readout.decoder, "has_absolute_phase", True):
        values = phase_aligned(values, exact)
    control = None if has_one_tap(result) else result.fidelity.snr_control
    goal = GOOD_SNR if control is None else max(GOOD_SNR, control + CLEAR_LEAD)
    found = f"SNR {score:.1f} dB" + " after mitigation" * (best is not measured)
    if hidden := _error_hidden_by_huge_outputs(result, values, exact):
        grade: Grade = "bad" if score < 0 else "weak"
        return Verdict(grade, "a few outputs carry the score", f"{found}, but {hidden}")

    # Squared errors, as shares of the exact output's variance.
    varying, length = split_norm(exact - exact.mean())
    scatter = float(np.sum((shot_errors / length) ** 2))
    shrinkage = min(float(np.vdot(varying, (values - exact) / length).real), 0.0) ** 2
    allowed = 10 ** (-goal / 10)
    under = (
        "" if control is None or score >= control else f", and under {control_in_words(control)}"
    )
    if score < 0:
        label, fault = "worse than a constant", f"is worse than a constant output's 0 dB{under}"
    elif score < GOOD_SNR:
        label, fault = "low SNR", f"is under the {GOOD_SNR:g} dB of a usable output{under}"
    elif control is not None and score < control:
        label, fault = "under its control", f"is under {control_in_words(control)}"
    elif score < goal:
        label = "too near its control"
        fault = f"is not {CLEAR_LEAD:g} dB above {control_in_words(control)}"
    elif shots < FEW_SHOTS or scatter > 2 * allowed:
        label, fault = "too few shots", "may be luck, at so few shots"
    elif excess := _error_outside_bars(result, values, exact, errors):
        return Verdict("weak", "outside its error bars", f"{found}, but {excess}")
    else:
        beside = "" if control is None else f", against {control_in_words(control)}"
        return Verdict("good", "good", f"{found}{beside}.")

    # The bias is found by a subtraction, so it counts only where it stands out of the scatter.
    bias = max(10 ** (-score / 10) - scatter, 0.0)
    if allowed < 1 - SAME_FIDELITY:
        cure = CURE_FOR_NO_CHANGE
    elif bias < max(allowed, scatter / 2):
        room = allowed - bias if bias < allowed else allowed
        times = round_up(2 * max(scatter / room, FEW_SHOTS / max(shots, 1), 1))
        cure = f"shot noise is the main error, so take about {times:,} times the shots"
        if not (result.config["tiles"] or _is_read_in_bases(result)) and len(exact) > SHORT_OUTPUT:
            cure += ", or set tiles: auto"
    else:
        # zne wins back some dB at best, so it is not worth its price to a result under its control.
        cure = _cure_for_bias(result, bias, 0.0 if under else shrinkage)
    return Verdict("bad" if score < 0 else "weak", label, f"{found} {fault}: {cure}.")


def _error_hidden_by_huge_outputs(result: ResultData, values: Array, exact: Array) -> str | None:
    """Return the fault and its cure, if a few huge outputs hide a poor SNR of all the others."""
    if not (huge := dominant_outputs(exact)).any():
        return None
    if (rest := snr(values[~huge], exact[~huge])) is None or rest >= GOOD_SNR:
        return None
    cure = cure_for_dominant_outputs(result.config.get("boundary", "circular"))
    carried = f"{huge.sum():,} huge outputs carry that score, and the others reach only"
    return f"{carried} {rest:.1f} dB. {cure}"


def _error_outside_bars(
    result: ResultData, values: Array, exact: Array, errors: Reals
) -> str | None:
    """Return the fault and its cause, if the true error is far larger than the error bars say."""
    from scipy.special import chdtri  # Slow to load, and a job without shots needs none.

    error, bars = split_norm(values - exact)[1], split_norm(errors)[1]
    freedom = max(error_freedom(errors, np.iscomplexobj(exact)), 1.0)
    # A short output passes its bars by chance more often, so it must be further outside them.
    limit = max(OUTSIDE_BARS, math.sqrt(chdtri(freedom, 1e-4) / freedom))
    if error > limit * bars + 100 * ROUNDING * split_norm(exact)[1]:
        times = f"{error / bars:.1f} times" if error < 1e6 * bars else "far above"
        why = "the machine has errors that its check circuits did not show"
        if not any(tag.role == "check" for tag in result.readout.tags.values()):
            why = "they leave out a bias of the machine or of the circuit"
        return f"its true error is {times} its error bars: {why}."
    return None


def _verdict_without_answer(
    values: Array, errors: Reals, measured: Measured, shots: float
) -> Verdict:
    """Judge values by their error bars and their fit. `shots` is the mean for a circuit."""
    spread, bars = split_norm(values - values.mean())[1], split_norm(errors)[1]
    # The measured spread holds the error too.
    expected = 10 * math.log10(max((spread / (bars or 1e-300)) ** 2 - 1, 1e-3))
    found = f"The exact answer is not known. The error bars put the SNR at about {expected:.0f} dB"
    if expected < GOOD_SNR:
        usable = f"under the {GOOD_SNR:g} dB of a usable output"
        return Verdict("weak", "low SNR", f"{found}, {usable}: raise shots, or lower the noise.")
    if shots < FEW_SHOTS:
        reason = f"{found}, but so few shots give no error bars to trust: raise shots."
        return Verdict("weak", "too few shots", reason)
    if (fit := measured.fit) and fit.p_value < 1e-4 and fit.reduced_chi_squared > OUTSIDE_BARS**2:
        reason = f"{found}, but no pure state over a flat background fits the counts."
        return Verdict("weak", "poor fit", reason)
    return Verdict("good", "good", f"{found}.")


def control_in_words(control: float | None) -> str:
    """Return the phrase that names the control's SNR."""
    return f"the {control:.1f} dB that is reached without filtering"


def _is_read_in_bases(result: ResultData) -> bool:
    """Return whether the values are fitted to several bases, where tiles and zne do not apply."""
    return getattr(result.readout.decoder, "kind", None) == "bases"


def _cure_for_bias(result: ResultData, bias: float, shrinkage: float) -> str:
    """Return the cure for a squared bias. `shrinkage` is the part that is a loss of gain."""
    if result.circuit.loss > bias / 2:
        return f"too much is lost to approximation, before any noise, so {cure_for_loss(result)}"
    # Under a third of the output is too little for folded circuits, which keep less, to measure.
    is_shrunk, in_bases = bias / 2 < shrinkage < (2 / 3) ** 2, _is_read_in_bases(result)
    if is_shrunk and not in_bases and "zne" not in result.config["mitigation"]:
        return "the device's noise has shrunk the output, which mitigation: zne undoes"
    if result.circuit.degree is not None and "kernel" not in result.upstream:
        return "the circuit is too long for the device's noise, so set deconvolve.route: filter"
    cure = "use a device with less noise"
    if in_bases and result.circuit.amplify:
        cure = "set amplify: 0, for shorter circuits"
    elif not in_bases and result.config["tiles"] != "auto":
        cure = "set tiles: auto, for shorter circuits"
    return f"the device's noise is the main error, and more shots would not help, so {cure}"
