"""Output to a pipe whose reader may leave early, as `head` does.

Other tools die of SIGPIPE there. qconv may be half-way through a paid job, so it drops the rest
of its output, finishes its work, and only then ends as they do: in silence, with status 141.
"""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

CLOSED_PIPE = 141
"""What a shell reports for a command that SIGPIPE ended."""


class _Pipe(io.FileIO):
    """A file descriptor that swallows what is written after its reader has gone."""

    broken = False

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except (BrokenPipeError, ConnectionResetError):
            self.broken = True
            return len(data)


def _wrap_stream(name: str) -> _Pipe | None:
    """Put a `_Pipe` under the standard stream of this name, unless it is a terminal."""
    stream = getattr(sys, name)
    if not isinstance(stream, io.TextIOWrapper) or stream.isatty():
        return None
    try:
        pipe = _Pipe(stream.fileno(), "w", closefd=False)
    except OSError:
        return None
    stream.flush()
    text = io.TextIOWrapper(
        io.BufferedWriter(pipe), stream.encoding, "backslashreplace", line_buffering=True
    )
    setattr(sys, name, text)
    return pipe


@contextmanager
def surviving_closed_pipes() -> Iterator[None]:
    """Let the command finish even if its output's reader exits. A failure keeps its status."""
    output = _wrap_stream("stdout")
    _wrap_stream("stderr")
    try:
        yield
    except SystemExit as ending:
        if output:
            with suppress(OSError):
                sys.stdout.flush()
            if output.broken and not ending.code:
                sys.exit(CLOSED_PIPE)
        raise
