"""Postselection, fidelities and intervals: pure functions of a compiled job and its counts."""

from collections.abc import Mapping

import numpy as np

from qconv.analysis.checks import checks
from qconv.analysis.fidelities import baselines_of, fidelities
from qconv.analysis.intervals import Tally
from qconv.analysis.outputs import measured, mitigated
from qconv.counts import MAIN, Counts
from qconv.result import Result
from qconv.result.machine import Execution


def postselect(counts: Counts, n: int) -> Tally:
    """The shots whose flags read 0, for each value of the data register."""
    accepted = np.zeros(2**n, dtype=np.int64)
    for outcome, shots in counts.items():
        if outcome.flag == 0:
            accepted[outcome.data] += shots
    return accepted


def before_shots(compiled: Result) -> Result:
    """`compiled`, with the baselines and checks that need no shot."""
    compiled = compiled.model_copy(update={"fidelity": baselines_of(compiled)})
    return compiled.model_copy(update={"checks": checks(compiled)})


def analyse(compiled: Result, counts: Mapping[str, Counts], execution: Execution) -> Result:
    """`compiled`, with all that the counts show. Any setting's counts may be missing."""
    notes, shots = list(compiled.notes), sum(counts.get(MAIN, {}).values())
    found: dict[str, object] = {"execution": execution, "shots": shots, "accepted": 0}
    if execution.kind == "syntax check":
        notes.append("A syntax checker returns zeros, not results, so nothing is scored.")
    elif shots:
        tallies = {name: postselect(raw, compiled.circuit.n) for name, raw in counts.items()}
        output = measured(compiled, tallies, shots, notes)
        if "readout" in compiled.config.get("mitigation", "") and output.magnitudes:
            corrected = mitigated(compiled, counts[MAIN], execution, notes)
            output = output.model_copy(update={"mitigated": corrected})
        found["accepted"], found["measured"] = sum(output.counts), output
        found["fidelity"] = fidelities(compiled, tallies, shots, execution)
    result = compiled.model_copy(update={**found, "notes": notes})
    return result.model_copy(update={"checks": checks(result)})
