"""The points of a kernel's curve, and ways to keep only those worth weighing."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from qconv.circuits.block import BlockEncoding
from qconv.classical.arrays import Vector

T = TypeVar("T")


MOST_KERNEL_POINTS = 48
"""A judgement: neighbouring points then lie a gate or two apart, on the curves that can win."""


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
