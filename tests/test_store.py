import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import qconv
from oracle import pairs
from qconv.store import Store

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def store(tmp_path):
    shutil.copytree(FIXTURES / "format-1", tmp_path / "jobs")
    return Store(tmp_path / "jobs")


def holds_everything_in(new, old):
    if isinstance(old, dict):
        return all(
            key in new and holds_everything_in(new[key], value) for key, value in old.items()
        )
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds_everything_in, new, old))
    return new == (pytest.approx(old, abs=5e-3) if isinstance(old, float) else old)


def test_folders_of_format_1_open_whole(store):
    statuses = []
    for job in store.jobs():
        stored = json.loads((job.folder / "result.json").read_text())
        (job.folder / "result.json").unlink()
        assert stored.pop("format") == 1
        rebuilt = qconv.rebuild_report(job.id, jobs_dir=store.directory)
        assert holds_everything_in(rebuilt.model_dump(mode="json"), stored)
        assert rebuilt.files.report.parent == job.folder and rebuilt.files.report.exists()
        statuses.append(rebuilt.status)
    assert sorted(statuses) == ["completed", "submitted"]


def test_a_pending_job_of_format_1_keeps_what_collect_needs(store):
    (record,) = (record for record in store.records() if record.status == "submitted")
    assert record.submission.key == f"qconv-{record.id}"
    assert record.submission.vendor_job and set(record.submission.programs.values()) == {"main"}


def test_a_partial_helios_job_of_format_1_opens_whole(tmp_path, no_drawing):
    store = Store(shutil.copytree(FIXTURES / "format-1-helios", tmp_path / "jobs"))
    (job,) = store.jobs()
    result = qconv.rebuild_report(job.id, jobs_dir=store.directory)
    assert (result.shots, result.cost.shots, result.execution.partial) == (1000, 2000, True)
    assert result.files.qir == job.folder / "circuit.bc"
    assert result.device.readout_errors["main"]["flag"] == [(4.8e-4, 4.8e-4)] * 2
    assert result.measured.mitigated and result.fidelity.distribution.value > 0.98
    assert job.shots().programs.keys() == job.record().submission.programs.keys()


def test_report_analyses_the_stored_counts(store):
    (job,) = (job for job in store.jobs() if job.shots())
    counts = json.loads((job.folder / "counts.json").read_text())
    counts["rows"]["main"] = [[0, 1, 30], [1, 0, 70]]
    (job.folder / "counts.json").write_text(json.dumps(counts))
    result = qconv.rebuild_report(job.id[:5], jobs_dir=store.directory)
    ideal = np.abs(pairs(result.ideal.values)) ** 2
    assert (result.shots, result.accepted) == (100, 30)
    assert result.fidelity.distribution.value == pytest.approx(ideal[1] / ideal.sum())


@pytest.mark.parametrize("damage", ["", "[]", '{"format": 1}', '{"format": 99}', None])
def test_one_damaged_folder_does_not_break_status(cli, store, damage):
    first, second = store.jobs()
    record = first.folder / "job.json"
    record.unlink() if damage is None else record.write_text(damage)
    listed = {entry["id"]: entry["status"] for entry in json.loads(cli("status", "--json").stdout)}
    assert listed == {first.id: "damaged", second.id: second.record().status}
    assert "damaged" in cli("status").stdout
    assert cli("report", first.id).exit_code == 3


def test_finding_jobs(cli, store):
    newest = max(store.jobs(), key=lambda job: job.record().created)
    assert store.find("latest") == newest
    shutil.copytree(newest.folder, store.directory / f"{newest.id}-copy")
    assert store.find(newest.id) == newest
    for reference in (newest.id[:6], "nothing", "../jobs", ""):
        assert cli("report", reference).exit_code == 2


def test_a_result_leads_to_its_own_folder(store, tmp_path):
    job = store.jobs()[0]
    result = job.result()
    assert Store(tmp_path / "elsewhere").find(result) == job
    moved = store.directory.rename(tmp_path / "moved")
    assert Store(moved).find(result).folder == moved / job.id
    for wrong in (None, 7, job.folder, result.model_dump()):
        with pytest.raises(qconv.InputError, match="job: must be"):
            Store(moved).find(wrong)


def test_a_reader_never_sees_half_a_write(store):
    job = store.jobs()[0]

    def write(index):
        with job.locked():
            job.update(name="x" * 10_000 * (index % 2), detail=f"{job.record().detail or ''}.")

    with ThreadPoolExecutor(4) as pool:
        writes = [pool.submit(write, index) for index in range(40)]
        while not all(write.done() for write in writes):
            assert job.record().id == job.id
    assert job.record().detail == "." * 40


def test_an_unwritable_store_is_a_clear_failure(cli, tmp_path):
    (tmp_path / "c.yaml").write_text("{signal: [1], kernel: [1]}")
    outcome = cli("run", "c.yaml", "--jobs-dir", "c.yaml/jobs")
    assert outcome.exit_code == 3 and "cannot be written" in outcome.stderr
