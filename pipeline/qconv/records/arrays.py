"""The flat lists of a result as numpy arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qconv.classical.arrays import is_real
from qconv.classical.pairs import from_pairs

Array = NDArray[Any]
"""Of floats where every value is real, and of complex numbers otherwise."""


def shaped(
    entries: Sequence[Any] | Array | None, shape: Sequence[int] | None = None
) -> Array | None:
    """A flat list of numbers, or of [real, imaginary] pairs, as an array. A gap becomes NaN."""
    if entries is None:
        return None
    if isinstance(entries, list) and any(isinstance(entry, tuple) for entry in entries):
        entries = [entry or (np.nan, 0.0) for entry in entries]
    array: Array = np.array(entries, dtype=np.float64)
    if array.ndim == 2:
        array = from_pairs(array)
        array = array.real.copy() if is_real(np.nan_to_num(array)) else array
    return array.reshape(shape or -1)
