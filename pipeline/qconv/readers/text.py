"""The one place where a user's file becomes text."""

import codecs
import os
import re
import warnings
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


def read_bytes(path: Path, limit: int | Callable[[bytes], int]) -> bytes:
    """A file's bytes. `limit` is their most, or a function that tells it from the first few."""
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
    """Text with plain spaces and line ends, whatever the encoding.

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
    """A file as text. Raises InputError if it is missing, binary or past `limit` bytes."""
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
