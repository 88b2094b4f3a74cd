"""Sending a job to a vendor, at most once.

The job's record goes to disk before each step that it describes. The paid request is made only
while the record says `sending`, and from then on the job is looked up by its key, never sent again.
"""

import hashlib
import json
import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from qconv.config import Config, ConfigSource, load_config
from qconv.counts import MAIN
from qconv.devices import family_of, is_paid
from qconv.devices.prices import job_cost
from qconv.errors import InputError, JobError, QconvError
from qconv.result import Result
from qconv.store import DEFAULT_DIRECTORY, DamagedJob, Job, Store, Submission, new_id, now
from qconv.vendors.vendor import (
    RETRIES,
    BusyError,
    Order,
    RefusedError,
    UnreachableError,
    Vendor,
    pauses,
)
from qconv.workflow.collecting import collect, connect, settle
from qconv.workflow.compiling import CompiledJob, compile_job, working_on
from qconv.workflow.folders import job_files, publish
from qconv.workflow.inputs import resolve
from qconv.workflow.local import check_runnable

log = logging.getLogger(__name__)

NEAR_NOISE = 0.25
"""The share of the way from the noise floor to 1 under which a prediction draws a warning."""
FEW_ACCEPTED = 30


def submit(
    config: ConfigSource,
    *,
    jobs_dir: Path | str = DEFAULT_DIRECTORY,
    yes: bool = False,
    confirm: Callable[[Result], bool] | None = None,
    again: bool = False,
    wait: bool = False,
) -> Result:
    """Send a config to its vendor. This is the only function that can spend.

    A paid device needs `yes`, or a `confirm` that is shown the compiled job and returns True.
    `again` pays for a config whose earlier job is still pending.
    """
    # `noise` is a setting of the emulator. A machine has its own.
    config, store = load_config(config).model_copy(update={"noise": "device"}), Store(jobs_dir)
    with working_on(config):
        resolved = resolve(config)
        _check_submittable(resolved.config)
        fingerprint = _fingerprint(resolved.config.model_dump(mode="json"))
        if not again:
            _refuse_twin(store, fingerprint, settling=True)
        vendor = connect(config.device)
        prepared = compile_job(resolved, vendor.device(config.device), new_id())
        cap = config.submit.max_cost if is_paid(config.device) else None
        order = Order(prepared.circuits, config.shots, prepared.device, cap, config.submit.project)
        _quoted(prepared, order)
        order = vendor.check(order)
        prepared = _quoted(prepared, order)
        if not prepared.result.passed:
            missed = next(check for check in prepared.result.checks if not check.passed)
            raise InputError(
                f"{missed.message}. Nothing was sent. Relax it", f"expect.{missed.name}"
            )
        approved = confirm(prepared.result) if confirm else yes
        if cap is not None and not (approved or yes):
            raise InputError("not confirmed, so nothing was sent. Pass --yes to spend", "submit")

        submission = Submission(key=f"qconv-{prepared.result.id}", fingerprint=fingerprint)
        with ExitStack() as held:
            with store.locked():
                if not again:
                    _refuse_twin(store, fingerprint, settling=False)
                job = store.add(job_files(prepared, "submitted", submission), prepared.result.id)
                held.enter_context(job.locked())
                # A `collect` that got to the lock first has taken the job for an abandoned one.
                if job.record().status != "submitted":
                    job.update(status="submitted", detail=None)
            _send(job, vendor, order, submission)
            result = publish(job, prepared.circuits[MAIN])
    return collect(job.id, jobs_dir=jobs_dir, wait=True) if wait else result


def _check_submittable(config: Config) -> None:
    family = family_of(config.device)
    if family.vendor is None:
        raise InputError(
            f"{config.device} is not a machine. Name one, or use `qconv run`", "device"
        )
    check_runnable(config)
    if is_paid(config.device) and config.submit.max_cost is None:
        unit = family.tariff.unit
        raise InputError(
            f"is missing, and {config.device} is a paid device. Set it to the most that the whole "
            f"job may cost, in {unit}; `qconv compile` gives an estimate",
            "submit.max_cost",
        )


def _fingerprint(config: dict[str, object]) -> str:
    """Of all that shapes the job. Where a circuit's file lies, or the budget, does not."""
    kept = {k: v for k, v in config.items() if k not in ("submit", "expect", "sweep")}
    kept = {k: v.get("source", v) if isinstance(v, dict) else v for k, v in kept.items()}
    return hashlib.sha256(json.dumps(kept, sort_keys=True).encode()).hexdigest()


def _refuse_twin(store: Store, fingerprint: str, settling: bool) -> None:
    """`settling` first finds out what became of a twin whose own submit did not finish."""
    for record in store.records():
        job = store.job(record.id)
        if isinstance(record, DamagedJob):
            is_twin = _may_be_twin(job, fingerprint)
        elif record.status == "submitted" and (sent := record.submission):
            is_twin = sent.fingerprint == fingerprint
            if is_twin and settling and sent.state != "sent":
                with job.locked():
                    is_twin = settle(job).status == "submitted"
        else:
            is_twin = False
        if not is_twin:
            continue
        raise InputError(
            f"job {job.id} was submitted from the same config and is still pending. Fetch it with "
            f"`qconv collect {job.id}`, or pass --again to pay for a second one"
        )


def _may_be_twin(job: Job, fingerprint: str) -> bool:
    try:
        return job.shots() is None and _fingerprint(job.compiled().config) == fingerprint
    except JobError:
        return False


def _quoted(prepared: CompiledJob, order: Order) -> CompiledJob:
    """With the cost of `order`, and warnings. Raises if that is over the budget."""
    result, notes = prepared.result, list(prepared.result.notes)
    estimate = job_cost(list(order.circuits.values()), order.shots, order.device)
    if order.max_cost is not None and estimate > order.max_cost:
        raise InputError(
            f"the job would cost about {estimate:.2f} {result.cost.unit}, over the budget of "
            f"{order.max_cost:g}. Nothing was sent. Raise it, lower shots, or use encoding: auto",
            "submit.max_cost",
        )
    state, share = (
        result.compilation.predicted_fidelity,
        result.compilation.predicted_success_probability,
    )
    if state is not None and state - (flat := 0.5**result.circuit.n) < NEAR_NOISE * (1 - flat):
        notes.append(
            f"Warning: the predicted state fidelity, {state:.2f}, puts the result near the noise "
            "floor. Lower n, or use encoding: auto with objective: fidelity."
        )
    if share is not None and share * order.shots < FEW_ACCEPTED:
        notes.append(f"Warning: only about {share * order.shots:.0f} shots should be accepted.")
    cost = result.cost.model_copy(update={"estimated": estimate})
    return replace(prepared, result=result.model_copy(update={"cost": cost, "notes": notes}))


def _send(job: Job, vendor: Vendor, order: Order, submission: Submission) -> None:
    log.info("Sending job %s", job.id)
    try:
        submission, send = vendor.stage(order, submission)
        submission = submission.model_copy(update={"state": "sending", "attempted": now()})
        job.update(submission=submission)
    except QconvError as error:
        _abandon(job, error)
    try:
        vendor_job = _send_once(send, vendor, submission)
    except RefusedError as error:
        _abandon(job, error)
    except JobError as error:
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


def _abandon(job: Job, error: QconvError) -> NoReturn:
    with suppress(JobError):
        job.update(status="failed", detail=f"Never sent: {error}")
    raise JobError(f"{error}. Nothing was spent") from None


def _send_once(send: Callable[[], str], vendor: Vendor, submission: Submission) -> str:
    """Any failure is followed by a search for the key. Only a busy service is asked again."""
    failure: JobError = BusyError("not tried yet")
    for _, pause in zip(range(RETRIES), pauses(), strict=False):
        if isinstance(failure, BusyError):
            try:
                return send()
            except JobError as error:
                failure = error
        time.sleep(pause)
        try:
            if found := vendor.find(submission):
                return found
        except JobError:
            break
        if not isinstance(failure, BusyError | UnreachableError):
            break
    raise failure
