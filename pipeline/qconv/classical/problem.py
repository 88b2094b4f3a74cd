"""A job's mathematical problem, as a circular convolution on a register, and its exact answer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from qconv.classical.arrays import ROUNDING, Indices, Mask, Vector, check_scale, split_norm
from qconv.classical.register import Answer, Register, filtered, rolled, spectrum
from qconv.errors import InputError

Operator = Literal["convolution", "hermitian"]
Boundary = Literal[
    "circular", "linear", "same", "valid", "reflect", "nearest", "mirror", "constant"
]
Route = Literal["hermitian", "direct", "dilation", "normal", "filter"]


@dataclass(frozen=True)
class Deconvolution:
    """The settings of a deconvolution."""

    route: Route
    epsilon: float
    """The relative error that the inversion polynomial may have."""
    threshold: float | None
    """Frequencies weaker than this share of the strongest are dropped: the pseudoinverse."""
    regularization: float = 0.0
    """Tikhonov's term, as a share of the kernel's largest squared gain."""

    def is_singular(self, eigenvalues: Vector) -> bool:
        """Whether the kernel is zero at some frequency, and no setting says what to do there."""
        is_handled = self.threshold is not None or self.regularization > 0
        return not (is_handled or invertible(eigenvalues, None).all())

    def recovered(self, eigenvalues: Vector) -> Mask:
        """Which frequencies are recovered, of a spectrum with one array axis for each data axis.

        Raises InputError if the kernel is singular.
        """
        kept, shape = invertible(eigenvalues, self.threshold), eigenvalues.shape
        if self.is_singular(eigenvalues):
            zeros = sorted((-np.argwhere(~kept) % shape).tolist())
            names = [str(tuple(index) if len(shape) > 1 else index[0]) for index in zeros[:12]]
            raise InputError(
                f"the kernel is singular: it is zero at frequency {', '.join(names)}"
                f"{', ...' if len(zeros) > 12 else ''} of {' x '.join(map(str, shape))} (as "
                "numpy.fft counts them). Set deconvolve.regularization, such as 0.01, or "
                "deconvolve.threshold for the pseudoinverse",
                "kernel",
            )
        return kept

    def inverted(self, eigenvalues: Vector) -> Vector:
        """The inverse's spectrum, conj(H) / (|H|^2 + r max|H|^2), and 0 where not recovered."""
        kept, power = self.recovered(eigenvalues), np.abs(eigenvalues) ** 2
        divisor = np.where(kept, power + self.regularization * power.max(), 1)
        return np.asarray(kept * eigenvalues.conj() / divisor, np.complex128)


def invertible(eigenvalues: Vector, threshold: float | None) -> Mask:
    """Return a mask of the entries of a kernel's spectrum that are large enough to invert."""
    strength = np.abs(eigenvalues)
    return np.asarray(strength > max(threshold or 0.0, 10 * ROUNDING) * strength.max())


@dataclass(frozen=True)
class Problem:
    """A circular convolution of two unit vectors on a register, or its inverse.

    Every boundary, origin and operator of a config comes down to this. A vector is None where it
    is supplied, or comes from a circuit too wide to simulate.
    """

    register: Register
    signal: Vector | None
    kernel: Vector | None
    signal_norm: float = 1.0
    """The signal's 2-norm in the user's units. `kernel_norm` is the kernel's."""
    kernel_norm: float = 1.0
    operator: Operator = "convolution"
    deconvolution: Deconvolution | None = None
    shift: tuple[int, ...] = ()
    """The circular shift, on each axis, that is applied after the convolution."""
    crop: tuple[int, ...] | None = None
    """The output's shape before striding, where it is not the whole register."""
    stride: tuple[int, ...] = ()
    """On each axis the step between the kept entries of the cropped output, from the first."""

    @property
    def n(self) -> int:
        return self.register.n

    @property
    def kept_by_axis(self) -> tuple[range, ...]:
        """The positions on each axis of the register that belong to the output."""
        shape = self.crop or self.register.shape
        steps = self.stride or (1,) * len(shape)
        return tuple(range(0, length, step) for length, step in zip(shape, steps, strict=True))

    @property
    def output_shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.kept_by_axis))

    @property
    def keeps_all(self) -> bool:
        """Whether every entry of the register belongs to the output."""
        return self.output_shape == self.register.shape

    @cached_property
    def kept(self) -> Indices:
        """The register's index of each output entry."""
        positions = np.ix_(*self.kept_by_axis)
        return np.asarray(np.ravel_multi_index(positions, self.register.shape)).ravel()

    @property
    def unit(self) -> float:
        """The factor that converts the output for the unit vectors to the user's units."""
        if self.deconvolution:
            return self.signal_norm / self.kernel_norm
        return self.signal_norm * self.kernel_norm

    def shifted(self, kernel: Vector) -> Vector:
        """Return `kernel` rolled by `shift`, so that convolving with it includes the shift."""
        return rolled(kernel, self.shift, self.register) if any(self.shift) else kernel

    @cached_property
    def shift_phases(self) -> Vector:
        """The frequency response of `shift` alone."""
        return self.eigenvalues(np.eye(1, 2**self.n, dtype=np.complex128)[0])

    def eigenvalues(self, kernel: Vector) -> Vector:
        """Return the frequency response of `kernel`, including `shift`."""
        return spectrum(self.shifted(kernel), self.register)

    def recovered(self) -> Mask:
        """Which frequencies a deconvolution recovers. Raises if the kernel is singular."""
        assert self.deconvolution and self.kernel is not None
        eigenvalues = self.eigenvalues(self.kernel).reshape(self.register.shape)
        return self.deconvolution.recovered(eigenvalues).ravel()

    @property
    def condition_number(self) -> float | None:
        """The ratio of the largest to the smallest gain that a deconvolution inverts."""
        if self.deconvolution is None or self.kernel is None:
            return None
        kept = np.abs(self.eigenvalues(self.kernel))[self.recovered()]
        return float(kept.max() / kept.min())

    def exact_response(self, kernel: Vector) -> Vector:
        """Return the frequency response of the exact answer: the kernel's, or its inverse's."""
        eigenvalues = self.eigenvalues(kernel)
        if self.deconvolution is None:
            return eigenvalues
        return self.deconvolution.inverted(eigenvalues.reshape(self.register.shape)).ravel()

    def before_filter(self, signals: Vector) -> Vector:
        """Reverse the signals if the operator is H = C J, whose reversal J comes first."""
        reverses = self.operator == "hermitian" and not self.deconvolution
        return signals[..., ::-1] if reverses else signals

    def after_filter(self, outputs: Vector) -> Vector:
        """Reverse the outputs if the problem inverts H, since H^-1 = J C^-1."""
        reverses = self.operator == "hermitian" and self.deconvolution
        return outputs[..., ::-1] if reverses else outputs

    def apply(self, signals: Vector, response: Vector) -> Vector:
        """Filter signals by a frequency response, with any reversal, on the whole register."""
        return self.after_filter(filtered(self.before_filter(signals), response, self.register))

    def ideal(self) -> Vector | None:
        """Return the exact output for the unit vectors, or None if an input is unknown.

        It serves only to check and to score. Raises InputError if the output is zero.
        """
        if self.signal is None or self.kernel is None:
            return None
        # An FFT's rounding error follows the size of its input. So the signal's offset, which
        # the register's zero padding does not share, is filtered apart from its variation.
        is_sample, response = self.signal != 0, self.exact_response(self.kernel)
        mean = self.signal.mean(where=is_sample)
        varying, of_ones = self.signal - mean * is_sample, self.apply(is_sample + 0j, response)
        of_ones[np.abs(of_ones) < ROUNDING] = 0
        output: Vector = (self.apply(varying, response) + mean * of_ones)[self.kept]
        length = float(np.linalg.norm(output))
        if length < 10 * ROUNDING * np.linalg.norm(varying) + np.finfo(float).eps:
            raise InputError(
                "the output is zero everywhere, because the kernel removes every frequency of the "
                "signal, so no shot could be accepted. Change the signal or the kernel",
                "kernel",
            )
        check_scale(length * self.unit, "the output", "signal")
        return output

    def answer(self) -> Answer | None:
        """The ideal output as a state of the register."""
        return None if (output := self.ideal()) is None else self.as_answer(output)

    def as_answer(self, output: Vector) -> Answer:
        """Output entries as a state of the register."""
        state = np.zeros(2**self.n, dtype=np.complex128)
        state[self.kept] = split_norm(output)[0]
        return Answer(state, self.kept)
