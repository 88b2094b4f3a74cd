"""A job as tables: its figures and values, and what the compiler did and weighed."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from qconv.classical.arrays import Array
from qconv.records.base import shaped
from qconv.records.compiled import Candidate
from qconv.records.job import ResultData
from qconv.report.rendering import render
from qconv.report.saving import numbers_csv
from qconv.report.text import number
from qconv.report.views import Views
from qconv.report.wording import TextTable


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table as CSV that is safe to open in a spreadsheet."""

    def inert(cell: object) -> object:
        # A spreadsheet runs text that starts like a formula.
        runs = isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell)
        return f"'{cell}" if runs else cell

    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in row] for row in (header, *rows))
    return text.getvalue()


def values_csv(result: ResultData, views: Views) -> str | None:
    """One row for each entry of the output. Measured values are at the ideal's global phase."""
    measured, is_mitigated = result.measured, views.mitigated_values is not None

    def in_parts(array: Array | None) -> Array | None:
        return None if array is None else array.astype(complex)

    low, high = (None, None) if views.intervals is None else views.intervals.T
    columns = {
        "ideal": in_parts(views.ideal),
        "magnitude_low": low,
        "magnitude_high": high,
        "measured": in_parts(views.values),
        "error": shaped(measured.errors) if measured else None,
        "counts": np.array(measured.counts) if measured and measured.counts else None,
        "magnitude": views.magnitudes,
        "mitigated_magnitude": views.mitigated,
        "mitigated": in_parts(views.mitigated_values),
        "mitigated_error": views.errors if is_mitigated else None,
        "global_phase_aligned_by": None if views.turn is None else np.full(views.shape, views.turn),
    }
    if not (arrays := {name: array for name, array in columns.items() if array is not None}):
        return None
    places = {"index": np.arange(np.prod(views.shape))}
    if views.is_image:
        places["row"], places["column"] = np.indices(views.shape)
    return numbers_csv(places | arrays)


def figures(result: ResultData, views: Views | None = None) -> dict[str, Any]:
    """A job's figures, flat, from which every table and sweep plot is made. Keys never vary."""
    circuit, fidelity = result.circuit, result.fidelity
    distribution, idle = fidelity.distribution, fidelity.unfiltered
    mitigated = result.measured.mitigated if result.measured else None
    at_shots = fidelity.distribution_control_at_shots
    is_image = len(result.ideal.shape or ()) == 2
    return {
        "id": result.id,
        "name": result.config["name"],
        "status": result.status,
        "source": result.execution.kind if result.execution else "compiled only",
        "device": result.device.name,
        **circuit.model_dump(include={"n", "encoding", "adder", "qubits", "two_qubit_gates"}),
        **circuit.model_dump(include={"depth", "alpha", "degree"}),
        "ideal_success_probability": result.ideal.success_probability,
        "shots": result.shots,
        "accepted": result.accepted,
        "fidelity": distribution and distribution.value,
        "fidelity_low": distribution and distribution.low,
        "fidelity_high": distribution and distribution.high,
        "noise_floor": fidelity.noise_floor,
        "state_fidelity": fidelity.state and fidelity.state.value,
        "predicted_fidelity": result.compilation.predicted_fidelity,
        "cost_unit": result.cost.unit,
        "cost_per_shot": result.cost.per_shot,
        "cost_per_accepted_shot": result.cost.per_accepted_shot,
        "passed": result.passed,
        "verdict": result.verdict,
        "loss": circuit.loss,
        "noise_floor_at_shots": fidelity.noise_floor_at_shots,
        "shot_ceiling": fidelity.shot_ceiling,
        "unfiltered_fidelity": idle and idle.distribution,
        "unfiltered_fidelity_at_shots": idle and idle.distribution_at_shots,
        "unfiltered_state_fidelity": idle and idle.state,
        "state_fidelity_low": fidelity.state and fidelity.state.low,
        "state_fidelity_high": fidelity.state and fidelity.state.high,
        "mitigated_fidelity": mitigated and mitigated.fidelity and mitigated.fidelity.value,
        "cost_estimated": result.cost.estimated,
        "psnr": (views or Views(result)).psnr if is_image else None,
        "control": fidelity.control,
        "distribution_control": at_shots or fidelity.distribution_control,
        "kernel_fidelity": circuit.kernel_fidelity,
        "snr": fidelity.snr,
        "snr_control": fidelity.snr_control,
        "predicted_snr": result.compilation.predicted_snr,
        "mitigated_snr": mitigated and mitigated.snr,
        "circuits": len(result.readout.settings),
    }


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table in GitHub's Markdown."""
    return render("table.md", header=header, rows=rows)


def stage_table(result: ResultData) -> TextTable:
    """The circuit's size after each compiler stage or pass."""
    rows = [
        [s.name, *(f"{size:,}" for size in (s.qubits, s.gates, s.two_qubit_gates, s.depth))]
        for s in result.compilation.stages
    ]
    return ["After", "Qubits", "Gates", "2q gates", "Depth"], rows


def candidate_key(result: ResultData, candidates: list[Candidate]) -> str:
    """What the columns of `candidate_table` mean."""
    text = f"Cost is in {result.cost.unit} for each shot that is accepted and has no error. "
    text += "Fidelity is the expected state fidelity"
    if (control := result.fidelity.control) is not None:
        text += f", against a control of {control:.3f}"
    rough = " * From a cautious formula, which can be far too low."
    return f"{text}." + rough * any(candidate.rough for candidate in candidates)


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
