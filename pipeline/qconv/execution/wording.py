"""Sentences on what a job waits for or lacks, and on what the user can do about it."""

from collections.abc import Iterator
from datetime import timedelta

from qconv.execution.state import JobState
from qconv.store import Submission

GRACE = timedelta(minutes=15)
"""How long a request with no reply might still turn into a job. A judgement: gateways give up
within a few minutes."""


def resume_command(job: JobState) -> str:
    """The command that sends the rest of a job that was only partly sent."""
    if job.open_batch:
        return "`qconv extend`"
    return "`qconv sweep --submit`" if job.record.campaign else "`qconv submit`"


def vendor_status(submission: Submission) -> str:
    """A vendor job's last status, with what the vendor said of it."""
    return f"{submission.vendor_status}" + f" ({submission.message})" * bool(submission.message)


def shortfall(job: JobState) -> Iterator[str]:
    """Say what a job lacks, why, and what can be done."""
    if not (lacking := job.lacking) or (job.is_syntax_check and job.status == "completed"):
        return
    record, ordered = job.record, job.ordered.total()
    is_partial = lacking.total() < ordered
    if record.submission is None:
        yield from filter(None, [job.problem])
        return
    sent = [each for each in job.sent if each.batch == job.open_batch]
    if lost := [each for each in sent if each.written_off]:
        yield f"Written off, because the vendor has no record of it: {_ids(lost)}."
    if stopped := [s for s in sent if s.ending in ("failed", "cancelled") and not s.written_off]:
        which = f"{len(stopped)} of the job's {len(sent)} vendor jobs" if sent[1:] else "the job"
        yield f"The vendor ended {which}: {vendor_status(stopped[-1])}."
    if unsent := job.unsent:
        last = record.submissions[-1]
        reason = (last.state == "prepared" and last.message) or "the command was stopped"
        reason = "the job was cancelled" if record.cancelled else reason
        yield f"Never sent: {unsent.total():,} shots, because {reason}."
    if is_partial:
        yield f"Partial results: {ordered - lacking.total():,} of {ordered:,} shots."
    completed = [each for each in sent if each.ending == "completed" and not each.fetch_error]
    if short := list(filter(job.wanted_from, completed)):
        yield f"The vendor completed {_ids(short)}, but did not deliver every shot."
    if errors := [each.fetch_error for each in sent if each.fetch_error]:
        yield f"Some results could not be read: {errors[0]}."
    if errors or short or (is_partial and not job.waiting):
        yield "Collect the job again later, in case more have arrived."
    if job.missing:
        yield f"`qconv submit --missing {job.id}` sends the missing shots alone."


def not_finished(job: JobState) -> str:
    """Say what a job that is not finished waits for."""
    waiting, sent = job.waiting, job.sent
    if running := [each for each in waiting if each.ending is None]:
        reason = f"the vendor says {vendor_status(running[0])}"
        if any(each.vendor_job is None for each in running):
            reason = (
                "the vendor lists nothing under its key yet. If that is still so "
                f"{GRACE.seconds // 60} minutes after the submit, it never arrived"
            )
        if len(sent) > 1:
            reason = f"{len(running)} of its {len(sent)} vendor jobs have not ended, and {reason}"
    else:
        reason = (
            f"some of its results could not be read ({waiting[0].fetch_error}). They are paid "
            f"for, and `qconv collect {job.id}` fetches them later at no cost"
        )
    if job.unsent and not job.record.cancelled:
        reason += f". Some of it was never sent: run the same {resume_command(job)} again"
    return f"job {job.id} is not finished: {reason}{finished_part(job)}"


def finished_part(job: JobState) -> str:
    """The end of a message, on how to get the output of any shots that have arrived."""
    ordered = job.ordered.total()
    if not (arrived := ordered - job.lacking.total()):
        return ""
    return (
        f". {arrived:,} of its {ordered:,} shots have arrived, and `qconv report {job.id} "
        "--output FILE` writes the finished part"
    )


def unknown_to_vendor(job: JobState, submission: Submission) -> str:
    """Say that the vendor denies having one of a job's vendor jobs, and how to go on."""
    return (
        f"the vendor has no record of its job {submission.vendor_job}. Check that you are logged "
        f"in to the account that sent it. If it is gone for good, `qconv cancel {job.id}` "
        f"writes it off, and `qconv submit --missing {job.id}` then buys only its circuits"
    )


def _ids(submissions: list[Submission]) -> str:
    more = f" and {len(submissions) - 1} more" * (len(submissions) > 1)
    return f"vendor job {submissions[0].vendor_job}{more}"
