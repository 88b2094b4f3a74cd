"""Loading alone: the two-qubit gates that prepare 1,024 samples to a state fidelity of 0.99."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pywt
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qconv.compiler.fit.curves.state_curve import fit_curve
from qconv.compiler.ir.gates import Local

FIDELITY = 0.99
N = 10
PEERS = {"qclib": "qclib `BaaLowRankInitialize`", "mps_to_circuit": "mps-to-circuit, layered"}


def signals() -> dict[str, np.ndarray]:
    found = {
        "ecg": pywt.data.ecg(),
        "photo, flat": pywt.data.camera().reshape(32, 16, 32, 16).mean((1, 3)).ravel(),
        "noise": np.random.default_rng(1).standard_normal(2**N),
    }
    return {name: values / np.linalg.norm(values) for name, values in found.items()}


def ours(vector: np.ndarray, any_angle: bool) -> str:
    """The first fit that is close enough, with its gates and fidelity as Qiskit finds them."""
    curve = fit_curve(vector, any_angle=any_angle, line=False, most_gates=2**N)
    fit = next((fit for fit in curve if fit.fidelity >= FIDELITY), curve[-1])
    circuit = QuantumCircuit(N)
    for gate in fit.gates:
        if isinstance(gate, Local):
            circuit.unitary(gate.matrix, gate.qubit)
        else:
            circuit.rzz(np.pi * gate.angle, gate.first, gate.second)
    fidelity = abs(np.vdot(vector, Statevector(circuit).data)) ** 2
    return f"{circuit.count_ops()['rzz']} at {fidelity:.3f}"


def theirs(python: str, peer: str, vector: np.ndarray) -> str:
    """A dash where the peer is not installed."""
    if subprocess.run([python, "-c", f"import {peer}"], capture_output=True).returncode:
        return "-"
    command = [python, Path(__file__).with_name("loading_peer.py"), peer, str(FIDELITY)]
    text = subprocess.check_output(command, input=json.dumps(vector.tolist()), text=True)
    gates, fidelity = json.loads(text.splitlines()[-1])
    return f"{gates:,} at {fidelity:.3f}"


def loading(python: str = sys.executable) -> Iterator[list[str]]:
    """The table. `python` has the peers, whose gates are CX, so the CZ row is like for like."""
    vectors = signals()
    yield ["Two-qubit gates at state fidelity", *vectors]
    for peer, title in PEERS.items():
        yield [title, *(theirs(python, peer, vector) for vector in vectors.values())]
    for title, any_angle in (("qconv, CZ alone", False), ("qconv, ZZ by any angle", True)):
        yield [title, *(ours(vector, any_angle) for vector in vectors.values())]
