"""Adders that work out each carry, by relative-phase Toffolis whose signs cancel when undone."""

from collections.abc import Iterator
from contextlib import contextmanager

from pytket.circuit import Circuit

from qconv.circuits.gates import relative_toffoli


@contextmanager
def ripple(circuit: Circuit, n: int, bits: int) -> Iterator[int]:
    """Add the lowest `bits` bits, and yield the qubit that holds their carry meanwhile."""
    work = 2 * n
    carries = [work, *range(n + 1, n + bits)]
    relative_toffoli(circuit, 0, n, work)
    for bit in range(1, bits):
        circuit.CX(n + bit, bit).CX(n + bit, carries[bit - 1])
        relative_toffoli(circuit, bit, carries[bit - 1], n + bit)
    yield carries[-1]
    for bit in reversed(range(1, bits)):
        relative_toffoli(circuit, bit, carries[bit - 1], n + bit)
        circuit.CX(n + bit, carries[bit - 1]).CX(carries[bit - 1], bit)
    relative_toffoli(circuit, 0, n, work)
    circuit.CX(n, 0)


def cuccaro(n: int, addend_bits: int) -> Circuit:
    """Cuccaro's ripple-carry adder. From n = 3 up, one work qubit holds the first carry."""
    if n == 1:
        return Circuit(2).CX(1, 0)
    if n == 2:
        return Circuit(4).CCX(0, 2, 1).CX(2, 0).CX(3, 1)
    circuit = Circuit(2 * n + 1)
    top, below = n - 1, n - 2
    with ripple(circuit, n, below) as carry:
        # The last carry goes straight into the top bit, so it is never uncomputed.
        circuit.CX(n + below, below).CX(n + below, carry).CCX(below, carry, top)
        circuit.CX(n + below, top).CX(n + below, carry).CX(carry, below).CX(n + top, top)
    return circuit


def takahashi(n: int, addend_bits: int) -> Circuit:
    """Takahashi, Tani and Kunihiro's adder, whose carries ripple through the addend's qubits."""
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


def vbe(n: int, addend_bits: int) -> Circuit:
    """Vedral, Barenco and Ekert's adder: each carry is computed into a work qubit of its own."""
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


def _tree(bits: int) -> list[tuple[int, int, int]]:
    """A Brent-Kung prefix tree: each (low, middle, high) joins two neighbouring spans of bits."""
    sizes = [1 << level for level in range(bits.bit_length())]
    up = [(j - 2 * s, j - s, j) for s in sizes for j in range(2 * s, bits + 1, 2 * s)]
    down = [(0, j - s, j) for s in reversed(sizes) for j in range(3 * s, bits + 1, 2 * s)]
    return up + down


def _carries(n: int, width: int) -> Circuit:
    """Turn each bit's generate signal into the carry out of it, given the propagate signals."""
    joins = _tree(n - 1)
    propagates = {(bit, bit + 1): bit for bit in range(n)}
    spans = Circuit(width)
    for index, (low, middle, high) in enumerate(join for join in joins if join[0]):
        propagates[low, high] = 3 * n - 1 + index
        relative_toffoli(
            spans, propagates[low, middle], propagates[middle, high], propagates[low, high]
        )
    circuit = spans.copy()
    for _, middle, high in joins:
        # The one wrong sign needs a span that both propagates and generates, which none does.
        relative_toffoli(circuit, 2 * n + middle - 1, propagates[middle, high], 2 * n + high - 1)
    circuit.append(spans.dagger())
    return circuit


def lookahead(n: int, addend_bits: int) -> Circuit:
    """Draper, Kutin, Rains and Svore's in-place carry-lookahead adder, of logarithmic depth.

    It has a work qubit for each carry and for each span of the tree.
    """
    width = 3 * n - 1 + sum(1 for join in _tree(n - 1) if join[0])
    low_bits = range(n - 1)
    carries = Circuit(width)
    for bit in low_bits:
        relative_toffoli(carries, n + bit, bit, 2 * n + bit)
        carries.CX(n + bit, bit)
    carries.append(_carries(n, width))

    circuit = carries.copy()
    for bit in range(1, n):
        circuit.CX(2 * n + bit - 1, bit)
    circuit.CX(2 * n - 1, n - 1)
    # The addend plus the complement of the sum has the same carries, so undoing that clears them.
    for bit in low_bits:
        circuit.X(bit).CX(n + bit, bit)
    circuit.append(carries.dagger())
    for bit in low_bits:
        circuit.X(bit)
    return circuit
