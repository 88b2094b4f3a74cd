"""`collect` and `cancel`, which bring a job or a sweep up to date with its vendor or backend."""

import math
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import overload

import numpy as np
from pytket.backends.backend import Backend

from qconv.errors import InputError, JobError, NotFinishedError, QconvError, check_type
from qconv.execution import Executor
from qconv.execution.backend import HANDLES, BackendExecutor, check_backend, is_on_backend
from qconv.execution.ledger import Ledger
from qconv.execution.vendor import MAX_OUTAGES, OUTAGES, VendorExecutor
from qconv.execution.wording import finished_part, not_finished
from qconv.progress import log
from qconv.result import Result, Sweep, SweepPoint
from qconv.store import DEFAULT_DIRECTORY, Job, Store
from qconv.vendors.connection import BusyError, NotFoundError, UnreachableError, poll_pauses
from qconv.workflow.folders import publish, published
from qconv.workflow.sweep_folders import failed_point, point_of, points_of, publish_sweep

MAX_FAILED_POLLS = 5
"""Polls in a row that may fail before `wait` gives up. A judgement: that is minutes of silence."""


def check_flags(**flags: object) -> None:
    """Refuse an argument that is no truth value. A word such as "no" would count as true."""
    for name, flag in flags.items():
        check_type(flag, int | np.bool_ | None, name, "True or False")


@overload
def collect(
    job: Sweep, *, jobs_dir: Path | str = ..., wait: bool = ..., backend: Backend | None = ...
) -> Sweep: ...
@overload
def collect(
    job: str | Result,
    *,
    jobs_dir: Path | str = ...,
    wait: bool = ...,
    backend: Backend | None = ...,
) -> Result: ...
def collect(
    job: str | Result | Sweep,
    *,
    jobs_dir: Path | str = DEFAULT_DIRECTORY,
    wait: bool = False,
    backend: Backend | None = None,
) -> Result | Sweep:
    """Fetch a job's shots from its vendor, store them and analyse them.

    A job that failed, was cancelled or lacks shots is asked about again each time, because the
    vendor may retry it or deliver late. No shot that has arrived is ever dropped.

    Args:
        job: A job's id, a unique prefix of one, `latest`, or its `Result`. A sweep's id or
            its `Sweep` stands for all its points, and a `Sweep` is then returned.
        jobs_dir: The folder that holds the jobs. A `Result` knows its own.
        wait: Keep asking until the job has ended.
        backend: The pytket backend on which `run` left the job.

    Returns:
        The analysed job. One that failed or was cancelled has that status, and any shots it took.

    Raises:
        NotFinishedError: Some of the job is still waiting or running. Its `result` is the job so
            far, with the shots that have arrived.
        InputError: No job matches.
        JobError: The vendor or the job's folder failed. The job can be collected again.

    Example:
        >>> import qconv
        >>> job = qconv.run({"signal": [1, 2, 3, 4], "kernel": [1, -1]})
        >>> qconv.collect(job).status
        'completed'
    """
    check_flags(wait=wait)
    if backend is not None:
        check_backend(backend)
    if sweep := (store := Store(jobs_dir)).find_sweep(job):
        return _SweepCollector(sweep, backend, wait).collect()
    return collect_job(store.find(job), backend, wait)


def collect_job(job: Job, backend: Backend | None, wait: bool) -> Result:
    """`collect`, for one job's folder."""
    if (executor := _executor_of(job, backend, wait)) is None:
        with job.locked():
            return publish(job)
    poller = _Poller(wait)
    while True:
        with job.locked():
            lacking = (ledger := Ledger.open(job)).lacking
            failures = executor.fetch(ledger)
            if not poller.goes_on(_is_running(ledger), failures):
                return concluded(ledger, failures)
            if ledger.lacking != lacking:
                publish(job)
        poller.sleep(not_finished(ledger))


def _executor_of(
    job: Job,
    backend: Backend | None,
    wait: bool,
    at_vendor: Callable[[str], VendorExecutor] = VendorExecutor,
) -> Executor | None:
    """What can fetch a job's shots. None if there is nothing to ask."""
    record = job.record()
    if not is_on_backend(job):
        if backend is not None:
            problem = f"job {job.id} was not sent to a backend of yours. Leave it out"
            raise InputError(problem, "backend")
        return at_vendor(record.device) if record.submission else None
    if backend is None and record.status == "submitted":
        raise InputError(
            f"job {job.id} is on {record.device}. Fetch it from Python, with "
            f"qconv.collect({job.id!r}, backend=...)"
        )
    if backend is None or record.status == "completed":
        return None
    return BackendExecutor(backend, math.inf if wait else 0.0)


def _is_running(ledger: Ledger) -> bool:
    """Whether some vendor job has not ended. A result that fails to download is not waited for."""
    return any(each.ending is None for each in ledger.waiting)


class _Poller:
    """Decides whether to ask again, and waits longer each time."""

    def __init__(self, wait: bool):
        self._wait, self._pauses, self._failed_polls = wait, poll_pauses(), 0

    def goes_on(self, is_running: bool, failures: list[QconvError]) -> bool:
        self._failed_polls = self._failed_polls + 1 if failures else 0
        may_pass = all(isinstance(error, UnreachableError | BusyError) for error in failures)
        return self._wait and is_running and may_pass and self._failed_polls < MAX_FAILED_POLLS

    def sleep(self, reason: str) -> None:
        log.info("%s", reason)
        time.sleep(next(self._pauses))


def concluded(ledger: Ledger, failures: list[QconvError]) -> Result:
    """Analyse a job after a poll, and return it if it has ended. Otherwise raise why it has not."""
    assert ledger.job is not None
    result = publish(ledger.job)
    if (error := _why_unfinished(ledger, failures, result)) is not None:
        raise error
    return _with_stale_note(result, failures)


def _why_unfinished(
    ledger: Ledger, failures: list[QconvError], result: Result
) -> QconvError | None:
    if ledger.status != "submitted":
        return None
    if not failures:
        return NotFinishedError(not_finished(ledger), result)
    if isinstance(first := failures[0], NotFinishedError):
        return NotFinishedError(f"{first}{finished_part(ledger)}", result)
    has_advice = isinstance(first, NotFoundError) or ledger.is_running
    advice = "" if has_advice else ". The job is safe: collect it again later"
    error = type(first)(f"{first}{advice}{finished_part(ledger)}")
    error.__cause__ = first.__cause__
    return error


def _with_stale_note(result: Result, failures: list[QconvError]) -> Result:
    stale = [f"This is what was stored earlier. Asking for more failed: {e}." for e in failures]
    return result._replace(notes=[*result.notes, *stale[:1]])


@overload
def cancel(job: Sweep, *, jobs_dir: Path | str = ...) -> Sweep: ...
@overload
def cancel(job: str | Result, *, jobs_dir: Path | str = ...) -> Result: ...
def cancel(
    job: str | Result | Sweep, *, jobs_dir: Path | str = DEFAULT_DIRECTORY
) -> Result | Sweep:
    """Ask the vendor to stop all of a job. It may take a while, and shots already taken are kept.

    A vendor job of which the vendor has no record is written off, so that `submit(missing=...)` can
    buy its circuits again.

    Args:
        job: A job's id, a unique prefix of one, `latest`, or its `Result`. A sweep's id or
            its `Sweep` stands for all its points, and a `Sweep` is then returned.
        jobs_dir: The folder that holds the jobs. A `Result` knows its own.

    Returns:
        The job: `cancelled`, still `submitted` while the vendor stops it, or as it had ended.

    Raises:
        InputError: No job matches, or it never went to a vendor.
        NotFinishedError: The vendor does not list the job yet.
        JobError: The vendor or the job's folder failed.

    Example:
        >>> import qconv
        >>> job = qconv.compile({"signal": [1, 2, 3, 4], "kernel": [1, -1]})
        >>> qconv.cancel(job)  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        qconv.errors.InputError: job ... ran on this machine, so there is nothing to cancel
    """
    if sweep := (store := Store(jobs_dir)).find_sweep(job):
        if not sweep.sweep().is_campaign:
            raise InputError(f"{sweep.id} went to no vendor, so there is nothing to cancel")
        return _SweepCollector(sweep, cancelling=True).collect()
    if is_on_backend(found := store.find(job)):
        raise InputError(
            f"job {found.id} is on your own backend. Cancel it there: its handles are in {HANDLES}"
        )
    if (record := found.record()).submission is None:
        raise InputError(f"job {found.id} ran on this machine, so there is nothing to cancel")
    with found.locked():
        failures = VendorExecutor(record.device).cancel(ledger := Ledger.open(found))
        return concluded(ledger, failures) if failures or _is_unlisted(ledger) else publish(found)


def _is_unlisted(ledger: Ledger) -> bool:
    """Whether a request was made that the vendor does not list yet, and so cannot cancel."""
    return any(each.vendor_job is None for each in ledger.waiting)


class _SweepCollector:
    """Collects or cancels every point of a sweep. One that fails does not hold back the others."""

    def __init__(
        self,
        folder: Job,
        backend: Backend | None = None,
        wait: bool = False,
        cancelling: bool = False,
    ):
        self._folder, self._backend = folder, backend
        self._wait, self._cancelling = wait, cancelling
        self._at_vendor = cache(VendorExecutor)
        self._points = dict[str, SweepPoint]()
        self._failures = list[QconvError]()
        """The first failure of each unfinished point, in the latest round of polls."""

    def collect(self) -> Sweep:
        """Poll the points, and report on all that has arrived."""
        record, store = self._folder.sweep(), Store(self._folder.folder.parent)
        running, poller = record.jobs, _Poller(self._wait)
        while True:
            self._failures.clear()
            running = [job_id for job_id in running if self._poll(store.job(job_id))]
            if not poller.goes_on(bool(running), self._failures):
                break
            poller.sleep(
                f"{len(running)} of the {len(record.jobs)} jobs of {record.id} have not ended"
            )
        sweep = publish_sweep(self._folder, record, points_of(record, self._points))
        if waiting := sum(p.exit_status == NotFinishedError.exit_status for p in sweep.points):
            message = (
                f"{record.id} is not finished: {waiting} of its {len(sweep.points)} points wait"
            )
            raise NotFinishedError(message, sweep)
        return sweep

    def _poll(self, job: Job) -> bool:
        """Bring one point up to date, and say whether its vendor is still running it."""
        try:
            executor = _executor_of(job, self._backend, self._wait, self._at_vendor)
            with job.locked():
                ledger = Ledger.open(job)
                failures = self._ask(executor, ledger) if executor else []
                result = published(ledger)
        except QconvError as failure:
            self._points[job.id] = failed_point(failure)
            return False
        error = _why_unfinished(ledger, failures, result)
        if self._cancelling and isinstance(error, NotFinishedError):
            error = JobError(str(error)) if _is_unlisted(ledger) else None
        self._points[job.id] = point_of(
            result if error else _with_stale_note(result, failures), error
        )
        self._failures += failures[:1] if error else []
        return _is_running(ledger)

    def _ask(self, executor: Executor, ledger: Ledger) -> list[QconvError]:
        if self._cancelling:
            at_vendor = self._at_vendor(ledger.record.device)
            return [] if ledger.status == "completed" else at_vendor.cancel(ledger)
        outages = [error for error in self._failures if isinstance(error, OUTAGES)]
        return [outages[0]] if len(outages) >= MAX_OUTAGES else executor.fetch(ledger)
