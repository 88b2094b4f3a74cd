"""The problem and its ideal answer. Indices are little-endian and entry i weighs a shift by i."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qconv.errors import InputError
from qconv.limits import MAX_SCALE

Vector = NDArray[np.complex128]
Matrix = NDArray[np.complex128]
Operator = Literal["convolution", "hermitian"]
Route = Literal["hermitian", "direct", "dilation", "normal"]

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


def to_pairs(vector: Vector) -> list[tuple[float, float]]:
    return list(zip(vector.real.tolist(), vector.imag.tolist(), strict=True))


def from_pairs(pairs: ArrayLike) -> Vector:
    return np.ascontiguousarray(pairs, dtype=np.float64).view(np.complex128)[:, 0]


def noise_floor(state: Vector) -> float:
    """The distribution fidelity that uniform noise would score against the unit vector `state`."""
    return min(float(np.abs(state).sum() ** 2 / len(state)), 1.0)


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


def is_real(vector: Vector) -> bool:
    return bool(np.abs(vector.imag).max() <= ROUNDING * np.abs(vector).max())


@dataclass(frozen=True)
class Deconvolution:
    route: Route
    epsilon: float
    threshold: float | None
    """Frequencies weaker than this share of the strongest are dropped: the pseudoinverse."""


def invertible(kernel: Vector, threshold: float | None) -> NDArray[np.bool_]:
    """Which frequencies a deconvolution recovers, indexed as by `spectrum`."""
    strength = np.abs(spectrum(kernel))
    kept = np.asarray(strength > max(threshold or 0.0, 10 * ROUNDING) * strength.max())
    if threshold is None and not kept.all():
        dead = sorted(int(index) for index in -np.flatnonzero(~kept) % len(kernel))
        listed = ", ".join(map(str, dead[:12])) + (", ..." if len(dead) > 12 else "")
        raise InputError(
            f"the kernel is singular: it is zero at frequency {listed} of {len(kernel)} (as "
            "numpy.fft counts them). Set deconvolve.threshold, such as 0.01, for the pseudoinverse",
            "kernel",
        )
    return kept


@dataclass(frozen=True)
class Problem:
    """Unit vectors of 2^n entries, and their lengths in the user's units.

    A vector is None where it is supplied, or comes from a circuit too wide to simulate.
    """

    n: int
    signal: Vector | None
    kernel: Vector | None
    signal_norm: float = 1.0
    kernel_norm: float = 1.0
    operator: Operator = "convolution"
    deconvolution: Deconvolution | None = None

    @property
    def unit(self) -> float:
        """What 1 in the output of the unit vectors is in the user's units."""
        if self.deconvolution:
            return self.signal_norm / self.kernel_norm
        return self.signal_norm * self.kernel_norm

    @property
    def condition_number(self) -> float | None:
        if self.deconvolution is None or self.kernel is None:
            return None
        kept = np.abs(spectrum(self.kernel))[invertible(self.kernel, self.deconvolution.threshold)]
        return float(kept.max() / kept.min())

    def undone(self, signal: Vector, inverse_response: Vector) -> Vector:
        """C^-1 or H^-1 = J C^-1, given what C^-1 does to each frequency."""
        output = filtered(signal, inverse_response)
        return output[::-1] if self.operator == "hermitian" else output

    def ideal(self) -> Vector | None:
        """The right output for the unit vectors. It serves only to check and to score."""
        if self.signal is None or self.kernel is None:
            return None
        if self.deconvolution:
            kept = invertible(self.kernel, self.deconvolution.threshold)
            inverse = np.asarray(kept / np.where(kept, spectrum(self.kernel), 1), np.complex128)
            output = self.undone(self.signal, inverse)
        else:
            output = convolve(self.signal, self.kernel, self.operator)
        length = float(np.linalg.norm(output))
        if length < 10 * ROUNDING:
            raise InputError(
                "the output is zero everywhere, because the kernel removes every frequency of the "
                "signal, so no shot could be accepted. Change the signal or the kernel",
                "kernel",
            )
        check_scale(length * self.unit, "the output", "signal")
        return output


def check_scale(norm: float, what: str, key: str) -> None:
    if not 1 / MAX_SCALE < norm < MAX_SCALE:
        raise InputError(
            f"the length of {what} is outside {1 / MAX_SCALE:g} to {MAX_SCALE:g}, where "
            "floating-point numbers run out. Rescale the signal or the kernel",
            key,
        )
