"""The `sweep` command."""

from typing import TYPE_CHECKING, Annotated

import typer

import qconv
from qconv.cli.asking import confirm_points
from qconv.cli.common import (
    JOBS,
    AsJson,
    ConfigFile,
    JobsDir,
    JUnit,
    Markdown,
    Outputs,
    Scheduler,
    Settings,
    Wait,
    Workers,
    say,
)
from qconv.cli.jobs import DryRun, Yes, finish_submitted

if TYPE_CHECKING:
    from qconv.result import SweepPoint


def sweep(
    config: ConfigFile,
    compile_only: Annotated[bool, typer.Option("--compile-only", help="Run no shots.")] = False,
    submit: Annotated[
        bool, typer.Option("--submit", help="Send every point, with submit.max_cost as the total.")
    ] = False,
    yes: Yes = False,
    dry_run: DryRun = False,
    wait: Wait = False,
    again: Annotated[
        bool, typer.Option("--again", help="Pay again for points that were submitted before.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    settings: Settings = None,
    junit: JUnit = None,
    markdown: Markdown = None,
) -> None:
    """Run or submit every point of the config's sweep, and compare them."""

    def announce(point: "SweepPoint", done: int, total: int) -> None:
        outcome = point.result.status if point.result else f"failed: {point.error}"
        say(f"[{done}/{total}] {point.label}: {outcome}")

    interrupted = "Points that were finished or sent are kept: run the same command to resume."
    with Outputs(as_json, junit, markdown).command(interrupted) as out:
        loaded = out.config(config, settings, jobs_dir)
        found = qconv.sweep(
            loaded,
            jobs_dir=jobs_dir,
            compile_only=compile_only,
            workers=workers,
            scheduler=scheduler,
            on_point=announce,
            submit=submit,
            yes=yes,
            confirm=lambda points: confirm_points(points, yes),
            dry_run=dry_run,
            wait=wait and not submit,  # A campaign's id is shown before the wait begins.
            again=again,
        )
        if submit:
            finish_submitted(found, out, wait, dry_run)
        out.finish_sweep(found)
