"""Vedral, Barenco and Ekert's adder: each carry is computed into a work qubit of its own."""

from pytket.circuit import Circuit

from qconv.circuits.gates import relative_toffoli


def build(n: int, addend_bits: int) -> Circuit:
    """The adder: compute every carry, then add and clear them from the top bit down."""
    circuit = Circuit(3 * n - 1)

    def carry_into(bit: int) -> int:
        return 2 * n + bit - 1

    def carry(bit: int) -> Circuit:
        step = Circuit(circuit.n_qubits)
        relative_toffoli(step, n + bit, bit, carry_into(bit + 1))
        if bit:
            step.CX(n + bit, bit)
            relative_toffoli(step, carry_into(bit), bit, carry_into(bit + 1))
        return step

    for bit in range(n - 1):
        circuit.append(carry(bit))
    for bit in reversed(range(n)):
        if bit < n - 1:
            circuit.append(carry(bit).dagger())
        circuit.CX(n + bit, bit)
        if bit:
            circuit.CX(carry_into(bit), bit)
    return circuit


def two_qubit_gates(n: int) -> int:
    """The cost of `build(n, n)`."""
    return 16 * n - 23 if n > 1 else 1
