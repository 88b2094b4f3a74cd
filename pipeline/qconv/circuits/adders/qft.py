"""Draper's adder: in the Fourier basis, a shift is one phase on each qubit."""

from collections.abc import Sequence

from pytket.circuit import Circuit

from qconv.circuits.gates import fourier_transform, place


def shift_phase(shift: int, bit: int) -> float:
    """The phase, in half-turns, that `shift` puts on data qubit `bit` in the Fourier basis."""
    return shift % (2 << bit) / (1 << bit)


def controlled_shift(circuit: Circuit, control: int, data: Sequence[int], shift: int) -> None:
    """Add `shift` to `data`, which is in the Fourier basis, when `control` is 1."""
    for bit, qubit in enumerate(data):
        if angle := shift_phase(shift, bit):
            circuit.CU1(angle, control, qubit)


def up_to_inverse_transform(n: int, addend_bits: int) -> Circuit:
    """The adder, with its sum left in the Fourier basis."""
    circuit = Circuit(2 * n)
    place(circuit, fourier_transform(n), range(n))
    for bit in range(addend_bits):
        controlled_shift(circuit, n + bit, range(n), 1 << bit)
    return circuit


def build(n: int, addend_bits: int) -> Circuit:
    """The adder: a Fourier transform, phases under each addend bit, and the transform back."""
    circuit = up_to_inverse_transform(n, addend_bits)
    place(circuit, fourier_transform(n).dagger(), range(n))
    return circuit


def two_qubit_gates(n: int) -> int:
    """The cost of `build(n, n)`."""
    return n * (3 * n - 1) // 2
