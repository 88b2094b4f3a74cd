"""The commands that talk to a vendor."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

import qconv
from qconv.cli.asking import confirm_job, confirm_points, show_prices
from qconv.cli.common import (
    JOBS,
    AsJson,
    JobName,
    JobsDir,
    JUnit,
    Markdown,
    Output,
    Outputs,
    Scheduler,
    Settings,
    Wait,
    Workers,
    command,
    note,
    point_as_result,
    say,
)
from qconv.errors import InputError, QconvError

if TYPE_CHECKING:
    from qconv.result import Result, Sweep
    from qconv.store import Job

STILL_THERE = "Any job that was sent is safe: `qconv status` lists it, `qconv collect` fetches it."
JobOrSweep = Annotated[
    str, typer.Argument(metavar="JOB", help="A job's or a sweep's id, a unique prefix, or latest.")
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Spend without asking.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Check and price. No login, nothing sent.")]


def submit(
    config: Annotated[Path | None, typer.Argument(metavar="CONFIG", help="A YAML config.")] = None,
    yes: Yes = False,
    wait: Wait = False,
    again: Annotated[
        bool, typer.Option("--again", help="Pay again, though this config's job is pending.")
    ] = False,
    dry_run: DryRun = False,
    missing: Annotated[
        str | None,
        typer.Option(metavar="JOB", help="In place of CONFIG: send what a job or a sweep lacks."),
    ] = None,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    settings: Settings = None,
    junit: JUnit = None,
    markdown: Markdown = None,
    output: Output = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Send a config to its vendor, within submit.max_cost."""
    outputs = Outputs(as_json, junit, markdown, output)
    with outputs.command(f"{STILL_THERE} The same `qconv submit` again sends any rest.") as out:
        from qconv.config.loader import parse_overrides
        from qconv.workflow import pools

        if output and (dry_run or not wait):
            raise _needs_shots()
        sweep = _guard(out, missing, jobs_dir) if missing else None
        changes = parse_overrides(settings or []) if missing else None
        loaded = out.config(config, settings, jobs_dir) if config else changes
        if sweep and not again:
            from qconv.workflow.hardware.campaigns import submit_missing
            from qconv.workflow.hardware.submitting import restated_keys

            approve = partial(confirm_points, yes=yes)
            finish_submitted(
                submit_missing(sweep, restated_keys(loaded), approve, dry_run), out, wait, dry_run
            )
        with pools.using(workers, scheduler):
            result = qconv.submit(
                loaded,
                jobs_dir=jobs_dir,
                confirm=lambda terms: confirm_job(terms, yes, out),
                again=again,
                dry_run=dry_run,
                missing=missing,
            )
        say("Dry run: nothing was sent." if dry_run else f"Submitted job {result.id}.")
        finish(out, lambda: qconv.collect(result, wait=True) if wait and not dry_run else result)


def extend(
    job: JobName,
    shots: Annotated[
        int | None, typer.Option(metavar="N", help="Shots to add: the mean for each circuit.")
    ] = None,
    target_snr: Annotated[
        float | None, typer.Option(metavar="DB", help="Add the shots that this SNR takes.")
    ] = None,
    yes: Yes = False,
    wait: Wait = False,
    dry_run: DryRun = False,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    settings: Settings = None,
    junit: JUnit = None,
    markdown: Markdown = None,
    output: Output = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Add shots to a finished job's circuits, and decode them all together."""
    outputs = Outputs(as_json, junit, markdown, output)
    with outputs.command(f"{STILL_THERE} The same `qconv extend` again sends any rest.") as out:
        from qconv.config.loader import parse_overrides
        from qconv.store import Store
        from qconv.workflow import pools

        # `latest` is the latest job here, even if it is a point of a campaign.
        out.job((found := Store(jobs_dir).find(job)).id, jobs_dir)
        if output and (dry_run or (found.record().submission and not wait)):
            raise _needs_shots()
        with pools.using(workers, scheduler):
            result = qconv.extend(
                found.id,
                shots=shots,
                target_snr=target_snr,
                jobs_dir=jobs_dir,
                confirm=lambda terms: confirm_job(terms, yes, out),
                dry_run=dry_run,
                settings=parse_overrides(settings or []),
            )
        if dry_run:
            say("Dry run: no shots were added.")
        elif result.status == "submitted":
            say(f"Submitted more shots of job {result.id}.")
        is_awaited = wait and result.status == "submitted"
        finish(out, lambda: qconv.collect(result, wait=True) if is_awaited else result)


def _needs_shots() -> InputError:
    return InputError("needs the shots. Add --wait, or pass it to `qconv collect`", "--output")


def _guard(out: Outputs, job: str, jobs_dir: Path) -> "Job | None":
    """Check the output paths against a stored job or sweep. Returns a sweep's folder."""
    from qconv.store import Store

    sweep = Store(jobs_dir).find_sweep(job)
    if sweep and out.output:
        raise InputError(
            f"holds one job's output, and {sweep.id} is a sweep. Name a job", "--output"
        )
    out.job(sweep.id if sweep else job, jobs_dir)
    return sweep


def finish(out: Outputs, work: "Callable[[], Result | Sweep]") -> NoReturn:
    """Show the job or the sweep that `work` gives, and exit. A sweep is shown though unfinished."""
    from qconv.result import Sweep

    try:
        found = work()
    except QconvError as error:
        if not isinstance(so_far := getattr(error, "result", None), Sweep):
            if out.output:
                note(f"{out.output} is not written, because the job is not finished.")
            raise
        say(str(error))
        found = so_far
    if not isinstance(found, Sweep):
        out.finish(found)
    for point in found.points:
        if point.result and point.error:
            say(f"error: {point.label}: {point.error}")
    out.finish_sweep(found)


def finish_submitted(sweep: "Sweep", out: Outputs, wait: bool, dry_run: bool) -> NoReturn:
    """Say that a campaign was sent, wait for it if that was asked for, and show it."""
    if dry_run:
        show_prices(sweep.points)
        say("Dry run: nothing was sent.")
    else:
        say(f"The campaign is {sweep.id}. Fetch it with: qconv collect {sweep.id}")
    finish(out, lambda: qconv.collect(sweep, wait=True) if wait and not dry_run else sweep)


def status(
    job: Annotated[
        str | None,
        typer.Argument(metavar="[JOB]", help="A job's or a sweep's id, a prefix, or latest."),
    ] = None,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
) -> None:
    """List the stored jobs and campaigns, offline, or ask the vendor about one."""
    with Outputs(as_json).command(STILL_THERE) as out:
        if job is not None:
            finish(out, partial(qconv.collect, job, jobs_dir=jobs_dir))
        from qconv.report import terminal
        from qconv.store import Store
        from qconv.workflow.listing import listing, listing_table

        entries = listing(Store(jobs_dir))
        if as_json:
            print(json.dumps(entries))
        elif not entries:
            say(f"No jobs in {jobs_dir}.")
        else:
            terminal.print_table(terminal.console(), *listing_table(entries))


def collect(
    job: JobOrSweep,
    wait: Wait = False,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    junit: JUnit = None,
    markdown: Markdown = None,
    output: Output = None,
) -> None:
    """Fetch and analyse the results of a job, or of all the points of a sweep."""
    with Outputs(as_json, junit, markdown, output).command(STILL_THERE) as out:
        _guard(out, job, jobs_dir)
        finish(out, lambda: qconv.collect(job, jobs_dir=jobs_dir, wait=wait))


def cancel(job: JobOrSweep, as_json: AsJson = False, jobs_dir: JobsDir = JOBS) -> None:
    """Ask the vendor to stop a job, or all the points of a sweep. Shots already taken are kept."""
    with command(STILL_THERE):
        from qconv.result import Sweep

        found: Result | Sweep = qconv.cancel(job, jobs_dir=jobs_dir)
        if not isinstance(found, Sweep):
            say(_after_cancel(found))
            if as_json:
                print(found.model_dump_json())
            return
        failed = [point for point in found.points if point.error and point.exit_status == 3]
        for point in found.points:
            outcome = point.error or (point.result and _after_cancel(point.result))
            say(f"{'error: ' * (point in failed)}{point.label}: {outcome}")
        if as_json:
            print(json.dumps([point_as_result(point) for point in found.points]))
        raise typer.Exit(3 if failed else 0)


def _after_cancel(result: "Result") -> str:
    outcome = {
        "cancelled": f"is cancelled. `qconv submit --missing {result.id}` sends what it lacks",
        "submitted": "is being cancelled; `qconv collect` will show how it ended",
    }.get(result.status, f"had already ended: {result.status}")
    return f"Job {result.id} {outcome}."
