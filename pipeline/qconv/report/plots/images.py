"""A two-dimensional job as pictures."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qconv.classical.arrays import Array
from qconv.report.plots import canvas
from qconv.report.plots.canvas import MUTED, WIDTH, Plot, styled
from qconv.report.text import number
from qconv.report.views import VISIBLE, Views, has_imaginary_part, peak_of

# These limits and lengths were set by eye.
MAX_WRITTEN = 5
"""A picture with no more rows and columns than this has its values written in it."""
MAX_SHARP = 256
"""A picture with more rows or columns than this is resampled, which keeps the page small."""
MAX_ASPECT, _IN_A_ROW = 4, 4
_RESPONSE, _RESPONSE_SIDE = "Frequency response", 48
_SIDES, _PITCH, _TEXT = (2.1, 1.5), 2.35, 0.9
"""In inches: a picture's side in each group, the step across, and the height of a row's text."""

Scale = tuple[float, float]
"""The values at the two ends of a colour bar."""
_Picture = tuple[str, Array, Scale]
"""A title, the values and their scale."""


def _scale_for(*arrays: Array | None) -> Scale:
    """From 0 if all values are positive, and else from minus to plus the first array's peak."""
    known = [array for array in arrays if array is not None] or [np.ones(1)]
    peak = peak_of(known[0]) or 1.0
    is_signed = any((array.real < -VISIBLE * peak).any() for array in known)
    return -peak * is_signed, peak


def is_colour(views: Views) -> bool:
    """Whether the job is a picture of three channels, which are shown as red, green and blue."""
    return views.is_image and dict(zip(views.axes, views.shape, strict=True)).get("channel") == 3


def _output_pictures(plane: Views) -> list[_Picture]:
    """The input, the exact and the measured output, and their difference, as far as known."""
    exact, measured = plane.exact, plane.measured
    # The scale is the exact output's, so that one noisy pixel does not dim every picture.
    scale = _scale_for(measured if exact is None else exact)
    sizes, half = "" if plane.is_signed else " magnitudes", (scale[1] - scale[0]) / 2
    pictures = [
        ("Input" + f": {plane.label}" * bool(plane.label), plane.signal, _scale_for(plane.signal)),
        (f"Exact{sizes}", exact, scale),
        (f"Measured{sizes}" if plane.mitigated_values is None else "Mitigated", measured, scale),
        ("Difference" + plane.score, plane.difference, (-half, half)),
    ]
    return [(title, values, scale) for title, values, scale in pictures if values is not None]


def _kernel_pictures(views: Views, first_plane: Views) -> list[_Picture]:
    """The kernels with their frequency responses, and the inputs as a lossy circuit has them."""
    applied = _scale_for(views.kernel if views.inverse is None else views.inverse, views.applied)
    pictures = [("Input as loaded", first_plane.loaded, _scale_for(first_plane.signal))]
    named = {f" {i}": taps for i, taps in enumerate(views.bank[: canvas.MAX_PLANES])}
    for index, taps in (named or {"": views.kernel}).items():
        if taps is not None:
            is_applied = not named and views.inverse is None
            gains = _gains(np.atleast_2d(taps))
            pictures.append((f"Kernel{index}", taps, applied if is_applied else _scale_for(taps)))
            pictures.append((_RESPONSE, gains, _scale_for(gains)))
    pictures += [("Its inverse", views.inverse, applied), ("As applied", views.applied, applied)]
    return [(title, values, scale) for title, values, scale in pictures if values is not None]


def _gains(taps: Array) -> Array:
    """A kernel's gain at each spatial frequency, with zero frequency in the middle."""
    shape = np.maximum(taps.shape, _RESPONSE_SIDE)
    return np.fft.fftshift(np.abs(np.fft.fft2(taps, shape.tolist())))


@styled
def gallery(views: Views) -> Figure | None:
    """A row of input, exact, measured and difference for each plane, over the kernels."""
    planes = views.planes(keep_channels=is_colour(views))[: canvas.MAX_PLANES]
    groups = [(_SIDES[0], _output_pictures(plane)) for plane in planes]
    others = _kernel_pictures(views, planes[0])
    if len(groups) == 1 and len(groups[0][1] + others) <= _IN_A_ROW:
        groups[0][1].extend(others)
    else:
        groups += [(_SIDES[1], others[i : i + _IN_A_ROW]) for i in range(0, len(others), _IN_A_ROW)]
    rows = [
        (side, suffix, part, group)
        for side, group in groups
        if group
        for suffix, part in canvas.parts(has_imaginary_part(*(v for _, v, _ in group))).items()
    ]
    if not rows:
        return None
    bottom = sum(side + _TEXT for side, *_ in rows)
    figure = Plot(figsize=(WIDTH, bottom))
    for side, suffix, part, group in rows:
        bottom -= side + _TEXT
        for across, (title, values, scale) in enumerate(group):
            square = 0.12 + _PITCH * across, bottom + 0.55, side
            scale = (-scale[1], scale[1]) if suffix == canvas.IMAGINARY else scale
            if title == _RESPONSE and suffix == canvas.IMAGINARY:
                continue
            if suffix and title != _RESPONSE:
                title = title.partition(", SNR")[0] + suffix.removesuffix(" part")
            _draw(figure, square, title, part(np.atleast_2d(values)), scale)
    return figure


def _draw(
    figure: Figure, square: tuple[float, ...], title: str, values: Array, scale: Scale
) -> None:
    """One picture over its colour bar. `square` is its left, bottom and side, in inches."""
    (left, bottom, side), page = square, np.tile(figure.get_size_inches(), 2)
    axes = figure.add_axes(tuple([left, bottom, side, side] / page))
    bar = figure.add_axes(tuple([left, bottom - 0.14, side, 0.08] / page))
    (rows, columns), (unit, unit_label) = values.shape[:2], canvas.unit_for(np.array(scale))
    in_colour = values.ndim == 3
    palette = "RdBu_r" if scale[0] and not in_colour else "gray"
    shades = colormaps[palette].with_extremes(bad=canvas.MISSING)
    image = axes.imshow(
        _colours(values, scale) if in_colour else values / unit,
        cmap=shades,
        clim=(scale[0] / unit, scale[1] / unit),
        interpolation="none" if max(rows, columns) <= MAX_SHARP else "antialiased",
        # Pixels are square, unless that would leave a long picture too thin to see.
        aspect=min(max(rows / columns, 1 / MAX_ASPECT), MAX_ASPECT) * columns / rows,
    )
    axes.set(xticks=[], yticks=[], anchor="SW")
    axes.spines[:].set(visible=True, color=MUTED)
    axes.set_title(title, fontsize=9.5)
    figure.colorbar(image, bar, orientation="horizontal", ticks=MaxNLocator(4))
    bar.tick_params(labelsize=8, length=2, pad=1)
    caption = [
        "±0.5 cycles per pixel"
        if title == _RESPONSE
        else f"{rows} x {columns}" + " x 3" * in_colour,
        unit_label,
        "yellow is missing" * bool(np.isnan(values).any()),
    ]
    bar.set_xlabel(", ".join(filter(None, caption)), color=MUTED, size=8, loc="left", labelpad=1)
    if max(rows, columns) <= MAX_WRITTEN and not in_colour:
        for (row, column), value in np.ndenumerate(np.nan_to_num(values, nan=np.inf)):
            is_light = sum(shades(image.norm(value / unit))[:3]) > 1.5
            text = number(value / unit if abs(value) > 1e-9 * scale[1] else 0, 2)
            style = {"color": "black" if is_light else "white", "size": 8}
            axes.text(column, row, text.replace("inf", ""), style, ha="center", va="center")


def _colours(values: Array, scale: Scale) -> Array:
    """Three channels as red, green and blue, each from 0 to 1 over `scale`."""
    levels = np.clip((values - scale[0]) / (scale[1] - scale[0]), 0, 1)
    return np.where(np.isnan(levels).any(axis=2, keepdims=True), to_rgb(canvas.MISSING), levels)
