"""Draws a job's report in a second process, which imports matplotlib while the job compiles.

Importing matplotlib takes about a fifth of a small job's time. The command line calls `start`
before it does anything else. Without that call, or if the process fails, the report is drawn here.
This module imports only the standard library until a report is asked for.
"""

from __future__ import annotations

import atexit
import gc
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qconv.devices.native import NativeCircuit
    from qconv.records.job import ResultData

Pages = dict[str, str | bytes]
_waiting: list[subprocess.Popen[bytes]] = []


def start() -> None:
    """Start the process that will draw the next report, unless only one core may be used."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (cores or 1) == 1 or os.environ.get("OMP_NUM_THREADS") == "1":
        return
    with suppress(OSError):
        process = subprocess.Popen(
            # -P keeps files in the user's working folder from shadowing the libraries.
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        _waiting.append(process)
        atexit.register(_stop, process)


def job_pages(result: ResultData, main: NativeCircuit | None) -> Pages:
    """Return `report.pages.job_pages`, from the second process if one is waiting."""
    if _waiting:
        process = _waiting.pop()
        # On any failure the report is drawn below, where a real fault raises its own error.
        with suppress(OSError, pickle.PicklingError, AttributeError, TypeError):
            reply, _ = process.communicate(pickle.dumps((result, main)))
            if process.returncode == 0:
                drawn: Pages = pickle.loads(reply)
                return drawn
    from qconv.report import pages

    return pages.job_pages(result, main)


def _stop(process: subprocess.Popen[bytes]) -> None:
    """End a process that was never asked for a report, as after bad input."""
    with process:
        process.kill()


def _serve() -> None:
    """Import the drawing code, and then answer one request from standard input."""
    gc.disable()
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    # The last two are loaded early too: unpickling needs one, and saving a figure the other.
    for module in ("qconv.report.pages", "qconv.result", "matplotlib.backends.backend_svg"):
        __import__(module)
    pickle.dump(job_pages(*pickle.load(sys.stdin.buffer)), replies)
    replies.flush()
    os._exit(0)  # The job is waiting, and there is nothing to clean up.


if __name__ == "__main__":
    _serve()
