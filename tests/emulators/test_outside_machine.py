"""The test suite's own noisy machine, against Qiskit Aer."""

import numpy as np
import pytest
from pytket import Circuit

from outside_machine import Machine, probabilities, run_program, small_circuits


def test_its_probabilities_are_those_of_aer():
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import depolarizing_error, kraus_error

    machine = Machine(0.01, 3, (0.02, 0.07), turn=0.1, turn_rms=0.2, chip=4, zz=0.15)
    ours, theirs = Circuit(3), QuantumCircuit(3)
    data = ours.add_c_register("data", 3)
    rng = np.random.default_rng(1)
    for index, pair in enumerate([(0, 1), (1, 2), (2, 0), (0, 1), (1, 2)]):
        for qubit in range(3) if index == 0 else ():
            ours.SX(qubit), theirs.sx(qubit)
        angle = rng.uniform(-1, 1)
        if index == 2:
            ours.CZ(*pair), theirs.cz(*pair)
        else:
            ours.ZZPhase(angle, *pair), theirs.rzz(np.pi * angle, *pair)
        theirs.rzz(machine.zz, *pair)
        theirs.append(depolarizing_error(4 / 3 * 0.03, 2), pair)
        for qubit in range(3):
            theirs.rz(machine.turn_of(qubit), qubit) if (index, qubit) != (4, 0) else None
        for qubit in pair:
            tilt, axis = rng.uniform(-1, 1, 2)
            ours.PhasedX(tilt, axis, qubit), theirs.r(np.pi * tilt, np.pi * axis, qubit)
    confusion = np.array([[0.98, 0.07], [0.02, 0.93]])
    misreading = kraus_error([np.sqrt(confusion) * unit for unit in np.eye(4).reshape(4, 2, 2)])
    ours.Measure(ours.qubits[0], data[0]), theirs.append(misreading, [0])
    ours.Rz(0.4, 1, condition=data[0]), theirs.cp(0.4 * np.pi, 0, 1)
    ours.SX(1), theirs.sx(1)
    for qubit in (1, 2):
        ours.Measure(ours.qubits[qubit], data[qubit]), theirs.append(misreading, [qubit])
    theirs.save_probabilities()
    expected = AerSimulator(method="density_matrix").run(theirs).result().data()["probabilities"]
    [commands] = small_circuits(ours.to_dict())
    assert probabilities(commands, machine)[1] == pytest.approx(expected, abs=1e-12)


def test_over_rotation_and_leakage_follow_their_closed_forms():
    def outcomes(circuit, **errors):
        [commands] = small_circuits(circuit.measure_all().to_dict())
        return probabilities(commands, Machine(**errors))[1]

    assert outcomes(Circuit(1).SX(0).SX(0).X(0), over_rotation=0.1)[1] == pytest.approx(
        np.sin(0.1) ** 2
    )
    assert outcomes(Circuit(2).CZ(0, 1).X(0), leakage=0.1) == pytest.approx([0, 0.9, 0, 0.1])


def test_a_packed_program_is_split_at_its_resets_and_registers():
    program = Circuit(2)
    first, second, beside = (program.add_c_register(f"data_{k}", 1) for k in range(3))
    reused, other = program.qubits
    program.X(reused).Measure(reused, first[0]).Reset(reused).Measure(reused, second[0])
    program.X(other).Measure(other, beside[0])
    assert len(small_circuits(program.to_dict())) == 3
    found = run_program(program.to_dict(), Machine(), 7, np.random.default_rng(0))
    assert found["data"]["counts"] == {"0x5": 7}
