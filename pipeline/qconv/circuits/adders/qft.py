"""Draper's adder: in the Fourier basis, a shift is one phase on each qubit."""

from pytket.circuit import Circuit

from qconv.circuits.fourier import controlled_shift, transform
from qconv.classical.register import Register


def up_to_inverse_transform(n: int, addend_bits: int) -> Circuit:
    """The adder, with its sum left in the Fourier basis."""
    circuit = Circuit(2 * n)
    circuit.append(transform(Register((n,))))
    for bit in range(addend_bits):
        controlled_shift(circuit, n + bit, range(n), 1 << bit)
    return circuit


def build(n: int, addend_bits: int) -> Circuit:
    """The adder: a Fourier transform, phases under each addend bit, and the transform back."""
    circuit = up_to_inverse_transform(n, addend_bits)
    circuit.append(transform(Register((n,))).dagger())
    return circuit


def two_qubit_gates(n: int) -> int:
    """The cost of `build(n, n)`."""
    return n * (3 * n - 1) // 2
