"""From the compiler's working form to a device's own gates, with as few pulses as it allows."""

import cmath
import math
from collections.abc import Iterable

from pytket.circuit import OpType

from qconv.classical.arrays import IDENTITY, Matrix
from qconv.compiler.ir.gates import (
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
from qconv.devices.native import Instruction, NativeCircuit


def rebase(gates: Iterable[Gate], qubits: Iterable[int], device: Device) -> NativeCircuit:
    """A circuit on the device's `qubits`, equal to `gates` in global phase too."""
    writer = _Writer(qubits, device)
    for gate in gates:
        writer.add(gate)
    writer.finish()
    return NativeCircuit(writer.steps, writer.pending, device.family.register, writer.phase % 2)


class _Writer:
    """Builds a native circuit gate by gate, holding back one-qubit gates until they are needed.

    Z rotations commute with both native two-qubit gates, so each waits for the next pulse.
    """

    def __init__(self, qubits: Iterable[int], device: Device):
        self.uses_cz = not entangler_of(device).any_angle
        self.uses_phased_x = OpType.PhasedX in device.gates
        self.takes_angle = device.family.takes_angle
        self.pending: dict[int, Matrix] = dict.fromkeys(qubits, IDENTITY)
        self.steps: list[Instruction] = []
        self.phase = 0.0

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
            self.steps.append(Instruction(OpType.CZ, (first, second)))
            self.pending[first] = self.pending[first] @ phase_gate(angle)
            self.pending[second] = self.pending[second] @ rz(angle)
        else:
            self.steps.append(Instruction(OpType.ZZPhase, (first, second), (angle,)))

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
        matrix, on = self.pending[qubit], (qubit,)
        if abs(matrix[1, 0]) < NEGLIGIBLE:
            return
        phase, after, tilt, before = euler_angles(matrix)
        if self.uses_phased_x:
            self.steps.append(Instruction(OpType.PhasedX, on, (tilt, -before)))
            after += before
        elif abs(tilt - 1) < NEGLIGIBLE:
            self.steps.append(Instruction(OpType.X, on))
            phase, after = phase - 0.5, after - before
        elif abs(tilt - 0.5) < NEGLIGIBLE:
            self.steps += [*self._rz(before, qubit), Instruction(OpType.SX, on)]
            phase -= 0.25
        else:
            for angle in (before + 0.5, tilt - 1):
                self.steps += [*self._rz(angle, qubit), Instruction(OpType.SX, on)]
            phase, after = phase - 0.5, after + 0.5
        self.phase = (self.phase + phase) % 2
        self.pending[qubit] = rz(after)

    def _rz(self, angle: float, qubit: int) -> list[Instruction]:
        """An Rz within a half-turn of 0, or none. Each whole turn goes to the global phase."""
        self.phase += (turns := round(angle / 2))
        rest = angle - 2 * turns
        return [Instruction(OpType.Rz, (qubit,), (rest,))] if abs(rest) > NEGLIGIBLE else []

    def finish(self) -> None:
        """Write all that is held back."""
        for qubit in self.pending:
            self._pulse(qubit)
            low, high = (cmath.phase(value) / math.pi for value in self.pending[qubit].diagonal())
            self.steps += self._rz(high - low, qubit)
            self.phase += (high + low) / 2
