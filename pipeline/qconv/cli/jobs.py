"""The commands that talk to a vendor."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

import qconv
from qconv.cli.common import (
    JOBS,
    AsJson,
    ConfigFile,
    JobName,
    JobsDir,
    JUnit,
    Markdown,
    Settings,
    Wait,
    command,
    configured,
    finish,
    hush,
    note,
    say,
)
from qconv.errors import NotFinishedError

if TYPE_CHECKING:
    from qconv.result import Result

_STILL_THERE = "Any job that was sent is safe: `qconv status` lists it, `qconv collect` fetches it."


def submit(
    config: ConfigFile,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Spend without asking.")] = False,
    wait: Wait = False,
    again: Annotated[
        bool, typer.Option("--again", help="Pay again, though this config's job is pending.")
    ] = False,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    settings: Settings = None,
    junit: JUnit = None,
    markdown: Markdown = None,
) -> None:
    """Send a config to its vendor. The only command that can spend."""

    def confirm(quote: "Result") -> bool:
        from qconv.devices import family_of
        from qconv.report import terminal, wording

        hush()
        terminal.print_table(terminal.console(stderr=True), ("", ""), wording.summary_rows(quote))
        for text in quote.notes:
            note(text)
        family = family_of(quote.device.name)
        if yes or not family.is_paid(quote.device.name):
            return True
        cap = f"{family.tariff.limit(quote.config['submit']['max_cost']):g} {quote.cost.unit}"
        print(
            f"Spend up to {cap} on {quote.device.name}? [y/N] ", end="", file=sys.stderr, flush=True
        )
        return bool(sys.stdin) and sys.stdin.readline().strip().lower() in ("y", "yes")

    with command(_STILL_THERE):
        loaded = configured(config, settings)
        result = qconv.submit(loaded, jobs_dir=jobs_dir, confirm=confirm, again=again)
        say(f"Submitted job {result.id}.")
        if wait:
            result = qconv.collect(result.id, jobs_dir=jobs_dir, wait=True)
        finish(result, as_json, junit, markdown)


def _follow(
    step: Callable[[], "Result"],
    as_json: bool,
    junit: Path | None = None,
    markdown: Path | None = None,
) -> NoReturn:
    """Show the job that `step` returns, or that it is not finished, and exit."""
    try:
        result = step()
    except NotFinishedError as waiting:
        say(str(waiting))
        if as_json:
            print(waiting.result.model_dump_json())
        raise typer.Exit(waiting.exit_status) from None
    finish(result, as_json, junit, markdown)


def status(
    job: Annotated[
        str | None, typer.Argument(metavar="[JOB]", help="An id, a unique prefix, or latest.")
    ] = None,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
) -> None:
    """List the stored jobs, offline, or ask the vendor about one."""
    with command(_STILL_THERE):
        if job is not None:
            _follow(lambda: qconv.collect(job, jobs_dir=jobs_dir), as_json)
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
) -> None:
    """Fetch and analyse a job's results."""
    with command(_STILL_THERE):
        _follow(lambda: qconv.collect(job, jobs_dir=jobs_dir, wait=wait), as_json, junit, markdown)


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
