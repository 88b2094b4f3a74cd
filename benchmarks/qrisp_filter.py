"""Prints Qrisp's `gqsp.convolve` as OpenQASM. It runs alone, as Qrisp pins an older Qiskit.

qrisp_filter.py N WEIGHT...
"""

import sys

import numpy as np
from qiskit import qasm2, transpile
from qrisp import QuantumFloat
from qrisp.gqsp import convolve

signal = QuantumFloat(int(sys.argv[1]))
flag = convolve(signal, np.array(sys.argv[2:], dtype=float))
circuit = signal.qs.compile()
order = [qubit.identifier for qubit in circuit.qubits]
assert order[: len(signal) + 1] == [qubit.identifier for qubit in [*signal, *flag]]
print(qasm2.dumps(transpile(circuit.to_qiskit(), basis_gates=["u", "cx"], optimization_level=0)))
