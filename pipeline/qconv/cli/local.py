"""The commands that need no vendor."""

from pathlib import Path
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
    Output,
    Scheduler,
    Settings,
    Workers,
    say,
)
from qconv.cli.outputs import Outputs
from qconv.workflow.pools import using

if TYPE_CHECKING:
    from qconv.result import SweepPoint


def run(
    config: ConfigFile,
    output: Output = None,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    settings: Settings = None,
    junit: JUnit = None,
    markdown: Markdown = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compile, emulate the device locally, postselect and report."""
    with Outputs(as_json, junit, markdown, output).command() as out, using(workers, scheduler):
        loaded = out.config(config, settings)
        from qconv.store import Store
        from qconv.workflow.local import run_job

        out.finish(run_job(loaded, Store(jobs_dir), run_shots=True, check=out.check))


def compile(
    config: ConfigFile,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    settings: Settings = None,
    junit: JUnit = None,
    markdown: Markdown = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compile, verify, export and estimate the cost. No shots."""
    with Outputs(as_json, junit, markdown).command() as out, using(workers, scheduler):
        loaded = out.config(config, settings)
        out.finish(qconv.compile(loaded, jobs_dir=jobs_dir))


def report(
    job: JobName,
    output: Output = None,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    junit: JUnit = None,
    markdown: Markdown = None,
) -> None:
    """Analyse and draw again from the stored counts, offline."""
    with Outputs(as_json, junit, markdown, output).command() as out:
        out.job(job, jobs_dir)
        out.finish(qconv.rebuild_report(job, jobs_dir=jobs_dir))


def analyse(
    job: JobName,
    counts: Annotated[
        Path,
        typer.Argument(metavar="COUNTS", help="JSON: Qiskit counts, or BackendResult.to_dict()."),
    ],
    bit_order: Annotated[
        str | None,
        typer.Option(metavar="ORDER", help="qiskit or pytket, for keys that do not show it."),
    ] = None,
    output: Output = None,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    junit: JUnit = None,
    markdown: Markdown = None,
) -> None:
    """Score counts that you took on a job's exported circuit, as a new job."""
    with Outputs(as_json, junit, markdown, output).command() as out:
        out.spare(counts)
        out.job(job, jobs_dir)
        options: dict[str, Any] = {"bit_order": bit_order, "jobs_dir": jobs_dir}
        out.finish(qconv.analyse(job, counts, **options))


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
