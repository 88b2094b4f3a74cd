"""A native circuit and a device's error rates as one noisy Aer circuit, on the used qubits only.

Three exact rewrites keep it short. Pulses are folded into the next two-qubit gate. Their
depolarising noise commutes with them, so it joins the noise of the gate before. And a measured
qubit is never used again, so feed-forward is a gate controlled by it, after its readout error.
"""

import itertools
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pytket.circuit import OpType
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Kraus, Pauli
from qiskit_aer.noise import QuantumError

from qconv.classical.arrays import Matrix
from qconv.devices.device import Device
from qconv.devices.faults import error_chance
from qconv.devices.native import NativeCircuit, controlled


@dataclass
class _PauliNoise:
    """Any Pauli error with `chance`, then on each qubit a Z with `dephasing`, and depolarising."""

    chance: float
    dephasing: float
    survival: dict[int, float]


class NoisyCircuit:
    """`circuit` stops short of the readout errors of the qubits that feed nothing forward."""

    def __init__(self, native: NativeCircuit, device: Device, factor: float):
        self.noisy = factor > 0 and device.family != "ideal"
        self.wire = {qubit: index for index, qubit in enumerate(native.qubits)}
        self.fed_forward = {
            native.measured[s.condition] for s in native.instructions if s.condition
        }
        self._rates, self._factor = device.calibration, factor
        self._pending: dict[int, Matrix] = {}
        self._steps: list[tuple[Any, tuple[int, ...]]] = []
        self._latest: dict[int, _PauliNoise] = {}
        for qubit in native.qubits:
            self._add_noise(0.0, 0.0, qubit)
        for step in native.instructions:
            first = step.qubits[0]
            if step.writes:
                if first in self._pending:
                    self._steps.append(
                        (UnitaryGate(self._pending.pop(first), check_input=False), (first,))
                    )
                if first in self.fed_forward and self.noisy:
                    self._steps.append((self._readout_channel(first), (first,)))
            elif step.condition:
                self._add_pair(controlled(step.matrix), native.measured[step.condition], first)
                self._add_noise(0.0, 0.0, first)
            elif len(step.qubits) == 2:
                self._add_pair(step.matrix, *step.qubits)
                chance = min(error_chance(factor * self._rates.pair(*step.qubits), 2), 15 / 16)
                dephasing = min(error_chance(factor * self._rates.memory, 1), 0.5)
                self._add_noise(chance, dephasing, *step.qubits)
            else:
                self._pending[first] = step.matrix @ self._pending.get(first, np.eye(2))
                if step.kind != OpType.Rz:
                    lost = min(2 * factor * self._rates.one_qubit[first], 1)
                    self._latest[first].survival[first] *= 1 - lost
        self.circuit = QuantumCircuit(len(self.wire))
        for operation, qubits in self._steps:
            if isinstance(noise := operation, _PauliNoise):
                if not (self.noisy and (noise.chance or min(noise.survival.values()) < 1)):
                    continue
                operation = _pauli_error(noise.chance, noise.dephasing, *noise.survival.values())
            self.append(operation, *qubits)

    def _add_pair(self, matrix: Matrix, first: int, second: int) -> None:
        before = np.kron(self._pending.pop(first, np.eye(2)), self._pending.pop(second, np.eye(2)))
        self._steps.append((UnitaryGate(matrix @ before, check_input=False), (second, first)))

    def _add_noise(self, chance: float, dephasing: float, *qubits: int) -> None:
        noise = _PauliNoise(chance, dephasing, dict.fromkeys(qubits, 1.0))
        self._latest.update(dict.fromkeys(qubits, noise))
        self._steps.append((noise, qubits[::-1]))

    def append(self, operation: Any, *qubits: int) -> None:
        self.circuit.append(operation, [self.wire[qubit] for qubit in qubits], copy=False)

    def _flips(self, qubit: int) -> tuple[float, float]:
        up, down = (min(self._factor * rate, 0.5) for rate in self._rates.readout[qubit])
        return up, down

    def flips_left(self, qubit: int) -> tuple[float, float]:
        """The chances of misreading a 0 and a 1 that `circuit` does not hold yet."""
        return (0.0, 0.0) if qubit in self.fed_forward else self._flips(qubit)

    def _readout_channel(self, qubit: int) -> Any:
        up, down = self._flips(qubit)
        chances = np.array([[[1 - up, 0], [0, 1 - down]], [[0, 0], [up, 0]], [[0, down], [0, 0]]])
        return Kraus(list(np.sqrt(chances) + 0j)).to_instruction()

    def misread(self, qubits: list[int]) -> None:
        """Add the readout errors of these qubits to `circuit`."""
        for qubit in qubits:
            if self.noisy and qubit not in self.fed_forward:
                self.append(self._readout_channel(qubit), qubit)


@lru_cache(maxsize=1024)
def _pauli_error(chance: float, dephasing: float, *survival: float) -> Any:
    width = len(survival)
    weights = np.full((4,) * width, chance / (4**width - 1))
    weights.flat[0] = 1 - chance
    for axis, kept in enumerate(survival):
        # In the order I, X, Y, Z, multiplying by Z reverses the list.
        weights = (1 - dephasing) * weights + dephasing * np.flip(weights, axis)
        weights = kept * weights + (1 - kept) * weights.mean(axis, keepdims=True)
    labels = map("".join, itertools.product("IXYZ", repeat=width))
    terms = [(Pauli(label), w) for label, w in zip(labels, weights.flat, strict=True) if w]
    return QuantumError(terms).to_instruction()
