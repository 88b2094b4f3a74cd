"""A native circuit and a device's error rates as a short list of gates, each with its errors.

Two exact rewrites keep it short. One-qubit gates are folded into the next two-qubit gate. Their
depolarising noise commutes with them, so it joins the noise of the two-qubit gate before.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import IDENTITY, PAULIS, Matrix, Reals
from qconv.devices.device import Device
from qconv.devices.faults import gate_error, idle_survival, waits
from qconv.devices.native import NativeCircuit, controlled

_PAULI_ERRORS = {1: PAULIS[1:], 2: np.array([np.kron(a, b) for a in PAULIS for b in PAULIS])[1:]}
_COMMUTES = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
"""1 where two of I, X, Y and Z commute, and -1 where they do not."""


class Operation(NamedTuple):
    """A matrix that every shot gets, and then at most one of some others: its branches."""

    qubits: tuple[int, ...]
    """The first is the most significant."""
    matrix: Matrix
    branches: Matrix = _PAULI_ERRORS[1][:0]
    chances: Reals = np.zeros(0)
    """The chance of each branch."""
    control: int | None = None
    """A measured qubit. The shots that read it as 1 take the only branch, and no others do."""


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
        """The gates for taking shots, where feed-forward follows each shot's own bits."""

    def deferred(self, postselected: Sequence[int] = ()) -> list[Operation]:
        """The gates with every measurement put off, so that there is a final state.

        A measured qubit is never used again, so feed-forward is a gate under that qubit's control.
        The flags, and the qubits that steer gates, are misread within the circuit.
        """
        found, read = list[Operation](), set[int]()

        def misread(qubit: int) -> None:
            if self.noisy and qubit not in read:
                read.add(qubit)
                found.append(_misreading(qubit, *self.flips[qubit], qubit in postselected))

        for gate in self.gates:
            if gate.control is not None:
                misread(gate.control)
                gate = Operation((gate.control, *gate.qubits), controlled(gate.branches[0]))
            found.append(gate)
        for qubit in self.flags:
            misread(qubit)
        return found

    def data_confusion(self) -> Iterator[tuple[int, Reals]]:
        """Each data bit whose misreading `deferred` lacks, with its readings' chances by value."""
        steering = {gate.control for gate in self.gates}
        for bit, qubit in enumerate(self.data):
            if self.noisy and qubit not in steering:
                up, down = self.flips[qubit]
                yield bit, np.array([[1 - up, up], [down, 1 - down]])


def _noisy_gates(native: NativeCircuit, device: Device, factor: float) -> list[Operation]:
    gates = [Operation((qubit,), IDENTITY) for qubit in native.qubits]
    # What waiting and one-qubit gates leave of a qubit's X or Y, and of its Z, since its last pair.
    survival = {qubit: [1.0, 1.0] for qubit in native.qubits}
    # By the place of a gate: the chance that it leaves its qubits fully mixed, and their survival.
    noise = {place: (0.0, [left]) for place, left in enumerate(survival.values())}
    pending: dict[int, Matrix] = {}
    for step, waited in zip(native.instructions, waits(native, device), strict=True):
        first = step.qubits[0]
        if step.writes or step.condition:
            if first in pending:
                gates.append(Operation((first,), pending.pop(first)))
            if step.condition:
                control = native.measured[step.condition]
                gates.append(Operation((first,), IDENTITY, step.matrix[None], control=control))
        elif len(step.qubits) == 2:
            high, low = (pending.pop(qubit, IDENTITY) for qubit in step.qubits)
            before = (high[:, None, :, None] * low[None, :, None, :]).reshape(4, 4)
            for qubit, wait in zip(step.qubits, waited, strict=True):
                survival[qubit] = list(idle_survival(device, qubit, wait, factor))
            mixed = min(16 / 15 * factor * gate_error(step, device), 1.0)
            noise[len(gates)] = mixed, [survival[qubit] for qubit in step.qubits]
            gates.append(Operation(step.qubits, step.matrix @ before))
        else:
            pending[first] = step.matrix @ pending[first] if first in pending else step.matrix
        if len(step.qubits) == 1 and not step.writes:
            kept = max(1 - 4 / 3 * factor * gate_error(step, device), 0.0)
            survival[first][:] = [kept * left for left in survival[first]]
    for place in noise if factor else ():
        gates[place] = _with_pauli_errors(gates[place], *noise[place])
    return gates


def _with_pauli_errors(gate: Operation, mixed: float, survival: Iterable[list[float]]) -> Operation:
    each = [_COMMUTES @ (1, xy, xy, z) / 4 for xy, z in survival]
    alone = each[0] if len(each) == 1 else np.outer(*each).ravel()
    chances = np.maximum((1 - mixed) * alone + mixed / len(alone), 0.0)
    return gate._replace(branches=_PAULI_ERRORS[len(each)], chances=chances[1:])


def _misreading(qubit: int, up: float, down: float, is_postselected: bool) -> Operation:
    """A readout error, whose chance depends on the state.

    Its branches are drawn at fixed chances and scaled to match, so the squared length of a state
    is its weight. A flag that is misread as 1 is rejected, which needs no branch.
    """
    chances = np.array([0.0 if is_postselected else up, down]) / 2
    unflipped = np.sqrt(np.array([1 - up, 1 - down]) / (1 - chances.sum()))
    flips = np.sqrt(2) * np.array([[[0, 0], [1, 0]], [[0, 1], [0, 0]]]) / unflipped
    return Operation((qubit,), np.diag(unflipped + 0j), flips, chances)
