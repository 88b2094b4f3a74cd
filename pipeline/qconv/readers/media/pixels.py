"""The pixels of an image or a matrix as one grey level each, resized by area."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qconv.classical.arrays import Vector, bits_for
from qconv.limits import MAX_TILED_VALUES, MAX_VECTOR_N
from qconv.readers.arrays import as_values
from qconv.readers.request import MAX_VALUES, NO_NUMBERS, TILES_CURE, Ledger, Request
from qconv.readers.tables.cells import Array
from qconv.readers.text import quoted

_COLOURS = {"red": "0", "r": "0", "green": "1", "g": "1", "blue": "2", "b": "2"}
_LUMA = np.array([299.0, 587.0, 114.0])
"""ITU-R BT.601, in thousandths, so that a grey pixel keeps its value exactly."""
_STRIP_PIXELS = 2**20
"""Converted at a time, so that a large image is never copied. A judgement: about 50 MB."""


class Pixels(NamedTuple):
    """An image that is read in strips of rows."""

    rows: int
    columns: int
    strip: Callable[[int, int], tuple[Array, Array | float]]
    """For the rows from one index up to another: levels by row, column and band, and opacity."""


def _fits(rows: int, columns: int, request: Request) -> bool:
    if request.tiled:
        return rows * columns <= MAX_TILED_VALUES
    return bits_for(rows) + bits_for(columns) <= MAX_VECTOR_N


def fitting(rows: int, columns: int, request: Request) -> str:
    """The cure for a large image: the largest `resize` that keeps its proportions."""
    longest = max(rows, columns)
    sides = range(min(longest, MAX_VALUES), 0, -1)
    sizes = ([max(1, round(own * side / longest)) for own in (rows, columns)] for side in sides)
    return f"`resize: {next(s for s in sizes if _fits(s[0], s[1], request))}` or less"


def check_shape(rows: int, columns: int, request: Request) -> None:
    """Raise ValueError if an image of this shape is empty, or past the limit after `resize`."""
    if request.start is not None or request.length is not None:
        raise ValueError("`start` and `length` cut a vector, and this has two axes. Use `resize`")
    if not rows * columns:
        raise ValueError(NO_NUMBERS)
    shape = request.resize or (rows, columns)
    if not _fits(*shape, request):
        said = f"{'would have' if request.resize else 'has'} {shape[0]} rows of {shape[1]}, and"
        cure = f"Set {fitting(rows, columns, request)}"
        if request.tiled:
            raise ValueError(f"{said} the limit is {MAX_TILED_VALUES:,} values. {cure}")
        raise ValueError(
            f"{said} with each side padded to a power of two the limit is {MAX_VALUES:,} values. "
            f"{cure}. {TILES_CURE}"
        )


def grey_levels(pixels: Pixels, request: Request, ledger: Ledger) -> Vector:
    """One value for each pixel, or for each of `resize`: the mean of the area that it covers."""
    rows, columns = pixels[:2]
    target = request.resize or (rows, columns)
    step = max(1, _STRIP_PIXELS // max(columns, target[1]))
    tops = range(0, rows, step)
    strips = (_grey(*pixels.strip(top, min(top + step, rows)), request, ledger) for top in tops)
    ledger.places += [f"channel {name}" for name in request.columns]
    if not request.resize:
        return as_values(np.vstack(list(strips)))
    ledger.places.append(f"resized from {rows} x {columns}")
    down, across = _shares(rows, target[0]), _shares(columns, target[1])
    parts = zip(tops, strips, strict=True)
    total = sum(down[:, top : top + step] @ (across @ strip.T).T for top, strip in parts)
    return as_values(np.asarray(total) / (rows * columns))


def _grey(levels: Array, opacity: Array | float, request: Request, ledger: Ledger) -> Array:
    if request.columns:
        name = request.columns[-1]
        band = _COLOURS.get(name.lower(), name)
        if len(request.columns) > 1 or band not in map(str, range(max(3, levels.shape[2]))):
            raise ValueError(f"has no channel {quoted(name)}. Use red, green, blue or a position")
        levels = levels[..., min(int(band), levels.shape[2] - 1), None]
    if levels.shape[2] > 1 and (levels != levels[..., :1]).any():
        ledger.warn("its colour is turned to grey, as 0.299 red + 0.587 green + 0.114 blue.")
        levels = levels @ _LUMA[:, None] / 1000
    if np.any(opacity < 1):
        ledger.warn("it has transparent pixels, which are laid over black by their alpha.")
    return np.asarray(levels[..., 0] * np.asarray(opacity, float))


def _shares(old: int, new: int) -> Any:
    """How much of each old pixel lies in each new one, as whole numbers that sum to `old`."""
    from scipy.sparse import csc_array

    edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
    overlaps = np.diff(edges).astype(float)
    return csc_array((overlaps, (edges[:-1] // old, edges[:-1] // new)), shape=(new, old))
