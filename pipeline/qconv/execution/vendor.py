"""The executor for a vendor's service: it sends an approved order, and follows its vendor jobs."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache

from qconv.devices import is_paid
from qconv.errors import InputError, JobError, QconvError
from qconv.execution import sending
from qconv.execution.ledger import Ledger
from qconv.execution.wording import GRACE, unknown_to_vendor
from qconv.progress import log
from qconv.store import Bill, Submission
from qconv.vendors.connection import (
    BusyError,
    LoginError,
    NotFoundError,
    RefusedError,
    UnreachableError,
)
from qconv.vendors.vendor import Delivery, Order, Vendor, vendor_of

OUTAGES = (UnreachableError, BusyError, LoginError)
"""The failures that say nothing about the job itself."""
MAX_OUTAGES = 3
"""After this many, the other vendor jobs are left for the next poll. A judgement: one may be a
single job's fault, and three are the service's."""

_Step = Callable[[Ledger, Submission], None]


class VendorExecutor:
    """Runs jobs on one device, with one login for each project or instance that holds them.

    Only an executor that is given an `approved` order, with the login that checked it, can spend.
    """

    def __init__(self, device_name: str, approved: tuple[Vendor, Order] | None = None):
        self._login: Callable[[str | None], Vendor] = cache(vendor_of(device_name))
        self._approved = approved

    def send(self, ledger: Ledger) -> None:
        """Send the approved order, once."""
        approved, self._approved = self._approved, None
        assert approved is not None
        sending.send(ledger, *approved)

    def fetch(self, ledger: Ledger) -> list[QconvError]:
        """Ask about each vendor job once, and save its status, shots and bill."""
        return self._poll(ledger, [self._resolve_request, self._download, self._read_bill])

    def cancel(self, ledger: Ledger) -> list[QconvError]:
        """Call off the unsent shots, ask the vendor to stop the rest, and then `fetch`."""
        ledger.change(cancelled=True)
        steps = [self._resolve_request, self._stop, self._download, self._read_bill]
        return self._poll(ledger, steps)

    def reconcile(self, ledger: Ledger) -> None:
        """Find out which vendor jobs exist or have been retried. It fetches and saves nothing."""
        for submission in ledger.record.submissions:
            self._resolve_request(ledger, submission)
            if submission.ending in ("failed", "cancelled") and _is_open(ledger, submission):
                with suppress(QconvError):  # One that the vendor has dropped is over.
                    progress = self._login(submission.place).progress(str(submission.vendor_job))
                    if progress.ending in (None, "completed"):
                        ledger.update(submission, ending=None, bill=None, written_off=False)

    def _poll(self, ledger: Ledger, steps: Sequence[_Step]) -> list[QconvError]:
        log.info("Asking the vendor")
        failures: list[QconvError] = []
        for step in steps:
            for submission in ledger.record.submissions:
                if sum(isinstance(error, OUTAGES) for error in failures) >= MAX_OUTAGES:
                    break
                try:
                    step(ledger, submission)
                except (JobError, InputError) as error:
                    failures.append(error)
                # The counts go to disk before anything else can fail.
                if ledger.has_unsaved_shots:
                    ledger.save()
        ledger.save()
        return failures

    def _resolve_request(self, ledger: Ledger, submission: Submission) -> None:
        """Find out what became of a paid request whose reply was never recorded."""
        was_refused = submission.state == "prepared" and ledger.wanted_from(submission)
        if not (submission.attempted and (submission.state == "sending" or was_refused)):
            return
        if found := self._login(submission.place).find(submission.key):
            ledger.update(submission, state="sent", vendor_job=found, message="")
        elif (
            not was_refused
            and datetime.now(UTC) - datetime.fromisoformat(submission.attempted) > GRACE
        ):
            lost = f"the vendor has no job with the key {submission.key}"
            ledger.update(submission, state="prepared", message=lost)

    def _stop(self, ledger: Ledger, submission: Submission) -> None:
        """Cancel a vendor job. Write it off if the vendor has no record of it."""
        if not _is_open(ledger, submission):
            return
        vendor, job_id = self._login(submission.place), str(submission.vendor_job)
        try:
            is_running = vendor.progress(job_id).ending is None
        except NotFoundError:
            if submission in ledger.waiting:
                ledger.update(submission, ending="cancelled", written_off=True, fetch_error=None)
            return
        if is_running:
            vendor.cancel(job_id)

    def _download(self, ledger: Ledger, submission: Submission) -> None:
        """Read a vendor job's status, and the results that the job still lacks."""
        if not _is_open(ledger, submission):
            return
        vendor = self._login(submission.place)
        try:
            progress = vendor.progress(str(submission.vendor_job))
        except NotFoundError:
            if submission.written_off:
                return
            if submission in ledger.waiting:
                raise NotFoundError(unknown_to_vendor(ledger, submission)) from None
            raise
        if progress.ending != submission.ending or submission.written_off:
            # A new ending counts only once its shots are in.
            submission = ledger.update(submission, ending=None, bill=None, written_off=False)
        found = submission._replace(**progress._asdict(), fetch_error=None)
        if wanted := ledger.wanted_from(submission):
            delivery = Delivery({key: ledger.registers(name) for key, name in wanted.items()})
            try:
                vendor.download(found, delivery)
            except (NotFoundError, UnreachableError, BusyError) as error:
                delivery.failures.append(error)
            ledger.receive_uploads(found, delivery.counts)
            found = _with_outcome(ledger, found, delivery)
        ledger.update(found)

    def _read_bill(self, ledger: Ledger, submission: Submission) -> None:
        if submission.ending and _is_open(ledger, submission) and not submission.written_off:
            with suppress(UnreachableError, RefusedError):
                bill = self._login(submission.place).bill(str(submission.vendor_job))
                # A free device may never send one, and is not asked again.
                free = None if is_paid(ledger.record.device) else Bill()
                ledger.update(submission, bill=bill or submission.bill or free)


def _with_outcome(ledger: Ledger, submission: Submission, delivery: Delivery) -> Submission:
    """Keep a vendor job waiting while results that were paid for may still be fetched.

    Only a result that the vendor says is gone counts as lost, and so may be bought again.
    """
    if ledger.is_syntax_check or not ledger.wanted_from(submission):
        return submission
    if errors := [error for error in delivery.failures if not isinstance(error, NotFoundError)]:
        return submission._replace(fetch_error=str(errors[0]))
    if submission.ending == "completed" and not (
        delivery.failures or ledger.has_delivered(submission)
    ):
        raise UnreachableError("the vendor calls the job completed but has no shots yet")
    return submission


def _is_open(ledger: Ledger, submission: Submission) -> bool:
    """Whether the vendor has this job, and may have a status, shots or a bill to add."""
    is_settled = submission.ending and (submission.bill or submission.written_off)
    is_over = is_settled and not (submission.fetch_error or ledger.wanted_from(submission))
    return bool(submission.vendor_job) and not is_over
