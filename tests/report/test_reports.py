import csv
import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest

import qconv
from oracle import random_vector

HOSTILE = '=1+1</title><script>console.error("ran")</script><img src="x.png"> $\\frac$ [red]'


def opened(page, scratch):
    """The page as Chromium has it, its console messages, and what it asked the network for."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        assert not os.environ.get("CI"), "CI needs Chromium"
        pytest.skip("Chromium is not installed")
    quiet = "gpu quic background-networking component-update sync"
    command = [
        browser,
        "--headless",
        "--no-first-run",
        *(f"--disable-{part}" for part in quiet.split()),
    ]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command += [f"--user-data-dir={scratch}/profile", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [
        "--enable-logging=stderr",
        f"--log-net-log={scratch}/net.json",
        "--dump-dom",
        page.as_uri(),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    events = (
        json.loads(line.rstrip(",]"))
        for line in (scratch / "net.json").read_text().splitlines()
        if '"url":' in line and line.startswith('{"params"')
    )
    # The browser's own requests have no page behind them.
    requests = [
        e["params"]["url"] for e in events if e["params"].get("initiator") in ("null", "file://")
    ]
    return done.stdout, [line for line in done.stderr.splitlines() if "CONSOLE" in line], requests


def test_the_browser_check_can_fail(tmp_path):
    page = tmp_path / "bad.html"
    page.write_text('<script>console.error("ran")</script><img src="http://outside.invalid/x.png">')
    _, console, requests = opened(page, tmp_path)
    assert console and requests


@pytest.mark.parametrize(
    "config",
    [
        {
            "signal": [1, 2j, -1, 3],
            "encoding": "spectral",
            "device": "ibm_kingston",
            "readout": "amplitudes",
        },
        {"signal": {"preset": "gaussian"}, "n": 10, "encoding": "auto", "dynamic": True},
    ],
    ids=["n=2", "n=10"],
)
def test_reports_open_offline_and_keep_names_as_text(tmp_path, config):
    result = qconv.run({"name": HOSTILE, "kernel": [1, 2, 1], **config}, jobs_dir=tmp_path)
    dom, console, requests = opened(result.files.report, tmp_path)
    assert (console, requests) == ([], [])
    assert "<script" not in dom and "<img" not in dom and "&lt;script&gt;" in dom
    assert not re.search(r'(src|href)="(?!#|data:)', result.files.report.read_text())
    assert dom.index("Verdict: ") < dom.index("EMULATED") < dom.index("<svg")
    assert "HARDWARE" not in dom
    assert ("Qubits used on" in dom) == ("device" in config)
    drawn = (result.files.folder / "circuit.svg").read_text().count("<title>")
    left_out = sum(result.circuit.gates.values()) - drawn
    assert (left_out > 0) == ("n" in config)
    assert re.findall(r"Cut short: (\d+)", dom) == [str(left_out)] * ("n" in config)
    for picture in ("inputs", "output", "fidelity", "circuit"):
        assert (
            ElementTree.parse(result.files.folder / f"{picture}.svg").getroot().tag.endswith("svg")
        )
    (summary,) = csv.DictReader((result.files.folder / "summary.csv").read_text().splitlines())
    assert summary["name"] == f"'{HOSTILE}"
    rows = csv.DictReader((result.files.folder / "values.csv").read_text().splitlines())
    assert [int(row["counts"]) for row in rows] == result.measured.counts


def test_a_sweep_report_opens_offline(tmp_path):
    config = {"signal": [1, 2], "kernel": [1, 3], "sweep": {"n": [1, 2], "name": [HOSTILE]}}
    found = qconv.sweep(config, jobs_dir=tmp_path, workers=1, compile_only=True)
    dom, console, requests = opened(found.report, tmp_path)
    assert (console, requests) == ([], [])
    assert [point.exit_status for point in found.points] == [0, 0]
    assert "<script" not in dom and "&lt;script&gt;" in dom and "Two-qubit gates" in dom
    rows = list(csv.DictReader(found.csv.read_text().splitlines()))
    assert [(row["name"], row["sweep.name"]) for row in rows] == [(f"'{HOSTILE}",) * 2] * 2


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_compile_writes_the_circuit_part_at_any_scale(tmp_path, scale):
    config = {
        "signal": scale * random_vector(3, 1),
        "kernel": random_vector(3, 2),
        "device": "H2-1",
    }
    result = qconv.compile(config, jobs_dir=tmp_path)
    page = result.files.report.read_text()
    for part in (
        "COMPILED ONLY",
        "optimised",
        "Error budget",
        "Candidates",
        "2025-04-30",
        "in units of 1e",
    ):
        assert part in page
    assert result.compilation.split == {"preparation": 6, "convolution": 12}
    assert sum(result.circuit.gates.values()) == result.compilation.stages[-1].gates


def test_the_pictures_of_an_image_job_open_offline(tmp_path):
    config = {"signal": [[1, 2, 3], [4, 0, 6]], "kernel": [[2, 0, -1]], "encoding": "spectral"}
    dom, console, requests = opened(qconv.run(config, jobs_dir=tmp_path).files.report, tmp_path)
    assert (console, requests) == ([], [])
    # Six pictures, each with its colour bar.
    assert dom.count('href="data:image/png') == 12
