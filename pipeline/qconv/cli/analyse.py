"""The command that scores counts which were taken elsewhere."""

from pathlib import Path
from typing import Annotated, Any

import typer

import qconv
from qconv.cli.common import JOBS, AsJson, JobName, JobsDir, JUnit, Markdown, command, finish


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
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    junit: JUnit = None,
    markdown: Markdown = None,
) -> None:
    """Score counts that you took on a job's exported circuit, as a new job."""
    with command():
        options: dict[str, Any] = {"bit_order": bit_order, "jobs_dir": jobs_dir}
        finish(qconv.analyse(job, counts, **options), as_json, junit, markdown)
