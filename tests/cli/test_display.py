import io
import logging
import re
import sys
from types import SimpleNamespace

import pytest

from qconv.cli import display
from qconv.workflow import pools

log = logging.getLogger("qconv.test")


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty = lambda: terminal


@pytest.fixture
def watch(monkeypatch):
    """What stderr shows of a step that does 1 of 100 parts in each second of a made-up clock."""

    def run(terminal, seconds):
        clock, screen, shown = [0], Screen(terminal), display.ProgressDisplay()
        monkeypatch.setattr(display, "time", SimpleNamespace(monotonic=lambda: clock[0]))
        monkeypatch.setattr(display, "TICK_SECONDS", 3600)
        monkeypatch.setattr(sys, "stderr", screen)
        monkeypatch.setenv("TERM", "xterm")
        with shown.shown():
            for clock[0] in range(seconds):
                log.info("Emulating [red]%d qubits", 13, extra={"progress": (clock[0], 100)})
                shown.tick(clock[0])
                if clock[0] in (20, 21):
                    log.warning("This is slow.")
        return screen.getvalue()

    return run


@pytest.mark.parametrize("terminal", [False, True])
def test_quick_work_is_quiet(watch, terminal):
    assert watch(terminal, 2) == ""


def test_a_log_gets_a_few_plain_lines_with_the_time_left(watch):
    assert watch(False, 40).splitlines() == [
        "... Emulating [red]13 qubits (2%, about 2 min left)",
        "... Emulating [red]13 qubits (17%, about 83 s left)",
        "note: This is slow.",
        "... Emulating [red]13 qubits (32%, about 68 s left)",
    ]


def test_a_terminal_gets_a_bar_that_is_erased_and_notes_that_stay(watch):
    shown = watch(True, 40)
    assert re.search(r"Emulating \[red\]13 qubits .*━.* 39%, about 61 s left", shown)
    erase, cursor_on = "\x1b[2K", "\x1b[?25h"
    assert shown.count(f"{erase}note: This is slow.\n") == 1
    assert shown.endswith(erase) and shown.rindex(cursor_on) > shown.rindex("39%")


def test_the_bar_keeps_to_one_line_of_a_narrow_terminal(watch, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    assert re.search(r"Emulat\S*….*━.* 39%, about 61 s left", watch(True, 40))


def test_a_long_job_keeps_its_bar_whatever_its_parts_log():
    shown, seen = display.ProgressDisplay(), []

    def part(_):
        logging.getLogger("qconv.part").info("Emulating", extra={"progress": (1, 2)})
        seen.append((shown.step.text, shown.step.done))

    with shown.shown(), pools.using(workers=1):
        list(pools.mapped(part, range(3), "Compiling tiles"))
        part(None)
    assert seen == [*(("Compiling tiles", done) for done in range(3)), ("Emulating", 1)]


def test_a_warning_is_printed_before_the_work_that_follows_it(capsys):
    with display.ProgressDisplay().shown():
        log.warning("Set profile: filter.")
        assert capsys.readouterr().err == "note: Set profile: filter.\n"
