"""The emulator's speed, and how well predictions agree with it."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import qconv
from workloads import NAMED, real

BASELINE = "3cd920a"
ROOT = Path(__file__).parent.parent
CHEAPEST = {"encoding": "auto", "dynamic": True}
# Compiling first loads the libraries and fills the cache, so that no fit is timed.
TIMED_RUN = """
import json, sys, time, qconv
config = json.load(sys.stdin)
qconv.compile(config)
wall, cpu = time.perf_counter(), time.process_time()
qconv.run(config)
print(time.perf_counter() - wall, time.process_time() - cpu)
"""


def recordings() -> dict[str, dict[str, object]]:
    """The inputs of the real workloads, as configs."""
    return {
        name: {"signal": signal.tolist(), "kernel": kernel.tolist()}
        for name, (signal, kernel) in real().items()
        if name != "noise"
    }


def _seconds(source: Path, config: dict[str, object]) -> np.ndarray:
    """The wall and processor time of `qconv.run`, from the package in `source`."""
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-c", TIMED_RUN],
            input=json.dumps(config),
            cwd=folder,
            env={**os.environ, "PYTHONPATH": str(source / "pipeline")},
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
    return np.array(done.stdout.split(), dtype=float)


def speed() -> Iterator[list[str]]:
    """Whole runs with their report, against the same job at the baseline commit."""
    yield ["Run on H2-1", "Time", "Processor time", "Times faster than the first", "By processor"]
    jobs = recordings()
    exact = {**jobs["ecg sharp"], "device": "H2-1", "encoding": "auto", "shots": 4000}
    lossy = {**jobs["ecg"], "device": "H2-1", **CHEAPEST, "tolerance": 0.01, "shots": 100_000}
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", BASELINE, "pipeline"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        before = _seconds(Path(folder), exact)
    for name, seconds in (
        (f"4,000 shots of exact ecg sharp, commit {BASELINE}", before),
        ("4,000 shots of exact ecg sharp", _seconds(ROOT, exact)),
        ("100,000 shots of ecg at tolerance 0.01", _seconds(ROOT, lossy)),
    ):
        yield [name, *(f"{s:.1f} s" for s in seconds), *(f"{r:.1f}" for r in before / seconds)]


def _predicted_jobs() -> Iterator[tuple[str, dict[str, object]]]:
    for name, (signal, kernel) in NAMED.items():
        yield f"{name}, asymmetric", {"signal": signal, "kernel": kernel}
        yield f"{name}, auto", {"signal": signal, "kernel": kernel, **CHEAPEST}
    for name, inputs in recordings().items():
        if name.startswith("ecg"):
            yield f"{name}, exact", {**inputs, **CHEAPEST}
            yield f"{name}, exact, static", {**inputs, "encoding": "auto"}
        yield f"{name}, tolerance 0.01", {**inputs, **CHEAPEST, "tolerance": 0.01}


def predictions() -> Iterator[list[str]]:
    """Each figure as predicted and as emulated. The two draw their errors independently."""
    devices = {"H2-1": "H2-1", "Kingston": "ibm_kingston"}
    figures = "state fidelity", "accepted"
    yield ["Predicted, emulated", *(f"{name}: {f}" for name in devices for f in figures)]
    worst = np.zeros(2 * len(devices))
    for name, config in _predicted_jobs():
        cells = []
        for device in devices.values():
            with tempfile.TemporaryDirectory() as jobs:
                # An exact recording's circuit is long and wide, and so slow to emulate.
                shots = 2500 if "exact" in name else 20_000
                result = qconv.run({**config, "device": device, "shots": shots}, jobs_dir=jobs)
            expected = result.compilation
            mark = " (formula)" if "formula" in expected.prediction_method else ""
            for predicted, found in (
                (expected.predicted_fidelity, result.fidelity.state),
                (expected.predicted_success_probability, result.measured.success_probability),
            ):
                worst[len(cells)] = max(worst[len(cells)], abs(predicted - found.value))
                cells.append(f"{predicted:.3f}{mark}, {found.value:.3f}")
        yield [name, *cells]
    yield ["Largest difference", *(f"{gap:.3f}" for gap in worst)]
