"""Ripple carry on the low bits and the Fourier basis on the top three: 10n - 18 gates.

A Fourier bit costs three more gates than the one above it and a ripple bit costs ten, so the
Fourier basis wins on the top three.
"""

from pytket.circuit import Circuit

from qconv.circuits.adders import cuccaro, qft

FOURIER_BITS = 3


def build(n: int, addend_bits: int) -> Circuit:
    # At n = 4 rippling the one low bit saves no gate and takes a work qubit.
    if n <= FOURIER_BITS + 1:
        return qft.build(n, addend_bits)
    low = n - FOURIER_BITS
    circuit = Circuit(2 * n + 1)
    with cuccaro.ripple(circuit, n, low) as carry:
        addend = [(n + bit, 1 << (bit - low)) for bit in range(low, addend_bits)]
        qft.add(circuit, range(low, n), [(carry, 1), *addend])
    return circuit


def two_qubit_gates(n: int) -> int:
    return qft.two_qubit_gates(n) if n <= FOURIER_BITS + 1 else 10 * n - 18
