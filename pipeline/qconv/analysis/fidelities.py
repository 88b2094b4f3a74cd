"""A job's fidelities, and the floors and controls that they are held against."""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from qconv.analysis import intervals
from qconv.analysis.baselines import mean_score, round_up, uniform
from qconv.analysis.contrasts import FALSE_ALARMS, SURE, Rival
from qconv.analysis.controls import ideal_state, nearest_shift, shifts_of
from qconv.analysis.intervals import TAIL, Tally
from qconv.classical.arrays import Vector, infidelity, split_norm
from qconv.classical.pairs import from_pairs
from qconv.counts import MAIN, OVERLAP
from qconv.limits import MAX_SHOTS
from qconv.records.base import Estimate, shaped
from qconv.records.job import ResultData
from qconv.records.layout import kept_indices
from qconv.records.scores import Contrast, Fidelity, Unfiltered

_RARE = -NormalDist().inv_cdf(FALSE_ALARMS)
"""The standard deviations that chance passes as rarely as `FALSE_ALARMS`."""


def _unfiltered_state(result: ResultData, size: int) -> Vector | None:
    """The signal as a unit vector over the output. Older jobs hold it only as an input."""
    signal = result.ideal.unfiltered or result.upstream.get("signal") or result.config["signal"]
    if not isinstance(signal, list) or np.ndim(signal) != 2:
        return None
    values = from_pairs(signal)[:size]
    state, length = split_norm(np.pad(values, (0, size - len(values))))
    return state if length else None


def baselines_of(result: ResultData) -> Fidelity:
    """The result's figures, with those that need no shot filled in."""
    if result.config["readout"] == "values" or (ideal := ideal_state(result)) is None:
        return result.fidelity
    floor = intervals.classical_fidelity(np.abs(ideal) ** 2, uniform(len(ideal)))
    found: dict[str, object] = {"noise_floor": floor}
    if (signal := _unfiltered_state(result, len(ideal))) is not None:
        found["unfiltered"] = Unfiltered(
            distribution=min(float(np.abs(ideal) @ np.abs(signal)) ** 2, 1.0),
            state=min(float(abs(np.vdot(ideal, signal))) ** 2, 1.0),
        )
    if shifts := shifts_of(result):
        found["control"] = nearest_shift(ideal, shifts)[1]
        sizes = [each.magnitudes() for each in shifts]
        found["distribution_control"] = nearest_shift(np.abs(ideal), sizes)[1]
    return result.fidelity.model_copy(update=found)


def fidelities(result: ResultData, tallies: Mapping[str, Tally]) -> Fidelity:
    """All the figures of a result that holds its `measured` output.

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
    scored = result.model_copy(update={"fidelity": fidelity.model_copy(update=found)})
    return with_contrasts(scored, _overlap(result, tallies, FALSE_ALARMS))


def with_contrasts(result: ResultData, overlap: Estimate | None) -> Fidelity:
    """The result's figures, with its tests against noise, the unfiltered signal and the control.

    `overlap` is the state fidelity that `readout: state` measured, with a strict interval.
    """
    fidelity, answer = result.fidelity, ideal_state(result)
    if answer is None or not (result.measured and fidelity.distribution):
        return fidelity
    ideal, counts = np.abs(answer) ** 2, np.array(result.measured.counts)
    accepted, score = int(counts.sum()), fidelity.distribution.value
    share = accepted / (result.shots or accepted)
    best_guess = (result.execution and result.execution.state_fidelity) or fidelity.state
    quality = best_guess.value if best_guess else result.compilation.predicted_fidelity or 1.0

    def shots_for(needed: float | None) -> int | None:
        return round_up(needed / share) if needed and needed <= MAX_SHOTS * share else None

    def by_counts(rival: Rival) -> Contrast:
        return Contrast(
            told=rival.told_by(counts),
            shots_needed=shots_for(rival.accepted_needed(quality, MAX_SHOTS * share)),
            score=score,
            rival_score=mean_score(ideal, rival.source, accepted),
        )

    def by_phases(rival_score: float) -> Contrast:
        rival_score = max(rival_score, 1 / len(ideal))
        seen, told = _beats(result, answer, overlap, rival_score)
        lead = _angle(rival_score) - _angle(seen if overlap and seen else quality)
        needed = ((_RARE + SURE) / (2 * lead)) ** 2 if lead > 0 else None
        return Contrast(
            told=told, shots_needed=shots_for(needed), score=seen, rival_score=rival_score
        )

    def by_either(rival: Rival, state: float) -> Contrast:
        found = by_counts(rival)
        return found.model_copy(update={"told": found.told or by_phases(state).told})

    found: dict[str, object] = {"versus_noise": by_either(Rival(ideal, uniform(len(ideal))), 0)}
    if fidelity.unfiltered and (signal := _unfiltered_state(result, len(ideal))) is not None:
        unshifted = by_either(Rival(ideal, np.abs(signal) ** 2), fidelity.unfiltered.state)
        at_shots = {"distribution_at_shots": unshifted.rival_score}
        found["unfiltered"] = fidelity.unfiltered.model_copy(update=at_shots)
        found["versus_unfiltered"] = unshifted
    if fidelity.control is not None:
        sizes = [each.magnitudes() for each in shifts_of(result)]
        rival = Rival(ideal, np.abs(nearest_shift(np.abs(answer), sizes)[0]) ** 2, sizes)
        found["distribution_control_at_shots"] = mean_score(ideal, rival.source, accepted)
        sees_phases = result.config["readout"] != "distribution"
        found["versus_control"] = by_phases(fidelity.control) if sees_phases else by_counts(rival)
    return fidelity.model_copy(update=found)


def _beats(
    result: ResultData, answer: Vector, overlap: Estimate | None, rival: float
) -> tuple[float | None, bool]:
    """The state fidelity that the shots show, if any, and whether it is clearly above `rival`."""
    if overlap:
        return overlap.value, overlap.low > rival
    if not result.measured or (values := shaped(result.measured.values)) is None:
        return None, False
    # Recovered values must have half the rival's error, by a lead that shot noise cannot give.
    seen = 1 - infidelity(values, answer)
    lead = 2 * math.sqrt(result.accepted or 0) * (_angle(rival) - _angle(seen))
    linked = len(result.measured.phase_groups or ()) == 1
    return seen, linked and 1 - seen < (1 - rival) / 2 and lead > _RARE


def _angle(fidelity: float) -> float:
    """Between two states. N shots measure it to 1 / (2 sqrt(N)), whatever its size."""
    return math.acos(math.sqrt(min(fidelity, 1.0)))


def _state_fidelity(
    result: ResultData, tallies: Mapping[str, Tally]
) -> tuple[Estimate | None, str | None]:
    if OVERLAP in result.readout.settings and (found := _overlap(result, tallies, TAIL)):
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


def _overlap(result: ResultData, tallies: Mapping[str, Tally], tail: float) -> Estimate | None:
    """The state fidelity that the circuit of `readout: state` measures.

    That circuit cannot reject what lies outside the output, so its share of zeros is divided by
    the share that the main circuit finds inside.
    """
    if OVERLAP not in tallies or not tallies[OVERLAP].any():
        return None
    zeros = intervals.proportion(int(tallies[OVERLAP][0]), int(tallies[OVERLAP].sum()), tail)
    main, kept = tallies[MAIN], kept_indices(result)
    if len(kept) == len(main):
        return zeros
    if not (inside := int(main[kept].sum())):
        return None
    return intervals.ratio(zeros, intervals.proportion(inside, int(main.sum()), tail))
