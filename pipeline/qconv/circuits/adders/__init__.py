"""Modular adders: |k>|i> to |k + i mod 2^n>|i>, the paper's SELECT_L.

Qubits 0..n-1 hold k, the next n hold i, and any further ones are work qubits that start and
end in 0. Every adder is exact, phases included.
"""

from importlib import import_module
from typing import Protocol, cast

from pytket.circuit import Circuit

from qconv.catalog import ADDERS
from qconv.errors import InputError


class Adder(Protocol):
    """What each module named in `catalog.ADDERS` defines."""

    def build(self, n: int, addend_bits: int) -> Circuit:
        """The adder. Addend qubits from `addend_bits` up are 0, which it may exploit."""

    def two_qubit_gates(self, n: int) -> int:
        """The cost of `build(n, n)`, with a controlled phase as one gate and a Toffoli as five."""


def get_adder(name: str) -> Adder:
    if name not in ADDERS:
        raise InputError(f"unknown adder {name!r}. Choose from {', '.join(ADDERS)}", "adder")
    return cast(Adder, import_module(f"{__name__}.{name}"))


def adder(name: str, n: int) -> Circuit:
    """The named adder on two registers of n qubits."""
    if n < 1:
        raise InputError(f"must be at least 1, not {n}", "n")
    return get_adder(name).build(n, n)
