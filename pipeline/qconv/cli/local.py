"""The commands that need no vendor."""

import json
from pathlib import Path
from typing import Annotated, Any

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
    Outputs,
    Scheduler,
    Settings,
    Workers,
    command,
    say,
)
from qconv.errors import InputError
from qconv.workflow.pools import using

# Scripts pass the shared options to every command.
UnusedJobsDir = Annotated[Path, typer.Option("--jobs-dir", hidden=True)]
UnusedJson = Annotated[bool, typer.Option("--json", hidden=True)]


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
        loaded = out.config(config, settings, jobs_dir)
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
        loaded = out.config(config, settings, jobs_dir)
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


def devices(as_json: AsJson = False, jobs_dir: UnusedJobsDir = JOBS) -> None:
    """List the devices that work offline."""
    with command():
        from qconv.catalog import offline_devices
        from qconv.devices import get_device

        rows = [
            {
                "name": device.name,
                "family": device.family.name,
                "qubits": device.qubits,
                "gates": sorted(gate.name for gate in device.gates),
                "two_qubit_error": device.typical_two_qubit_error,
                "calibration_date": device.calibration.date,
                "feed_forward": device.feed_forward,
                "fractional_gates": device.fractional is not None,
            }
            for device in map(get_device, offline_devices())
        ]
        header = [key.replace("_", " ").capitalize() for key in rows[0]]
        _show(as_json, rows, header, [list(map(_cell, row.values())) for row in rows])


def _show(as_json: bool, records: object, header: list[str], rows: list[list[str]]) -> None:
    from qconv.report import terminal

    if as_json:
        print(json.dumps(records))
    else:
        terminal.print_table(terminal.console(), header, rows)


def _cell(value: object) -> str:
    if isinstance(value, list):
        return " ".join(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.3g}" if isinstance(value, float) else str(value or "-")


def schema(as_json: UnusedJson = False, jobs_dir: UnusedJobsDir = JOBS) -> None:
    """Print the config's JSON Schema, for editors."""
    from qconv.config import Config

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print(json.dumps(dialect | Config.model_json_schema(), indent=2))


def init(
    path: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("qconv.yaml"),
    as_json: AsJson = False,
    jobs_dir: UnusedJobsDir = JOBS,
) -> None:
    """Write a commented starter config, and show it."""
    with command() as out:
        from importlib.resources import files

        if path.is_dir():
            path /= "qconv.yaml"
        if path.exists() and path.stat().st_size:
            raise InputError("already exists, and is left as it is. Name another", file=path)
        text = files("qconv.config").joinpath("starter.yaml").read_text(encoding="utf-8")
        out.write(path, text)
        print(json.dumps({"config": str(path.absolute())}) if as_json else text.rstrip())
        say(f"Wrote {path}. Next: qconv run {path}")


def scaling(
    max_n: Annotated[int, typer.Option(min=4, max=32, help="The largest n.")] = 24,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the plot and tables.")] = Path(
        "scaling"
    ),
    as_json: AsJson = False,
    jobs_dir: UnusedJobsDir = JOBS,
) -> None:
    """Count every adder's resources against n, beside the paper's bounds."""
    with command() as outputs:
        from qconv.workflow.scaling import study

        for suffix in ("svg", "csv", "md"):
            outputs.guard.check(out / f"scaling.{suffix}")
        counts, header, rows = study(max_n, out)
        _show(as_json, [vars(count) for count in counts], header, rows)
        say(f"Counts are at n = {max_n}. The plot and every n are in {out}")
