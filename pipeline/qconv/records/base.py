"""The base classes of every stored record, and the conversion of flat lists to numpy arrays."""

import reprlib
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict

from qconv.classical.arrays import Array, from_pairs, is_real

FORMAT = 2
"""The version of the stored documents. `qconv.migrations` upgrades the earlier ones."""
NORMAL_QUANTILE = 1.96
"""The standard errors on each side of a 95% interval."""
Pair = tuple[float, float]

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 200
_BRIEF.maxlist = _BRIEF.maxdict = 8


class Frozen(BaseModel):
    """A model that cannot be changed, and whose fields are described by their docstrings."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    def _replace(self, **changes: Any) -> Self:
        """Return a copy with these fields changed, like a named tuple's. They are not validated."""
        return self.model_copy(update=changes)


class Record(Frozen):
    """A value that cannot be changed, and that JSON holds without loss."""

    model_config = ConfigDict(allow_inf_nan=False)

    def __repr_str__(self, join_str: str) -> str:
        """The fields for `repr` and `str`, with long lists cut short."""
        return join_str.join(f"{name}={_BRIEF.repr(value)}" for name, value in self.__repr_args__())


class Estimate(Record):
    """A value with its 95% interval."""

    value: float
    """The best estimate."""
    low: float
    """The interval's lower end."""
    high: float
    """The interval's upper end."""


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
