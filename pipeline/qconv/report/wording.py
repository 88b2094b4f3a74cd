"""A result in words, shared by every kind of report so that they all say the same."""

import re

from qconv.result import Result
from qconv.result.base import Estimate
from qconv.result.compiled import NOT_SIMULATED, Candidate

Rows = list[tuple[str, str]]

CANDIDATE_COLUMNS = ("Encoding", "Adder", "Amplify", "2q gates", "Success", "Cost", "Fidelity", "")


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey and XML forbids."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def interval(estimate: Estimate) -> str:
    form = ".4f" if estimate.value >= 0.01 or estimate.value == 0 else ".3g"
    if estimate.low == estimate.high:
        return f"{estimate.value:{form}}"
    return f"{estimate.value:{form}} (95%: {estimate.low:{form}} to {estimate.high:{form}})"


def title(result: Result) -> str:
    return printable(result.config["name"] or f"job {result.id}")


def provenance(result: Result) -> str:
    """Where the numbers come from, in words that cannot be mistaken for one another."""
    execution, device = result.execution, result.device.name
    if execution is None:
        return f"COMPILED ONLY for {device}: no shots were run"
    if execution.kind == "emulation":
        return f"EMULATED {device} on this computer: {execution.backend}, {execution.noise}"
    if not result.shots:
        return f"SENT to {device}: no shots received"
    label = {
        "hardware": f"HARDWARE: measured on {device}",
        "hosted emulation": f"EMULATED by the vendor on {device}",
        "syntax check": f"SYNTAX CHECK on {device}: the zeros that it returns are no result",
    }[execution.kind]
    return f"{label}, PARTIAL results" if execution.partial else label


def verdict(result: Result) -> tuple[str, str]:
    """A grade (good, weak, bad or neutral) and one sentence."""
    if result.status in ("failed", "cancelled"):
        return "bad", f"The job {'failed' if result.status == 'failed' else 'was cancelled'}."
    if missed := [check.message for check in result.checks if not check.passed]:
        return "bad", f"Failed: {'; '.join(missed)}."
    if result.status == "submitted":
        return "neutral", f"Submitted. Fetch the results with: qconv collect {result.id}"
    fidelity = result.fidelity
    if fidelity.distribution is None or fidelity.noise_floor is None:
        if result.measured:
            return "neutral", f"{result.accepted:,} shots accepted, with no ideal to score against."
        checked = NOT_SIMULATED if result.circuit.verified.startswith(NOT_SIMULATED) else "verified"
        return (
            "neutral",
            f"Compiled to {result.circuit.two_qubit_gates:,} two-qubit gates, {checked}.",
        )
    found = f"Distribution fidelity {fidelity.distribution.value:.4f}"
    floor = f"the noise floor of {fidelity.noise_floor:.3f}"
    if fidelity.state and fidelity.state.high < 0.5:
        return "weak", f"{found}, but state fidelity only {fidelity.state.value:.3f}."
    if fidelity.distribution.low <= fidelity.noise_floor:
        return "weak", f"{found}, which these shots cannot tell from {floor}."
    return "good", f"{found}, above {floor}."


def construction(result: Result) -> str:
    circuit = result.circuit
    parts = [
        circuit.encoding + (" (the counter-example)" if circuit.encoding == "symmetric" else "")
    ]
    parts += [f"{circuit.adder} adder"] if circuit.adder else []
    parts += [f"amplified {circuit.amplify}x"] if circuit.amplify else []
    parts += ["dynamic"] if circuit.dynamic else []
    return f"n = {circuit.n}, {', '.join(parts)}, alpha {number(circuit.alpha)}"


def circuit_rows(result: Result) -> Rows:
    circuit = result.circuit
    size = f"{circuit.qubits} qubits, {circuit.two_qubit_gates:,} two-qubit gates"
    rows = [("Construction", construction(result))]
    if circuit.degree is not None:
        route = result.config["deconvolve"]["route"]
        kappa = number(circuit.condition_number)
        rows += [
            ("Deconvolution", f"{route} route, condition number {kappa}, degree {circuit.degree}")
        ]
    return [*rows, ("Circuit", f"{size}, depth {circuit.depth:,}"), ("Verified", circuit.verified)]


def postselection_rows(result: Result) -> Rows:
    ideal, compilation = result.ideal.success_probability, result.compilation
    if result.measured:
        accepted = f"{result.accepted:,} of {result.shots:,} shots"
        success = interval(result.measured.success_probability)
        return [
            ("Accepted", accepted),
            ("Success probability", f"{success}, ideal {number(ideal, 4)}"),
        ]
    share = compilation.predicted_success_probability
    if ideal is None or share is None:
        return []
    shots = result.config["shots"]
    return [
        ("Success probability", f"{number(ideal, 4)} ideal, about {number(share)} with noise"),
        ("Expected accepted", f"about {number(share * shots)} of {shots:,} shots"),
        ("Predicted fidelity", f"about {number(compilation.predicted_fidelity, 2)} (state)"),
    ]


def fidelity_rows(result: Result) -> Rows:
    fidelity, rows = result.fidelity, []
    if fidelity.distribution:
        rows += [("Distribution fidelity", interval(fidelity.distribution))]
    if fidelity.noise_floor is not None:
        rows += [("Noise floor", f"{fidelity.noise_floor:.4f} (what uniform noise would score)")]
    if fidelity.shot_ceiling is not None:
        rows += [("Shot ceiling", f"{fidelity.shot_ceiling:.4f} (a flawless device, these shots)")]
    if fidelity.state:
        rows += [("State fidelity", f"{interval(fidelity.state)}, {fidelity.state_method}")]
    return rows


def cost_rows(result: Result) -> Rows:
    cost = result.cost
    each = f"{number(cost.per_shot)} per shot"
    each += (
        f", {number(cost.per_accepted_shot)} per accepted shot" if cost.per_accepted_shot else ""
    )
    rows = [("Estimated cost", f"{number(cost.estimated, 4)} {cost.unit} ({each})")]
    if cost.actual is not None:
        rows += [("Real cost", f"{number(cost.actual, 4)} {cost.unit}")]
    return rows


def summary_rows(result: Result) -> Rows:
    priced = cost_rows(result) if result.device.family != "ideal" else []
    return circuit_rows(result) + postselection_rows(result) + fidelity_rows(result) + priced


def candidate_cells(candidate: Candidate) -> tuple[str, ...]:
    return (
        candidate.encoding,
        candidate.adder or "-",
        str(candidate.amplify),
        number(candidate.two_qubit_gates, 9),
        number(candidate.success_probability),
        number(candidate.cost),
        number(candidate.fidelity),
        candidate.outcome,
    )
