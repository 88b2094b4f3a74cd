"""Native circuits made without the compiler, and their shots from plain Aer."""

import math

import numpy as np
from pytket.circuit import Circuit, OpType
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    depolarizing_error,
    pauli_error,
    thermal_relaxation_error,
)
from scipy.stats import chi2_contingency

from qconv.devices.faults import waits
from qconv.devices.native import NativeCircuit


def assert_same_distribution(first, second):
    table = np.array(
        [[c.get(key, 0) for key in first.keys() | second.keys()] for c in (first, second)]
    )
    # Outcomes that are too rare for the test are pooled, together with the next rarest.
    table = table[:, np.argsort(table.sum(0))]
    rare = 1 + np.count_nonzero(table.sum(0) * table.sum(1).min() / table.sum() < 5)
    table = np.column_stack([table[:, :rare].sum(1), table[:, rare:]])
    assert chi2_contingency(table).pvalue > 1e-3


def random_native(device, n, flags, gates, seed, spare=0, dynamic=False):
    """Random gates on a connected set of qubits. `spare` ones are never measured."""
    rng, width = np.random.default_rng(seed), n + flags + spare
    pairs = device.working or [(a, b) for b in range(width) for a in range(b)]
    used = list(pairs[0])
    while len(used) < width:
        used += next(set(pair) - set(used) for pair in pairs if len(set(pair) & set(used)) == 1)
    pairs = [pair for pair in pairs if set(pair) <= set(used)]
    circuit = Circuit()
    for index in used:
        circuit.add_qubit(device.qubit(index))

    def turn(qubit):
        circuit.Rz(rng.uniform(0, 2), qubit)
        if OpType.SX in device.gates:
            circuit.SX(qubit).Rz(rng.uniform(0.7, 1.3), qubit).SX(qubit)
        else:
            circuit.PhasedX(rng.uniform(0, 0.4), rng.uniform(0, 2), qubit)

    for _ in range(gates):
        pair = [device.qubit(int(q)) for q in rng.permutation(pairs[rng.integers(len(pairs))])]
        turn(pair[0])
        turn(pair[1])
        circuit.CZ(*pair) if OpType.CZ in device.gates else circuit.ZZPhase(rng.random() / 2, *pair)
    bits = [*circuit.add_c_register("data", n), *circuit.add_c_register("flag", flags)]
    for place, (bit, index) in enumerate(zip(bits, rng.permutation(used), strict=False)):
        qubit = device.qubit(int(index))
        turn(qubit)
        if dynamic and place < n:
            for earlier in bits[:place]:
                circuit.Rz(rng.random(), qubit, condition_bits=[earlier], condition_value=1)
            turn(qubit)
        circuit.Measure(qubit, bit)
    return NativeCircuit(circuit)


def plain_aer(native, device, noise, shots, coherent=1.0):
    """Aer's counts. Each error stands where it happens, and Aer measures and feeds forward."""
    circuit, model = aer_circuit(native, device, noise, coherent)
    counts = AerSimulator(noise_model=model).run(circuit, shots=shots, seed_simulator=1).result()
    return {int(key.replace(" ", ""), 2): k for key, k in counts.get_counts().items()}


def aer_circuit(native, device, noise, coherent=1.0):
    """The circuit with the errors of docs/noise.md, in Aer's channels, and its readout errors."""
    rates, wire = device.calibration, {qubit: i for i, qubit in enumerate(native.qubits)}
    bits = {name: ClassicalRegister(len(native.register(name))) for name in ("data", "flag")}
    circuit, model = QuantumCircuit(QuantumRegister(len(wire)), *bits.values()), NoiseModel()
    size, gate_time = np.sqrt(noise) * coherent, device.timing.two_qubit if rates.t1 else 1
    turn_infidelity = {q: (rates.detuning[q] * gate_time) ** 2 / 6 for q in wire}
    if flip := noise * rates.preparation:
        for index in wire.values():
            circuit.append(pauli_error([("X", flip), ("I", 1 - flip)]), [index])
    for step, waited in zip(native.instructions, waits(native, device), strict=True):
        on, first = [wire[qubit] for qubit in step.qubits], step.qubits[0]
        if step.writes:
            up, down = (min(noise * rate, 0.5) for rate in rates.readout[first])
            model.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), on)
            circuit.measure(on, bits[step.writes[0]][step.writes[1]])
        elif step.condition:
            with circuit.if_test((bits[step.condition[0]][step.condition[1]], 1)):
                circuit.rz(np.pi * step.params[0], on)
        else:
            circuit.unitary(step.matrix, on[::-1])
        if len(on) == 2:
            stated = rates.pair(*step.qubits)
            if rates.t1:
                stated -= 1.2 * sum(turn_infidelity[qubit] for qubit in step.qubits)
            else:
                stated *= 1.518 * abs(math.remainder(step.params[0], 1)) + 0.241
            circuit.append(depolarizing_error(4 / 3 * noise * stated, 2), on)
            for qubit, wait in zip(step.qubits, waited, strict=True):
                circuit.rz(size * rates.detuning[qubit] * (wait + gate_time), wire[qubit])
                if rates.t1:
                    idle = thermal_relaxation_error(rates.t1[qubit], rates.t2[qubit], noise * wait)
                else:
                    idle = _dephasing(noise * (rates.memory - turn_infidelity[qubit]), wait + 1)
                circuit.append(idle, [wire[qubit]])
        elif step.kind not in (OpType.Rz, OpType.Measure):
            stated = rates.one_qubit[first]
            if step.kind == OpType.X:
                circuit.rx(size * rates.over_rotation[first], on)
                stated = max(stated - rates.over_rotation[first] ** 2 / 6, 0)
            circuit.append(depolarizing_error(2 * noise * stated, 1), on)
    return circuit, model


def _dephasing(infidelity, layers):
    z = 0.0
    for _ in range(round(layers)):
        z += (1 - 2 * z) * 1.5 * infidelity
    return pauli_error([("Z", z), ("I", 1 - z)])
