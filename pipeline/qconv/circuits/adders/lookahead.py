"""Draper, Kutin, Rains and Svore's in-place carry-lookahead adder, of logarithmic depth."""

from pytket.circuit import Circuit

from qconv.circuits.gates import relative_toffoli

Span = tuple[int, int]


def _tree(bits: int) -> list[tuple[int, int, int]]:
    """A Brent-Kung prefix tree: each (low, middle, high) joins two neighbouring spans of bits."""
    sizes = [1 << level for level in range(bits.bit_length())]
    up = [(j - 2 * s, j - s, j) for s in sizes for j in range(2 * s, bits + 1, 2 * s)]
    down = [(0, j - s, j) for s in reversed(sizes) for j in range(3 * s, bits + 1, 2 * s)]
    return up + down


def _carries(n: int, width: int) -> Circuit:
    """Turn each bit's generate signal into the carry out of it, given the propagate signals."""
    joins = _tree(n - 1)
    propagates: dict[Span, int] = {(bit, bit + 1): bit for bit in range(n)}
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


def build(n: int, addend_bits: int) -> Circuit:
    """The adder, with a work qubit for each carry and for each span of the tree."""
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


def two_qubit_gates(n: int) -> int:
    """The cost of `build(n, n)`."""
    joins = _tree(n - 1)
    return 10 * (n - 1) + 1 + sum(18 if low else 6 for low, _, _ in joins)
