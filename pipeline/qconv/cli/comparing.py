"""The `compare` command."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from qconv.cli.common import JOBS, AsJson, JobsDir, JUnit, Markdown, Outputs, hush, say
from qconv.errors import InputError

_FORMS = "A job's or a sweep's id or folder, a file of --json output, or a baseline file."


def compare(
    baseline: Annotated[str, typer.Argument(metavar="BASELINE", help=_FORMS)],
    current: Annotated[str, typer.Argument(metavar="CURRENT", help="The same, or latest.")],
    slack: Annotated[
        str,
        typer.Option(metavar="SHARE", help="Let gates, price and errors rise by, say, 5% or 0.05."),
    ] = "0",
    update: Annotated[
        bool, typer.Option("--update", help="Write CURRENT to BASELINE, a small file to commit.")
    ] = False,
    as_json: AsJson = False,
    jobs_dir: JobsDir = JOBS,
    junit: JUnit = None,
    markdown: Markdown = None,
) -> None:
    """Set two jobs or sweeps side by side. Exit 1 if the current one is worse."""
    with Outputs(as_json, junit, markdown).command() as out:
        from qconv.report import changes, terminal
        from qconv.report.junit import junit_xml
        from qconv.store import Store
        from qconv.workflow.comparing import BaselineReader, compare_guarded

        # A job's id is random, so only a file's name can name the test cases.
        out.name = Path(baseline).stem if Path(baseline).suffix else "compare"
        reader = BaselineReader(Store(jobs_dir), out.guard)
        out.guard.stores.append(jobs_dir)
        out.spare()
        found = compare_guarded(baseline, current, _share(slack), update, reader)
        hush()
        out.spare()
        if update:
            say(f"Wrote the baseline {baseline}")
        if junit:
            out.write(junit, junit_xml(changes.junit_cases(found, out.name)))
        if markdown:
            out.write(markdown, changes.markdown(found, out.name))
        if as_json:
            print(json.dumps({"passed": found.passed, **found.model_dump(mode="json")}))
        else:
            terminal.print_changes(terminal.console(), found)
        raise typer.Exit(found.exit_status)


def _share(text: str) -> float:
    """`--slack` as a share. A bare number above 1 is refused, since it may mean a percentage."""
    digits = text.strip().removesuffix("%")
    try:
        number = float(digits)
    except ValueError:
        number = math.nan
    is_percentage = digits != text.strip()
    if not 0 <= number < (math.inf if is_percentage else 1):
        problem = f"{text!r:.40} is not a share under 1 or a percentage. Write it like 0.05 or 5%"
        raise InputError(problem, "--slack")
    return number / 100 if is_percentage else number
