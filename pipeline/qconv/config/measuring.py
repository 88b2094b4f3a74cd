"""The keys that say how the output is measured: `readout`, `tiles`, `pack` and `mitigation`."""

from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator

from qconv import limits
from qconv.config.fields import one_of, per_axis, word_or
from qconv.readers.numbers import to_flag
from qconv.spelling import canonical, matched_name

ReadoutName = Literal["distribution", "state", "amplitudes", "values"]
Method = Literal["readout", "zne"]

_LONGEST_TILE = 2**limits.MAX_VECTOR_N
_TILES = word_or(
    {"auto": "auto", **dict.fromkeys(["none", "off", "false", "no"])},
    lambda value: per_axis(value, 1, _LONGEST_TILE),
    f"auto, a tile's length up to {_LONGEST_TILE:,}, or [rows, columns]",
)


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
Tiles = Annotated[int | tuple[int, int] | Literal["auto"] | None, _TILES]
Pack = Annotated[bool | Literal["auto"], word_or({"auto": "auto"}, to_flag, "auto, true or false")]
Mitigation = Annotated[Literal["none"] | Method | tuple[Method, ...], BeforeValidator(_mitigation)]
