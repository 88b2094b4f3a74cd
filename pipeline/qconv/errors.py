"""The failures qconv reports. Each carries the exit status of the command."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qconv.result import Result


class QconvError(Exception):
    """Base of every error that qconv raises on purpose."""

    exit_status = 3


class InputError(QconvError, ValueError):
    """Bad config, bad input, a limit or the budget. The message ends with the cure."""

    exit_status = 2

    def __init__(self, message: str, key: str | None = None, file: Path | str | None = None):
        super().__init__(message)
        self.message = message
        self.key = key
        self.file = file

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.key, self.message) if part)


class JobError(QconvError):
    """A vendor, a job or the job store failed."""


class VerificationError(QconvError):
    """A compiled circuit is invalid for its device or computes something else."""


class NotFinishedError(QconvError):
    """The job has no results yet. Collect it later."""

    exit_status = 4

    def __init__(self, message: str, result: "Result"):
        super().__init__(message)
        self.result = result


@contextmanager
def blaming(file: Path | str | None) -> Iterator[None]:
    """Name `file` in any InputError raised by a step that knows only the key."""
    try:
        yield
    except InputError as error:
        error.file = error.file or file
        raise
