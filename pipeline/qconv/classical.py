"""The problem and its ideal answer. Indices are little-endian and entry i weighs a shift by i."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qconv.errors import InputError

Vector = NDArray[np.complex128]
Matrix = NDArray[np.complex128]
Operator = Literal["convolution", "hermitian"]

ROUNDING = 1e-13
"""What is left of an exact zero after an FFT of unit vectors."""


def split_norm(values: ArrayLike) -> tuple[Vector, float]:
    """The unit vector and the 2-norm, without overflow or underflow in the squares."""
    vector = np.ascontiguousarray(values, dtype=np.complex128)
    parts = vector.view(np.float64)
    peak = float(np.abs(parts).max())
    if peak == 0:
        return vector, 0.0
    # Complex division takes a reciprocal first, which overflows on subnormal numbers.
    scaled = (parts / peak).view(np.complex128)
    length = float(np.linalg.norm(scaled))
    return scaled / length, peak * length


def padded(values: ArrayLike, n: int) -> Vector:
    """`values` followed by zeros, 2^n entries in all."""
    vector = np.asarray(values, dtype=np.complex128)
    return np.pad(vector, (0, 2**n - len(vector)))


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


def convolve(signal: Vector, kernel: Vector, operator: Operator = "convolution") -> Vector:
    """C(b)a, or H(b)a = C(b)Ja, by FFT."""
    return filtered(signal[::-1] if operator == "hermitian" else signal, spectrum(kernel))


def convolution_matrix(kernel: ArrayLike) -> Matrix:
    """The circulant C(b)."""
    weights = np.asarray(kernel, dtype=np.complex128)
    index = np.arange(len(weights))
    return weights[(index[:, None] - index) % len(weights)]


def hermitian_matrix(kernel: ArrayLike) -> Matrix:
    """H(b) = C(b)J, Hermitian when the kernel is real."""
    return convolution_matrix(kernel)[:, ::-1]


@dataclass(frozen=True)
class Window:
    """The shortest run `offset + stride * j`, modulo the period, that holds every nonzero."""

    offset: int
    stride: int
    taps: Vector


def window(vector: Vector, negligible: float = 0.0) -> Window:
    """Where a short or evenly spaced kernel lies, so that its cost follows its taps."""
    size = len(vector)
    support = np.flatnonzero(np.abs(vector) > negligible)
    gaps = np.diff(support, prepend=support[-1] - size)
    offset = int(support[np.argmax(gaps)])
    steps = (support - offset) % size
    stride = math.gcd(*steps.tolist()) or 1
    return Window(offset, stride, vector[(offset + np.arange(0, steps.max() + 1, stride)) % size])


@dataclass(frozen=True)
class Answer:
    """An output as a unit vector and its length in the user's units."""

    state: Vector
    norm: float

    @property
    def values(self) -> Vector:
        return self.state * self.norm


def answer(output: Vector, unit: float) -> Answer:
    """`output`, worked out from unit vectors, in the user's units: `unit` times as large."""
    state, length = split_norm(output)
    if length < ROUNDING:
        raise InputError(
            "the output is zero everywhere, because the kernel removes every frequency of the "
            "signal, so no shot could be accepted. Change the signal or the kernel",
            "kernel",
        )
    if not 1e-305 < length * unit < 1e305:
        raise InputError(
            "the output is outside the range of floating-point numbers (1e-305 to 1e305). "
            "Rescale the signal or the kernel",
            "signal",
        )
    return Answer(state, length * unit)


def ideal_convolution(signal: Vector, kernel: Vector, operator: Operator) -> Answer:
    """The answer that a convolution is scored against."""
    unit_signal, signal_norm = split_norm(signal)
    unit_kernel, kernel_norm = split_norm(kernel)
    return answer(convolve(unit_signal, unit_kernel, operator), signal_norm * kernel_norm)
