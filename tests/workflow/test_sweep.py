import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from pytket.extensions.qiskit import AerBackend
from pytket.passes import CustomPass

import qconv
from qconv.workflow import pools

CONFIG = """
signal: {file: signal.csv}
kernel: {preset: random, seed: 3, length: 2}
device: H2-1
shots: 500
sweep: {n: [1, 2, 3], encoding: [asymmetric, spectral], kernel.seed: [3, 4]}
"""


def essentials(found):
    kept = {"circuit", "measured", "fidelity", "ideal", "id"}
    return [
        (p.values, p.exit_status, p.result and p.result.model_dump(include=kept))
        for p in found.points
    ]


@pytest.fixture(scope="module", autouse=True)
def nothing_drawn_here():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qconv.report.sweep_pages._drawings", lambda *_: ())
        patch.setattr("qconv.workflow.folders.job_pages", lambda *_: {})
        yield


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "signal.csv").write_text("1\n-2\n3\n")
    (folder / "sweep.yaml").write_text(CONFIG)
    return folder / "sweep.yaml"


@pytest.fixture(scope="module")
def serial(config):
    return qconv.sweep(config, jobs_dir=config.parent / "serial", workers=1)


def test_failed_points_are_recorded_and_the_rest_run(serial, config, cli):
    assert [point.exit_status for point in serial.points] == [2] * 4 + [0] * 8
    assert serial.points[-1].values == {"n": 3, "encoding": "spectral", "kernel.seed": 4}
    rows = list(csv.DictReader(serial.csv.read_text().splitlines()))
    assert "too long" in rows[0]["error"] and float(rows[-1]["fidelity"]) > 0.9
    overrides = {**serial.points[-1].values, "sweep": None}
    alone = qconv.run(qconv.load_config(config, overrides))
    assert alone.measured == serial.points[-1].result.measured

    outcome = cli(
        "sweep", config, "--jobs-dir", config.parent / "serial", "--json", "--junit", "j.xml"
    )
    assert outcome.exit_code == 2 and "[12/12]" in outcome.stderr
    assert [entry["status"] for entry in json.loads(outcome.stdout)] == ["failed"] * 4 + [
        "completed"
    ] * 8
    assert Path("j.xml").read_text().count("<error ") == 4


def test_a_parallel_sweep_resumes_after_a_kill(serial, config, tmp_path):
    command = [
        sys.executable,
        "-m",
        "qconv",
        "sweep",
        config,
        "--jobs-dir",
        tmp_path,
        "--workers",
        "2",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("[7/12]"))
        process.kill()
        process.stderr.read()  # Ends only when the workers have gone too.
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("[!.]*/result.json")}
    assert 3 <= len(finished) < 8
    assert essentials(qconv.sweep(config, jobs_dir=tmp_path, workers=2)) == essentials(serial)
    assert finished == {path: path.stat().st_mtime_ns for path in finished}


def test_a_task_that_kills_its_process_fails_alone():
    def task(value):
        return os.kill(os.getpid(), signal.SIGKILL) if value == 2 else 10 * value

    with pools.using(workers=2):
        found = dict(pools.as_finished(task, range(5)))
        assert isinstance(found.pop(2), pools.WorkerDied)
        assert found == {0: 0, 1: 10, 3: 30, 4: 40}
        with pytest.raises(qconv.JobError, match="Lower --workers"):
            list(pools.mapped(task, [1, 2], "Working"))


def test_mapped_keeps_the_order_and_never_nests_pools(caplog):
    def task(value):
        time.sleep(0.2 * (value == 0))
        inner = pools.mapped(lambda _: os.getpid(), range(2), "Inner")
        return value, set(inner) == {os.getpid()}, os.getpid()

    with pools.using(workers=2), caplog.at_level("INFO", "qconv"):
        values, alone, processes = zip(*pools.mapped(task, range(4), "Outer"), strict=True)
    assert values == (0, 1, 2, 3) and all(alone) and os.getpid() not in processes
    assert [record.progress for record in caplog.records] == [(k, 4) for k in range(5)]


def test_mapped_starts_processes_only_for_work_that_pays_for_them(monkeypatch):
    def ran_here():
        found = pools.mapped(lambda k: (k, os.getpid()), range(4), "Working")
        return [(k, process == os.getpid()) for k, process in found]

    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    assert ran_here() == [(0, True), (1, True), (2, True), (3, True)]
    monkeypatch.setattr(pools, "START_SECONDS", 1e-12)
    assert ran_here() == [(0, True), (1, False), (2, False), (3, False)]


def test_a_dask_cluster_agrees_even_when_a_worker_is_killed(serial, config, tmp_path, cli):
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    Path("tiled.yaml").write_text("{signal: {preset: random}, n: 4, kernel: [1, -2], tiles: 4}")
    (elsewhere := tmp_path / "elsewhere").mkdir()

    def dask(*words):
        command = [sys.executable, "-m", "dask", *words, *local]
        return subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL)

    cluster = [dask("scheduler", "--port", str(port))]
    cluster += [
        dask("worker", address, "--no-nanny", "--nthreads", "2", "--nworkers", "1")
        for _ in range(2)
    ]

    def on_point(point, done, total):
        if point.result:
            cluster[1].kill()

    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        fewer = qconv.load_config(
            config, {"sweep": qconv.load_config(config).sweep | {"n": [1, 2]}}
        )
        found = qconv.sweep(fewer, jobs_dir=tmp_path / "jobs", scheduler=address, on_point=on_point)
        there = cli("run", "tiled.yaml", "--json", "--scheduler", address)
        assert cluster[1].wait(10) == -signal.SIGKILL
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert essentials(found) == essentials(serial)[:8]
    here = cli("run", "tiled.yaml", "--json", "--workers", 1)
    assert json.loads(there.stdout)["measured"] == json.loads(here.stdout)["measured"]
    assert not list(elsewhere.rglob("*.json"))


def test_workers_need_none_of_the_clients_files(config, tmp_path, monkeypatch):
    real, data = pools.as_finished, config.with_name("signal.csv")

    def without_the_data(*arguments):
        monkeypatch.setattr(pools, "as_finished", real)  # A point uses it for its own circuits too.
        data.rename(hidden := data.with_name("hidden"))
        try:
            yield from real(*arguments)
        finally:
            hidden.rename(data)

    monkeypatch.setattr(pools, "as_finished", without_the_data)
    small = qconv.load_config(config, {"sweep": {"n": [2]}})
    assert (
        qconv.sweep(small, jobs_dir=tmp_path, compile_only=True).points[0].result.status
        == "compiled"
    )


def test_a_missing_dask_extra_says_what_to_install(config, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(qconv.InputError, match=r"pip install.*\[dask\]"):
        qconv.sweep(config, jobs_dir=tmp_path, scheduler="tcp://127.0.0.1:1")


TINY = {"signal": [1, 2j], "kernel": [3, -1], "sweep": {"n": [1, 2]}}


def test_points_are_reused_only_by_the_code_that_made_them(tmp_path, monkeypatch):
    def swept():
        return qconv.sweep(TINY, jobs_dir=tmp_path, compile_only=True, workers=1).points[0]

    first, again = swept(), swept()
    assert first.result.id == again.result.id and first.seconds > again.seconds == 0
    monkeypatch.setattr("qconv.workflow.sweeping.fingerprint", lambda: "an upgrade")
    assert swept().result.id != first.result.id


def test_a_pass_that_cannot_be_pickled_keeps_the_sweep_in_this_process(tmp_path):
    seen = []
    spy = CustomPass(lambda circuit: seen.append(circuit.n_qubits) or circuit)
    config = TINY | {"optimization": [spy]}
    found = qconv.sweep(config, jobs_dir=tmp_path, compile_only=True, workers=2)
    assert [point.error for point in found.points] == [None, None] and {2, 4} <= set(seen)


class Counting(AerBackend):
    """Counts the circuits that it is sent. It can refuse them, or stop the wait for them."""

    sent, refusing, interrupting = 0, False, False

    def process_circuits(self, circuits, *arguments, **options):
        if self.refusing:
            raise RuntimeError("closed for the day")
        self.sent += len(circuits)
        return super().process_circuits(circuits, *arguments, **options)

    def get_result(self, *arguments, **options):
        if self.interrupting:
            raise KeyboardInterrupt
        return super().get_result(*arguments, **options)


def test_a_sweep_on_a_backend_sends_each_point_once(tmp_path):
    backend = Counting()

    def swept(**options):
        return qconv.sweep(TINY, jobs_dir=tmp_path, backend=backend, **options)

    qconv.sweep(TINY, jobs_dir=tmp_path, workers=1)  # Emulated points must not stand in for them.
    backend.refusing = True
    assert ["closed for the day" in point.error for point in swept().points] == [True, True]
    backend.refusing, backend.interrupting = False, True
    with pytest.raises(KeyboardInterrupt):
        swept()
    backend.interrupting = False
    found = swept()
    assert essentials(swept()) == essentials(found) and backend.sent == 2
    expected = np.abs(np.convolve([1, 2j, 0], [3, -1]))
    np.testing.assert_allclose(found.points[1].result.measured.array, expected, atol=0.4)
    assert "EMULATED" not in found.report.read_text() and "Counting" in found.report.read_text()
    with pytest.raises(qconv.InputError, match="a point at a time"):
        swept(workers=2)
