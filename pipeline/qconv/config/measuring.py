"""The keys that say how the output is measured: `readout`, `tiles`, `pack` and `mitigation`."""

from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator

from qconv import limits
from qconv.config.fields import matched_name, one_of, per_axis
from qconv.readers.numbers import to_flag
from qconv.readers.text import quoted
from qconv.spelling import canonical

ReadoutName = Literal["distribution", "state", "amplitudes", "values"]
Method = Literal["readout", "zne"]


def _tiles(value: object) -> object:
    if value is None or canonical(str(value), ["none", "off", "false", "no"]):
        return None
    if canonical(str(value), ["auto"]):
        return "auto"
    try:
        return per_axis(value, 1, 2**limits.MAX_VECTOR_N)
    except ValueError:
        raise ValueError(
            f"{quoted(value)} is not allowed. Write auto, a tile's length up to "
            f"{2**limits.MAX_VECTOR_N:,}, or [rows, columns]"
        ) from None


def _pack(value: object) -> object:
    try:
        return canonical(str(value), ["auto"]) or to_flag(value)
    except ValueError:
        raise ValueError(f"{quoted(value)} is not allowed. Write auto, true or false") from None


def _mitigation(value: object) -> object:
    """One name, or a sorted tuple of several, so that equal requests have one spelling."""
    items = value if isinstance(value, list | tuple) else [value]
    names = {
        "none"
        if canonical(str(item), ["off", "false"])
        else matched_name(item, ["none", *get_args(Method)], "mitigation")
        for item in items
    }
    if "none" in names and len(names) > 1:
        raise ValueError("lists none beside a method. Remove one of them")
    return tuple(sorted(names)) if len(names) > 1 else next(iter(names), "none")


ReadoutKind = Annotated[ReadoutName, one_of(get_args(ReadoutName), "readout")]
Tiles = Annotated[int | tuple[int, int] | Literal["auto"] | None, BeforeValidator(_tiles)]
Pack = Annotated[bool | Literal["auto"], BeforeValidator(_pack)]
Mitigation = Annotated[Literal["none"] | Method | tuple[Method, ...], BeforeValidator(_mitigation)]
