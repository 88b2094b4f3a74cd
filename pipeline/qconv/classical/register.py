"""The data register: its qubits on each axis, and Fourier transforms over those axes.

Each transform also takes a stack of vectors, along leading axes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qconv.classical.arrays import Indices, Vector


@dataclass(frozen=True)
class Register:
    """The qubits that hold an array, in numpy's order: the last axis has the lowest qubits."""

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

    def indices(self, shape: tuple[int, ...]) -> Indices:
        """The flat index of each entry, row by row, of an array that starts at index 0."""
        return np.asarray(np.ravel_multi_index(tuple(np.indices(shape)), self.shape)).ravel()

    def holding(self, values: Vector) -> Vector:
        """Zero-pad `values` to the register's shape, and return them as a flat vector."""
        flat = np.zeros(2**self.n, dtype=np.complex128)
        flat[self.indices(values.shape)] = values.ravel()
        return flat


@dataclass(frozen=True)
class Answer:
    """The exact output state, against which a run is scored."""

    state: Vector
    """The exact output as a unit vector on the whole data register, zero outside `kept`."""
    kept: Indices
    """The register's index of each output entry. A shot that lands elsewhere is rejected."""


def _by_axis(
    transform: Callable[..., Vector], vectors: Vector, register: Register | None
) -> Vector:
    shape = register.shape if register else vectors.shape[-1:]
    arrays = vectors.reshape(*vectors.shape[:-1], *shape)
    return transform(arrays, axes=range(-len(shape), 0), norm="forward").reshape(vectors.shape)


def spectrum(vectors: Vector, register: Register | None = None) -> Vector:
    """The eigenvalues of C(b) in the paper's convention: entry t is the sum of b_i w^(it)."""
    return _by_axis(np.fft.ifftn, vectors, register)


def from_spectrum(spectra: Vector, register: Register | None = None) -> Vector:
    """The inverse of `spectrum`."""
    return _by_axis(np.fft.fftn, spectra, register)


def filtered(signal: Vector, response: Vector, register: Register) -> Vector:
    """`signal` with each frequency multiplied by `response`, indexed as by `spectrum`."""
    return from_spectrum(response * spectrum(signal, register), register)


def reverse_bits(vectors: Vector, register: Register) -> Vector:
    """Reverse the bits of the index on each axis, as the Fourier circuit leaves them."""
    order = [-1 - qubit for axis in register.axes for qubit in axis]
    tensors = vectors.reshape(-1, *(2,) * register.n)
    return tensors.transpose(0, *order).reshape(vectors.shape)


def rolled(vector: Vector, shift: tuple[int, ...], register: Register) -> Vector:
    """`vector` moved to higher indices by `shift` on each axis, wrapping around."""
    return np.roll(vector.reshape(register.shape), shift, range(len(shift))).ravel()
