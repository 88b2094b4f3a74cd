"""Adders that use the Fourier basis, where a shift is one phase on each qubit."""

from pytket.circuit import Circuit

from qconv.circuits.adders.carries import ripple
from qconv.circuits.fourier import controlled_shift, transform
from qconv.classical.register import Register

FOURIER_BITS = 3
"""The top bits that `hybrid` adds by phases. A fourth costs ten gates, as a rippled bit does."""


def qft_up_to_inverse_transform(n: int, addend_bits: int) -> Circuit:
    """Draper's adder, with its sum left in the Fourier basis."""
    circuit = Circuit(2 * n).add_circuit(transform(Register((n,))), range(n))
    for bit in range(addend_bits):
        controlled_shift(circuit, n + bit, range(n), 1 << bit)
    return circuit


def qft(n: int, addend_bits: int) -> Circuit:
    """Draper's adder: a Fourier transform, phases under each addend bit, and the transform back."""
    circuit = qft_up_to_inverse_transform(n, addend_bits)
    return circuit.add_circuit(transform(Register((n,))).dagger(), range(n))


def hybrid(n: int, addend_bits: int) -> Circuit:
    """Ripple carry on the low bits and phases on the top ones: 10n - 18 gates, one work qubit."""
    # At n = 4 rippling the one low bit saves no gate and takes a work qubit.
    if n <= FOURIER_BITS + 1:
        return qft(n, addend_bits)
    low = n - FOURIER_BITS
    top, to_fourier = range(low, n), transform(Register((FOURIER_BITS,)))
    circuit = Circuit(2 * n + 1)
    with ripple(circuit, n, low) as carry:
        circuit.add_circuit(to_fourier, top)
        controlled_shift(circuit, carry, top, 1)
        for bit in range(low, addend_bits):
            controlled_shift(circuit, n + bit, top, 1 << (bit - low))
        circuit.add_circuit(to_fourier.dagger(), top)
    return circuit
