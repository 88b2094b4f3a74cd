"""The compiler's working form: one-qubit unitaries and ZZ rotations, exact in global phase.

Stock passes round angles and drop terms below about 1e-9, which adds up to more than qconv's
tolerance. This form is small enough to keep exact.
"""

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from pytket.circuit import Circuit, OpType

from qconv.circuits.gates import flattened
from qconv.circuits.rotations import GateSpec, circuit_from_gates, rotation
from qconv.classical.arrays import IDENTITY, Matrix
from qconv.devices.device import Device
from qconv.devices.native import unitary

NEGLIGIBLE = 1e-13
"""The largest angle or amplitude that counts as 0. A judgement: some hundreds of roundings."""
HADAMARD = np.array([[1, 1], [1, -1]], dtype=np.complex128) / np.sqrt(2)
PAULI_X = np.array([[0, 1], [1, 0]], dtype=np.complex128)
ZZ_SIGNS = np.array([1, -1, -1, 1])


class Entangler(StrEnum):
    """A device's two-qubit gate and where it can act, which is all that synthesis needs of it."""

    ZZ = "zz"
    """A ZZ rotation by any angle, on any pair."""
    CZ = "cz"
    """CZ alone, between neighbours."""
    RZZ = "rzz"
    """A ZZ rotation by any angle, between neighbours."""
    FREE_CZ = "free cz"
    """CZ alone, on any pair."""

    @property
    def any_angle(self) -> bool:
        """Whether one gate makes any ZZ rotation. Otherwise most take two."""
        return self in (Entangler.ZZ, Entangler.RZZ)

    @property
    def line(self) -> bool:
        """Whether gates should join neighbours on a line, because other pairs need swaps."""
        return self in (Entangler.CZ, Entangler.RZZ)


def entangler_of(device: Device) -> Entangler:
    """The kind of two-qubit gate that `device` has."""
    if OpType.ZZPhase in device.gates:
        return Entangler.RZZ if device.coupling else Entangler.ZZ
    return Entangler.CZ if device.coupling else Entangler.FREE_CZ


class Local(NamedTuple):
    """Any unitary on one qubit."""

    qubit: int
    matrix: Matrix

    @property
    def qubits(self) -> tuple[int]:
        return (self.qubit,)


class ZZ(NamedTuple):
    """A ZZ rotation, exp(-i pi/2 angle ZZ), as pytket's ZZPhase."""

    first: int
    second: int
    angle: float

    @property
    def qubits(self) -> tuple[int, int]:
        return self.first, self.second

    @property
    def matrix(self) -> Matrix:
        return unitary(OpType.ZZPhase, (self.angle,))


class Pair(NamedTuple):
    """Any unitary on two qubits, the first more significant. Only simulators take it."""

    qubits: tuple[int, int]
    matrix: Matrix


Gate = Local | ZZ


def rz(angle: float) -> Matrix:
    """A Z rotation by `angle` half-turns, as every angle here is."""
    turn = cmath.exp(0.5j * math.pi * angle)
    return np.array([[turn.conjugate(), 0], [0, turn]])


def phase_gate(angle: float) -> Matrix:
    """The gate that turns the phase of 1 by `angle`, and leaves 0 alone."""
    return np.array([[1, 0], [0, cmath.exp(1j * math.pi * angle)]])


def controlled_phase(control: int, target: int, angle: float) -> list[Gate]:
    """The gates that turn the phase of 11 by `angle`."""
    return [
        ZZ(control, target, -angle / 2),
        Local(control, phase_gate(angle / 2)),
        Local(target, rz(angle / 2)),
    ]


def controlled_x(control: int, target: int) -> list[Gate]:
    """The gates of a CX."""
    turn = Local(target, HADAMARD)
    return [turn, *controlled_phase(control, target, 1), turn]


def swap(first: int, second: int) -> list[Gate]:
    """The gates of a swap."""
    return controlled_x(first, second) + controlled_x(second, first) + controlled_x(first, second)


def _toffoli(a: int, b: int, target: int, entangler: Entangler) -> list[Gate]:
    """The gates of a Toffoli: five two-qubit gates with free angles, and otherwise more."""
    if entangler.any_angle:
        body = controlled_phase(b, target, 0.5) + controlled_x(a, b)
        body += controlled_phase(b, target, -0.5) + controlled_x(a, b)
        body += controlled_phase(a, target, 0.5)
    else:
        body = [Local(target, phase_gate(0.25))]
        for control, angle in ((b, -0.25), (a, 0.25), (b, -0.25), (a, 0.0)):
            body += [*controlled_x(control, target), Local(target, phase_gate(angle))]
        body += controlled_phase(a, b, 0.5)
    return [Local(target, HADAMARD), *body, Local(target, HADAMARD)]


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    """The gates that undo `gates`."""
    return [
        Local(g.qubit, g.matrix.conj().T) if isinstance(g, Local) else g._replace(angle=-g.angle)
        for g in reversed(gates)
    ]


def moved(gates: Iterable[Gate], qubits: Sequence[int] | Mapping[int, int]) -> list[Gate]:
    """The same gates with qubit j renamed to `qubits[j]`."""
    return [
        Local(qubits[g.qubit], g.matrix)
        if isinstance(g, Local)
        else ZZ(qubits[g.first], qubits[g.second], g.angle)
        for g in gates
    ]


def cost(gates: Iterable[Gate], entangler: Entangler) -> int:
    """The number of native two-qubit gates that `gates` take."""
    total, any_angle = 0, entangler.any_angle
    for gate in gates:
        if isinstance(gate, ZZ) and (size := abs(gate.angle - round(gate.angle))) > NEGLIGIBLE:
            total += 1 if any_angle or size > 0.5 - NEGLIGIBLE else 2
    return total


_LOWERED = {OpType.CX, OpType.CZ, OpType.CU1, OpType.CCX, OpType.ZZPhase, OpType.SWAP}
_ONE_QUBIT = {OpType.H, OpType.X, OpType.Ry, OpType.Rz, OpType.U1, OpType.TK1}


@lru_cache(maxsize=4096)
def _one_qubit_matrix(kind: OpType, angles: tuple[float, ...]) -> Matrix:
    """Return the same matrix as `unitary`, without making pytket import sympy."""
    if kind == OpType.Rz or not angles:
        return unitary(kind, angles)
    return np.asarray(rotation(kind, *angles).get_unitary())


def lower(circuit: Circuit, entangler: Entangler) -> tuple[list[Gate], list[int]]:
    """`circuit` as gates, and the wire on which each qubit ends, since swaps only relabel."""
    flat = flattened(circuit, _LOWERED | _ONE_QUBIT)
    wires = list(range(flat.n_qubits))
    gates: list[Gate] = [Local(0, np.exp(1j * np.pi * float(flat.phase)) * IDENTITY)]
    for command in flat:
        op, logical = command.op, [qubit.index[0] for qubit in command.qubits]
        kind, qubits = op.type, [wires[qubit] for qubit in logical]
        if len(qubits) == 1:
            gates.append(Local(qubits[0], _one_qubit_matrix(kind, tuple(op.params))))
        elif kind == OpType.ZZPhase:
            gates.append(ZZ(qubits[0], qubits[1], float(op.params[0])))
        elif kind == OpType.CX:
            gates += controlled_x(*qubits)
        elif kind in (OpType.CZ, OpType.CU1):
            gates += controlled_phase(qubits[0], qubits[1], float((op.params or [1])[0]))
        elif kind == OpType.CCX:
            gates += _toffoli(qubits[0], qubits[1], qubits[2], entangler)
        elif kind == OpType.SWAP:
            wires[logical[1]], wires[logical[0]] = qubits
        else:
            raise ValueError(f"cannot lower {kind.name}")
    return gates, wires


def euler_angles(matrix: Matrix) -> tuple[float, float, float, float]:
    """(phase, after, tilt, before): `matrix` is e^(i pi phase) Rz(after) Rx(tilt) Rz(before)."""
    (a, b), (c, d) = matrix.tolist()
    phase = cmath.phase(a * d - b * c) / 2
    turn = cmath.exp(-1j * phase)
    total = -cmath.phase(a * turn) if abs(a) > NEGLIGIBLE else 0.0
    difference = cmath.phase(1j * c * turn) if abs(c) > NEGLIGIBLE else 0.0
    tilt = 2 * math.atan2(abs(c), abs(a))
    pi = math.pi
    return phase / pi, (total + difference) / pi, tilt / pi, (total - difference) / pi


def to_circuit(gates: Iterable[Gate], width: int) -> Circuit:
    """`gates` as a pytket circuit of TK1 and ZZPhase, on `width` qubits."""
    written, pending, total_phase = list[GateSpec](), [IDENTITY] * width, 0.0

    def flush(qubit: int) -> None:
        nonlocal total_phase
        if pending[qubit] is not IDENTITY:
            phase, after, tilt, before = euler_angles(pending[qubit])
            written.append((OpType.TK1, (after, tilt, before), (qubit,)))
            total_phase += phase
            pending[qubit] = IDENTITY

    for gate in gates:
        if isinstance(gate, Local):
            pending[gate.qubit] = gate.matrix @ pending[gate.qubit]
        else:
            flush(gate.first)
            flush(gate.second)
            written.append((OpType.ZZPhase, (gate.angle,), gate.qubits))
    for qubit in range(width):
        flush(qubit)
    return circuit_from_gates(written, width, total_phase)
