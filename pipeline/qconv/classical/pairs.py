"""Complex vectors as the [real, imaginary] pairs that JSON can hold."""

import numpy as np
from numpy.typing import ArrayLike

from qconv.classical.arrays import Vector


def to_pairs(vector: Vector) -> list[tuple[float, float]]:
    """Each entry as (real, imaginary)."""
    return list(zip(vector.real.tolist(), vector.imag.tolist(), strict=True))


def from_pairs(pairs: ArrayLike) -> Vector:
    """The inverse of `to_pairs`."""
    return np.ascontiguousarray(pairs, dtype=np.float64).view(np.complex128)[:, 0]
