"""A sweep's points side by side: their labels, their table and one verdict on them all."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from qconv.records.base import Estimate
from qconv.records.job import PointData, ResultData
from qconv.records.scores import GRADES, Grade
from qconv.report import exports, wording
from qconv.report.text import counted, label_of, number, printable
from qconv.report.wording import TextTable, interval

Points = Sequence[PointData]

_SPARE_COLUMNS = (
    *("Construction", "Depth", "Qubits", "Unfiltered", "Circuits", "Programs"),
    *("Cost per accepted shot", "Kernel fidelity", "Loss", "Noise factor", "Billed"),
)
"""The columns that a narrow table drops, in this order. A score always keeps its control."""
_LONGEST_UNWRAPPED = 26
"""The letters of a fidelity with its interval. A longer cell may wrap."""


def labels(points: Points) -> list[dict[str, str]]:
    """The label of each point's swept values. Different values never share one."""
    rows: list[dict[str, str]] = [{} for _ in points]
    for key in points[0].values:
        same_label: dict[str, list[object]] = {}
        names = [printable(label_of(point.values[key])) for point in points]
        for point, name in zip(points, names, strict=True):
            if point.values[key] not in same_label.setdefault(name, []):
                same_label[name].append(point.values[key])
        for point, name, row in zip(points, names, rows, strict=True):
            values = same_label[name]
            row[key] = f"{name} #{values.index(point.values[key]) + 1}" if values[1:] else name
    return rows


def sweep_verdict(points: Points) -> tuple[Grade, str]:
    """A grade and a sentence. A sweep is good only if every one of its points is."""
    kinds = Counter(_outcome(point.result) if point.result else "failed" for point in points)
    tally = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common())
    grades: list[Grade] = [point.result.verdict if point.result else "bad" for point in points]
    return min(grades, key=GRADES.index), f"{counted(len(points), 'point')}: {tally}."


def provenance(points: Points) -> str:
    """Where a sweep's numbers come from, and how many points still wait for their shots."""
    sent = [point.result for point in points if point.result and point.result.execution]
    if not sent:
        return "COMPILED ONLY: no shots were run"
    if all(job.execution and job.execution.kind == "emulation" for job in sent):
        return "EMULATED: no point ran on a quantum computer"
    # For each device, a point with shots says more than one without.
    examples = {job.device.name: job for job in sorted(sent, key=lambda job: bool(job.shots))}
    text = "; ".join(wording.provenance(examples[name]) for name in sorted(examples))
    if waiting := sum(job.status == "submitted" for job in sent):
        text += f". Still waiting: {waiting:,} of {counted(len(points), 'point')}"
    return text


def total_cost(points: Points) -> str:
    """The price of all the points, in a sentence. Prices in different units are never added."""
    jobs = {point.result.id: point.result for point in points if point.result}
    totals = []
    for unit in dict.fromkeys(job.cost.unit for job in jobs.values()):
        costs = [job.cost for job in jobs.values() if job.cost.unit == unit]
        text = f"{number(sum(cost.estimated for cost in costs), 5)} {unit}"
        if bills := [cost.actual for cost in costs if cost.actual is not None]:
            some = f" for {len(bills):,} of {len(costs):,} jobs" * (len(bills) < len(costs))
            text += f" ({number(sum(bills), 5)} billed{some})"
        totals.append(text)
    return f"Estimated total: {' and '.join(totals)}." if totals else ""


def by_device(points: Points) -> list[PointData]:
    """The points with each device's together, since gates and prices of two do not compare."""
    devices = [point.values.get("device") for point in points]
    return sorted(points, key=lambda point: devices.index(point.values.get("device")))


def _status(point: PointData) -> str:
    """A point's last cell: its verdict, or else its error or the checks that it missed."""
    if (result := point.result) is None:
        return f"failed: {point.error}"
    if point.error:
        return f"{result.status}: {point.error}"
    if missed := "; ".join(check.message for check in result.checks if not check.passed):
        return f"missed: {missed}"
    return _outcome(result)


def _outcome(result: ResultData) -> str:
    grade, label = result.verdict, result.verdict_label
    return label if grade in ("good", "neutral") else f"{grade} ({label})"


def runs_elsewhere(figures: Mapping[str, Any]) -> bool:
    """Whether a job's shots come from a machine that may differ from qconv's own model of it."""
    return figures.get("source") not in (None, "emulation", "compiled only")


def _cells(result: ResultData, swept: Mapping[str, Any], intervals: bool) -> dict[str, str]:
    """A job's figures as text, under their headings. One that it lacks is empty."""
    figures = exports.figures(result)

    def cell(key: str, form: str, wanted: object = True) -> str:
        return format(figures[key], form) if wanted and figures[key] is not None else ""

    def score(estimate: Estimate | None) -> str:
        text = interval(estimate, brief=True) if estimate else ""
        return text if intervals else text.partition(" ")[0]

    def cost(key: str, wanted: bool) -> str:
        return f"{number(figures[key])} {result.cost.unit}" if wanted and figures[key] else ""

    circuit, fidelity = result.circuit, result.fidelity
    # What a swept key already says is not said again.
    built = [name for name in (circuit.encoding, circuit.adder) if name not in swept.values()]
    has_values, is_elsewhere = wording.reads_values(result), runs_elsewhere(figures)
    return {
        "Construction": " + ".join(filter(None, built)),
        "Qubits": cell("qubits", ","),
        "Depth": cell("depth", ","),
        "2q gates": cell("two_qubit_gates", ","),
        "Circuits": cell("unpacked_circuits", ",", has_values),
        "Programs": cell("circuits", ",", result.readout.parts),
        "Loss": cell("loss", ".2g", circuit.loss),
        "Kernel fidelity": cell("kernel_fidelity", ".4f", circuit.loss),
        "SNR (dB)": cell("snr", ".1f"),
        "Mitigated SNR": cell("mitigated_snr", ".1f"),
        "Predicted SNR": cell("predicted_snr", ".1f"),
        "Control SNR": cell("snr_control", ".1f"),
        "Fidelity": score(fidelity.distribution),
        "Predicted fidelity": cell("predicted_distribution_fidelity", ".4f", is_elsewhere),
        "Floor": cell("noise_floor_at_shots", ".4f"),
        "Unfiltered": cell("unfiltered_fidelity_at_shots", ".4f"),
        "Shifted": cell("distribution_control", ".4f", fidelity.distribution),
        "State fidelity": score(fidelity.state),
        "Predicted state fidelity": cell(
            "predicted_fidelity", ".3g", is_elsewhere or not fidelity.state
        ),
        "Control": cell("control", ".4f", fidelity.state or figures["predicted_fidelity"]),
        "Cost per accepted shot": cost("cost_per_accepted_shot", not has_values),
        "Cost": cost("cost_estimated", True),
        "Billed": cost("cost_actual", True),
        "Noise factor": cell("noise_factor", ".2g", is_elsewhere),
    }


def table(points: Points, intervals: bool = True) -> TextTable:
    """A row for each point, in the order of `by_device`. A figure that none has gets no column."""
    points = by_device(points)
    keys = sorted(points[0].values, key=lambda key: key != "device")
    cells = [_cells(p.result, p.values, intervals) if p.result else {} for p in points]
    columns = [name for name in max(cells, key=len) if any(row.get(name) for row in cells)]
    rows = [
        [
            *(swept[key] for key in keys),
            *(row.get(name) or "-" for name in columns),
            _status(point),
        ]
        for point, swept, row in zip(points, labels(points), cells, strict=True)
    ]
    return [*keys, *columns, "Verdict"], rows


def narrowed(points: Points, width: int) -> TextTable:
    """The table cut down to `width` letters, by dropping spare columns and then intervals."""
    # An emulation's price is only of interest, but a price that will be paid must show.
    is_emulated = provenance(points).startswith("EMULATED:")
    for intervals in True, False:
        header, rows = table(points, intervals)
        columns = dict(zip(header, zip(*rows, strict=True), strict=True))
        for spare in ("", *_SPARE_COLUMNS, *["Cost"] * is_emulated):
            columns.pop(spare, None)
            widths = (max(map(len, (name, *cells))) for name, cells in columns.items())
            narrow = list(columns), [list(row) for row in zip(*columns.values(), strict=True)]
            if sum(min(letters, _LONGEST_UNWRAPPED) + 2 for letters in widths) <= width:
                return narrow
    return narrow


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


def summary(points: Points, intervals: bool = True) -> dict[str, Any]:
    """What the templates show of a sweep, under the names that `wording.summary` has for a job."""
    (grade, tally), (header, rows) = sweep_verdict(points), table(points, intervals)
    opening = {"title": "Sweep", "grade": grade, "reason": tally, "source": provenance(points)}
    closing = {"total": total_cost(points), "checks": [], "notes": []}
    return {**opening, "header": header, "rows": rows, **closing}
