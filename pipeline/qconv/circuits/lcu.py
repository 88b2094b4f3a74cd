"""The parts of a linear combination of unitaries: SELECT, and the preparations around it."""

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.adders import Adder
from qconv.circuits.synthesis import Synthesiser, preparation
from qconv.classical.arrays import Vector, padded
from qconv.classical.register import Register


def select(
    adder: Adder, register: Register, addend: Register, fourier_output: bool = False
) -> Circuit:
    """Add `addend`, which lies above the data, to the data on each axis. Work qubits follow it.

    With `fourier_output`, an adder that works `by_phases` stops short of its inverse transform.
    """
    build = (fourier_output and adder.up_to_inverse_transform) or adder.build
    axes = zip(register.axes, addend.axes, strict=True)
    parts = [(build(len(data), len(own)), data, own) for data, own in axes if own]
    first_work = register.n + addend.n
    work = [part.n_qubits - len(data) - len(own) for part, data, own in parts]
    circuit = Circuit(first_work + max(work, default=0))
    for (part, data, own), spare in zip(parts, work, strict=True):
        above = [register.n + qubit for qubit in own]
        circuit.add_circuit(part, [*data, *above, *range(first_work, first_work + spare)])
    return circuit


def square_roots(weights: Vector) -> tuple[Vector, Vector]:
    """Return the square roots of the weights' magnitudes, with and without the weights' phases."""
    roots = np.sqrt(np.abs(weights)).astype(np.complex128)
    return roots * np.exp(1j * np.angle(weights)), roots


def between(before: Circuit, terms: Circuit, after: Circuit, n: int) -> Circuit:
    """Put the SELECT circuit `terms` between two preparations of its flags, the second inverted."""
    flags = range(n, n + before.n_qubits)
    circuit = Circuit(terms.n_qubits).add_circuit(before, flags)
    circuit.append(terms)
    return circuit.add_circuit(after.dagger(), flags)


def weighted_sum(
    weights: Vector, terms: Circuit, n: int, flags: int, synthesiser: Synthesiser
) -> tuple[Circuit, float]:
    """Build the LCU of the SELECT circuit `terms`. Returns it and its alpha, the 1-norm."""
    weights = padded(weights, flags)
    before, after = (preparation(state, flags, synthesiser) for state in square_roots(weights))
    return between(before, terms, after, n), float(np.abs(weights).sum())
