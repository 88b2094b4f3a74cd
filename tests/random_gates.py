"""Seeded circuits in the compiler's working form, and the same circuits in Qiskit."""

import numpy as np
from qiskit import QuantumCircuit
from scipy.stats import unitary_group

from qconv.compiler.ir.gates import HADAMARD, PAULI_X, ZZ, Local, controlled_x, rz, swap

SPECIAL_ANGLES = [0, 0.25, 0.5, -0.5, 1, -1, 1.5, 2, 1e-8]


def random_gates(n, count, seed):
    """Generic gates, mixed with the special ones for which the compiler has short cuts."""
    random = np.random.default_rng(seed)

    def angle():
        return float(random.choice([random.uniform(-2, 2), random.choice(SPECIAL_ANGLES)]))

    gates = []
    for _ in range(count):
        qubits = random.permutation(n).tolist()
        kind = random.integers(8 if n > 1 else 4)
        if kind < 4:
            matrices = unitary_group.rvs(2, random_state=random), HADAMARD, PAULI_X, rz(angle())
            gates.append(Local(qubits[0], matrices[kind]))
        elif kind < 6:
            gates.append(ZZ(*qubits[:2], angle()))
        else:
            gates += (controlled_x if kind == 6 else swap)(*qubits[:2])
    return gates


def in_qiskit(gates, n):
    circuit = QuantumCircuit(n)
    for gate in gates:
        if isinstance(gate, Local):
            circuit.unitary(gate.matrix, gate.qubit)
        else:
            circuit.rzz(np.pi * gate.angle, gate.first, gate.second)
    return circuit
