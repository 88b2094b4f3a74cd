"""CSV, Markdown and JUnit. In each, a user's text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

import numpy as np

from qconv.report import wording
from qconv.report.text import printable
from qconv.report.verdict import verdict
from qconv.report.views import Views, views_of
from qconv.result import Result
from qconv.result.arrays import Array


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table as CSV that is safe to open in a spreadsheet."""

    def inert(cell: object) -> object:
        # A spreadsheet runs text that starts like a formula.
        runs = isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell)
        return f"'{cell}" if runs else cell

    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in row] for row in (header, *rows))
    return text.getvalue()


def values_csv(result: Result, views: Views) -> str | None:
    """One row for each entry of the output. Measured values are at the ideal's global phase."""
    arrays: dict[str, Array] = {}
    if views.ideal is not None:
        arrays |= {"ideal_re": views.ideal.real, "ideal_im": views.ideal.imag}
    if views.intervals is not None:
        arrays |= {"magnitude_low": views.intervals[:, 0], "magnitude_high": views.intervals[:, 1]}
    if views.values is not None:
        arrays |= {"measured_re": views.values.real, "measured_im": views.values.imag}
    if result.measured:
        arrays["counts"] = np.array(result.measured.counts)
    if views.magnitudes is not None:
        arrays["magnitude"] = views.magnitudes
    if views.mitigated is not None:
        arrays["mitigated_magnitude"] = views.mitigated
    if views.turn is not None:
        arrays["global_phase_aligned_by"] = np.full(views.shape, views.turn)
    if not arrays:
        return None
    places = {"index": np.arange(np.prod(views.shape))}
    if views.is_image:
        places["row"], places["column"] = np.indices(views.shape)
    columns = [array.ravel().tolist() for array in (*places.values(), *arrays.values())]
    # Numbers need no quoting, and a long table is written twice as fast without the check.
    rows = (",".join(map(repr, row)) for row in zip(*columns, strict=True))
    return "\r\n".join([",".join([*places, *arrays]), *rows, ""])


def figures(result: Result, views: Views | None = None) -> dict[str, object]:
    """The headline numbers of a job, flat. Every job has the same keys."""
    circuit, fidelity = result.circuit, result.fidelity
    distribution, idle = fidelity.distribution, fidelity.unfiltered
    mitigated = result.measured.mitigated if result.measured else None
    is_image = len(result.ideal.shape or ()) == 2
    return {
        "id": result.id,
        "name": result.config["name"],
        "status": result.status,
        "source": result.execution.kind if result.execution else "compiled only",
        "device": result.device.name,
        **circuit.model_dump(
            include={
                "n",
                "encoding",
                "adder",
                "qubits",
                "two_qubit_gates",
                "depth",
                "alpha",
                "degree",
            }
        ),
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
        "verdict": verdict(result)[0],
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
        "psnr": (views or views_of(result)).psnr if is_image else None,
    }


def markdown_escaped(text: str) -> str:
    """`text` with all that Markdown or HTML would act on escaped."""
    escaped = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|#~$])", r"\\\1", escaped)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table in GitHub's Markdown."""
    lines = [f"| {' | '.join(map(markdown_escaped, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]]) + "\n"


def markdown(result: Result, views: Views | None = None) -> str:
    """A job's verdict, summary, checks and notes, for a CI summary."""
    rows = wording.summary_rows(result) + wording.output_rows(result, views or views_of(result))
    checks = [(c.name, f"{'passed' if c.passed else 'FAILED'}: {c.message}") for c in result.checks]
    return "\n".join(
        [
            f"## qconv: {markdown_escaped(wording.title(result))}\n",
            f"**{markdown_escaped(verdict(result)[1])}**\n",
            f"{markdown_escaped(wording.provenance(result))}\n",
            markdown_table(("", ""), rows + checks),
            *(f"- {markdown_escaped(note)}" for note in result.notes),
        ]
    )
