"""The usual linear combination of unitaries, shared by the encodings that weigh their terms."""

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.gates import place
from qconv.circuits.synthesis import Synthesiser, preparation
from qconv.classical.arrays import Vector, padded


def weighted_sum(
    weights: Vector, select: Circuit, flags: range, synthesiser: Synthesiser
) -> tuple[Circuit, float]:
    """`select` between square roots of the weights, and its alpha: their 1-norm."""
    terms = padded(weights, len(flags))
    roots = np.sqrt(np.abs(terms)).astype(np.complex128)
    phased = roots * np.exp(1j * np.angle(terms))
    circuit = Circuit(select.n_qubits)
    place(circuit, preparation(phased, len(flags), synthesiser), flags)
    circuit.append(select)
    place(circuit, preparation(roots, len(flags), synthesiser).dagger(), flags)
    return circuit, float(np.abs(terms).sum())
