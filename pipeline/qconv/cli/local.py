"""The commands that stay on this machine."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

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
    command,
    configured,
    finish,
    hush,
    say,
    write_file,
    write_junit,
)

if TYPE_CHECKING:
    from qconv.result.job import SweepPoint


def _local_step(name: str, description: str) -> Callable[..., None]:
    def step(
        config: ConfigFile,
        as_json: AsJson = False,
        jobs_dir: JobsDir = JOBS,
        settings: Settings = None,
        junit: JUnit = None,
        markdown: Markdown = None,
    ) -> None:
        with command():
            loaded = configured(config, settings)
            finish(getattr(qconv, name)(loaded, jobs_dir=jobs_dir), as_json, junit, markdown)

    step.__name__, step.__doc__ = name, description
    return step


run = _local_step("run", "Compile, emulate the device locally, postselect and report.")
compile = _local_step("compile", "Compile, verify, export and estimate the cost. No shots.")


def report(
    job: JobName,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    junit: JUnit = None,
    markdown: Markdown = None,
) -> None:
    """Analyse and draw again from the stored counts, offline."""
    with command():
        finish(qconv.rebuild_report(job, jobs_dir=jobs_dir), as_json, junit, markdown)


def sweep(
    config: ConfigFile,
    compile_only: Annotated[bool, typer.Option("--compile-only", help="Run no shots.")] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Local processes. Default: one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")
    ] = None,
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

    with command("Finished points are kept: run the same command to resume."):
        loaded = configured(config, settings)
        from qconv.report import comparison, terminal

        found = qconv.sweep(
            loaded,
            jobs_dir=jobs_dir,
            compile_only=compile_only,
            workers=workers,
            scheduler=scheduler,
            on_point=announce,
        )
        hush()
        try:
            write_junit(junit, found.points)
            if markdown:
                write_file(markdown, comparison.markdown(found.points))
        finally:
            if as_json:
                print(json.dumps([_as_result(point) for point in found.points]))
            else:
                terminal.print_sweep(terminal.console(), found.points)
            say(f"Report: {found.report}")
            say(f"CSV: {found.csv}")
        raise typer.Exit(max(point.exit_status for point in found.points))


def _as_result(point: "SweepPoint") -> dict[str, Any]:
    from qconv.result.base import FORMAT

    failed = {"format": FORMAT, "id": None, "status": "failed", "config": point.values}
    fields = point.result.model_dump(mode="json") if point.result else failed
    return {**fields, "point": point.values, "error": point.error}
