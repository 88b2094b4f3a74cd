"""Independent answers: direct sums, and simulators that are not qconv's."""

import numpy as np
from pytket.circuit import Circuit
from pytket.extensions.qiskit import tk_to_qiskit
from pytket.passes import DecomposeBoxes
from qiskit.quantum_info import Statevector


def random_vector(n, seed):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(2**n) + 1j * rng.standard_normal(2**n)


def unit(vector):
    vector = np.asarray(vector, dtype=complex)
    return vector / np.linalg.norm(vector)


def as_config(vector):
    return [str(complex(value)) for value in vector]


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
