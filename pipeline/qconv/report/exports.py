"""CSV, Markdown and JUnit. In each, a user's text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from xml.etree import ElementTree

from qconv.report import wording
from qconv.result import Result
from qconv.result.job import SweepPoint


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def inert(cell: object) -> object:
        # A spreadsheet runs text that starts like a formula.
        runs = isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell)
        return f"'{cell}" if runs else cell

    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in row] for row in (header, *rows))
    return text.getvalue()


def values_csv(result: Result) -> str | None:
    measured = result.measured
    columns: dict[str, Sequence[object]] = {}
    for names, pairs in (
        (("ideal_re", "ideal_im"), result.ideal.values),
        (("magnitude_low", "magnitude_high"), measured and measured.magnitude_intervals),
        (("measured_re", "measured_im"), measured and measured.values),
    ):
        if isinstance(pairs, list):
            columns |= dict(zip(names, zip(*pairs, strict=True), strict=True))
    if measured:
        columns |= {"counts": measured.counts}
        columns |= {"magnitude": measured.magnitudes} if measured.magnitudes else {}
    if not columns:
        return None
    rows = zip(range(2**result.circuit.n), *columns.values(), strict=True)
    return csv_text(["index", *columns], rows)


def figures(result: Result) -> dict[str, object]:
    """The headline numbers of a job, flat."""
    circuit, fidelity = result.circuit, result.fidelity
    distribution = fidelity.distribution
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
    }


def _plain(text: str) -> str:
    escaped = (
        wording.printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    )
    return re.sub(r"([\\`*_\[\]|#~$])", r"\\\1", escaped)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(map(_plain, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]]) + "\n"


def markdown(result: Result) -> str:
    checks = [(c.name, f"{'passed' if c.passed else 'FAILED'}: {c.message}") for c in result.checks]
    return "\n".join(
        [
            f"## qconv: {_plain(wording.title(result))}\n",
            f"**{_plain(wording.verdict(result)[1])}**\n",
            f"{_plain(wording.provenance(result))}\n",
            markdown_table(("", ""), wording.summary_rows(result) + checks),
            *(f"- {_plain(note)}" for note in result.notes),
        ]
    )


def junit(points: Sequence[SweepPoint]) -> str:
    """One test case for each check, and one for each job as a whole."""
    suite = ElementTree.Element("testsuite", name="qconv")
    for point in points:
        result = point.result
        owner = f"{wording.title(result) if result else ''} {point.label}".strip()
        error = point.error
        if result and result.status in ("failed", "cancelled"):
            error = f"the job's status is {result.status}"
        cases = [
            (c.name, "failure", None if c.passed else c.message)
            for c in (result.checks if result else [])
        ]
        for name, kind, message in (
            cases if cases and not error else [*cases, ("job", "error", error)]
        ):
            case = ElementTree.SubElement(
                suite, "testcase", classname=wording.printable(owner), name=name
            )
            if message:
                ElementTree.SubElement(case, kind, message=wording.printable(message))
    for attribute, path in (
        ("tests", "testcase"),
        ("failures", "*/failure"),
        ("errors", "*/error"),
    ):
        suite.set(attribute, str(len(suite.findall(path))))
    suites = ElementTree.Element("testsuites", suite.attrib)
    suites.append(suite)
    ElementTree.indent(suites)
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(suites, "unicode") + "\n"
    )
