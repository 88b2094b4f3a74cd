"""The paper's Algorithm 3: each addend bit controls an incrementer on the bits from its own up."""

from collections.abc import Iterator

from pytket.circuit import Circuit

from qconv.circuits.macros import Flip, circuit_of, compiled_increment, flip_cost


def macro_blocks(n: int, addend_bits: int) -> Iterator[Flip]:
    """The adder as X gates under many controls, which is how the paper counts it."""
    for bit in range(addend_bits):
        yield from compiled_increment((n + bit,), range(bit, n))


def build(n: int, addend_bits: int) -> Circuit:
    """The adder. It takes one work qubit from n = 3 up."""
    return circuit_of(macro_blocks(n, addend_bits), 2 * n)


def two_qubit_gates(n: int) -> int:
    """The cost of `build(n, n)`, which grows as n^3."""
    return sum((n - r + 1) * flip_cost(r) for r in range(1, n + 1))
