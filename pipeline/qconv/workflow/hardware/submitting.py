"""`submit`: a new job, or the rest of a stored one, checked and then sent."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from qconv.config import Config, ConfigSource, load_config
from qconv.config.model import Submit
from qconv.devices import family_of, with_gates
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError, check_type
from qconv.records.circuit_files import stored_circuits
from qconv.records.job import shots_ordered
from qconv.result import Result
from qconv.store import DEFAULT_DIRECTORY, Job, Store, Submission, new_id
from qconv.vendors.vendor import Order, Vendor, vendor_of
from qconv.workflow.compiling import CompiledJob, compile_job
from qconv.workflow.folders import finished_job, job_files, publish
from qconv.workflow.hardware import preflight
from qconv.workflow.hardware.collecting import PASSING, Follower, check_flags, collect
from qconv.workflow.hardware.ledger import Ledger
from qconv.workflow.hardware.preflight import fingerprint, still_pending, unfinished_jobs
from qconv.workflow.hardware.sending import send
from qconv.workflow.local import check_runnable
from qconv.workflow.prepare.inputs import Resolved, resolve, working_on

REFITS = 3
"""How often `shots: auto` is cut back to meet a vendor's quote. A judgement: one cut is enough,
unless the quote's rounding then falls badly."""
_RESTATED = {"max_cost", "instance", "user_group", "project"}
"""The keys under `submit` that may change when a stored job goes on."""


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
    """Compile a config and send it to its vendor. This is the only function that can spend.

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
    if not (confirm is None or callable(confirm)):
        raise InputError("must be a function. To spend without asking, pass yes=True", "confirm")
    submitter = _Submitter(Store(jobs_dir), yes, confirm, dry_run)
    if missing is not None:
        check_type(missing, str | Result, "missing", "a job or its id")
        if again:
            raise InputError("starts a new job, so it cannot go with --missing", "--again")
        result = submitter.send_missing(submitter.store.find(missing), config)
    elif config is None:
        raise InputError("is missing. Name a config, or a job with --missing", "config")
    else:
        with working_on(loaded := load_config(config)):
            result = submitter.send_config(loaded, again)
    return collect(result, wait=True) if wait and not dry_run else result


@dataclass(frozen=True)
class _Submitter:
    """The steps of one call of `submit`."""

    store: Store
    yes: bool
    confirm: Callable[[Result], bool] | None
    dry_run: bool

    def send_config(self, config: Config, again: bool) -> Result:
        resolved = resolve(config._replace(noise="device"))
        if config.noise != "device":
            resolved.notes.append(f"noise is not used, because {config.device} has its own.")
        if config.sweep:
            resolved.notes.append("The sweep is left out here. One job is sent, without it.")
        preflight.check_submit_keys(config.device, config.submit)
        check_runnable(resolved.config)
        mark = fingerprint(resolved.config.model_dump(mode="json"))
        for job in () if again else unfinished_jobs(self.store, mark):
            with job.locked():
                ledger = Ledger(job)
                if not self.dry_run:
                    Follower(config.device).recheck(ledger)
                is_begun = ledger.sent or ledger.record.status == "submitted"
                if is_begun and ledger.unsent and not ledger.record.cancelled:
                    return self._send_more(ledger, ledger.unsent, config.submit)
            if ledger.waiting:
                raise still_pending(job)
            if ledger.missing.total() < sum(ledger.ordered.values()):
                resolved.notes.append(
                    f"Warning: job {job.id} already has some of these shots. `qconv submit "
                    f"--missing {job.id}` would pay only for the rest."
                )
        return self._send_new(resolved, mark, again)

    def _send_new(self, resolved: Resolved, mark: str, again: bool) -> Result:
        """Compile, check and send a job: offline first, so that most refusals need no login."""
        config = resolved.config
        if offline := _offline_device(config.device, config.fractional_gates, self.dry_run):
            prepared, order = _ordered(resolved, offline)
        if not self.dry_run:
            vendor: Vendor = vendor_of(config.device)(config.submit.instance)
            live = vendor.device(config.device, config.fractional_gates)
            if not offline or _traits(live) != _traits(offline):
                prepared, order = _ordered(resolved, live)
            order = vendor.check(order)
            for _ in range(REFITS if config.shots == "auto" and order.quotes else 0):
                if 0 < (excess := preflight.overspend(order)) < order.estimate - order.flat_cost:
                    prepared, order = _ordered(resolved, live, order.estimate - excess)
                    order = vendor.check(order)
        terms = preflight.with_terms(prepared.result, preflight.within_budget(order))
        prepared = replace(prepared, result=terms)
        if self.dry_run:
            result, files = finished_job(prepared, None, self.store)
            self.store.add(files, terms.id)
            return result
        self._ask(terms, order)
        first = Submission(key=f"qconv-{terms.id}", fingerprint=mark)
        files = job_files(prepared, "submitted", first)
        with self.store.locked():
            for job in () if again else unfinished_jobs(self.store, mark):
                if job.record().status == "submitted":
                    raise still_pending(job)
            job = self.store.add(files, terms.id)
        with job.locked():
            # A process that got to the lock first has taken the job for an interrupted one.
            if (ledger := Ledger(job)).sent or ledger.record.status != "submitted":
                raise still_pending(job)
            send(ledger, vendor, order)
            return publish(job)

    def send_missing(self, job: Job, changes: ConfigSource | None) -> Result:
        with job.locked():
            if job.record().submission is None:
                raise InputError(f"job {job.id} went to no vendor. Submit its config", "--missing")
            ledger = Ledger(job)
            options = _restated(ledger, changes)
            # Shots that have been paid for, and may still be fetched, are not bought again.
            failures = [] if self.dry_run else Follower(ledger.record.device).look(ledger)
            for failure in [*failures, *ledger.unreadable]:
                if isinstance(failure, PASSING):
                    raise type(failure)(f"{failure}. Nothing was sent")
            if not ledger.missing:
                publish(job)
                raise InputError(
                    f"every shot of job {job.id} has arrived or is on its way. Nothing was sent. "
                    f"Fetch them with `qconv collect {job.id}`",
                    "--missing",
                )
            return self._send_more(ledger, ledger.missing, options)

    def _send_more(self, ledger: Ledger, shots: Mapping[str, int], options: Submit) -> Result:
        """Send these shots of a job's stored circuits, within what is left of its budget."""
        compiled = ledger.compiled
        name, rzz = compiled.device.name, compiled.config.get("fractional_gates", False)
        vendor = None if self.dry_run else vendor_of(name)(options.instance)
        device = vendor.device(name, rzz) if vendor else _offline_device(name, rzz, required=True)
        assert device is not None
        stored = stored_circuits(compiled.files, compiled.readout.settings, shots)
        circuits = {setting: NativeCircuit(circuit) for setting, circuit in stored.items()}
        order = preflight.order_of(circuits, shots, device, options, ledger.committed)
        order = preflight.within_budget(vendor.check(order)) if vendor else order
        going_on = (
            f"This goes on with job {compiled.id} and its stored circuits. The figures are for the "
            f"{sum(shots.values()):,} of its {sum(ledger.ordered.values()):,} shots that it lacks."
        )
        terms = preflight.with_terms(compiled._replace(notes=[going_on]), order)
        if not vendor:
            return terms
        self._ask(terms, order)
        ledger.change(restated=options.model_dump(include=_RESTATED), cancelled=False)
        send(ledger, vendor, order)
        return publish(ledger.job)

    def _ask(self, terms: Result, order: Order) -> None:
        approved = self.confirm(terms) if self.confirm else self.yes
        if order.max_cost is not None and not (approved or self.yes):
            raise InputError("not confirmed, so nothing was sent. Pass --yes to spend", "submit")


def _offline_device(name: str, fractional_gates: bool, required: bool) -> Device | None:
    """The device as it is known without a login. IBM's needs a snapshot of its chip."""
    with suppress(FileNotFoundError):
        return with_gates(family_of(name).device(name), fractional_gates)
    if required:
        raise InputError(
            f"only your account knows {name}, and a dry run does not log in. Try it on a similar "
            "machine that `qconv devices` lists",
            "device",
        )
    return None


def _traits(device: Device) -> object:
    """All in which a live machine can differ from its snapshot."""
    return device.calibration, device.timing, device.feed_forward


def _ordered(
    resolved: Resolved, device: Device, aim: float | None = None
) -> tuple[CompiledJob, Order]:
    """A compiled job and its order, past every check that needs no login.

    `aim` is what `shots: auto` may spend, where that is less than the budget.
    """
    config = resolved.config
    options = config.submit._replace(max_cost=aim or config.submit.max_cost)
    aimed = replace(resolved, config=config._replace(submit=options))
    prepared = compile_job(aimed, device, new_id())
    stated = {**prepared.result.config, "submit": config.submit.model_dump(mode="json")}
    prepared = replace(prepared, result=prepared.result._replace(config=stated))
    shots = shots_ordered(prepared.result)
    order = preflight.order_of(prepared.programs, shots, device, config.submit)
    for check in prepared.result.checks:
        if not check.passed:
            raise InputError(f"{check.message}. Nothing was sent. Relax it", f"expect.{check.name}")
    return prepared, order


def _restated(ledger: Ledger, changes: ConfigSource | None) -> Submit:
    """A stored job's `submit` keys, with those that are stated anew."""
    refusal = InputError(
        "sends a job's stored circuits, so it takes no config. Set only "
        + ", ".join(f"submit.{key}" for key in sorted(_RESTATED)),
        "--missing",
    )
    changes = changes or {}
    if not isinstance(changes, Mapping) or any(str(k).split(".")[0] != "submit" for k in changes):
        raise refusal
    # The loader words any mistake in the keys, and needs the two inputs to be there.
    stated = load_config({"signal": [1], "kernel": [1]}, changes).submit
    if not _RESTATED.issuperset(new := stated.model_dump(exclude_unset=True)):
        raise refusal
    options = Submit(**ledger.compiled.config["submit"] | ledger.record.restated | new)
    preflight.check_submit_keys(ledger.record.device, options)
    return options
