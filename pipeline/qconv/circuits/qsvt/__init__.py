"""Deconvolution by quantum singular value transformation."""

from dataclasses import dataclass, replace

import numpy as np

from qconv.circuits.block import BlockEncoding
from qconv.circuits.qsvt import routes
from qconv.circuits.qsvt.polynomial import InversePolynomial, fit_inverse, least_degree
from qconv.classical.arrays import Reals, Vector, is_real
from qconv.classical.problem import Deconvolution, Problem
from qconv.errors import InputError
from qconv.limits import MAX_DEGREE


@dataclass(frozen=True)
class Inversion:
    """A plan to invert a convolution. `gates` turns it into a block encoding."""

    forward: BlockEncoding
    problem: Problem
    kernel: Vector
    settings: Deconvolution

    @property
    def _singular_values(self) -> Reals:
        """The singular values of the block that the polynomial acts on."""
        values = np.abs(self.problem.eigenvalues(self.kernel)) / self.forward.alpha
        return values**2 if self.settings.route == "normal" else values

    def _split(self) -> tuple[Reals, Reals]:
        """The singular values to invert, and those that the threshold drops."""
        kept = self.problem.recovered()
        return self._singular_values[kept], self._singular_values[~kept]

    def _too_high(self) -> InputError:
        return InputError(
            f"the polynomial would need a degree above {MAX_DEGREE}, the limit: the smallest "
            f"singular value to invert is {self._split()[0].min():.2g} of alpha. Use encoding: "
            "spectral, avoid route: normal, or set deconvolve.threshold in a wide gap of the "
            "kernel's spectrum",
            "deconvolve",
        )

    @property
    def least_degree(self) -> int:
        """A bound on the degree, found without fitting. Raises if it is past the limit."""
        degree = least_degree(*self._split(), self.settings.epsilon)
        if degree > MAX_DEGREE:
            raise self._too_high()
        return degree

    @property
    def polynomial(self) -> InversePolynomial:
        found = fit_inverse(*self._split(), self.settings.epsilon, MAX_DEGREE)
        if found is None:
            raise self._too_high()
        return found

    @property
    def response(self) -> Vector:
        """The factor by which the circuit multiplies each frequency, from its phase factors."""
        eigenvalues = self.problem.eigenvalues(self.kernel) / self.forward.alpha
        values = self.polynomial.as_applied(self._singular_values)
        if self.settings.route == "normal":
            return np.asarray(values * eigenvalues.conj())
        return np.asarray(values * np.exp(-1j * np.angle(eigenvalues)))

    def gates(self, degree: int | None = None) -> BlockEncoding:
        """The block encoding of the inverse. With a `degree`, a dummy of it for counting gates."""
        if degree:
            phases, gain = np.full(degree, 0.1), 1.0
        else:
            phases, gain = self.polynomial.phases, self.polynomial.gain
        # C^-1 = J H^-1, so a J follows whenever the route inverts the other of the two.
        reverse = (self.settings.route == "hermitian") != (self.problem.operator == "hermitian")
        if self.settings.route == "dilation":
            block = routes.dilation(self.forward, phases, reverse, is_real(self.kernel))
        else:
            route = routes.normal if self.settings.route == "normal" else routes.direct
            block = route(self.forward, phases, reverse)
        return replace(block, alpha=1 / (gain * self.forward.alpha))
