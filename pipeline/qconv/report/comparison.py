"""A sweep's report: gates, fidelity and cost, with one line for each combination of the rest."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from qconv.report import exports, wording
from qconv.result.job import SweepPoint

MAX_SERIES = 24
COLUMNS = ("Construction", "2q gates", "Fidelity", "Cost per accepted shot", "Status")


def table(points: Sequence[SweepPoint]) -> tuple[list[str], list[list[str]]]:
    rows = []
    for point in points:
        cells = [str(value)[:60] for value in point.values.values()]
        if (result := point.result) is None:
            rows.append([*cells, "-", "-", "-", "-", f"failed: {point.error}"])
            continue
        circuit, found = result.circuit, result.fidelity.distribution
        missed = "; ".join(check.message for check in result.checks if not check.passed)
        cells += [" + ".join(filter(None, [circuit.encoding, circuit.adder]))]
        cells += [str(circuit.two_qubit_gates), f"{found.value:.4f}" if found else "-"]
        cells += [f"{wording.number(result.cost.per_accepted_shot)} {result.cost.unit}"]
        rows.append([*cells, f"missed: {missed}" if missed else result.status])
    return [*points[0].values, *COLUMNS], rows


def sweep_pages(name: str, points: Sequence[SweepPoint]) -> dict[str, str]:
    from qconv.report.pages import render

    pictures = dict(_pictures(points))
    header, rows = table(points)
    records = [
        {
            **(exports.figures(point.result) if point.result else {"status": "failed"}),
            **{f"sweep.{key}": _cell(value) for key, value in point.values.items()},
            "error": point.error,
        }
        for point in points
    ]
    columns = max((list(record) for record in records), key=len)
    emulated = any(point.result and point.result.execution for point in points)
    page = render(
        "sweep.html",
        name=name,
        points=points,
        header=header,
        rows=rows,
        pictures=pictures,
        emulated=emulated,
    )
    return {
        "report.html": page,
        "sweep.csv": exports.csv_text(
            columns, [[record.get(c) for c in columns] for record in records]
        ),
        "summary.md": exports.markdown_table(header, rows),
        **{f"{key}.svg": picture for key, picture in pictures.items()},
    }


def _cell(value: object) -> object:
    return value if isinstance(value, int | float) else str(value)


def _pictures(points: Sequence[SweepPoint]) -> Iterator[tuple[str, str]]:
    from qconv.report import plots

    done = [(p.values, exports.figures(p.result)) for p in points if p.result]
    if not done:
        return
    keys = list(points[0].values)
    numeric = [k for k in keys if all(type(values[k]) in (int, float) for values, _ in done)]
    across = "n" if "n" in numeric else (numeric or keys)[0]
    panels: list[tuple[str, str, str, object]] = [
        ("gates", "Two-qubit gates", "two_qubit_gates", None),
        ("fidelity", "Distribution fidelity, emulated", "fidelity", None),
        ("state-fidelity", "State fidelity, emulated", "state_fidelity", None),
    ]
    if not any(figures["fidelity"] for _, figures in done):
        panels += [("fidelity", "Predicted state fidelity", "predicted_fidelity", None)]
    for index, unit in enumerate(dict.fromkeys(figures["cost_unit"] for _, figures in done)):
        panels += [
            (f"cost-{index + 1}", f"{unit} per accepted shot", "cost_per_accepted_shot", unit)
        ]
    for name, title, column, unit in panels:
        series: dict[str, list[tuple[Any, Any]]] = defaultdict(list)
        for values, figures in done:
            if figures[column] is not None and unit in (None, figures["cost_unit"]):
                others = (
                    f"{k} {v}" if k in numeric else str(v) for k, v in values.items() if k != across
                )
                x = (
                    values[across]
                    if across in numeric
                    else wording.printable(str(values[across]))[:24]
                )
                series[wording.printable(", ".join(others))[:48]].append((x, figures[column]))
        if series:
            shown = {label: sorted(line) for label, line in list(series.items())[:MAX_SERIES]}
            title += (
                f" (first {MAX_SERIES} of {len(series)} lines)" if len(series) > MAX_SERIES else ""
            )
            heights = [y for line in shown.values() for _, y in line]
            wide = "fidelity" not in name and max(heights) > 20 * min(heights) > 0
            yield name, plots.comparison(name, (across, title), shown, "y" if wide else "")
