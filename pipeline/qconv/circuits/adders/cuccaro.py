"""Cuccaro's ripple-carry adder, with relative-phase Toffolis whose signs cancel on the way back."""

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


def build(n: int, addend_bits: int) -> Circuit:
    """The adder. From n = 3 up, one work qubit holds the first carry."""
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


def two_qubit_gates(n: int) -> int:
    """The cost of `build(n, n)`."""
    return {1: 1, 2: 7}.get(n, 10 * n - 12)
