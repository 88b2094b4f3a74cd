"""How well predictions agree with the emulator."""

import tempfile
from collections.abc import Iterator

import numpy as np

import qconv
from workloads import NAMED, real

CHEAPEST = {"encoding": "auto", "dynamic": True}


def _configs(workloads: dict[str, tuple[np.ndarray, np.ndarray]], **keys: object) -> list[dict]:
    return [{"signal": signal, "kernel": kernel, **keys} for signal, kernel in workloads.values()]


def _gaps(config: dict[str, object], device: str) -> tuple[float, float]:
    """How far the predicted state fidelity and accepted share are from the emulated ones."""
    with tempfile.TemporaryDirectory() as jobs:
        result = qconv.run({**config, "device": device, "shots": 20_000}, jobs_dir=jobs)
    expected = result.compilation
    return (
        abs(expected.predicted_fidelity - result.fidelity.state.value),
        abs(expected.predicted_success_probability - result.measured.success_probability.value),
    )


def predictions() -> Iterator[list[str]]:
    devices = {"H2-1": "H2-1", "Kingston": "ibm_kingston"}
    yield ["Jobs", *(f"{name}: {f}" for name in devices for f in ("state fidelity", "accepted"))]
    lossy = {name: real()[name] for name in ("ecg", "photo")}
    for name, configs in (
        ("The six small vectors, asymmetric", _configs(NAMED)),
        ("The same, auto and dynamic", _configs(NAMED, **CHEAPEST)),
        ("Lossy ecg and photo", _configs(lossy, **CHEAPEST, tolerance=0.01, kernel_tolerance=0.01)),
    ):
        worst = [np.max([_gaps(c, device) for c in configs], axis=0) for device in devices.values()]
        yield [name, *(f"{gap:.3f}" for gap in np.ravel(worst))]
