"""Progress reporting. The library only logs, and `cli/display.py` displays the records.

An INFO record names the current step, and may carry its progress. A WARNING record is a note to the
user, which stays on the screen.
"""

import logging
from collections.abc import Collection, Iterator
from typing import TypeVar

T = TypeVar("T")
log = logging.getLogger("qconv")
PROGRESS_STEPS = 200
"""The resolution of a `Meter`, which is finer than that of a terminal's progress bar."""


def show_progress(doing: str, done: int, total: int, has_parts: bool = False) -> None:
    """Log that `done` of `total` units of the step `doing` are finished.

    With `has_parts`, this step's bar stays on the screen while its sub-steps log their own
    progress.
    """
    log.info(doing, extra={"progress": (done, total), "has_parts": has_parts and total > 1})


def tracked(items: Collection[T], doing: str) -> Iterator[T]:
    """Yield the items, and report the loop's progress under the label `doing`."""
    for done, item in enumerate(items):
        show_progress(doing, done, len(items), has_parts=True)
        yield item
    show_progress(doing, len(items), len(items), has_parts=True)


class Meter:
    """A progress bar for a continuous amount of work, such as estimated seconds."""

    def __init__(self, doing: str, total: float):
        self._doing, self._total, self._done, self._shown = doing, total, 0.0, -1
        self.advance(0.0)

    def advance(self, work: float) -> None:
        """Record that `work` more of the total is done."""
        self._done += work
        steps = min(int(PROGRESS_STEPS * self._done / self._total), PROGRESS_STEPS)
        if steps > self._shown:
            self._shown = steps
            show_progress(self._doing, steps, PROGRESS_STEPS)


def rough_time(seconds: float) -> str:
    """Format a duration in round figures, such as "40 s" or "12 min"."""
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
