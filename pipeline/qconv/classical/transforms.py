"""Fourier transforms of a register's flat vectors, taken on each axis.

Each function also takes a stack of vectors, along leading axes.
"""

from collections.abc import Callable

import numpy as np

from qconv.classical.arrays import Vector
from qconv.classical.register import Register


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
