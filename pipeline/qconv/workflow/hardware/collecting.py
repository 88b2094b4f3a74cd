"""`collect` and `cancel`, which bring a job's ledger up to date with its vendor."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
from pytket.backends.backend import Backend

from qconv.devices import is_paid
from qconv.errors import InputError, JobError, NotFinishedError, QconvError, check_type
from qconv.progress import log
from qconv.result import Result
from qconv.store import DEFAULT_DIRECTORY, Bill, Store, Submission
from qconv.vendors.connection import (
    BusyError,
    LoginError,
    RefusedError,
    UnreachableError,
    poll_pauses,
)
from qconv.vendors.vendor import Vendor, vendor_of
from qconv.workflow.external.tasks import HANDLES, collect_from, is_on_backend
from qconv.workflow.folders import publish
from qconv.workflow.hardware.ledger import Ledger, status_of

MAX_FAILED_POLLS = 5
"""Looks in a row that may fail before `wait` gives up. A judgement: that is minutes of silence."""
GRACE = timedelta(minutes=15)
"""How long a request with no reply might still turn into a job. A judgement: gateways give up
within a few minutes."""
PASSING = (UnreachableError, BusyError, LoginError)
"""Failures that say nothing about the job."""
MAX_FAILURES = 3
"""After this many of those, the other vendor jobs are left for the next look. A judgement: one may
be a single job's fault, and three are the service's."""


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


class Follower:
    """Asks about the vendor jobs of one job, with one login for each place."""

    def __init__(self, device_name: str):
        self._vendor: Callable[[str | None], Vendor] = cache(vendor_of(device_name))

    def look(self, ledger: Ledger, cancelling: bool = False) -> list[QconvError]:
        """Look at each vendor job once, and save what is found. Returns what went wrong."""
        log.info("Asking the vendor")
        failures: list[QconvError] = []
        steps: list[Callable[[Ledger, Submission], None]] = [self._settle, self._fetch, self._bill]
        if cancelling:
            ledger.change(cancelled=True)
            steps.insert(1, self._cancel)
        for step in steps:
            for submission in ledger.record.submissions:
                if sum(isinstance(error, PASSING) for error in failures) >= MAX_FAILURES:
                    break
                try:
                    step(ledger, submission)
                except (JobError, InputError) as error:
                    failures.append(error)
                # The counts go to disk before anything else can fail.
                if ledger.has_new_shots:
                    ledger.save()
        ledger.save()
        return failures

    def recheck(self, ledger: Ledger) -> None:
        """Find out, without fetching or saving, which vendor jobs exist or have come to life."""
        for submission in ledger.record.submissions:
            self._settle(ledger, submission)
            if submission.vendor_job and submission.ending in ("failed", "cancelled"):
                # It may have been retried at the vendor. One that the vendor has dropped is over.
                with suppress(QconvError):
                    progress = self._vendor(submission.place).progress(submission.vendor_job)
                    if progress.ending in (None, "completed"):
                        ledger.note(submission, ending=None, bill=None)

    def _settle(self, ledger: Ledger, submission: Submission) -> None:
        """Find out what became of a paid request whose reply was never recorded."""
        was_refused = submission.state == "prepared" and submission.attempted
        if not (submission.state == "sending" or (was_refused and ledger.lacking)):
            return
        assert submission.attempted is not None
        if found := self._vendor(submission.place).find(submission.key):
            ledger.note(submission, state="sent", vendor_job=found, message="")
        elif submission.state == "sending" and (
            datetime.now(UTC) - datetime.fromisoformat(submission.attempted) > GRACE
        ):
            lost = f"the vendor has no job with the key {submission.key}"
            ledger.note(submission, state="prepared", message=lost)

    def _cancel(self, ledger: Ledger, submission: Submission) -> None:
        if job_id := _open_job(ledger, submission):
            vendor = self._vendor(submission.place)
            if vendor.progress(job_id).ending is None:
                vendor.cancel(job_id)

    def _fetch(self, ledger: Ledger, submission: Submission) -> None:
        if not (job_id := _open_job(ledger, submission)):
            return
        vendor, delivery = self._vendor(submission.place), ledger.delivery_from(submission)
        progress = vendor.progress(job_id)
        if progress.ending != submission.ending:
            # A new ending counts only once its shots are in.
            submission = ledger.note(submission, ending=None, bill=None)
        found = submission._replace(**progress._asdict())
        if delivery.wanted:
            vendor.download(found, delivery)
            ledger.add(found, delivery)
            is_empty = not (ledger.is_syntax_check or ledger.has_delivered(found))
            if found.ending == "completed" and is_empty:
                none_yet = "the vendor calls the job completed but has no shots yet"
                raise next(iter(delivery.failures), UnreachableError(none_yet))
        ledger.note(found)

    def _bill(self, ledger: Ledger, submission: Submission) -> None:
        if submission.ending and (job_id := _open_job(ledger, submission)):
            with suppress(UnreachableError, RefusedError):
                bill = self._vendor(submission.place).bill(job_id) or submission.bill
                # A free device may never send one, and is not asked again.
                free = None if is_paid(ledger.record.device) else Bill()
                ledger.note(submission, bill=bill or free)


def _open_job(ledger: Ledger, submission: Submission) -> str | None:
    """The vendor's id for this job, if it has one and may have more to say of it."""
    is_over = submission.ending and submission.bill and not ledger.delivery_from(submission).wanted
    return None if is_over else submission.vendor_job
