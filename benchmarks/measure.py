"""One yardstick for every circuit: is it right, what does it cost, how does it stand noise."""

import tempfile
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from scipy.linalg import block_diag

import qconv
from qconv.classical.register import Answer
from qconv.devices import faults
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.emulators.channels import NoiseModel
from qconv.emulators.sampling import Scorer
from workloads import unit

MAX_CHECKED_QUBITS = 23
NOISE_MARGIN, NOISE_SAMPLES = 0.01, 4000


@dataclass(frozen=True)
class Measured:
    native: NativeCircuit
    device: Device
    ideal: np.ndarray
    success: float | None
    error: float | None
    """The largest error in an accepted amplitude. None where the circuit is too wide."""
    control: float | None = None
    """The best state fidelity with no kernel."""

    @property
    def credits(self) -> float:
        """For 1,000 accepted shots, without the flat charge."""
        return 1000 * self.device.shot_cost(self.native) / self.success

    @property
    def expected_errors(self) -> float:
        return sum(faults.error_budget(self.native, self.device).values())

    @property
    def noisy_fidelity(self) -> float:
        """The accepted state's overlap with the ideal one, over sampled errors."""
        answer = Answer(self.ideal, np.arange(len(self.ideal)))
        scorer = Scorer(NoiseModel(self.native, self.device, 1.0), answer)
        return scorer.score(NOISE_MARGIN, NOISE_SAMPLES, np.random.default_rng(1)).fidelity.value


def accepted_amplitudes(native: NativeCircuit) -> np.ndarray:
    """The data register's amplitudes when the flags read 0, simulated by Aer."""
    wire = {qubit: index for index, qubit in enumerate(native.qubits)}
    circuit = QuantumCircuit(len(wire))
    for step in native.instructions:
        if step.condition:
            on = [wire[step.qubits[0]], wire[native.measured[step.condition]]]
            circuit.unitary(block_diag(np.eye(2), step.matrix), on)
        elif not step.writes:
            circuit.unitary(step.matrix, [wire[qubit] for qubit in reversed(step.qubits)])
    data = [1 << wire[qubit] for qubit in native.register("data")]
    circuit.save_amplitudes((np.arange(2 ** len(data))[:, None] >> np.arange(len(data)) & 1) @ data)
    return AerSimulator(method="statevector").run(circuit).result().data()["amplitudes"]


def measure(
    native: NativeCircuit, device: Device, signal: np.ndarray, kernel: np.ndarray, tolerance: float
) -> Measured:
    """Simulate with Aer, compare with the FFT, and stop the benchmark if the two differ."""
    size = len(signal)
    ideal = unit(np.fft.ifft(np.fft.fft(signal) * np.fft.fft(kernel, size)), size)
    if len(native.qubits) > MAX_CHECKED_QUBITS:
        return Measured(native, device, ideal, None, None)
    found = accepted_amplitudes(native)
    overlap = np.vdot(ideal, found)
    error = float(np.abs(found - overlap * ideal).max())
    if error > tolerance or abs(overlap) < 1e-3:
        raise SystemExit(f"a circuit for {device.name} is wrong by {error:.2g}")
    return Measured(native, device, ideal, abs(overlap) ** 2, error)


def compiled(**config: object) -> tuple[qconv.Result, NativeCircuit]:
    """A job's result, and its circuit as it was exported."""
    with tempfile.TemporaryDirectory() as jobs:
        result = qconv.compile(config, jobs_dir=jobs)
        return result, NativeCircuit(result.compiled_circuit())


def ours(device: Device, signal: np.ndarray, kernel: np.ndarray, **config: object) -> Measured:
    _, native = compiled(signal=signal, kernel=kernel, device=device.name, **config)
    return measure(native, device, signal, kernel, 1e-9)
