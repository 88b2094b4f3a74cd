"""Sending a job to a vendor, at most once.

The job's record goes to disk before each step that it describes. The paid request is made only
while the record says `sending`. Unless the vendor plainly refuses it, the job is from then on
looked up by its key, and never sent again.
"""

import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn

from qconv.config import ConfigSource, load_config
from qconv.counts import MAIN
from qconv.errors import InputError, JobError, QconvError
from qconv.result import Result
from qconv.store import DEFAULT_DIRECTORY, Job, Store, Submission, new_id, now
from qconv.vendors.connection import BUSY_PAUSES, FAULT_PAUSES, BusyError, RefusedError, pause
from qconv.vendors.vendor import Order, Vendor
from qconv.workflow.compiling import compile_job
from qconv.workflow.folders import job_files, publish
from qconv.workflow.hardware import duplicate_jobs as twins
from qconv.workflow.hardware import preflight as orders
from qconv.workflow.hardware.collecting import check_flags, collect, connect
from qconv.workflow.local import check_runnable
from qconv.workflow.prepare.inputs import Resolved, resolve
from qconv.workflow.prepare.job import CompiledJob, working_on

log = logging.getLogger(__name__)


def submit(
    config: ConfigSource,
    *,
    jobs_dir: Path | str = DEFAULT_DIRECTORY,
    yes: bool = False,
    confirm: Callable[[Result], bool] | None = None,
    again: bool = False,
    wait: bool = False,
) -> Result:
    """Compile a config and send it to its vendor. This is the only function that can spend.

    Args:
        config: A YAML file, a mapping or a `Config`. A paid device needs `submit.max_cost`.
        jobs_dir: The folder that holds the jobs.
        yes: Spend without asking. A paid device needs this, or a `confirm` that returns True.
        confirm: Is shown the compiled job, with its cost, account and warnings, before it is sent.
        again: Pay for this config though an earlier job of it is still pending.
        wait: Return the finished job, as `collect` does with `wait`.

    Returns:
        The job, with the status `submitted` unless `wait` is set.

    Raises:
        InputError: The config, the budget or a limit refuses the job, it has a pending twin, or
            it was not confirmed. Nothing was sent.
        JobError: The vendor or the job's folder failed. The message says if anything was sent.

    Example:
        >>> import qconv
        >>> config = {"signal": [1, 2, 3, 4], "kernel": [1, -1], "device": "H2-1"}
        >>> try:
        ...     qconv.submit(config)
        ... except qconv.InputError as error:
        ...     print(error.key)
        submit.max_cost
        >>> job = qconv.submit({**config, "submit": {"max_cost": 300}}, yes=True)  # doctest: +SKIP
    """
    check_flags(yes=yes, again=again, wait=wait)
    if not (confirm is None or callable(confirm)):
        raise InputError("must be a function. To spend without asking, pass yes=True", "confirm")
    config, store = load_config(config), Store(jobs_dir)
    with working_on(config):
        resolved = resolve(config.model_copy(update={"noise": "device"}))
        if config.noise != "device":
            resolved.notes.append(f"noise is not used, because {config.device} has its own.")
        if config.sweep:
            resolved.notes.append("The sweep is left out here. One job is sent, without it.")
        orders.check_submit_keys(resolved.config)
        check_runnable(resolved.config)
        fingerprint = twins.fingerprint(resolved.config.model_dump(mode="json"))
        if not again:
            twins.refuse_twin(store, fingerprint, asking=True)
        vendor = connect(config.device)
        prepared, order = _prepare(resolved, vendor)
        approved = confirm(prepared.result) if confirm else yes
        if order.max_cost is not None and not (approved or yes):
            raise InputError("not confirmed, so nothing was sent. Pass --yes to spend", "submit")

        submission = Submission(key=f"qconv-{prepared.result.id}", fingerprint=fingerprint)
        with ExitStack() as held:
            with store.locked():
                if not again:
                    twins.refuse_twin(store, fingerprint, asking=False)
                job = store.add(job_files(prepared, "submitted", submission), prepared.result.id)
                held.enter_context(job.locked())
                # A `collect` that got to the lock first has taken the job for an abandoned one.
                if job.record().status != "submitted":
                    job.update(status="submitted", detail=None)
            _send(job, vendor, order, submission)
            result = publish(job, prepared.circuits[MAIN])
    return collect(job.id, jobs_dir=jobs_dir, wait=True) if wait else result


def _prepare(resolved: Resolved, vendor: Vendor) -> tuple[CompiledJob, Order]:
    """Compile for the vendor's machine, and pass every check that could refuse the job."""
    config = resolved.config
    prepared = compile_job(
        resolved, vendor.device(config.device, config.fractional_gates), new_id()
    )
    order = vendor.check(orders.order_of(prepared, config))
    orders.check_shots(order)
    orders.check_budget(order)
    for check in prepared.result.checks:
        if not check.passed:
            raise InputError(f"{check.message}. Nothing was sent. Relax it", f"expect.{check.name}")
    return orders.with_quote(prepared, order), order


def _send(job: Job, vendor: Vendor, order: Order, submission: Submission) -> None:
    log.info("Sending job %s", job.id)
    try:
        submission, send = vendor.stage(order, submission)
    except QconvError as error:
        _abandon(job, error)
    waits = iter(BUSY_PAUSES)
    while True:
        submission = _recorded(job, submission, state="sending", attempted=now())
        try:
            vendor_job = send()
            break
        except RefusedError as refusal:
            # Even a refusal is not believed until the key has been looked for.
            if vendor_job := _search(vendor, submission, FAULT_PAUSES[:1]):
                break
            if not isinstance(refusal, BusyError) or not (seconds := next(waits, 0)):
                _abandon(job, refusal)
            # A process that is stopped while it waits must not leave the config blocked.
            submission = _recorded(job, submission, state="prepared")
            pause(seconds, refusal)
            try:
                if vendor_job := vendor.find(submission) or "":
                    break
            except JobError:
                _abandon(job, refusal)
        except JobError as error:
            if vendor_job := _search(vendor, submission, (*FAULT_PAUSES, 8)):
                break
            raise JobError(
                f"{error}. Job {job.id} may have reached the vendor, so it is not sent again. "
                f"`qconv collect {job.id}` looks for it by its key, {submission.key}"
            ) from None
    try:
        job.update(
            submission=submission.model_copy(update={"state": "sent", "vendor_job": vendor_job})
        )
    except JobError as error:
        raise JobError(
            f"{error}. The job was sent, as {vendor_job}, and `qconv collect {job.id}` will find it"
        ) from None


def _recorded(job: Job, submission: Submission, **changes: object) -> Submission:
    """The changed submission, once it is on disk. If it cannot be, the job is given up."""
    submission = submission.model_copy(update=changes)
    try:
        job.update(submission=submission)
    except JobError as error:
        _abandon(job, error)
    return submission


def _search(vendor: Vendor, submission: Submission, waits: tuple[int, ...]) -> str:
    """The vendor's id for the job, looked for after each of the waits, or an empty string."""
    with suppress(JobError):
        for seconds in waits:
            pause(seconds)
            if found := vendor.find(submission):
                return found
    return ""


def _abandon(job: Job, error: QconvError) -> NoReturn:
    with suppress(JobError):
        job.update(status="failed", detail=f"Never sent: {error}")
    raise JobError(f"{error}. Nothing was spent") from None
