"""A sweep's report files: the page, its plots as SVG and PDF, and its table in three formats."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from qconv.catalog import ADDERS
from qconv.report import comparison, exports
from qconv.report.comparison import Points
from qconv.report.plots import svg
from qconv.report.plots.lines import COLOURS, DASHES, Mark, Quantity, Series, pdf, side_by_side
from qconv.report.rendering import render

ROWS_IN_A_PLOT = 40
"""About a screenful."""
LINES_IN_A_PLOT = 12
"""Set by eye: six adders in two dashes can still be told apart."""

_BASELINE_LABELS = {"snr_control": "control", "control": "control", "to_beat": "noise or control"}


class _SweepPlot(NamedTuple):
    """What one plot shows. `key`, `baseline` and `prediction` name columns of `exports.figures`."""

    file: str
    title: str
    quantity: Quantity
    key: str
    baseline: str = ""
    prediction: str = ""


_MEASURED = (
    _SweepPlot("snr", "SNR in dB", "decibels", "snr", "snr_control", "predicted_snr"),
    _SweepPlot(
        "mitigated-snr",
        "Mitigated SNR in dB",
        "decibels",
        "mitigated_snr",
        "snr_control",
        "predicted_snr",
    ),
    _SweepPlot(
        "fidelity",
        "Distribution fidelity",
        "fidelity",
        "fidelity",
        "to_beat",
        "predicted_distribution_fidelity",
    ),
    _SweepPlot(
        "state-fidelity",
        "State fidelity",
        "fidelity",
        "state_fidelity",
        "control",
        "predicted_fidelity",
    ),
)
_PREDICTED = (
    _SweepPlot("snr", "Predicted SNR in dB", "decibels", "predicted_snr", "snr_control"),
    _SweepPlot("fidelity", "Predicted state fidelity", "fidelity", "predicted_fidelity", "control"),
)
_SIZES = (
    _SweepPlot("gates", "Two-qubit gates", "count", "two_qubit_gates"),
    _SweepPlot("depth", "Depth", "count", "depth"),
    _SweepPlot("qubits", "Qubits", "count", "qubits"),
    _SweepPlot("loss", "State fidelity given up to save gates", "amount", "loss"),
)
_SHOT_COST = _SweepPlot(
    "cost", "Noiseless cost of an accepted shot", "amount", "cost_per_accepted_shot"
)
_JOB_COST = _SweepPlot("cost", "Cost of the whole job", "amount", "cost_estimated")


def sweep_pages(name: str, points: Points) -> dict[str, str | bytes]:
    """The report, its plots and its tables, by file name."""
    records = []
    for swept, figures in comparison.records(points):
        error = figures.pop("error")
        records.append(figures | {f"sweep.{k}": v for k, v in swept.items()} | {"error": error})
    summary = comparison.summary(points)
    files: dict[str, str | bytes] = {
        "sweep.csv": exports.csv_text(list(records[0]), [list(r.values()) for r in records]),
        "summary.md": render("summary.md", **summary),
        "sweep.tex": render("sweep.tex", **comparison.summary(points, intervals=False)),
    }
    plots = {}
    for plot, file, figure in _drawings(points, records):
        plots[file] = plot
        files[f"{file}.svg"] = svg(figure, file)
        figure.set_layout_engine("none")  # Laying it out again would double the PDF's time.
        files[f"{file}.pdf"] = pdf(figure)
    page = render(
        "sweep.html",
        name=name,
        points=comparison.by_device(points),
        gaps=any(record.get(plot.key) is None for plot in plots.values() for record in records),
        plots=plots,
        measured=_MEASURED,
        files=files,
        **summary,
    )
    return {"report.html": page, **files}


def _x_key(points: Points) -> str | None:
    """The key for the x axis: n, or else the first that takes several values, all numbers."""
    numeric = [
        key
        for key in points[0].values
        if all(type(point.values[key]) in (int, float) for point in points)
        and len({point.values[key] for point in points}) > 1
    ]
    return "n" if "n" in numeric else next(iter(numeric), None)


def _series(points: Points, across: str | None) -> list[tuple[int, Series]]:
    """For each point, the index of the plot that has room for it, and its line or row there.

    A swept adder picks the colour, the same in every sweep, and the other keys pick the dashes.
    """
    rows = comparison.labels(points)
    keys = [k for k in rows[0] if k not in (across, "device") and len({r[k] for r in rows}) > 1]
    labels = [", ".join(row[k] if k == "adder" else f"{k}={row[k]}" for k in keys) for row in rows]
    places = _numbered(labels)
    if "adder" in keys:
        adders = [row["adder"] for row in rows]
        colours = _numbered([*ADDERS, *adders])[len(ADDERS) :]
        variants = _numbered([str([row[k] for k in keys if k != "adder"]) for row in rows])
        dashes = max(1, min(len(DASHES), LINES_IN_A_PLOT // len(set(adders))))
    else:
        colours, variants, dashes = places, [place // len(COLOURS) for place in places], 1
    return [
        (
            variant // dashes if across else place // ROWS_IN_A_PLOT,
            Series(label, colour % len(COLOURS), variant % dashes),
        )
        for label, place, colour, variant in zip(labels, places, colours, variants, strict=True)
    ]


def _numbered(names: list[str]) -> list[int]:
    """A number for each name, from 0 in the order in which they first appear."""
    numbers: dict[str, int] = {}
    return [numbers.setdefault(name, len(numbers)) for name in names]


def _mark(plot: _SweepPlot, record: Mapping[str, Any]) -> Mark:
    """What a plot shows of the point with these figures."""
    baselines = (record.get("noise_floor_at_shots"), record.get("distribution_control"))
    record = {**record, "to_beat": max(filter(None, baselines), default=None)}
    keys = (plot.key, f"{plot.key}_low", f"{plot.key}_high", plot.baseline)
    value, low, high, baseline = (math.nan if record.get(k) is None else record[k] for k in keys)
    predicted = record.get(plot.prediction) if comparison.runs_elsewhere(record) else None
    predicted = math.nan if predicted is None else predicted
    if math.isnan(value):
        return Mark(predicted=predicted)
    is_doubtful = plot in _MEASURED and record["verdict"] != "good"
    return Mark(value, low, high, baseline, is_doubtful, predicted)


def _drawings(
    points: Points, records: list[dict[str, Any]]
) -> Iterator[tuple[_SweepPlot, str, Figure]]:
    """Every plot that some point has a figure for, with its file's stem and its drawing."""

    def found(*plots: _SweepPlot) -> list[_SweepPlot]:
        return [plot for plot in plots if any(record.get(plot.key) for record in records)]

    scores = found(*_MEASURED) or found(*_PREDICTED)
    # Whole prices matter where values set the shots, and where the prices are paid.
    by_job = any(p.quantity == "decibels" for p in scores) or any(
        map(comparison.runs_elsewhere, records)
    )
    across = _x_key(points)
    x_label = "n, the data qubits" if across == "n" else across
    series = _series(points, across)
    emulated = comparison.provenance(points).startswith("EMULATED:")
    ran = {point.values.get("device"): point.result for point in reversed(points) if point.result}
    for plot in [*scores, *found(*_SIZES, _JOB_COST if by_job else _SHOT_COST)]:
        parts: dict[int, dict[str, dict[Series, dict[float, Mark]]]] = {}
        scales: dict[str, list[Mark]] = {}
        marks = [_mark(plot, record) for record in records]
        for point, (part, line), mark in zip(points, series, marks, strict=True):
            if (job := ran.get(point.values.get("device"))) is None:
                continue
            panel = job.device.name + (f", in {job.cost.unit}" if plot.file == "cost" else "")
            lines = parts.setdefault(part, {}).setdefault(panel, {})
            lines.setdefault(line, {})[point.values[across] if across else 0] = mark
            scales.setdefault(panel, []).append(mark)
        if plot in scores:  # Scores compare between machines. Gates and prices do not.
            scales = dict.fromkeys(scales, marks)
        title = plot.title + ", emulated" * (emulated and plot in _MEASURED)
        baseline = (
            _BASELINE_LABELS[plot.baseline]
            if any(not math.isnan(mark.baseline) for mark in marks)
            else ""
        )
        for part, groups in parts.items():
            file = f"{plot.file}-part-{part + 1}" if part else plot.file
            yield plot, file, side_by_side(title, x_label, groups, plot.quantity, scales, baseline)
