"""The commands that talk to a vendor."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import qconv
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
    hush,
    note,
    say,
)
from qconv.errors import InputError

if TYPE_CHECKING:
    from qconv.result import Result

_STILL_THERE = "Any job that was sent is safe: `qconv status` lists it, `qconv collect` fetches it."


def submit(
    config: Annotated[Path | None, typer.Argument(metavar="CONFIG", help="A YAML config.")] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Spend without asking.")] = False,
    wait: Wait = False,
    again: Annotated[
        bool, typer.Option("--again", help="Pay again, though this config's job is pending.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and price the job. No login, nothing sent.")
    ] = False,
    missing: Annotated[
        str | None, typer.Option(metavar="JOB", help="In place of CONFIG: resend what JOB lacks.")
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
    """Send a config to its vendor. The only command that can spend."""
    outputs = Outputs(as_json, junit, markdown, output)
    with outputs.command(f"{_STILL_THERE} The same `qconv submit` again sends any rest.") as out:
        from qconv.config.loader import parse_overrides
        from qconv.workflow import pools

        if output and (dry_run or not wait):
            raise InputError(
                "needs the shots. Add --wait, or pass it to `qconv collect`", "--output"
            )
        if missing:
            out.job(missing, jobs_dir)
        changes = parse_overrides(settings or []) if missing else None
        loaded = out.config(config, settings) if config else changes
        with pools.using(workers, scheduler):
            result = qconv.submit(
                loaded,
                jobs_dir=jobs_dir,
                confirm=lambda terms: _confirm(terms, yes, out),
                again=again,
                dry_run=dry_run,
                missing=missing,
            )
        say("Dry run: nothing was sent." if dry_run else f"Submitted job {result.id}.")
        out.finish(qconv.collect(result, wait=True) if wait and not dry_run else result)


def _confirm(terms: "Result", yes: bool, out: Outputs) -> bool:
    """Show what is about to be sent, and ask if that costs money and `yes` is not given."""
    from qconv.report import terminal, wording

    out.check(terms)
    hush()
    terminal.print_table(terminal.console(stderr=True), ("", ""), wording.summary_rows(terms))
    for text in terms.notes:
        note(text)
    assert terms.execution is not None
    if yes or not (limit := sum(job.limit or 0 for job in terms.execution.vendor_jobs)):
        return True
    question = f"Spend up to {limit:g} {terms.cost.unit} on {terms.device.name}? [y/N] "
    print(question, end="", file=sys.stderr, flush=True)
    return bool(sys.stdin) and sys.stdin.readline().strip().lower() in ("y", "yes")


def status(
    job: Annotated[
        str | None, typer.Argument(metavar="[JOB]", help="An id, a unique prefix, or latest.")
    ] = None,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
) -> None:
    """List the stored jobs, offline, or ask the vendor about one."""
    with Outputs(as_json).command(_STILL_THERE) as out:
        if job is not None:
            out.finish(qconv.collect(job, jobs_dir=jobs_dir))
        from qconv.report import terminal
        from qconv.store import Store

        records = [record.model_dump(mode="json") for record in Store(jobs_dir).records()]
        if as_json:
            print(json.dumps(records))
        elif not records:
            say(f"No jobs in {jobs_dir}.")
        else:
            columns = ("id", "created", "status", "device", "name", "detail")
            for record in records:
                record["created"] = record.get("created", "")[:16].replace("T", " ")
            rows = [[record.get(column) or "" for column in columns] for record in records]
            terminal.print_table(terminal.console(), [c.capitalize() for c in columns], rows)


def collect(
    job: JobName,
    wait: Wait = False,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    junit: JUnit = None,
    markdown: Markdown = None,
    output: Output = None,
) -> None:
    """Fetch and analyse a job's results."""
    with Outputs(as_json, junit, markdown, output).command(_STILL_THERE) as out:
        out.job(job, jobs_dir)
        out.finish(qconv.collect(job, jobs_dir=jobs_dir, wait=wait))


def cancel(job: JobName, as_json: AsJson = False, jobs_dir: JobsDir = JOBS) -> None:
    """Ask the vendor to stop a job. Shots already taken are kept."""
    with command(_STILL_THERE):
        result = qconv.cancel(job, jobs_dir=jobs_dir)
        outcome = {
            "cancelled": "is cancelled",
            "submitted": "is being cancelled; `qconv collect` will show how it ended",
        }.get(result.status, f"had already ended: {result.status}")
        say(f"Job {result.id} {outcome}.")
        if as_json:
            print(result.model_dump_json())
