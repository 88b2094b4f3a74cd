"""What the commands share: their options, and what they print, write and exit with."""

import json
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from qconv.atomic import writing_to
from qconv.cli.display import ProgressDisplay
from qconv.errors import InputError, NotFinishedError, QconvError
from qconv.report.guard import WriteGuard

if TYPE_CHECKING:
    from qconv.config import Config
    from qconv.result import Result, Sweep, SweepPoint
    from qconv.workflow.prepare.inputs import Resolved

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.")]
JobName = Annotated[str, typer.Argument(metavar="JOB", help="An id, a unique prefix, or latest.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result alone, as JSON.")]
JobsDir = Annotated[Path, typer.Option("--jobs-dir", metavar="DIR", help="The job store.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a config key.")
]
JUnit = Annotated[Path | None, typer.Option("--junit", metavar="FILE", help="Write JUnit XML.")]
Markdown = Annotated[
    Path | None, typer.Option("--markdown", metavar="FILE", help="Write a Markdown summary.")
]
Output = Annotated[
    Path | None,
    typer.Option("--output", metavar="FILE", help="Write the output: .npy, .csv, .wav or .png."),
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes. Default: one per core.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")]
Wait = Annotated[bool, typer.Option("--wait", help="Wait until the job ends.")]

JOBS = Path("jobs")

_progress = ProgressDisplay()
say, note, hush = _progress.say, _progress.note, _progress.hush


@dataclass
class Outputs:
    """The `--json`, `--junit`, `--markdown` and `--output` of one command."""

    as_json: bool
    junit: Path | None = None
    markdown: Path | None = None
    output: Path | None = None
    name: str = "job"
    """The JUnit class name: the config's `name` or else its file's, since a job's id is random."""
    guard: WriteGuard = field(default_factory=WriteGuard)
    knows_inputs: bool = False
    """Whether `guard` has been told of the config or the job, which an early failure prevents."""
    began: float = field(default_factory=time.monotonic)

    @contextmanager
    def command(self, interrupted: str = "") -> Iterator["Outputs"]:
        """Show progress, and turn each failure into one message, a JUnit case and an exit status.

        `interrupted` tells the user, after Ctrl-C, what became of the work.
        """
        if reconfigure := getattr(sys.stdout, "reconfigure", None):
            reconfigure(errors="backslashreplace")
        try:
            with _progress.shown():
                yield self
        except NotFinishedError as waiting:
            if self.as_json:
                print(waiting.result.model_dump_json())
            self._stop(str(waiting), waiting.exit_status)
        except QconvError as error:
            self._stop(f"error: {error}", error.exit_status)
        except (KeyboardInterrupt, typer.Abort):
            self._stop(f"Interrupted. {interrupted}".strip(), 130)
        except MemoryError:
            self._stop("error: out of memory. Lower n, or use encoding: spectral, the narrowest", 2)
        except typer.Exit:
            raise
        except Exception as error:
            if os.environ.get("QCONV_DEBUG"):
                raise
            self._stop(f"internal error: {error!r:.300}. Set QCONV_DEBUG=1 for the traceback", 3)

    def config(self, path: Path, settings: list[str] | None, jobs_dir: Path = JOBS) -> "Config":
        """Load a config with its `--set` options, and check the output paths before any work."""
        from qconv.config.loader import load_config, parse_overrides
        from qconv.config.vectors import input_files

        self.name = path.stem
        self.guard.configs.append((path, settings or ()))
        self.guard.stores.append(jobs_dir)
        self.knows_inputs = True
        self.spare()
        loaded = load_config(path, parse_overrides(settings or []))
        self.name = loaded.name or self.name
        self.spare(*input_files(loaded))
        if self.output:
            from qconv.report.saving import check_path

            check_path(self.output)
        return loaded

    def job(self, job: str, jobs_dir: Path) -> None:
        """Check the output paths against a stored job or sweep, before any work on it."""
        from qconv.workflow.stored_points import stored_jobs

        if self.paths:
            for stored in stored_jobs(job, jobs_dir):
                compiled = stored.compiled()
                self.name = compiled.config["name"] or self.name
                self.guard.add_job(compiled.source.files, stored.folder)
                self.check(compiled)
            self.knows_inputs = True
            self.spare()

    @property
    def paths(self) -> list[Path]:
        """The files that the command was asked to write."""
        return [path for path in (self.junit, self.markdown, self.output) if path]

    def check(self, job: "Result | Resolved") -> None:
        """Refuse an `--output` whose format cannot hold this job's. It needs no shots."""
        if self.output:
            from qconv.report.saving import check_output

            config = (
                job.config if isinstance(job.config, dict) else job.config.model_dump(mode="json")
            )
            check_output(self.output, config, job.upstream, job.source)

    def spare(self, *inputs: Path) -> None:
        """Protect these inputs too, and refuse any output path that would destroy something."""
        self.guard.inputs += inputs
        taken = set[Path]()
        for path in self.paths:
            self.guard.check(path)
            with writing_to(path):
                if path.is_dir():
                    raise InputError("is a folder, not a file. Name a file in it", file=path)
                if path.resolve() in taken and (path.is_file() or not path.exists()):
                    raise InputError("is named for two outputs. Give each its own", file=path)
                taken.add(path.resolve())

    def write(self, path: Path, text: str) -> None:
        """Write a file that the user named, and the folders above it, unless it is protected."""
        self.guard.check(path)
        with writing_to(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            # Not by a rename: CI may name a pipe, or a file that it holds open.
            path.write_text(text, encoding="utf-8")

    def finish(self, result: "Result") -> NoReturn:
        """Write the files that were asked for, show the result, and exit with its status."""
        from qconv.report import terminal, wording
        from qconv.report.rendering import render

        hush()
        # `submit` shows a job's notes before it asks.
        for text in result.notes if result.status != "submitted" else ():
            note(text)
        try:
            self._write_junit(result=result)
            if self.markdown:
                self.write(self.markdown, render("summary.md", **wording.summary(result)))
            if self.output and result.exit_status and not result.accepted:
                note(f"{self.output} is not written, since the job has no accepted shot.")
            elif self.output:
                result.save(self.output)
                say(f"Wrote {self.output}")
        finally:
            if self.as_json:
                print(result.model_dump_json())
            else:
                terminal.print_result(terminal.console(), result)
            for check in result.checks:
                if check.skipped or not check.passed:
                    say(f"{wording.outcome_of(check)}: {check.name}: {check.message}")
        raise typer.Exit(result.exit_status)

    def finish_sweep(self, sweep: "Sweep") -> NoReturn:
        """Write and show a sweep's outputs, and exit with the highest status of its points."""
        from qconv.report import comparison, terminal
        from qconv.report.rendering import render

        hush()
        try:
            self._write_junit(sweep.points)
            if self.markdown:
                self.write(self.markdown, render("summary.md", **comparison.summary(sweep.points)))
        finally:
            if self.as_json:
                print(json.dumps([point_as_result(point) for point in sweep.points]))
            else:
                terminal.print_sweep(terminal.console(), sweep.points)
            say(f"Report: {sweep.report}")
            say(f"CSV: {sweep.csv}")
        raise typer.Exit(max(point.exit_status for point in sweep.points))

    def _write_junit(self, points: Sequence["SweepPoint"] = (), **outcome: Any) -> None:
        """Write the cases of a sweep's points, or of one job with this `result` or `error`."""
        if self.junit:
            from qconv.report.junit import job_cases, junit_xml
            from qconv.result import SweepPoint

            alone = SweepPoint(values={}, seconds=time.monotonic() - self.began, **outcome)
            self.write(self.junit, junit_xml(job_cases(self.name, points or [alone])))

    def _stop(self, message: str, status: int) -> NoReturn:
        """Print a failure, record it as a JUnit error, and exit."""
        say(message)
        with suppress(InputError, OSError):  # The first failure is the one to report.
            # Until the inputs are known, any file that is not XML might be one.
            if self.junit and (
                self.knows_inputs or self.junit.suffix == ".xml" or not self.junit.is_file()
            ):
                self._write_junit(error=message.removeprefix("error: "))
        raise typer.Exit(status) from None


def command(interrupted: str = "") -> AbstractContextManager[Outputs]:
    """`Outputs.command` for a command that has no `--junit`, `--markdown` or `--output`."""
    return Outputs(as_json=False).command(interrupted)


def point_as_result(point: "SweepPoint") -> dict[str, Any]:
    """A sweep's point as `--json` prints it: its result, with `point` and `error` added."""
    from qconv.records.base import FORMAT

    failed = {"format": FORMAT, "id": None, "status": "failed", "config": point.values}
    fields = point.result.model_dump(mode="json") if point.result else failed
    return {**fields, "point": point.values, "error": point.error}
