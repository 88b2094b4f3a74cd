"""The config keys that take more than one form, such as a number or a word."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from qconv import limits
from qconv.catalog import ADDERS
from qconv.config.fields import per_axis, word_or
from qconv.config.sources import CircuitFile, dump_source, is_circuit
from qconv.readers.numbers import tidy, to_real, to_whole, within
from qconv.spelling import canonical, matched_name, quoted


class AdderCircuit(CircuitFile):
    """The user's own modular adder, on the qubits that `qconv.adder` uses."""


def _adder(value: object, info: ValidationInfo) -> str | AdderCircuit:
    if is_circuit(value):
        value = {"circuit": value}
    if isinstance(value, Mapping | AdderCircuit):
        return AdderCircuit.model_validate(value, context=info.context)
    if str(value).lower().endswith((".qasm", ".qasm3", ".json", ".qpy")):
        raise ValueError(f"{quoted(value)} is a file. Write it like {{circuit: add.qasm}}")
    return matched_name(value, [*ADDERS, "auto"], "adder")


def _dimensions(value: object) -> int:
    word = tidy(str(value)).lower().removesuffix("d").removesuffix("-").removesuffix(".0")
    if word not in ("1", "2"):
        raise ValueError(f"{quoted(value)} is not allowed. Write 1, or 2 for images")
    return int(word)


def _shots(value: object) -> object:
    if canonical(str(value), ["auto"]):
        return "auto"
    try:
        shots = to_whole(value)
    except ValueError as error:
        raise ValueError(f"{error}, or write auto") from None
    if shots < 1:
        raise ValueError(f"must be at least 1. Change {quoted(value)}")
    if shots > limits.MAX_SHOTS:
        raise ValueError(f"must be at most {limits.MAX_SHOTS:,}, the limit. Change {quoted(value)}")
    return shots


_CENTER = dict.fromkeys(("center", "centre", "centered", "centred"), "center")
_SHOT_RANGE = {"minimum": 1, "maximum": limits.MAX_SHOTS}
# YAML 1.1 loaders, such as PyYAML, hand over `off` as False.
_NOISE = dict.fromkeys(("device", "on", "yes", "true"), "device")
_NOISE |= dict.fromkeys(("none", "off", "no", "false"), "none")

AdderField = Annotated[
    str | AdderCircuit,
    PlainValidator(_adder),
    PlainSerializer(dump_source),
    WithJsonSchema({"anyOf": [{"enum": [*ADDERS, "auto"]}, AdderCircuit.model_json_schema()]}),
]
Tolerance = Annotated[
    float | Literal["auto"],
    word_or(
        {"auto": "auto"},
        within(to_real, 0, math.nextafter(1, 0)),
        "auto, or the share of fidelity that may be lost, from 0 to below 1, such as 0.01 for 1%",
    ),
    WithJsonSchema(
        {"anyOf": [{"type": "number", "minimum": 0, "exclusiveMaximum": 1}, {"const": "auto"}]}
    ),
]
Dimensions = Annotated[Literal[1, 2], BeforeValidator(_dimensions)]
Period = (
    Annotated[int | tuple[int, int], BeforeValidator(lambda v: per_axis(v, 1, 2**limits.MAX_N))]
    | None
)
Origin = Annotated[
    int | tuple[int, int] | Literal["center", "first"],
    word_or(
        {**_CENTER, "first": "first"},
        lambda value: per_axis(value, 0, 2**limits.MAX_N - 1),
        "center, first, the index of a kernel entry counted from 0, or [row, column]",
    ),
]
ShotsOrAuto = Annotated[
    int | Literal["auto"],
    BeforeValidator(_shots),
    WithJsonSchema({"anyOf": [{"type": "integer", **_SHOT_RANGE}, {"const": "auto"}]}),
]
Noise = Annotated[
    Literal["device", "none"] | float,
    word_or(
        _NOISE,
        within(to_real, 0, limits.MAX_NOISE_FACTOR),
        f"device or none, or a number from 0 to the limit of {limits.MAX_NOISE_FACTOR:,}",
    ),
    WithJsonSchema(
        {"anyOf": [{"enum": ["device", "none", "off", False]}, {"type": "number", "minimum": 0}]}
    ),
]
