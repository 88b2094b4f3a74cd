"""Rebases the compiler's gates to a device's native gates, with few one-qubit pulses."""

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
from qconv.compiler.passes.peephole import reduce_angle
from qconv.devices.device import Device
from qconv.devices.native import Instruction, NativeCircuit


def rebase(gates: Iterable[Gate], qubits: Iterable[int], device: Device) -> NativeCircuit:
    """Return a native circuit on the device's `qubits` equal to `gates`, global phase included."""
    rebaser = _Rebaser(qubits, device)
    for gate in gates:
        rebaser.add(gate)
    rebaser.finish()
    return NativeCircuit(rebaser.steps, rebaser.pending, device.family.register, rebaser.phase % 2)


class _Rebaser:
    """Builds a native circuit gate by gate, and delays one-qubit gates so that they merge.

    Z rotations commute with CZ and ZZPhase, so each is carried forward to its qubit's next pulse.
    """

    def __init__(self, qubits: Iterable[int], device: Device):
        self.uses_cz = not entangler_of(device).any_angle
        self.uses_phased_x = OpType.PhasedX in device.gates
        self.takes_angle = device.family.takes_angle
        self.pending: dict[int, Matrix] = dict.fromkeys(qubits, IDENTITY)
        self.steps: list[Instruction] = []
        self.phase = 0.0

    def add(self, gate: Gate) -> None:
        """Append the next gate of the circuit."""
        if isinstance(gate, Local):
            self.pending[gate.qubit] = gate.matrix @ self.pending[gate.qubit]
            return
        first, second = gate.first, gate.second
        angle, rest = reduce_angle(gate)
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
        """Emit one native two-qubit gate for a ZZ rotation, after the pulses that it needs."""
        # A pending X commutes through a ZZ rotation, and negates its angle.
        flipped = {q for q in (first, second) if abs(self.pending[q][0, 0]) < NEGLIGIBLE}
        angle *= (-1) ** len(flipped)
        if not self.uses_cz and not self.takes_angle(angle):
            self._negate_angle(first, second, flipped)
            angle = -angle
        for qubit in (first, second):
            if qubit not in flipped:
                self._emit_pulses(qubit)
        if self.uses_cz:
            self.steps.append(Instruction(OpType.CZ, (first, second)))
            self.pending[first] = self.pending[first] @ phase_gate(angle)
            self.pending[second] = self.pending[second] @ rz(angle)
        else:
            self.steps.append(Instruction(OpType.ZZPhase, (first, second), (angle,)))

    def _negate_angle(self, first: int, second: int, flipped: set[int]) -> None:
        """Negate the next ZZ rotation's angle by conjugating it with X on one qubit.

        Where a qubit needs a pulse anyway, the first X is merged into that pulse.
        """
        needing_pulse = [
            q
            for q in (first, second)
            if q not in flipped and abs(self.pending[q][1, 0]) > NEGLIGIBLE
        ]
        qubit = (needing_pulse or sorted(flipped) or [first])[0]
        if qubit not in flipped:
            self.pending[qubit] = PAULI_X @ self.pending[qubit]
            self._emit_pulses(qubit)
            self.pending[qubit] = PAULI_X @ self.pending[qubit]
        flipped ^= {qubit}

    def _emit_pulses(self, qubit: int) -> None:
        """Emit native one-qubit gates until the unitary pending on `qubit` is diagonal."""
        matrix, on = self.pending[qubit], (qubit,)
        if abs(matrix[1, 0]) < NEGLIGIBLE:
            return
        phase, after, polar, before = euler_angles(matrix)
        if self.uses_phased_x:
            self.steps.append(Instruction(OpType.PhasedX, on, (polar, -before)))
            after += before
        elif abs(polar - 1) < NEGLIGIBLE:
            self.steps.append(Instruction(OpType.X, on))
            phase, after = phase - 0.5, after - before
        elif abs(polar - 0.5) < NEGLIGIBLE:
            self.steps += [*self._rz(before, qubit), Instruction(OpType.SX, on)]
            phase -= 0.25
        else:
            for angle in (before + 0.5, polar - 1):
                self.steps += [*self._rz(angle, qubit), Instruction(OpType.SX, on)]
            phase, after = phase - 0.5, after + 0.5
        self.phase = (self.phase + phase) % 2
        self.pending[qubit] = rz(after)

    def _rz(self, angle: float, qubit: int) -> list[Instruction]:
        """Return an Rz with its angle reduced to [-1, 1], or no gate if the angle is 0.

        Each full turn that is removed is added to the global phase.
        """
        self.phase += (turns := round(angle / 2))
        rest = angle - 2 * turns
        return [Instruction(OpType.Rz, (qubit,), (rest,))] if abs(rest) > NEGLIGIBLE else []

    def finish(self) -> None:
        """Emit all the pending one-qubit gates."""
        for qubit in self.pending:
            self._emit_pulses(qubit)
            low, high = (cmath.phase(value) / math.pi for value in self.pending[qubit].diagonal())
            self.steps += self._rz(high - low, qubit)
            self.phase += (high + low) / 2
