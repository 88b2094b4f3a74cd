from collections import Counter

import numpy as np
import pytest
from pytket.circuit import OpType
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qconv.compiler.ir.gates import cost, entangler_of
from qconv.compiler.passes.rebase import rebase
from qconv.devices import get_device
from random_gates import in_qiskit, random_gates

QISKIT_NAMES = {"PhasedX": "r", "Rz": "rz", "SX": "sx", "X": "x", "CZ": "cz", "ZZPhase": "rzz"}
MACHINES = [("H2-1", False), ("ibm_kingston", False), ("ibm_kingston", True)]


def unitary_of(native, n):
    circuit = QuantumCircuit(n, global_phase=np.pi * float(native.phase))
    for command in native:
        add = getattr(circuit, QISKIT_NAMES[command.op.type.name])
        add(*(np.pi * angle for angle in command.op.params), *(q.index[0] for q in command.qubits))
    return Operator(circuit).data


@pytest.mark.parametrize("machine", MACHINES)
@pytest.mark.parametrize("n", [1, 2, 4])
def test_native_gates_give_the_same_unitary_and_phase_at_the_stated_cost(machine, n):
    device = get_device(*machine)
    for seed in range(10):
        gates = random_gates(n, 25, seed)
        native = rebase(gates, range(n), device).circuit
        assert np.abs(unitary_of(native, n) - Operator(in_qiskit(gates, n)).data).max() < 1e-11
        assert {command.op.type for command in native} <= set(device.gates)
        assert native.n_2qb_gates() == cost(gates, entangler_of(device))


@pytest.mark.parametrize(("machine", "most"), list(zip(MACHINES, [1, 2, 2], strict=True)))
def test_one_qubit_gates_in_a_row_merge_into_the_fewest_pulses(machine, most):
    longest = 0
    for seed in range(10):
        pulses = Counter()
        for command in rebase(random_gates(3, 30, seed), range(3), get_device(*machine)).circuit:
            if len(command.qubits) == 2:
                for qubit in command.qubits:
                    pulses[qubit] = 0
            elif command.op.type != OpType.Rz:
                pulses[command.qubits[0]] += 1
                longest = max(longest, pulses[command.qubits[0]])
    assert longest == most


def test_fractional_angles_lie_in_the_range_that_ibm_takes():
    native = rebase(random_gates(3, 300, 0), range(3), get_device("ibm_kingston", True))
    angles = [op.params[0] for op in native.circuit.ops_of_type(OpType.ZZPhase)]
    assert len(angles) > 50
    assert all(0 < angle <= 0.5 for angle in angles)
