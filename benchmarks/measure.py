"""One yardstick for every circuit: is it right, what does it cost, how does it stand noise."""

import json
import tempfile
from dataclasses import dataclass

import numpy as np
from pytket.circuit import Circuit
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit_aer import AerSimulator
from qiskit_aer.library import SaveProbabilities
from scipy.linalg import block_diag

import qconv
from qconv.devices import faults, prices
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.emulators.noise import NoisyCircuit
from workloads import unit

MAX_CHECKED_QUBITS = 23
NOISE_SAMPLES = 1000


@dataclass(frozen=True)
class Measured:
    native: NativeCircuit
    device: Device
    ideal: np.ndarray
    success: float | None
    error: float | None
    """The largest error in an accepted amplitude. None where the circuit is too wide."""

    @property
    def credits(self) -> float:
        """For 1,000 accepted shots, without the flat charge."""
        return 1000 * prices.shot_cost(self.native, self.device) / self.success

    @property
    def expected_errors(self) -> float:
        return sum(faults.error_budget(self.native, self.device).values())

    @property
    def noisy_fidelity(self) -> float:
        """The accepted state's overlap with the ideal one, over sampled errors."""
        model = NoisyCircuit(self.native, self.device, 1.0)
        data, flags = self.native.register("data"), self.native.register("flag")
        model.misread(flags)
        basis = np.linalg.qr(self.ideal[:, None], mode="complete")[0]
        model.append(UnitaryGate(basis.conj().T), *data)
        model.append(SaveProbabilities(len(data + flags)), *data, *flags)
        options = {"shots": NOISE_SAMPLES, "seed_simulator": 1}
        done = AerSimulator(method="statevector").run(model.circuit, **options).result()
        accepted = done.data()["probabilities"][: len(self.ideal)]
        return accepted[0] / accepted.sum()


def measure(
    native: NativeCircuit, device: Device, signal: np.ndarray, kernel: np.ndarray, tolerance: float
) -> Measured:
    """Simulate with Aer, compare with the FFT, and stop the benchmark if the two differ."""
    size = len(signal)
    ideal = unit(np.fft.ifft(np.fft.fft(signal) * np.fft.fft(kernel, size)), size)
    if len(native.qubits) > MAX_CHECKED_QUBITS:
        return Measured(native, device, ideal, None, None)
    wire = {qubit: index for index, qubit in enumerate(native.qubits)}
    circuit = QuantumCircuit(len(wire))
    for step in native.instructions:
        if step.condition:
            on = [wire[step.qubits[0]], wire[native.measured[step.condition]]]
            circuit.unitary(block_diag(np.eye(2), step.matrix), on)
        elif not step.writes:
            circuit.unitary(step.matrix, [wire[qubit] for qubit in reversed(step.qubits)])
    data = [1 << wire[qubit] for qubit in native.register("data")]
    circuit.save_amplitudes((np.arange(size)[:, None] >> np.arange(len(data)) & 1) @ data)
    found = AerSimulator(method="statevector").run(circuit).result().data()["amplitudes"]
    overlap = np.vdot(ideal, found)
    error = float(np.abs(found - overlap * ideal).max())
    if error > tolerance or abs(overlap) < 1e-3:
        raise SystemExit(f"a circuit for {device.name} is wrong by {error:.2g}")
    return Measured(native, device, ideal, abs(overlap) ** 2, error)


def ours(device: Device, signal: np.ndarray, kernel: np.ndarray, **config: object) -> Measured:
    with tempfile.TemporaryDirectory() as jobs:
        config = {"signal": signal, "kernel": kernel, "device": device.name, **config}
        exported = json.loads(qconv.compile(config, jobs_dir=jobs).files.circuit.read_text())
    return measure(NativeCircuit(Circuit.from_dict(exported)), device, signal, kernel, 1e-9)
