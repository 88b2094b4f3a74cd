import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

CONFIG = "signal: [1, 2]\nkernel: [1, 3]\nsweep: {n: [1]}\n"
FILES = "--junit", "j.xml", "--markdown", "s.md"


def unread(folder, *words, stderr_too=False):
    """The command, writing to a pipe whose reader has gone."""
    (folder / "c.yaml").write_text(CONFIG)
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        return subprocess.run(
            [sys.executable, "-m", "qconv", *words],
            cwd=folder,
            stdout=pipe,
            stderr=pipe if stderr_too else subprocess.PIPE,
            text=True,
        )


@pytest.mark.parametrize("words", [["--help"], ["schema"], ["status", "--json"]], ids=" ".join)
def test_a_closed_pipe_ends_a_command_in_silence(tmp_path, words):
    done = unread(tmp_path, *words)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.parametrize(
    ("words", "status"),
    [(["sweep"], 141), (["compile", "--set", "expect.max_two_qubit_gates=0"], 1)],
    ids=["sweep", "a missed check"],
)
def test_the_work_is_finished_and_its_files_written(tmp_path, words, status):
    assert unread(tmp_path, *words, "c.yaml", *FILES, stderr_too=True).returncode == status
    assert ElementTree.parse(tmp_path / "j.xml").getroot().get("failures") == str(int(status == 1))
    assert "Construction" in (tmp_path / "s.md").read_text()


def test_a_file_that_cannot_be_written_does_not_hide_the_result(cli, tmp_path, no_drawing):
    (tmp_path / "c.yaml").write_text(CONFIG)
    outcome = cli("compile", "c.yaml", "--junit", "c.yaml/j.xml")
    assert outcome.exit_code == 2 and "cannot be written" in outcome.stderr
    assert "Construction" in outcome.stdout
