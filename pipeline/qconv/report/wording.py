"""A result as labelled rows of text, shared by every kind of report so that all say the same."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from qconv.records.base import Estimate
from qconv.records.job import ResultData
from qconv.records.machine import Account
from qconv.records.scores import GOOD_CEILING, Check
from qconv.records.tags import Tag
from qconv.report.listing import output_rows
from qconv.report.text import counted, dimensions, number, printable
from qconv.report.views import Views

Rows = Iterator[tuple[str, str]]
TextTable = tuple[list[str], list[list[str]]]
"""A header and its rows."""


def interval(estimate: Estimate, brief: bool = False) -> str:
    """An estimate with its 95% interval, or alone if it is exact."""
    form = ".4f" if estimate.value >= 0.01 or estimate.value == 0 else ".3g"
    if estimate.low == estimate.high:
        return f"{estimate.value:{form}}"
    level = "" if brief else "95%: "
    return f"{estimate.value:{form}} ({level}{estimate.low:{form}} to {estimate.high:{form}})"


def outcome_of(check: Check) -> str:
    """How a check ended: passed, failed or skipped."""
    return "skipped" if check.skipped else "passed" if check.passed else "failed"


def title(result: ResultData) -> str:
    """The job's name, or else its id."""
    return printable(result.config["name"] or f"job {result.id}")


def provenance(result: ResultData) -> str:
    """Where the numbers come from, in words that cannot be mistaken for one another."""
    execution, device = result.execution, result.device.name
    if execution is None:
        return f"COMPILED ONLY for {device}: no shots were run"
    backend = printable(execution.backend)
    at_vendor = {
        "hardware": f"HARDWARE: measured on {device}",
        "hosted emulation": f"EMULATED by the vendor on {device}",
        "syntax check": f"SYNTAX CHECK on {device}: the zeros that it returns are no result",
    }
    if execution.kind in at_vendor and not result.shots:
        if result.status == "compiled":
            return f"NOT SENT to {device}: no shots were run"
        return f"SENT to {device}: no shots received"
    label = at_vendor | {
        "emulation": f"EMULATED {device} on this computer: {backend}, {execution.noise}",
        "caller's backend": f"YOUR BACKEND: run on the caller's own pytket backend, {backend}",
        "imported counts": f"COUNTS TAKEN ELSEWHERE ({backend}): qconv cannot tell what ran them",
    }
    return label[execution.kind] + ", PARTIAL results" * execution.partial


def reads_values(result: ResultData) -> bool:
    """Whether the job has `readout: values`, in which no one circuit is the main one."""
    return bool(result.config["readout"] == "values")


def _of_first_kernel(result: ResultData) -> str:
    """The end of the name of a row that, in a bank, describes only the first kernel."""
    return ", kernel 0" * bool(result.config.get("kernels"))


def _is_lossy(result: ResultData) -> bool:
    """Whether the job has a loss, or set a bound on one. `auto` often keeps the circuits exact."""
    return bool(result.circuit.loss) or result.config.get("tolerance") not in (None, 0, "auto")


def loss_rows(result: ResultData) -> Rows:
    """A lossy job's approximation error, and what was verified. An exact job has no such rows."""
    circuit, tolerance = result.circuit, result.config.get("tolerance")
    if not _is_lossy(result):
        return
    bound = "at most " if result.ideal.values is None else ""
    lost = f"{bound}{number(100 * circuit.loss)}% of the output's energy is wrong before any noise"
    yield "Loss", lost + f" (tolerance: {tolerance})" * bool(tolerance)
    if result.compilation.applied_kernel:
        wanted = "the kernel as given" if circuit.degree is None else "the exact inverse"
        yield "Kernel as applied", f"fidelity {circuit.kernel_fidelity:.4f} to {wanted}"
    differs = bool(circuit.loss and not circuit.verification.skipped)
    yield "Verified", "against that lossy output, not the exact one; " * differs + circuit.verified


def circuit_rows(result: ResultData) -> Rows:
    """How the circuit is built, its size, and how it was checked if it is exact."""
    circuit, bits = result.circuit, result.readout.axis_bits or []
    by_axis = f" ({bits[0]} + {bits[1]})" if len(bits) == 2 else ""
    parts = [f"n = {circuit.n}{by_axis} data qubits", f"{circuit.encoding} encoding"]
    parts += [f"{circuit.adder} adder"] if circuit.adder else []
    parts += [f"{counted(circuit.amplify, 'round')} of amplification"] if circuit.amplify else []
    parts += ["dynamic"] if circuit.dynamic else []
    parts += [f"kernel divided by alpha = {number(circuit.alpha)}"]
    yield "Construction" + _of_first_kernel(result), ", ".join(parts)
    if circuit.degree is not None:
        route, kappa = result.config["deconvolve"]["route"], number(circuit.condition_number)
        polynomial = f"polynomial of degree {circuit.degree}"
        yield "Deconvolution", f"{route} route, condition number {kappa}, {polynomial}"
    elif circuit.condition_number is not None:
        kappa = number(circuit.condition_number)
        yield "Deconvolution", f"the inverse as one filter, condition number {kappa}"
    gates = counted(circuit.two_qubit_gates, "two-qubit gate")
    size = f"{counted(circuit.qubits, 'qubit')}, {gates}, depth {circuit.depth:,}"
    if (most := result.most_two_qubit_gates) > circuit.two_qubit_gates:
        size += f"; the largest circuit has {most:,} such gates"
    yield "First circuit" if reads_values(result) else "Circuit", size
    if not _is_lossy(result):
        yield "Verified", circuit.verified


def _mean_shots(result: ResultData) -> int:
    """The shots of a program, averaged over the job's programs."""
    return int(result.cost.shots or result.config["shots"])


def tile_rows(result: ResultData) -> Rows:
    """How the signal was cut into tiles, and which of them lack their shots."""
    if (tiles := result.readout.tiles) is None:
        return
    text = f"{tiles.count:,}, each loading {dimensions(tiles.shape)} samples"
    text += f" to give {dimensions(tiles.step)} output" + "s" * (max(tiles.step) > 1)
    tags = result.readout.tags.values()
    measured = {tag.tile for tag in tags if tag.role == "data" and not tag.kernel}
    if constant := tiles.count - len(measured):
        text += f"; no circuit is needed for {counted(constant, 'constant tile')}"
    yield "Tiles" + _of_first_kernel(result), text
    if missing := result.measured.missing_tiles if result.measured else []:
        yield "Missing tiles", ", ".join(map(str, missing[:8])) + ", ..." * (len(missing) > 8)


def program_rows(result: ResultData) -> Rows:
    """A job's circuits by purpose, and the programs that a machine is sent for them."""
    if result.part_count == 1:
        return
    purposes = Counter(map(_purpose, result.readout.tags.values()))
    kinds = ", ".join(f"{count:,} {purpose}" for purpose, count in purposes.items())
    yield "Circuits", f"{result.part_count:,}" + f": {kinds}" * (len(purposes) > 1)
    programs = len(result.readout.settings)
    packing = (
        "into which the circuits are packed" if result.readout.parts else "one for each circuit"
    )
    average = " on average" * (len(set(result.readout.shots)) > 1)
    yield "Programs", f"{programs:,}, {packing}, at {_mean_shots(result):,} shots each{average}"


def _purpose(tag: Tag) -> str:
    """What circuits with this tag are for, in words that follow their count."""
    if tag.role != "data":
        return "to check the device" if tag.role == "check" else "for the output's length"
    if tag.fold > 1:
        return "folded for zne"
    return "complex conjugates" if tag.is_conjugate else "for the output"


def shot_rows(result: ResultData) -> Rows:
    """The share of shots that were accepted, or before a run the predicted share."""
    measured, ideal, shots = result.measured, result.ideal.success_probability, _mean_shots(result)
    has_main, share = not reads_values(result), result.compilation.predicted_success_probability
    if measured:
        success = interval(measured.success_probability)
        success += "" if ideal is None else f", ideal {number(ideal, 4)}"
        if measured.mitigated and "readout" in result.config["mitigation"]:
            success += f", mitigated {number(measured.mitigated.success_probability, 4)}"
        if has_main:
            yield "Accepted", f"{result.accepted:,} of {counted(result.shots or 0, 'shot')}"
        yield "Success probability", success
    elif ideal is not None:
        noisy = "" if share is None else f", about {number(share)} with noise"
        yield "Success probability", f"{number(ideal, 4)} ideal{noisy}"
        if has_main and share is not None:
            total = counted(shots, "shot") + " of a circuit" * (result.part_count > 1)
            yield "Expected accepted", f"about {number(share * shots)} of {total}"


def snr_rows(result: ResultData) -> Rows:
    """The SNR, measured and predicted, beside its control."""
    snr, control, measured = result.fidelity.snr, result.fidelity.snr_control, result.measured
    beside = ""
    if control is not None:
        beside = f", against a control of {control:.1f} dB (the best without filtering)"
    if snr is not None:
        ends = result.fidelity.snr_interval
        spread = f" (95%: {ends[0]:.1f} to {ends[1]:.1f})" if ends else ""
        yield "SNR", f"{snr:.1f} dB{spread}{beside}"
    if measured and (mitigated := measured.mitigated) and mitigated.snr is not None:
        cause = "readout errors"
        if mitigated.gain:
            cause = f"the gain of {mitigated.gain:.3f} by which noise had scaled the output"
        yield "Mitigated SNR", f"{mitigated.snr:.1f} dB, after undoing {cause}"
    if (expected := result.compilation.predicted_snr) is not None:
        limit = result.compilation.snr_limit
        cap = "" if limit is None else f"; with unlimited shots it would be {limit:.1f} dB"
        yield "Predicted SNR", f"about {expected:.1f} dB{beside * (snr is None)}{cap}"


def fit_rows(result: ResultData) -> Rows:
    """How well one state explains the counts, in a job whose values are fitted."""
    if result.measured and (fit := result.measured.fit):
        quality = f"chi-squared is {number(fit.reduced_chi_squared)} per degree of freedom"
        yield "Fit", f"{quality}, with a flat background of {number(100 * fit.background, 2)}%"


def device_check_rows(result: ResultData) -> Rows:
    """Whether the counts fit the device's calibration, in a job that has been checked."""
    check = result.device_check
    if check.agrees is None and check.noise_factor is None and not check.figures:
        return
    text = {
        True: "the counts fit the device's calibration",
        False: "the counts DO NOT FIT the device's calibration",
        None: "there are too few counts to test the device's calibration",
    }[check.agrees]
    if check.noise_factor is not None and check.agrees is not None:
        rates = "two-qubit gate errors" if check.only_gates_are_worse else "error rates"
        text += f"; the best-fitting factor on its {rates} is {check.noise_factor:.1f}"
        if ends := check.noise_factor_interval:
            text += f" (95%: {ends[0]:.1f} to {ends[1]:.1f})"
    yield "Device check", text


def fidelity_rows(result: ResultData) -> Rows:
    """The fidelities, each followed by what it should be held against. Values have an SNR."""
    if reads_values(result):
        return
    fidelity, compilation, control = result.fidelity, result.compilation, result.fidelity.control
    shots = " at these shots" * bool(fidelity.distribution)
    if fidelity.distribution:
        yield "Distribution fidelity", interval(fidelity.distribution)
    if result.measured and (mitigated := result.measured.mitigated) and mitigated.fidelity:
        yield "Mitigated fidelity", f"{interval(mitigated.fidelity)}, readout errors undone"
    if floor := fidelity.noise_floor_at_shots or fidelity.noise_floor:
        yield "Noise floor", f"{floor:.4f} (the distribution fidelity of pure noise{shots})"
    if ceiling := fidelity.shot_ceiling:
        yield "Shot ceiling", f"{ceiling:.4f} (that of a flawless device{shots})"
    beside = " with no control, as the exact answer is not known"
    beside = beside if control is None else f" against a control of {control:.4f}"
    if fidelity.state:
        yield "State fidelity", f"{interval(fidelity.state)}{beside}; {fidelity.state_method}"
    elif (predicted := compilation.predicted_fidelity) is not None:
        method = f"; {compilation.prediction_method}" if compilation.prediction_method else ""
        yield "Predicted fidelity", f"about {number(predicted)} (state){beside}{method}"
    if control is not None:
        distribution = fidelity.distribution_control_at_shots or fidelity.distribution_control
        signal = "signal, as given or as loaded," if compilation.loaded_signal else "signal"
        scores = f"state {control:.4f}, distribution {distribution:.4f}{shots}"
        yield "Control", f"{scores} (the unfiltered {signal} at its best shift)"


def _has_tariff(result: ResultData) -> bool:
    """Whether the cost is a vendor's price, and not just a count of gates."""
    is_callers = result.execution is not None and result.execution.kind == "caller's backend"
    return result.device.noisy and not is_callers


def cost_rows(result: ResultData) -> Rows:
    """The price as a sum that can be checked, and what the vendor quoted and billed."""
    cost, shots, execution = result.cost, _mean_shots(result), result.execution
    programs = cost.circuits or len(result.readout.settings)
    terms = f"{counted(programs, 'program')} x {counted(shots, 'shot')}"
    if cost.flat is not None:
        terms += f" x {number((cost.estimated - cost.flat) / max(programs * shots, 1), 4)}"
        terms += f" + {number(cost.flat, 4)} in fixed charges" if cost.flat else ""
    total = f"{number(cost.estimated, 4)} {cost.unit} ({terms})"
    if cost.per_accepted_shot and not reads_values(result):
        total += f", {number(cost.per_accepted_shot)} per accepted shot"
        total += " without noise" * result.device.noisy
    yield "Estimated cost", total
    if execution is None:
        return
    is_check = execution.kind == "syntax check"
    if quoted := execution.quoted_cost:
        free = " on the hardware. The syntax check itself is free" * is_check
        yield "Vendor's quote", f"{number(quoted, 4)} {cost.unit}{free}"
    amounts = (cost.actual, cost.unit), (execution.billed, execution.billed_unit)
    bills = [f"{number(amount, 4)} {unit}" for amount, unit in amounts if amount is not None]
    if bills and not is_check:
        yield "Real cost", ", billed as ".join(bills)


def account_rows(result: ResultData) -> Rows:
    """Whose allowance pays, the state of the machine, and how many jobs the vendor gets."""
    if (execution := result.execution) is None:
        return
    account, unit = execution.account or Account(), result.cost.unit
    has_groups = execution.account and unit == "HQC"
    for name, value in {
        "Instance": account.instance,
        "Plan": account.plan,
        "Paying group": account.user_group or ("your default group" if has_groups else None),
        "Seconds left": account.seconds_left,
        "Resource units left": account.resource_units_left,
        "Machine status": account.machine_status,
        "Jobs in the queue": account.queue_length,
        "Time limit, seconds": account.time_limit,
    }.items():
        if value is not None:
            yield name, value if isinstance(value, str) else number(value, 4)
    if len(jobs := execution.vendor_jobs) > 1:
        total = sum(job.limit or 0 for job in jobs)
        limits = f", with spending limits that add up to {number(total, 4)} {unit}" * bool(total)
        yield "Vendor jobs", f"{len(jobs):,}{limits}"


def vendor_job_rows(result: ResultData) -> Rows:
    """Each job at the vendor, by its id there."""
    if execution := result.execution:
        jobs = {job.id: job.status for job in execution.vendor_jobs}
        for name, status in (jobs or {execution.vendor_job: execution.vendor_status}).items():
            if name:
                yield "Vendor's job", f"{name}, {status or 'sent'}"


def ceiling_rows(result: ResultData) -> Rows:
    """The shots that keep shot noise from limiting the fidelity, unless the job had as many."""
    cost, needed = result.cost, result.cost.shots_for_ceiling
    if needed is None or (result.measured and (result.shots or 0) >= needed):
        return
    text = f"{needed:,} would let a flawless device score {GOOD_CEILING}"
    if _has_tariff(result) and cost.estimated_for_ceiling is not None:
        text += f", for {number(cost.estimated_for_ceiling, 4)} {cost.unit}"
    yield "Shots to aim for", text + " (shots: auto)" * (result.config["shots"] != "auto")


def summary_rows(result: ResultData, views: Views | None = None) -> list[tuple[str, str]]:
    """Every row of a job, in the order in which the terminal shows them."""
    parts = [loss_rows, circuit_rows, tile_rows, program_rows, shot_rows, snr_rows]
    parts += [fidelity_rows, fit_rows, device_check_rows]
    parts += [cost_rows] * _has_tariff(result) + [ceiling_rows, account_rows]
    return [row for part in parts for row in part(result)] + output_rows(views or Views(result))


def summary(result: ResultData, views: Views | None = None) -> dict[str, Any]:
    """What the templates of a notebook's cell and of a CI summary show of a job."""
    opening = {"title": title(result), "grade": result.verdict, "reason": result.verdict_reason}
    table = {"source": provenance(result), "header": ["", ""], "rows": summary_rows(result, views)}
    return {**opening, **table, "total": "", "checks": result.checks, "notes": result.notes}
