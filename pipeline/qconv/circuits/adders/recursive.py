"""The paper's Algorithm 2: each block shift is U J, with U expanded by its recursion."""

from collections.abc import Iterator

from pytket.circuit import Circuit

from qconv.circuits.macros import Flip, circuit_of, direct_increment, flip_cost


def macro_blocks(n: int, addend_bits: int) -> Iterator[Flip]:
    """The adder as X gates under many controls, which is how the paper counts it."""
    for bit in range(addend_bits):
        yield from direct_increment((n + bit,), range(bit, n))


def build(n: int, addend_bits: int) -> Circuit:
    """The adder. It takes one work qubit from n = 3 up."""
    return circuit_of(macro_blocks(n, addend_bits), 2 * n)


def two_qubit_gates(n: int) -> int:
    """The cost of `build(n, n)`, which grows as n^4."""
    return sum((n - r + 1) * (n - r + 2) // 2 * flip_cost(r) for r in range(1, n + 1))
