"""What every part of a result is made of."""

import reprlib

from pydantic import BaseModel, ConfigDict

FORMAT = 1
Pair = tuple[float, float]

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 200
_BRIEF.maxlist = _BRIEF.maxdict = 8


class Record(BaseModel):
    """A value that cannot be changed, and that JSON holds without loss."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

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
