"""Jobs on machines whose errors qconv is not told, simulated with none of its code."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import qconv
from values import SEEDS, snr, spending
from workloads import NAMED, circular, filters, photo

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from outside_machine import H2_1, KINGSTON, counts_from

ON_CHIP = {"device": "ibm_kingston", "mitigation": ["zne", "readout"], "pack": False}


def _machines(is_chip: bool) -> dict[str, dict[str, float]]:
    plain, turn = (KINGSTON, {"turn_rms": 0.008}) if is_chip else (H2_1, {"turn": 0.015})
    return {
        "Pauli errors": plain,
        "turns": plain | turn,
        "turns and ZZ": plain | turn | {"zz": 0.015},
        "10 times the gate error": plain | {"times": 10},
        "25 times": plain | {"times": 25},
    }


def _analysed(job: qconv.Result, machine: dict[str, float]) -> list[qconv.Result]:
    """The job on that machine with each seed, which on a chip also draws the qubits' turns."""
    counts = (counts_from(job, seed=seed, chip=seed, **machine) for seed in SEEDS)
    return [qconv.analyse(job, own, jobs_dir=job.files.folder.parent) for own in counts]


def _span(figures: list[float], form: str) -> str:
    return " to ".join(dict.fromkeys(f"{figure:{form}}" for figure in (min(figures), max(figures))))


def values() -> Iterator[list[str]]:
    bars = ["Within two bars", "Bars / error"]
    yield ["Job", "Machine", "dB", "Without conjugates", *bars, "`agrees`", "`noise_factor`"]
    (ecg, slope, _), (_, sobel, _) = filters()["slope"], filters()["edges"]
    for name, signal, kernel, keys in (
        ("slope, H2-1", ecg[160:416], slope, {"device": "H2-1", "tiles": 8, **spending(2200)}),
        ("edges, H2-1", photo(16), sobel, {"device": "H2-1", **spending(5000)}),
        ("slope, Kingston", ecg[160:288], slope, {**ON_CHIP, "tiles": 8, "shots": 25_000}),
    ):
        config = {"signal": signal, "kernel": kernel, "profile": "filter", **keys}
        exact = circular(signal, kernel)
        with tempfile.TemporaryDirectory() as jobs:
            job = qconv.compile(config, jobs_dir=jobs)
            unpaired = qconv.compile({**config, "conjugates": False}, jobs_dir=jobs)
            for title, machine in _machines("Kingston" in name).items():
                results, alone = _analysed(job, machine), "-"
                if title.startswith("turns"):
                    alone = _span([snr(r, exact) for r in _analysed(unpaired, machine)], ".1f")
                misses = np.array([abs(r.measured.best.array - exact).ravel() for r in results])
                errors = np.array([r.measured.best.errors for r in results])
                ratios = np.linalg.norm(errors, axis=1) / np.linalg.norm(misses, axis=1)
                yield [
                    name,
                    title,
                    _span([snr(result, exact) for result in results], ".1f"),
                    alone,
                    _span(list(np.mean(misses <= 2 * errors, axis=1)), ".0%"),
                    _span(list(ratios), ".1f"),
                    ", ".join(sorted({str(r.device_check.agrees).lower() for r in results})),
                    _span([result.device_check.noise_factor for result in results], ".1f"),
                ]


def magnitudes() -> Iterator[list[str]]:
    """Whether conjugates help a readout of magnitudes, at so many shots that only bias is left."""
    yield ["Distribution infidelity, with turns", "Without conjugates", "With them", "No turns"]
    for workload in ("dense 3", "bumps"):
        signal, kernel = NAMED[workload]
        for device, is_chip in (("H2-1", False), ("ibm_kingston", True)):
            config = {"signal": signal, "kernel": kernel, "encoding": "spectral", "device": device}
            machines, cells = _machines(is_chip), []
            for conjugates, machine in ((False, "turns"), (True, "turns"), (False, "Pauli errors")):
                with tempfile.TemporaryDirectory() as jobs:
                    keys = {"shots": 10**6, "conjugates": conjugates}
                    results = _analysed(
                        qconv.compile(config | keys, jobs_dir=jobs), machines[machine]
                    )
                cells.append(f"{1 - np.mean([r.fidelity.distribution.value for r in results]):.4f}")
            yield [f"{workload}, {device}", *cells]
