"""PNG, JPEG and TIFF images as grey values, through Pillow, and resizing by area."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from qconv.limits import MAX_IMAGE_PIXELS, MAX_TILED_VALUES, MAX_VECTOR_N
from qconv.readers.arrays import Array
from qconv.readers.lists import TILES_CURE
from qconv.readers.request import Ledger, Request
from qconv.readers.text import quoted

ImageSize = tuple[int, int]
_SIGNATURES = {b"\x89PNG": "PNG", b"\xff\xd8\xff": "JPEG"} | dict.fromkeys(
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "TIFF"
)
_CHANNELS = {"red": 0, "r": 0, "0": 0, "green": 1, "g": 1, "1": 1, "blue": 2, "b": 2, "2": 2}
_LUMA = np.array([299, 587, 114])
"""ITU-R BT.601, in thousandths, so that a grey pixel keeps its value exactly."""
_ORIENTATION = 0x0112
_STRIP_PIXELS = 2**20


def image_format(content: bytes) -> str | None:
    """PNG, JPEG or TIFF, from a file's first bytes."""
    return next((name for mark, name in _SIGNATURES.items() if content.startswith(mark)), None)


def _fits(shape: ImageSize) -> bool:
    return sum((side - 1).bit_length() for side in shape) <= MAX_VECTOR_N


def _largest_fit(shape: ImageSize) -> ImageSize:
    """The largest shape of the same proportions that the data qubits hold."""
    longest = max(shape)
    for side in range(min(longest, 2**MAX_VECTOR_N), 0, -1):
        rows, columns = (max(1, round(length * side / longest)) for length in shape)
        if _fits((rows, columns)):
            break
    return rows, columns


def check_shape(shape: ImageSize, request: Request) -> None:
    """Raise ValueError, with a `resize` that fits, if a matrix of this shape is past the limit."""
    resize = request.resize
    rows, columns = resize or shape
    if request.tiled and rows * columns > MAX_TILED_VALUES:
        raise ValueError(
            f"has {rows} rows of {columns}, past the limit of {MAX_TILED_VALUES:,}. Set `resize`"
        )
    if not request.tiled and not _fits((rows, columns)):
        raise ValueError(
            f"{'would have' if resize else 'has'} {rows} rows of {columns}, and with each side "
            f"padded to a power of two the limit is {2**MAX_VECTOR_N:,} values. Set "
            f"`resize: {list(_largest_fit(shape))}` or less. {TILES_CURE}"
        )


def read_image(content: bytes, request: Request, ledger: Ledger) -> Array:
    """The image as it is shown, in grey levels of its own units, resized if that is asked for."""
    name = image_format(content)
    if request.dimensions == 1:
        raise ValueError(f"is a {name} image, and `dimensions` is 1. Remove that key")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _decoded(content, request, ledger)
    except _Refusal as refusal:
        raise ValueError(str(refusal)) from None
    except Exception as error:
        reason = " ".join(str(error).split())[:80].rstrip(".")
        raise ValueError(
            f"is a {name} image that cannot be decoded ({reason}). Save it again as PNG"
        ) from None


class _Refusal(Exception):
    """A fault that qconv found itself, kept apart from the ValueErrors that Pillow raises."""


def _decoded(content: bytes, request: Request, ledger: Ledger) -> Array:
    from PIL import Image, ImageOps, JpegImagePlugin, PngImagePlugin, TiffImagePlugin

    # Image.open refuses a huge image without its size, which the cure needs.
    openers: dict[str | None, Any] = {
        "PNG": PngImagePlugin.PngImageFile,
        "JPEG": JpegImagePlugin.JpegImageFile,
        "TIFF": TiffImagePlugin.TiffImageFile,
    }
    image = openers[image_format(content)](io.BytesIO(content))
    # PNG's own getexif would decode the pixels, and TIFF's size is upright already.
    turned = Image.Image.getexif(image).get(_ORIENTATION, 1)
    sideways = turned in (5, 6, 7, 8) and image.format != "TIFF"
    _check_size((image.width, image.height) if sideways else (image.height, image.width), request)
    if getattr(image, "is_animated", False):
        ledger.warnings.append("it holds several frames, and only the first is read.")
    if image.mode in ("RGB", "RGBA", "LA") and ";16" in str(image.tile[:1]):
        ledger.warnings.append(
            "its 16-bit channels are read at 8 bits. Save it as 16-bit grey to keep them all."
        )
    ImageOps.exif_transpose(image, in_place=True)
    if turned in range(2, 9):
        ledger.places.append("turned upright as its EXIF tag says")
    shape = (image.height, image.width)
    grey = _grey_reader(image, request, ledger)
    return resized(grey, shape, request.resize, ledger) if request.resize else grey(0, shape[0])


def _check_size(shape: ImageSize, request: Request) -> None:
    if shape[0] * shape[1] > MAX_IMAGE_PIXELS or max(shape) > _STRIP_PIXELS:
        raise _Refusal(
            f"has {shape[0]} rows of {shape[1]}, past the limit of {MAX_IMAGE_PIXELS:,} pixels "
            "that are ever decoded. Shrink it in an image editor, and then set "
            f"`resize: {list(_largest_fit(shape))}` or less"
        )
    try:
        check_shape(shape, request)
    except ValueError as error:
        raise _Refusal(error) from None


def _grey_reader(image: Any, request: Request, ledger: Ledger) -> Callable[[int, int], Array]:
    """A function that gives a strip of rows as grey levels, so that no large image is copied."""
    is_deep = image.mode.startswith(("I", "F"))
    weights = _LUMA
    if request.columns:
        channel = _CHANNELS.get(request.columns[0].lower())
        if channel is None or len(request.columns) > 1:
            raise _Refusal(f"has no channel {quoted(request.columns[-1])}. Use red, green or blue")
        weights = 1000 * np.eye(3, dtype=int)[channel]
        ledger.places.append(f"{('red', 'green', 'blue')[channel]} channel")

    def warn(sentence: str) -> None:
        if sentence not in ledger.warnings:
            ledger.warnings.append(sentence)

    def strip(top: int, bottom: int) -> Array:
        part = image.crop((0, top, image.width, bottom))
        if is_deep:
            return np.asarray(part, dtype=np.float64)
        pixels = np.asarray(part.convert("RGBA"))
        colour, alpha = pixels[..., :3], pixels[..., 3]
        if not request.columns and (colour != colour[..., :1]).any():
            warn("its colour is turned to grey, as 0.299 red + 0.587 green + 0.114 blue.")
        if (alpha < 255).any():
            warn("it has transparent pixels, which are laid over black by their alpha.")
        return np.asarray(colour @ weights / 1000 * (alpha / 255))

    return strip


def resized(
    strip: Callable[[int, int], Array], shape: ImageSize, target: ImageSize, ledger: Ledger
) -> Array:
    """A matrix of `shape` as one of `target`, each new pixel the mean of the area that it covers.

    `strip(top, bottom)` gives those rows of the matrix.
    """
    down, across = (_shares(old, new) for old, new in zip(shape, target, strict=True))
    step = max(1, _STRIP_PIXELS // max(shape[1], target[1]))
    total = sum(
        down[:, top : top + step] @ (across @ strip(top, min(top + step, shape[0])).T).T
        for top in range(0, shape[0], step)
    )
    ledger.places.append(f"resized from {shape[0]} x {shape[1]}")
    return np.asarray(total / (shape[0] * shape[1]))


def _shares(old: int, new: int) -> Any:
    """How much of each old pixel lies in each new one, as whole numbers that sum to `old`."""
    from scipy.sparse import csc_array

    edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
    overlaps = np.diff(edges).astype(float)
    return csc_array((overlaps, (edges[:-1] // old, edges[:-1] // new)), shape=(new, old))
