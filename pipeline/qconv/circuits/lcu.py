"""The usual linear combination of unitaries, shared by the encodings that weigh their terms."""

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.gates import place
from qconv.circuits.synthesis import Synthesiser, preparation
from qconv.classical.arrays import Vector, padded


def square_roots(weights: Vector) -> tuple[Vector, Vector]:
    """The roots of the weights' magnitudes, first with the weights' phases and then without."""
    roots = np.sqrt(np.abs(weights)).astype(np.complex128)
    return roots * np.exp(1j * np.angle(weights)), roots


def between(before: Circuit, select: Circuit, after: Circuit, n: int) -> Circuit:
    """`select`, with the flags above `n` prepared by `before` and unprepared by `after`."""
    circuit, flags = Circuit(select.n_qubits), range(n, n + before.n_qubits)
    place(circuit, before, flags)
    circuit.append(select)
    place(circuit, after.dagger(), flags)
    return circuit


def weighted_sum(
    weights: Vector, select: Circuit, n: int, flags: int, synthesiser: Synthesiser
) -> tuple[Circuit, float]:
    """`select` between square roots of the weights, and its alpha: their 1-norm."""
    terms = padded(weights, flags)
    before, after = (preparation(state, flags, synthesiser) for state in square_roots(terms))
    return between(before, select, after, n), float(np.abs(terms).sum())
