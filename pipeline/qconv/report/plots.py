"""Plots as SVG text."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from qconv.classical.arrays import Vector, split_norm
from qconv.classical.pairs import from_pairs
from qconv.result import Result

IDEAL, MEASURED, IMAGINARY, MUTED = "#a9c3e0", "#b5400b", "#6b4c9a", "#6b7280"
MAX_BARS = 64
MAX_POINTS = 2048
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.family": "sans-serif",
    "font.size": 10,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "legend.frameon": False,
}


@dataclass
class Canvas:
    axes: list[Axes]
    svg: str = ""


@contextmanager
def canvas(name: str, columns: int = 1, height: float = 2.8) -> Iterator[Canvas]:
    """Axes to draw on. Afterwards `svg` holds the picture, the same on every run."""
    with matplotlib.rc_context({**_STYLE, "svg.hashsalt": name}):
        figure = Figure(figsize=(9.4, height))
        drawing = Canvas(list(figure.subplots(1, columns, squeeze=False)[0]))
        margins = {"bottom": 0.5 / height, "top": 1 - 0.35 / height, "wspace": 0.25}
        figure.subplots_adjust(left=0.075, right=0.985, **margins)
        yield drawing
        text = io.StringIO()
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    drawing.svg = text.getvalue()[text.getvalue().index("<svg") :]


def _unit(values: Vector, axes: Axes) -> float:
    """A power of ten to plot in, where the values are too large or small for an axis."""
    power = math.floor(math.log10(float(np.abs(values).max())))
    if abs(power) < 4:
        return 1.0
    axes.set_ylabel(f"in units of 1e{power}")
    return 10.0**power


def _index_axis(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="index")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.axhline(0, color=MUTED, linewidth=0.6)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4, borderpad=0.1)


def _thinned(values: NDArray[np.generic]) -> NDArray[np.intp]:
    """Indices to draw: all, or the largest value of each stretch."""
    stretch = math.ceil(len(values) / MAX_POINTS)
    sizes = np.pad(np.abs(values), (0, -len(values) % stretch), constant_values=-1)
    return np.asarray(np.arange(0, len(values), stretch) + sizes.reshape(-1, stretch).argmax(1))


def _series(
    axes: Axes, values: NDArray[np.float64], label: str, colour: str, shift: float = 0
) -> None:
    if len(values) <= MAX_BARS:
        # One polygon for all the bars draws many times faster than `Axes.bar`.
        half = (0.2 if shift else 0.4) * np.array([-1, -1, 1, 1])
        x = np.add.outer(np.arange(len(values)) + shift, half).ravel()
        axes.fill(x, np.outer(values, [0, 1, 1, 0]).ravel(), color=colour, linewidth=0, label=label)
    else:
        shown = _thinned(values)
        axes.plot(shown, values[shown], color=colour, linewidth=1.2, label=label, zorder=3)


def inputs(vectors: Mapping[str, Vector]) -> str:
    with canvas("inputs", len(vectors), 2.3) as drawing:
        for axes, (name, values) in zip(drawing.axes, vectors.items(), strict=True):
            unit, is_complex = _unit(values, axes), bool(values.imag.any())
            _series(axes, values.real / unit, "real", "#3f6fa5", -0.2 * is_complex)
            if is_complex:
                _series(axes, values.imag / unit, "imaginary", IMAGINARY, 0.2)
                _legend(axes)
            _index_axis(axes, name.capitalize())
    return drawing.svg


def output(result: Result) -> str | None:
    measured = result.measured
    ideal = from_pairs(result.ideal.values) if result.ideal.values else None
    sizes = np.array(measured.magnitudes) if measured and measured.magnitudes else None
    reference = ideal if ideal is not None else sizes
    if reference is None:
        return None
    with canvas("output", height=3.0) as drawing:
        (axes,) = drawing.axes
        unit, few = _unit(reference, axes), len(reference) <= MAX_BARS
        if ideal is not None:
            _series(axes, np.abs(ideal) / unit, "ideal", IDEAL if few else "#3f6fa5")
        if measured and sizes is not None:
            shown = _thinned(sizes)
            low, high = np.array(measured.magnitude_intervals)[shown].T / unit
            axes.vlines(
                shown, low, high, MEASURED, linewidth=1.4 if few else 0.5, alpha=1 if few else 0.2
            )
            axes.plot(
                shown,
                sizes[shown] / unit,
                "o",
                color=MEASURED,
                markersize=4 if few else 1.5,
                label="measured, with 95% interval",
            )
        _index_axis(axes, "Output magnitudes")
        _legend(axes)
    return drawing.svg


def signed_output(result: Result) -> str | None:
    if not (result.measured and result.measured.values):
        return None
    values = from_pairs(result.measured.values)
    ideal = from_pairs(result.ideal.values) if result.ideal.values else None
    if ideal is not None:
        ideal = ideal * np.exp(1j * np.angle(np.vdot(split_norm(ideal)[0], split_norm(values)[0])))
    with canvas("signed", 2) as drawing:
        for axes, part, name in zip(
            drawing.axes, (np.real, np.imag), ("Real", "Imaginary"), strict=True
        ):
            unit, shown = _unit(values, axes), _thinned(values)
            if ideal is not None:
                _series(axes, part(ideal) / unit, "ideal", IDEAL)
            size = 4 if len(values) <= MAX_BARS else 1.5
            axes.plot(
                shown,
                part(values)[shown] / unit,
                "o",
                color=MEASURED,
                markersize=size,
                label="recovered",
            )
            _index_axis(axes, f"{name} part")
            _legend(axes)
        drawing.axes[1].sharey(drawing.axes[0])
        drawing.axes[0].autoscale(axis="y")
    return drawing.svg


def fidelity(result: Result) -> str | None:
    found = result.fidelity
    if found.distribution is None or found.noise_floor is None or found.shot_ceiling is None:
        return None
    estimates = {"distribution": found.distribution} | (
        {"state": found.state} if found.state else {}
    )
    with canvas("fidelity", height=1.7) as drawing:
        (axes,) = drawing.axes
        axes.barh(0, found.noise_floor, 0.7, color="#e5e7eb", label="at or under the noise floor")
        axes.vlines(
            found.shot_ceiling, -0.35, 0.35, MUTED, linestyles="dashed", label="shot ceiling"
        )
        for row, estimate in enumerate(estimates.values()):
            axes.hlines(row, estimate.low, estimate.high, MEASURED, linewidth=2)
            axes.plot(estimate.value, row, "o", color=MEASURED, clip_on=False)
        lowest = min(found.noise_floor, *(estimate.low for estimate in estimates.values()))
        axes.set_yticks(range(len(estimates)), list(estimates))
        axes.set(
            xlim=(max(0, lowest - 0.1), 1.002), ylim=(len(estimates) - 0.4, -0.6), title="Fidelity"
        )
        axes.figure.subplots_adjust(left=0.1)
        _legend(axes)
    return drawing.svg


def comparison(
    name: str,
    labels: tuple[str, str],
    series: Mapping[str, Sequence[tuple[float | str, float]]],
    logarithmic: str = "",
) -> str:
    """Lines against a shared x. `logarithmic` holds the letters of the axes that are."""
    with canvas(name, height=max(3.4, 0.8 + 0.21 * len(series))) as drawing:
        (axes,) = drawing.axes
        for index, (label, points) in enumerate(series.items()):
            x, y = zip(*points, strict=True)
            line = "none" if isinstance(x[0], str) else "-"
            axes.plot(x, y, marker="osD^v"[index % 5], markersize=4, linestyle=line, label=label)
        axes.set(xlabel=labels[0], title=labels[1])
        positions = sorted({x for points in series.values() for x, _ in points})
        for letter in logarithmic:
            axes.set(**{f"{letter}scale": "log"})
            getattr(axes, f"{letter}axis").set_major_formatter("{x:g}")
            getattr(axes, f"{letter}axis").set_minor_formatter("")
        if len(positions) <= 24 and not isinstance(positions[0], str):
            axes.set_xticks(positions, [f"{x:g}" for x in positions])
        axes.grid(alpha=0.25, which="both", axis="y")
        if any(series):
            axes.figure.subplots_adjust(right=0.66)
            axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8.5)
    return drawing.svg
