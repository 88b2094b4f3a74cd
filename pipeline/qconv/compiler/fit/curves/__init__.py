"""Approximate circuits, which give up some fidelity to save gates.

Each part of a circuit has a curve: a list of ever longer and more accurate circuits, fitted to the
signal alone or the kernel alone. The exact answer only chooses one point on each curve. This module
holds what the curves share, and the weighted target of every fit to a frequency response.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from qconv.circuits.block import BlockEncoding
from qconv.classical.arrays import Indices, Matrix, Reals, Vector
from qconv.classical.register import Register
from qconv.compiler.fit.exact.filters import signs_of
from qconv.compiler.fit.solver import Model, as_reals

T = TypeVar("T")
MAX_FREQUENCIES = 640
"""A longer response is fitted on a sample. A judgement: four for each angle of the longest fit."""
WHITE, PINK, CONSTANT = 0.25, 0.45, 0.3
"""The shares of a typical signal's power: even, even over the octaves, and in its mean.

A judgement: recordings and photographs fall off about as 1/f, and noise keeps every band in play.
"""
MOST_KERNEL_POINTS = 48
"""The most points on a kernel's curve. A judgement: on the curves that can win, neighbouring points
then lie a gate or two apart."""


def pareto_front(
    points: Iterable[T], size: Callable[[T], float], error: Callable[[T], float]
) -> list[T]:
    """Return the Pareto front by rising size: the points with less error than all smaller ones."""
    front: list[T] = []
    for point in sorted(points, key=lambda point: (size(point), error(point))):
        if not front or error(point) < error(front[-1]):
            front.append(point)
    return front


def thinned(points: Sequence[T], most: int) -> list[T]:
    """At most this many points, evenly spread, with the first and the last among them."""
    places = np.linspace(0, len(points) - 1, min(most, len(points))).round().astype(int)
    return [points[place] for place in places]


@dataclass(frozen=True)
class KernelPoint:
    """One point of a kernel's curve: the size of a block, and the response that it reaches."""

    gates: int
    """Two-qubit gates that a chip has to route."""
    neighbour_gates: int
    """Two-qubit gates that were fitted to a line of qubits already."""
    flag_count: int
    response: Vector
    """The accepted amplitude of each frequency."""
    block: Callable[[], BlockEncoding] | None = None
    """Builds its gates, where they are not the exact ones."""
    epsilon: float | None = None
    """The error of a deconvolution's polynomial, if it differs from the problem's."""


def typical_power(register: Register) -> Reals:
    """The weight of each frequency in a fit. It is the same for every signal.

    Recordings and photographs have most of their power at low frequencies, so a response must be
    most accurate there.
    """

    def on_axis(size: int) -> Reals:
        pink = 1 / (1 + np.abs(np.fft.fftfreq(size, 1 / size)))
        return np.asarray(WHITE / size + PINK * pink / pink.sum() + CONSTANT * np.eye(1, size)[0])

    return np.asarray(functools.reduce(np.multiply.outer, map(on_axis, register.shape))).ravel()


def response_error(found: Vector, wanted: Vector, power: Reals) -> float:
    """The loss that `found` in place of `wanted` would cause to a signal of this power."""
    overlap = abs(np.vdot(wanted * power, found)) ** 2
    norms = (power @ np.abs(found) ** 2) * (power @ np.abs(wanted) ** 2)
    return float(1 - overlap / norms) if norms else 1.0


@dataclass(frozen=True)
class Target:
    """The weighted least-squares target of a fit: a response at some or all of its frequencies."""

    values: Vector
    signs: Reals
    """For each bit of the frequency, 1 where it is 0 and -1 where it is 1."""
    sqrt_weights: Reals
    """The square root of each frequency's weight, scaled so that the response has norm 1."""

    @classmethod
    def of(cls, response: Vector, register: Register) -> "Target":
        """Return the target for `response`, on a sample of its frequencies if there are many."""
        weights, points = typical_power(register), np.arange(len(response))
        if len(points) > MAX_FREQUENCIES:
            # Priority sampling: an unbiased sample that always has the heavy frequencies.
            passed = weights * np.abs(response) ** 2
            importance = weights + passed / passed.sum()
            priority = importance / np.random.default_rng(0).uniform(1e-12, 1, len(points))
            order = np.argsort(-priority, kind="stable")
            points, threshold = np.sort(order[:MAX_FREQUENCIES]), priority[order[MAX_FREQUENCIES]]
            weights = (weights * np.maximum(1, threshold / importance))[points]
        values = response[points]
        roots = np.sqrt(weights / (weights @ np.abs(values) ** 2))
        return cls(values, signs_of(points, register.n), roots)

    def error(self, model: Model) -> float:
        """Return the model's weighted squared error."""
        return float(np.linalg.norm(model.residual() * self.sqrt_weights) ** 2)

    def weighted(self, values: Matrix) -> Reals:
        """Rows over the frequencies, weighted, with real and imaginary parts side by side."""
        return as_reals(values * self.sqrt_weights)

    def pruning_order(self, model: Model, distances: Reals) -> tuple[Indices, Reals]:
        """Rank the model's last parameters for pruning (Hassibi and Stork's brain surgeon).

        `distances` says how far each must move to vanish. Returns their order by rising harm, and
        for each the step that removes it while the other parameters compensate.
        """
        jacobian = self.weighted(model.jacobian())
        inverse = np.linalg.inv(jacobian @ jacobian.T + 1e-4 * np.eye(len(jacobian)))
        rows, stiffness = inverse[-len(distances) :], 1 / inverse.diagonal()[-len(distances) :]
        return np.argsort(distances**2 * stiffness), -(distances * stiffness)[:, None] * rows
