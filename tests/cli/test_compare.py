"""`qconv compare`, on real jobs, sweeps and the files that stand for them."""

import json
import tarfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import qconv
from qconv import compare
from qconv.records.baseline import Snapshot
from qconv.scoring.regressions import compared
from qconv.scoring.snapshots import figures_of

BASE = {"signal": [1, -2, 3, 0.5], "kernel": [2, 1], "device": "H2-1", "encoding": "spectral"}
FIXTURES = Path(__file__).parents[1] / "fixtures"
OLD_RESULT = FIXTURES / "format-1/0c93bf2b4741/result.json"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qconv.workflow.folders.job_pages", lambda *_: {})
        patch.setattr("qconv.report.sweep_pages._drawings", lambda *_: ())
        yield tmp_path_factory.mktemp("jobs")


@pytest.fixture(scope="module")
def job(store):
    return qconv.run(BASE, jobs_dir=store)


def outcomes(found):
    return {figure.name: figure.outcome for figure in found.figures}


def test_only_a_real_change_is_worse(store, job):
    def against(**changes):
        return compare(job, qconv.run(BASE | changes, jobs_dir=store))

    reseeded = against(seed=5)
    assert reseeded.passed and [(s.name, s.current) for s in reseeded.settings] == [("seed", "5")]
    assert [figure.name for figure in against(shots=8000).worse] == ["cost"]
    assert {"two_qubit_gates", "cost"} <= {f.name for f in against(encoding="asymmetric").worse}
    noisy = outcomes(against(noise=30))
    assert (noisy["cost"], noisy["state_fidelity"]) == ("same", "worse")
    assert outcomes(against(device="ideal"))["cost"] == "skipped"


def test_a_compiled_job_is_compared_by_its_prediction(store, job):
    found = outcomes(compare(job, qconv.compile(BASE, jobs_dir=store)))
    assert (found["predicted_fidelity"], found["state_fidelity"]) == ("same", "skipped")


@pytest.mark.parametrize("size", [4, 200])
def test_chance_rarely_fails_an_snr_with_no_stated_interval(job, size):
    rng, document = np.random.default_rng(size), job.model_dump(mode="json")
    bars = rng.uniform(0.5, 2, size)

    def run(scale=1):
        snr = 30 - 10 * np.log10(np.mean((scale * bars * rng.normal(size=size)) ** 2))
        found = {"fidelity": document["fidelity"] | {"snr": snr}, "measured": {"errors": [*bars]}}
        figures = {"snr": figures_of(document | found)["snr"]}
        return [Snapshot(status="completed", figures=figures)]

    assert sum(not compared(run(), run(), 0, {}).passed for _ in range(400)) <= 6
    assert (
        sum(not compared(run(), run(30 if size == 4 else 1.5), 0, {}).passed for _ in range(50))
        > 45
    )


def test_a_baseline_is_small_and_guards_the_price(cli, store, tmp_path):
    config = BASE | {"signal": np.arange(32.0) % 5, "name": "a|<b>"}
    first, dearer = (qconv.compile(config | {"shots": k}, jobs_dir=store) for k in (4000, 4100))

    def against(current, *words):
        return cli("compare", "ci/base.json", current.id, "--jobs-dir", store, *words)

    assert "--update" in against(first).stderr
    assert against(first, "--update").exit_code == against(first).exit_code == 0
    text = Path("ci/base.json").read_text()
    assert len(text) < 1500 and first.id not in text and str(store) not in text
    outcome = against(dearer, "--markdown", "pr.md", "--junit", "j.xml")
    assert outcome.exit_code == 1 and "Worse than the baseline: Estimated cost" in outcome.stdout
    assert "| shots | 4000 | 4100 |" in Path("pr.md").read_text()
    (failed,) = ElementTree.parse("j.xml").findall("*/testcase[failure]")
    assert (failed.get("classname"), failed.get("name")) == ("base", "cost")
    assert f"{dearer.cost.estimated:,.7g} HQC" in failed.find("failure").get("message")
    statuses = [against(dearer, "--slack", s).exit_code for s in ("1%", "3%", "0.03", "3", "x")]
    assert statuses == [1, 0, 0, 2, 2]
    assert against(first, "--junit", "ci/base.json").exit_code == 2
    assert Path("ci/base.json").read_text() == text


def test_sweeps_are_compared_point_by_point_in_any_form(cli, store):
    def swept(**changes):
        config = BASE | {"sweep": {"device": ["H2-1", "ideal"], "n": [2, 3]}} | changes
        return qconv.sweep(config, jobs_dir=store, compile_only=True, workers=1)

    before = swept()
    after = swept(shots=5000, sweep={"n": [3, 1], "device": ["H2-1", "ideal"]})
    found = compare(before, after)
    assert {f.point for f in found.worse} == {"n=3, device=H2-1", "n=3, device=ideal"}
    assert sum(figure.outcome == "skipped" for figure in found.figures) == 4
    totals = [f.current for f in found.figures if f.name == "total_cost"]
    assert [total.split(maxsplit=1)[1] for total in totals] == ["HQC", "gate units"]
    Path("c.json").write_text(
        json.dumps(BASE | {"sweep": {"device": ["H2-1", "ideal"], "n": [2, 3]}})
    )
    printed = cli(
        "sweep", "c.json", "--compile-only", "--json", "--jobs-dir", store, "--workers", 1
    )
    Path("before.json").write_text(printed.stdout)
    folder = before.report.parent
    for form in "before.json", folder, folder.name:
        assert compare(form, after, jobs_dir=store) == found
    (folder / "sweep.json").unlink()  # As in a sweep of the first release.
    assert compare(folder, after) == found
    with pytest.raises(qconv.InputError, match="no point in common"):
        compare(before, before.points[0].result)


def test_a_job_that_failed_or_lost_its_score_is_worse(job):
    assert not compare(job, job.model_copy(update={"status": "failed"})).passed
    waiting = compare(job, job.model_copy(update={"status": "submitted"}))
    assert waiting.passed and outcomes(waiting)["status"] == "skipped"
    unscored = job.fidelity.model_copy(update={"distribution": None})
    assert not compare(job, job.model_copy(update={"fidelity": unscored})).passed


def test_an_older_releases_json_is_a_baseline(store):
    old = json.loads(OLD_RESULT.read_text())
    found = compare(OLD_RESULT, qconv.compile(old["config"], jobs_dir=store))
    assert outcomes(found)["two_qubit_gates"] in ("same", "better")
    assert all(s.name.startswith(("version of", "shots from")) for s in found.settings)


@pytest.mark.parametrize("text", ["", "[]", "{}", "[1]", '{"qconv_baseline": 1}', "1,2\n3,4"])
def test_another_file_is_refused_and_kept(cli, job, text):
    Path("x.json").write_text(text)
    for update in ([], ["--update"])[: 1 + bool(text)]:
        outcome = cli("compare", "x.json", job.files.folder, *update)
        assert outcome.exit_code == 2 and "x.json: is neither a baseline" in outcome.stderr
    assert Path("x.json").read_text() == text


def test_an_older_folders_largest_circuit_is_not_guessed(tmp_path):
    with tarfile.open(FIXTURES / "format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    tiled = [path for path in tmp_path.rglob("result.json") if b'"tiles":{' in path.read_bytes()]
    assert tiled
    for file in tiled:
        found = compare(file, file.parent)
        assert found.passed and not found.settings
        assert "most_two_qubit_gates" not in outcomes(found)
