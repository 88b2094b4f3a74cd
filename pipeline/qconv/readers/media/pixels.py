"""Turns pixels into values: it picks bands or mixes them to grey, applies alpha, and resizes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qconv.classical.arrays import Array, Vector, bits_for
from qconv.limits import MAX_TILED_VALUES, MAX_VECTOR_N
from qconv.readers.arrays import as_values
from qconv.readers.request import MAX_VALUES, NO_NUMBERS, TILES_CURE, ReadReport, ReadRequest
from qconv.spelling import quoted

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
    """Returns a range of rows as levels by row, column and band, and as opacity from 0 to 1."""

    @classmethod
    def of(cls, levels: Array) -> "Pixels":
        """An opaque image, from an array by row, column and band."""
        return cls(len(levels), levels.shape[1], lambda top, bottom: (levels[top:bottom], 1.0))


def _fits(rows: int, columns: int, request: ReadRequest) -> bool:
    if request.tiled:
        return rows * columns <= MAX_TILED_VALUES
    return bits_for(rows) + bits_for(columns) <= MAX_VECTOR_N


def resize_cure(rows: int, columns: int, request: ReadRequest) -> str:
    """Return advice with the largest `resize` that fits and keeps the image's proportions."""
    longest = max(rows, columns)
    sides = range(min(longest, MAX_VALUES), 0, -1)
    sizes = ([max(1, round(own * side / longest)) for own in (rows, columns)] for side in sides)
    return f"`resize: {next(s for s in sizes if _fits(s[0], s[1], request))}` or less"


def check_shape(rows: int, columns: int, request: ReadRequest) -> None:
    """Raise ValueError if an image of this shape is empty, or past the limit after `resize`."""
    if request.start is not None or request.length is not None:
        raise ValueError("`start` and `length` cut a vector, and this has two axes. Use `resize`")
    if not rows * columns:
        raise ValueError(NO_NUMBERS)
    shape = request.resize or (rows, columns)
    if not _fits(*shape, request):
        said = f"{'would have' if request.resize else 'has'} {shape[0]} rows of {shape[1]}, and"
        cure = f"Set {resize_cure(rows, columns, request)}"
        if request.tiled:
            raise ValueError(f"{said} the limit is {MAX_TILED_VALUES:,} values. {cure}")
        raise ValueError(
            f"{said} with each side padded to a power of two the limit is {MAX_VALUES:,} values. "
            f"{cure}. {TILES_CURE}"
        )


def pixel_values(pixels: Pixels, request: ReadRequest, report: ReadReport) -> Vector:
    """Return the grey levels, or the channels on a last axis. `resize` averages over areas."""
    rows, columns = pixels[:2]
    check_shape(rows, columns, request)
    target = request.resize or (rows, columns)
    step = max(1, _STRIP_PIXELS // max(columns, target[1]))
    tops = range(0, rows, step)
    strips = (_bands(*pixels.strip(top, min(top + step, rows)), request, report) for top in tops)
    report.places += [f"channel {name}" for name in request.columns]
    if request.resize:
        report.places.append(f"resized from {rows} x {columns}")
        down, across = _overlaps(rows, target[0]), _overlaps(columns, target[1])
        total = sum(
            np.dstack([down[:, top : top + step] @ (across @ band).T for band in strip.T])
            for top, strip in zip(tops, strips, strict=True)
        )
        bands = np.asarray(total) / (rows * columns)
    else:
        bands = np.vstack(list(strips))
    return as_values(bands if request.keeps_channels else bands[..., 0])


def chosen_bands(levels: Array, request: ReadRequest) -> Array:
    """Return the bands that `column` names, or all of them."""
    if request.columns:
        known = [str(band) for band in range(max(3, levels.shape[2]))]
        bands = [_COLOURS.get(name.lower(), name) for name in request.columns]
        for name, band in zip(request.columns, bands, strict=True):
            if band not in known:
                raise ValueError(
                    f"has no channel {quoted(name)}. Use red, green, blue or a position"
                )
        if len(bands) > 1 and not request.keeps_channels:
            raise ValueError("gives one channel at a time. Name one, or set `channel_axis: -1`")
        levels = levels[..., [min(int(band), levels.shape[2] - 1) for band in bands]]
    return levels


def _bands(
    levels: Array, opacity: Array | float, request: ReadRequest, report: ReadReport
) -> Array:
    """Return the requested bands of a strip, or one band of grey, laid over black."""
    levels = chosen_bands(levels, request)
    if not request.keeps_channels:
        if (levels != levels[..., :1]).any() and levels.shape[2] > 1:
            keep = " `channel_axis: -1` keeps the colours." * (request.role == "signal")
            report.warn(
                f"its colour is turned to grey, as 0.299 red + 0.587 green + 0.114 blue.{keep}"
            )
            levels = levels @ _LUMA[:, None] / 1000
        levels = levels[..., :1]
    if np.any(opacity < 1):
        report.warn("it has transparent pixels, which are laid over black by their alpha.")
    return np.asarray(levels * np.atleast_3d(np.asarray(opacity, float)))


def _overlaps(old: int, new: int) -> Any:
    """Return a sparse matrix of the overlap of each new pixel with each old one, times `new`."""
    from scipy.sparse import csc_array

    edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
    overlaps = np.diff(edges).astype(float)
    return csc_array((overlaps, (edges[:-1] // old, edges[:-1] // new)), shape=(new, old))
