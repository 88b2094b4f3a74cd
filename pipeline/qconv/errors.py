"""The exceptions that qconv raises. Each carries the exit status of the command."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from pathlib import Path
from types import UnionType
from typing import Any


class QconvError(Exception):
    """The base of every error that qconv raises on purpose.

    Attributes:
        exit_status: What the `qconv` command exits with after this error.

    Examples:
        >>> try:
        ...     qconv.adder("qft", 0)
        ... except qconv.QconvError as error:
        ...     print(error.exit_status, error)
        2 n: must be at least 1, not 0
    """

    exit_status = 3


class InputError(QconvError, ValueError):
    """A config, file or argument is wrong, or is past a limit or the budget. Exit status 2.

    Args:
        message: What is wrong, ending with the cure.
        key: The config key or the argument at fault, if there is one.
        file: The file at fault, if there is one.

    Examples:
        >>> try:
        ...     qconv.load_config({"signal": [1, 2], "kernel": [1], "shots": 0})
        ... except qconv.InputError as error:
        ...     print(error.key)
        shots
    """

    exit_status = 2

    def __init__(self, message: str, key: str | None = None, file: Path | str | None = None):
        super().__init__(message)
        self.message = message
        self.key = key
        self.file = file

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.key, self.message) if part)


class JobError(QconvError):
    """A vendor, a backend, a job or the job store failed. Exit status 3.

    Examples:
        >>> job = qconv.compile({"signal": [1, 2], "kernel": [1, 1]})
        >>> (job.files.folder / "compiled.json").unlink()
        >>> try:
        ...     qconv.rebuild_report(job)
        ... except qconv.JobError as error:
        ...     print("is damaged" in str(error))
        True
    """


class VerificationError(QconvError):
    """A compiled circuit cannot run on its device, or computes something else. Exit status 3.

    Nothing has been run or sent when it is raised.

    Examples:
        >>> rounding = [{"RoundAngles": {"n": 2}}]
        >>> try:
        ...     qconv.compile({"signal": [1, 2], "kernel": [3, 1], "optimization": rounding})
        ... except qconv.VerificationError as error:
        ...     print("RoundAngles" in str(error))
        True
    """


class NotFinishedError(QconvError):
    """A submitted job has no results yet, so collect it again later. Exit status 4.

    Args:
        message: How far the job has got.
        result: The job's `Result` as it stands, with its id and its estimated cost.

    Examples:
        >>> def status_of(job):
        ...     try:
        ...         return qconv.collect(job).status
        ...     except qconv.NotFinishedError as error:
        ...         return error.result.status
        >>> status_of(qconv.run({"signal": [1, 2], "kernel": [1, 1]}))
        'completed'
    """

    exit_status = 4

    def __init__(self, message: str, result: Any):
        super().__init__(message)
        self.result = result


def check_type(value: object, kind: type | UnionType, name: str, wanted: str) -> None:
    """Raise InputError unless the argument `name` has the type `kind`, which `wanted` describes."""
    if not isinstance(value, kind):
        raise InputError(f"must be {wanted}, not {type(value).__name__}", name)


def whole_number(value: object, name: str, low: int | None = None, high: int | None = None) -> int:
    """Return an argument as an int. Raises InputError for another type or a value out of range."""
    if isinstance(value, float) and value.is_integer():  # Such as np.log2(len(signal)).
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        found = value if isinstance(value, float) else type(value).__name__
        raise InputError(f"must be a whole number, not {found}", name)
    if low is not None and int(value) < low:
        raise InputError(f"must be at least {low}, not {value}", name)
    if high is not None and int(value) > high:
        raise InputError(f"must be at most {high}, the limit, not {value}", name)
    return int(value)


@contextmanager
def naming_file(file: Path | str | None) -> Iterator[None]:
    """Add the name of `file` to any InputError from the block that names no file yet."""
    try:
        yield
    except InputError as error:
        error.file = error.file or file
        raise
