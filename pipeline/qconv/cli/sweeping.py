"""The `sweep` command."""

from typing import TYPE_CHECKING, Annotated

import typer

import qconv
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
    Workers,
    say,
)

if TYPE_CHECKING:
    from qconv.result import SweepPoint


def sweep(
    config: ConfigFile,
    compile_only: Annotated[bool, typer.Option("--compile-only", help="Run no shots.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    settings: Settings = None,
    junit: JUnit = None,
    markdown: Markdown = None,
) -> None:
    """Run every point of the config's sweep and compare them."""

    def announce(point: "SweepPoint", done: int, total: int) -> None:
        outcome = point.result.status if point.result else f"failed: {point.error}"
        say(f"[{done}/{total}] {point.label}: {outcome}")

    interrupted = "Finished points are kept: run the same command to resume."
    with Outputs(as_json, junit, markdown).command(interrupted) as out:
        loaded = out.config(config, settings)
        found = qconv.sweep(
            loaded,
            jobs_dir=jobs_dir,
            compile_only=compile_only,
            workers=workers,
            scheduler=scheduler,
            on_point=announce,
        )
        out.finish_sweep(found)
