"""The data register: its qubits by axis, and the part of it that holds the output."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qconv.classical.arrays import Vector


@dataclass(frozen=True)
class Register:
    """An array on qubits, with axes in numpy's order: the last axis has the lowest qubits."""

    bits: tuple[int, ...]
    """How many qubits each axis has."""

    @property
    def n(self) -> int:
        return sum(self.bits)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(2**bits for bits in self.bits)

    @property
    def axes(self) -> tuple[range, ...]:
        """The qubits of each axis, least significant first."""
        starts = (sum(self.bits[axis + 1 :]) for axis in range(len(self.bits)))
        return tuple(range(s, s + bits) for s, bits in zip(starts, self.bits, strict=True))

    @property
    def reversed_qubits(self) -> list[int]:
        """The qubit that holds each bit of a flat frequency index, in the Fourier basis."""
        return [qubit for axis in reversed(self.axes) for qubit in reversed(axis)]

    def indices(self, shape: tuple[int, ...]) -> NDArray[np.intp]:
        """The flat index of each entry, row by row, of an array that starts at index 0."""
        return np.asarray(np.ravel_multi_index(tuple(np.indices(shape)), self.shape)).ravel()

    def holding(self, values: Vector) -> Vector:
        """`values` with zeros after them on each axis, as a flat vector of 2^n entries."""
        flat = np.zeros(2**self.n, dtype=np.complex128)
        flat[self.indices(values.shape)] = values.ravel()
        return flat


@dataclass(frozen=True)
class Answer:
    """What a run is scored against."""

    state: Vector
    """The exact output as a unit vector on the whole data register, zero outside `kept`."""
    kept: NDArray[np.intp]
    """The register's index of each output entry. A shot that lands elsewhere is rejected."""
