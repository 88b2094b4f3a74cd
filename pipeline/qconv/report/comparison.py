"""A sweep's points side by side: their labels, their table and one verdict on them all."""

from collections import Counter
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from qconv.report import exports
from qconv.report.text import counted, interval, number, printable
from qconv.report.verdict import Grade, label, verdict
from qconv.report.wording import TextTable
from qconv.result import Result
from qconv.result.job import SweepPoint
from qconv.result.labels import label_of

Points = Sequence[SweepPoint]


def labels(points: Points) -> list[dict[str, str]]:
    """The label of each point's swept values. Different values never share one."""
    rows: list[dict[str, str]] = [{} for _ in points]
    for key in points[0].values:
        namesakes: dict[str, list[object]] = {}
        names = [printable(label_of(point.values[key])) for point in points]
        for point, name in zip(points, names, strict=True):
            if point.values[key] not in namesakes.setdefault(name, []):
                namesakes[name].append(point.values[key])
        for point, name, row in zip(points, names, rows, strict=True):
            values = namesakes[name]
            row[key] = f"{name} #{values.index(point.values[key]) + 1}" if values[1:] else name
    return rows


def grade(point: SweepPoint) -> Grade:
    """The grade that the point's own report gives."""
    return verdict(point.result)[0] if point.result else "bad"


def sweep_verdict(points: Points) -> tuple[Grade, str]:
    """A grade and a sentence. A sweep is good only if every one of its points is."""
    kinds = Counter(label(point.result) if point.result else "failed" for point in points)
    order: tuple[Grade, ...] = ("bad", "weak", "neutral", "good")
    tally = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common())
    return min(map(grade, points), key=order.index), f"{counted(len(points), 'point')}: {tally}."


def provenance(points: Points) -> str:
    """Where a sweep's numbers come from."""
    if any(point.result and point.result.execution for point in points):
        return "EMULATED: no point ran on a quantum computer"
    return "COMPILED ONLY: no shots were run"


def _status(point: SweepPoint) -> str:
    if (result := point.result) is None:
        return f"failed: {point.error}"
    if missed := "; ".join(check.message for check in result.checks if not check.passed):
        return f"missed: {missed}"
    return label(result)


def _cells(result: Result | None) -> dict[str, str | None]:
    """The figures of one row of the table, under their headings."""
    if result is None:
        return {}
    circuit, fidelity, cost = result.circuit, result.fidelity, result.cost
    floor, idle = fidelity.noise_floor_at_shots, fidelity.unfiltered
    unfiltered = idle.distribution_at_shots if idle else None
    predicted = None if fidelity.state else result.compilation.predicted_fidelity
    return {
        "Construction": " + ".join(filter(None, [circuit.encoding, circuit.adder])),
        "2q gates": f"{circuit.two_qubit_gates:,}",
        "Loss": number(circuit.loss, 2) if circuit.loss else None,
        "Fidelity": interval(fidelity.distribution, brief=True) if fidelity.distribution else None,
        "Floor": None if floor is None else f"{floor:.4f}",
        "Unfiltered": None if unfiltered is None else f"{unfiltered:.4f}",
        "State fidelity": interval(fidelity.state, brief=True) if fidelity.state else None,
        "Predicted state fidelity": None if predicted is None else number(predicted),
        "Cost per accepted shot": f"{number(cost.per_accepted_shot)} {cost.unit}"
        if cost.per_accepted_shot
        else None,
    }


def table(points: Points) -> TextTable:
    """One row for every point. A figure that no point has gets no column."""
    cells = [_cells(point.result) for point in points]
    columns = [name for name in max(cells, key=len) if any(row.get(name) for row in cells)]
    rows = [
        [*swept.values(), *(row.get(name) or "-" for name in columns), _status(point)]
        for point, swept, row in zip(points, labels(points), cells, strict=True)
    ]
    return [*points[0].values, *columns, "Status"], rows


def records(points: Points) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Each point's swept values and figures, as numbers where they are numbers."""
    figures = [exports.figures(p.result) if p.result else {"status": "failed"} for p in points]
    blank = dict.fromkeys(max(figures, key=len))
    return [
        (
            {k: v if isinstance(v, int | float) else swept[k] for k, v in point.values.items()},
            blank | found | {"error": point.error},
        )
        for point, swept, found in zip(points, labels(points), figures, strict=True)
    ]


def markdown(points: Points) -> str:
    """The verdict and the table, for a CI summary."""
    opening = (
        f"**{exports.markdown_escaped(sweep_verdict(points)[1])}**\n\n{provenance(points)}\n\n"
    )
    return opening + exports.markdown_table(*table(points))


def junit(name: str, points: Points) -> str:
    """JUnit XML: a test case for each check, and one called `job` if there is none or it fails.

    Cases are named by `name` and the swept values, never by a job's id, so that CI can follow them
    from run to run. A job's time is shared equally among its cases.
    """
    suite = ElementTree.Element("testsuite", name="qconv")
    for point, swept in zip(points, labels(points), strict=True):
        result, error = point.result, point.error
        owner = printable(f"{name} {', '.join(map('='.join, swept.items()))}".strip())
        if result and result.status in ("failed", "cancelled"):
            error = f"the job's status is {result.status}"
        checks = result.checks if result else []
        cases = [
            (check.name, "failure", None if check.passed else check.message) for check in checks
        ]
        cases += [("job", "error", error)] * bool(error or not cases)
        share = f"{getattr(point, 'seconds', 0) / len(cases):.3f}"
        for check, kind, message in cases:
            case = ElementTree.SubElement(
                suite, "testcase", classname=owner, name=check, time=share
            )
            if message:
                ElementTree.SubElement(case, kind, message=printable(message))
            if result:
                said = "Verdict: {}. {}".format(*verdict(result))
                ElementTree.SubElement(case, "system-out").text = printable(said)
    for total, path in ("tests", "testcase"), ("failures", "*/failure"), ("errors", "*/error"):
        suite.set(total, str(len(suite.findall(path))))
    suite.set("time", f"{sum(getattr(point, 'seconds', 0) for point in points):.3f}")
    suites = ElementTree.Element("testsuites", suite.attrib)
    suites.append(suite)
    ElementTree.indent(suites)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(suites, "unicode")}\n'
