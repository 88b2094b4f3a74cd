"""The config's `expect` keys, each held against the job's own figure."""

import math
from collections.abc import Iterator

from qconv.records.job import ResultData
from qconv.records.scores import GRADES, Check, Grade


def checks_of(result: ResultData) -> list[Check]:
    """The outcome of each check that can be made so far, except `expect.verdict`."""
    return [Check(name=name, passed=passed, message=text) for name, passed, text in _checks(result)]


def verdict_checks(result: ResultData, grade: Grade) -> list[Check]:
    """The outcome of `expect.verdict` for a job with this grade, if the key is set."""
    if not (result.measured and (worst := result.config["expect"].get("verdict"))):
        return []
    message = f"the verdict is {grade}, expected {worst}" + " or better" * (worst != "good")
    passed = GRADES.index(grade) >= GRADES.index(worst)
    return [Check(name="verdict", passed=passed, message=message)]


def _checks(result: ResultData) -> Iterator[tuple[str, bool, str]]:
    """The name, outcome and message of each check that can be made so far, but for `verdict`."""
    expect, gates = result.config["expect"], result.circuit.two_qubit_gates
    if (most := expect["max_two_qubit_gates"]) is not None:
        message = f"{gates} two-qubit gates, expected at most {most}"
        yield "max_two_qubit_gates", gates <= most, message
    if result.execution and result.execution.kind == "syntax check":
        return
    if result.measured is None:
        if result.execution and result.execution.partial:
            message = "no shot that can be scored has arrived. Collect the job again"
            yield "accepted_shots", False, message
        return
    if not result.accepted:
        yield "accepted_shots", False, _shots_needed(result)
    for name, label, estimate in (
        ("min_fidelity", "distribution fidelity", result.fidelity.distribution),
        ("min_state_fidelity", "state fidelity", result.fidelity.state),
        ("min_success_probability", "success probability", result.measured.success_probability),
    ):
        if (least := expect[name]) is not None:
            value = f"{estimate.value:.4g}" if estimate else "not known"
            passed = estimate is not None and estimate.value >= least
            yield name, passed, f"{label} is {value}, expected at least {least:g}"
    if (least := expect.get("min_snr")) is not None:
        snr, why = result.judged_snr, "the exact output is constant or unknown"
        if not result.readout.decoding:
            why = "only readout: values measures one"
        elif result.measured.missing_tiles:
            why = "tiles are missing"
        value = f"not known ({why})" if snr is None else f"{snr:.1f} dB"
        passed = snr is not None and snr >= least
        yield "min_snr", passed, f"SNR is {value}, expected at least {least:g} dB"


def _shots_needed(result: ResultData) -> str:
    start = f"no shot was accepted out of {result.shots:,}"
    chance = result.ideal.success_probability
    if not chance:
        return f"{start}. Raise shots, to {10 * (result.shots or 1):,} or more"
    return (
        f"{start}. At a success probability of {chance:.3g}, it takes {math.ceil(3 / chance)} "
        f"shots to be 95% sure of one, and {math.ceil(100 / chance)} shots for about 100. "
        "Raise shots, or use encoding: auto or amplify: auto"
    )
