"""Bringing a job's ledger up to date with its vendor."""

import logging
import pkgutil
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache, partial

from qconv.devices import family_of, is_paid
from qconv.errors import InputError, JobError, QconvError
from qconv.store import Bill, Submission
from qconv.vendors.connection import BusyError, LoginError, RefusedError, UnreachableError
from qconv.vendors.vendor import Vendor
from qconv.workflow.hardware.ledger import Ledger

log = logging.getLogger(__name__)

GRACE = timedelta(minutes=15)
"""How long a request with no reply might still turn into a job. A judgement: gateways give up
within a few minutes."""
PASSING = (UnreachableError, BusyError, LoginError)
"""Failures that say nothing about the job."""
MAX_FAILURES = 3
"""After this many of those, the other vendor jobs are left for the next look. A judgement: one may
be a single job's fault, and three are the service's."""


def connect(device_name: str, place: str | None) -> Vendor:
    """A client for the service that runs this device's jobs."""
    location = family_of(device_name).vendor
    assert location is not None
    vendor: Vendor = pkgutil.resolve_name(location)(place)
    return vendor


class Follower:
    """Asks about the vendor jobs of one job, with one login for each place."""

    def __init__(self, device_name: str):
        self._device, self._vendor = device_name, cache(partial(connect, device_name))

    def look(self, ledger: Ledger, cancelling: bool = False) -> list[QconvError]:
        """Look at each vendor job once, and save what is found. Returns what went wrong."""
        log.info("Asking the vendor")
        failures: list[QconvError] = []
        steps: list[Callable[[Ledger, Submission], None]] = [self._settle, self._fetch, self._bill]
        if cancelling:
            ledger.cancelled = True
            steps.insert(1, self._cancel)
        for step in steps:
            for submission in list(ledger.submissions.values()):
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
        for submission in list(ledger.submissions.values()):
            self._settle(ledger, submission)
            if submission.ending in ("failed", "cancelled"):
                # It may have been retried at the vendor. One that the vendor has dropped is over.
                with suppress(QconvError):
                    progress = self._vendor(submission.place).progress(submission)
                    if progress.ending in (None, "completed"):
                        ledger.note(submission, ending=None, bill=None)

    def _settle(self, ledger: Ledger, submission: Submission) -> None:
        """Find out what became of a paid request whose reply was never recorded."""
        was_refused = submission.state == "prepared" and submission.attempted
        if not (submission.state == "sending" or (was_refused and ledger.lacking)):
            return
        assert submission.attempted is not None
        if found := self._vendor(submission.place).find(submission):
            ledger.note(submission, state="sent", vendor_job=found, message="")
        elif submission.state == "sending" and (
            # Older folders mark a refusal only by the job's status.
            (ledger.record.status == "failed" and not submission.shots)
            or datetime.now(UTC) - datetime.fromisoformat(submission.attempted) > GRACE
        ):
            lost = f"the vendor has no job with the key {submission.key}"
            ledger.note(submission, state="prepared", message=lost)

    def _cancel(self, ledger: Ledger, submission: Submission) -> None:
        vendor = self._vendor(submission.place)
        if _is_open(ledger, submission) and vendor.progress(submission).ending is None:
            vendor.cancel(submission)

    def _fetch(self, ledger: Ledger, submission: Submission) -> None:
        if not _is_open(ledger, submission):
            return
        vendor, delivery = self._vendor(submission.place), ledger.delivery_from(submission)
        progress = vendor.progress(submission)
        if progress.ending != submission.ending:
            # A new ending counts only once its shots are in.
            submission = ledger.note(submission, ending=None, bill=None)
        found = submission.model_copy(update=progress._asdict())
        if delivery.wanted:
            vendor.download(found, delivery)
            ledger.add(found, delivery)
            is_empty = not (ledger.is_syntax_check or ledger.has_delivered(found))
            if found.ending == "completed" and is_empty:
                none_yet = "the vendor calls the job completed but has no shots yet"
                raise next(iter(delivery.failures), UnreachableError(none_yet))
        ledger.note(found)

    def _bill(self, ledger: Ledger, submission: Submission) -> None:
        if submission.ending and _is_open(ledger, submission):
            with suppress(UnreachableError, RefusedError):
                bill = self._vendor(submission.place).bill(submission) or submission.bill
                # A free device may never send one, and is not asked again.
                ledger.note(submission, bill=bill or (None if is_paid(self._device) else Bill()))


def _is_open(ledger: Ledger, submission: Submission) -> bool:
    """Whether the vendor has this job, and may have more to say of it."""
    is_over = submission.ending and submission.bill and not ledger.delivery_from(submission).wanted
    return bool(submission.vendor_job) and not is_over
