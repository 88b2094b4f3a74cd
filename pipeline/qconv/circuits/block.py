"""The block encoding: the one value that every encoding returns and every later step takes."""

from dataclasses import dataclass
from functools import cached_property

from pytket.circuit import Circuit

from qconv.circuits.gates import fourier_transform, place
from qconv.classical.arrays import Vector

Operand = Vector | Circuit | None
"""An input: 2^n numbers, a circuit that prepares it (qubit 0 least significant), or supplied."""


@dataclass(frozen=True)
class BlockEncoding:
    """A circuit that applies an operator over `alpha` to `data` when all `flags` read 0.

    Qubits are indices into the default register, least significant first: the data, the flags,
    then work qubits, which start and end in 0. The layers around `core` are kept apart from it
    so that they can be folded into a preparation, cancelled, or measured through.
    """

    core: Circuit
    n: int
    flag_count: int
    alpha: float
    fourier_input: bool = False
    """`fourier_transform` comes before `core`."""
    fourier_output: bool = False
    """Its inverse comes after `core`."""
    reverses_input: bool = False
    """J comes first."""
    kernel_supplied: bool = False
    """The flags start in the kernel's state, which the caller prepares."""

    @property
    def data(self) -> tuple[int, ...]:
        return tuple(range(self.n))

    @property
    def flags(self) -> tuple[int, ...]:
        return tuple(range(self.n, self.n + self.flag_count))

    @property
    def work(self) -> tuple[int, ...]:
        return tuple(range(self.n + self.flag_count, self.core.n_qubits))

    @cached_property
    def circuit(self) -> Circuit:
        """The whole block, in the computational basis."""
        circuit = Circuit(self.core.n_qubits)
        if self.reverses_input:
            for qubit in self.data:
                circuit.X(qubit)
        if self.fourier_input:
            place(circuit, fourier_transform(self.n), self.data)
        circuit.append(self.core)
        if self.fourier_output:
            place(circuit, fourier_transform(self.n).dagger(), self.data)
        return circuit
