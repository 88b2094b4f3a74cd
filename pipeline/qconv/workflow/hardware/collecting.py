"""Following a job at its vendor, from its folder alone."""

import logging
import pkgutil
import time
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NoReturn

import numpy as np

from qconv.counts import Counts, Outcome
from qconv.devices import family_of, is_paid
from qconv.errors import InputError, JobError, NotFinishedError, check_type
from qconv.result import Result
from qconv.store import DEFAULT_DIRECTORY, Job, JobRecord, Shots, Store, Submission
from qconv.vendors.connection import BusyError, RefusedError, UnreachableError, poll_pauses
from qconv.vendors.vendor import Delivery, Progress, Vendor, fullest
from qconv.workflow.folders import execution_of, pending, publish

log = logging.getLogger(__name__)

GRACE = timedelta(minutes=15)
"""How long a request with no reply might still turn into a job."""
MAX_FAILED_POLLS = 5


def connect(device_name: str, submission: Submission | None = None) -> Vendor:
    """A client for the service that runs this device's jobs."""
    log.info("Connecting to the vendor")
    location = family_of(device_name).vendor
    assert location is not None
    vendor: Vendor = pkgutil.resolve_name(location)(submission.place if submission else None)
    return vendor


def check_flags(**flags: object) -> None:
    """Refuse an argument that is no truth value. A word such as "no" would count as true."""
    for name, flag in flags.items():
        check_type(flag, int | np.bool_ | None, name, "True or False")


def settle(job: Job, vendor: Vendor | None = None) -> JobRecord:
    """Find out what became of a submit that did not finish. Needs the job's lock."""
    record = job.record()
    submission = record.submission
    if submission is None or submission.state == "sent":
        return record
    if submission.attempted is None:
        detail = record.detail or "Never sent: submit stopped before its request. Submit again."
        return job.update(status="failed", detail=detail)
    if found := (vendor or connect(record.device, submission)).find(submission):
        sent = submission.model_copy(update={"state": "sent", "vendor_job": found})
        return job.update(status="submitted", detail=None, submission=sent)
    if record.status == "submitted" and submission.state == "prepared":
        detail = "Never sent: submit stopped while the vendor was busy. Submit again."
        return job.update(status="failed", detail=detail)
    if (
        record.status == "submitted"
        and datetime.now(UTC) - datetime.fromisoformat(submission.attempted) > GRACE
    ):
        detail = (
            f"Never arrived: the vendor has no job with the key {submission.key}. Submit again."
        )
        return job.update(status="failed", detail=detail)
    return record


def collect(
    job: str | Result, *, jobs_dir: Path | str = DEFAULT_DIRECTORY, wait: bool = False
) -> Result:
    """Fetch a job's shots from its vendor, store them and analyse them.

    A job that failed, was cancelled or lacks shots is asked about again each time, because the
    vendor may retry it or deliver late. No shot that has arrived is ever dropped.

    Args:
        job: A job's id, a unique prefix of one, `latest`, or its `Result`.
        jobs_dir: The folder that holds the jobs. A `Result` knows its own.
        wait: Keep asking until the job has ended.

    Returns:
        The analysed job. One that failed or was cancelled has that status, and any shots it took.

    Raises:
        NotFinishedError: The job is still waiting or running. Its `result` is the job so far.
        InputError: No job matches.
        JobError: The vendor or the job's folder failed. The job can be collected again.

    Example:
        >>> import qconv
        >>> job = qconv.run({"signal": [1, 2, 3, 4], "kernel": [1, -1]})
        >>> qconv.collect(job).status
        'completed'
    """
    check_flags(wait=wait)
    follower = _Follower(Store(jobs_dir).find(job))
    failures = 0
    for pause in poll_pauses():
        try:
            return follower.poll()
        except NotFinishedError as waiting:
            if not wait:
                raise
            failures = 0
            log.info("%s", waiting)
        except (UnreachableError, BusyError) as error:
            failures += 1
            if not wait or failures >= MAX_FAILED_POLLS:
                raise JobError(f"{error}. The job is safe: collect it again later") from None
        time.sleep(pause)
    raise AssertionError("the pauses never end")


def cancel(job: str | Result, *, jobs_dir: Path | str = DEFAULT_DIRECTORY) -> Result:
    """Ask the vendor to stop a job. It may take a while, and shots already taken are kept.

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
    follower = _Follower(Store(jobs_dir).find(job))
    if follower.job.record().submission is None:
        raise InputError(
            f"job {follower.job.id} ran on this machine, so there is nothing to cancel"
        )
    try:
        return follower.poll(cancelling=True)
    except NotFinishedError as waiting:
        if waiting.result.execution and waiting.result.execution.vendor_job:
            return waiting.result
        raise


class _Follower:
    """Brings one job's folder up to date with its vendor."""

    def __init__(self, job: Job):
        self.job = job
        self._vendor: Vendor | None = None

    def vendor(self, record: JobRecord) -> Vendor:
        self._vendor = self._vendor or connect(record.device, record.submission)
        return self._vendor

    def poll(self, cancelling: bool = False) -> Result:
        """Look once, and return the job if it has ended."""
        with self.job.locked():
            record, stored = self.job.record(), self._stored()
            if record.submission is None or (stored and _is_final(stored, record)):
                return publish(self.job)
            if stored and stored.status != "submitted":
                return self._look_again(record, cancelling)
            if record.submission.state != "sent":
                asked = record.submission.attempted is not None
                record = settle(self.job, self.vendor(record) if asked else None)
            assert record.submission is not None
            if record.submission.vendor_job:
                self._fetch(record, cancelling)
            elif record.status == "submitted":
                self._not_finished(
                    f"the vendor lists nothing under its key yet. If that is still so "
                    f"{GRACE.seconds // 60} minutes after the submit, it never arrived"
                )
            return publish(self.job)

    def _look_again(self, record: JobRecord, cancelling: bool) -> Result:
        """Ask after a job that had ended. What is stored stays good if the vendor cannot say."""
        try:
            self._fetch(record, cancelling)
        except (JobError, InputError) as error:
            if (stored := self._stored()) and stored.status == "submitted":
                raise
            result = publish(self.job)
            stale = f"This is what was stored earlier. Asking for more failed: {error}."
            return result.model_copy(update={"notes": [*result.notes, stale]})
        return publish(self.job)

    def _fetch(self, record: JobRecord, cancelling: bool) -> None:
        vendor, submission, stored = self.vendor(record), record.submission, self._stored()
        assert submission is not None
        progress = vendor.progress(submission)
        if progress.state == "waiting" and stored and stored.status != "submitted":
            # The vendor is running it again, so it is pending again, and blocks its twin.
            self.job.update(status="submitted", detail=None)
            self.job.save_shots(stored.model_copy(update={"status": "submitted", "cost": None}))
            publish(self.job)
        if cancelling and progress.state == "waiting":
            vendor.cancel(submission)
            progress = vendor.progress(submission)
        if progress.state == "waiting":
            self._not_finished(f"the vendor says {progress}")
        compiled = self.job.compiled()
        delivery = vendor.results(submission, compiled.circuit.n, compiled.circuit.flag_bits)
        shots = _merged(compiled, submission, progress, delivery, self._stored())
        is_check = shots.execution.kind == "syntax check"
        if progress.state == "completed" and not shots.total and not is_check:
            none_yet = UnreachableError("the vendor calls the job completed but has no shots yet")
            raise next(iter(delivery.failures), none_yet)
        # The counts go to disk before anything else can fail.
        self.job.save_shots(shots)
        self.job.update(detail=_shortfall(compiled, shots, progress, delivery))
        with suppress(UnreachableError, RefusedError):
            if (cost := vendor.cost(submission)) is not None:
                self.job.save_shots(shots.model_copy(update={"cost": cost}))

    def _stored(self) -> Shots | None:
        """The shots on disk. Damaged ones count as missing, so they are fetched again."""
        with suppress(JobError):
            return self.job.shots()
        return None

    def _not_finished(self, reason: str) -> NoReturn:
        result, submission = self.job.compiled(), self.job.record().submission
        assert submission is not None
        message = f"job {self.job.id} is not finished: {reason}"
        raise NotFinishedError(message, pending(result, submission))


def _is_final(shots: Shots, record: JobRecord) -> bool:
    """Whether the job is complete and billed, so that the vendor has nothing more to add."""
    billed = shots.cost is not None or not is_paid(record.device)
    return shots.status == "completed" and billed and not shots.execution.partial


def _shots_ordered(compiled: Result) -> int:
    """The shots ordered for each circuit. A folder without `cost.shots` has them in its config."""
    return compiled.cost.shots or int(compiled.config["shots"])


def _merged(
    compiled: Result,
    submission: Submission,
    progress: Progress,
    delivery: Delivery,
    stored: Shots | None,
) -> Shots:
    """The job's shots: for each program, the fullest delivery that has been seen."""
    assert progress.state != "waiting"
    earlier = stored.program_counts if stored else {}
    programs: dict[str, Counts] = {}
    totals = defaultdict[str, Counter[Outcome]](Counter)
    for program, setting in submission.programs.items():
        programs[program] = fullest(delivery.counts.get(program, {}), earlier.get(program, {}))
        totals[setting].update(programs[program])
    # Stored shots may be known by setting only.
    known = stored.counts if stored else {}
    counts = {
        name: fullest(known.get(name, {}), totals[name]) for name in compiled.readout.settings
    }
    received = [sum(part.values()) for part in counts.values()]
    execution = execution_of(compiled, submission)
    is_short = any(received) and min(received) < _shots_ordered(compiled)
    partial = is_short and execution.kind != "syntax check"
    return Shots(
        status=progress.state,
        execution=execution.model_copy(
            update={"partial": partial, "vendor_status": progress.vendor_status}
        ),
        cost=stored.cost if stored and stored.status == progress.state else None,
        rows=Shots.rows_of({name: part for name, part in counts.items() if part}),
        programs=Shots.rows_of(programs) if partial else {},
    )


def _shortfall(
    compiled: Result, shots: Shots, progress: Progress, delivery: Delivery
) -> str | None:
    """In words, what a job that has ended lacks and why."""
    notes = [] if progress.state == "completed" else [f"The vendor ended the job: {progress}."]
    if shots.execution.partial:
        ordered = _shots_ordered(compiled) * len(compiled.readout.settings)
        notes.append(f"Partial results: {shots.total:,} of {ordered:,} shots.")
    if delivery.failures and (shots.execution.partial or not shots.total):
        notes.append(f"Some results could not be read: {delivery.failures[0]}.")
    if shots.execution.partial or (delivery.failures and not shots.total):
        notes.append("Collect the job again later, in case more have arrived.")
    return " ".join(notes) or None
