"""The paper's recursions as lists of macro blocks: X gates under any number of controls."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from pytket.circuit import Circuit

from qconv.circuits.gates import conjunction, flip_if


class Flip(NamedTuple):
    """An X on `target` that acts when all the `controls` are 1."""

    controls: tuple[int, ...]
    target: int

    @property
    def two_qubit_gates(self) -> int:
        """Its cost, with a Toffoli as five gates."""
        return len(self.controls) if len(self.controls) < 2 else 6 * len(self.controls) - 7


Increment = Callable[[tuple[int, ...], Sequence[int]], Iterator[Flip]]
"""Adds one to some qubits when the controls are all 1."""


def synthesize_u(controls: tuple[int, ...], qubits: Sequence[int]) -> Iterator[Flip]:
    """The reflected generator U on `qubits`, by the recursion of Algorithm 2."""
    if len(qubits) == 1:
        return
    lowest, rest = qubits[0], qubits[1:]
    yield Flip((), lowest)
    yield from synthesize_u((*controls, lowest), rest)
    yield Flip((), lowest)
    for qubit in rest:
        yield Flip((*controls, lowest), qubit)


def direct_increment(controls: tuple[int, ...], qubits: Sequence[int]) -> Iterator[Flip]:
    """Add one as U J (Algorithm 2)."""
    for qubit in qubits:
        yield Flip(controls, qubit)
    yield from synthesize_u(controls, qubits)


def compiled_increment(controls: tuple[int, ...], qubits: Sequence[int]) -> Iterator[Flip]:
    """Add one by carry propagation, from the top bit down (Algorithm 3)."""
    for bit in reversed(range(len(qubits))):
        yield Flip((*controls, *qubits[:bit]), qubits[bit])


def circuit_of(flips: Iterable[Flip], width: int) -> Circuit:
    """The flips as gates on `width` qubits, and one work qubit if any has three controls."""
    blocks = list(flips)
    needs_work = any(len(flip.controls) > 2 for flip in blocks)
    circuit = Circuit(width + needs_work)
    for controls, target in blocks:
        with conjunction(circuit, controls, width if needs_work else None) as held:
            flip_if(circuit, held, target)
    return circuit


def addition(increment: Increment, n: int, addend_bits: int) -> Iterator[Flip]:
    """An adder in which each addend bit controls an increment of the data bits from its own up."""
    for bit in range(addend_bits):
        yield from increment((n + bit,), range(bit, n))


def addition_circuit(increment: Increment, n: int, addend_bits: int) -> Circuit:
    """`addition` as gates. It takes one work qubit from n = 3 up."""
    return circuit_of(addition(increment, n, addend_bits), 2 * n)
