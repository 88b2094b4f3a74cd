"""A result as labelled rows of text, shared by every kind of report so that all say the same."""

import math

import numpy as np

from qconv.report.text import counted, dimensions, interval, number, printable
from qconv.report.views import Views, peak_of, rms
from qconv.result.arrays import Array
from qconv.result.job import ResultData
from qconv.result.machine import Account
from qconv.result.scores import GOOD_CEILING

Facts = list[tuple[str, str]]
TextTable = tuple[list[str], list[list[str]]]
"""A header and its rows."""

MAX_LISTED_VALUES = 8
MEASURED_IMAGE = "measured.png"


def title(result: ResultData) -> str:
    """The job's name, or else its id."""
    return printable(result.config["name"] or f"job {result.id}")


def headline(result: ResultData) -> str:
    """The verdict with its reason."""
    return f"Verdict: {result.verdict}. {result.verdict_reason}"


def score(result: ResultData) -> str:
    """The SNR, if the job has one, to follow the title of a plot."""
    return "" if result.judged_snr is None else f", SNR {result.judged_snr:.1f} dB"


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
    parts = [
        f"n = {circuit.n}" + f" ({' + '.join(map(str, bits))})" * (len(bits) == 2) + " data qubits"
    ]
    parts += [f"{circuit.encoding} encoding"]
    parts += [f"{circuit.adder} adder"] if circuit.adder else []
    parts += [f"{counted(circuit.amplify, 'round')} of amplification"] if circuit.amplify else []
    parts += ["dynamic"] if circuit.dynamic else []
    return ", ".join([*parts, f"kernel divided by alpha = {number(circuit.alpha)}"])


def loss_rows(result: ResultData) -> Facts:
    """What a lossy job gives up, and then what was verified of the rest. Empty for an exact job."""
    circuit, tolerance = result.circuit, result.config.get("tolerance")
    if not (circuit.loss or tolerance):
        return []
    bound = "at most " if result.ideal.values is None else ""
    lost = f"{bound}{number(100 * circuit.loss)}% of the output's energy is wrong before any noise"
    rows = [("Loss", lost + f" (tolerance: {tolerance})" * bool(tolerance))]
    if result.compilation.applied_kernel:
        wanted = "the kernel as given" if circuit.degree is None else "the exact inverse"
        kept = f"fidelity {circuit.kernel_fidelity:.4f} to {wanted}"
        rows += [("Kernel as applied", kept)]
    differs = circuit.loss and not circuit.verification.skipped
    scope = "against that lossy output, not the exact one; " if differs else ""
    return [*rows, ("Verified", scope + circuit.verified)]


def circuit_rows(result: ResultData) -> Facts:
    """How the circuit is built, its size and how it was checked. Any loss comes first."""
    circuit, loss = result.circuit, loss_rows(result)
    rows = [*loss, ("Construction", _construction(result))]
    if circuit.degree is not None:
        route, kappa = result.config["deconvolve"]["route"], number(circuit.condition_number)
        inverse = f"{route} route, condition number {kappa}, polynomial of degree {circuit.degree}"
        rows += [("Deconvolution", inverse)]
    size = (
        f"{counted(circuit.qubits, 'qubit')}, {counted(circuit.two_qubit_gates, 'two-qubit gate')}"
    )
    rows += [("Circuit", f"{size}, depth {circuit.depth:,}")]
    rows += [] if loss else [("Verified", circuit.verified)]
    return rows


def tile_rows(result: ResultData) -> Facts:
    """Under `readout: values`, how the signal was cut and how many circuits measure it."""
    if result.config["readout"] != "values":
        return []
    readout, rows = result.readout, []
    if tiles := readout.tiles:
        text = f"{tiles.count:,}, each loading {dimensions(tiles.shape)} samples"
        text += f" to give {dimensions(tiles.step)} outputs"
        if result.measured and (missing := result.measured.missing_tiles):
            text += f". MISSING: {', '.join(map(str, missing[:8]))}" + ", ..." * (len(missing) > 8)
        rows += [("Tiles", text)]
    parts = sum(len(readout.parts_of(setting)) for setting in readout.settings)
    text = f"{parts:,}" + f", packed into {len(readout.settings):,}" * bool(readout.parts)
    return [*rows, ("Circuits", f"{text}, at {counted(_shots(result), 'shot')} each on average")]


def _shots(result: ResultData) -> int:
    return int(result.cost.shots or result.config["shots"])


def postselection_rows(result: ResultData) -> Facts:
    """The shots that were accepted, or before any shot, what the device should give."""
    ideal, compilation = result.ideal.success_probability, result.compilation
    if measured := result.measured:
        success = (
            f"{interval(measured.success_probability)}, ideal {number(ideal, 4)}".removesuffix(
                ", ideal -"
            )
        )
        if measured.mitigated:
            success += f", mitigated {number(measured.mitigated.success_probability, 4)}"
        accepted = f"{result.accepted:,} of {counted(result.shots or 0, 'shot')}"
        return [("Accepted", accepted), ("Success probability", success)]
    if ideal is None:
        return []
    if (share := compilation.predicted_success_probability) is None:
        return [("Success probability", f"{number(ideal, 4)} ideal")]
    shots, each = _shots(result), " of a circuit" * (len(result.readout.settings) > 1)
    return [
        ("Success probability", f"{number(ideal, 4)} ideal, about {number(share)} with noise"),
        ("Expected accepted", f"about {number(share * shots)} of {counted(shots, 'shot')}{each}"),
    ]


def snr_rows(result: ResultData) -> Facts:
    """The SNR, measured or else expected, beside its control."""
    fidelity, compilation, rows = result.fidelity, result.compilation, []
    control = ""
    if fidelity.snr_control is not None:
        control = (
            f", against a control of {fidelity.snr_control:.1f} dB (the best without filtering)"
        )
    if fidelity.snr is not None:
        partly = (
            " over the tiles that came" if result.measured and result.measured.missing_tiles else ""
        )
        rows += [("SNR", f"{fidelity.snr:.1f} dB{partly}{control}")]
    if result.measured and (mitigated := result.measured.mitigated) and mitigated.snr is not None:
        gain = mitigated.gain and f", after undoing the noise's gain of {mitigated.gain:.3f}"
        rows += [("Mitigated SNR", f"{mitigated.snr:.1f} dB{gain or ', readout errors undone'}")]
    if compilation.predicted_snr is not None:
        text = f"about {compilation.predicted_snr:.1f} dB" + ("" if rows else control)
        if compilation.snr_limit is not None:
            text += f"; no number of shots would pass {compilation.snr_limit:.1f} dB"
        rows += [("Expected SNR", text)]
    return rows


def fidelity_rows(result: ResultData) -> Facts:
    """The fidelities, each followed by what it should be held against."""
    fidelity, compilation, rows = result.fidelity, result.compilation, []
    if fidelity.distribution:
        rows += [("Distribution fidelity", interval(fidelity.distribution))]
    if result.measured and (mitigated := result.measured.mitigated) and mitigated.fidelity:
        rows += [("Mitigated fidelity", f"{interval(mitigated.fidelity)}, readout errors undone")]
    if (floor := fidelity.noise_floor_at_shots) is not None:
        rows += [("Noise floor", f"{floor:.4f} (what pure noise would score at these shots)")]
    elif fidelity.noise_floor is not None:
        rows += [
            ("Noise floor", f"{fidelity.noise_floor:.4f} (pure noise's distribution fidelity)")
        ]
    if (ceiling := fidelity.shot_ceiling) is not None:
        rows += [
            ("Shot ceiling", f"{ceiling:.4f} (what a flawless device would score at these shots)")
        ]
    control = " with no control, as the exact answer is not known"
    if fidelity.control is not None:
        control = f" against a control of {fidelity.control:.4f}"
    if fidelity.state:
        rows += [
            ("State fidelity", f"{interval(fidelity.state)}{control}; {fidelity.state_method}")
        ]
    elif (predicted := compilation.predicted_fidelity) is not None:
        method = f"; {compilation.prediction_method}" if compilation.prediction_method else ""
        rows += [("Predicted fidelity", f"about {number(predicted)} (state){control}{method}")]
    if fidelity.control is not None:
        counted_score = fidelity.distribution_control_at_shots
        scores = f"state {fidelity.control:.4f}, distribution "
        scores += f"{counted_score or fidelity.distribution_control:.4f}"
        scores += " at these shots" * bool(counted_score)
        loaded = ", as given or as loaded," if compilation.loaded_signal else ""
        rows += [("Control", f"{scores} (the unfiltered signal{loaded} at its best shift)")]
    return rows


def _has_tariff(result: ResultData) -> bool:
    """Whether the cost is a vendor's price, and no mere count of gates."""
    is_callers = result.execution is not None and result.execution.kind == "caller's backend"
    return result.device.noisy and not is_callers


def cost_rows(result: ResultData) -> Facts:
    """The price as a sum that can be checked, and what the vendor quoted and billed."""
    cost, shots, execution = result.cost, _shots(result), result.execution
    circuits = cost.circuits or len(result.readout.settings)
    terms = f"{counted(circuits, 'circuit')} x {counted(shots, 'shot')}"
    if cost.flat is not None and circuits * shots:
        terms += f" x {number((cost.estimated - cost.flat) / (circuits * shots), 4)}"
        terms += f" + {number(cost.flat, 4)} in fixed charges" if cost.flat else ""
    total = f"{number(cost.estimated, 4)} {cost.unit} ({terms})"
    if cost.per_accepted_shot and result.config["readout"] != "values":
        total += f", {number(cost.per_accepted_shot)} per accepted shot"
        total += " without noise" * result.device.noisy
    rows, quoted, actual = (
        [("Estimated cost", total)],
        execution and execution.quoted_cost,
        cost.actual,
    )
    is_check = execution is not None and execution.kind == "syntax check"
    if is_check:
        # In an older job the quote may stand as the actual cost.
        quoted, actual = quoted or actual, None
    if quoted:
        free = " on the hardware. The syntax check itself is free" * is_check
        rows += [("Vendor's quote", f"{number(quoted, 4)} {cost.unit}{free}")]
    bills = [] if actual is None else [f"{number(actual, 4)} {cost.unit}"]
    if execution and execution.billed is not None:
        bills += [f"{number(execution.billed, 4)} {execution.billed_unit}"]
    return rows + [("Real cost", ", billed as ".join(bills))] * bool(bills)


def account_rows(result: ResultData) -> Facts:
    """Whose allowance pays, the state of the machine, and the jobs that the vendor gets."""
    if (execution := result.execution) is None:
        return []
    account, jobs, several = execution.account or Account(), execution.vendor_jobs, None
    if len(jobs) > 1:
        several = f"{len(jobs):,}"
        if limits := sum(job.limit or 0 for job in jobs):
            several += (
                f", with spending limits that add up to {number(limits, 4)} {result.cost.unit}"
            )
    has_groups = execution.account and result.cost.unit == "HQC"
    known = {
        "Instance": account.instance,
        "Plan": account.plan,
        "Paying group": account.user_group or ("your default group" if has_groups else None),
        "Seconds left": account.seconds_left,
        "Resource units left": account.resource_units_left,
        "Machine status": account.machine_status,
        "Jobs in the queue": account.queue_length,
        "Time limit, seconds": account.time_limit,
        "Vendor jobs": several,
    }
    return [
        (name, value if isinstance(value, str) else number(value, 4))
        for name, value in known.items()
        if value is not None
    ]


def vendor_job_rows(result: ResultData) -> Facts:
    """Each job at the vendor, by its id there."""
    if (execution := result.execution) is None:
        return []
    jobs = {job.id: job.status for job in execution.vendor_jobs}
    jobs = jobs or {execution.vendor_job: execution.vendor_status}
    return [("Vendor's job", f"{name}, {state or 'sent'}") for name, state in jobs.items() if name]


def ceiling_rows(result: ResultData) -> Facts:
    """The shots that a good ceiling takes, unless the job has had as many."""
    cost, needed = result.cost, result.cost.shots_for_ceiling
    if needed is None or (result.measured and (result.shots or 0) >= needed):
        return []
    text = f"{needed:,} would let a flawless device score {GOOD_CEILING}"
    if _has_tariff(result) and cost.estimated_for_ceiling is not None:
        text += f", for {number(cost.estimated_for_ceiling, 4)} {cost.unit}"
    return [("Shots to aim for", text + " (shots: auto)" * (result.config["shots"] != "auto"))]


def summary_rows(result: ResultData) -> Facts:
    """Every row that needs no vector."""
    rows = circuit_rows(result) + tile_rows(result) + postselection_rows(result)
    rows += snr_rows(result) + fidelity_rows(result)
    rows += cost_rows(result) if _has_tariff(result) else []
    return rows + ceiling_rows(result) + account_rows(result)


def error_rows(views: Views) -> Facts:
    """How far the output is from the exact one, in the user's units or as a picture's PSNR."""
    if views.errors is not None:
        text = f"{number(rms(views.errors))} rms by the error bars"
        if views.difference is not None:
            text += f", {number(rms(views.difference))} rms against the exact output"
        return [("Error", text)]
    if not views.is_image or views.psnr is None:
        return []
    compared = "values, global phase aligned" if views.is_signed else "magnitudes"
    return [("PSNR", f"{views.psnr:.1f} dB (the exact peak over the rms error of the {compared})")]


def output_rows(result: ResultData, views: Views) -> Facts:
    """The output itself if it is short, and otherwise where to find it."""
    if views.measured is None:
        return []
    if views.is_image or views.measured.size > MAX_LISTED_VALUES:
        kind = "values" if views.is_signed else "magnitudes"
        files = "values.csv" + f" and {MEASURED_IMAGE}" * (views.is_image and not views.is_signed)
        return [*error_rows(views), ("Output", f"{dimensions(views.shape)} {kind}, in {files}")]
    listed = {}
    if views.errors is None:
        listed["Ideal magnitudes"] = None if views.ideal is None else np.abs(views.ideal)
        listed |= {"Measured magnitudes": views.magnitudes, "Mitigated magnitudes": views.mitigated}
    if views.is_signed:
        listed |= {"Ideal values": views.ideal, "Measured values": views.values}
        listed |= {"Mitigated values": views.mitigated_values, "Standard errors": views.errors}
    rows = [(name, _listed(values)) for name, values in listed.items() if values is not None]
    if views.turn is not None:
        turned = f"the measured values are turned by {math.degrees(views.turn):.0f} degrees"
        rows += [("Global phase", f"unseen by shots, so aligned with the ideal's: {turned}")]
    return rows


def _listed(values: Array) -> str:
    dust = 1e-12 * peak_of(values)

    def shown(value: complex) -> str:
        if math.isnan(value.real):
            return "missing"
        real, imaginary = (part if abs(part) > dust else 0 for part in (value.real, value.imag))
        return f"{complex(real, imaginary):.2g}" if imaginary else f"{real:.3g}"

    return "  ".join(map(shown, values.tolist()))
