"""Helpers for complex vectors: norms, argument checks, JSON pairs, and the support of a kernel."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qconv.errors import InputError
from qconv.limits import MAX_SCALE

Vector = NDArray[np.complex128]
Matrix = NDArray[np.complex128]
Reals = NDArray[np.float64]
Indices = NDArray[np.intp]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Array = NDArray[Any]
"""An array of any dtype. In a result it holds floats if every value is real, and else complex
numbers."""
Shape = tuple[int, ...]
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
"""I, X, Y and Z."""
IDENTITY = np.eye(2, dtype=np.complex128)
ROUNDING = 1e-13
"""The largest rounding error that an FFT of unit vectors leaves in place of an exact zero."""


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


def is_real(vector: Vector) -> bool:
    """Whether the imaginary parts are no more than rounding."""
    return bool(np.abs(vector.imag).max() <= ROUNDING * np.abs(vector).max())


def check_scale(norm: float, what: str, key: str) -> None:
    """Refuse a 2-norm that floating-point numbers cannot work with."""
    if not 1 / MAX_SCALE < norm < MAX_SCALE:
        raise InputError(
            f"the length of {what} is outside {1 / MAX_SCALE:g} to {MAX_SCALE:g}, where "
            "floating-point numbers run out. Rescale the signal or the kernel",
            key,
        )


@dataclass(frozen=True)
class Window:
    """The shortest run `offset + stride * j`, modulo the period, that holds every nonzero."""

    offset: int
    stride: int
    taps: Vector


def window(vector: Vector, negligible: float = 0.0) -> Window:
    """Return the shortest evenly spaced run that holds the nonzero entries of a periodic vector."""
    size = len(vector)
    support = np.flatnonzero(np.abs(vector) > negligible)
    gaps = np.diff(support, prepend=support[-1] - size)
    offset = int(support[np.argmax(gaps)])
    steps = (support - offset) % size
    stride = math.gcd(*steps.tolist()) or 1
    return Window(offset, stride, vector[(offset + np.arange(0, steps.max() + 1, stride)) % size])


def separated(array: Vector) -> list[Vector] | None:
    """Return one vector for each axis whose outer product is `array`, or None if not separable."""
    if array.ndim == 1:
        return [array]
    row, column = np.unravel_index(np.abs(array).argmax(), array.shape)
    factors = [array[:, column], array[row] / array[row, column]]
    exact = np.abs(np.outer(*factors) - array).max() <= ROUNDING * np.abs(array).max()
    return factors if exact else None


def bits_for(length: int) -> int:
    """Return the fewest bits that can index `length` entries. One entry takes none."""
    return (length - 1).bit_length()


def infidelity(found: Vector, exact: Vector) -> float:
    """1 minus the state fidelity of two vectors of any length, accurate when it is tiny."""
    (found, length), (exact, _) = split_norm(found), split_norm(exact)
    stray = found - np.vdot(exact, found) * exact
    return min(float(np.vdot(stray, stray).real), 1.0) if length else 1.0


def to_pairs(vector: Vector) -> list[tuple[float, float]]:
    """Each entry as (real, imaginary)."""
    return list(zip(vector.real.tolist(), vector.imag.tolist(), strict=True))


def from_pairs(pairs: ArrayLike) -> Vector:
    """The inverse of `to_pairs`."""
    return np.ascontiguousarray(pairs, dtype=np.float64).view(np.complex128)[:, 0]


def numbers_argument(value: object, name: str, most: int, *, allow_zero: bool = False) -> Vector:
    """The argument `name` as a flat vector of 1 to `most` finite numbers, or else InputError."""
    wanted = f"a list or array of 1 to {most:,} numbers"
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "biufcO" or given.ndim == 0 or np.ma.is_masked(value):
            raise TypeError
        numbers = given.astype(np.complex128)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"must be {wanted}, and this {type(value).__name__} is not", name
        ) from None
    if numbers.ndim > 1:
        raise InputError(f"must be flat, and has shape {numbers.shape}. Use `.ravel()`", name)
    if not 0 < len(numbers) <= most:
        raise InputError(f"has {len(numbers):,} numbers. Give {wanted}", name)
    if not np.isfinite(numbers).all() or not (allow_zero or numbers.any()):
        raise InputError(f"give finite numbers{'' if allow_zero else ', not all zero'}", name)
    return numbers
