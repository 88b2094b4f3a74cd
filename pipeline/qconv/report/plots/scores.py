"""Plots of a job's scores: against their controls, tile by tile, and against gates or price."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qconv.classical.arrays import Array
from qconv.records.job import ResultData
from qconv.report.plots import canvas, vectors
from qconv.report.plots.canvas import GIVEN, MEASURED, MUTED, SECOND, legend_above, panels, styled
from qconv.report.plots.lines import fidelity_limits, logarithmic
from qconv.report.text import dimensions
from qconv.report.views import Views

LEAST_LOSS = 1e-5
"""Smaller losses are drawn at the foot of the logarithmic axis."""
MAX_CURVES = 8
"""As many tile sizes as the legend has room for."""
PRICE_RANGE = 100
"""Prices this many times under and over the job's are shown, which spans 40 dB of shot noise."""


@styled
def fidelity(result: ResultData) -> Figure | None:
    """Each fidelity in a row with the baselines that it can be held against.

    Few shots lower the observed score and its baselines alike. The interval is for the device's
    true distribution, so it stands in another row, with baselines that have no shot noise.
    """
    found = result.fidelity
    if found.distribution is None:
        return None
    mitigated = result.measured.mitigated if result.measured else None
    rows = ["distribution, as counted", "true distribution, 95%"] + ["state"] * bool(found.state)
    figure, (axes,) = panels(0.8 + 0.36 * len(rows))
    figure.subplots_adjust(left=0.2, bottom=0.3 / figure.get_figheight())
    floors = [found.noise_floor_at_shots or 0, found.noise_floor or 0]
    axes.barh([0, 1], floors, 0.7, color=canvas.FLOOR, label="noise floor")
    controls = [found.distribution_control_at_shots, found.distribution_control, found.control]
    controls = controls[: len(rows)]
    for scores, label, form, colour in (
        (controls, "control", "-", SECOND),
        ([found.shot_ceiling], "shot ceiling", "--", MUTED),
    ):
        heights = np.add.outer(range(len(scores)), [-0.35, 0.35, math.nan]).ravel()
        axes.plot(np.repeat(np.array(scores, float), 3), heights, form, color=colour, label=label)
    marks = [mark for mark in (*floors, *controls) if mark]
    for estimate, dot, bar, label, colour in (
        (found.distribution, 0, 1, "measured", MEASURED),
        (mitigated.fidelity if mitigated else None, 0.22, 1.22, "mitigated", canvas.MITIGATED),
        (found.state, 2, 2, "", MEASURED),
    ):
        if estimate:
            axes.plot(estimate.value, dot, "o", color=colour, clip_on=False, label=label)
            ends = [estimate.low, estimate.high]
            axes.plot(ends, [bar] * 2, "|-", color=colour, linewidth=2, clip_on=False)
            marks.append(estimate.low)
    axes.set_yticks(range(len(rows)), rows)
    axes.set(xlim=fidelity_limits(marks), ylim=(len(rows) - 0.4, -0.6), title="Fidelity")
    legend_above(axes)
    return figure


def by_tile(values: Array, step: list[int]) -> Array:
    """The root mean square of each tile's outputs, row by row. NaN for a missing tile."""
    sums, counts = np.abs(values) ** 2, np.ones(values.shape)
    for axis, length in enumerate(step):
        starts = np.arange(0, values.shape[axis], length)
        sums, counts = np.add.reduceat(sums, starts, axis), np.add.reduceat(counts, starts, axis)
    return np.ravel(np.sqrt(sums / counts))


@styled
def tile_errors(result: ResultData, views: Views) -> Figure | None:
    """Each tile's error against the exact answer, beside its error bars and their shot noise."""
    tiles, errors = result.readout.tiles, views.errors
    if tiles is None or tiles.count < 2 or errors is None:
        return None
    figure, (axes,) = panels(2.4)
    unit, unit_label = canvas.unit_for(errors)
    # Each kernel of a bank has its own tiles, and the result describes those of the first.
    planes = views.planes()
    planes = planes[: len(planes) // (len(views.bank) or 1)]
    for arrays, label, colour in (
        ([plane.difference for plane in planes], "actual", MEASURED),
        ([plane.shot_errors for plane in planes], "shot noise alone", MUTED),
        ([plane.errors for plane in planes], "error bars", GIVEN),
    ):
        if known := [by_tile(array / unit, tiles.step) for array in arrays if array is not None]:
            sizes = np.concatenate(known)
            shown, form = vectors.extremes(sizes), "-" if len(sizes) > vectors.MAX_BARS else ".-"
            axes.plot(shown, sizes[shown], form, color=colour, linewidth=0.9, label=label)
    vectors.mark_missing(axes, np.arange(len(sizes)), sizes)
    order = [f"{name} by {name}" for name in ("channel", "row") if name in views.axes]
    across = ", ".join(["tile", *order])
    vectors.label_axes(
        axes, "Error of each tile, rms" + ", kernel 0" * bool(views.bank), across, unit_label
    )
    return figure


@styled
def snr_against_price(result: ResultData) -> Figure | None:
    """The SNR that each size of tile should reach at each price, with this job marked."""
    price, predicted = result.cost.estimated, result.compilation.predicted_snr
    curves = [curve for curve in result.compilation.snr_curves if curve.costs]
    if not curves:
        return None
    figure, (axes,) = panels(3.2)
    curves.sort(key=lambda c: (not c.chosen, -np.interp(price, c.costs, c.snr, left=-math.inf)))
    for curve in curves[:MAX_CURVES]:
        label = f"tiles of {dimensions(curve.tile)}" if curve.tile else "no tiles"
        width = 2.4 if curve.chosen else 1
        axes.plot(curve.costs, curve.snr, linewidth=width, label=label + ", chosen" * curve.chosen)
    for snr, label, form in ((predicted, "predicted", "o"), (result.judged_snr, "measured", "x")):
        if snr is not None:
            axes.plot(price, snr, form, color="black", mfc="none", ms=8, label=f"this job, {label}")
    if (control := result.fidelity.snr_control) is not None:
        axes.axhline(control, color=MUTED, linestyle="dashed", linewidth=1, label="control")
    lowest, highest = axes.dataLim.intervalx
    axes.set_xlim(max(lowest, price / PRICE_RANGE) / 1.1, min(highest, price * PRICE_RANGE) * 1.1)
    logarithmic(axes, "x")
    axes.set(title="Predicted SNR", xlabel=f"price of the job, {result.cost.unit}", ylabel="dB")
    axes.grid(alpha=0.25)
    figure.subplots_adjust(right=0.76)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure


@styled
def tradeoff(result: ResultData) -> Figure | None:
    """Loss and predicted fidelity against two-qubit gates, with the job's own circuit marked."""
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
    if (control := result.fidelity.control) is not None:
        right.axhline(control, color=SECOND, linewidth=1, label="control")
        fidelities.append(control)
    right.set(title="Predicted state fidelity", ylim=fidelity_limits(fidelities))
    for axes in row:
        if axes.get_legend_handles_labels()[0]:
            legend_above(axes)
    return figure
