"""How well predictions agree with the emulator."""

import tempfile
from collections.abc import Iterator

import numpy as np

import qconv
from workloads import NAMED, real

CHEAPEST = {"encoding": "auto", "dynamic": True}


def recordings() -> dict[str, dict[str, object]]:
    """The inputs of the real workloads, as configs."""
    return {
        name: {"signal": signal.tolist(), "kernel": kernel.tolist()}
        for name, (signal, kernel) in real().items()
        if name != "noise"
    }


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
