"""The emulator: its agreement with predictions, its speed, and the errors that it leaves out."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from qiskit_aer import AerSimulator

import qconv
from qconv.devices import get_device
from qconv.devices.native import NativeCircuit
from qconv.emulators import exact
from qconv.emulators.methods import Emulation
from workloads import NAMED, filters, real

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from native_circuits import aer_circuit
from outside_machine import H2_1, KINGSTON, counts_from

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


def _cpu_seconds(function: Callable[..., object], *arguments: object, **keys: object) -> float:
    start = time.process_time()
    function(*arguments, **keys)
    return time.process_time() - start


def _aer_seconds(
    natives: list[NativeCircuit], name: str, shots: int, method: str
) -> tuple[float, float]:
    """Aer's CPU time for circuits with the same errors, and the part spent in its C++ simulator.

    Building the circuits is not counted.
    """
    built = [aer_circuit(native, get_device(name), 1.0) for native in natives]
    simulator = AerSimulator(method=method, noise_model=built[0][1], max_parallel_threads=1)
    cpu, wall = time.process_time(), time.perf_counter()
    result = simulator.run([circuit for circuit, _ in built], shots=shots).result()
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    return cpu, cpu * sum(experiment.time_taken for experiment in result.results) / wall


def _programs(**config: object) -> list[NativeCircuit]:
    with tempfile.TemporaryDirectory() as jobs:
        job = qconv.compile(config, jobs_dir=jobs)
        return [NativeCircuit(job.compiled_circuit(name)) for name in job.readout.settings]


def _tiles_on_qconv(natives: list[NativeCircuit], name: str, shots: int) -> None:
    rng = np.random.default_rng(1)
    for chances in exact.probabilities(natives, get_device(name)):
        exact.draw(chances, shots, rng)


def _circuit_on_qconv(natives: list[NativeCircuit], name: str, shots: int) -> None:
    Emulation(natives[0], get_device(name), 1.0, shots).run(np.random.default_rng(1))


def speed() -> Iterator[list[str]]:
    """CPU time beside Aer's, on the same circuits and errors, less static ZZ on Aer's side."""
    sizes = ["Qubits", "Two-qubit gates", "Shots each"]
    yield ["Circuits", *sizes, "qconv, s", "Aer, times that", "Aer's simulation alone"]
    ecg, slope, _ = filters()["slope"]
    tiled = {
        "signal": ecg[:128],
        "kernel": slope,
        "tiles": 8,
        "encoding": "auto",
        "pack": False,
        "conjugates": False,
    }
    whole = {name: dict(zip(("signal", "kernel"), NAMED[name], strict=True)) for name in NAMED}
    for title, config, shots, method, ours in (
        ("Tiles of slope", tiled, 1000, "density_matrix", _tiles_on_qconv),
        ("dense 4", whole["dense 4"], 4000, "density_matrix", _circuit_on_qconv),
        ("dense 6", whole["dense 6"], 100, "statevector", _circuit_on_qconv),
    ):
        for name in ("H2-1", "ibm_kingston"):
            natives = _programs(**config, device=name)
            width = max(len(native.qubits) for native in natives)
            gates = max(native.two_qubit_gates for native in natives)
            own = _cpu_seconds(ours, natives, name, shots)
            theirs = _aer_seconds(natives, name, shots, method)
            figures = f"{width}", f"{gates}", f"{shots:,}", f"{own:.3f}"
            yield [f"{title}, {name}", *figures, *(f"{each / own:.1f}" for each in theirs)]


def omitted_errors() -> Iterator[list[str]]:
    """The SNR of slope on the test suite's own simulator, with and without an omitted error.

    The shots are so many that only bias is left. Leakage replaces Pauli errors of equal
    probability. A gate's Pauli errors have 1.25 times the probability of its infidelity.
    """
    yield ["Error that the model leaves out", "dB without it", "dB with it"]
    ecg, slope, _ = filters()["slope"]
    tiled = {"signal": ecg[160:224], "kernel": slope, "tiles": 8, "encoding": "auto", "shots": 1000}
    chip = {"device": "ibm_kingston", "fractional_gates": True, "mitigation": ["zne", "readout"]}
    # Helios leaks 4e-4 in a layer, and a tile has about two qubits for each gated one.
    helios = {"two_qubit_error": 7.9e-4 + 2 * 8e-4 / 1.25}
    on_h2 = {"two_qubit_error": 0.745 * 1.05e-3, "leakage": 0.255 * 1.25 * 1.05e-3 / 2}
    on_helios = {"two_qubit_error": 7.9e-4, "leakage": 8e-4}
    for title, keys, machine, change in (
        ("Leakage on H2-1", {"device": "H2-1"}, H2_1, on_h2),
        ("Leakage on Helios-1", {"device": "Helios-1"}, helios, on_helios),
        (
            "SX over-rotation on Kingston",
            chip,
            KINGSTON,
            {"over_rotation": 0.0175},
        ),
    ):
        with tempfile.TemporaryDirectory() as jobs:
            job, scores = qconv.compile(tiled | keys, jobs_dir=jobs), []
            expected = np.fft.ifft(np.fft.fft(ecg[160:224]) * np.fft.fft(slope, 64)).real
            for errors in (machine, machine | change):
                counts = counts_from(job, shots=10**9, **errors)
                found = qconv.analyse(job, counts, jobs_dir=jobs).measured.best.values
                error = np.mean(np.abs(np.array(found) @ [1, 1j] - expected) ** 2)
                scores.append(f"{10 * np.log10(expected.var() / error):.1f}")
        yield [title, *scores]
