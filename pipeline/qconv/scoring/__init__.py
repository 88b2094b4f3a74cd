"""Postselection, scores and the verdict: pure functions of a compiled job and its counts."""

from collections.abc import Mapping

import numpy as np

from qconv.counts import MAIN, Counts
from qconv.records.machine import Execution
from qconv.records.scores import Measured
from qconv.scoring.fidelities import baselines_of, fidelities, with_contrasts
from qconv.scoring.intervals import Tally
from qconv.scoring.outputs import lost_signs, measured, mitigated
from qconv.scoring.values import measured_values
from qconv.scoring.verdict import AnyResult, judged

__all__ = ["analyse", "before_shots", "judged", "with_control_and_verdict"]


def postselect(counts: Counts, n: int) -> Tally:
    """The shots whose flags read 0, for each value of the data register."""
    accepted = np.zeros(2**n, dtype=np.int64)
    for outcome, shots in counts.items():
        if outcome.flag == 0:
            accepted[outcome.data] += shots
    return accepted


def before_shots(compiled: AnyResult) -> AnyResult:
    """`compiled`, with the baselines, advice and checks that need no shot."""
    notes = list(dict.fromkeys([*compiled.notes, *lost_signs(compiled)]))
    return judged(compiled._replace(fidelity=baselines_of(compiled), notes=notes))


def analyse(compiled: AnyResult, counts: Mapping[str, Counts], execution: Execution) -> AnyResult:
    """`compiled`, with all that the counts show. Any setting's counts may be missing."""
    scored = counts.values() if compiled.readout.decoding else [counts.get(MAIN, {})]
    notes, shots = list(compiled.notes), sum(sum(own.values()) for own in scored)
    result = compiled._replace(execution=execution, shots=shots, accepted=0)
    if execution.kind == "syntax check":
        notes.append("A syntax checker returns zeros, not results, so nothing is scored.")
    elif shots and compiled.readout.decoding:
        output, snr = measured_values(compiled, counts, execution, notes)
        fidelity = compiled.fidelity._replace(snr=snr)
        result = result._replace(accepted=sum(output.counts), measured=output, fidelity=fidelity)
    elif shots:
        tallies = {name: postselect(raw, compiled.circuit.n) for name, raw in counts.items()}
        output = measured(compiled, tallies, shots, notes)
        if "readout" in compiled.config.get("mitigation", "") and output.magnitudes:
            corrected = mitigated(compiled, counts[MAIN], execution, notes)
            output = Measured(**dict(output, mitigated=corrected))
        result = result._replace(accepted=sum(output.counts), measured=output)
        result = result._replace(fidelity=fidelities(result, tallies))
    return judged(result._replace(notes=notes))


def with_control_and_verdict(old: AnyResult) -> AnyResult:
    """A result that was stored before there were controls and verdicts, with its own."""
    overlap = old.fidelity.state if old.config["readout"] == "state" else None
    fidelity = with_contrasts(old, baselines_of(old), overlap)
    return judged(old._replace(fidelity=fidelity))
