"""A vector that a caller passes straight to a public function."""

import numpy as np

from qconv.classical.arrays import Vector
from qconv.errors import InputError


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
