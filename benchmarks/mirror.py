"""The noise model against H2-1's published mirror circuits (arXiv:2305.03828), nothing fitted.

The circuits are generated here. Their gates are Cliffords, so an error stays a Pauli product and
any width can be followed.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from pytket.circuit import Circuit

from qconv.devices import get_device
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.emulators.channels import NoiseModel
from qconv.emulators.operations import PAULI_PRODUCTS

HARDWARE = {
    20: {40: 0.876, 80: 0.769, 120: 0.662, 200: 0.509},
    26: {52: 0.844, 104: 0.695, 156: 0.570, 260: 0.392},
    32: {64: 0.823, 128: 0.641, 224: 0.506, 320: 0.350},
}
"""The share of shots that came back right, by qubits and ZZ gates. Each is good to about 0.015."""
CIRCUITS, SHOTS = 10, 10_000


def march_2023() -> Device:
    """H2-1 with the rates of the month of the experiment.

    Random Cliffords twirl the fixed Z turn, so all of the memory error is taken as random.
    """
    device = get_device("H2-1")
    rates = replace(
        device.calibration,
        one_qubit=(2.5e-5,) * device.qubits,
        two_qubit=1.83e-3,
        memory=2.2e-4,
        detuning=None,
        preparation=0.0,
        readout=((1.6e-3, 1.6e-3),) * device.qubits,
    )
    return replace(device, calibration=rates)


def mirror_circuit(qubits: int, gates: int, rng: np.random.Generator) -> NativeCircuit:
    """Layers of random Cliffords and ZZ gates on a random pairing, and then their inverse."""
    circuit = Circuit(qubits)
    for _ in range(gates // qubits):
        for qubit in range(qubits):
            tilt = rng.choice([0, 0.5, 1], p=[1 / 6, 4 / 6, 1 / 6])
            circuit.PhasedX(tilt, rng.integers(4) / 2, qubit).Rz(rng.integers(4) / 2, qubit)
        for first, second in rng.permutation(qubits).reshape(-1, 2).tolist():
            circuit.ZZPhase(0.5, first, second)
    circuit.append(circuit.dagger())
    for qubit, bit in zip(circuit.qubits, circuit.add_c_register("data", qubits), strict=True):
        circuit.Measure(qubit, bit)
    return NativeCircuit(circuit)


def survival(model: NoiseModel, rng: np.random.Generator) -> float:
    """The share of shots in which every qubit reads 0."""
    errors = np.zeros((len(model.qubits), SHOTS), dtype=int)
    for gate in model.gates:
        paulis, places = PAULI_PRODUCTS[len(gate.qubits)], (4,) * len(gate.qubits)
        moved = gate.matrix @ paulis @ gate.matrix.conj().T
        becomes = np.abs(np.einsum("aij,bji->ab", moved, paulis)).argmax(1)
        before = np.ravel_multi_index(tuple(errors[list(gate.qubits)]), places)
        chances = [1 - gate.chances.sum(), *gate.chances]
        # The index of a product of two Paulis is the XOR of theirs.
        after = becomes[before] ^ rng.choice(len(chances), SHOTS, p=chances)
        errors[list(gate.qubits)] = np.unravel_index(after, places)
    up, down = np.array([model.flips[qubit] for qubit in model.qubits]).T[:, :, None]
    return float(np.where((errors == 1) | (errors == 2), down, 1 - up).prod(0).mean())


def table() -> Iterator[list[str]]:
    yield ["Qubits", "ZZ gates", "Survival on hardware", "In the model", "Difference"]
    device, rng = march_2023(), np.random.default_rng(1)
    for qubits, measured in HARDWARE.items():
        for gates, hardware in measured.items():
            circuits = [mirror_circuit(qubits, gates, rng) for _ in range(CIRCUITS)]
            model = np.mean([survival(NoiseModel(c, device, 1), rng) for c in circuits])
            figures = f"{hardware:.3f}", f"{model:.3f}", f"{model - hardware:+.3f}"
            yield [str(qubits), str(gates), *figures]
