"""Signed values from tiled jobs: the SNR that a budget buys, beside its control, and the time."""

import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pywt

import qconv
from timing import QCONV, config_file, usage
from workloads import circular, filters, long_filters, photo

SEEDS = 1, 2, 3
KINGSTON_SECONDS = 600
KINGSTON = {"device": "ibm_kingston", "fractional_gates": True}
COLUMNS = ["Tile", "Encoding", "Gates", "Price", "Predicted dB", "dB", "Control"]


def spending(budget: float) -> dict[str, object]:
    """The keys that spend a whole budget, by a target that it cannot reach."""
    return {"shots": "auto", "target_snr": 60, "submit": {"max_cost": budget}}


def snr(result: qconv.Result, exact: np.ndarray) -> float:
    """A job's SNR against an answer that qconv had no part in: mitigated, if it has such values."""
    return 10 * np.log10(exact.var() / np.mean(np.abs(result.measured.best.array - exact) ** 2))


def _run(signal: np.ndarray, kernel: np.ndarray, **keys: object) -> qconv.Result:
    with tempfile.TemporaryDirectory() as jobs:
        config = {"signal": signal, "kernel": kernel, "profile": "filter", **keys}
        return qconv.run(config, jobs_dir=jobs)


def _cells(runs: list[qconv.Result], exact: np.ndarray) -> list[str]:
    result, scores = runs[0], [snr(run, exact) for run in runs]
    spread = f" ± {np.std(scores, ddof=1):.1f}" if len(scores) > 1 else ""
    return [
        " × ".join(map(str, result.readout.tiles.shape)) if result.readout.tiles else "none",  # noqa: RUF001
        result.circuit.encoding,
        str(result.circuit.two_qubit_gates),
        f"{result.cost.estimated:,.0f}",
        f"{result.compilation.predicted_snr:.1f}",
        f"{np.mean(scores):.1f}{spread}",
        f"{result.fidelity.snr_control:.1f}",
    ]


def _row(name: str, signal: np.ndarray, kernel: np.ndarray, seeds=(1,), **keys) -> list[str]:
    runs = [_run(signal, kernel, seed=seed, **keys) for seed in seeds]
    return [name, *_cells(runs, circular(signal, kernel))]


@cache
def on_h2() -> list[list[str]]:
    """Each filter on H2-1. The first seed runs as a whole process, for its time and memory."""
    rows = [["On H2-1", *COLUMNS, "Time and memory"]]
    for name, (signal, kernel, budget) in (filters() | long_filters()).items():
        keys = {"device": "H2-1", **spending(budget)}
        with tempfile.TemporaryDirectory() as folder:
            arrays = {"signal": signal.tolist(), "kernel": kernel.tolist()}
            config = config_file(Path(folder), **arrays, profile="filter", **keys)
            used = usage(Path(folder), *QCONV, "run", config, repeats=1)
            (stored,) = Path(folder).glob("jobs/*/result.json")
            runs = [qconv.Result.model_validate_json(stored.read_text())]
        runs += [_run(signal, kernel, seed=s, **keys) for s in SEEDS[1:] if name in filters()]
        rows.append([name, *_cells(runs, circular(signal, kernel)), str(used)])
    return rows


def on_other_devices() -> Iterator[list[str]]:
    yield ["Workload", *COLUMNS]
    for name, (signal, kernel, budget) in filters().items():
        yield _row(f"{name}, Helios-1", signal, kernel, device="Helios-1", **spending(budget))
    for name, (signal, kernel, _) in filters().items():
        keys = {**KINGSTON, "mitigation": "zne", **spending(KINGSTON_SECONDS)}
        yield _row(f"{name}, Kingston, zne", signal, kernel, **keys)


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
        yield _row(name, signal, kernel, device="H2-1", **spending(budget))


def deblurring() -> Iterator[list[str]]:
    """An echo taken out of 32 samples of the ECG, by each route."""
    yield ["Echo on H2-1", *COLUMNS]
    sharp, echo = pywt.data.ecg()[176:208].astype(float), np.eye(12)[0] + 0.6 * np.eye(12)[11]
    keys = {"task": "deconvolve", "device": "H2-1", **spending(5000)}
    for name, route in (("`route: filter`", "filter"), ("QSVT", "hermitian")):
        keys["deconvolve"] = {"route": route}
        runs = [_run(circular(sharp, echo), echo, seed=seed, **keys) for seed in SEEDS]
        yield [name, *_cells(runs, sharp)]


def on_kingston() -> Iterator[list[str]]:
    yield ["Slope on Kingston", "QPU seconds", "dB", "Control"]
    ecg, slope, _ = filters()["slope"]
    tiled, peak = {"tiles": 8, "shots": 4000}, {"tiles": None, "shots": 400_000}
    for name, signal, keys in (
        ("256 samples, tiles of 8, `pack: false`", ecg[:256], tiled | {"pack": False}),
        ("The same, packed", ecg[:256], tiled),
        ("16 samples, 400,000 shots", ecg[184:200], peak),
        ("The same with `zne`", ecg[184:200], peak | {"mitigation": "zne"}),
        ("With `readout` too", ecg[184:200], peak | {"mitigation": ["zne", "readout"]}),
    ):
        result = _run(signal, slope, readout="values", **KINGSTON, **keys)
        score = snr(result, circular(signal, slope))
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
            keys = {"kernel": kernel.tolist(), "boundary": "same", "profile": "filter"}
            config = config_file(folder, signal=signal.tolist(), **keys, **spending(budget))
            runs[title] = usage(folder, *QCONV, "run", config, repeats=1)
    for title, used in runs.items():
        yield [title, str(used), f"{used.seconds / runs['slope'].seconds:.1f}"]
