"""The block encoding, which every encoding returns and every later step takes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from pytket.circuit import Circuit

from qconv.circuits import fourier
from qconv.circuits.gates import flipped
from qconv.classical.arrays import Matrix, Vector
from qconv.classical.register import Register

Operand = Vector | Circuit | None
"""An input: 2^n numbers, a circuit that prepares it (qubit 0 least significant), or supplied."""


@dataclass(frozen=True)
class BlockEncoding:
    """A circuit that applies an operator over `alpha` to `data` when all `flags` read 0.

    Qubits are indices into the default register, least significant first: the data, the flags,
    then work qubits, which start and end in 0. The layers around `core` are kept apart from it
    so that they can be folded into a preparation, cancelled, or measured through. Get one from
    `qconv.block_encoding`.

    Example:
        >>> import qconv
        >>> block = qconv.block_encoding(2, [1, 1], encoding="weighted", adder="qft")
        >>> block.data, block.flags, round(block.alpha, 9), block.circuit.n_qubits
        ((0, 1), (2,), 2.0, 3)
    """

    core: Circuit
    """The gates between the reversal and Fourier layers, which the fields below describe."""
    n: int
    """The number of data qubits."""
    flag_count: int
    """The number of flag qubits."""
    alpha: float
    """The factor by which the operator is shrunk, in the kernel's units."""
    fourier_input: bool = False
    """Whether a quantum Fourier transform (QFT) comes before `core`."""
    fourier_output: bool = False
    """Whether an inverse QFT comes after `core`."""
    reverses_input: bool = False
    """Whether the block begins with the reversal J, an X on each data qubit."""
    kernel_supplied: bool = False
    """The flags start in the kernel's state, which the caller prepares."""
    axis_bits: tuple[int, ...] = ()
    """The data qubits of each axis, rows first. Empty for one axis."""
    response: Vector | None = field(default=None, compare=False, repr=False)
    """For an approximated kernel, the accepted amplitude that the block gives each frequency."""
    dropped_angles: int = 0
    """The number of smallest controlled phases that each QFT leaves out."""
    matrices: tuple[Matrix, ...] = field(default=(), compare=False, repr=False)
    """For a block that is not circulant, what it applies when the flags read 0: one matrix, or one
    for each axis."""

    @property
    def register(self) -> Register:
        """The data qubits, by axis."""
        return Register(self.axis_bits or (self.n,))

    @property
    def transform(self) -> Circuit:
        """The QFT on the data qubits, without its final swaps."""
        return fourier.transform(self.register, self.dropped_angles)

    def through_matrices(self, signal: Vector) -> Vector:
        """The product of `matrices` with a signal of the register."""
        first, *others = self.matrices
        output = first @ signal.reshape(len(first), -1)
        return (output @ others[0].T if others else output).ravel()

    def shifted(self, shift: tuple[int, ...]) -> "BlockEncoding":
        """Return this block followed by a circular shift, which is free in the Fourier basis."""
        if not any(shift):
            return self
        core = self.core.copy()
        if not self.fourier_output:
            core.append(self.transform)
        core.append(fourier.shift_circuit(self.register, shift))
        return replace(self, core=core, fourier_output=True)

    @property
    def data(self) -> tuple[int, ...]:
        """The qubits that hold the signal, and then the output."""
        return tuple(range(self.n))

    @property
    def flags(self) -> tuple[int, ...]:
        """The qubits that must all read 0."""
        return tuple(range(self.n, self.n + self.flag_count))

    @property
    def work(self) -> tuple[int, ...]:
        """The qubits that start and end in 0, and are not measured."""
        return tuple(range(self.n + self.flag_count, self.core.n_qubits))

    @cached_property
    def circuit(self) -> Circuit:
        """The whole block, in the computational basis."""
        circuit = flipped(Circuit(self.core.n_qubits), self.data if self.reverses_input else ())
        if self.fourier_input:
            circuit.add_circuit(self.transform, self.data)
        circuit.append(self.core)
        if self.fourier_output:
            circuit.add_circuit(self.transform.dagger(), self.data)
        return circuit
