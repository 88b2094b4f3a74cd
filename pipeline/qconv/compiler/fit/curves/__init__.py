"""Circuits that give up a stated share of fidelity to save gates.

Each part has a curve of ever better circuits, fitted to the signal alone or the kernel alone. The
exact answer then chooses one point on each curve. No angle is fitted to it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")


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
