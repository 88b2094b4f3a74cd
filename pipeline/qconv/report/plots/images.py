"""A two-dimensional job as pictures on one scale, and its measured output as a PNG file."""

import io
import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from qconv.limits import MAX_SCALE
from qconv.report.plots.canvas import MUTED, WIDTH, Plot, styled, unit_for
from qconv.report.text import number
from qconv.report.views import Views
from qconv.result.arrays import Array

SHADES = LinearSegmentedColormap.from_list(
    "signed", ["#a8dcff", "#1479ff", "black", "grey", "white"], N=511
)
"""Zero is black, positive values go to white as in a photograph, and negative ones to blue."""
MAX_WRITTEN = 5
"""A picture with no more rows and columns than this has its values written in it."""
MAX_ASPECT = 4
_CELL, _PITCH = 2.5, (2.8, 3.15)
"""The side of a picture, and the distance from one to the next across and down, in inches."""


@dataclass(frozen=True)
class Picture:
    """Real values to show under a title, multiplied by `gain` to suit the common scale."""

    title: str
    values: Array
    gain: float = 1.0


def _picture(title: str, values: Array, signed: bool) -> Picture:
    if signed:
        return Picture(title, values.real)
    has_phases = np.iscomplexobj(values) or values.min() < -1e-9 * np.abs(values).max()
    return Picture(f"{title}, magnitudes" if has_phases else title, np.abs(values))


def output_pictures(views: Views) -> list[Picture]:
    """Ideal, measured and difference. Signs are shown only if every one of them has signs."""
    is_real = views.ideal is not None and not np.iscomplexobj(views.ideal)
    signed = is_real and (views.values is not None or views.magnitudes is None)
    pictures = [] if views.ideal is None else [_picture("Ideal", views.ideal, signed)]
    if views.values is not None and signed:
        pictures += [Picture("Measured, aligned real part", views.values.real)]
    elif views.magnitudes is not None:
        pictures += [Picture("Measured magnitudes", views.magnitudes)]
    if (difference := views.difference) is not None:
        # A complex difference is shown by its size, so that no imaginary error is hidden.
        pictures += [_picture("Difference", difference, views.values is None)]
    return pictures


def input_pictures(views: Views, top: float | None) -> list[Picture]:
    """Input and kernel. Their units are not the output's, so each gets a gain to fit `top`."""
    pictures = []
    for given, others in ((views.signal, ["Input", "Input as loaded"]), (views.kernel, ["Kernel"])):
        if given is not None:
            peak = float(np.abs(given).max())
            gain = _gain(peak, top := top or peak)
            for title, values in zip(others, (given, views.loaded), strict=False):
                if values is not None:
                    shown = _picture(title, np.atleast_2d(values), not np.iscomplexobj(given))
                    pictures.append(Picture(shown.title, shown.values, gain))
    return pictures


def _gain(peak: float, top: float) -> float:
    """1 if a picture shows well as it is, and else two digits that bring its peak under `top`."""
    ratio = min(max(top / peak, 1 / MAX_SCALE), MAX_SCALE)
    if 1 - 1e-9 <= ratio <= 2:
        return 1.0
    digit = 10.0 ** (math.floor(math.log10(ratio)) - 1)
    return math.floor(ratio / digit + 1e-9) * digit


def _peak(picture: Picture) -> float:
    return float(np.abs(picture.values).max()) or 1.0


@styled
def gallery(views: Views) -> Figure | None:
    """The inputs in one row and the outputs in the next, beside one colour bar."""
    outputs = output_pictures(views)
    # The scale is the ideal's, so that one noisy pixel does not darken every picture.
    inputs = input_pictures(views, _peak(outputs[0]) if outputs else None)
    rows = [inputs + outputs] if len(inputs + outputs) <= 3 else [inputs, outputs]
    if not rows[0]:
        return None
    height, top = _PITCH[1] * len(rows), _peak((outputs or inputs)[0])
    figure = Plot(figsize=(WIDTH, height))
    unit, unit_label = unit_for(np.array(top))
    scale = Normalize(-top / unit, top / unit)

    def place(left: float, down: float, width: float, tall: float) -> Axes:
        box = left / WIDTH, 1 - (down + tall) / height, width / WIDTH, tall / height
        return figure.add_axes(box)

    for down, row in enumerate(rows):
        for across, picture in enumerate(row):
            axes = place(0.05 + _PITCH[0] * across, 0.35 + _PITCH[1] * down, _CELL, _CELL)
            psnr = views.psnr if picture.title.startswith("Difference") else None
            _draw(axes, picture, picture.values * picture.gain / unit, scale, psnr)
    bar = place(3 * _PITCH[0] - 0.05, 0.35, 0.16, height - 0.65)
    extend = "max" if any(_peak(picture) > top for picture in outputs) else "neither"
    figure.colorbar(figure.axes[0].images[0], cax=bar, label=unit_label, extend=extend)
    return figure


def _draw(axes: Axes, picture: Picture, shown: Array, scale: Normalize, psnr: float | None) -> None:
    rows, columns = shown.shape
    # Pixels are square, unless that would leave a long picture too thin to see.
    aspect = min(max(rows / columns, 1 / MAX_ASPECT), MAX_ASPECT) * columns / rows
    axes.imshow(shown, cmap=SHADES, norm=scale, interpolation="none", aspect=aspect)
    caption = f"{rows} x {columns}"
    caption += f", shaded at {number(picture.gain, 2)} times" if picture.gain != 1 else ""
    caption += "" if psnr is None else f", PSNR {psnr:.1f} dB"
    axes.set(xticks=[], yticks=[], title=picture.title, anchor="NW")
    axes.set_xlabel(caption, color=MUTED, fontsize=9, loc="left")
    axes.spines[:].set(visible=True, color=MUTED)
    if max(rows, columns) <= MAX_WRITTEN:
        dust = 1e-12 * np.abs(picture.values).max()
        for (row, column), value in np.ndenumerate(picture.values):
            ink = "black" if abs(shown[row, column]) > 0.6 * (scale.vmax or 1) else "white"
            text = number(value if abs(value) > dust else 0, 2)
            axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=8)


def measured_png(views: Views) -> bytes | None:
    """The measured magnitudes in 8-bit grey, one pixel each: 0 is black, the largest is white."""
    if views.magnitudes is None:
        return None
    white = float(views.magnitudes.max())
    levels = np.rint(255 * (views.magnitudes / (white or 1))).astype(np.uint8)
    content, comment = io.BytesIO(), PngInfo()
    comment.add_text("white", repr(white))
    Image.fromarray(levels).save(content, "PNG", pnginfo=comment)
    return content.getvalue()
