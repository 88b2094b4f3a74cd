"""Ripple carry on the low bits and the Fourier basis on the top three: 10n - 18 gates.

A Fourier bit costs three more gates than the one above it and a ripple bit costs ten, so the
Fourier basis wins on the top three.
"""

from pytket.circuit import Circuit

from qconv.circuits.adders import cuccaro, qft
from qconv.circuits.fourier import controlled_shift, transform
from qconv.circuits.gates import place
from qconv.classical.register import Register

FOURIER_BITS = 3


def build(n: int, addend_bits: int) -> Circuit:
    """The adder: `qft` up to n = 4, and with one work qubit above that."""
    # At n = 4 rippling the one low bit saves no gate and takes a work qubit.
    if n <= FOURIER_BITS + 1:
        return qft.build(n, addend_bits)
    low = n - FOURIER_BITS
    top, to_fourier = range(low, n), transform(Register((FOURIER_BITS,)))
    circuit = Circuit(2 * n + 1)
    with cuccaro.ripple(circuit, n, low) as carry:
        place(circuit, to_fourier, top)
        controlled_shift(circuit, carry, top, 1)
        for bit in range(low, addend_bits):
            controlled_shift(circuit, n + bit, top, 1 << (bit - low))
        place(circuit, to_fourier.dagger(), top)
    return circuit


def two_qubit_gates(n: int) -> int:
    """The cost of `build(n, n)`."""
    return qft.two_qubit_gates(n) if n <= FOURIER_BITS + 1 else 10 * n - 18
