"""`collect` and `cancel`, which need only the job's folder."""

import time
from pathlib import Path

import numpy as np
from pytket.backends.backend import Backend

from qconv.errors import InputError, NotFinishedError, QconvError, check_type
from qconv.progress import log
from qconv.result import Result
from qconv.store import DEFAULT_DIRECTORY, Store
from qconv.vendors.connection import BusyError, UnreachableError, poll_pauses
from qconv.workflow.external.tasks import HANDLES, collect_from, is_on_backend
from qconv.workflow.folders import publish
from qconv.workflow.hardware.following import GRACE, Follower
from qconv.workflow.hardware.ledger import Ledger, status_of

MAX_FAILED_POLLS = 5
"""Looks in a row that may fail before `wait` gives up. A judgement: that is minutes of silence."""


def check_flags(**flags: object) -> None:
    """Refuse an argument that is no truth value. A word such as "no" would count as true."""
    for name, flag in flags.items():
        check_type(flag, int | np.bool_ | None, name, "True or False")


def collect(
    job: str | Result,
    *,
    jobs_dir: Path | str = DEFAULT_DIRECTORY,
    wait: bool = False,
    backend: Backend | None = None,
) -> Result:
    """Fetch a job's shots from its vendor, store them and analyse them.

    A job that failed, was cancelled or lacks shots is asked about again each time, because the
    vendor may retry it or deliver late. No shot that has arrived is ever dropped.

    Args:
        job: A job's id, a unique prefix of one, `latest`, or its `Result`.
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
    found = Store(jobs_dir).find(job)
    if backend is not None or is_on_backend(found):
        return collect_from(backend, found, wait)
    if (record := found.record()).submission is None:
        with found.locked():
            return publish(found)
    follower, pauses, failed_looks = Follower(record.device), poll_pauses(), 0
    while True:
        with found.locked():
            lacking = (ledger := Ledger(found)).lacking
            failures = follower.look(ledger)
            failed_looks = failed_looks + 1 if failures else 0
            may_pass = all(isinstance(error, UnreachableError | BusyError) for error in failures)
            if not (wait and ledger.waiting and may_pass and failed_looks < MAX_FAILED_POLLS):
                return _ended(ledger, failures)
            if ledger.lacking != lacking:
                publish(found)
        log.info("%s", _awaited(ledger))
        time.sleep(next(pauses))


def cancel(job: str | Result, *, jobs_dir: Path | str = DEFAULT_DIRECTORY) -> Result:
    """Ask the vendor to stop all of a job. It may take a while, and shots already taken are kept.

    Args:
        job: A job's id, a unique prefix of one, `latest`, or its `Result`.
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
    found = Store(jobs_dir).find(job)
    if is_on_backend(found):
        raise InputError(
            f"job {found.id} is on your own backend. Cancel it there: its handles are in {HANDLES}"
        )
    if (record := found.record()).submission is None:
        raise InputError(f"job {found.id} ran on this machine, so there is nothing to cancel")
    with found.locked():
        failures = Follower(record.device).look(ledger := Ledger(found), cancelling=True)
        is_unlisted = any(each.vendor_job is None for each in ledger.waiting)
        return _ended(ledger, failures) if failures or is_unlisted else publish(found)


def _ended(ledger: Ledger, failures: list[QconvError]) -> Result:
    """Analyse a job after a look at it, and return it if it has ended. Otherwise raise why not."""
    result = publish(ledger.job)
    if not ledger.waiting:
        stale = [f"This is what was stored earlier. Asking for more failed: {e}." for e in failures]
        return result._replace(notes=[*result.notes, *stale[:1]])
    if failures:
        raise type(failures[0])(f"{failures[0]}. The job is safe: collect it again later")
    raise NotFinishedError(_awaited(ledger), result)


def _awaited(ledger: Ledger) -> str:
    """In words, what a job that is not finished waits for."""
    waiting, sent = ledger.waiting, ledger.sent
    reason = f"the vendor says {status_of(waiting[0])}"
    if any(each.vendor_job is None for each in waiting):
        reason = (
            "the vendor lists nothing under its key yet. If that is still so "
            f"{GRACE.seconds // 60} minutes after the submit, it never arrived"
        )
    if len(sent) > 1:
        reason = f"{len(waiting)} of its {len(sent)} vendor jobs have not ended, and {reason}"
    if ledger.unsent and not ledger.record.cancelled:
        reason += ". Some of it was never sent: run the same `qconv submit` again"
    return f"job {ledger.job.id} is not finished: {reason}"
