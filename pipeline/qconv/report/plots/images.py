"""A two-dimensional job as pictures."""

import numpy as np
from matplotlib import colormaps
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
MAX_ASPECT = 4
_SIDES, _PITCH, _TEXT = (2.1, 1.5), 2.35, 0.9
"""In inches: a picture's side in each group, the step across, and the height of a row's text."""

Scale = tuple[float, float]
"""The values at the two ends of a colour bar."""


def _scale_for(*arrays: Array | None) -> Scale:
    """From 0 if all values are positive, and else from minus to plus the first array's peak."""
    known = [array for array in arrays if array is not None] or [np.ones(1)]
    peak = peak_of(known[0]) or 1.0
    is_signed = any((array.real < -VISIBLE * peak).any() for array in known)
    return -peak * is_signed, peak


@styled
def gallery(views: Views) -> Figure | None:
    """Input, exact, measured and difference in a row, over the kernel and any lossy inputs."""
    exact, measured = views.exact, views.measured
    # The scale is the exact output's, so that one noisy pixel does not dim every picture.
    output, signal = _scale_for(measured if exact is None else exact), _scale_for(views.signal)
    applied = _scale_for(views.kernel if views.inverse is None else views.inverse, views.applied)
    sizes, half = "" if views.is_signed else " magnitudes", (output[1] - output[0]) / 2
    first = [
        ("Input", views.signal, signal),
        (f"Exact{sizes}", exact, output),
        (f"Measured{sizes}" if views.mitigated_values is None else "Mitigated", measured, output),
        ("Difference", views.difference, (-half, half)),
    ]
    second = [
        ("Input as loaded", views.loaded, signal),
        ("Kernel", views.kernel, applied if views.inverse is None else _scale_for(views.kernel)),
        ("Its inverse", views.inverse, applied),
        ("As applied", views.applied, applied),
    ]
    groups = [[(t, v, s) for t, v, s in row if v is not None] for row in (first, second)]
    if len(groups[0] + groups[1]) <= len(first):
        groups = [groups[0] + groups[1]]
    rows = [
        (side, suffix, part, group)
        for side, group in zip(_SIDES, groups, strict=False)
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
            remark = suffix.removesuffix(" part") or views.score * (title == "Difference")
            _draw(figure, square, title + remark, part(np.atleast_2d(values)), scale)
    return figure


def _draw(
    figure: Figure, square: tuple[float, ...], title: str, values: Array, scale: Scale
) -> None:
    """One picture over its colour bar. `square` is its left, bottom and side, in inches."""
    (left, bottom, side), page = square, np.tile(figure.get_size_inches(), 2)
    axes = figure.add_axes(tuple([left, bottom, side, side] / page))
    bar = figure.add_axes(tuple([left, bottom - 0.14, side, 0.08] / page))
    (rows, columns), (unit, unit_label) = values.shape, canvas.unit_for(np.array(scale))
    shades = colormaps["RdBu_r" if scale[0] else "gray"].with_extremes(bad=canvas.MISSING)
    image = axes.imshow(
        values / unit,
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
        f"{rows} x {columns}",
        unit_label,
        "yellow is missing" * bool(np.isnan(values).any()),
    ]
    bar.set_xlabel(", ".join(filter(None, caption)), color=MUTED, size=8, loc="left", labelpad=1)
    if max(rows, columns) <= MAX_WRITTEN:
        for (row, column), value in np.ndenumerate(np.nan_to_num(values, nan=np.inf)):
            is_light = sum(shades(image.norm(value / unit))[:3]) > 1.5
            text = number(value / unit if abs(value) > 1e-9 * scale[1] else 0, 2)
            style = {"color": "black" if is_light else "white", "size": 8}
            axes.text(column, row, text.replace("inf", ""), style, ha="center", va="center")
