"""Signed values from tiled jobs: the SNR that a budget buys, beside its control, and the time."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pywt

import qconv
from timing import QCONV, config_file, usage
from workloads import filters, photo

SEEDS = 1, 2, 3
KINGSTON_SECONDS = 600
TILED = {"tiles": "auto", "encoding": "auto", "dynamic": True, "kernel_tolerance": 0.01}
KINGSTON = {"device": "ibm_kingston", "fractional_gates": True, "dynamic": False}
# What a user would write without tiles: one job for each of slope's 512 circuits.
LOOP = """
import numpy as np, pywt, qconv, qconv.workflow.folders
qconv.workflow.folders.job_pages = lambda *_: {}  # Drawing 512 reports would be unfair.
ecg, carrier = pywt.data.ecg().astype(float), np.array([1, 1, -1, -1] * 2)
for start in range(0, 1024, 4):
    tile = ecg.take(start + np.arange(8), mode="wrap")
    for sign in (1, -1):
        signal = tile - tile.mean() + sign * 0.7 * tile.std() * carrier
        keys = {"device": "H2-1", "encoding": "auto", "dynamic": True}
        qconv.run({"signal": signal, "kernel": [1, 2, 0, -2, -1], **keys})
"""


def _spending(budget: float) -> dict[str, object]:
    """The keys that spend a whole budget, by a target that it cannot reach."""
    return {"shots": "auto", "target_snr": 60, "submit": {"max_cost": budget}}


def _run(signal: np.ndarray, kernel: np.ndarray, **keys: object) -> tuple[qconv.Result, float]:
    """A job, and its SNR against the FFT: that of the mitigated values, if it has them."""
    with tempfile.TemporaryDirectory() as jobs:
        result = qconv.run({"signal": signal, "kernel": kernel, **TILED, **keys}, jobs_dir=jobs)
    response = np.fft.fftn(kernel, signal.shape, range(signal.ndim))
    exact = np.fft.ifftn(np.fft.fftn(signal) * response).real
    found = np.reshape(result.measured.best.values, (*signal.shape, 2)) @ [1, 1j]
    return result, 10 * np.log10(exact.var() / np.mean(np.abs(found - exact) ** 2))


def _row(name: str, signal: np.ndarray, kernel: np.ndarray, seeds=SEEDS, **keys) -> list[str]:
    runs = [_run(signal, kernel, seed=seed, **keys) for seed in seeds]
    result, scores = runs[0][0], [score for _, score in runs]
    spread = f" ± {np.std(scores, ddof=1):.1f}" if len(scores) > 1 else ""
    return [
        name,
        " × ".join(map(str, result.readout.tiles.shape)),  # noqa: RUF001
        str(result.circuit.two_qubit_gates),
        f"{result.cost.estimated:,.0f}",
        f"{result.compilation.predicted_snr:.1f}",
        f"{np.mean(scores):.1f}{spread}",
        f"{result.fidelity.snr_control:.1f}",
    ]


COLUMNS = ["Tile", "Gates", "Price", "Predicted dB", "dB", "Control"]


def at_budget() -> Iterator[list[str]]:
    yield ["Workload", *COLUMNS]
    for name, (signal, kernel, budget) in filters().items():
        yield _row(f"{name}, H2-1", signal, kernel, device="H2-1", **_spending(budget))
    for name, (signal, kernel, budget) in filters().items():
        yield _row(f"{name}, Helios-1", signal, kernel, [1], device="Helios-1", **_spending(budget))
    for name, (signal, kernel, _) in filters().items():
        keys = {**KINGSTON, "mitigation": "zne", **_spending(KINGSTON_SECONDS)}
        yield _row(f"{name}, Kingston, zne", signal, kernel, [1], **keys)


def on_other_data() -> Iterator[list[str]]:
    yield ["On H2-1", *COLUMNS]
    (ecg, slope, _), (_, sobel, _) = filters()["slope"], filters()["edges"]
    stairs = pywt.data.ascent().reshape(32, 16, 32, 16).mean(axis=(1, 3))
    laplacian = np.array([[0.0, 1, 0], [1, -4, 1], [0, 1, 0]])
    for name, signal, kernel, budget in (
        ("ecg, [1, -1]", ecg, np.array([1.0, -1]), 5000),
        ("Doppler, slope's kernel", pywt.data.demo_signal("doppler", 1024), slope, 5000),
        ("ascent, Sobel", stairs, sobel, 20_000),
        ("camera, Laplacian", photo(32), laplacian, 20_000),
    ):
        yield _row(name, signal, kernel, [1], device="H2-1", **_spending(budget))


def on_kingston() -> Iterator[list[str]]:
    yield ["Slope on Kingston", "QPU seconds", "dB", "Control"]
    ecg, slope, _ = filters()["slope"]
    peak = {"tiles": None, "readout": "values", "shots": 400_000}
    for name, signal, keys in (
        ("256 samples, tiles of 8, `pack: false`", ecg[:256], {"tiles": 8, "pack": False}),
        ("The same, packed", ecg[:256], {"tiles": 8}),
        ("16 samples, 400,000 shots", ecg[184:200], peak),
        ("The same with `zne`", ecg[184:200], peak | {"mitigation": "zne"}),
        ("With `readout` too", ecg[184:200], peak | {"mitigation": ["zne", "readout"]}),
    ):
        result, score = _run(signal, slope, seed=1, **KINGSTON, **keys)
        figures = result.cost.estimated, score, result.fidelity.snr_control
        yield [name, *(f"{figure:,.1f}" for figure in figures)]


def speed() -> Iterator[list[str]]:
    yield ["Run on H2-1", "Time and memory", "Times slope's"]
    (ecg, slope, _), (_, sobel, _) = filters()["slope"], filters()["edges"]
    audio = np.sin(np.arange(100_000) ** 1.4 / 200) * np.resize(ecg, 100_000)
    with tempfile.TemporaryDirectory() as name:
        folder, runs = Path(name), {}
        for title, signal, kernel, budget in (
            ("slope", ecg, slope, 5000),
            ("slope, 10,240 samples", np.resize(ecg, 10_240) + audio[:10_240] / 9, slope, 50_000),
            ("edges at 64 × 64", photo(64), sobel, 80_000),  # noqa: RUF001
            ("100,000 samples of a chirp", audio, slope, 500_000),
        ):
            keys = {"kernel": kernel.tolist(), "boundary": "same", **TILED, **_spending(budget)}
            config = config_file(folder, signal=signal.tolist(), **keys)
            runs[title] = usage(folder, *QCONV, "run", config, repeats=1)
        loop = usage(folder, sys.executable, "-c", LOOP, repeats=1)
    for title, used in {**runs, "slope as a loop of 512 single jobs": loop}.items():
        yield [title, str(used), f"{used.seconds / runs['slope'].seconds:.1f}"]
