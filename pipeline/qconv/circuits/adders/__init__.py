"""Modular adders: |k>|i> to |k + i mod 2^n>|i>, the paper's SELECT_L.

Qubits 0..n-1 hold k, the next n hold i, and any further ones are work qubits that start and
end in 0. Every adder is exact, phases included.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from pytket.circuit import Circuit, OpType

from qconv.circuits import macros
from qconv.circuits.adders import carries, phases
from qconv.errors import InputError, check_type, whole_number
from qconv.spelling import suggestion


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
        """Whether it adds in the Fourier basis, where any shift costs the same."""
        return self.up_to_inverse_transform is not None

    def two_qubit_gates(self, widths: Iterable[int]) -> int:
        """Of one whole adder for each width: a controlled phase is one gate, and a Toffoli five."""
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
    Adder("qft", phases.qft, phases.qft_up_to_inverse_transform),
    Adder("cuccaro", carries.cuccaro),
    Adder("takahashi", carries.takahashi),
    Adder("vbe", carries.vbe),
    Adder("hybrid", phases.hybrid),
    Adder("lookahead", carries.lookahead),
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
