"""A result against its config's `expect`."""

import math

from qconv.records.job import ResultData
from qconv.records.scores import GRADES, Check, Grade


def checks(result: ResultData) -> list[Check]:
    """One check for each `expect` key that can be judged so far, but for `verdict`."""
    expect, found = result.config["expect"], []
    if (most := expect["max_two_qubit_gates"]) is not None:
        gates = result.circuit.two_qubit_gates
        message = f"{gates} two-qubit gates, expected at most {most}"
        found.append(Check(name="max_two_qubit_gates", passed=gates <= most, message=message))
    if result.execution and result.execution.kind == "syntax check":
        return found
    if result.measured is None:
        if result.execution and result.execution.partial:
            message = "no shot that can be scored has arrived. Collect the job again"
            found.append(Check(name="accepted_shots", passed=False, message=message))
        return found
    if not result.accepted:
        found.append(Check(name="accepted_shots", passed=False, message=_shots_needed(result)))
    for name, label, estimate in (
        ("min_fidelity", "distribution fidelity", result.fidelity.distribution),
        ("min_state_fidelity", "state fidelity", result.fidelity.state),
        ("min_success_probability", "success probability", result.measured.success_probability),
    ):
        if (least := expect[name]) is not None:
            value = f"{estimate.value:.4g}" if estimate else "not known"
            passed = estimate is not None and estimate.value >= least
            message = f"{label} is {value}, expected at least {least:g}"
            found.append(Check(name=name, passed=passed, message=message))
    if (least := expect.get("min_snr")) is not None:
        snr, why = result.judged_snr, "the exact output is constant or unknown"
        if not result.readout.decoding:
            why = "only readout: values measures one"
        elif result.measured.missing_tiles:
            why = "tiles are missing"
        value = f"not known ({why})" if snr is None else f"{snr:.1f} dB"
        message = f"SNR is {value}, expected at least {least:g} dB"
        passed = snr is not None and snr >= least
        found.append(Check(name="min_snr", passed=passed, message=message))
    return found


def verdict_check(result: ResultData, grade: Grade) -> list[Check]:
    """The check of `expect.verdict`, if there is one and the job has shots to judge."""
    if (worst := result.config["expect"].get("verdict")) is None or result.measured is None:
        return []
    message = f"the verdict is {grade}, expected {worst}" + " or better" * (worst != "good")
    passed = GRADES.index(grade) >= GRADES.index(worst)
    return [Check(name="verdict", passed=passed, message=message)]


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
