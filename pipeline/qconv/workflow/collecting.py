"""Following a job at its vendor, from its folder alone."""

import logging
import pkgutil
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NoReturn

from qconv.devices import family_of, is_paid
from qconv.errors import InputError, JobError, NotFinishedError
from qconv.result import Result
from qconv.result.machine import Execution
from qconv.store import DEFAULT_DIRECTORY, Job, JobRecord, Shots, Store, Submission
from qconv.vendors.vendor import (
    BusyError,
    RefusedError,
    UnreachableError,
    Vendor,
    pauses,
)
from qconv.workflow.folders import pending, publish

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
    if (
        record.status == "submitted"
        and datetime.now(UTC) - datetime.fromisoformat(submission.attempted) > GRACE
    ):
        detail = (
            f"Never arrived: the vendor has no job with the key {submission.key}. Submit again."
        )
        return job.update(status="failed", detail=detail)
    return record


def collect(job: str, *, jobs_dir: Path | str = DEFAULT_DIRECTORY, wait: bool = False) -> Result:
    """Fetch and analyse a job's results. Raises NotFinishedError while there are none.

    A failed or cancelled job comes back with that status, and with any shots that it did take.
    """
    follower = _Follower(Store(jobs_dir).find(job))
    failures = 0
    for pause in pauses():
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
    raise AssertionError("pauses never ends")


def cancel(job: str, *, jobs_dir: Path | str = DEFAULT_DIRECTORY) -> Result:
    """Ask the vendor to stop a job. It may take a while, and shots already taken are kept."""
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
    def __init__(self, job: Job):
        self.job = job
        self._vendor: Vendor | None = None

    def vendor(self, record: JobRecord) -> Vendor:
        self._vendor = self._vendor or connect(record.device, record.submission)
        return self._vendor

    def poll(self, cancelling: bool = False) -> Result:
        with self.job.locked():
            record = self.job.record()
            if record.submission is None or self._has_everything(record):
                return publish(self.job)
            if record.submission.state != "sent":
                asked = record.submission.attempted is not None
                record = settle(self.job, self.vendor(record) if asked else None)
            assert record.submission is not None
            if record.submission.vendor_job:
                self._fetch(record, record.submission, cancelling)
            elif record.status == "submitted":
                self._not_finished(
                    f"the vendor lists nothing under its key yet. If that is still so "
                    f"{GRACE.seconds // 60} minutes after the submit, it never arrived"
                )
            return publish(self.job)

    def _has_everything(self, record: JobRecord) -> bool:
        """A vendor may settle the bill, or release the last results, after the job has ended."""
        if (shots := self._stored()) is None:
            return False
        unbilled = shots.cost is None and is_paid(record.device)
        if record.submission and (unbilled or shots.execution.partial):
            # What is stored stays good offline, or after the vendor has dropped the job.
            with suppress(JobError, NotFinishedError):
                self._fetch(record, record.submission, cancelling=False)
        return True

    def _fetch(self, record: JobRecord, submission: Submission, cancelling: bool) -> None:
        vendor = self.vendor(record)
        progress = vendor.progress(submission)
        if cancelling and progress.state == "waiting":
            vendor.cancel(submission)
            progress = vendor.progress(submission)
        described = (
            f"{progress.vendor_status}{f' ({progress.message})' if progress.message else ''}"
        )
        if progress.state == "waiting":
            self._not_finished(f"the vendor says {described}")
        compiled = self.job.compiled()
        counts = vendor.results(submission, compiled.circuit.n, compiled.circuit.flag_bits)
        received = [sum(counts.get(name, {}).values()) for name in compiled.readout.settings]
        wanted = compiled.config["shots"]
        partial = any(received) and min(received) < wanted
        if progress.state == "completed" and not any(received):
            raise UnreachableError("the vendor calls the job completed but has no shots for it yet")
        execution = Execution(
            kind=family_of(record.device).kind(record.device),
            backend=record.device,
            partial=partial,
            vendor_job=submission.vendor_job,
            vendor_status=progress.vendor_status,
        )
        shots = Shots(status=progress.state, execution=execution, rows=Shots.rows_of(counts))
        if stored := self._stored():
            shots = stored if stored.total >= shots.total else shots
        # The counts go to disk before anything else can fail.
        self.job.save_shots(shots)
        with suppress(UnreachableError, RefusedError):
            if (cost := vendor.cost(submission)) is not None:
                self.job.save_shots(shots.model_copy(update={"cost": cost}))
        notes = [] if progress.state == "completed" else [f"The vendor ended the job: {described}."]
        if shots.execution.partial:
            notes.append(f"Partial results: {shots.total:,} of {wanted * len(received):,} shots.")
        self.job.update(detail=" ".join(notes) or None)

    def _stored(self) -> Shots | None:
        """Damaged counts are fetched again, like missing ones."""
        with suppress(JobError):
            return self.job.shots()
        return None

    def _not_finished(self, reason: str) -> NoReturn:
        result, submission = self.job.compiled(), self.job.record().submission
        assert submission is not None
        message = f"job {self.job.id} is not finished: {reason}"
        raise NotFinishedError(message, pending(result, submission))
