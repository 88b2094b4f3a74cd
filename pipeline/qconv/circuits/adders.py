"""Modular adders: |k>|i> to |k + i mod 2^n>|i>, the paper's SELECT_L.

Qubits 0..n-1 hold k, the next n hold i, and any further ones are work qubits that start and
end in 0. Every adder is exact, phases included. Carries are worked out by relative-phase
Toffolis, whose signs cancel when they are undone. In the Fourier basis a shift is one phase on each
qubit.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from pytket.circuit import Circuit, OpType

from qconv.circuits import macros
from qconv.circuits.fourier import controlled_shift, transform
from qconv.circuits.gates import relative_toffoli
from qconv.classical.register import Register
from qconv.errors import InputError, check_type, whole_number
from qconv.spelling import suggestion

FOURIER_BITS = 3
"""The number of top bits that `hybrid` adds in the Fourier basis. A fourth would cost ten gates, as
a ripple-carry bit does."""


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


@dataclass(frozen=True, eq=False)
class Adder:
    """A modular adder and its traits: one of qconv's, or a checked circuit of the user's.

    Each function takes n and the bits of the addend. Higher bits are 0, which it may exploit.
    """

    name: str
    build: Callable[[int, int], Circuit]
    up_to_inverse_transform: Callable[[int, int], Circuit] | None = None
    """For an adder that works wholly by phases: its gates, leaving the sum in the Fourier basis."""
    macro_blocks: Callable[[int, int], Iterable[macros.Flip]] | None = None
    """For one of the paper's recursions: its multi-controlled X gates, which the paper counts."""

    @property
    def by_phases(self) -> bool:
        """Whether the adder works in the Fourier basis, where every shift costs the same."""
        return self.up_to_inverse_transform is not None

    def two_qubit_gates(self, widths: Iterable[int]) -> int:
        """Count the gates of one adder for each width. A controlled phase is 1, and a Toffoli 5."""
        if blocks := self.macro_blocks:
            # Building the paper's recursions would take seconds.
            return sum(flip.two_qubit_gates for n in widths for flip in blocks(n, n))
        circuits = [self.build(n, n) for n in widths if n]
        return sum(c.n_2qb_gates() + 5 * c.n_gates_of_type(OpType.CCX) for c in circuits)


def _of_increments(name: str, increment: macros.Increment) -> Adder:
    blocks = partial(macros.addition, increment)
    return Adder(name, partial(macros.addition_circuit, increment), macro_blocks=blocks)


_OWN = (
    _of_increments("recursive", macros.direct_increment),
    _of_increments("bitwise", macros.compiled_increment),
    Adder("qft", qft, qft_up_to_inverse_transform),
    Adder("cuccaro", cuccaro),
    Adder("takahashi", takahashi),
    Adder("vbe", vbe),
    Adder("hybrid", hybrid),
    Adder("lookahead", lookahead),
)


def get_adder(name: str) -> Adder:
    """The adder that `catalog.ADDERS` lists under this name. Raises InputError if there is none."""
    check_type(name, str, "adder", "an adder's name, such as 'qft'")
    if name not in (known := {own.name: own for own in _OWN}):
        raise InputError(f"unknown adder {name!r}. {suggestion(name, known)}", "adder")
    return known[name]


def adder(name: str, n: int) -> Circuit:
    """A circuit that adds one register of n qubits to another, modulo 2^n.

    Args:
        name: recursive, bitwise, qft, cuccaro, takahashi, vbe, hybrid or lookahead.
        n: The qubits in each register, 1 or more.

    Returns:
        A circuit on the n data qubits, which take the sum, then the n addend qubits, which keep
        their value, and then any work qubits, which start and end in 0. Each register has its
        least significant qubit first. `adder: {circuit: FILE}` takes the same layout.

    Raises:
        InputError: The name is unknown, or n is not a whole number in range.

    Examples:
        >>> qconv.adder("qft", 3).n_qubits, qconv.adder("cuccaro", 3).n_qubits
        (6, 7)
    """
    n = whole_number(n, "n", 1)
    return get_adder(name).build(n, n)
