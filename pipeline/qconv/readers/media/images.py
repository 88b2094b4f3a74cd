"""Decodes images to pixels: TIFF through tifffile, and the other formats through Pillow."""

import io
import itertools
import logging
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from qconv.classical.arrays import Array, Vector
from qconv.limits import MAX_IMAGE_PIXELS
from qconv.readers.formats import decoding, image_format
from qconv.readers.media.pixels import Pixels, check_shape, chosen_bands, pixel_values, resize_cure
from qconv.readers.request import ReadReport, ReadRequest
from qconv.readers.tables.saved import DROPS_ERRORS
from qconv.readers.tables.statements import is_missing_code

_GREY_MODES = ("1", "L", "LA", "La")
_ORIENTATION = 0x0112
"""The tag of EXIF and TIFF that says how the picture is turned. From 5 on it lies on its side."""
_GDAL_NODATA = 42113
_TURNED = "turned upright as its EXIF tag says"
_FRAMES = "it holds several frames, and only the first of the largest is read."
_CURE = "Save it again as PNG"

# tifffile logs each fault that it then raises, and a refusal is one message.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def read_image(content: bytes, request: ReadRequest, report: ReadReport) -> Vector:
    """Read an image as it is displayed, in its own units, resized if that is requested."""
    name = image_format(content)
    if request.dimensions == 1:
        raise ValueError(f"is a {name} image, and `dimensions` is 1. Remove that key")
    request.check_channels_last("an image", 2)
    pixels = (_decode_tiff if name == "TIFF" else _decode_with_pillow)(content, request, report)
    return pixel_values(pixels, request, report)


def _check_size(
    stored: tuple[int, int], turn: int, request: ReadRequest, pixel_bytes: int = 4
) -> None:
    rows, columns = stored[::-1] if turn in range(5, 9) else stored
    most = MAX_IMAGE_PIXELS * 4 // max(4, pixel_bytes)
    if rows * columns > most or max(stored) > 2**20:
        raise ValueError(
            f"has {rows} rows of {columns}, past the limit of {most:,} pixels that are ever "
            f"decoded. Shrink it in an image editor, and set {resize_cure(rows, columns, request)}"
        )
    check_shape(rows, columns, request)


def _decode_with_pillow(
    content: bytes, request: ReadRequest, report: ReadReport, frame: int = 0
) -> Pixels:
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
    if turn in range(2, 9):
        report.places.append(_TURNED)
    with decoding(f"a {name} image", _CURE):
        if name != "TIFF" and getattr(image, "is_animated", False):
            report.warn(_FRAMES)
        options: Any = image.tile[0].args if image.tile else ()
        # Pillow stretches the levels of a PGM or PPM file from its own most to 8 or 16 bits.
        most = options[1] if name == "PPM" and image.tile[0].codec_name != "raw" else None
        most = most if isinstance(most, int) else None
        is_deep_colour = image.mode in ("RGB", "RGBA", "LA") and (
            ";16B" in str(options) or (most or 0) > 255
        )
        if is_deep_colour and name in ("PNG", "PPM"):
            return _deep_colour(content, image, turn)
        _scale_transparency(image)
        ImageOps.exif_transpose(image, in_place=True)
    return _in_saved_units(pillow_pixels(image, most), image.info, report)


def _scale_transparency(image: Any) -> None:
    """Stretch the transparent level of a 2-bit or 4-bit grey PNG, as Pillow does its pixels."""
    packing = str(image.tile[0].args) if getattr(image, "tile", None) else ""
    top = {"L;2": 3, "L;4": 15}.get(packing, 0)
    if top and image.info.get("transparency", 255) <= top:
        image.info["transparency"] *= 255 // top


def _deep_colour(content: bytes, image: Any, turn: int) -> Pixels:
    """Decode a colour PNG or PPM of 16 bits, of which Pillow would keep 8."""
    import imagecodecs

    shape, tile = (image.height, image.width, -1), image.tile[0]
    if image.format == "PNG":
        levels = imagecodecs.png_decode(content)
    elif tile.codec_name == "ppm_plain":
        levels = np.array(re.sub(rb"#.*", b"", content[tile.offset :]).split()).astype(int)
    else:
        levels = np.frombuffer(content, ">u2", 3 * image.height * image.width, tile.offset)
    levels = _upright(levels.reshape(shape), turn)
    bands = 3 if levels.shape[2] > 2 else 1

    def strip(top: int, bottom: int) -> tuple[Array, Array | float]:
        part = levels[top:bottom]
        return part[..., :bands], part[..., bands] / 65535 if part.shape[2] > bands else 1.0

    return Pixels(levels.shape[0], levels.shape[1], strip)


def _upright(levels: Array, turn: int) -> Array:
    """Apply an EXIF orientation to an array by row and column."""
    levels = levels.swapaxes(0, 1) if turn in range(5, 9) else levels
    return levels[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1]


def _in_saved_units(pixels: Pixels, tags: Mapping[Any, Any], report: ReadReport) -> Pixels:
    """Map the levels of a PNG that qconv saved back to the values that its tags give."""
    try:
        black, white = float(tags["black"]), float(tags["white"])
    except (KeyError, ValueError):
        return pixels
    report.places.append(f"black is {black:.6g} and white is {white:.6g}")
    report.warn(f"{DROPS_ERRORS} They were also rounded to 256 levels.")

    def strip(top: int, bottom: int) -> tuple[Array, Array | float]:
        levels, opacity = pixels.strip(top, bottom)
        _refuse_missing(np.atleast_2d(opacity) == 0, top, "transparent, since it got no shots")
        return black + levels * ((white - black) / 255), 1.0

    return pixels._replace(strip=strip)


def _refuse_missing(is_missing: Array, top: int, reason: str) -> None:
    """Raise ValueError if any pixel is marked in this strip, which begins at row `top`."""
    if is_missing.any():
        row, column = np.argwhere(is_missing)[0]
        raise ValueError(
            f"the pixel at row {top + row}, column {column} (from 0) is missing: it is {reason}. "
            "Fill in the missing pixels, or crop the image to a part without them"
        )


def pillow_pixels(image: Any, most: int | None = None) -> Pixels:
    """Wrap a Pillow image. `most` is the file's top level, if Pillow has stretched the levels."""
    is_deep = image.mode.startswith(("I", "F"))
    _scale_transparency(image)

    def strip(top: int, bottom: int) -> tuple[Array, Array | float]:
        with decoding("an image", _CURE):
            part = image.crop((0, top, image.width, bottom))
            found = np.atleast_3d(part if is_deep else part.convert("RGBA"))
        levels = np.round(found * (most / (65535 if is_deep else 255))) if most else found
        if is_deep:
            return levels, found[..., 0] != image.info.get("transparency", math.nan)
        return levels[..., : 1 if image.mode in _GREY_MODES else 3], found[..., 3] / 255

    return Pixels(image.height, image.width, strip)


def _decode_tiff(content: bytes, request: ReadRequest, report: ReadReport) -> Pixels:
    import tifffile

    with decoding("a TIFF image", _CURE):
        file = tifffile.TiffFile(io.BytesIO(content))
        pages: list[Any] = list(itertools.islice(file.pages, 100))
        pages += [inner for outer in pages for inner in itertools.islice(outer.pages or (), 10)]
        whole = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
        page = max(whole, key=lambda page: page.imagelength * page.imagewidth)
        turn, depth = page.tags.valueof(_ORIENTATION, 1), page.bitspersample
        # ImageJ and others describe a whole stack in its first page, and write no more pages.
        is_stack = len(whole) > 1 or page.imagedepth > 1 or file.series[0].size > page.size
        masks = [own for own in pages if own.is_mask and own.shape == page.shape[:2]]
        declared = str(page.tags.valueof(_GDAL_NODATA, "nan")).strip("\0 ").replace(",", ".")
        no_data = float(declared or "nan")
    if is_stack:
        report.warn(_FRAMES)
    if len(pages) > len(whole):
        report.others.append(f"{len(pages) - len(whole)} preview(s)")
    # Pillow knows the other colour models, such as palettes, CMYK and a fax's single bits.
    if page.photometric > tifffile.PHOTOMETRIC.RGB or depth == 1:
        if page.is_subifd:
            raise ValueError(f"is a raw or layered TIFF image. {_CURE}")
        if np.max(depth) > 8 and page.photometric != tifffile.PHOTOMETRIC.PALETTE:
            report.warn("its 16-bit channels are read at 8 bits. Save it as RGB to keep them all.")
        return _decode_with_pillow(content, request, report, page.index)
    stored = (page.imagelength, page.imagewidth)
    largest = max(page.nbytes, math.prod(page.chunks))
    _check_size(stored, turn, request, largest // max(1, math.prod(stored)))
    with decoding("a TIFF image", _CURE):
        planes = page.asarray(squeeze=False)[:, 0]
        found = np.moveaxis(planes, 0, -1).reshape(*stored, -1)
        masked = [~mask.asarray().astype(bool) for mask in masks]
    if turn in range(2, 9):
        report.places.append(_TURNED)
    found = _upright(found, turn)
    for is_masked in masked:
        _refuse_missing(_upright(is_masked, turn), 0, "outside the file's mask")
    kind = found.dtype.kind
    white = 1 if kind in "fc" else 2 ** (int(np.max(depth)) - (kind == "i")) - 1
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        if kind != "u":
            raise ValueError("has 0 for white, and no level for black. Save it with 0 for black")
        report.places.append(f"inverted from {white}, since 0 is its white")
        no_data = white - no_data
        found[..., 0] = white - found[..., 0]
    extras = dict(enumerate(page.extrasamples, found.shape[2] - len(page.extrasamples)))
    alphas = [band for band, use in extras.items() if use != tifffile.EXTRASAMPLE.UNSPECIFIED]
    # An associated alpha has been multiplied into the levels already.
    fading = [band for band in alphas if extras[band] == tifffile.EXTRASAMPLE.UNASSALPHA]
    bands = [band for band in range(found.shape[2]) if band not in alphas]
    if not (request.columns or request.keeps_channels):
        if page.photometric != tifffile.PHOTOMETRIC.RGB and len(bands) > 1:
            raise ValueError(
                f"has {len(bands)} bands that are no colours. Pick one with `column: 0`, or keep "
                "all with `channel_axis: -1`"
            )
        report.others += [f"band {band}" for band in bands[3:]]
        bands = bands[:3]

    def strip(top: int, bottom: int) -> tuple[Array, Array | float]:
        levels = found[top:bottom, :, bands]
        if not math.isnan(no_data):
            used = is_missing_code(chosen_bands(levels, request), no_data)
            # A colour is missing only if all of it is, since one of its levels may be 0.
            marked = used.all(-1) if page.photometric == tifffile.PHOTOMETRIC.RGB else used.any(-1)
            _refuse_missing(np.asarray(marked), top, f"{declared}, the file's GDAL_NODATA")
        return levels, found[top:bottom, :, fading[0]] / white if fading else 1.0

    return Pixels(found.shape[0], found.shape[1], strip)
