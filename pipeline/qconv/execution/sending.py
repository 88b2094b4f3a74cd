"""Sending an order's vendor jobs, each at most once.

The job's record goes to disk before each step that it describes. A paid request is made only while
the record says `sending`. Unless the vendor plainly refuses it, that vendor job is from then on
looked up by its key, and never sent again.
"""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from qconv.errors import JobError, QconvError
from qconv.execution.ledger import Ledger
from qconv.execution.wording import resume_command
from qconv.progress import show_progress
from qconv.store import Submission, now
from qconv.vendors.connection import BUSY_PAUSES, FAULT_PAUSES, BusyError, RefusedError, pause
from qconv.vendors.vendor import Order, Vendor


def send(ledger: Ledger, vendor: Vendor, order: Order) -> None:
    """Send each of the order's vendor jobs in turn, and stop at the first that fails."""
    for done, (items, limit) in enumerate(zip(order.vendor_jobs, order.limits, strict=True)):
        show_progress(f"Sending job {ledger.id}", done, len(order.vendor_jobs))
        shots = Counter[str]()
        for item in items:
            shots[item.setting] += item.shots
        terms = {"shots": dict(shots), "limit": limit, "batch": ledger.open_batch, "message": ""}
        submission = ledger.update(_fresh_submission(ledger), **terms)
        try:
            place, programs, request = vendor.stage(order, items, submission)
        except QconvError as error:
            _give_up(ledger, submission, error)
        submission = ledger.update(submission, place=place, programs=programs)
        vendor_job = _request_once(ledger, vendor, submission, request)
        ledger.update(ledger.record.submissions[-1], state="sent", vendor_job=vendor_job)
        try:
            ledger.save_record("submitted")
        except JobError as error:
            raise JobError(
                f"{error}. The vendor has it, as {vendor_job}, and `qconv collect {ledger.id}` "
                "will find it"
            ) from None
    ledger.save()


def _fresh_submission(ledger: Ledger) -> Submission:
    """Return a submission whose key has never been used in a request."""
    first, *_ = known = ledger.record.submissions
    if known[-1].attempted is None:
        return known[-1]
    return Submission(key=f"{first.key}-{len(known) + 1}", fingerprint=first.fingerprint)


def _request_once(
    ledger: Ledger, vendor: Vendor, submission: Submission, request: Callable[[], str]
) -> str:
    """Make the paid request, again only while the vendor says that it is busy. Returns the id."""
    waits = iter(BUSY_PAUSES)
    while True:
        submission = _save_or_give_up(ledger, submission, state="sending", attempted=now())
        try:
            return request()
        except RefusedError as refusal:
            # Even a refusal is not believed until the key has been looked for.
            if found := _search(vendor, submission, FAULT_PAUSES[:1]):
                return found
            if not isinstance(refusal, BusyError) or not (seconds := next(waits, 0)):
                _give_up(ledger, submission, refusal)
            # A process that is stopped while it waits must not leave these shots in doubt.
            submission = _save_or_give_up(ledger, submission, state="prepared")
            pause(seconds, refusal)
            try:
                if found := vendor.find(submission.key):
                    return found
            except JobError:
                _give_up(ledger, submission, refusal)
        except JobError as error:
            if found := _search(vendor, submission, (*FAULT_PAUSES, 8)):
                return found
            rest = f". The same {resume_command(ledger)} again sends the rest" * bool(ledger.unsent)
            raise JobError(
                f"{error}. The request may have reached the vendor, so it is not made again. "
                f"`qconv collect {ledger.id}` looks for it by its key, {submission.key}{rest}"
            ) from None


def _save_or_give_up(ledger: Ledger, submission: Submission, **changes: object) -> Submission:
    """Change a submission and write the record. If that fails, give up before any request."""
    submission = ledger.update(submission, **changes)
    try:
        ledger.save_record("submitted")
    except JobError as error:
        _give_up(ledger, submission, error)
    return submission


def _search(vendor: Vendor, submission: Submission, waits: tuple[int, ...]) -> str | None:
    """Look for a submission at the vendor after each of the waits, and return its id there."""
    with suppress(JobError):
        for seconds in waits:
            pause(seconds)
            if found := vendor.find(submission.key):
                return found
    return None


def _give_up(ledger: Ledger, submission: Submission, error: QconvError) -> NoReturn:
    """Record that a request was not made or was refused, and say what has been spent."""
    ledger.update(submission, state="prepared", message=str(error))
    is_begun = any(each.batch == submission.batch for each in ledger.sent)
    command = resume_command(ledger)
    ledger.drop_unsent_batch()
    with suppress(JobError):
        ledger.save()
    if not (is_begun or (ledger.record.campaign and not submission.batch)):
        raise JobError(f"{error}. Nothing was spent") from None
    raise JobError(
        f"{error}. Nothing was spent on this request of job {ledger.id}, and all that was sent "
        f"before is safe. The same {command} again sends the rest"
    ) from None
