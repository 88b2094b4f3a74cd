"""A noise model as one Aer circuit, on the used qubits only.

A measured qubit is never used again, so feed-forward is a gate controlled by that qubit, after its
readout error.
"""

import itertools
from functools import lru_cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Kraus, Pauli
from qiskit_aer.noise import QuantumError

from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit, controlled
from qconv.emulators.channels import NoiseModel


class NoisyCircuit:
    """`circuit` stops short of the readout errors of the qubits that feed nothing forward."""

    def __init__(self, native: NativeCircuit, device: Device, factor: float):
        self.model = model = NoiseModel(native, device, factor)
        self.wire = {qubit: index for index, qubit in enumerate(model.qubits)}
        self.circuit = QuantumCircuit(len(self.wire))
        self._read: set[int] = set()
        for gate in model.gates:
            if gate.control is not None:
                self.misread([gate.control])
                matrix, qubits = controlled(gate.matrix), (gate.control, *gate.qubits)
            else:
                matrix, qubits = gate.matrix, gate.qubits
            self.append(UnitaryGate(matrix, check_input=False), *reversed(qubits))
            if model.noisy and (chances := gate.pauli_chances)[1:].any():
                self.append(_pauli_error(tuple(chances.tolist())), *reversed(gate.qubits))

    def append(self, operation: Any, *qubits: int) -> None:
        """Add a Qiskit operation on these physical qubits."""
        self.circuit.append(operation, [self.wire[qubit] for qubit in qubits], copy=False)

    def misread(self, qubits: list[int]) -> None:
        """Add the readout errors of these qubits to `circuit`, unless it has them already."""
        for qubit in qubits:
            if self.model.noisy and qubit not in self._read:
                self._read.add(qubit)
                up, down = self.model.flips[qubit]
                chances = [[[1 - up, 0], [0, 1 - down]], [[0, 0], [up, 0]], [[0, down], [0, 0]]]
                self.append(Kraus(list(np.sqrt(np.array(chances)) + 0j)).to_instruction(), qubit)


@lru_cache(maxsize=1024)
def _pauli_error(chances: tuple[float, ...]) -> Any:
    labels = itertools.product("IXYZ", repeat=1 if len(chances) == 4 else 2)
    terms = [(Pauli("".join(label)), p) for label, p in zip(labels, chances, strict=True) if p]
    return QuantumError(terms).to_instruction()
