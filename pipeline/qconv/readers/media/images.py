"""Images as grey levels or colour channels: TIFF through tifffile, others through Pillow."""

import io
import itertools
import logging
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qconv.classical.arrays import Array, Vector, bits_for
from qconv.limits import MAX_IMAGE_PIXELS, MAX_TILED_VALUES, MAX_VECTOR_N
from qconv.readers.arrays import as_values
from qconv.readers.formats import decoding, image_format
from qconv.readers.request import MAX_VALUES, NO_NUMBERS, TILES_CURE, ReadReport, ReadRequest
from qconv.spelling import quoted

_COLOURS = {"red": "0", "r": "0", "green": "1", "g": "1", "blue": "2", "b": "2"}
_GREY_MODES = ("1", "L", "LA", "La")
_LUMA = np.array([299.0, 587.0, 114.0])
"""ITU-R BT.601, in thousandths, so that a grey pixel keeps its value exactly."""
_STRIP_PIXELS = 2**20
"""Converted at a time, so that a large image is never copied. A judgement: about 50 MB."""
_ORIENTATION = 0x0112
"""The tag of EXIF and TIFF that says how the picture is turned. From 5 on it lies on its side."""
_TURNED = "turned upright as its EXIF tag says"
_FRAMES = "it holds several frames, and only the first of the largest is read."
_CURE = "Save it again as PNG"

# tifffile logs each fault that it then raises, and a refusal is one message.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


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


def read_image(content: bytes, request: ReadRequest, report: ReadReport) -> Vector:
    """The image as it is shown, in grey levels of its own units, resized if that is asked for."""
    name = image_format(content)
    if request.dimensions == 1:
        raise ValueError(f"is a {name} image, and `dimensions` is 1. Remove that key")
    request.check_channels_last("an image", 2)
    pixels = (_by_tifffile if name == "TIFF" else _by_pillow)(content, request, report)
    return pixel_values(pixels, request, report)


def _check_size(
    stored: tuple[int, int], turn: int, request: ReadRequest, pixel_bytes: int = 4
) -> None:
    rows, columns = stored[::-1] if turn in range(5, 9) else stored
    most = MAX_IMAGE_PIXELS * 4 // max(4, pixel_bytes)
    if rows * columns > most or max(stored) > 2**20:
        raise ValueError(
            f"has {rows} rows of {columns}, past the limit of {most:,} pixels that are ever "
            f"decoded. Shrink it in an image editor, and set {_fitting(rows, columns, request)}"
        )
    _check_shape(rows, columns, request)


def _by_pillow(content: bytes, request: ReadRequest, report: ReadReport, frame: int = 0) -> Pixels:
    from PIL import Image, ImageOps

    Image.init()
    name = image_format(content) or ""
    with decoding(f"a {name} image", _CURE):
        # Image.open refuses a huge image without its size, which the cure needs.
        image = Image.OPEN[name][0](io.BytesIO(content), "")
        image.seek(frame)
        # PNG's own getexif would decode the pixels.
        turn = Image.Image.getexif(image).get(_ORIENTATION, 1)
    # Pillow gives a TIFF's size upright already.
    _check_size((image.height, image.width), 1 if name == "TIFF" else turn, request)
    with decoding(f"a {name} image", _CURE):
        if name != "TIFF" and getattr(image, "is_animated", False):
            report.warn(_FRAMES)
        options: Any = image.tile[0].args if image.tile else ()
        # Pillow stretches the levels of a PGM or PPM file from its own most to 8 or 16 bits.
        most = options[1] if name == "PPM" and image.tile[0].codec_name != "raw" else None
        most = most if isinstance(most, int) else None
        if image.mode in ("RGB", "RGBA", "LA") and (";16B" in str(options) or (most or 0) > 255):
            report.warn("its 16-bit channels are read at 8 bits. Save it as TIFF to keep them all.")
            most = None
        ImageOps.exif_transpose(image, in_place=True)
    if turn in range(2, 9):
        report.places.append(_TURNED)
    return pillow_pixels(image, most)


def pillow_pixels(image: Any, most: int | None = None) -> Pixels:
    """A Pillow image's pixels. `most` is the top level, if Pillow has stretched the levels."""
    is_deep = image.mode.startswith(("I", "F"))

    def strip(top: int, bottom: int) -> tuple[Array, Array | float]:
        with decoding("an image", _CURE):
            part = image.crop((0, top, image.width, bottom))
            found = np.atleast_3d(part if is_deep else part.convert("RGBA"))
        levels = np.round(found * (most / (65535 if is_deep else 255))) if most else found
        if is_deep:
            return levels, found[..., 0] != image.info.get("transparency", math.nan)
        return levels[..., : 1 if image.mode in _GREY_MODES else 3], found[..., 3] / 255

    return Pixels(image.height, image.width, strip)


def _by_tifffile(content: bytes, request: ReadRequest, report: ReadReport) -> Pixels:
    import tifffile

    with decoding("a TIFF image", _CURE):
        file = tifffile.TiffFile(io.BytesIO(content))
        pages: list[Any] = list(itertools.islice(file.pages, 100))
        pages += [inner for outer in pages for inner in itertools.islice(outer.pages or (), 10)]
        whole = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
        page = max(whole, key=lambda page: page.imagelength * page.imagewidth)
        turn, depth = page.tags.valueof(_ORIENTATION, 1), page.bitspersample
    if len(whole) > 1 or page.imagedepth > 1:
        report.warn(_FRAMES)
    if len(pages) > len(whole):
        report.others.append(f"{len(pages) - len(whole)} preview(s)")
    # Pillow knows the other colour models, such as palettes, CMYK and a fax's single bits.
    if page.photometric > tifffile.PHOTOMETRIC.RGB or depth == 1:
        if page.is_subifd:
            raise ValueError(f"is a raw or layered TIFF image. {_CURE}")
        return _by_pillow(content, request, report, page.index)
    stored = (page.imagelength, page.imagewidth)
    largest = max(page.nbytes, math.prod(page.chunks))
    _check_size(stored, turn, request, largest // max(1, math.prod(stored)))
    with decoding("a TIFF image", _CURE):
        planes = page.asarray(squeeze=False)[:, 0]
        found = np.moveaxis(planes, 0, -1).reshape(*stored, -1)
    if turn in range(2, 9):
        report.places.append(_TURNED)
        found = found.swapaxes(0, 1) if turn > 4 else found
        found = found[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1]
    kind = found.dtype.kind
    white = 1 if kind in "fc" else 2 ** (int(np.max(depth)) - (kind == "i")) - 1
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        if kind != "u":
            raise ValueError("has 0 for white, and no level for black. Save it with 0 for black")
        report.places.append(f"inverted from {white}, since 0 is its white")
        found[..., 0] = white - found[..., 0]
    extra = page.extrasamples[-1] if page.extrasamples else tifffile.EXTRASAMPLE.UNSPECIFIED
    is_colour = page.photometric == tifffile.PHOTOMETRIC.RGB
    bands = 3 if is_colour and not request.columns else found.shape[2] - bool(extra)
    if bands > 1 and not (is_colour or request.columns or request.keeps_channels):
        raise ValueError(f"has {bands} bands that are no colours. Pick one with `column: 0`")

    def strip(top: int, bottom: int) -> tuple[Array, Array | float]:
        # An associated alpha has been multiplied into the levels already.
        fades = extra == tifffile.EXTRASAMPLE.UNASSALPHA
        return found[top:bottom, :, :bands], found[top:bottom, :, -1] / white if fades else 1.0

    return Pixels(found.shape[0], found.shape[1], strip)


def _fits(rows: int, columns: int, request: ReadRequest) -> bool:
    if request.tiled:
        return rows * columns <= MAX_TILED_VALUES
    return bits_for(rows) + bits_for(columns) <= MAX_VECTOR_N


def _fitting(rows: int, columns: int, request: ReadRequest) -> str:
    """The cure for a large image: the largest `resize` that keeps its proportions."""
    longest = max(rows, columns)
    sides = range(min(longest, MAX_VALUES), 0, -1)
    sizes = ([max(1, round(own * side / longest)) for own in (rows, columns)] for side in sides)
    return f"`resize: {next(s for s in sizes if _fits(s[0], s[1], request))}` or less"


def _check_shape(rows: int, columns: int, request: ReadRequest) -> None:
    """Raise ValueError if an image of this shape is empty, or past the limit after `resize`."""
    if request.start is not None or request.length is not None:
        raise ValueError("`start` and `length` cut a vector, and this has two axes. Use `resize`")
    if not rows * columns:
        raise ValueError(NO_NUMBERS)
    shape = request.resize or (rows, columns)
    if not _fits(*shape, request):
        said = f"{'would have' if request.resize else 'has'} {shape[0]} rows of {shape[1]}, and"
        cure = f"Set {_fitting(rows, columns, request)}"
        if request.tiled:
            raise ValueError(f"{said} the limit is {MAX_TILED_VALUES:,} values. {cure}")
        raise ValueError(
            f"{said} with each side padded to a power of two the limit is {MAX_VALUES:,} values. "
            f"{cure}. {TILES_CURE}"
        )


def pixel_values(pixels: Pixels, request: ReadRequest, report: ReadReport) -> Vector:
    """Return the grey levels, or the channels on a last axis. `resize` averages over areas."""
    rows, columns = pixels[:2]
    _check_shape(rows, columns, request)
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


def _bands(
    levels: Array, opacity: Array | float, request: ReadRequest, report: ReadReport
) -> Array:
    """Return the requested bands of a strip, or one band of grey, laid over black."""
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
    """How much of each old pixel lies in each new one, as whole numbers that sum to `old`."""
    from scipy.sparse import csc_array

    edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
    overlaps = np.diff(edges).astype(float)
    return csc_array((overlaps, (edges[:-1] // old, edges[:-1] // new)), shape=(new, old))
