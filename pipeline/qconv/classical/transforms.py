"""Fourier transforms, and convolution by them."""

import numpy as np

from qconv.classical.arrays import Vector


def reverse_bits(vector: Vector) -> Vector:
    """Reorder amplitudes between little-endian and big-endian indices."""
    n = len(vector).bit_length() - 1
    return vector.reshape((2,) * n).transpose().reshape(-1)


def spectrum(kernel: Vector) -> Vector:
    """The eigenvalues of C(b) in the paper's convention: entry t is the sum of b_i w^(it)."""
    return np.fft.ifft(kernel, norm="forward")


def filtered(signal: Vector, response: Vector) -> Vector:
    """`signal` with each frequency multiplied by `response`, indexed as by `spectrum`."""
    return np.fft.fft(response * np.fft.ifft(signal))
