import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from oracle import random_vector, unit
from qconv.compiler.ir.gates import HADAMARD, PAULI_X, Local, controlled_x, swap, to_circuit
from qconv.compiler.ir.simulator import (
    DeferredCircuit,
    FactoredState,
    TooWideError,
    fuse,
    output_state,
)
from random_gates import in_qiskit, random_gates


def fused(gates, n):
    return fuse(DeferredCircuit(gates, range(n), list(range(n)), []))


def ladder(n):
    return [gate for qubit in range(n - 1) for gate in controlled_x(qubit, qubit + 1)]


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_the_output_is_qiskits_in_phase_too(n):
    for seed in range(8):
        gates = random_gates(n, 30, seed)
        expected = Statevector(in_qiskit(gates, n)).data
        assert np.abs(output_state(to_circuit(gates, n)) - expected).max() < 1e-11


@pytest.mark.parametrize("split", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_inputs_flags_and_stray_amplitudes_agree_with_qiskit(seed, split):
    gates = random_gates(5, 5 * seed, seed)
    first, second = unit(random_vector(2, seed)), unit(random_vector(2, seed + 50))
    circuit = fused(gates, 5)
    state = FactoredState(circuit, {(1, 0): first, (2, 4): second}, split=split)
    # The letters a to e are the qubits 0 to 4.
    start = np.einsum("ab,ec,d->edcba", first.reshape(2, 2), second.reshape(2, 2), [1, 0])
    end = Statevector(start.ravel()).evolve(in_qiskit(gates, 5)).data.reshape((2,) * 5)
    data, stray = state.amplitudes([circuit.data[q] for q in (4, 0, 2)], flags=[circuit.data[1]])
    assert np.abs(data - np.einsum("eca->cae", end[:, 0, :, 0]).ravel()).max() < 1e-11
    assert stray == pytest.approx(np.linalg.norm(end[:, 1, :, 0]), abs=1e-11)
    likeliest_ones = sum(1 << circuit.data.index(wire) for wire in state.likeliest_ones())
    assert abs(end.ravel()[likeliest_ones]) == pytest.approx(abs(end).max())


def test_swaps_and_basis_states_stay_cheap_however_wide():
    swaps = [gate for qubit in range(59) for gate in swap(qubit, qubit + 1)]
    moved = fused([Local(0, PAULI_X), *swaps], 60)
    assert FactoredState(moved, {}).amplitudes(moved.data[59:], [])[0] == pytest.approx([0, 1])
    copied = FactoredState(fused([Local(0, PAULI_X), *ladder(60)], 60), {}, split=True)
    assert copied.likeliest_ones() == set(range(60))


@pytest.mark.parametrize("split", [False, True])
def test_wide_entanglement_is_refused(split):
    with pytest.raises(TooWideError):
        FactoredState(fused([Local(0, HADAMARD), *ladder(40)], 40), {}, split=split)
