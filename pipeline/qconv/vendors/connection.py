"""Requests to a vendor: the failures that qconv tells apart, and how it waits and tries again."""

import os
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from types import MappingProxyType
from typing import TypeVar

from qconv.errors import InputError, JobError, QconvError
from qconv.progress import log

T = TypeVar("T")

FAULT_PAUSES = (1, 2, 4)
"""Seconds before each next try of a request that got no answer. A judgement: long enough for
a gateway to recover, and short enough to sit through."""
BUSY_PAUSES = (2, 15, 45, 65)
"""Seconds before each next try after a 429. The last outlasts a quota's minute."""
LONGEST_PAUSE = 120
"""The longest pause, in seconds. A service that asks for more is tried again sooner."""
MAX_PAGES = 200
"""The most pages read in a search by key. One should do, so this only stops an endless listing."""
_TOKEN = re.compile(r"(?i)(bearer|apikey|myqos_\w+)[ =]+[^\s;,\"']+|eyJ[\w.-]{16,}")


class UnreachableError(JobError):
    """No answer, or a server error. A request may or may not have taken effect."""


class RefusedError(JobError):
    """The service refused, so the request had no effect."""


class NotFoundError(RefusedError):
    """The service says that it has no such job or result."""


class LoginError(RefusedError):
    """No login, or one that has expired."""


class BusyError(RefusedError):
    """The request had no effect, and may work if it is made again."""

    retry_after = 0.0
    """The seconds that the service asked for."""


class Connection(ABC):
    """A logged-in SDK, whose exceptions become the errors above, with no token in their text."""

    title: str
    login: str
    """The instruction, for error messages, on how to log in."""
    refusals: Mapping[int, str] = MappingProxyType({})
    """HTTP statuses that this service uses for a definite refusal, and what each means."""
    retry_after: str | None = None
    """The Retry-After header of the latest reply."""

    @abstractmethod
    def secrets(self) -> list[str | None]:
        """The tokens that must never be shown."""

    @abstractmethod
    def status_of(self, error: BaseException) -> int | None:
        """The HTTP status that one of the SDK's exceptions stands for."""

    @abstractmethod
    def search_page(self, key: str, page: int, seen: int) -> list[tuple[str, bool]]:
        """One page of the search for a key, after `seen` jobs: each id, and whether it matches."""

    def find(self, key: str) -> str | None:
        """The id of the job that has this key. The service's own filter is not relied on."""
        seen = 0
        for page in range(MAX_PAGES):
            jobs = self.retried(partial(self.search_page, key, page, seen))
            if (found := next((job_id for job_id, has_key in jobs if has_key), None)) or not jobs:
                return found
            seen += len(jobs)
        raise UnreachableError(f"{self.title}: the list of jobs does not end. Try again later")

    def redacted(self, text: str) -> str:
        """`text` as one short line without tokens. Services may echo a request's headers."""
        for secret in filter(None, self.secrets()):
            text = text.replace(secret, "[hidden]")
        return " ".join(_TOKEN.sub("[hidden]", text).split())[:400]

    def once(self, request: Callable[[], T]) -> T:
        """Make a request exactly once, and translate whatever the SDK raises."""
        try:
            return request()
        except QconvError:
            raise
        except Exception as error:
            raise self._translated(error) from None

    def _translated(self, error: Exception) -> JobError:
        status = next(filter(None, map(self.status_of, _causes(error))), 0)
        text = self.redacted(f"{type(error).__name__}: {error}")
        if status == 401:
            return LoginError(
                f"{self.title}: not logged in, or the login has expired. {self.login}"
            )
        if status == 429:
            busy = BusyError(f"{self.title} is limiting requests (429). Try again later")
            if (self.retry_after or "").isdecimal():
                busy.retry_after = min(float(self.retry_after or 0), LONGEST_PAUSE)
            return busy
        if status in self.refusals:
            return RefusedError(
                f"{self.title} refused the request ({text}): {self.refusals[status]}"
            )
        if status in (404, 410):
            return NotFoundError(f"{self.title} refused the request ({text})")
        # A time-out or a conflict can come from a request that did take effect.
        if 400 <= status < 500 and status not in (408, 409, 499):
            return RefusedError(f"{self.title} refused the request ({text})")
        return UnreachableError(f"{self.title} gave no usable answer ({text})")

    def retried(self, request: Callable[[], T]) -> T:
        """Make a request that costs nothing, and retry it after a transient failure."""
        faults, busy = iter(FAULT_PAUSES), iter(BUSY_PAUSES)
        while True:
            try:
                return self.once(request)
            except (UnreachableError, BusyError) as error:
                if (seconds := next(busy if isinstance(error, BusyError) else faults, 0)) == 0:
                    raise
                pause(seconds, error)

    def ignoring(self, status: int, request: Callable[[], T]) -> T | None:
        """A request's result, or None if the service answers with this harmless status."""
        try:
            return request()
        except Exception as error:
            if self.status_of(error) != status:
                raise
        return None


def pause(seconds: float, error: JobError | None = None) -> None:
    """Sleep `seconds` times QCONV_POLL_SECONDS, or as long as a busy service has asked."""
    seconds *= _seconds_from_environment("QCONV_POLL_SECONDS", 1.0)
    if isinstance(error, BusyError):
        seconds = max(min(seconds, LONGEST_PAUSE), error.retry_after)
        log.info("The vendor is busy. Trying again in %.0f s", seconds)
    time.sleep(seconds)


def _seconds_from_environment(variable: str, default: float) -> float:
    try:
        value = float(os.environ.get(variable, default))
    except ValueError:
        value = 0.0
    if not 0 < value < 1e6:
        raise InputError(f"must be a positive number of seconds, such as {default:g}", variable)
    return value


def request_timeout() -> float:
    """The seconds that one request may take."""
    return _seconds_from_environment("QCONV_TIMEOUT", 30.0)


def poll_pauses() -> Iterator[float]:
    """Seconds to wait before each next poll of a job, growing to a minute."""
    seconds = _seconds_from_environment("QCONV_POLL_SECONDS", 1.0)
    while True:
        yield seconds
        seconds = min(2 * seconds, 60.0)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
