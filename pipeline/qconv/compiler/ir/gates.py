"""The compiler's intermediate representation: one-qubit unitaries and ZZ rotations.

It keeps the global phase. pytket's passes round angles and drop terms below about 1e-9, which adds
up to more than qconv's tolerance, whereas this gate set is small enough to keep exact. All angles
are in half-turns, as in pytket.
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
"""The largest angle or amplitude that counts as 0. A judgement: some hundreds of rounding
errors."""
HADAMARD = np.array([[1, 1], [1, -1]], dtype=np.complex128) / np.sqrt(2)
PAULI_X = np.array([[0, 1], [1, 0]], dtype=np.complex128)
ZZ_SIGNS = np.array([1, -1, -1, 1])
"""The diagonal of the Pauli operator ZZ."""


class Entangler(StrEnum):
    """A device's native two-qubit gate and connectivity: all that synthesis needs to know of it."""

    ZZ = "zz"
    """A ZZ rotation by any angle, on any pair."""
    CZ = "cz"
    """CZ only, between coupled qubits."""
    RZZ = "rzz"
    """A ZZ rotation by any angle, between coupled qubits."""
    FREE_CZ = "free cz"
    """CZ only, on any pair."""

    @property
    def any_angle(self) -> bool:
        """Whether one native gate makes a ZZ rotation by any angle. With CZ, most take two."""
        return self in (Entangler.ZZ, Entangler.RZZ)

    @property
    def line(self) -> bool:
        """Whether synthesis should use nearest neighbours on a line, as other pairs need swaps."""
        return self in (Entangler.CZ, Entangler.RZZ)


def entangler_of(device: Device) -> Entangler:
    """Return the kind of two-qubit gate and the connectivity that `device` has."""
    if OpType.ZZPhase in device.gates:
        return Entangler.RZZ if device.coupling else Entangler.ZZ
    return Entangler.CZ if device.coupling else Entangler.FREE_CZ


class Local(NamedTuple):
    """A one-qubit gate, given by its unitary matrix."""

    qubit: int
    matrix: Matrix

    @property
    def qubits(self) -> tuple[int]:
        return (self.qubit,)


class Barrier(Local):
    """An identity gate across which two-qubit gates are not merged. One-qubit gates still are."""


def barrier(qubits: Iterable[int]) -> list["Gate"]:
    """Return a `Barrier` on each of `qubits`."""
    return [Barrier(qubit, IDENTITY) for qubit in qubits]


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
    """A two-qubit gate, given by its unitary matrix. Only the simulators accept it.

    The first qubit is the more significant.
    """

    qubits: tuple[int, int]
    matrix: Matrix


Gate = Local | ZZ


def rz(angle: float) -> Matrix:
    """Return the matrix of a Z rotation by `angle` half-turns."""
    phasor = cmath.exp(0.5j * math.pi * angle)
    return np.array([[phasor.conjugate(), 0], [0, phasor]])


def phase_gate(angle: float) -> Matrix:
    """Return the phase gate diag(1, exp(i pi angle))."""
    return np.array([[1, 0], [0, cmath.exp(1j * math.pi * angle)]])


def controlled_phase(control: int, target: int, angle: float) -> list[Gate]:
    """Return the gates of a controlled phase, diag(1, 1, 1, exp(i pi angle))."""
    return [
        ZZ(control, target, -angle / 2),
        Local(control, phase_gate(angle / 2)),
        Local(target, rz(angle / 2)),
    ]


def controlled_x(control: int, target: int) -> list[Gate]:
    """Return the gates of a CX."""
    hadamard = Local(target, HADAMARD)
    return [hadamard, *controlled_phase(control, target, 1), hadamard]


def swap(first: int, second: int) -> list[Gate]:
    """Return the gates of a swap, as three CX."""
    return controlled_x(first, second) + controlled_x(second, first) + controlled_x(first, second)


def _toffoli(a: int, b: int, target: int, entangler: Entangler) -> list[Gate]:
    """Return the gates of a Toffoli: five two-qubit gates with arbitrary ZZ angles, or six CZ."""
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
    """Return the adjoint of the circuit `gates`."""
    return [
        type(g)(g.qubit, g.matrix.conj().T) if isinstance(g, Local) else g._replace(angle=-g.angle)
        for g in reversed(gates)
    ]


def moved(gates: Iterable[Gate], qubits: Sequence[int] | Mapping[int, int]) -> list[Gate]:
    """Return the same gates with qubit j relabelled as `qubits[j]`."""
    return [
        type(g)(qubits[g.qubit], g.matrix)
        if isinstance(g, Local)
        else ZZ(qubits[g.first], qubits[g.second], g.angle)
        for g in gates
    ]


def cost(gates: Iterable[Gate], entangler: Entangler) -> int:
    """Count the native two-qubit gates that `gates` need."""
    total, any_angle = 0, entangler.any_angle
    for gate in gates:
        if isinstance(gate, ZZ) and (size := abs(gate.angle - round(gate.angle))) > NEGLIGIBLE:
            total += 1 if any_angle or size > 0.5 - NEGLIGIBLE else 2
    return total


_MULTI_QUBIT = {OpType.CX, OpType.CZ, OpType.CU1, OpType.CCX, OpType.ZZPhase, OpType.SWAP}
_ONE_QUBIT = {OpType.H, OpType.X, OpType.Ry, OpType.Rz, OpType.U1, OpType.TK1}


@lru_cache(maxsize=4096)
def _one_qubit_matrix(kind: OpType, angles: tuple[float, ...]) -> Matrix:
    """Return the same matrix as `unitary`, without making pytket import sympy."""
    if kind == OpType.Rz or not angles:
        return unitary(kind, angles)
    return np.asarray(rotation(kind, *angles).get_unitary())


def lower(circuit: Circuit, entangler: Entangler) -> tuple[list[Gate], list[int]]:
    """Convert a pytket circuit to this representation.

    Returns the gates, and the wire on which each qubit ends, because a swap only relabels wires.
    """
    flat = flattened(circuit, _MULTI_QUBIT | _ONE_QUBIT)
    wires = list(range(flat.n_qubits))
    gates: list[Gate] = [Local(0, np.exp(1j * np.pi * float(flat.phase)) * IDENTITY)]
    for command in flat:
        op, logical = command.op, [qubit.index[0] for qubit in command.qubits]
        kind, qubits = op.type, [wires[qubit] for qubit in logical]
        if kind == OpType.Barrier:
            gates += barrier(qubits)
        elif len(qubits) == 1:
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
    """Return the ZXZ Euler angles of a one-qubit unitary, as (phase, after, polar, before).

    `matrix` equals exp(i pi phase) Rz(after) Rx(polar) Rz(before).
    """
    (a, b), (c, d) = matrix.tolist()
    phase = cmath.phase(a * d - b * c) / 2
    phasor = cmath.exp(-1j * phase)
    total = -cmath.phase(a * phasor) if abs(a) > NEGLIGIBLE else 0.0
    difference = cmath.phase(1j * c * phasor) if abs(c) > NEGLIGIBLE else 0.0
    polar = 2 * math.atan2(abs(c), abs(a))
    pi = math.pi
    return phase / pi, (total + difference) / pi, polar / pi, (total - difference) / pi


def to_circuit(gates: Iterable[Gate], width: int) -> Circuit:
    """Convert `gates` to a pytket circuit of TK1 and ZZPhase on `width` qubits."""
    written, pending, total_phase = list[GateSpec](), [IDENTITY] * width, 0.0

    def flush(qubit: int) -> None:
        nonlocal total_phase
        if pending[qubit] is not IDENTITY:
            phase, after, polar, before = euler_angles(pending[qubit])
            written.append((OpType.TK1, (after, polar, before), (qubit,)))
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
