"""Bringing a job's ledger up to date with its vendor."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache

from qconv.devices import is_paid
from qconv.errors import InputError, JobError, QconvError
from qconv.progress import log
from qconv.store import Bill, Submission
from qconv.vendors.connection import BusyError, LoginError, RefusedError, UnreachableError
from qconv.vendors.vendor import Vendor, vendor_of
from qconv.workflow.hardware.ledger import Ledger

GRACE = timedelta(minutes=15)
"""How long a request with no reply might still turn into a job. A judgement: gateways give up
within a few minutes."""
PASSING = (UnreachableError, BusyError, LoginError)
"""Failures that say nothing about the job."""
MAX_FAILURES = 3
"""After this many of those, the other vendor jobs are left for the next look. A judgement: one may
be a single job's fault, and three are the service's."""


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
            # Older folders mark a refusal only by the job's status.
            (ledger.record.status == "failed" and not submission.shots)
            or datetime.now(UTC) - datetime.fromisoformat(submission.attempted) > GRACE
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
