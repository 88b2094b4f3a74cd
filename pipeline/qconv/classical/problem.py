"""The problem and its ideal answer. Kernel entry i weighs a shift by i."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qconv.classical.arrays import ROUNDING, Vector, check_scale
from qconv.classical.transforms import filtered, spectrum
from qconv.errors import InputError

Operator = Literal["convolution", "hermitian"]
Boundary = Literal["circular", "linear", "same", "valid"]
Route = Literal["hermitian", "direct", "dilation", "normal"]


def convolve(signal: Vector, kernel: Vector, operator: Operator = "convolution") -> Vector:
    """C(b)a, or H(b)a = C(b)Ja, by FFT."""
    return filtered(signal[::-1] if operator == "hermitian" else signal, spectrum(kernel))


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
