"""A job's fidelities, and its tests against noise, the unfiltered signal and the control."""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from qconv.classical.arrays import Indices, Reals, Vector, from_pairs, infidelity, split_norm
from qconv.experiments.base import Observations
from qconv.experiments.binomial import TAIL, postselect, proportion
from qconv.experiments.magnitudes.experiment import OVERLAP_TAG
from qconv.experiments.readout_errors import ShrunkCorrection
from qconv.limits import MAX_SHOTS
from qconv.records.base import Estimate, shaped
from qconv.records.job import AnyResult, ResultData, kept_indices
from qconv.records.scores import Contrast, Fidelity, Measured, Unfiltered
from qconv.records.tags import MAIN_TAG, Tag
from qconv.scoring import intervals
from qconv.scoring.baselines import (
    ideal_state,
    mean_score,
    nearest_shift,
    round_up,
    shifts_of,
    uniform,
)
from qconv.scoring.intervals import Tally
from qconv.scoring.null_hypothesis import FALSE_ALARMS, POWER_SIGMAS, NullHypothesis

_CRITICAL_SIGMAS = -NormalDist().inv_cdf(FALSE_ALARMS)
"""The one-sided normal critical value at the significance `FALSE_ALARMS`."""


def _unfiltered_state(result: ResultData) -> Vector | None:
    """Return the signal itself as a unit vector over the output, unless it is unknown or zero."""
    if not result.ideal.unfiltered:
        return None
    state, length = split_norm(from_pairs(result.ideal.unfiltered))
    return state if length else None


def lost_signs(result: ResultData) -> list[str]:
    """Return a note if the readout gives the magnitudes of an output that has both signs."""
    exact = result.ideal.array
    if result.config["readout"] == "amplitudes" or exact is None or np.iscomplexobj(exact):
        return []
    # A value under a billionth of the peak is rounding, and has no sign to lose.
    if min(exact.max(), -exact.min()) < 1e-9 * np.abs(exact).max():
        return []
    return [
        "The output has both signs, and this readout measures only magnitudes. "
        "readout: values keeps the signs."
    ]


def baselines_of(result: ResultData) -> Fidelity:
    """Return the result's `fidelity` with the baselines that need no shots filled in."""
    if result.config["readout"] == "values" or (ideal := ideal_state(result)) is None:
        return result.fidelity
    floor = intervals.classical_fidelity(np.abs(ideal) ** 2, uniform(len(ideal)))
    found: dict[str, object] = {"noise_floor": floor}
    if (signal := _unfiltered_state(result)) is not None:
        found["unfiltered"] = Unfiltered(
            distribution=min(float(np.abs(ideal) @ np.abs(signal)) ** 2, 1.0),
            state=min(float(abs(np.vdot(ideal, signal))) ** 2, 1.0),
        )
    if shifts := shifts_of(result):
        found["control"] = nearest_shift(ideal, shifts)[1]
        sizes = [each.magnitudes() for each in shifts]
        found["distribution_control"] = nearest_shift(np.abs(ideal), sizes)[1]
    return result.fidelity._replace(**found)


def with_fidelities(result: AnyResult, measured: Measured, observed: Observations) -> AnyResult:
    """Return the result with the fidelities of its raw counts, and of any corrected ones."""
    counts, n = observed.counts, result.circuit.n
    tallies = {tag: postselect(counts[tag], n) for tag in (MAIN_TAG, OVERLAP_TAG) if tag in counts}
    ideal = ideal_state(result)
    if measured.mitigated and observed.readout_errors and ideal is not None:
        correction = ShrunkCorrection(counts[MAIN_TAG], observed.readout_errors[MAIN_TAG])
        score = corrected_fidelity(correction, np.abs(ideal) ** 2, kept_indices(result))
        measured = measured._replace(mitigated=measured.mitigated._replace(fidelity=score))
    return result._replace(measured=measured, fidelity=fidelities(result, tallies))


def corrected_fidelity(correction: ShrunkCorrection, ideal: Reals, kept: Indices) -> Estimate:
    """Return the distribution fidelity of the entries `kept`, after a readout correction.

    The draws behind its interval are misread and corrected as the shots were.
    """
    tally = correction.tally
    inside = tally[kept].sum()

    def draw(source: Reals, repeats: int) -> Reals:
        whole = tally.copy()
        whole[kept] = inside * source
        found = correction.resampled(whole, repeats)[:, kept]
        return np.asarray(found / np.maximum(found.sum(1, keepdims=True), 1e-300))

    accepted = max(round(correction.accepted_as_read * inside / tally.sum()), 1)
    return intervals.fidelity_of_frequencies(ideal, tally[kept] / inside, accepted, draw)


def fidelities(result: ResultData, tallies: Mapping[Tag, Tally]) -> Fidelity:
    """Return the fidelities, baselines and tests of a result that has a `measured` output.

    `tallies` counts the shots whose flags read 0, over the whole register.
    """
    fidelity = baselines_of(result)
    if (answer := ideal_state(result)) is None:
        return fidelity
    state, method = _state_fidelity(result, tallies)
    found: dict[str, object] = {"state": state, "state_method": method}
    if result.measured and result.accepted:
        ideal, counts = np.abs(answer) ** 2, np.array(result.measured.counts)
        found["distribution"] = intervals.distribution_fidelity(ideal, counts)
        found["shot_ceiling"] = mean_score(ideal, ideal, result.accepted)
        found["noise_floor_at_shots"] = mean_score(ideal, uniform(len(ideal)), result.accepted)
    overlap = _overlap(result, tallies, FALSE_ALARMS)
    return with_contrasts(result, fidelity._replace(**found), overlap)


def with_contrasts(result: ResultData, fidelity: Fidelity, overlap: Estimate | None) -> Fidelity:
    """Return `fidelity` with the tests against noise, the unfiltered signal and the control.

    `overlap` is the state fidelity that `readout: state` measured, with a strict interval.
    """
    if (answer := ideal_state(result)) is None or not (result.measured and fidelity.distribution):
        return fidelity
    ideal, counts = np.abs(answer) ** 2, np.array(result.measured.counts)
    accepted, score = int(counts.sum()), fidelity.distribution.value
    share = accepted / (result.shots or accepted)
    best_guess = (result.execution and result.execution.state_fidelity) or fidelity.state
    quality = best_guess.value if best_guess else result.compilation.predicted_fidelity or 1.0

    def shots_for(needed: float | None) -> int | None:
        return round_up(needed / share) if needed and needed <= MAX_SHOTS * share else None

    def by_counts(null: NullHypothesis) -> Contrast:
        return Contrast(
            told=null.is_rejected_by(counts),
            shots_needed=shots_for(null.accepted_needed(quality, MAX_SHOTS * share)),
            score=score,
            rival_score=mean_score(ideal, null.source, accepted),
        )

    def by_phases(rival_score: float) -> Contrast:
        rival_score = max(rival_score, 1 / len(ideal))
        seen, is_rejected = _state_test(result, answer, overlap, rival_score)
        lead = _state_angle(rival_score) - _state_angle(seen if overlap and seen else quality)
        needed = ((_CRITICAL_SIGMAS + POWER_SIGMAS) / (2 * lead)) ** 2 if lead > 0 else None
        return Contrast(
            told=is_rejected, shots_needed=shots_for(needed), score=seen, rival_score=rival_score
        )

    def by_either(null: NullHypothesis, state: float) -> Contrast:
        found = by_counts(null)
        return found._replace(told=found.told or by_phases(state).told)

    found: dict[str, object] = {
        "versus_noise": by_either(NullHypothesis(ideal, uniform(len(ideal))), 0)
    }
    if fidelity.unfiltered and (signal := _unfiltered_state(result)) is not None:
        unshifted = by_either(NullHypothesis(ideal, np.abs(signal) ** 2), fidelity.unfiltered.state)
        unfiltered = fidelity.unfiltered._replace(distribution_at_shots=unshifted.rival_score)
        found |= {"unfiltered": unfiltered, "versus_unfiltered": unshifted}
    if fidelity.control is not None:
        sizes = [each.magnitudes() for each in shifts_of(result)]
        null = NullHypothesis(ideal, np.abs(nearest_shift(np.abs(answer), sizes)[0]) ** 2, sizes)
        found["distribution_control_at_shots"] = mean_score(ideal, null.source, accepted)
        sees_phases = result.config["readout"] != "distribution"
        found["versus_control"] = by_phases(fidelity.control) if sees_phases else by_counts(null)
    return fidelity._replace(**found)


def _state_test(
    result: ResultData, answer: Vector, overlap: Estimate | None, null: float
) -> tuple[float | None, bool]:
    """Return the measured state fidelity, if any, and whether it is significantly above `null`."""
    if overlap:
        return overlap.value, overlap.low > null
    if not result.measured or (values := shaped(result.measured.values)) is None:
        return None, False
    # Recovered values must have half the null's error, by a lead that shot noise cannot give.
    seen = 1 - infidelity(values, answer)
    lead = 2 * math.sqrt(result.accepted or 0) * (_state_angle(null) - _state_angle(seen))
    linked = len(result.measured.phase_groups or ()) == 1
    return seen, linked and 1 - seen < (1 - null) / 2 and lead > _CRITICAL_SIGMAS


def _state_angle(fidelity: float) -> float:
    """Return the angle between two states, which N shots measure to 1 / (2 sqrt(N))."""
    return math.acos(math.sqrt(min(fidelity, 1.0)))


def _state_fidelity(
    result: ResultData, tallies: Mapping[Tag, Tally]
) -> tuple[Estimate | None, str | None]:
    """Return the state fidelity from shots or else from the emulator, and its method in words."""
    if found := _overlap(result, tallies, TAIL):
        return found, (
            "from shots, by undoing the ideal state; biased low by the noise of those extra "
            "gates and of readout"
        )
    if not result.execution or (found := result.execution.state_fidelity) is None:
        return None, None
    method = "exact, from the emulator's state"
    if found.low < found.high:
        method = "from the emulator's states, over sampled errors"
    return found, method + (", with measurements deferred" if result.circuit.dynamic else "")


def _overlap(result: ResultData, tallies: Mapping[Tag, Tally], tail: float) -> Estimate | None:
    """Return the state fidelity that the circuit of `readout: state` measures.

    That circuit cannot reject what lies outside the output, so its share of zeros is divided by
    the share that the main circuit finds inside.
    """
    if OVERLAP_TAG not in tallies or not tallies[OVERLAP_TAG].any():
        return None
    zeros = proportion(int(tallies[OVERLAP_TAG][0]), int(tallies[OVERLAP_TAG].sum()), tail)
    main, kept = tallies[MAIN_TAG], kept_indices(result)
    if len(kept) == len(main):
        return zeros
    if not (inside := int(main[kept].sum())):
        return None
    return intervals.ratio(zeros, proportion(inside, int(main.sum()), tail))
