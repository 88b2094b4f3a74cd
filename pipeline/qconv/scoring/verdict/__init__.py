"""A job's checks and its one verdict. They read only the result, so every view says the same.

A job is good only if it clearly beats both noise and its control, in the measure that its readout
is for. Otherwise the reason says why not, and what to change.
"""

from qconv.records.job import AnyResult, ResultData
from qconv.scoring.expectations import checks_of, verdict_checks
from qconv.scoring.verdict.base import FEW_SHOTS, Verdict
from qconv.scoring.verdict.fidelity import fidelity_verdict
from qconv.scoring.verdict.values import (
    CLEAR_LEAD,
    SHORT_OUTPUT,
    control_in_words,
    target_under_control,
    values_verdict,
)

__all__ = ["CLEAR_LEAD", "FEW_SHOTS", "SHORT_OUTPUT", "judged", "target_under_control"]


def judged(result: AnyResult) -> AnyResult:
    """Return the result with its `expect` checks and its verdict worked out afresh.

    A missed check makes the verdict bad, except for `expect.verdict`, which tests it.
    """
    checks = checks_of(result)
    grade, label, reason = _verdict(result, [check.message for check in checks if not check.passed])
    checks += verdict_checks(result, grade)
    return result._replace(verdict=grade, verdict_label=label, verdict_reason=reason, checks=checks)


def _verdict(result: ResultData, missed: list[str]) -> Verdict:
    """Return the verdict for a job in any status. `missed` has its failed checks' messages."""
    if result.status in ("failed", "cancelled"):
        how = "failed" if result.status == "failed" else "was cancelled"
        return Verdict("bad", result.status, f"The job {how}.")
    if missed:
        return Verdict("bad", "failed a check", f"Failed: {'; '.join(missed)}.")
    if result.status == "submitted":
        reason = f"Submitted. Fetch the results with: qconv collect {result.id}"
        return Verdict("neutral", "submitted", reason)
    if result.measured is None:
        return Verdict("neutral", "compiled", _reason_without_shots(result))
    on_shots = values_verdict if result.config["readout"] == "values" else fidelity_verdict
    return on_shots(result, result.measured)


def _reason_without_shots(result: ResultData) -> str:
    """Return the size, the verification and any predicted SNR of a compiled job, in words."""
    circuit, control = result.circuit, result.fidelity.snr_control
    size = f"{circuit.two_qubit_gates:,} two-qubit gates"
    if result.config["readout"] == "values":
        size = f"{result.part_count:,} circuits of about {size}"
    reason = f"Compiled to {size}, "
    if circuit.loss:
        reason += f"giving up {100 * circuit.loss:.3g}% of the output; the rest is "
    reason += "not simulated." if circuit.verification.skipped else "verified."
    if (snr := result.compilation.predicted_snr) is None:
        return reason
    price = f" for {result.cost.estimated:,.1f} {result.cost.unit}" * result.device.noisy
    beside = "" if control is None else f", against {control_in_words(control)}"
    return f"{reason} Expect an SNR of about {snr:.1f} dB{price}{beside}."
