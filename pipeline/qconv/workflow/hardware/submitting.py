"""`submit`: a new job, or the rest of a stored one, checked and then sent."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from qconv.config import Config, ConfigSource, load_config
from qconv.config.model import Submit
from qconv.errors import InputError, check_type
from qconv.execution.budget import Budget
from qconv.execution.ledger import Ledger
from qconv.execution.vendor import OUTAGES, VendorExecutor
from qconv.execution.wording import not_finished
from qconv.result import Result
from qconv.store import DEFAULT_DIRECTORY, Job, Store
from qconv.vendors.connection import NotFoundError, UnreachableError
from qconv.workflow.folders import as_ordered, local_job, publish
from qconv.workflow.hardware import preflight
from qconv.workflow.hardware.checkout import Checkout, buy_more, spending_on
from qconv.workflow.hardware.collecting import check_flags, collect
from qconv.workflow.hardware.duplicates import apply_new_checks, earlier_jobs, still_pending
from qconv.workflow.hardware.purchases import RESTATED, MoreShots, NewJob
from qconv.workflow.local import check_runnable
from qconv.workflow.prepare.inputs import Resolved, resolve, working_on

T = TypeVar("T")


def submit(
    config: ConfigSource | None = None,
    *,
    jobs_dir: Path | str = DEFAULT_DIRECTORY,
    yes: bool = False,
    confirm: Callable[[Result], bool] | None = None,
    again: bool = False,
    wait: bool = False,
    dry_run: bool = False,
    missing: str | Result | None = None,
) -> Result:
    """Compile a config and send it to its vendor. It spends, within `submit.max_cost`.

    If the config's earlier job was only partly sent, the rest of that job is sent instead.

    Args:
        config: A YAML file, a mapping or a `Config`. A paid device needs `submit.max_cost`.
        jobs_dir: The folder that holds the jobs.
        yes: Spend without asking. A paid device needs this, or a `confirm` that returns True.
        confirm: Is shown the compiled job, with its cost, account and warnings, before it is sent.
        again: Pay for this config though an earlier job of it is still pending.
        wait: Return the finished job, as `collect` does with `wait`.
        dry_run: Make every check that needs no login, and send nothing.
        missing: A job whose missing shots are to be sent again, alone and within its budget.
            Leave `config` out, or state a new budget for the whole job as
            `{"submit.max_cost": 900}`.

    Returns:
        The job, with the status `submitted` unless `wait` is set, or `compiled` after a dry run.

    Raises:
        InputError: The config, the budget or a limit refuses the job, its earlier job is still
            pending, or it was not confirmed. Nothing was sent.
        JobError: The vendor or the job's folder failed. The message says if anything was sent.

    Example:
        >>> import qconv
        >>> config = {"signal": [1, 2, 3, 4], "kernel": [1, -1], "device": "H2-1"}
        >>> config["submit"] = {"max_cost": 300}
        >>> qconv.submit(config, dry_run=True).execution.vendor_jobs[0].limit
        300.0
        >>> job = qconv.submit(config, yes=True)  # doctest: +SKIP
    """
    check_flags(yes=yes, again=again, wait=wait, dry_run=dry_run)
    store, approve = Store(jobs_dir), approval(yes, confirm)
    if missing is not None:
        check_type(missing, str | Result, "missing", "a job or its id")
        if again:
            raise InputError("starts a new job, so it cannot go with --missing", "--again")
        result = _send_missing(store.find(missing), restated_keys(config), approve, dry_run)
    elif config is None:
        raise InputError("is missing. Name a config, or a job with --missing", "config")
    else:
        with working_on(loaded := load_config(config)):
            purchase = NewJob(resolve_for_vendor(loaded))
            if loaded.sweep:
                purchase.notes.append("The sweep is left out. `qconv sweep --submit` sends it.")
            resumed = None if again else _resume(purchase, store, approve, dry_run)
            result = resumed or _send_new(purchase, store, approve, again, dry_run)
    return collect(result, wait=True) if wait and not dry_run else result


def approval(yes: bool, confirm: Callable[[T], bool] | None) -> Callable[[T], bool]:
    """Combine `yes` and `confirm` into one function. `confirm` is called even with `yes`."""
    if not (confirm is None or callable(confirm)):
        raise InputError("must be a function. To spend without asking, pass yes=True", "confirm")
    return lambda terms: bool((confirm and confirm(terms)) or yes)


def resolve_for_vendor(config: Config) -> Resolved:
    """Read the inputs of a config, and refuse it if it cannot be submitted."""
    resolved = resolve(config._replace(noise="device"))
    if config.noise != "device":
        resolved.notes.append(f"noise is not used, because {config.device} has its own.")
    preflight.check_submit_keys(config.device, config.submit)
    check_runnable(resolved.config)
    return resolved


def _resume(
    purchase: NewJob, store: Store, approve: Callable[[Result], bool], dry_run: bool
) -> Result | None:
    """Send the rest of the config's earlier job, if it has one that was only partly sent.

    Raises:
        InputError: The config's shots are already on their way, or paid for and not fetched.
    """
    config = purchase.resolved.config
    for _, record in earlier_jobs(store, [purchase.fingerprint]):
        if record.status == "completed":
            continue
        with spending_on(job := store.job(record.id)):
            ledger = Ledger.open(job)
            if not dry_run:
                VendorExecutor(config.device).reconcile(ledger)
            is_begun = ledger.sent or ledger.record.status == "submitted"
            if is_begun and ledger.unsent and not (ledger.record.cancelled or ledger.open_batch):
                apply_new_checks(ledger, config)
                rest = MoreShots(ledger, ledger.unsent, config.submit)
                terms = buy_more(rest, config.submit.max_cost, approve, dry_run)
                return terms if dry_run else publish(job)
        if ledger.waiting:
            raise still_pending(job)
        if any(each.ending == "completed" and ledger.wanted_from(each) for each in ledger.sent):
            raise InputError(
                f"job {job.id} was submitted from the same config, and lacks shots that its vendor "
                f"has run. Try `qconv collect {job.id}` again, buy only those with `qconv submit "
                f"--missing {job.id}`, or pass --again to pay for a second job"
            )
        if ledger.counts:
            purchase.notes.append(
                f"Warning: job {job.id} already has some of these shots. `qconv submit "
                f"--missing {job.id}` would pay only for the rest."
            )
    return None


def _send_new(
    purchase: NewJob, store: Store, approve: Callable[[Result], bool], again: bool, dry_run: bool
) -> Result:
    budgets = {purchase.unit: Budget(purchase.options.max_cost or 0.0)} if purchase.unit else {}
    (checkout := Checkout([purchase], budgets)).price(dry_run)
    terms = checkout.terms(purchase)
    if dry_run:
        return keep_dry_run(purchase, terms, store)
    checkout.require_approval(approve(terms))
    files = purchase.files(terms)
    with store.locked():
        for _, record in () if again else earlier_jobs(store, [purchase.fingerprint]):
            if record.status == "submitted":
                raise still_pending(store.job(record.id))
        job = store.add(files, purchase.id)
    with job.locked():
        purchase.send(untouched_ledger(job))
        return publish(job)


def keep_dry_run(purchase: NewJob, terms: Result, store: Store) -> Result:
    """Store the job of a dry run as a compiled one, which blocks no later submit."""
    job, path = replace(purchase.job, result=terms), purchase.resolved.config.path
    result, files = local_job(job, path, store)
    store.add(files, result.id)
    return result


def untouched_ledger(job: Job) -> Ledger:
    """The ledger of a job that this process has just stored and locked."""
    # A process that got to the lock first has taken the job for an interrupted one.
    if (ledger := Ledger.open(job)).sent or ledger.record.status != "submitted":
        raise still_pending(job)
    return ledger


def _send_missing(
    job: Job, stated: Mapping[str, Any], approve: Callable[[Result], bool], dry_run: bool
) -> Result:
    with spending_on(job):
        if job.record().submission is None:
            raise InputError(f"job {job.id} went to no vendor. Submit its config", "--missing")
        ledger = Ledger.open(job)
        options = options_of(ledger, stated)
        if not dry_run:
            fetch_before_buying(ledger, VendorExecutor(ledger.record.device))
        if not ledger.missing:
            publish(job)
            raise InputError(
                f"every shot of job {job.id} has arrived or is on its way. Nothing was sent. "
                f"Fetch them with `qconv collect {job.id}`",
                "--missing",
            )
        purchase = MoreShots(ledger, ledger.missing, options)
        terms = buy_more(purchase, stated.get("max_cost"), approve, dry_run)
        return terms if dry_run else publish(job)


def fetch_before_buying(ledger: Ledger, executor: VendorExecutor) -> None:
    """Fetch all that has been paid for, and raise if it is not clear which shots are missing."""
    failures = executor.fetch(ledger)
    for failure in failures:
        is_undecided = isinstance(failure, NotFoundError) and ledger.waiting and not ledger.missing
        if isinstance(failure, OUTAGES) or is_undecided:
            raise type(failure)(f"{failure}. Nothing was sent")
    if any(each.fetch_error for each in ledger.waiting) and not ledger.missing:
        raise UnreachableError(f"{not_finished(ledger)}. Nothing was sent")


def restated_keys(changes: ConfigSource | None, option: str = "--missing") -> dict[str, Any]:
    """Validate the keys under `submit` that are stated anew for a stored job."""
    refusal = InputError(
        "goes with a job's stored circuits, so it takes no config. Set only "
        + ", ".join(f"submit.{key}" for key in sorted(RESTATED)),
        option,
    )
    changes = changes or {}
    if not isinstance(changes, Mapping) or any(str(k).split(".")[0] != "submit" for k in changes):
        raise refusal
    # The loader words any mistake in the keys, and needs the two inputs to be there.
    stated = load_config({"signal": [1], "kernel": [1]}, changes).submit
    if not (new := stated.model_dump(exclude_unset=True)).keys() <= {*RESTATED, "max_cost_by_unit"}:
        raise refusal
    return new


def options_of(ledger: Ledger, stated: Mapping[str, Any]) -> Submit:
    """A stored job's `submit` keys, with those that are stated anew."""
    options = Submit(**{**as_ordered(ledger).config["submit"], **stated})
    preflight.check_submit_keys(ledger.record.device, options)
    return options
