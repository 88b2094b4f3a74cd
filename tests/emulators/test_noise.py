import numpy as np
import pytest
from pytket.circuit import Circuit
from qiskit import QuantumCircuit
from qiskit.transpiler import InstructionDurations, PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay

from native_circuits import random_native
from qconv.devices import faults, get_device
from qconv.devices.native import NativeCircuit

H2, KINGSTON = get_device("H2-1"), get_device("ibm_kingston")


def measured(circuit):
    for qubit, bit in zip(
        circuit.qubits, circuit.add_c_register("data", circuit.n_qubits), strict=True
    ):
        circuit.Measure(qubit, bit)
    return NativeCircuit(circuit)


@pytest.mark.parametrize(("angle", "factor"), [(0.5, 1.0), (-0.1, 0.3928), (3.75, 0.6205)])
def test_a_small_angle_makes_fewer_errors(angle, factor):
    budget = faults.error_budget(measured(Circuit(2).ZZPhase(angle, 0, 1)), H2)
    assert budget["two-qubit gates"] == pytest.approx(1.25 * 1.05e-3 * factor)


def test_each_layer_dephases_every_qubit_that_is_under_way():
    circuit = Circuit(4).ZZPhase(0.5, 0, 1)
    for _ in range(3):
        circuit.ZZPhase(0.5, 1, 2).PhasedX(0.5, 0, 1)
    circuit.ZZPhase(0.5, 0, 1).PhasedX(0.5, 0, 3)
    # Qubits 0 and 1 last five layers, qubit 2 three, and qubit 3 is turned just before it is read.
    memory = faults.error_budget(measured(circuit), H2)["memory"]
    assert memory == pytest.approx(13 * 1.5 * 2.03e-4, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_ibms_waits_are_those_of_qiskits_schedule(seed):
    native, timing = random_native(KINGSTON, 4, 1, 15, seed), KINGSTON.timing
    wire = {qubit: index for index, qubit in enumerate(native.qubits)}
    circuit, ours = QuantumCircuit(5, 5), np.zeros(5)
    for step, waited in zip(native.instructions, faults.waits(native, KINGSTON), strict=True):
        on = [wire[qubit] for qubit in step.qubits]
        ours[on] += waited
        if step.writes:
            circuit.measure(on, on)
        elif not step.params:
            getattr(circuit, step.kind.name.lower())(*on)
    seconds = {"sx": timing.one_qubit, "cz": timing.two_qubit, "measure": timing.measurement}
    lengths = InstructionDurations([(k, None, round(1e9 * t)) for k, t in seconds.items()], 1e-9)
    padded = PassManager([ALAPScheduleAnalysis(lengths), PadDelay(durations=lengths)]).run(circuit)
    theirs, started = np.zeros(5), set()
    for item in padded.data:
        on = [padded.find_bit(qubit).index for qubit in item.qubits]
        if item.name != "delay":
            started.update(on)
        elif on[0] in started:
            theirs[on] += 1e-9 * item.operation.duration
    assert theirs.any()
    np.testing.assert_allclose(ours, theirs, atol=1e-12)


def test_a_qubit_decays_while_it_waits_for_a_measurement():
    first, second = KINGSTON.working[0]
    circuit, (a, b) = Circuit(), (KINGSTON.qubit(first), KINGSTON.qubit(second))
    circuit.add_qubit(a)
    circuit.add_qubit(b)
    low, high = circuit.add_c_register("data", 2)
    circuit.CZ(a, b).Measure(a, low).Rz(0.5, b, condition_bits=[low], condition_value=1)
    rates, wait = KINGSTON.calibration, KINGSTON.timing.measurement + KINGSTON.timing.feed_forward
    memory = faults.error_budget(NativeCircuit(circuit.Measure(b, high)), KINGSTON)["memory"]
    assert memory == pytest.approx(wait * (2 / rates.t2[second] + 1 / rates.t1[second]) / 4, 0.05)


def test_the_formula_counts_the_turn_of_a_long_wait_quadratically():
    circuit = Circuit(3).ZZPhase(0.5, 0, 1)
    for _ in range(40):
        circuit.ZZPhase(0.5, 1, 2)
    buildup = faults.coherent_buildup(measured(circuit.ZZPhase(0.5, 0, 1)), H2)
    assert buildup == pytest.approx(np.sin(40 * 2 * np.pi * 0.043 * 0.02 / 2) ** 2)
