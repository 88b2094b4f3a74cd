"""Modular adders: |k>|i> to |k + i mod 2^n>|i>, the paper's SELECT_L.

Qubits 0..n-1 hold k, the next n hold i, and any further ones are work qubits that start and
end in 0. Every adder is exact, phases included.
"""

from importlib import import_module
from typing import Protocol, cast

from pytket.circuit import Circuit

from qconv.catalog import ADDERS
from qconv.errors import InputError, check_type, whole_number
from qconv.spelling import suggestion


class Adder(Protocol):
    """A modular adder: a module named in `catalog.ADDERS`, or a checked circuit of the user's.

    One that adds by phases in the Fourier basis says so by having `up_to_inverse_transform` too.
    """

    def build(self, n: int, addend_bits: int) -> Circuit:
        """The adder. Addend qubits from `addend_bits` up are 0, which it may exploit."""

    def two_qubit_gates(self, n: int) -> int:
        """The cost of `build(n, n)`, with a controlled phase as one gate and a Toffoli as five."""


def get_adder(name: str) -> Adder:
    """The module of the adder with this name. Raises InputError if there is none."""
    check_type(name, str, "adder", "an adder's name, such as 'qft'")
    if name not in ADDERS:
        raise InputError(f"unknown adder {name!r}. {suggestion(name, ADDERS)}", "adder")
    return cast(Adder, import_module(f"{__name__}.{name}"))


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
