"""Independent answers: direct sums, and simulators that are not qconv's."""

import json

import numpy as np
from pytket.circuit import Circuit, OpType
from pytket.extensions.qiskit import tk_to_qiskit
from pytket.passes import DecomposeBoxes
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation
from qiskit.quantum_info import Statevector
from scipy.linalg import block_diag


def random_vector(n, seed):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(2**n) + 1j * rng.standard_normal(2**n)


def unit(vector):
    vector = np.asarray(vector, dtype=complex)
    return vector / np.linalg.norm(vector)


def circulant(kernel, operator="convolution"):
    size = len(kernel)
    matrix = sum(weight * np.roll(np.eye(size), i, axis=0) for i, weight in enumerate(kernel))
    return matrix[:, ::-1] if operator == "hermitian" else matrix


def to_qiskit(circuit: Circuit):
    flat = circuit.copy()
    DecomposeBoxes().apply(flat)
    return tk_to_qiskit(flat, replace_implicit_swaps=True)


def evolve(circuit, state=(1,)):
    """The little-endian output for `state` on the lowest qubits and 0 on the rest."""
    start = np.zeros(2**circuit.n_qubits, dtype=complex)
    start[: len(state)] = state
    return Statevector(start).evolve(to_qiskit(circuit)).data


def top_left_block(circuit, n):
    """What `circuit` does to its lowest n qubits when the others start and end in 0."""
    converted = to_qiskit(circuit)
    size = 2**circuit.n_qubits
    columns = [Statevector.from_int(k, size).evolve(converted).data[: 2**n] for k in range(2**n)]
    return np.array(columns).T


def distance_up_to_phase(actual, expected):
    phase = np.exp(1j * np.angle(np.vdot(expected, actual)))
    return np.abs(np.asarray(actual) - phase * np.asarray(expected)).max()


def pairs(values):
    return np.array([complex(*pair) for pair in values])


def accepted_amplitudes(circuit, inputs=None):
    """The accepted output of a measured native circuit, by Qiskit, with feed-forward deferred.

    `inputs` pairs lists of qubits, least significant first, with the states that they start in.
    """
    used = sorted({q for command in circuit for q in command.qubits})
    wire = {qubit: index for index, qubit in enumerate(used)}
    unitary, reads = QuantumCircuit(len(used)), {}
    for qubits, state in inputs or []:
        unitary.append(StatePreparation(unit(state)), [wire[qubit] for qubit in qubits])
    for command in circuit:
        op, on = command.op, [wire[qubit] for qubit in command.qubits]
        if op.type == OpType.Measure:
            reads[command.bits[0]] = on[0]
        elif op.type == OpType.Conditional:
            unitary.unitary(
                block_diag(np.eye(2), op.op.get_unitary()), [*on, reads[command.args[0]]]
            )
        else:
            unitary.unitary(op.get_unitary(), on[::-1])
    state = Statevector(unitary).data
    data = [reads[bit] for bit in sorted(reads) if bit.reg_name == "data"]
    return state[
        [sum((k >> j & 1) << w for j, w in enumerate(data)) for k in range(2 ** len(data))]
    ]


def exported(result):
    return Circuit.from_dict(json.loads(result.files.circuit.read_text()))


def output_of(result):
    """The exported circuit's accepted amplitudes on the output's entries, row by row."""
    register = accepted_amplitudes(exported(result)).reshape(
        [2**b for b in result.readout.axis_bits]
    )
    return register[tuple(map(slice, result.ideal.shape))].ravel()
