"""The noise model: a native circuit and a device's errors as a short list of operations.

Two rewrites keep the list short. One-qubit gates are folded into the next two-qubit gate. Their
depolarising noise commutes with them, so it joins the noise of the two-qubit gate before.
docs/noise.md describes each error and gives the source of its size.
"""

import cmath
import math
from collections.abc import Iterator, Sequence

import numpy as np
from pytket.circuit import OpType

from qconv.classical.arrays import IDENTITY, Matrix, Reals
from qconv.devices.device import Device
from qconv.devices.faults import LAYERS, error_chance, gate_error, late_schedule, rotation_error
from qconv.devices.native import Instruction, NativeCircuit, controlled, unitary
from qconv.emulators.operations import (
    COMMUTATION_SIGNS,
    PAULI_ERRORS,
    Operation,
    flip_channel,
    gate_matrices,
    kron,
    z_rotations,
)

MOST_DAMPING = 4.0
"""The most waiting, in units of T1 and summed over a circuit's qubits, that acts as amplitude
damping. Any more is twirled into Pauli errors. A judgement: at this much about 95% of the shots
have an error already, and more would ruin the sampler's weights and single precision."""


class NoiseModel:
    """The gates and readout of `native` with a device's errors.

    `factor` multiplies every error's probability, and so its square root multiplies the angles of
    the coherent ones. `coherent` multiplies those angles further. With `angles` the model is of a
    batch of circuits like `native`: each column holds the gate parameters of one.
    """

    def __init__(
        self,
        native: NativeCircuit,
        device: Device,
        factor: float,
        coherent: float = 1.0,
        angles: Reals | None = None,
    ):
        factor = factor if device.noisy else 0.0
        self.noisy = factor > 0
        self.qubits = native.qubits
        self.data, self.flags = native.register("data"), native.register("flag")
        self.flips: dict[int, tuple[float, float]] = {}
        """For each measured qubit, the probabilities of reading a 0 as 1 and a 1 as 0."""
        for qubit in self.data + self.flags:
            up, down = device.calibration.readout[qubit] if self.noisy else (0.0, 0.0)
            self.flips[qubit] = min(factor * up, 0.5), min(factor * down, 0.5)
        if angles is None:
            angles = np.array([angle for step in native.instructions for angle in step.params])
        self.gates = _NoisyCircuit(native, device, factor, coherent).operations(angles)
        """The operations for taking shots, where feed-forward follows each shot's own bits."""

    def deferred(self, postselected: Sequence[int] = ()) -> list[Operation]:
        """The operations with every measurement deferred, so that there is a final state.

        A measured qubit is never used again, so feed-forward is a gate under that qubit's control.
        The readout errors of the flags, and of the qubits that control gates, are operations too.
        """
        found, read = list[Operation](), set[int]()

        def misread(qubit: int) -> None:
            if self.noisy and qubit not in read:
                read.add(qubit)
                found.append(flip_channel(qubit, *self.flips[qubit], qubit in postselected))

        for gate in self.gates:
            if gate.control is not None:
                misread(gate.control)
                gate = Operation((gate.control, *gate.qubits), controlled(gate.branches[0]))
            found.append(gate)
        for qubit in self.flags:
            misread(qubit)
        return found

    def data_confusion(self) -> Iterator[tuple[int, Reals]]:
        """The data bits whose readout errors `deferred` leaves out, with their confusion matrices.

        A matrix has a row for each true value and a column for each reading.
        """
        controls = {gate.control for gate in self.gates}
        for bit, qubit in enumerate(self.data):
            if self.noisy and qubit not in controls:
                up, down = self.flips[qubit]
                yield bit, np.array([[1 - up, up], [down, 1 - down]])


class _NoisyCircuit:
    """Walks through a circuit once, and places each of the device's errors."""

    def __init__(self, native: NativeCircuit, device: Device, factor: float, coherent: float):
        self._native, self._device, self._factor = native, device, factor
        self._rates = rates = device.calibration
        self._angle_factor = math.sqrt(factor) * coherent
        self._gate_time = (device.timing or LAYERS).two_qubit
        self._starts, self._waits = late_schedule(native, device)
        self._zz = _StaticZZ(native, device, self._angle_factor)
        self._damped_share = 1.0
        if t1 := rates.t1:
            total = sum(
                wait / t1[qubit]
                for step, waits in zip(native.instructions, self._waits, strict=True)
                for qubit, wait in zip(step.qubits, waits, strict=True)
            )
            self._damped_share = MOST_DAMPING / max(factor * total, MOST_DAMPING)
        self._gates = [Operation((qubit,), IDENTITY) for qubit in native.qubits]
        self._pending: dict[int, Matrix] = {}
        """The product of each qubit's one-qubit gates since its last operation."""
        flipped = min(factor * rates.preparation, 0.5)
        self._survival = {qubit: [1 - flipped, 1 - 2 * flipped] for qubit in native.qubits}
        """The Pauli eigenvalues, for X or Y and for Z, of the noise that each qubit has gathered
        since its preparation or its last two-qubit gate."""

    def operations(self, angles: Reals) -> list[Operation]:
        steps, gates = self._native.instructions, self._gates
        matrices, rows = (
            gate_matrices(steps, angles),
            np.cumsum([0, *(len(s.params) for s in steps)]),
        )
        prepared = list(self._survival.values())
        places, depolarised, survivals = [], [], []
        order: Sequence[int] = range(len(steps))
        if self._zz.rates:
            order = sorted(order, key=self._starts.__getitem__)
        for index in order:
            step = steps[index]
            if len(step.qubits) == 2:
                gates += self._zz.due(step, self._starts[index], self._gate_time)
                places.append(len(gates))
                self._add_two_qubit_gate(step, matrices[index], self._waits[index])
                depolarised.append(self._two_qubit_error(step, angles[rows[index] :]))
                survivals.append([self._survival[qubit] for qubit in step.qubits])
            elif step.writes or step.condition:
                gates += self._zz.due(step, self._starts[index], 0.0)
                self._add_classical_step(step, matrices.get(index))
            else:
                self._add_one_qubit_gate(step, matrices[index])
        if self._factor:
            self._attach_pauli_errors(range(len(prepared)), _eigenvalues(prepared))
        if self._factor and places:
            each = _eigenvalues(survivals)
            both = (each[:, 0, :, None] * each[:, 1, None, :]).reshape(len(places), 16)
            errors = np.array(np.broadcast_arrays(*depolarised) if angles.ndim > 1 else depolarised)
            kept = np.maximum(1 - 16 / 15 * self._factor * np.maximum(errors, 0), 0)
            both = np.einsum("g...,gp->g...p", kept, both)
            both[..., 0] = 1
            self._attach_pauli_errors(places, both)
        return gates

    def _attach_pauli_errors(self, places: Sequence[int], eigenvalues: Reals) -> None:
        width = len(self._gates[places[0]].qubits)
        chances = np.maximum(eigenvalues @ COMMUTATION_SIGNS[width] / 4**width, 0)[..., 1:]
        for place, own in zip(places, chances, strict=True):
            qubits, matrix = self._gates[place][:2]
            self._gates[place] = Operation(qubits, matrix, PAULI_ERRORS[width], own)

    def _add_one_qubit_gate(self, step: Instruction, matrix: Matrix) -> None:
        (qubit,), error = step.qubits, gate_error(step, self._device)
        if step.kind == OpType.X and self._rates.over_rotation:
            angle = self._rates.over_rotation[qubit]
            matrix = unitary(OpType.PhasedX, (self._angle_factor * angle / math.pi, 0.0)) @ matrix
            error -= rotation_error(angle)
        self._pending[qubit] = matrix @ self._pending[qubit] if qubit in self._pending else matrix
        if error > 0:
            kept, survival = max(1 - 4 / 3 * self._factor * error, 0.0), self._survival[qubit]
            survival[:] = kept * survival[0], kept * survival[1]

    def _add_classical_step(self, step: Instruction, matrix: Matrix | None) -> None:
        """Add a measurement, which needs no operation of its own, or a conditional gate."""
        if step.qubits[0] in self._pending:
            self._gates.append(Operation(step.qubits, self._pending.pop(step.qubits[0])))
        if step.condition and matrix is not None:
            control = self._native.measured[step.condition]
            self._gates.append(Operation(step.qubits, IDENTITY, matrix[None], control=control))

    def _add_two_qubit_gate(
        self, step: Instruction, matrix: Matrix, waits: tuple[float, ...]
    ) -> None:
        """Add the gate, and what happens to its qubits while they wait for their next ones."""
        high, low = (self._pending.pop(qubit, IDENTITY) for qubit in step.qubits)
        waited = list(zip(step.qubits, waits, strict=True))
        if self._angle_factor and (rates := self._rates.detuning):
            turns = [self._angle_factor * rates[q] * (wait + self._gate_time) for q, wait in waited]
            matrix = z_rotations(*turns) * matrix
        self._gates.append(Operation(step.qubits, matrix @ kron(high, low)))
        for qubit, wait in waited:
            damping, self._survival[qubit] = self._idle_noise(qubit, wait)
            if damping > 1e-12:
                self._gates.append(flip_channel(qubit, 0.0, damping))

    def _two_qubit_error(self, step: Instruction, angles: Reals) -> float | Reals:
        """The probability of a random Pauli error in a gate whose parameters start `angles`."""
        rates = self._rates
        factor = rates.angle_factor(angles[0]) if step.kind == OpType.ZZPhase else 1.0
        error = factor * error_chance(rates.pair(*step.qubits), 2)
        if rates.t1:  # The stated error includes the turn during the gate.
            error = error - sum(map(self._turn_error, step.qubits))
        return error

    def _turn_error(self, qubit: int) -> float:
        """The error probability that the turn in one gate's time amounts to, at its usual size."""
        rates = self._rates.detuning
        return rotation_error(rates[qubit] * self._gate_time) if rates else 0.0

    def _idle_noise(self, qubit: int, wait: float) -> tuple[float, list[float]]:
        """A wait's probability of amplitude damping, and the eigenvalues of its Pauli noise."""
        rates, time = self._rates, self._factor * wait
        if rates.t1 and rates.t2:
            # T2 is measured with an echo, so it holds nothing of the fixed turn.
            decay, dephasing = time / rates.t1[qubit], time / rates.t2[qubit]
            damped = self._damped_share * decay
            return -math.expm1(-damped), [
                math.exp(damped / 2 - dephasing),
                math.exp(damped - decay),
            ]
        # The stated memory error includes the turn, and applies in the gate's own layer too.
        error = max(error_chance(rates.memory, 1) - self._turn_error(qubit), 0.0)
        return 0.0, [max(1 - 2 * self._factor * error, 0.0) ** (wait + 1), 1.0]


class _StaticZZ:
    """The phase that neighbours on a chip gather while both are 1, between their gates.

    One-qubit gates count as instantaneous, at the start of their qubit's next operation.
    """

    def __init__(self, native: NativeCircuit, device: Device, angle_factor: float):
        used = set(native.qubits)
        self.rates = {
            edge: angle_factor * rate
            for edge, rate in (device.calibration.static_zz or {}).items()
            if angle_factor and used.issuperset(edge)
        }
        self._since = dict.fromkeys(self.rates, 0.0)
        self._active: set[int] = set()

    def due(self, step: Instruction, start: float, length: float) -> list[Operation]:
        """The phases that must be applied before `step`. Steps must come in order of time."""
        found = []
        for edge, rate in self.rates.items():
            if shared := sum(qubit in edge for qubit in step.qubits):
                if self._active.issuperset(edge) and start > self._since[edge]:
                    phase = cmath.exp(-1j * rate * (start - self._since[edge]))
                    found.append(Operation(edge, np.diag([1, 1, 1, phase])))
                # A gate's calibration takes in the phase of its own coupler while it runs.
                self._since[edge] = start + length * (shared == 2)
        self._active.update(step.qubits)
        if step.writes:
            self._active.remove(step.qubits[0])
        return found


def _eigenvalues(survivals: Sequence[Sequence[float] | Sequence[Sequence[float]]]) -> Reals:
    """The eigenvalues for I, X, Y and Z along the last axis, from those for X or Y and for Z."""
    found = np.array(survivals)[..., [0, 0, 0, 1]]
    found[..., 0] = 1
    return found
