"""`extend`: more shots of a finished job's own circuits, decoded together with the earlier ones."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qconv.config import ConfigSource
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError, JobError, check_type, whole_number
from qconv.execution.backend import BackendExecutor, check_backend, is_on_backend
from qconv.execution.ledger import Ledger
from qconv.execution.vendor import VendorExecutor
from qconv.limits import MAX_SHOTS
from qconv.result import Result
from qconv.store import DEFAULT_DIRECTORY, Extension, Store
from qconv.workflow.emulating import emulator_for_stored
from qconv.workflow.external.backends import runnable_on, take_shots
from qconv.workflow.extra_shots import extension_of
from qconv.workflow.folders import analysed, publish, stored_programs
from qconv.workflow.hardware.checkout import buy_more, spending_on
from qconv.workflow.hardware.collecting import check_flags, collect_job
from qconv.workflow.hardware.purchases import MoreShots
from qconv.workflow.hardware.submitting import approval, options_of, restated_keys

if TYPE_CHECKING:
    from pytket.backends.backend import Backend


def extend(
    job: str | Result,
    *,
    shots: int | None = None,
    target_snr: float | None = None,
    yes: bool = False,
    jobs_dir: Path | str = DEFAULT_DIRECTORY,
    confirm: Callable[[Result], bool] | None = None,
    wait: bool = False,
    dry_run: bool = False,
    settings: ConfigSource | None = None,
    backend: "Backend | None" = None,
) -> Result:
    """Add shots to a finished job's own circuits, and decode them with the earlier ones.

    The shots are taken where the job's first ones were. A paid job stays within its
    `submit.max_cost`, which counts all that it has cost so far. If an earlier `extend` was cut
    short, the rest of that one is sent instead.

    Args:
        job: A job's id, a unique prefix of one, `latest`, or its `Result`.
        shots: The shots to add, counted like the config's `shots`: the mean for each circuit. They
            are spread over the circuits in the job's own proportions.
        target_snr: In place of `shots`, the SNR to reach, in dB. The shots are planned from the
            errors that the job has measured. It needs `readout: values`.
        yes: Spend without asking. A paid device needs this, or a `confirm` that returns True.
        jobs_dir: The folder that holds the jobs. A `Result` knows its own.
        confirm: Is shown the price and the account before anything is sent.
        wait: Return once the vendor has finished, as `collect` does with `wait`.
        dry_run: Plan and price the shots without a login, and take none.
        settings: New keys under `submit`, such as `{"submit.max_cost": 900}` for the whole job.
        backend: The pytket backend that the job ran on, if it ran on one.

    Returns:
        The job with all its shots. It is `submitted` while a vendor still has some of them. A note
        warns if the batches disagree, as they do when the machine has drifted.

    Raises:
        InputError: The job is not finished, its bias puts the target out of reach, or the shots
            are over the budget or were not confirmed. Nothing was sent.
        JobError: The vendor or the job's folder failed. The message says if anything was sent.

    Example:
        >>> import qconv
        >>> pilot = qconv.run({"signal": [1, 2, 3, 4], "kernel": [1, 1], "shots": 100})
        >>> qconv.extend(pilot, shots=900).shots
        1000
    """
    check_flags(yes=yes, wait=wait, dry_run=dry_run)
    if (shots is None) == (target_snr is None):
        raise InputError("give either shots (--shots) or target_snr (--target-snr)")
    if shots is not None:
        shots = whole_number(shots, "shots", 1, MAX_SHOTS)
    else:
        check_type(target_snr, Real, "target_snr", "a number of dB")
        if isinstance(target_snr, bool) or not abs(target_snr or 0) <= 300:
            raise InputError(f"must be a number of dB, such as 30, not {target_snr}", "target_snr")
    approve, stated = approval(yes, confirm), restated_keys(settings, "settings")
    if backend is not None:
        check_backend(backend)
    with spending_on(found := Store(jobs_dir).find(job)):
        ledger = Ledger.open(found)
        _check_executor(ledger, backend)
        if ledger.record.submission and not dry_run and ledger.status != "completed":
            VendorExecutor(ledger.record.device).reconcile(ledger)
        if _was_never_reported(ledger):
            note = "The last extend had finished but was not reported, so no shots were added."
            return _noted(publish(found), [note])
        extension, notes = None, ["The last extend was cut short, so this sends the rest of it."]
        if not _was_cut_short(ledger):
            _check_finished(ledger)
            extension, notes = extension_of(analysed(ledger), shots, target_snr)
            if extension is None:
                return _noted(publish(found), notes)
        if ledger.record.submission is None:
            assert extension is not None
            return _noted(_run_here(ledger, extension, backend, dry_run), notes)
        terms = _buy(ledger, extension, notes, stated, approve, dry_run)
        if dry_run:
            return terms
        if not wait:
            # An emulator at the vendor may have finished already. If not, `collect` follows.
            VendorExecutor(ledger.record.device).fetch(ledger)
            return publish(found)
    return collect_job(found, None, wait=True)


def _check_executor(ledger: Ledger, backend: "Backend | None") -> None:
    """Refuse a job whose shots cannot be taken again in the way that they first were."""
    assert ledger.job is not None
    if ledger.damage:
        raise ledger.damage
    kind = ledger.execution.kind if ledger.execution else None
    if ledger.record.status == "compiled":
        raise InputError(f"job {ledger.id} has no shots to add to. Run or submit its config first")
    if kind == "imported counts":
        raise InputError(
            f"the counts of job {ledger.id} were taken elsewhere. Take more there, and give their "
            "sum to `qconv analyse`"
        )
    if kind == "syntax check":
        raise InputError(f"job {ledger.id} is a syntax check, whose shots hold no results")
    if is_on_backend(ledger.job) != (backend is not None):
        raise InputError(
            f"job {ledger.id} was not sent to a backend of yours. Leave it out"
            if backend is not None
            else f"job {ledger.id} ran on {ledger.record.device}. Extend it from Python, with "
            f"qconv.extend({ledger.id!r}, shots=..., backend=...)",
            "backend",
        )


def _was_cut_short(ledger: Ledger) -> bool:
    """Whether part of an earlier extension never went to the vendor."""
    is_extension = ledger.record.submission is not None and ledger.open_batch > 0
    return is_extension and bool(ledger.unsent) and not ledger.record.cancelled


def _was_never_reported(ledger: Ledger) -> bool:
    """Whether a paid extension was interrupted after its last shots arrived.

    The user has not seen it finish, so the same command again is a retry and not a new order.
    """
    if (
        not (ledger.job and ledger.sent and ledger.record.extensions)
        or ledger.status != "completed"
    ):
        return False
    with suppress(JobError):
        shown = ledger.job.result()
        return shown.status != "completed" or sum(shown.readout.shots) != ledger.ordered.total()
    return True


def _check_finished(ledger: Ledger) -> None:
    if (status := ledger.status) == "submitted":
        raise InputError(
            f"job {ledger.id} is still pending, so nothing was added. Fetch it with `qconv collect "
            f"{ledger.id}` first"
        )
    if status != "completed":
        cure = f"Complete it with `qconv submit --missing {ledger.id}` first"
        cure = cure if ledger.record.submission else "Run its config again"
        raise InputError(f"job {ledger.id} lacks some of its shots, so none were added. {cure}")


def _run_here(
    ledger: Ledger, extension: Extension, backend: "Backend | None", dry_run: bool
) -> Result:
    """Take an extension's shots on the emulator or the caller's backend."""
    assert ledger.job is not None
    if dry_run:
        return analysed(ledger)
    programs = stored_programs(ledger, extension.shots)
    if backend is not None:
        runnable = runnable_on(backend, programs, ledger.record.device)
        ledger.add_batch(extension)
        return take_shots(ledger, BackendExecutor(backend, None, runnable))
    natives = {name: NativeCircuit(circuit) for name, circuit in programs.items()}
    emulator = emulator_for_stored(ledger.compiled, natives)
    device, each = emulator.device, list(extension.shots.values())
    estimate = device.job_cost(list(natives.values()), each)
    flat = estimate - sum(k * device.shot_cost(natives[n]) for n, k in extension.shots.items())
    ledger.add_batch(extension._replace(estimate=estimate, flat=flat))
    emulator.send(ledger)
    return publish(ledger.job)


def _buy(
    ledger: Ledger,
    extension: Extension | None,
    notes: list[str],
    stated: Mapping[str, Any],
    approve: Callable[[Result], bool],
    dry_run: bool,
) -> Result:
    """Send a new extension to the vendor, or with None the rest of the last one."""
    if extension and ledger.unbilled and not dry_run:  # A bill frees the rest of its limit.
        VendorExecutor(ledger.record.device).fetch(ledger)
    shots = extension.shots if extension else ledger.unsent
    purchase = MoreShots(ledger, shots, options_of(ledger, stated), extension)
    purchase.notes += notes
    return buy_more(purchase, stated.get("max_cost"), approve, dry_run)


def _noted(result: Result, notes: list[str]) -> Result:
    return result._replace(notes=[*result.notes, *notes])
