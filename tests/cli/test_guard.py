"""No command and no `Result.save` writes over a job's files, a config or an input."""

import json
import shutil
from pathlib import Path

import pytest

import qconv

CONFIG = """\
signal: {file: in/data.csv}
kernel: [1, -2]
encoding: spectral
shots: 200
sweep:
  signal.file:
    - in/data.csv
    - in/other one.csv  # The second point.
"""


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    """A project with a config, its inputs, a job and a sweep. It has moved since they ran."""
    first = tmp_path_factory.mktemp("first") / "project"
    (first / "in").mkdir(parents=True)
    (first / "in/data.csv").write_text("3\n-1\n2\n0.5\n")
    (first / "in/other one.csv").write_text("1\n2\n")
    (first / "c.yaml").write_text(CONFIG)
    (first / "second.yml").write_text("signal: [1]\nkernel: [1]\n")
    (first / "third.json").write_text('{"signal": [1], "kernel": [1]}')
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qconv.workflow.folders.job_pages", lambda *_: {})
        patch.setattr("qconv.report.sweep_pages._drawings", lambda *_: ())
        sweep = qconv.sweep(first / "c.yaml", jobs_dir=first / "jobs", workers=1)
    return first, sweep.points[0].result.id, sweep.report.parent.name


@pytest.fixture(params=["moved", "copied"])
def project(request, template, cli, tmp_path, no_drawing):
    """That project in the working folder. Returns the ids of its first job and of its sweep."""
    first, job, sweep = template
    shutil.copytree(first, tmp_path, dirs_exist_ok=True)
    Path("in/data.csv").write_text("4\n-1\n2\n0.5\n")
    Path("soft.csv").symlink_to("in/data.csv")
    Path("hard.csv").hardlink_to("in/data.csv")
    Path("hard.xml").hardlink_to(f"jobs/{job}/counts.json")
    Path("door").symlink_to(f"jobs/{job}")
    if request.param == "moved":
        first.rename(first.with_name("gone"))
        request.addfinalizer(lambda: first.with_name("gone").rename(first))
    return job, sweep


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


REFUSED = [
    ("report JOB --junit jobs/JOB/counts.json", "a job's folder"),
    ("report JOB --markdown jobs/JOB/not-there-yet.json", "a job's folder"),
    ("report JOB --markdown door/job.json", "a job's folder"),
    ("report JOB --junit hard.xml", "a job's folder"),
    ("report JOB --output jobs/SWEEP/sweep.csv", "a job's folder"),
    ("run c.yaml --junit hard.xml", "a job's folder"),
    ("init jobs/JOB/new.yaml", "a job's folder"),
    ("scaling --out jobs/JOB", "a job's folder"),
    ("report JOB --output in/data.csv", "the input data.csv"),
    ("report JOB --output soft.csv", "the input data.csv"),
    ("report JOB --markdown hard.csv", "the input data.csv"),
    ("report JOB --junit new/../in/./data.csv", "the input data.csv"),
    ("report JOB --output in/other_one.csv", "the input other one.csv"),
    ("report JOB --junit c.yaml", "the input c.yaml"),
    ("report JOB --junit second.yml", "a config"),
    ("compile c.yaml --markdown third.json", "a config"),
    ("sweep c.yaml --markdown in/other_one.csv", "the input other one.csv"),
    ("run c.yaml --set signal=[1,2] --set sweep=null --output in/data.csv", "the input data.csv"),
    ("sweep second.yml --set sweep={kernel.file:_[soft.csv]} --junit hard.csv", "the input"),
    ("run c.yaml --set shots=some --junit in/other_one.csv", "the input other one.csv"),
    ("report nothing --junit in/data.csv", "no job matches"),
    ("run c.yaml --junit same --markdown ./same", "two outputs"),
    ("run c.yaml --markdown in", "is a folder"),
]


def test_every_command_refuses_and_changes_nothing(cli, project):
    before = contents()
    for line, reason in REFUSED:
        words = line.replace("JOB", project[0]).replace("SWEEP", project[1]).split()
        outcome = cli(*(word.replace("_", " ") for word in words))
        assert outcome.exit_code == 2 and reason in outcome.stderr, line
        Path("same").unlink(missing_ok=True)  # It gets the error as a JUnit case.
        assert contents() == before, line


def test_save_refuses_the_same(project):
    result = qconv.rebuild_report(project[0])
    before = contents()
    for path in ("in/data.csv", "hard.csv", "in/other one.csv", "door/values.csv"):
        with pytest.raises(qconv.InputError, match=r"the input|a job's folder"):
            result.save(path)
    assert contents() == before


def test_an_earlier_output_is_replaced(cli, project):
    Path("compiled.json").write_text(json.dumps({"id": "a result that the user saved"}))
    for _ in range(2):
        words = "--output", "out.csv", "--junit", "jobs/junit.xml", "--markdown", "summary.md"
        assert cli("report", project[0], *words).exit_code == 0
    assert Path("out.csv").read_text().startswith("index,")


def test_an_output_may_share_an_inputs_name(cli, template, tmp_path, no_drawing):
    first, job, _ = template
    for _ in range(2):
        words = "--jobs-dir", first / "jobs", "--output", "data.csv"
        assert cli("report", job, *words).exit_code == 0


def test_a_sweeps_id_guards_the_inputs_of_all_its_points(cli, project):
    Path("c.yaml").write_text("# It no longer names them.")
    outcome = cli("collect", project[1], "--markdown", "in/other one.csv")
    assert outcome.exit_code == 2 and "the input other one.csv" in outcome.stderr
