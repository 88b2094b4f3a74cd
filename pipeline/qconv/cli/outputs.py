"""What a command does with its result: the files that it writes, and what it prints."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from qconv.cli.common import command, hush, note, say, write_file
from qconv.errors import InputError, NotFinishedError

if TYPE_CHECKING:
    from qconv.config import Config
    from qconv.result import Result, Sweep, SweepPoint
    from qconv.workflow.prepare.inputs import Resolved


@dataclass
class Outputs:
    """The `--json`, `--junit`, `--markdown` and `--output` of one command."""

    as_json: bool
    junit: Path | None = None
    markdown: Path | None = None
    output: Path | None = None
    name: str = "job"
    """Of the test cases: the config's `name` or else its file's, since a job's id is random."""
    inputs: list[Path] = field(default_factory=list)
    """The files that none of these may overwrite."""
    began: float = field(default_factory=time.monotonic)

    @contextmanager
    def command(self, interrupted: str = "") -> Iterator["Outputs"]:
        """Run a command's body as `common.command` does, and put any failure in the JUnit file."""
        with command(interrupted, on_failure=self._write_error):
            try:
                yield self
            except NotFinishedError as waiting:
                if self.as_json:
                    print(waiting.result.model_dump_json())
                raise

    def config(self, path: Path, settings: list[str] | None) -> "Config":
        """Load a config with its `--set` options, and refuse at once a file that must not be."""
        from qconv.config.loader import load_config, parse_overrides
        from qconv.config.reading import input_files

        self.name = path.stem
        self.spare(path)
        loaded = load_config(path, parse_overrides(settings or []))
        self.name = loaded.name or self.name
        self.spare(*input_files(loaded))
        if self.output:
            from qconv.report.saving import check_path

            check_path(self.output)
        return loaded

    def job(self, job: str, jobs_dir: Path) -> None:
        """Refuse an `--output` that cannot hold this stored job's, before any work on the job."""
        from qconv.store import Store

        if self.output or self.junit or self.markdown:
            compiled = Store(jobs_dir).find(job).compiled()
            self.name = compiled.config["name"] or self.name
            self.spare(*compiled.source.files)
            self.check(compiled)

    def check(self, job: "Result | Resolved") -> None:
        """Refuse an `--output` whose format cannot hold this job's. It needs no shots."""
        if self.output:
            from qconv.report.saving import check_output

            config = (
                job.config if isinstance(job.config, dict) else job.config.model_dump(mode="json")
            )
            check_output(self.output, config, job.upstream, job.source)

    def spare(self, *inputs: Path) -> None:
        """Refuse to write over these files."""
        self.inputs += inputs
        for path in filter(None, (self.junit, self.markdown, self.output)):
            from qconv.report.saving import check_spared

            check_spared(path, self.inputs)

    def finish(self, result: "Result") -> NoReturn:
        """Write the files that were asked for, show the result, and exit with its status."""
        from qconv.report import exports, terminal

        hush()
        # `submit` shows a job's notes before it asks.
        for text in result.notes if result.status != "submitted" else ():
            note(text)
        try:
            self._write_junit(result=result)
            if self.markdown:
                write_file(self.markdown, exports.markdown(result))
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
                if not check.passed:
                    say(f"failed: {check.name}: {check.message}")
        raise typer.Exit(result.exit_status)

    def finish_sweep(self, sweep: "Sweep") -> NoReturn:
        """The same for a sweep, which exits with the highest status of its points."""
        from qconv.report import comparison, terminal

        hush()
        try:
            self._write_junit(sweep.points)
            if self.markdown:
                write_file(self.markdown, comparison.markdown(sweep.points))
        finally:
            if self.as_json:
                print(json.dumps([_as_result(point) for point in sweep.points]))
            else:
                terminal.print_sweep(terminal.console(), sweep.points)
            say(f"Report: {sweep.report}")
            say(f"CSV: {sweep.csv}")
        raise typer.Exit(max(point.exit_status for point in sweep.points))

    def _write_junit(self, points: Sequence["SweepPoint"] = (), **outcome: Any) -> None:
        """The cases of a sweep's points, or else of the one job with this `result` or `error`."""
        if self.junit:
            from qconv.report.comparison import junit
            from qconv.report.saving import check_spared
            from qconv.result import SweepPoint

            check_spared(self.junit, self.inputs)
            alone = SweepPoint(values={}, seconds=time.monotonic() - self.began, **outcome)
            write_file(self.junit, junit(self.name, points or [alone]))

    def _write_error(self, message: str) -> None:
        with suppress(InputError):  # The first failure is the one to tell.
            self._write_junit(error=message)


def _as_result(point: "SweepPoint") -> dict[str, Any]:
    from qconv.records.base import FORMAT

    failed = {"format": FORMAT, "id": None, "status": "failed", "config": point.values}
    fields = point.result.model_dump(mode="json") if point.result else failed
    return {**fields, "point": point.values, "error": point.error}
