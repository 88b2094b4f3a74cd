"""What a command prints on stderr while it works: the records that `qconv.progress` logs."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from qconv.progress import log, rough_time
from qconv.report.text import printable

if TYPE_CHECKING:
    from rich.live import Live

QUIET_SECONDS = 2.0
"""The wait before progress is shown, and the least between two plain lines. Set by eye."""
REPEAT_SECONDS = 15.0
"""The pause between a log's lines about one step. Set by eye: four lines a minute."""
TICK_SECONDS = 0.25
BAR_WIDTH = 20


@dataclass(frozen=True)
class Activity:
    """The current step. Its speed is measured from its first log record to its latest."""

    text: str
    kind: object
    """A key that is equal for all the log records about one step."""
    began: float
    updated: float
    done_at_first: float = 0
    done: float = 0
    total: float = 0
    has_parts: bool = False

    def progress_text(self, now: float) -> str:
        """The share done and, once the speed is known, the time left: "40%, about 2 min left"."""
        share, left = f"{self.done / self.total:.0%}", 0.0
        if self.done > self.done_at_first:
            each = (self.updated - self.began) / (self.done - self.done_at_first)
            left = each * (self.total - self.done) - (now - self.updated)
        return f"{share}, about {rough_time(left)} left" if left > 0 else share


class ProgressDisplay(logging.Handler):
    """Shows the latest step: as a live bar on a terminal, and as sparse plain lines elsewhere."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.step: Activity | None = None
        self.notes: set[str] = set()
        """The notes that have been printed, so that the result does not repeat them."""
        self._screen = threading.RLock()
        self._bar: Live | None = None
        self._logged: object = None
        """The `kind` of the last step that was printed as a plain line."""
        self._printed_at = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        """Print a warning at once, or remember a step for the next `tick`."""
        text, now = record.getMessage(), time.monotonic()
        if record.levelno > logging.INFO:
            self.note(text)
            return
        done, total = getattr(record, "progress", (0, 0))
        kind, step = (record.msg, total) if total else text, self.step
        has_parts = getattr(record, "has_parts", False)
        if step and step.has_parts and step.done < step.total and not has_parts:
            return
        if step and step.kind == kind and step.done <= done:
            self.step = replace(step, text=text, updated=now, done=done)
        else:
            self.step = Activity(text, kind, now, now, done, done, total, has_parts)

    def say(self, text: str) -> None:
        """Print a line to stderr that the progress bar does not erase."""
        with self._screen:
            if self._bar:
                self._bar.stop()
            print(printable(text), file=sys.stderr, flush=True)

    def note(self, text: str) -> None:
        """Print a note, once in a command."""
        if text not in self.notes:
            self.notes.add(text)
            self.say(f"note: {text}")

    def hush(self) -> None:
        """Take the current step off the screen, before a question or a result."""
        with self._screen:
            self.step = None
            if self._bar:
                self._bar.stop()

    def tick(self, now: float) -> None:
        """Bring the screen up to date."""
        with self._screen:
            if (step := self.step) is None or now - self._printed_at < QUIET_SECONDS:
                return
            if self._bar:
                _draw(self._bar, step, now)
            elif self._logged != step.kind or (
                step.total and now - self._printed_at >= REPEAT_SECONDS
            ):
                self.say(
                    f"... {step.text}" + (f" ({step.progress_text(now)})" if step.total else "")
                )
                self._logged, self._printed_at = step.kind, now

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Show the records that are logged while the block runs."""
        self._bar, self._logged, self._printed_at = _live_line(), None, time.monotonic()
        self.notes.clear()
        ended = threading.Event()

        def refresh() -> None:
            while not ended.wait(TICK_SECONDS):
                self.tick(time.monotonic())

        log.setLevel(logging.INFO)
        log.addHandler(self)
        threading.Thread(target=refresh, daemon=True).start()
        try:
            yield
        finally:
            log.removeHandler(self)
            ended.set()
            self.hush()


def _live_line() -> "Live | None":
    """On a terminal, one line of stderr that is redrawn, and that `stop` erases."""
    if not (sys.stderr and sys.stderr.isatty()):
        return None
    from rich.console import Console  # Slow to import, so a log does without it.
    from rich.live import Live

    if not (screen := Console(stderr=True)).is_interactive:
        return None
    return Live(
        console=screen,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


def _draw(bar: "Live", step: Activity, now: float) -> None:
    """Show a step. Without a total its bar pulses."""
    from rich.progress_bar import ProgressBar
    from rich.table import Column, Table
    from rich.text import Text

    line = Table.grid(Column(), Column(width=BAR_WIDTH), Column(no_wrap=True), padding=(0, 1))
    title = Text(printable(step.text), no_wrap=True, overflow="ellipsis")
    progress_text = step.progress_text(now) if step.total else rough_time(now - step.began)
    line.add_row(title, ProgressBar(step.total or None, step.done, BAR_WIDTH), progress_text)
    bar.update(line)
    bar.start()
    bar.refresh()
