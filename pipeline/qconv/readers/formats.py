"""Reads a file as bytes or text, and detects its format from its first bytes."""

import codecs
import io
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from qconv.errors import InputError
from qconv.progress import log

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = re.compile("[\0-\x08]")
_ODD_SPACES = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_IMAGES = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "BMP": rb"BM.{4}\0\0",
    "GIF": rb"GIF8[79]a",
    "WEBP": rb"RIFF.{4}WEBP",
    # P1 and P2 are also the headers of columns, which have no width and height on one line.
    "PPM": rb"P[1-6f]\s+(#[^\n]*\n\s*)*\d+( +\d+|\s+\d+\s+(255|65535))\s",
}
"""File signatures, by Pillow's names for the formats. PPM stands for PBM, PGM and PFM too."""
_FORMATS = {
    ".npy": rb"\x93NUMPY",
    "audio": rb"(RIF[FX]|RF64).{4}WAVE|riff.{4}\xa5|FORM.{4}AIF|fLaC|OggS|\.snd|dns\.|caff\0"
    rb"|ID3[\x02-\x04]|\xff[\xfb\xf3\xe3]",
    "EDF": rb"0 {7}.{160}\d\d\.\d\d\.|\xffBIOSEMI",
    ".mat": rb"MATLAB [56].{,115}\0",
}
_AS_NPY = "Load it in Python, and write the values with numpy.save"
_UNPACK = "Unpack it, and name the file inside"
_REFUSED = {
    rb"MATLAB 7\.3": "a MATLAB 7.3 file, which is HDF5. Save it with save -v7",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as .xlsx or CSV",
    rb"\x89HDF|CDF[\x01\x02]|SIMPLE  =|TDSm": f"an HDF5, NetCDF, FITS or TDMS file. {_AS_NPY}",
    rb"PAR1|ARROW1": "a Parquet or Feather table. Save it as CSV",
    rb"\x80[\x02-\x05]": f"a pickle, and qconv never unpickles. {_AS_NPY}",
    rb"\x1f\x8b|BZh9|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf": f"compressed. {_UNPACK}",
    rb"\0...ftyp": "HEIC, AVIF or MP4. Save an image as PNG, or sound as WAV",
    rb"%PDF-": "a PDF document. Copy the values into a CSV file",
    rb"<(\?xml|svg|!DOCTYPE|html|table)": "XML or HTML. Save it as CSV",
    rb"QISKIT|OPENQASM": "a circuit. Name it with `circuit:` in place of `file:`",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the data with git lfs pull",
}
_NO_TABLES = {
    r"##\s*(JCAMP|XYDATA\s*=\s*\(X\+\+)": "JCAMP-DX, whose rows are packed and scaled",
    r"%%MatrixMarket": "a Matrix Market file",
    r"# (ndims:|name: .*\n# type: [\s\S]*\n# name: |type: (?!(float |bool )?(matrix|scalar)\s*$)"
    r".*(matrix|scalar|range|cell|struct|string)\s*$)": "Octave's text format",
}
"""Text formats that look like tables of values and are not, by how one of their lines begins."""
_MEDIA_SUFFIX = re.compile(r"\.(wav|flac|edf|png|jpe?g|tiff?|bmp|p[bgp]m)")
_BY_SUFFIX = {".npy": ".npy", ".json": "JSON", ".jsonl": "JSON", ".ndjson": "JSON"}


def read_bytes(path: Path, limit: int | Callable[[bytes], int]) -> bytes:
    """Read a file of at most `limit` bytes. A callable `limit` is given the file's first bytes."""
    try:
        # A pipe or a device has no size, so the limit is on what is read.
        with path.open("rb") as file:
            most = limit if isinstance(limit, int) else limit(file.peek(16))
            content = file.read(most + 1)
    except (OSError, ValueError) as error:
        if os.path.isdir(path):  # noqa: PTH112  (pathlib's raises on a name that is too long)
            raise InputError("is a folder. Name a file in it", file=path) from None
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({reason}). Check the path", file=path) from None
    if len(content) > most:
        raise InputError(
            f"is larger than the limit of {most // 2**20} MiB. Keep only what is needed, and "
            "put long vectors in a .npy file",
            file=path,
        )
    return content


def decode(content: bytes, path: Path) -> str:
    """Decode text in any common encoding, and normalise its spaces and line ends.

    Numbers are ASCII in every Windows code page, so reading all of those as Western European can
    change only a label.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:2].count(0) == 1:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
        if not _BINARY.search(text):
            log.warning("%s is not UTF-8, so its letters are read as Western European.", path)
    text = text.rstrip("\x1a")
    if _BINARY.search(text):
        raise InputError(
            "holds raw bytes, in no format that qconv reads. Save it as text, or raw samples "
            "with numpy.save",
            file=path,
        )
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text
    text = re.sub("[\x85\u2028\u2029]", "\n", text)
    return _ODD_SPACES.sub(" ", _INVISIBLE.sub("", text))


def read_text(path: Path, limit: int) -> str:
    """Read a file as text. Raises InputError if it is missing, binary or past `limit` bytes."""
    return decode(read_bytes(path, limit), path)


@contextmanager
def decoding(what: str, cure: str = "Save it again") -> Iterator[None]:
    """Silence a library that reads a user's file, and turn whatever it raises into one message."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic of Rust code is no Exception.
        reason = re.sub(r"<.*? at 0x\w+>:?", "", " ".join(str(error).split()))[:120].rstrip(".")
        raise ValueError(f"is {what} that cannot be decoded ({reason}). {cure}") from None


def _matching_signature(marks: dict[str, bytes], content: bytes) -> str | None:
    return next((name for name, mark in marks.items() if re.match(mark, content[:512], re.S)), None)


def image_format(content: bytes) -> str | None:
    """Return Pillow's name for an image's format, or None if `content` is no image."""
    return _matching_signature(_IMAGES, content)


def is_media(head: bytes) -> bool:
    """Whether a file's first bytes are those of a recording or an image."""
    return bool(image_format(head)) or _matching_signature(_FORMATS, head) in ("audio", "EDF")


def format_of(content: bytes, path: Path) -> str:
    """Return a file's format. Raises ValueError, naming the format, if qconv cannot read it."""
    suffix = path.suffix.lower()
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_format(content, suffix)
    if found := "image" if image_format(content) else _matching_signature(_FORMATS, content):
        return found
    for mark, fault in _REFUSED.items():
        if re.match(mark, content, re.S):
            raise ValueError(f"is {fault}")
    # Version 4 of MATLAB's format has no signature, and `save -ascii` may write a .mat too.
    if suffix == ".mat" and b"\0" in content[:128]:
        return ".mat"
    if _MEDIA_SUFFIX.fullmatch(suffix) and not re.match(rb"\s*\d[\t-~]*\Z", content[:64]):
        raise ValueError(f"is named {suffix}, but does not begin as such files do. Save it again")
    return _BY_SUFFIX.get(suffix, "text")


def refuse_packed_text(text: str) -> None:
    """Raise ValueError for text formats that look like tables and are not, such as JCAMP-DX."""
    for mark, name in _NO_TABLES.items():
        if re.search(f"^{mark}", text if "# name: " in text else text[:20_000], re.M):
            raise ValueError(f"is {name}. Export the values as CSV, or with Octave's save -v7")


def _zip_format(content: bytes, suffix: str) -> str:
    with decoding(f"a {suffix or 'zip'} file"):
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    if all(name.endswith(".npy") for name in names):
        return ".npz"
    if any(name.endswith("workbook.xml") for name in names):
        return ".xlsx"
    if "content.xml" in names or "xl/workbook.bin" in names:
        raise ValueError("is an OpenDocument or .xlsb workbook. Save it as .xlsx or CSV")
    if any(name.endswith(".pkl") for name in names):
        raise ValueError(f"is a PyTorch pickle, and qconv never unpickles. {_AS_NPY}")
    raise ValueError(f"is a zip archive. {_UNPACK}")
