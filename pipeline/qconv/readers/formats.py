"""Telling a file's format from its first bytes, and naming the formats that are not read."""

import io
import zipfile
from pathlib import Path
from typing import Literal

from qconv.readers.images import image_format

Format = Literal["text", "JSON", ".xlsx", ".npy", ".npz", ".mat", "WAV", "image"]

_AS_WAV = "Export it as WAV"
_AS_PNG = "Save it as PNG"
_AS_NPY = "Load it in Python, and write the values with numpy.save"
_UNPACK = "Unpack it, and name the file inside"
_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")
_REFUSED = (
    ((b"\xd0\xcf\x11\xe0",), "an old or encrypted Excel file", "Save it as .xlsx or CSV"),
    ((b"\x89HDF", b"CDF\x01", b"CDF\x02"), "an HDF5 or NetCDF file", _AS_NPY),
    ((b"PAR1", b"ARROW1"), "a Parquet or Feather table", "Save it as CSV"),
    ((b"SIMPLE  =", b"TDSm"), "a FITS or TDMS file", _AS_NPY),
    (_PICKLES, "a pickle, and qconv never unpickles", _AS_NPY),
    (_COMPRESSED, "compressed with gzip, bzip2, xz, zstd or 7-Zip", _UNPACK),
    ((b"ID3\x02", b"ID3\x03", b"ID3\x04", b"\xff\xfb", b"\xff\xf3"), "MP3 audio", _AS_WAV),
    ((b"fLaC", b"OggS", b"FORM\0"), "FLAC, Ogg or AIFF audio", _AS_WAV),
    ((b"GIF87a", b"GIF89a"), "a GIF image", _AS_PNG),
    ((b"P1\n", b"P2\n", b"P3\n", b"P4\n", b"P5\n", b"P6\n"), "a PBM, PGM or PPM image", _AS_PNG),
    ((b"%PDF-",), "a PDF document", "Copy the values into a CSV file"),
    ((b"<?xml", b"<svg", b"<!DOCTYPE", b"<html", b"<table"), "XML or HTML", "Save it as CSV"),
    ((b"QISKIT", b"OPENQASM"), "a circuit", "Name it with `circuit:` in place of `file:`"),
    ((b"version https://git-lfs",), "a Git LFS pointer", "Fetch the data with git lfs pull"),
)  # fmt: skip
_BY_SUFFIX: dict[str, Format] = {
    ".npy": ".npy",
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), "JSON"),
}


def _is_wav(content: bytes) -> bool:
    return content[:4] in (b"RIFF", b"RIFX", b"RF64") and content[8:12] == b"WAVE"


def is_media(head: bytes) -> bool:
    """Whether a file that begins so is a recording or an image, of which a part may be enough."""
    return _is_wav(head) or image_format(head) is not None


def format_of(content: bytes, path: Path) -> Format:
    """The format of a file. Raises ValueError, naming it, for one that qconv does not read."""
    suffix = path.suffix.lower()
    if content.startswith(b"\x93NUMPY"):
        return ".npy"
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_format(content, suffix)
    if is_media(content):
        return "WAV" if _is_wav(content) else "image"
    # Version 4 of MATLAB's format has no signature, and `save -ascii` may write a .mat too.
    is_binary = b"\0" in content[:128]
    if is_binary and (content.startswith(b"MATLAB") or suffix == ".mat"):
        return ".mat"
    for marks, name, cure in _REFUSED:
        # P1 and P2 are also the headers of columns.
        if content.startswith(marks) and ("PGM" not in name or suffix in (".pbm", ".pgm", ".ppm")):
            raise ValueError(f"is {name}. {cure}")
    if is_binary and (content[:2] == b"BM" or content[8:12] == b"WEBP" or content[4:8] == b"ftyp"):
        raise ValueError("is BMP, WebP, HEIC or MP4. Save an image as PNG, or sound as WAV")
    if suffix in (".wav", ".png", ".jpg", ".jpeg", ".tif", ".tiff") and not _is_numeric(content):
        raise ValueError(
            f"is named {suffix}, but does not begin as such a file does. Save it again"
        )
    return _BY_SUFFIX.get(suffix, "text")


def _is_numeric(content: bytes) -> bool:
    return content[:64].isascii() and content.lstrip()[:1].isdigit()


def _zip_format(content: bytes, suffix: str) -> Format:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = archive.namelist()
    except Exception:
        raise ValueError(f"is a damaged {suffix or 'zip'} file. Save it again") from None
    if all(name.endswith(".npy") for name in names):
        return ".npz"
    if any(name.endswith("workbook.xml") for name in names):
        return ".xlsx"
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise ValueError("is an OpenDocument or .xlsb workbook. Save it as .xlsx or CSV")
    if any(name.endswith(".pkl") for name in names):
        raise ValueError(f"is a PyTorch pickle, and qconv never unpickles. {_AS_NPY}")
    raise ValueError(f"is a zip archive. {_UNPACK}")
