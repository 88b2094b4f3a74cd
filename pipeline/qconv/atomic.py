"""Writing files: a crash leaves the old contents or the new, and a failure gives one message."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qconv.errors import InputError


def write_atomically(path: Path, text: str | bytes) -> None:
    """Replace the file at `path` in one step, and return once that is on disk."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("wb") as file:
            file.write(text.encode() if isinstance(text, str) else text)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    sync_directory(path.parent)


def sync_directory(path: Path) -> None:
    """Make a rename survive a power cut. Windows has no such call."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def writing_to(path: Path, cure: str = "Name another") -> Iterator[None]:
    """Turn a failure to write a file that the user named into an InputError."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:  # A NUL in it, or a loop of links.
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be written ({reason}). {cure}", file=path) from None
