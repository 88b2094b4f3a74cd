"""Plots of a job's scores: its fidelities against their baselines, and loss against gates."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qconv.report.plots.canvas import (
    FLOOR,
    GIVEN,
    MEASURED,
    MITIGATED,
    MUTED,
    SECOND,
    legend_above,
    panels,
    styled,
)
from qconv.report.plots.lines import fidelity_limits, logarithmic
from qconv.result.base import Estimate
from qconv.result.job import ResultData

LEAST_LOSS = 1e-5
"""Smaller losses are drawn at the foot of the logarithmic axis."""


@styled
def fidelity(result: ResultData) -> Figure | None:
    """Each fidelity in a row with the baselines that it can be held against.

    Few shots lower the observed score and its baselines alike. The interval is for the device's
    true distribution, so it stands in another row, with the baselines of endless shots.
    """
    found, idle = result.fidelity, result.fidelity.unfiltered
    if found.distribution is None:
        return None
    mitigated = result.measured.mitigated if result.measured else None
    rows = ["distribution, these shots", "endless shots, 95%"] + ["state"] * bool(found.state)
    figure, (axes,) = panels(0.8 + 0.36 * len(rows))
    figure.subplots_adjust(left=0.2, bottom=0.3 / figure.get_figheight())
    floors = [found.noise_floor_at_shots or 0, found.noise_floor or 0]
    axes.barh([0, 1], floors, 0.7, color=FLOOR, label="noise floor")
    marks = [floor for floor in floors if floor]
    if idle:
        scores = (idle.distribution_at_shots, idle.distribution, idle.state)[: len(rows)]
        marks += _ticks(axes, scores, "unfiltered signal", SECOND, "solid")
    marks += _ticks(axes, (found.shot_ceiling,), "shot ceiling", MUTED, "dashed")
    estimates: list[tuple[Estimate | None, str, str, float]] = [
        (found.distribution, "measured", MEASURED, 0),
        (mitigated.fidelity if mitigated else None, "mitigated", MITIGATED, 0.22),
    ]
    for estimate, label, colour, shift in estimates:
        if estimate:
            axes.plot(estimate.value, shift, "o", color=colour, clip_on=False, label=label)
            ends = [estimate.low, estimate.high]
            axes.plot(ends, [1 + shift] * 2, "|-", color=colour, linewidth=2, clip_on=False)
            marks += [estimate.value, estimate.low]
    if state := found.state:
        axes.hlines(2, state.low, state.high, MEASURED, linewidth=2)
        axes.plot(state.value, 2, "o", color=MEASURED, clip_on=False)
        marks += [state.low]
    axes.set_yticks(range(len(rows)), rows)
    axes.set(xlim=fidelity_limits(marks), ylim=(len(rows) - 0.4, -0.6), title="Fidelity")
    legend_above(axes)
    return figure


def _ticks(
    axes: Axes, scores: tuple[float | None, ...], label: str, colour: str, style: str
) -> list[float]:
    """An upright stroke in each row that has a score. Returns those scores."""
    known = {row: score for row, score in enumerate(scores) if score is not None}
    for place, (row, score) in enumerate(known.items()):
        ends = [row - 0.35, row + 0.35]
        axes.plot([score] * 2, ends, color=colour, linestyle=style, label="" if place else label)
    return list(known.values())


@styled
def tradeoff(result: ResultData) -> Figure | None:
    """Loss and expected fidelity against two-qubit gates, with the job's own circuit marked."""
    points = result.compilation.tradeoff
    if len(points) < 2:
        return None
    figure, row = panels(2.9, (1, 1))
    gates = [point.two_qubit_gates for point in points]
    losses = [max(point.loss, LEAST_LOSS) for point in points]
    fidelities = [point.fidelity for point in points]
    for axes, heights in zip(row, (losses, fidelities), strict=True):
        axes.plot(gates, heights, ".-", color=GIVEN, markersize=3, linewidth=1.2, clip_on=False)
        for point, height in zip(points, heights, strict=True):
            if point.chosen:
                place, label = (point.two_qubit_gates, height), f"chosen: {point.two_qubit_gates:,}"
                axes.plot(*place, "o", color=MEASURED, markersize=8, label=label, clip_on=False)
        if max(gates) > 8 * max(min(gates), 10):
            logarithmic(axes, "x", linear_below=10 if min(gates) < 10 else 0)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.set_xlabel("two-qubit gates")
        axes.grid(alpha=0.25)
    left, right = row
    tolerance = result.config.get("tolerance")
    if isinstance(tolerance, float) and tolerance >= LEAST_LOSS:
        left.axhline(tolerance, color=MUTED, linestyle="dashed", linewidth=1, label="tolerance")
    left.set(title="Loss", yscale="log", ylim=(LEAST_LOSS, 1))
    left.minorticks_off()
    left.set_yticks(
        [1e-5, 1e-4, 1e-3, 0.01, 0.1, 1], ["≤ 1e-5", "1e-4", "0.001", "0.01", "0.1", "1"]
    )
    right.set(title="Expected state fidelity", ylim=fidelity_limits(fidelities))
    for axes in row:
        if axes.get_legend_handles_labels()[0]:
            legend_above(axes)
    return figure
