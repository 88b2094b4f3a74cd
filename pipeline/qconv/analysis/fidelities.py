"""A job's fidelities, and the floors and rivals that they are held against."""

from collections.abc import Mapping

import numpy as np

from qconv.analysis import intervals
from qconv.analysis.baselines import mean_score, noise_floor, round_up, uniform
from qconv.analysis.contrasts import FALSE_ALARMS, Rival
from qconv.analysis.intervals import TAIL, Tally
from qconv.classical.arrays import Vector, split_norm
from qconv.classical.pairs import from_pairs
from qconv.counts import MAIN, OVERLAP
from qconv.limits import MAX_SHOTS
from qconv.result import Result
from qconv.result.base import Estimate
from qconv.result.layout import kept_indices
from qconv.result.machine import Execution
from qconv.result.scores import Contrast, Fidelity, Unfiltered


def ideal_state(result: Result) -> Vector | None:
    """The exact output as a unit vector, where it is known."""
    return None if result.ideal.values is None else split_norm(from_pairs(result.ideal.values))[0]


def _unfiltered_state(result: Result, size: int) -> Vector | None:
    """The signal as a unit vector over the output. Older jobs hold it only as an input."""
    signal = result.ideal.unfiltered or result.upstream.get("signal") or result.config["signal"]
    if not isinstance(signal, list) or np.ndim(signal) != 2:
        return None
    values = from_pairs(signal)[:size]
    state, length = split_norm(np.pad(values, (0, size - len(values))))
    return state if length else None


def baselines_of(result: Result) -> Fidelity:
    """The figures that need no shot."""
    if (ideal := ideal_state(result)) is None:
        return Fidelity()
    unfiltered = None
    if (signal := _unfiltered_state(result, len(ideal))) is not None:
        unfiltered = Unfiltered(
            distribution=min(float(np.abs(ideal) @ np.abs(signal)) ** 2, 1.0),
            state=min(float(abs(np.vdot(ideal, signal))) ** 2, 1.0),
        )
    return Fidelity(noise_floor=noise_floor(ideal), unfiltered=unfiltered)


def fidelities(
    result: Result, tallies: Mapping[str, Tally], shots: int, execution: Execution
) -> Fidelity:
    """All the figures. `tallies` counts the shots whose flags read 0, over the whole register."""
    fidelity = baselines_of(result)
    if (answer := ideal_state(result)) is None:
        return fidelity
    state, method = _state_fidelity(result, tallies, execution)
    fidelity = fidelity.model_copy(update={"state": state, "state_method": method})
    counts, ideal = tallies[MAIN][kept_indices(result)], np.abs(answer) ** 2
    if not (accepted := int(counts.sum())):
        return fidelity
    best_guess = execution.state_fidelity or state
    quality = best_guess.value if best_guess else result.compilation.predicted_fidelity or 1.0
    overlap = _overlap(result, tallies, FALSE_ALARMS)

    def contrast(rival: Rival, rival_state: float) -> Contrast:
        by_overlap = overlap is not None and overlap.low > max(rival_state, 1 / len(ideal))
        needed = rival.accepted_needed(quality, MAX_SHOTS * accepted / shots)
        return Contrast(
            told=by_overlap or rival.told_by(counts),
            shots_needed=None if needed is None else round_up(needed * shots / accepted),
        )

    noise = uniform(len(ideal))
    found: dict[str, object] = {
        "distribution": intervals.distribution_fidelity(ideal, counts),
        "shot_ceiling": mean_score(ideal, ideal, accepted),
        "noise_floor_at_shots": mean_score(ideal, noise, accepted),
        "versus_noise": contrast(Rival(ideal, noise), 0.0),
    }
    if fidelity.unfiltered and (signal := _unfiltered_state(result, len(ideal))) is not None:
        rival = Rival(ideal, np.abs(signal) ** 2)
        at_shots = {"distribution_at_shots": mean_score(ideal, rival.source, accepted)}
        found["unfiltered"] = fidelity.unfiltered.model_copy(update=at_shots)
        found["versus_unfiltered"] = contrast(rival, fidelity.unfiltered.state)
    return fidelity.model_copy(update=found)


def _state_fidelity(
    result: Result, tallies: Mapping[str, Tally], execution: Execution
) -> tuple[Estimate | None, str | None]:
    if OVERLAP in result.readout.settings and (found := _overlap(result, tallies, TAIL)):
        return found, (
            "from shots, by undoing the ideal state; biased low by the noise of those extra "
            "gates and of readout"
        )
    if (found := execution.state_fidelity) is None:
        return None, None
    method = "exact, from the emulator's state"
    if found.low < found.high:
        method = "from the emulator's states, over sampled errors"
    return found, method + (", with measurements deferred" if result.circuit.dynamic else "")


def _overlap(result: Result, tallies: Mapping[str, Tally], tail: float) -> Estimate | None:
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
