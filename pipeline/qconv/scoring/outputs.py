"""The output in the user's units, from the counts and with no help from the ideal answer."""

import math
from collections.abc import Mapping

import numpy as np

from qconv.classical.arrays import to_pairs
from qconv.counts import MAIN, Counts
from qconv.records.job import ResultData, kept_indices, output_shape
from qconv.records.machine import Execution
from qconv.records.scores import Measured, Mitigated
from qconv.scoring import intervals
from qconv.scoring.baselines import ideal_state
from qconv.scoring.intervals import Tally
from qconv.scoring.mitigation import Correction, stored_errors

WEAK_CORRECTION = 0.8
"""A mitigation that makes less than this share of its correction says so. A judgement."""
SLIGHT = 1e-9
"""A value under this share of the output's peak is rounding, and has no sign to lose."""


def _register_length(result: ResultData, flags_pass: float) -> float:
    """The length of all that the data register holds, from the chance that the flags read 0."""
    angle, quadrant = math.asin(math.sqrt(min(flags_pass, 1.0))), result.readout.quadrant
    turned = quadrant * math.pi / 2 + (math.pi / 2 - angle if quadrant % 2 else angle)
    return result.readout.scale * math.sin(turned / (2 * result.circuit.amplify + 1))


def measured(
    result: ResultData, tallies: Mapping[str, Tally], shots: int, notes: list[str]
) -> Measured:
    """What the shots whose flags read 0 show. Anything that they cannot show joins `notes`."""
    kept = kept_indices(result)
    counts, flags_pass = tallies[MAIN][kept], float(tallies[MAIN].sum() / shots)
    output = Measured(
        counts=counts.tolist(),
        success_probability=intervals.proportion(int(counts.sum()), shots),
        magnitudes=None,
        magnitude_intervals=None,
        shape=list(output_shape(result)),
    )
    if not counts.any():
        return output
    length = _register_length(result, flags_pass)
    scale = length / math.sqrt(flags_pass)
    bounds = scale * np.sqrt(intervals.binomial_bounds(counts, shots))
    output = output._replace(
        magnitudes=(scale * np.sqrt(counts / shots)).tolist(),
        magnitude_intervals=[tuple(pair) for pair in bounds.T.tolist()],
    )
    if result.config["readout"] != "amplitudes":
        return output
    if not all(name in tallies and tallies[name].any() for name in result.readout.settings):
        notes.append("Some settings have no accepted shot, so no phases are recovered.")
        return output
    from qconv.scoring.phases import recover

    state, groups = recover(tallies, result.circuit.n, kept)
    if len(groups) > 1:
        notes.append(_undetermined(groups))
    return output._replace(values=to_pairs(length * state), phase_groups=groups)


def _undetermined(groups: list[list[int]]) -> str:
    shown = [str(g) if len(g) < 5 else f"[{g[0]}, {g[1]}, ... {g[-1]}]" for g in groups[:5]]
    return (
        f"The relative sign or phase is undetermined between the indices {' and '.join(shown)}"
        f"{' and others' if len(groups) > 5 else ''}: only zeros, or values too small for this "
        "many shots, connect them. Magnitudes, and signs within each group, still hold. "
        "readout: values measures every sign."
    )


def lost_signs(result: ResultData) -> list[str]:
    """A note, if the readout gives magnitudes of an output that has both signs."""
    exact = result.ideal.array
    # `readout: values` needs the signal as numbers.
    if result.config["readout"] not in ("distribution", "state") or "signal" in result.upstream:
        return []
    if exact is None or np.iscomplexobj(exact):
        return []
    if min(exact.max(), -exact.min()) < SLIGHT * np.abs(exact).max():
        return []
    return [
        "The output has both signs, and this readout measures only magnitudes. "
        "readout: values keeps the signs."
    ]


def mitigated(
    result: ResultData, counts: Counts, execution: Execution, notes: list[str]
) -> Mitigated | None:
    """The main circuit's figures without readout errors. If there are none, `notes` says why."""
    errors, kept = stored_errors(result, execution), kept_indices(result)
    if errors is None:
        reason = "the job holds no readout calibration for what took these shots"
    elif not errors.can_be_undone:
        reason = "a bit is misread about half the time"
    elif not (correction := Correction(counts, errors)).tally[kept].any():
        reason = "readout errors explain all the accepted shots"
    else:
        shots, undone, fidelity = sum(counts.values()), correction.tally, None
        if (ideal := ideal_state(result)) is not None:
            fidelity = correction.fidelity(np.abs(ideal) ** 2, kept)
        if correction.strength < WEAK_CORRECTION:
            notes.append(
                f"Mitigation makes {correction.strength:.0%} of its correction to the data, "
                "because at these shots more would add more shot noise than it removes error."
            )
        length = _register_length(result, undone.sum() / shots)
        return Mitigated(
            success_probability=min(undone[kept].sum() / shots, 1.0),
            magnitudes=(length * np.sqrt(undone[kept] / undone.sum())).tolist(),
            fidelity=fidelity,
        )
    notes.append(f"Readout errors are not mitigated, because {reason}.")
    return None
