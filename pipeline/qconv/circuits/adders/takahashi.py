"""Takahashi, Tani and Kunihiro's ripple-carry adder, which needs no work qubit."""

from pytket.circuit import Circuit

from qconv.circuits.gates import relative_toffoli


def build(n: int, addend_bits: int) -> Circuit:
    """The adder. The carries pass through the addend's qubits, which are then restored."""
    circuit = Circuit(2 * n)
    top = n - 1
    # Addend qubit j comes to hold its own bit XOR the carry into it. The top data bit takes the
    # last carry directly.
    holders = [*range(n, n + top), top]
    for bit in range(1, top):
        circuit.CX(n + bit, bit)
    for bit in reversed(range(1, top)):
        circuit.CX(holders[bit], holders[bit + 1])
    for bit in range(top - 1):
        relative_toffoli(circuit, bit, holders[bit], holders[bit + 1])
    if n > 1:
        circuit.CCX(top - 1, holders[top - 1], top)
    for bit in reversed(range(1, top)):
        circuit.CX(holders[bit], bit)
        relative_toffoli(circuit, bit - 1, holders[bit - 1], holders[bit])
    for bit in range(1, top - 1):
        circuit.CX(holders[bit], holders[bit + 1])
    for bit in range(n):
        circuit.CX(n + bit, bit)
    return circuit


def two_qubit_gates(n: int) -> int:
    """The cost of `build(n, n)`."""
    return {1: 1, 2: 7}.get(n, 11 * n - 16)
