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


def add(circuit: Circuit, data: Sequence[int], terms: Sequence[tuple[int, int]]) -> None:
    """Add each (control qubit, shift) of `terms` to `data`."""
    transform = fourier_transform(len(data))
    place(circuit, transform, data)
    for control, shift in terms:
        controlled_shift(circuit, control, data, shift)
    place(circuit, transform.dagger(), data)


def build(n: int, addend_bits: int) -> Circuit:
    circuit = Circuit(2 * n)
    add(circuit, range(n), [(n + bit, 1 << bit) for bit in range(addend_bits)])
    return circuit


def two_qubit_gates(n: int) -> int:
    return n * (3 * n - 1) // 2
