"""Options, progress, errors and output that the commands share."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from qconv.cli.progress import ProgressDisplay
from qconv.errors import InputError, NotFinishedError, QconvError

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


@contextmanager
def command(
    interrupted: str = "", on_failure: Callable[[str], None] | None = None
) -> Iterator[None]:
    """Show progress, and turn each failure into one message and its exit status.

    `interrupted` tells the user, after Ctrl-C, what became of the work. `on_failure` is given the
    message too.
    """

    def stop(message: str, status: int) -> NoReturn:
        say(message)
        if on_failure:
            on_failure(message.removeprefix("error: "))
        raise typer.Exit(status) from None

    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        with _progress.shown():
            yield
    except NotFinishedError as waiting:
        stop(str(waiting), waiting.exit_status)
    except QconvError as error:
        stop(f"error: {error}", error.exit_status)
    except (KeyboardInterrupt, typer.Abort):
        stop(f"Interrupted. {interrupted}".strip(), 130)
    except MemoryError:
        stop("error: out of memory. Lower n, or use encoding: spectral, the narrowest", 2)
    except typer.Exit:
        raise
    except Exception as error:
        if os.environ.get("QCONV_DEBUG"):
            raise
        stop(f"internal error: {error!r:.300}. Set QCONV_DEBUG=1 for the traceback", 3)


def write_file(path: Path, text: str) -> None:
    """Write a file that the user named, and the folders above it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}). Name another", file=path) from None
