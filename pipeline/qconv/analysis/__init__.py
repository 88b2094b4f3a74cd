"""Postselection, fidelities and intervals: pure functions of a compiled job and its counts."""

import math
from collections.abc import Mapping

import numpy as np

from qconv.analysis import intervals
from qconv.analysis.baselines import noise_floor
from qconv.analysis.checks import checks
from qconv.analysis.intervals import Tally
from qconv.classical.arrays import split_norm
from qconv.classical.pairs import from_pairs, to_pairs
from qconv.counts import MAIN, OVERLAP, Counts
from qconv.result import Result
from qconv.result.machine import Execution
from qconv.result.scores import Fidelity, Measured


def postselect(counts: Counts, n: int) -> Tally:
    """Accepted shots for each index."""
    accepted = np.zeros(2**n, dtype=np.int64)
    for outcome, shots in counts.items():
        if outcome.flag == 0:
            accepted[outcome.data] += shots
    return accepted


def before_shots(compiled: Result) -> Result:
    """`compiled`, with the baselines and checks that need no shot."""
    if compiled.ideal.values is not None:
        floor = noise_floor(split_norm(from_pairs(compiled.ideal.values))[0])
        compiled = compiled.model_copy(update={"fidelity": Fidelity(noise_floor=floor)})
    return compiled.model_copy(update={"checks": checks(compiled)})


def analyse(compiled: Result, counts: Mapping[str, Counts], execution: Execution) -> Result:
    """`compiled`, with all that the counts show. Any setting's counts may be missing."""
    n, notes = compiled.circuit.n, list(compiled.notes)
    accepted = {name: postselect(raw, n) for name, raw in counts.items()}
    shots = sum(counts.get(MAIN, {}).values())
    found: dict[str, object] = {"execution": execution, "shots": shots, "accepted": 0}
    if execution.kind == "syntax check":
        notes.append("A syntax checker returns zeros, not results, so nothing is scored.")
    elif shots:
        found["accepted"] = int(accepted[MAIN].sum())
        found["measured"] = _measured(compiled, accepted, shots, notes)
        found["fidelity"] = _fidelity(compiled, accepted, execution)
    result = compiled.model_copy(update={**found, "notes": notes})
    return result.model_copy(update={"checks": checks(result)})


def _output_length(result: Result, success: float) -> float:
    angle, quadrant = math.asin(math.sqrt(success)), result.readout.quadrant
    turned = quadrant * math.pi / 2 + (math.pi / 2 - angle if quadrant % 2 else angle)
    return result.readout.scale * math.sin(turned / (2 * result.circuit.amplify + 1))


def _measured(
    result: Result, accepted: Mapping[str, Tally], shots: int, notes: list[str]
) -> Measured:
    main = accepted[MAIN]
    success = intervals.proportion(int(main.sum()), shots)
    measured = Measured(
        counts=main.tolist(), success_probability=success, magnitudes=None, magnitude_intervals=None
    )
    if not main.any():
        return measured
    length = _output_length(result, success.value)
    scale = length / math.sqrt(success.value)
    bounds = scale * np.sqrt(intervals.binomial_bounds(main, shots))
    found: dict[str, object] = {
        "magnitudes": (scale * np.sqrt(main / shots)).tolist(),
        "magnitude_intervals": [tuple(pair) for pair in bounds.T.tolist()],
    }
    if result.config["readout"] == "amplitudes":
        if all(name in accepted and accepted[name].any() for name in result.readout.settings):
            from qconv.analysis.phases import recover

            recovered = recover(accepted, result.circuit.n)
            found |= {
                "values": to_pairs(length * recovered.state),
                "phase_groups": recovered.groups,
            }
            if len(recovered.groups) > 1:
                notes.append(_undetermined(recovered.groups))
        else:
            notes.append("Some settings have no accepted shot, so no phases are recovered.")
    return measured.model_copy(update=found)


def _undetermined(groups: list[list[int]]) -> str:
    shown = [str(g) if len(g) < 5 else f"[{g[0]}, {g[1]}, ... {g[-1]}]" for g in groups[:5]]
    return (
        f"The relative phase is undetermined between the indices {' and '.join(shown)}"
        f"{' and others' if len(groups) > 5 else ''}: only zeros, or values too small for this "
        "many shots, connect them. Magnitudes, and phases within each group, still hold."
    )


def _fidelity(result: Result, accepted: Mapping[str, Tally], execution: Execution) -> Fidelity:
    if result.ideal.values is None:
        return result.fidelity
    found: dict[str, object] = {}
    if (main := accepted[MAIN]).any():
        ideal = np.abs(split_norm(from_pairs(result.ideal.values))[0]) ** 2
        found["distribution"] = intervals.distribution_fidelity(ideal, main)
        found["shot_ceiling"] = intervals.shot_ceiling(ideal, int(main.sum()))
    if OVERLAP in result.readout.settings:
        if OVERLAP in accepted and (overlap := accepted[OVERLAP]).any():
            found["state"] = intervals.proportion(int(overlap[0]), int(overlap.sum()))
            found["state_method"] = (
                "from shots, by undoing the ideal state; biased low by the noise of those extra "
                "gates and of readout"
            )
    elif execution.state_fidelity:
        found["state"] = execution.state_fidelity
        found["state_method"] = "exact, from the emulator's state"
    return result.fidelity.model_copy(update=found)
