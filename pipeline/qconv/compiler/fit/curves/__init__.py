"""Circuits that give up a stated share of fidelity to save gates.

Each part has a curve of ever better circuits, fitted to the signal alone or the kernel alone. The
exact answer then chooses one point on each curve. No angle is fitted to it. Here is what the curves
share, and what every fit of a kernel's frequency response aims at, which knows no signal.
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
"""A judgement: neighbouring points then lie a gate or two apart, on the curves that can win."""


def improving(
    points: Iterable[T], size: Callable[[T], float], error: Callable[[T], float]
) -> list[T]:
    """By rising size, the points with less error than every smaller one."""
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
    """One way to apply a kernel."""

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
    """For a deconvolution's polynomial, in place of the problem's own."""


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
    """A response at the frequencies that a fit looks at."""

    values: Vector
    signs: Reals
    """For each bit of the frequency, 1 where it is 0 and -1 where it is 1."""
    roots: Reals
    """The square root of each frequency's weight, scaled so that the response has norm 1."""

    @classmethod
    def of(cls, response: Vector, register: Register) -> "Target":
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
        return float(np.linalg.norm(model.residual() * self.roots) ** 2)

    def weighted(self, values: Matrix) -> Reals:
        """Rows over the frequencies, weighted, with real and imaginary parts side by side."""
        return as_reals(values * self.roots)

    def least_missed(self, model: Model, distances: Reals) -> tuple[Indices, Reals]:
        """The model's last parameters, by how little the error grows when each is undone.

        `distances` says how far each must move. Row k of the second result is the step that
        undoes parameter k while all the others make up for it (Hassibi and Stork's surgeon).
        """
        jacobian = self.weighted(model.jacobian())
        inverse = np.linalg.inv(jacobian @ jacobian.T + 1e-4 * np.eye(len(jacobian)))
        rows, stiffness = inverse[-len(distances) :], 1 / inverse.diagonal()[-len(distances) :]
        return np.argsort(distances**2 * stiffness), -(distances * stiffness)[:, None] * rows
