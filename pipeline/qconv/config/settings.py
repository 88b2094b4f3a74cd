"""The config keys that take more than one form, such as a number, a word or a list."""

import math
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pickle import PicklingError
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    BeforeValidator,
    Field,
    JsonValue,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    WithJsonSchema,
)

from qconv import limits
from qconv.catalog import ADDERS
from qconv.config.fields import Real, Section, one_of, per_axis, plain, word_or
from qconv.config.sources import CircuitFile, dump_source, is_circuit
from qconv.readers.numbers import tidy, to_flag, to_real, to_whole, within
from qconv.spelling import canonical, matched_name, quoted

ReadoutName = Literal["distribution", "state", "amplitudes", "values"]
Method = Literal["readout", "zne"]

_LONGEST_TILE = 2**limits.MAX_VECTOR_N
_TILES = word_or(
    {"auto": "auto", **dict.fromkeys(["none", "off", "false", "no"])},
    lambda value: per_axis(value, 1, _LONGEST_TILE),
    f"auto, a tile's length up to {_LONGEST_TILE:,}, or [rows, columns]",
)
Entry = str | dict[str, dict[str, Any]]
"""A pytket pass: its name, or {name: {argument: value}}. YAML's scalars are text."""
_Level = Literal["best", 0, 1, 2, 3] | list[Entry]
_PASS_FORMS = "[DecomposeBoxes, {FullPeepholeOptimise: {allow_swaps: false}}]"
_ARGUMENTS = {
    "basis_allowed": "gateset",
    "basis_singleqs": "singleqs",
    "fidelity": "cx_fidelity",
    "pauli_synth_strat": "strat",
}
"""The arguments that pytket's `to_dict` stores under another name."""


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


def _axis(axis: int) -> int:
    if not -3 <= axis <= 2:
        raise ValueError(axis)
    return axis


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
Stride = Annotated[
    int | tuple[int, int], BeforeValidator(lambda v: per_axis(v, 1, limits.MAX_TILED_VALUES))
]
ChannelAxis = Annotated[
    int | None,
    word_or(
        {"none": None, "last": -1, "first": 0},
        lambda value: _axis(to_whole(value)),
        "the axis of the signal that holds its channels, from -3 to 2, such as -1 for the last",
    ),
]
Profile = Annotated[Literal["filter"], one_of(["filter"], "profile")]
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
_NoiseFactor = Annotated[Real, Field(ge=0, le=limits.MAX_NOISE_FACTOR)]


class NoiseFactors(Section):
    """The long form of `noise`: an emulated machine that is worse or better than the device."""

    scale: _NoiseFactor = 1.0
    """The factor on all of the device's errors."""
    coherent: _NoiseFactor = 1.0
    """A further factor on the coherent errors. With 0, only the random ones are left."""


_SHORT_NOISE: TypeAdapter[Literal["device", "none"] | float] = TypeAdapter(
    Annotated[
        Literal["device", "none"] | float,
        word_or(
            _NOISE,
            within(to_real, 0, limits.MAX_NOISE_FACTOR),
            f"device or none, a number from 0 to the limit of {limits.MAX_NOISE_FACTOR:,}, or "
            "{scale: 10, coherent: 3}",
        ),
    ]
)


def _noise(value: object) -> object:
    if isinstance(value, Mapping | NoiseFactors):
        return NoiseFactors.model_validate(value)
    return _SHORT_NOISE.validate_python(value)


_NOISE_FORMS = [{"enum": ["device", "none", "off", False]}, {"type": "number", "minimum": 0}]
Noise = Annotated[
    Literal["device", "none"] | float | NoiseFactors,
    BeforeValidator(_noise),
    WithJsonSchema({"anyOf": [*_NOISE_FORMS, NoiseFactors.model_json_schema()]}),
]


def _mitigation(value: object) -> object:
    """Parse one method, or a list as a sorted tuple, so that equal requests compare equal."""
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
FlagOrAuto = Annotated[
    bool | Literal["auto"], word_or({"auto": "auto"}, to_flag, "auto, true or false")
]
Mitigation = Annotated[Literal["none"] | Method | tuple[Method, ...], BeforeValidator(_mitigation)]


class PassObject(dict[str, dict[str, Any]]):
    """A pytket pass given as an object: `action` is the pass, and the dict is its stored form."""

    def __init__(self, action: Any):
        self.action, kind = action, action.to_dict()["pass_class"]
        stored = action.to_dict()[kind]
        stored |= {f"{gate}_fidelity": v for gate, v in stored.pop("fidelities", {}).items()}
        arguments = {
            _ARGUMENTS.get(key, key.removeprefix("euler_")): value
            for key, value in stored.items()
            if key != "name" and value not in (None, [])
        }
        try:
            action.from_dict(action.to_dict())
        except RuntimeError:
            # pytket cannot store all of it, as with a function. No other job may pass for this one.
            arguments["python_object"] = uuid.uuid4().hex
        super().__init__({stored.get("name", kind): arguments})

    def __reduce__(self) -> tuple[Any, ...]:
        [(name, arguments)] = self.items()
        if "python_object" in arguments:
            raise PicklingError(f"pytket cannot copy this {name}")
        return _unpickled_pass, (type(self.action), self.action.to_dict())


def _unpickled_pass(kind: Any, stored: dict[str, Any]) -> PassObject:
    return PassObject(kind.from_dict(stored))


def _optimization(value: object) -> object:
    if isinstance(value, list | tuple) or _is_pass(value):
        return list(_flattened_passes(value if isinstance(value, list | tuple) else [value]))
    if canonical(str(value), ["best"]):
        return "best"
    with suppress(ValueError):
        if 0 <= (level := to_whole(value)) <= 3:
            return level
    raise ValueError(
        f"{quoted(value)} is not allowed. Write best, a pytket level from 0 to 3, or a list of "
        f"pytket passes such as {_PASS_FORMS}"
    )


def _is_pass(value: object) -> bool:
    """Whether `value` is a pytket pass, decided without importing pytket."""
    return hasattr(type(value), "get_preconditions")


def _flattened_passes(items: Any) -> Iterator[Entry]:
    """Yield the passes in order, with each `SequencePass` expanded."""
    for item in items:
        if not _is_pass(item):
            yield item if isinstance(item, PassObject) else _named_pass(item)
        elif hasattr(item, "get_sequence"):
            yield from _flattened_passes(item.get_sequence())
        else:
            # That pass crashes Python if its architecture has been freed. By name it is safe.
            found = PassObject(item)
            yield "DecomposeSwapsToCXs" if "DecomposeSwapsToCXs" in found else found


def _named_pass(item: object) -> Entry:
    if isinstance(item, str) and tidy(item)[:1].isalpha():
        return tidy(item)
    if isinstance(item, Mapping) and len(item) == 1:
        [(name, arguments)] = item.items()
        with suppress(ValueError):
            given = plain({} if arguments is None else arguments)
            return {tidy(str(name)): TypeAdapter(dict[str, JsonValue]).validate_python(given)}
    raise ValueError(
        f"{quoted(item)} is not a pass, its name, or a name with plain arguments. Write the list "
        f"like {_PASS_FORMS}"
    )


Optimization = Annotated[_Level, PlainValidator(_optimization, json_schema_input_type=_Level)]
