"""Prints the cheapest circuit with which a peer loads a vector, as JSON: [gates, fidelity].

It runs alone, in an environment with qclib, qiskit-aer and mps-to-circuit. If no setting reaches
the fidelity, it prints the closest circuit.

loading_peer.py qclib|mps_to_circuit FIDELITY < vector.json
"""

import json
import sys
from collections.abc import Iterator

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector

MOST_LAYERS = 80


def fidelity(circuit: QuantumCircuit, vector: np.ndarray) -> float:
    return float(abs(np.vdot(vector, Statevector(circuit).data)) ** 2)


def qclib(vector: np.ndarray, wanted: float) -> Iterator[QuantumCircuit]:
    """Its own bound on the loss is not tight, so looser ones are tried too."""
    from qclib.state_preparation import BaaLowRankInitialize

    for slack in (0.5, 1, 1.5, 2):
        options = {"max_fidelity_loss": slack * (1 - wanted), "use_low_rank": True}
        yield BaaLowRankInitialize(vector, opt_params=options).definition


def mps_to_circuit(vector: np.ndarray, wanted: float) -> Iterator[QuantumCircuit]:
    """The fewest layers that reach the fidelity, or else `MOST_LAYERS`."""
    from mps_to_circuit import mps_to_circuit as convert
    from quimb.tensor import MatrixProductState

    n = len(vector).bit_length() - 1
    chain = MatrixProductState.from_dense(vector.reshape((2,) * n).T.ravel(), dims=2)
    chain.permute_arrays("lrp")
    history = {"circuits": []}
    convert(
        list(chain.arrays),
        method="approximate",
        num_layers=MOST_LAYERS,
        cutoff=1e-10,
        history=history,
    )
    circuits = history["circuits"]
    yield next((c for c in circuits if fidelity(c, vector) >= wanted), circuits[-1])


if __name__ == "__main__":
    peer = {"qclib": qclib, "mps_to_circuit": mps_to_circuit}[sys.argv[1]]
    wanted, vector = float(sys.argv[2]), np.array(json.load(sys.stdin), dtype=complex)
    found = []
    for circuit in peer(vector, wanted):
        native = transpile(circuit, basis_gates=["u", "cx"], seed_transpiler=0)
        found.append((native.count_ops().get("cx", 0), fidelity(native, vector)))
    enough = [one for one in found if one[1] >= wanted]
    print(json.dumps(min(enough) if enough else max(found, key=lambda one: one[1])))
