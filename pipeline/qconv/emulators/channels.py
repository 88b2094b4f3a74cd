"""A native circuit and a device's error rates as a short list of gates with Pauli errors.

Two exact rewrites keep it short. One-qubit gates are folded into the next two-qubit gate. Their
depolarising noise commutes with them, so it joins the noise of the two-qubit gate before.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qconv.classical.arrays import Matrix, Reals
from qconv.devices.device import Device
from qconv.devices.faults import gate_error, idle_survival
from qconv.devices.native import NativeCircuit
from qconv.devices.schedule import waits

_IDENTITY = np.eye(2, dtype=np.complex128)
_COMMUTES = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
"""1 where two of I, X, Y and Z commute, and -1 where they do not."""


@dataclass
class NoisyGate:
    """A unitary, with its first qubit most significant, and the errors that follow it."""

    qubits: tuple[int, ...]
    matrix: Matrix
    control: int | None = None
    """A measured qubit. The gate runs only if that was read as 1."""
    depolarising: float = 0.0
    """The chance that the two-qubit gate leaves its qubits fully mixed."""
    survival: dict[int, list[float]] = field(default_factory=dict)
    """For each qubit, what waiting and one-qubit gates leave of its X or Y, and of its Z."""

    @property
    def pauli_chances(self) -> Reals:
        """The chance of each Pauli product: I, X, Y, Z, with the first qubit slowest."""
        if not self.survival:
            return np.eye(1, 4 ** len(self.qubits)).ravel()
        each = [_COMMUTES @ (1, xy, xy, z) / 4 for xy, z in self.survival.values()]
        alone = each[0] if len(each) == 1 else np.outer(*each).ravel()
        mixed = (1 - self.depolarising) * alone + self.depolarising / len(alone)
        return np.asarray(np.maximum(mixed, 0.0))


class NoiseModel:
    """The gates of `native` with the device's error rates times `factor`, and its readout."""

    def __init__(self, native: NativeCircuit, device: Device, factor: float):
        factor = factor if device.noisy else 0.0
        self.noisy = factor > 0
        self.qubits = native.qubits
        self.data, self.flags = native.register("data"), native.register("flag")
        self.flips: dict[int, tuple[float, float]] = {}
        """For each measured qubit, the chances of reading a 0 as 1 and a 1 as 0."""
        for qubit in self.data + self.flags:
            up, down = device.calibration.readout[qubit] if self.noisy else (0.0, 0.0)
            self.flips[qubit] = min(factor * up, 0.5), min(factor * down, 0.5)
        self.gates = _noisy_gates(native, device, factor)
        self.fed_forward = {gate.control for gate in self.gates if gate.control is not None}

    def data_confusion(self) -> Iterator[tuple[int, Reals]]:
        """Each data bit that can be misread, with the chances of its readings by its true value.

        A bit that steers later gates is left out, because its misreading is part of the circuit.
        """
        for bit, qubit in enumerate(self.data):
            if self.noisy and qubit not in self.fed_forward:
                up, down = self.flips[qubit]
                yield bit, np.array([[1 - up, up], [down, 1 - down]])


def _noisy_gates(native: NativeCircuit, device: Device, factor: float) -> list[NoisyGate]:
    gates = [NoisyGate((q,), _IDENTITY, survival={q: [1.0, 1.0]}) for q in native.qubits]
    latest = dict(zip(native.qubits, gates, strict=True))
    pending: dict[int, Matrix] = {}
    for step, waited in zip(native.instructions, waits(native, device), strict=True):
        first = step.qubits[0]
        if step.writes or step.condition:
            if first in pending:
                gates.append(NoisyGate((first,), pending.pop(first)))
            if step.condition:
                gates.append(NoisyGate((first,), step.matrix, native.measured[step.condition]))
        elif len(step.qubits) == 2:
            high, low = (pending.pop(qubit, _IDENTITY) for qubit in step.qubits)
            before = (high[:, None, :, None] * low[None, :, None, :]).reshape(4, 4)
            gates.append(gate := NoisyGate(step.qubits, step.matrix @ before))
            latest.update(dict.fromkeys(step.qubits, gate))
            if factor:
                gate.depolarising = min(16 / 15 * factor * gate_error(step, device), 1.0)
                for qubit, wait in zip(step.qubits, waited, strict=True):
                    gate.survival[qubit] = list(idle_survival(device, qubit, wait, factor))
        else:
            pending[first] = step.matrix @ pending[first] if first in pending else step.matrix
        if factor and len(step.qubits) == 1 and not step.writes:
            kept = max(1 - 4 / 3 * factor * gate_error(step, device), 0.0)
            latest[first].survival[first] = [kept * left for left in latest[first].survival[first]]
    return gates
