"""The `qconv` command: a thin layer over the public functions, which it imports only when run."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from qconv.cli import comparing, jobs, local, sweeping
from qconv.cli.pipes import surviving_closed_pipes

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Exit status: 0 done, 1 missed an expect, accepted no shot or is worse than its "
    "baseline, 2 bad input, a limit or the budget, 3 a vendor, job or verification failure, "
    "4 not finished yet, "
    "130 interrupted, 141 the output's pipe was closed.",
)
for command in (
    local.run,
    local.compile,
    jobs.submit,
    jobs.status,
    jobs.collect,
    jobs.cancel,
    jobs.extend,
    local.report,
    local.analyse,
    sweeping.sweep,
    comparing.compare,
    local.devices,
    local.schema,
    local.init,
    local.scaling,
):
    app.command()(command)


def _version(wanted: bool) -> None:
    """Print the version and stop, if `--version` was given."""
    if wanted:
        from importlib.metadata import version

        print(f"qconv {version('qconv')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Quantum convolution, from a YAML config to real hardware."""


def main() -> None:
    """Run the command line and exit."""
    # The SDKs create millions of objects that live to the end. Scanning them again and again
    # during the imports, and once more at exit, takes a quarter of a small job's time.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    if sys.argv[1:2] in (["run"], ["compile"]) and "--help" not in sys.argv:
        from qconv.workflow import report_process

        report_process.start()
    with surviving_closed_pipes():
        app(prog_name="qconv")
