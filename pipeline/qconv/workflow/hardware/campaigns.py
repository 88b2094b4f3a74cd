"""Campaigns: every point of a sweep as a job at its vendor, under one budget for each unit.

A campaign keeps no state of its own about sending. Each point looks for an earlier job of its
config, exactly as `submit` does, so the same command resumes after a kill at any moment.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from functools import cache
from typing import Any

from qconv.config import Config
from qconv.errors import InputError, QconvError, naming_file
from qconv.execution.budget import BUDGET_KEY, Budget
from qconv.execution.ledger import Ledger
from qconv.execution.vendor import VendorExecutor
from qconv.progress import log, tracked
from qconv.result import Sweep, SweepPoint
from qconv.store import Job, JobRecord, Store
from qconv.store.documents import SweepRecord
from qconv.workflow.folders import analysed, published
from qconv.workflow.hardware.checkout import Checkout
from qconv.workflow.hardware.duplicates import (
    apply_new_checks,
    earlier_jobs,
    has_mitigation_of,
    still_pending,
)
from qconv.workflow.hardware.preflight import budget_unit
from qconv.workflow.hardware.purchases import MoreShots, NewJob, Purchase
from qconv.workflow.hardware.submitting import (
    fetch_before_buying,
    keep_dry_run,
    options_of,
    resolve_for_vendor,
    untouched_ledger,
)
from qconv.workflow.prepare.inputs import working_on
from qconv.workflow.sweep_folders import (
    failed_point,
    point_configs,
    point_of,
    point_record,
    points_of,
    publish_sweep,
    sweep_record,
)

Approve = Callable[[list[SweepPoint]], bool]


def submit_campaign(
    config: Config, store: Store, approve: Approve, again: bool, dry_run: bool
) -> Sweep:
    """Price every point of a sweep, ask once, and send all that has not been sent before."""
    with naming_file(config.path), ExitStack() as locks:
        limits, points = _requested_points(config)
        wanted = list(dict.fromkeys(new for _, new in points if isinstance(new, NewJob)))
        locks.enter_context(store.budgets_locked())
        seen = {record.id for _, record in earlier_jobs(store, {new.fingerprint for new in wanted})}
        ledgers = {} if again else _earlier_ledgers(wanted, store, locks, dry_run)
        purchases = list[Purchase]()
        for new in wanted:
            if (ledger := ledgers.get(new)) is None:
                purchases.append(new)
            elif ledger.unsent and not (ledger.record.cancelled or ledger.open_batch):
                purchases.append(MoreShots(ledger, ledger.unsent, new.options))
        budgets = _budgets(limits, [ledger.record for ledger in ledgers.values()])
        (checkout := Checkout(purchases, budgets, go_on=True)).price(dry_run)

        def outcome(point: NewJob | InputError) -> str | SweepPoint:
            if isinstance(point, InputError):
                return failed_point(point)
            if point in checkout.refused:
                return failed_point(checkout.refused[point])
            return ledgers[point].id if point in ledgers else point.id

        stored = [point_record(values, outcome(point)) for values, point in points]
        identity = [point.job for point in stored], dry_run
        record = sweep_record(config, identity, stored, is_campaign=not dry_run, budgets=limits)
        errors = [point for _, point in points if isinstance(point, InputError)]
        for error in [*errors, *checkout.refused.values()] if not record.jobs else ():
            raise error
        for purchase, error in checkout.refused.items():
            # A job that is partly paid for may not be dropped from the campaign.
            if isinstance(purchase, MoreShots):
                raise error
        _report_earlier(record, list(ledgers.values()), checkout)
        return _buy(record, checkout, list(ledgers.values()), store, approve, locks, dry_run, seen)


def submit_missing(
    folder: Job, stated: Mapping[str, Any], approve: Approve, dry_run: bool
) -> Sweep:
    """Send the shots that a campaign's points lack, within what is left of its budgets."""
    store, at_vendor = Store(folder.folder.parent), cache(VendorExecutor)
    with ExitStack() as locks:
        locks.enter_context(store.budgets_locked())
        if not (record := folder.sweep()).is_campaign:
            raise InputError(f"{record.id} went to no vendor. Add --submit to it", "--missing")
        limits = _limits(set(record.budgets), stated, record.budgets)
        ledgers = [_locked_ledger(store.job(job_id), locks) for job_id in record.jobs]
        for ledger in () if dry_run else ledgers:
            fetch_before_buying(ledger, at_vendor(ledger.record.device))
        purchases = [MoreShots(e, e.missing, options_of(e, stated)) for e in ledgers if e.missing]
        if not purchases:
            raise InputError(
                f"every shot of {record.id} has arrived or is on its way. Nothing was sent. Fetch "
                f"them with `qconv collect {record.id}`",
                "--missing",
            )
        checkout = Checkout(purchases, _budgets(limits, [ledger.record for ledger in ledgers]))
        checkout.price(dry_run)
        record = record._replace(budgets=limits)
        return _buy(record, checkout, ledgers, store, approve, locks, dry_run, set())


def _requested_points(
    config: Config,
) -> tuple[dict[str, float], list[tuple[dict[str, Any], NewJob | InputError]]]:
    """The budget in each unit, and each point's values with its purchase or why it has none.

    Points that would take the same shots and decode them alike share one purchase.
    """
    grid = list(point_configs(config))
    for key in grid[0][0]:
        if key.split(".")[0] == "expect" or key == "submit" or key.startswith(BUDGET_KEY):
            problem = f"{key} holds for a whole campaign, so it cannot be swept. Set it once"
            raise InputError(problem, "sweep")
    devices = {point.device for _, point in grid if isinstance(point, Config)}
    limits = _limits(set(filter(None, map(budget_unit, devices))), dict(config.submit), {})
    points = list[tuple[dict[str, Any], NewJob | InputError]]()
    shared = dict[tuple[str, bool], NewJob]()
    for values, point in grid:
        try:
            if isinstance(point, InputError):
                raise point
            options = point.submit._replace(max_cost=limits.get(budget_unit(point.device) or ""))
            with working_on(point):
                new = NewJob(resolve_for_vendor(point._replace(submit=options)))
            new = shared.setdefault((new.fingerprint, "readout" in point.mitigation), new)
            points.append((values, new))
        except InputError as error:
            points.append((values, error))
    return limits, points


def _limits(
    units: set[str], stated: Mapping[str, Any], earlier: Mapping[str, float]
) -> dict[str, float]:
    """The campaign's total in each of these units, from the keys under `submit`."""
    limits, total = dict(stated.get("max_cost_by_unit") or {}), stated.get("max_cost")
    without = sorted(units - limits.keys())
    if total is not None and len(units) == 1:
        limits = dict.fromkeys(units, total) | limits
    elif total is None or not without:
        limits = {**earlier, **limits}
    if not units <= limits.keys():
        if len(units) == 1:
            problem = f"is missing. Set it to the most that all points may cost, in {without[0]}"
        else:
            example = ", ".join(f"{unit}: ..." for unit in sorted(units))
            problem = (
                f"cannot cover points that are billed in {' and in '.join(sorted(units))}. Nothing "
                f"was sent. Give a total for each, as submit.max_cost_by_unit: {{{example}}}"
            )
        raise InputError(problem, BUDGET_KEY)
    return {unit: limits[unit] for unit in sorted(units)}


def _budgets(limits: Mapping[str, float], records: Iterable[JobRecord]) -> dict[str, Budget]:
    units = [(budget_unit(record.device), record) for record in records]
    subject = "the points that are still to be sent" if units else "the sweep"
    return {
        unit: Budget.after(limit, [record for own, record in units if own == unit], subject)
        for unit, limit in limits.items()
    }


def _locked_ledger(job: Job, locks: ExitStack) -> Ledger:
    locks.enter_context(job.locked())
    return Ledger.open(job)


def _earlier_ledgers(
    wanted: list[NewJob], store: Store, locks: ExitStack, dry_run: bool
) -> dict[NewJob, Ledger]:
    """The earlier job of each point that has one: a campaign's, or any that is unfinished."""
    by_mark = defaultdict[str, list[NewJob]](list)
    for new in wanted:
        by_mark[new.fingerprint].append(new)
    chosen, others = dict[NewJob, JobRecord](), list[tuple[str, JobRecord]]()
    for mark, record in earlier_jobs(store, {new.fingerprint for new in wanted}):
        if record.campaign or record.status == "submitted" or _has_failed_midway(record):
            compiled, alike = store.job(record.id).compiled(), by_mark[mark]
            fitting = [new for new in alike if has_mitigation_of(compiled, new.resolved.config)]
            if fitting:
                chosen.setdefault(fitting[0], record)
            elif record.status != "completed" and not record.cancelled:
                others.append((mark, record))
    # An unfinished job with another mitigation is refused below, and not bought a second time.
    for mark, record in others:
        chosen.setdefault(by_mark[mark][0], record)
    found, at_vendor = dict[NewJob, Ledger](), cache(VendorExecutor)
    for new, record in chosen.items():
        found[new] = ledger = _locked_ledger(store.job(record.id), locks)
        apply_new_checks(ledger, new.resolved.config)
        if not dry_run:
            at_vendor(record.device).reconcile(ledger)
    return found


def _has_failed_midway(record: JobRecord) -> bool:
    return record.status == "failed" and bool(record.sent)


def _report_earlier(record: SweepRecord, ledgers: list[Ledger], checkout: Checkout) -> None:
    """Say how the budget was divided, and which points are not bought again."""
    for sentence in checkout.division():
        log.warning("%s", sentence)
    resumed = {p.ledger.id for p in checkout.purchases if isinstance(p, MoreShots)}
    if whole := [ledger for ledger in ledgers if ledger.id not in resumed]:
        log.warning(
            "%d of the %d jobs were submitted before, and are not bought again. Pass --again to "
            "pay for every point anew.",
            len(whole),
            len(record.jobs),
        )
    if short := sum(bool(ledger.missing) for ledger in whole):
        command = f"qconv submit --missing {record.id}"
        log.warning(
            "%d of them failed or were cancelled. `%s` sends what they lack.", short, command
        )


def _buy(
    record: SweepRecord,
    checkout: Checkout,
    earlier: list[Ledger],
    store: Store,
    approve: Approve,
    locks: ExitStack,
    dry_run: bool,
    seen: set[str],
) -> Sweep:
    """Ask, store the new jobs and the campaign, send, and report.

    `seen` has the ids of the jobs that had the points' fingerprints before the user was asked.
    """
    purchases = {p.id: p for p in checkout.purchases}
    terms = {job_id: checkout.terms(purchase) for job_id, purchase in purchases.items()}
    new = {job_id: p for job_id, p in purchases.items() if isinstance(p, NewJob)}
    ledgers, folder = {ledger.id: ledger for ledger in earlier}, store.job(record.id)
    if dry_run:
        results = {job_id: analysed(ledger) for job_id, ledger in ledgers.items()} | terms
        results |= {job_id: keep_dry_run(p, terms[job_id], store) for job_id, p in new.items()}
        points = points_of(record, {job_id: point_of(own) for job_id, own in results.items()})
        if record.is_campaign:  # A dry run leaves a stored campaign and its report as they are.
            return Sweep(points=points, report=folder.files.report, csv=folder.folder / "sweep.csv")
        folder.save_sweep(record)
        return publish_sweep(folder, record, points)
    if purchases:
        asked = record._replace(points=[p for p in record.points if p.job in terms or not p.job])
        priced = points_of(asked, {job_id: point_of(own) for job_id, own in terms.items()})
        checkout.require_approval(approve(priced))
    files = {job_id: purchase.files(terms[job_id], record.id) for job_id, purchase in new.items()}
    with store.locked():
        for _, other in earlier_jobs(store, {purchase.fingerprint for purchase in new.values()}):
            if other.id not in seen and other.status == "submitted":
                raise still_pending(store.job(other.id))
        added = [store.add(own, job_id) for job_id, own in files.items()]
        folder.save_sweep(record)
    for ledger in earlier:
        ledger.change(campaign=record.id)
        ledger.save_record(ledger.record.status, ledger.record.detail)
    for job in added:
        locks.enter_context(job.locked())
        ledgers[job.id] = untouched_ledger(job)
    for job_id in tracked(purchases, "Sending the points"):
        try:
            purchases[job_id].send(ledgers[job_id])
        except QconvError as error:
            raise type(error)(f"{error}. The campaign is {record.id}") from None
    results = {job_id: published(ledgers[job_id]) for job_id in tracked(ledgers, "Reporting")}
    outcomes = {job_id: point_of(result) for job_id, result in results.items()}
    return publish_sweep(folder, record, points_of(record, outcomes))
