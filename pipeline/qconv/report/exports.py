"""A job as tables: its figures and values, and what the compiler did and compared."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from qconv.classical.arrays import Array
from qconv.records.base import shaped
from qconv.records.compiled import Candidate
from qconv.records.job import ResultData
from qconv.report.rendering import render
from qconv.report.saving import numbers_csv, time_column
from qconv.report.text import inert, number
from qconv.report.views import Views
from qconv.report.wording import TextTable, reads_values

_GATE_PURPOSES = {"preparation": "Preparing the inputs", "convolution": "Convolution"}
"""The words for the parts of `compilation.split`."""


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table as CSV that is safe to open in a spreadsheet."""
    text = io.StringIO()
    for row in (header, *rows):
        csv.writer(text).writerow(inert(cell) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()


def values_csv(result: ResultData, views: Views) -> str | None:
    """One row for each entry of the output. The ideal has the measured values' overall phase."""
    measured, is_mitigated = result.measured, views.mitigated_values is not None

    def in_parts(array: Array | None) -> Array | None:
        return None if array is None else array.astype(complex)

    low, high = (None, None) if views.intervals is None else np.moveaxis(views.intervals, -1, 0)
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
        "shot_error": shaped(measured.shot_errors) if measured else None,
    }
    if not (arrays := {name: array for name, array in columns.items() if array is not None}):
        return None
    places: dict[str, Array] = {"index": np.arange(np.prod(views.shape))}
    places.update(zip(views.axes, np.indices(views.shape), strict=True))
    return numbers_csv(places | arrays, time_column(result, views.axes, views.shape))


def figures(result: ResultData, views: Views | None = None) -> dict[str, Any]:
    """A job's figures, flat, from which every table and sweep plot is made. Keys never vary."""
    circuit, fidelity = result.circuit, result.fidelity
    distribution, unfiltered = fidelity.distribution, fidelity.unfiltered
    mitigated = result.measured.mitigated if result.measured else None
    at_shots = fidelity.distribution_control_at_shots
    is_image = result.config.get("dimensions") == 2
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
        "unfiltered_fidelity": unfiltered and unfiltered.distribution,
        "unfiltered_fidelity_at_shots": unfiltered and unfiltered.distribution_at_shots,
        "unfiltered_state_fidelity": unfiltered and unfiltered.state,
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
        "unpacked_circuits": result.part_count,
        "most_two_qubit_gates": result.most_two_qubit_gates,
        "cost_actual": result.cost.actual,
        "snr_low": fidelity.snr_interval and fidelity.snr_interval[0],
        "snr_high": fidelity.snr_interval and fidelity.snr_interval[1],
        "predicted_distribution_fidelity": result.compilation.predicted_distribution_fidelity,
        "device_agrees": result.device_check.agrees,
        "noise_factor": result.device_check.noise_factor,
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


def gate_rows(result: ResultData) -> list[tuple[str, str]]:
    """Where the circuit's two-qubit gates come from, as terms that add up to their number."""
    split, total = result.compilation.split, result.circuit.two_qubit_gates
    rows = [(_GATE_PURPOSES.get(part, part), f"{count:,}") for part, count in split.items()]
    # `split` is counted before routing, on the circuit from which the block was chosen.
    if rest := total - sum(split.values()):
        causes = ["routing"] * bool(result.device.coupling and rest > 0)
        causes += ["this circuit's own input"] * reads_values(result)
        rows.append((" and ".join(causes or ["optimisation"]).capitalize(), f"{rest:+,}"))
    return [*rows, ("Total", f"{total:,}")]


def device_check_table(result: ResultData) -> TextTable:
    """Each figure as the device's calibration predicts it, and as the counts show it."""
    rows = [
        [figure.name, number(figure.predicted, 4), number(figure.measured, 4)]
        for figure in result.device_check.figures
    ]
    return ["Figure", "Predicted", "Measured"], rows


def _is_by_formula(result: ResultData, candidate: Candidate) -> bool:
    method = result.compilation.prediction_method or ""
    return candidate.rough or (candidate.outcome == "chosen" and "formula" in method)


def candidate_key(result: ResultData, candidates: list[Candidate]) -> str:
    """What the columns of `candidate_table` mean."""
    text = f"Cost is in {result.cost.unit} for each shot that is accepted and has no error. "
    text += "Fidelity is the predicted state fidelity"
    if (control := result.fidelity.control) is not None:
        text += f", against a control of {control:.3f}"
    caveat = " The formula is cautious, so do not compare its figures with simulated ones."
    return f"{text}." + caveat * any(_is_by_formula(result, each) for each in candidates)


def candidate_table(result: ResultData, candidates: list[Candidate]) -> TextTable:
    """The circuits that `auto` compared. A column that none of them fills is left out."""
    is_lossy = any(candidate.loss for candidate in candidates)

    def cells(candidate: Candidate) -> dict[str, str]:
        by_formula, gates = _is_by_formula(result, candidate), candidate.two_qubit_gates
        return {
            "Encoding": candidate.encoding,
            "Adder": candidate.adder or "-",
            "Amplify": str(candidate.amplify),
            "2q gates": number(gates, 9),
            "Loss": number(candidate.loss if is_lossy and gates is not None else None, 2),
            "Success": number(candidate.success_probability),
            "Cost": number(candidate.cost),
            "Fidelity, simulated": number(None if by_formula else candidate.fidelity),
            "Fidelity, by formula": number(candidate.fidelity if by_formula else None),
            "Outcome": "estimated only" if candidate.outcome == "pruned" else candidate.outcome,
        }

    rows = list(map(cells, candidates))
    header = [name for name in rows[0] if any(row[name] != "-" for row in rows)]
    return header, [[row[name] for name in header] for row in rows]
