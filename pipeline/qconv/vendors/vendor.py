"""What qconv needs from a vendor's service, and the failures that it tells apart."""

import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, Protocol, TypeVar

from qconv.counts import Counts
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError, JobError, QconvError
from qconv.store import Submission

T = TypeVar("T")
JobState = Literal["waiting", "completed", "failed", "cancelled"]

RETRIES = 4


class UnreachableError(JobError):
    """No answer, or a server error. A request may or may not have taken effect."""


class RefusedError(JobError):
    """The service said no, so the request had no effect."""


class LoginError(RefusedError):
    """No login, or one that has expired."""


class BusyError(RefusedError):
    """The request had no effect, and may work if it is made again."""


@dataclass(frozen=True)
class Order:
    circuits: Mapping[str, NativeCircuit]
    shots: int
    device: Device
    max_cost: float | None
    project: str


@dataclass(frozen=True)
class Progress:
    state: JobState
    """A status that qconv does not know counts as waiting, so that the job stays collectable."""
    vendor_status: str
    message: str = ""


class Vendor(Protocol):
    def device(self, name: str) -> Device:
        """The machine to compile for."""

    def check(self, order: Order) -> Order:
        """Refuse what the account's machine cannot run, and adapt the order to its limits."""

    def stage(self, order: Order, submission: Submission) -> tuple[Submission, Callable[[], str]]:
        """Do all that is free. The function returned makes the one paid request, exactly once."""

    def find(self, submission: Submission) -> str | None:
        """The id of the job that has the submission's key."""

    def progress(self, submission: Submission) -> Progress: ...

    def results(self, submission: Submission, n: int, flag_bits: int) -> dict[str, Counts]:
        """Whatever shots a finished job has, by readout setting."""

    def cost(self, submission: Submission) -> float | None: ...

    def cancel(self, submission: Submission) -> None: ...


def _seconds(variable: str, default: float) -> float:
    try:
        value = float(os.environ.get(variable, default))
    except ValueError:
        value = 0.0
    if not 0 < value < 1e6:
        raise InputError(f"must be a positive number of seconds, such as {default:g}", variable)
    return value


def request_timeout() -> float:
    return _seconds("QCONV_TIMEOUT", 30.0)


def pauses() -> Iterator[float]:
    """Seconds to wait before each next try, growing to a minute."""
    pause = _seconds("QCONV_POLL_SECONDS", 1.0)
    while True:
        yield pause
        pause = min(2 * pause, 60.0)


def retrying(request: Callable[[], T]) -> T:
    """For requests that cost nothing when repeated."""
    for _, pause in zip(range(RETRIES - 1), pauses(), strict=False):
        try:
            return request()
        except (UnreachableError, BusyError):
            time.sleep(pause)
    return request()


@contextmanager
def translating(
    vendor: str,
    login: str,
    status_of: Callable[[BaseException], int | None],
    secrets: Callable[[], Iterable[str | None]],
) -> Iterator[None]:
    """Turn whatever an SDK raises into one of the errors above, with no token in its text."""
    try:
        yield
    except QconvError:
        raise
    except Exception as error:
        status = next(filter(None, map(status_of, _causes(error))), None)
        text = redacted(f"{type(error).__name__}: {error}", secrets())
        if status == 401:
            raise LoginError(
                f"{vendor}: not logged in, or the login has expired. {login}"
            ) from None
        if status == 429:
            raise BusyError(f"{vendor} is limiting requests (429). Try again later") from None
        # A time-out or a conflict can come from a request that did take effect.
        if status is not None and 400 <= status < 500 and status not in (408, 409, 499):
            raise RefusedError(f"{vendor} refused the request ({text})") from None
        raise UnreachableError(f"{vendor} gave no usable answer ({text})") from None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def redacted(text: str, secrets: Iterable[str | None]) -> str:
    """One short line. Services sometimes echo a request's headers in an error."""
    for secret in filter(None, secrets):
        text = text.replace(secret, "[hidden]")
    text = re.sub(r"(?i)(bearer|apikey|myqos_\w+)[ =]+[^\s;,\"']+|eyJ[\w.-]{16,}", "[hidden]", text)
    return " ".join(text.split())[:400]
