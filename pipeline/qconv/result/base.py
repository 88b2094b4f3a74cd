"""What every part of a result is made of."""

from pydantic import BaseModel, ConfigDict

FORMAT = 1
Pair = tuple[float, float]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Estimate(Record):
    """A value with its 95% interval."""

    value: float
    low: float
    high: float
