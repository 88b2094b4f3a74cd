"""What all the plots share: colours, style, page size and the way to SVG."""

import io
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qconv.classical.arrays import Array
from qconv.report.views import peak_of

GIVEN, IDEAL, MEASURED = "#3f6fa5", "#a9c3e0", "#b5400b"
SECOND, MITIGATED, MUTED, FLOOR = "#6b4c9a", "#0f766e", "#6b7280", "#e5e7eb"
MISSING = "#fde68a"
IMAGINARY = ", imaginary part"
Part = Callable[[Array], Array]
WIDTH = 9.4
"""Of every figure, in inches."""
MAX_PLANES = 8
"""The most kernels and channels that get a plot each: about two screens."""
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.family": "sans-serif",
    "font.size": 10,
    "text.parse_math": False,
    "text.usetex": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": None,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    # A fixed height spares matplotlib from measuring every label to place the title.
    "axes.titley": 1.0,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
}
styled = matplotlib.rc_context(_STYLE)
"""A decorator for the functions that draw. It leaves the caller's own style as it was."""


class Plot(Figure):
    """A figure that a notebook shows whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()


def panels(
    height: float, widths: Sequence[float] = (1,), rows: int = 1
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, with `rows` rows of axes in these proportions."""
    figure = Plot(figsize=(WIDTH, height))
    axes = list(figure.subplots(rows, len(widths), squeeze=False, width_ratios=widths).flat)
    figure.subplots_adjust(
        left=0.085, right=0.975, bottom=0.5 / height, top=1 - 0.35 / height, wspace=0.22
    )
    figure.subplots_adjust(hspace=0.8 / (height / rows - 0.8) if rows > 1 else None)
    return figure, axes


def legend_above(axes: Axes) -> None:
    """Put the legend in one row, to the right of the title."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderpad=0.1, borderaxespad=0.3)


def parts(is_complex: bool) -> dict[str, Part]:
    """The parts of an array to draw, each under what it adds to a title."""
    return {", real part": np.real, IMAGINARY: np.imag} if is_complex else {"": np.real}


def unit_for(values: Array) -> tuple[float, str]:
    """A power of ten to plot in, with its label, for values too large or small for an axis."""
    peak = peak_of(values)
    power = math.floor(math.log10(peak)) if peak else 0
    return (1.0, "") if abs(power) < 4 else (10.0**power, f"in units of 1e{power}")


@styled
def svg(figure: Figure, name: str) -> str:
    """The figure as an SVG element, the same on every run. `name` keeps its ids apart."""
    text = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": name, "svg.image_inline": True}):
        figure.savefig(
            text,
            format="svg",
            dpi=150,
            metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]),
        )
    picture = text.getvalue()
    return re.sub(r'(?<=<path d=")[^"]+', _rounded, picture[picture.index("<svg") :])


def _rounded(path: re.Match[str]) -> str:
    """A path to a hundredth of a point, which halves the size of a long one."""
    return re.sub(r"(\.\d\d)\d+", r"\1", path[0]).replace(" \n", "")
