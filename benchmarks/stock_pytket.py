"""The paper's circuit from pytket's own parts. As a script, it is the peer that is timed.

stock_pytket.py compile N        dense N for H2-1, at level 2
stock_pytket.py run FILE SHOTS   a compiled circuit on AerBackend, with H2-1's noise
"""

import json
import sys
from pathlib import Path

import numpy as np
from pytket.circuit import Circuit, StatePreparationBox

from workloads import dense, unit


def compiled(signal: np.ndarray, kernel: np.ndarray) -> Circuit:
    from pytket.extensions.quantinuum import H2, QuantinuumBackend

    n = len(signal).bit_length() - 1
    data, index = list(range(n)), list(range(n, 2 * n))
    circuit = Circuit(2 * n)
    circuit.add_gate(StatePreparationBox(unit(signal, 2**n)), data[::-1])
    circuit.add_gate(StatePreparationBox(unit(kernel, 2**n)), index[::-1])
    transform = Circuit(n)
    for target in reversed(data):
        transform.H(target)
        for control in reversed(range(target)):
            transform.CU1(2.0 ** (control - target), control, target)
    circuit.add_circuit(transform, data)
    for bit, control in enumerate(index):
        for target in range(bit, n):
            circuit.CU1(2.0 ** (bit - target), control, target)
        circuit.H(control)
    circuit.add_circuit(transform.dagger(), data)
    # Without it the passes would drop the output's phases, which the benchmark checks.
    circuit.add_barrier(data + index)
    for name, qubits in (("data", data), ("flag", index)):
        for qubit, bit in zip(qubits, circuit.add_c_register(name, n), strict=True):
            circuit.Measure(circuit.qubits[qubit], bit)
    return QuantinuumBackend("H2-1", data=H2).get_compiled_circuit(circuit, 2)


def run(circuit: Circuit, shots: int) -> int:
    from pytket.extensions.qiskit import AerBackend
    from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error

    model, qubits = NoiseModel(), range(circuit.n_qubits)
    memory = pauli_error([("Z", 1.5 * 2.03e-4), ("I", 1 - 1.5 * 2.03e-4)])
    pair = depolarizing_error(4 / 3 * 1.05e-3, 2).compose(memory.tensor(memory))
    for a in qubits:
        model.add_quantum_error(depolarizing_error(2 * 1.89e-5, 1), "r", [a])
        model.add_readout_error(ReadoutError([[1 - 6e-4, 6e-4], [1.39e-3, 1 - 1.39e-3]]), [a])
        for b in set(qubits) - {a}:
            model.add_quantum_error(pair, "rzz", [a, b])
    result = AerBackend(model).run_circuit(circuit, shots, valid_check=False, seed=1)
    return sum(result.get_counts().values())


if __name__ == "__main__":
    if sys.argv[1] == "compile":
        print(compiled(*dense(int(sys.argv[2]))).n_2qb_gates())
    else:
        print(run(Circuit.from_dict(json.loads(Path(sys.argv[2]).read_text())), int(sys.argv[3])))
