"""The interface through which encodings turn numbers into gates, without knowing the device."""

import itertools
from typing import Protocol

import numpy as np
from pytket.circuit import CircBox, Circuit, DiagonalBox, StatePreparationBox

from qconv.circuits import fourier
from qconv.circuits.block import Operand
from qconv.circuits.row_block import RowBlock
from qconv.classical.arrays import ROUNDING, Matrix, Vector, bits_for, split_norm
from qconv.classical.register import Register, reverse_bits, spectrum


class Synthesiser(Protocol):
    """Turns a state, a filter or some rows of a matrix into gates.

    Every method is exact, global phase included, with qubit 0 least significant.
    """

    def state(self, amplitudes: Vector) -> Circuit:
        """A circuit that takes 0 to the unit vector `amplitudes`."""

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        """A circuit that scales basis state t by `response[t] / alpha`, and that alpha.

        Its last qubit is the flag.
        """

    def rows(self, block: RowBlock) -> tuple[Circuit, Matrix]:
        """A circuit with these rows, and the whole matrix that it applies when its flag reads 0."""


class BoxSynthesiser:
    """A synthesiser that emits pytket's boxes, for pytket to decompose."""

    def state(self, amplitudes: Vector) -> Circuit:
        n = bits_for(len(amplitudes))
        return Circuit(n).add_gate(StatePreparationBox(amplitudes), list(reversed(range(n))))

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        n = bits_for(len(response))
        alpha = float(np.abs(response).max())
        # Each value is the mean of two phases, one for each value of the flag.
        spread = np.arccos(np.minimum(np.abs(response) / alpha, 1))
        phases = np.angle(response) + np.stack([spread, -spread])
        circuit = Circuit(n + 1).H(n)
        circuit.add_gate(DiagonalBox(np.exp(1j * phases).ravel()), list(reversed(range(n + 1))))
        return circuit.H(n), alpha

    def rows(self, block: RowBlock) -> tuple[Circuit, Matrix]:
        # One Householder reflection for each row builds the inverse, column by column.
        width, size = block.width, 2**block.n
        undoing, unitary = Circuit(width), np.eye(2**width, dtype=np.complex128)
        for index, row in zip(block.kept, block.dilated(), strict=True):
            axis, length = split_norm(unitary[:, index] - row.conj())
            if length > 10 * ROUNDING:
                phases = np.ones(2**width, np.complex128)
                phases[0] = -np.exp(-2j * np.angle(np.vdot(axis, unitary[:, index])))
                undoing.append((turn := self.state(axis)).dagger())
                undoing.add_gate(DiagonalBox(phases), list(reversed(range(width)))).append(turn)
                unitary += (phases[0] - 1) * np.outer(axis, axis.conj() @ unitary)
        return undoing.dagger(), block.within(unitary[:size, :size].conj().T)


class FixedSynthesiser:
    """A synthesiser that returns the given circuits in turn, whatever it is asked for.

    Given none, it returns empty circuits, so that only the gates around them are built.
    """

    def __init__(self, *circuits: Circuit):
        self._circuits = itertools.cycle(circuits)

    def state(self, amplitudes: Vector) -> Circuit:
        return next(self._circuits, Circuit(bits_for(len(amplitudes)))).copy()

    def filter(self, response: Vector) -> tuple[Circuit, float]:
        empty = Circuit(bits_for(len(response)) + 1)
        return next(self._circuits, empty), float(np.abs(response).max())

    def rows(self, block: RowBlock) -> tuple[Circuit, Matrix]:
        return Circuit(block.width), block.within()


def preparation(state: Operand, n: int, synthesiser: Synthesiser) -> Circuit:
    """A circuit that prepares `state` at unit length: empty when it is supplied."""
    if state is None:
        return Circuit(n)
    body = state.copy() if isinstance(state, Circuit) else synthesiser.state(split_norm(state)[0])
    body.name = "prepare"
    return Circuit(n).add_gate(CircBox(body), list(range(body.n_qubits)))


def fourier_preparation(
    state: Operand, register: Register, synthesiser: Synthesiser, dropped_angles: int = 0
) -> Circuit:
    """`preparation`, then the Fourier transform, which costs no gate when the state is numbers."""
    if isinstance(state, np.ndarray):
        transformed = reverse_bits(spectrum(split_norm(state)[0], register), register)
        return preparation(transformed, register.n, synthesiser)
    circuit = preparation(state, register.n, synthesiser)
    circuit.append(fourier.transform(register, dropped_angles))
    return circuit
