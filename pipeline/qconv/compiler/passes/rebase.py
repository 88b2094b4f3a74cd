"""From the compiler's working form to a device's own gates, with as few pulses as it allows."""

import cmath
import math
from collections.abc import Iterable

from pytket.circuit import Circuit, OpType

from qconv.classical.arrays import Matrix
from qconv.compiler.ir.gates import (
    IDENTITY,
    NEGLIGIBLE,
    PAULI_X,
    Gate,
    Local,
    controlled_x,
    entangler_of,
    euler_angles,
    phase_gate,
    rz,
)
from qconv.compiler.passes.peephole import whole_turns
from qconv.devices.device import Device


def rebase(gates: Iterable[Gate], qubits: Iterable[int], device: Device) -> Circuit:
    """A circuit on the device's `qubits`, equal to `gates` in global phase too."""
    writer = _Writer(qubits, device)
    for gate in gates:
        writer.add(gate)
    return writer.finished()


class _Writer:
    """Builds a native circuit gate by gate, holding back one-qubit gates until they are needed.

    Z rotations commute with both native two-qubit gates, so each waits for the next pulse.
    """

    def __init__(self, qubits: Iterable[int], device: Device):
        self.names = {index: device.qubit(index) for index in qubits}
        self.uses_cz = not entangler_of(device).any_angle
        self.uses_phased_x = OpType.PhasedX in device.gates
        self.takes_angle = device.family.takes_angle
        self.pending: dict[int, Matrix] = dict.fromkeys(self.names, IDENTITY)
        self.phase = 0.0
        self.circuit = Circuit()
        for name in self.names.values():
            self.circuit.add_qubit(name)

    def add(self, gate: Gate) -> None:
        """Take the next gate."""
        if isinstance(gate, Local):
            self.pending[gate.qubit] = gate.matrix @ self.pending[gate.qubit]
            return
        first, second = gate.first, gate.second
        angle, rest = whole_turns(gate)
        if abs(angle) <= NEGLIGIBLE:
            pass
        elif self.uses_cz and abs(angle) < 0.5 - NEGLIGIBLE:
            flip = controlled_x(first, second)
            for step in (*flip, Local(second, rz(angle)), *flip):
                self.add(step)
        else:
            self._entangle(first, second, angle)
        for local in rest:
            self.add(local)

    def _entangle(self, first: int, second: int, angle: float) -> None:
        # A bit flip passes through at the price of the angle's sign.
        passing = {q for q in (first, second) if abs(self.pending[q][0, 0]) < NEGLIGIBLE}
        angle *= (-1) ** len(passing)
        if not self.uses_cz and not self.takes_angle(angle):
            self._reverse(first, second, passing)
            angle = -angle
        for qubit in (first, second):
            if qubit not in passing:
                self._pulse(qubit)
        if self.uses_cz:
            self.circuit.CZ(self.names[first], self.names[second])
            self.pending[first] = self.pending[first] @ phase_gate(angle)
            self.pending[second] = self.pending[second] @ rz(angle)
        else:
            self.circuit.ZZPhase(angle, self.names[first], self.names[second])

    def _reverse(self, first: int, second: int, passing: set[int]) -> None:
        """Turn the next ZZ rotation's sign with a bit flip on each side of it.

        The first flip joins pulses that are needed anyway, where there are any.
        """
        tilted = [
            q
            for q in (first, second)
            if q not in passing and abs(self.pending[q][1, 0]) > NEGLIGIBLE
        ]
        qubit = (tilted or sorted(passing) or [first])[0]
        if qubit not in passing:
            self.pending[qubit] = PAULI_X @ self.pending[qubit]
            self._pulse(qubit)
            self.pending[qubit] = PAULI_X @ self.pending[qubit]
        passing ^= {qubit}

    def _pulse(self, qubit: int) -> None:
        """Write gates until all that is pending on `qubit` is diagonal."""
        matrix, name = self.pending[qubit], self.names[qubit]
        if abs(matrix[1, 0]) < NEGLIGIBLE:
            return
        phase, after, tilt, before = euler_angles(matrix)
        if self.uses_phased_x:
            self.circuit.PhasedX(tilt, -before, name)
            after += before
        elif abs(tilt - 1) < NEGLIGIBLE:
            self.circuit.X(name)
            phase, after = phase - 0.5, after - before
        elif abs(tilt - 0.5) < NEGLIGIBLE:
            self._rz(before, qubit).SX(name)
            phase -= 0.25
        else:
            self._rz(before + 0.5, qubit).SX(name)
            self._rz(tilt - 1, qubit).SX(name)
            phase, after = phase - 0.5, after + 0.5
        self.phase = (self.phase + phase) % 2
        self.pending[qubit] = rz(after)

    def _rz(self, angle: float, qubit: int) -> Circuit:
        turns = round(angle / 2)
        self.phase += turns
        if abs(angle - 2 * turns) > NEGLIGIBLE:
            self.circuit.Rz(angle - 2 * turns, self.names[qubit])
        return self.circuit

    def finished(self) -> Circuit:
        """The circuit, once all that is held back has been written."""
        for qubit in self.names:
            self._pulse(qubit)
            low, high = (cmath.phase(value) / math.pi for value in self.pending[qubit].diagonal())
            self._rz(high - low, qubit)
            self.phase += (high + low) / 2
        return self.circuit.add_phase(self.phase % 2)
