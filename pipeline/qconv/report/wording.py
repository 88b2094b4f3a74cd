"""A result as labelled rows of text, shared by every kind of report so that all say the same."""

import math

import numpy as np

from qconv.report.text import counted, interval, number, printable
from qconv.report.views import Views
from qconv.result.arrays import Array
from qconv.result.compiled import Candidate
from qconv.result.job import ResultData
from qconv.result.scores import GOOD_CEILING

Facts = list[tuple[str, str]]
TextTable = tuple[list[str], list[list[str]]]
"""A header and its rows."""

MAX_LISTED_VALUES = 8
MEASURED_IMAGE = "measured.png"


def title(result: ResultData) -> str:
    """The job's name, or else its id."""
    return printable(result.config["name"] or f"job {result.id}")


def provenance(result: ResultData) -> str:
    """Where the numbers come from, in words that cannot be mistaken for one another."""
    execution, device = result.execution, result.device.name
    if execution is None:
        return f"COMPILED ONLY for {device}: no shots were run"
    backend = printable(execution.backend)
    label = {
        "emulation": f"EMULATED {device} on this computer: {backend}, {execution.noise}",
        "caller's backend": f"YOUR BACKEND: run on the caller's own pytket backend, {backend}",
        "imported counts": f"COUNTS TAKEN ELSEWHERE ({backend}): qconv cannot tell what ran them",
    }.get(execution.kind)
    if label is None and not result.shots:
        return f"SENT to {device}: no shots received"
    label = (
        label
        or {
            "hardware": f"HARDWARE: measured on {device}",
            "hosted emulation": f"EMULATED by the vendor on {device}",
            "syntax check": f"SYNTAX CHECK on {device}: the zeros that it returns are no result",
        }[execution.kind]
    )
    return f"{label}, PARTIAL results" if execution.partial else label


def _construction(result: ResultData) -> str:
    circuit, bits = result.circuit, result.readout.axis_bits or []
    parts = [f"n = {circuit.n}" + (f" ({bits[0]} + {bits[1]})" if len(bits) == 2 else "")]
    parts += [circuit.encoding + " (the counter-example)" * (circuit.encoding == "symmetric")]
    parts += [f"{circuit.adder} adder"] if circuit.adder else []
    parts += [f"amplified {circuit.amplify}x"] if circuit.amplify else []
    parts += ["dynamic"] if circuit.dynamic else []
    return ", ".join([*parts, f"alpha {number(circuit.alpha)}"])


def circuit_rows(result: ResultData) -> Facts:
    """How the circuit is built, its size, what it gives up and how it was checked."""
    circuit, tolerance = result.circuit, result.config.get("tolerance")
    rows = [("Construction", _construction(result))]
    if circuit.degree is not None:
        route, kappa = result.config["deconvolve"]["route"], number(circuit.condition_number)
        rows += [
            ("Deconvolution", f"{route} route, condition number {kappa}, degree {circuit.degree}")
        ]
    size = (
        f"{counted(circuit.qubits, 'qubit')}, {counted(circuit.two_qubit_gates, 'two-qubit gate')}"
    )
    rows += [("Circuit", f"{size}, depth {circuit.depth:,}")]
    if circuit.loss or tolerance:
        bound = "at most " if result.ideal.values is None else ""
        lost = f"{bound}{number(circuit.loss)} of state fidelity without noise"
        rows += [("Loss", f"{lost} (tolerance {tolerance})")]
    return [*rows, ("Verified", circuit.verified)]


def _shots(result: ResultData) -> int:
    return int(result.cost.shots or result.config["shots"])


def postselection_rows(result: ResultData) -> Facts:
    """The shots that were accepted, or before any shot, what the device should give."""
    ideal, compilation = result.ideal.success_probability, result.compilation
    if measured := result.measured:
        success = f"{interval(measured.success_probability)}, ideal {number(ideal, 4)}"
        if measured.mitigated:
            success += f", mitigated {number(measured.mitigated.success_probability, 4)}"
        accepted = f"{result.accepted:,} of {counted(result.shots or 0, 'shot')}"
        return [("Accepted", accepted), ("Success probability", success)]
    if ideal is None:
        return []
    if (share := compilation.predicted_success_probability) is None:
        return [("Success probability", f"{number(ideal, 4)} ideal")]
    shots = _shots(result)
    return [
        ("Success probability", f"{number(ideal, 4)} ideal, about {number(share)} with noise"),
        ("Expected accepted", f"about {number(share * shots)} of {counted(shots, 'shot')}"),
    ]


def fidelity_rows(result: ResultData) -> Facts:
    """The fidelities, each followed by what it should be held against."""
    fidelity, compilation, rows = result.fidelity, result.compilation, []
    if fidelity.distribution:
        rows += [("Distribution fidelity", interval(fidelity.distribution))]
    if result.measured and (mitigated := result.measured.mitigated) and mitigated.fidelity:
        rows += [("Mitigated fidelity", f"{interval(mitigated.fidelity)}, readout errors undone")]
    if fidelity.noise_floor is not None:
        floor = _by_shots(fidelity.noise_floor_at_shots, fidelity.noise_floor)
        rows += [("Noise floor", f"{floor} (what uniform noise would score)")]
    if fidelity.shot_ceiling is not None:
        rows += [("Shot ceiling", f"{fidelity.shot_ceiling:.4f} (a flawless device, these shots)")]
    if fidelity.state:
        rows += [("State fidelity", f"{interval(fidelity.state)}, {fidelity.state_method}")]
    elif compilation.predicted_fidelity is not None:
        method = f", {compilation.prediction_method}" if compilation.prediction_method else ""
        predicted = f"about {number(compilation.predicted_fidelity, 3)} (state){method}"
        rows += [("Predicted fidelity", predicted)]
    if idle := fidelity.unfiltered:
        shots = "" if idle.distribution_at_shots is None else " at these shots"
        score = idle.distribution_at_shots if shots else idle.distribution
        scores = f"distribution {score:.4f}{shots}, state {idle.state:.4f}"
        rows += [("Unfiltered signal", f"{scores} (what doing nothing would score)")]
    return rows


def _by_shots(at_shots: float | None, endless: float) -> str:
    text = f"{endless:.4f} at endless shots"
    return text if at_shots is None else f"{at_shots:.4f} at these shots, {text}"


def _has_tariff(result: ResultData) -> bool:
    """Whether the cost is a vendor's price, and no mere count of gates."""
    is_callers = result.execution is not None and result.execution.kind == "caller's backend"
    return result.device.noisy and not is_callers


def cost_rows(result: ResultData) -> Facts:
    """The price as a sum that can be checked, and what the vendor billed."""
    cost, shots = result.cost, _shots(result)
    circuits = cost.circuits or len(result.readout.settings)
    terms = f"{counted(circuits, 'circuit')} x {counted(shots, 'shot')}"
    if cost.flat is not None:
        terms += f" x {number((cost.estimated - cost.flat) / (circuits * shots), 4)}"
        terms += f" + {number(cost.flat, 4)} flat" if cost.flat else ""
    total = f"{number(cost.estimated, 4)} {cost.unit} ({terms})"
    if cost.per_accepted_shot:
        total += f", {number(cost.per_accepted_shot)} per accepted shot"
        total += " without noise" * result.device.noisy
    rows = [("Estimated cost", total)]
    execution = result.execution
    if execution and execution.kind == "syntax check":
        # In a job of format 1 the quote may stand as the actual cost.
        if quoted := execution.quoted_cost or cost.actual:
            price = f"{number(quoted, 4)} {cost.unit} on the hardware"
            rows += [("Vendor's quote", f"{price}. The syntax check itself is free")]
    elif cost.actual is not None:
        rows += [("Real cost", f"{number(cost.actual, 4)} {cost.unit}")]
    return rows


def account_rows(result: ResultData) -> Facts:
    """Whose allowance pays, and the state of the machine, just before the job was sent."""
    if (account := result.execution.account if result.execution else None) is None:
        return []
    known = {
        "Instance": account.instance,
        "Plan": account.plan,
        "Seconds left": account.seconds_left,
        "Machine status": account.machine_status,
        "Jobs in the queue": account.queue_length,
        "Time limit, seconds": account.time_limit,
    }
    return [
        (name, value if isinstance(value, str) else number(value, 4))
        for name, value in known.items()
        if value is not None
    ]


def ceiling_rows(result: ResultData) -> Facts:
    """The shots that a good ceiling takes, unless the job has had as many."""
    cost, needed = result.cost, result.cost.shots_for_ceiling
    if needed is None or (result.measured and (result.shots or 0) >= needed):
        return []
    text = f"takes {counted(needed, 'shot')}"
    if _has_tariff(result) and cost.estimated_for_ceiling is not None:
        text += f", for {number(cost.estimated_for_ceiling, 4)} {cost.unit}"
    text += " (shots: auto)" * (result.config["shots"] != "auto")
    return [(f"Shot ceiling of {GOOD_CEILING}", text)]


def summary_rows(result: ResultData) -> Facts:
    """Every row that needs no vector."""
    rows = circuit_rows(result) + postselection_rows(result) + fidelity_rows(result)
    rows += cost_rows(result) if _has_tariff(result) else []
    return rows + ceiling_rows(result) + account_rows(result)


def output_rows(result: ResultData, views: Views) -> Facts:
    """The output itself if it is short, and otherwise where to find it."""
    if views.magnitudes is None:
        return []
    if views.is_image:
        image = f"{views.shape[0]:,} x {views.shape[1]:,}, in {MEASURED_IMAGE} and values.csv"
        return [("Output", image)] + ([] if views.psnr is None else [("PSNR", psnr(views))])
    if views.magnitudes.size > MAX_LISTED_VALUES:
        return [("Output", f"{views.magnitudes.size:,} values, in values.csv")]
    listed = {
        "Ideal magnitudes": None if views.ideal is None else np.abs(views.ideal),
        "Measured magnitudes": views.magnitudes,
        "Mitigated magnitudes": views.mitigated,
        "Ideal values": None if views.values is None else views.ideal,
        "Measured values": views.values,
    }
    rows = [(name, _listed(values)) for name, values in listed.items() if values is not None]
    if views.turn is not None:
        turned = f"turned by {math.degrees(views.turn):.0f} degrees"
        rows += [("Global phase", f"aligned with the ideal's: the measured values are {turned}")]
    return rows


def psnr(views: Views) -> str:
    """The peak signal-to-noise ratio, with what it compares."""
    compared = "magnitudes" if views.values is None else "values, global phase aligned"
    return f"{views.psnr:.1f} dB (the ideal's peak over the rms error of the {compared})"


def _listed(values: Array) -> str:
    dust = 1e-12 * np.abs(values).max()

    def shown(value: complex) -> str:
        real, imaginary = (part if abs(part) > dust else 0 for part in (value.real, value.imag))
        return f"{complex(real, imaginary):.2g}" if imaginary else f"{real:.3g}"

    return "  ".join(map(shown, values.tolist()))


def stage_table(result: ResultData) -> TextTable:
    """The circuit's size after each compiler stage or pass."""
    rows = [
        [s.name, *(f"{size:,}" for size in (s.qubits, s.gates, s.two_qubit_gates, s.depth))]
        for s in result.compilation.stages
    ]
    return ["After", "Qubits", "Gates", "2q gates", "Depth"], rows


def rough_footnote(candidates: list[Candidate]) -> str:
    """What the stars in `candidate_table` mean, if it has any."""
    text = "* By a cautious formula, which can be far too low."
    return text if any(candidate.rough for candidate in candidates) else ""


def candidate_table(candidates: list[Candidate]) -> TextTable:
    """What `auto` weighed. The loss has a column only if some candidate has one."""
    lossy = any(candidate.loss for candidate in candidates)
    rows = [
        [
            candidate.encoding,
            candidate.adder or "-",
            str(candidate.amplify),
            number(candidate.two_qubit_gates, 9),
            *[number(None if candidate.two_qubit_gates is None else candidate.loss, 2)] * lossy,
            number(candidate.success_probability),
            number(candidate.cost),
            number(candidate.fidelity) + "*" * candidate.rough,
            candidate.outcome,
        ]
        for candidate in candidates
    ]
    header = ["Encoding", "Adder", "Amplify", "2q gates", *["Loss"] * lossy, "Success", "Cost"]
    return [*header, "Fidelity", ""], rows
