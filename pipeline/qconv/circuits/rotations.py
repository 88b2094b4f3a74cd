"""Builds pytket gates and circuits with numeric angles, without importing sympy.

pytket imports sympy as soon as one of its methods is passed an angle, which takes about a tenth
of a small compile's time. Its JSON reader parses angles in C++, to the same doubles.
"""

import sys
from collections.abc import Sequence
from functools import lru_cache

from pytket.circuit import Circuit, Op, OpType

GateSpec = tuple[OpType, Sequence[float], Sequence[int]]
"""A gate's type, its angles in half-turns, and its qubits."""

MAX_JSON_GATES = 4000
"""Longer circuits are built by method calls. JSON was measured at 22 microseconds more a gate, and
sympy's import at 0.33 s, so the import pays for itself after about four circuits of this size."""
_TWO_QUBIT = {OpType.CU1, OpType.CRx, OpType.CRy, OpType.CRz, OpType.ZZPhase}


def circuit_from_gates(gates: Sequence[GateSpec], width: int, phase: float = 0.0) -> Circuit:
    """Return a circuit of `gates` on `width` qubits, with a global `phase` in half-turns."""
    if "sympy" in sys.modules or len(gates) > MAX_JSON_GATES:
        circuit = Circuit(width).add_phase(phase)
        for kind, angles, on in gates:
            circuit.add_gate(Op.create(kind, angles), on)
        return circuit
    qubits = [["q", [index]] for index in range(width)]
    commands = [
        {
            "op": {"type": kind.name, "params": [repr(float(angle)) for angle in angles]},
            "args": [qubits[index] for index in on],
        }
        for kind, angles, on in gates
    ]
    return Circuit.from_dict(
        {
            "qubits": qubits,
            "bits": [],
            "commands": commands,
            "implicit_permutation": [[qubit, qubit] for qubit in qubits],
            "phase": repr(float(phase)),
        }
    )


@lru_cache(maxsize=4096)
def rotation(kind: OpType, *angles: float) -> Op:
    """Return `Op.create(kind, angles)`, for a one-qubit, controlled or ZZ rotation."""
    if "sympy" in sys.modules:
        return Op.create(kind, angles)
    width = 2 if kind in _TWO_QUBIT else 1
    return circuit_from_gates([(kind, angles, range(width))], width).get_commands()[0].op
