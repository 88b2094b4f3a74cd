"""Images as grey levels: TIFF through tifffile, the others through Pillow."""

import io
import itertools
import logging
import math
from typing import Any

import numpy as np

from qconv.classical.arrays import Vector
from qconv.limits import MAX_IMAGE_PIXELS
from qconv.readers.formats import image_format
from qconv.readers.media.pixels import Pixels, check_shape, fitting, grey_levels
from qconv.readers.request import Ledger, Request
from qconv.readers.tables.cells import Array
from qconv.readers.text import decoding

_ORIENTATION = 0x0112
"""The tag of EXIF and TIFF that says how the picture is turned. From 5 on it lies on its side."""
_TURNED = "turned upright as its EXIF tag says"
_FRAMES = "it holds several frames, and only the first of the largest is read."
_CURE = "Save it again as PNG"

# tifffile logs each fault that it then raises, and a refusal is one message.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def read_image(content: bytes, request: Request, ledger: Ledger) -> Vector:
    """The image as it is shown, in grey levels of its own units, resized if that is asked for."""
    name = image_format(content)
    if request.dimensions == 1:
        raise ValueError(f"is a {name} image, and `dimensions` is 1. Remove that key")
    pixels = (_by_tifffile if name == "TIFF" else _by_pillow)(content, request, ledger)
    return grey_levels(pixels, request, ledger)


def _check_size(stored: tuple[int, int], turn: int, request: Request, pixel_bytes: int = 4) -> None:
    rows, columns = stored[::-1] if turn in range(5, 9) else stored
    most = MAX_IMAGE_PIXELS * 4 // max(4, pixel_bytes)
    if rows * columns > most or max(stored) > 2**20:
        raise ValueError(
            f"has {rows} rows of {columns}, past the limit of {most:,} pixels that are ever "
            f"decoded. Shrink it in an image editor, and then set {fitting(rows, columns, request)}"
        )
    check_shape(rows, columns, request)


def _by_pillow(content: bytes, request: Request, ledger: Ledger, frame: int = 0) -> Pixels:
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
            ledger.warn(_FRAMES)
        options: Any = image.tile[0].args if image.tile else ()
        # Pillow stretches the levels of a PGM or PPM file from its own most to 8 or 16 bits.
        most = options[1] if name == "PPM" and image.tile[0].codec_name != "raw" else None
        most = most if isinstance(most, int) else None
        if image.mode in ("RGB", "RGBA", "LA") and (";16B" in str(options) or (most or 0) > 255):
            ledger.warn("its 16-bit channels are read at 8 bits. Save it as TIFF to keep them all.")
            most = None
        ImageOps.exif_transpose(image, in_place=True)
    if turn in range(2, 9):
        ledger.places.append(_TURNED)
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
        return levels[..., :3], found[..., 3] / 255

    return Pixels(image.height, image.width, strip)


def _by_tifffile(content: bytes, request: Request, ledger: Ledger) -> Pixels:
    import tifffile

    with decoding("a TIFF image", _CURE):
        file = tifffile.TiffFile(io.BytesIO(content))
        pages: list[Any] = list(itertools.islice(file.pages, 100))
        pages += [inner for outer in pages for inner in itertools.islice(outer.pages or (), 10)]
        whole = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
        page = max(whole, key=lambda page: page.imagelength * page.imagewidth)
        turn, depth = page.tags.valueof(_ORIENTATION, 1), page.bitspersample
    if len(whole) > 1 or page.imagedepth > 1:
        ledger.warn(_FRAMES)
    if len(pages) > len(whole):
        ledger.others.append(f"{len(pages) - len(whole)} preview(s)")
    # Pillow knows the other colour models, such as palettes, CMYK and a fax's single bits.
    if page.photometric > tifffile.PHOTOMETRIC.RGB or depth == 1:
        if page.is_subifd:
            raise ValueError(f"is a raw or layered TIFF image. {_CURE}")
        return _by_pillow(content, request, ledger, page.index)
    stored = (page.imagelength, page.imagewidth)
    largest = max(page.nbytes, math.prod(page.chunks))
    _check_size(stored, turn, request, largest // max(1, math.prod(stored)))
    with decoding("a TIFF image", _CURE):
        planes = page.asarray(squeeze=False)[:, 0]
        found = np.moveaxis(planes, 0, -1).reshape(*stored, -1)
    if turn in range(2, 9):
        ledger.places.append(_TURNED)
        found = found.swapaxes(0, 1) if turn > 4 else found
        found = found[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1]
    white = (
        1 if found.dtype.kind in "fc" else 2 ** (int(np.max(depth)) - (found.dtype.kind == "i")) - 1
    )
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        if found.dtype.kind != "u":
            raise ValueError("has 0 for white, and no level for black. Save it with 0 for black")
        ledger.places.append(f"inverted from {white}, since 0 is its white")
        found[..., 0] = white - found[..., 0]
    extra = page.extrasamples[-1] if page.extrasamples else tifffile.EXTRASAMPLE.UNSPECIFIED
    is_colour = page.photometric == tifffile.PHOTOMETRIC.RGB
    bands = 3 if is_colour and not request.columns else found.shape[2] - bool(extra)
    if bands > 1 and not (is_colour or request.columns):
        raise ValueError(f"has {bands} bands that are no colours. Pick one with `column: 0`")

    def strip(top: int, bottom: int) -> tuple[Array, Array | float]:
        # An associated alpha has been multiplied into the levels already.
        fades = extra == tifffile.EXTRASAMPLE.UNASSALPHA
        return found[top:bottom, :, :bands], found[top:bottom, :, -1] / white if fades else 1.0

    return Pixels(found.shape[0], found.shape[1], strip)
