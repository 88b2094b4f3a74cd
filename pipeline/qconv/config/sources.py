"""The forms of `signal` and `kernel`: a list, a file, a preset, a circuit or `supplied`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from qconv.config.fields import (
    BadKey,
    Rate,
    Real,
    Section,
    Text,
    Whole,
    explained,
    per_axis,
    plain,
    unquoted,
)
from qconv.config.presets import PRESETS, Preset
from qconv.limits import MAX_CHANNELS, MAX_KERNELS, MAX_TILED_VALUES
from qconv.readers.numbers import DecimalMark, tidy, to_flag
from qconv.readers.objects import IIR, Extracted, Flat, Pairs, Rows, is_rows, numbers_from
from qconv.spelling import canonical, quoted, squashed, suggestion

SUPPLIED: Literal["supplied"] = "supplied"
_BANK_EXAMPLE = "[[1, 1], [1, -1], {preset: sobel}]"


def _relative_to_config(value: object, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    name = unquoted(value)
    if "\0" in name:
        raise ValueError("a path cannot hold a NUL character. Remove it")
    path = folder / os.path.expanduser(name)  # noqa: PTH111  (pathlib's raises on an unknown user)
    # A relative path typed on Windows should work wherever the config is run.
    return folder / name.replace("\\", "/") if "\\" in name and not os.path.exists(path) else path  # noqa: PTH110


LocalPath = Annotated[Path, BeforeValidator(_relative_to_config)]


def _columns(value: object) -> object:
    value = plain(value)
    if isinstance(value, list) and not 1 <= len(value) <= MAX_CHANNELS:
        raise ValueError(f"must be 1 to {MAX_CHANNELS} names or positions. Change the list")
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _decimal(value: object) -> object:
    mark = {"comma": ",", "point": ".", "dot": "."}.get(squashed(str(value)), tidy(str(value)))
    if mark not in (".", ","):
        raise ValueError(f'{quoted(value)} is not a decimal mark. Write "." or ","')
    return mark


def _header(value: object) -> bool:
    # To pandas, 0 is the row that holds the header, and so the opposite of false.
    if re.fullmatch(r"\d+", tidy(str(value))):
        raise ValueError(f"{quoted(value)} could be a row or a count. Write true or false")
    return to_flag(value)


def _resize(value: object) -> object:
    size = per_axis(value, 1, MAX_TILED_VALUES)
    return size if isinstance(size, tuple) else (size, size)


class FileVector(Section):
    """A vector or an image in a file."""

    file: LocalPath
    """Text, JSON, .xlsx, .npy, .npz, .mat, audio, EDF or an image, relative to the config."""
    column: Annotated[Text | tuple[Text, ...], BeforeValidator(_columns)] | None = None
    """A column, channel or variable, by name or position from 0.

    A list of two gives the real and imaginary parts. With `channel_axis`, it lists channels."""
    decimal: Annotated[DecimalMark, BeforeValidator(_decimal)] | None = None
    """The decimal mark, where the file leaves it in doubt."""
    sheet: Text | None = None
    """The sheet of a workbook, or the variable of a .mat or .npz file that `column` picks from."""
    header: Annotated[bool, BeforeValidator(_header)] | None = None
    """Whether the first row of the table is a header, where the file leaves it in doubt."""
    start: Annotated[Whole, Field(ge=0)] | None = None
    """The first value to take, counted from 0."""
    length: Annotated[Whole, Field(ge=1, le=MAX_TILED_VALUES)] | None = None
    """How many values to take. Default: all from `start` on."""
    resize: Annotated[tuple[int, int], BeforeValidator(_resize)] | None = None
    """The [rows, columns] to bring an image to, by averaging over areas."""
    rate: Rate | None = None
    """The sample rate in Hz. Default: that of a recording, a time column or a preamble."""
    scale: Real | None = None
    """A factor on every value, such as 1/32768 for a 16-bit impulse response."""


def is_circuit(value: object) -> bool:
    """Whether `value` is a pytket or Qiskit circuit, decided without importing either."""
    return hasattr(value, "qubits") and hasattr(value, "depth")


class CircuitFile(Section):
    """A user's circuit, from a file or from a pytket or Qiskit object."""

    circuit: LocalPath
    """OpenQASM 2 or 3, QPY or pytket JSON, relative to the config."""
    source: str | None = None
    """The circuit as text. A resolved config holds it, so that it needs no other file."""

    @model_validator(mode="before")
    @classmethod
    def _inline_circuit(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and is_circuit(circuit := given.get("circuit")):
            from qconv.readers.circuits import object_as_text

            return {**given, "circuit": "circuit.json", "source": object_as_text(circuit)}
        return given


class CircuitVector(CircuitFile):
    """A vector given as the circuit that prepares it. Qubit 0 is least significant."""


VectorSource = Flat | Rows | FileVector | CircuitVector | Preset | Literal["supplied"]


def has_two_axes(source: VectorSource) -> bool:
    """Whether a list or a preset can only be two-dimensional."""
    if isinstance(source, Preset):
        return source.two_dimensional_key() is not None
    if isinstance(source, Extracted):
        return source.reading.dimensions == 2
    return isinstance(source, tuple) and is_rows(source)


def _parse(value: Any, info: ValidationInfo) -> VectorSource:
    key = info.field_name or "signal"
    channel_axis = (info.data or {}).get("channel_axis") if key == "signal" else None
    # An override may give another `channel_axis` to a signal that has been read already.
    if isinstance(value, Pairs) and channel_axis is not None:
        value = value.as_rows()
    if isinstance(value, Extracted) and value.reading.channel_axis != channel_axis:
        value = value.reading.values
    if isinstance(value, FileVector | CircuitVector | Preset | Pairs | Extracted):
        return value
    if is_circuit(value):
        value = {"circuit": value}
    if isinstance(value, str) and squashed(value) == SUPPLIED:
        return SUPPLIED
    if not isinstance(value, Mapping):
        return numbers_from(value, key, channel_axis)
    kinds = {canonical(str(key), ("file", "circuit", "preset")): key for key in value}
    if "file" in kinds:
        return FileVector.model_validate(value, context=info.context)
    if "circuit" in kinds:
        return CircuitVector.model_validate(value, context=info.context)
    if set(value) == {"b", "a"}:
        raise ValueError(IIR)
    if "preset" not in kinds:
        first = str(next(iter(value), ""))
        raise ValueError(f"needs one more key. {suggestion(first, ('file', 'preset', 'circuit'))}")
    given = str(value[kinds["preset"]])
    if (name := canonical(given, PRESETS)) is None:
        raise BadKey("preset", f"unknown preset {quoted(given)}. {suggestion(given, PRESETS)}")
    return PRESETS[name].model_validate({**value, kinds["preset"]: name})


def _parse_bank(value: Any, info: ValidationInfo) -> tuple[VectorSource, ...]:
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 1)
    if not is_list or not len(value) or any(isinstance(entry, int | float) for entry in value):
        raise ValueError(
            f"must be a list of kernels, such as {_BANK_EXAMPLE}. For one kernel, use `kernel`"
        )
    if len(value) > MAX_KERNELS:
        raise ValueError(f"has {len(value):,} kernels, and the limit is {MAX_KERNELS}. List fewer")
    kernels = []
    for index, entry in enumerate(value):
        try:
            kernels.append(_parse(entry, info))
        except ValueError as error:
            key, message = explained(error)
            raise BadKey(f"[{index}]" + f".{key}" * bool(key), message) from None
    return tuple(kernels)


def dump_source(source: Any) -> Any:
    """Convert a vector or an adder to the plain data that a config file holds."""
    if isinstance(source, tuple):
        return [dump_source(v) if isinstance(v, tuple) else [v.real, v.imag] for v in source]
    return source if isinstance(source, str) else source.model_dump(mode="json", exclude_none=True)


def _schema() -> dict[str, Any]:
    pair = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
    entry = {"anyOf": [{"type": "number"}, {"type": "string"}, pair]}
    file = FileVector.model_json_schema()
    file["properties"]["column"]["anyOf"].append({"type": ["integer", "array"]})
    file["properties"]["resize"]["anyOf"].append({"type": "integer"})
    sections = [file, CircuitVector.model_json_schema()]
    for name, kind in PRESETS.items():
        sections.append(kind.model_json_schema())
        keys = sections[-1]["properties"]
        keys["preset"] = {"const": name}
        if "cutoff" in keys:
            keys["frequency"] = keys["cutoff"]
    flat = {"type": "array", "items": entry}
    rows = {"type": "array", "items": flat}
    return {"anyOf": [flat, rows, {"type": "array", "items": rows}, *sections, {"const": SUPPLIED}]}


# Only `qconv schema` needs the schema, so no other command waits for it.
_LAZY_SCHEMA = GetPydanticSchema(get_pydantic_json_schema=lambda *_: _schema())
VectorField = Annotated[
    VectorSource, PlainValidator(_parse), PlainSerializer(dump_source), _LAZY_SCHEMA
]
BankField = Annotated[
    tuple[VectorSource, ...],
    PlainValidator(_parse_bank),
    PlainSerializer(lambda bank: [dump_source(kernel) for kernel in bank]),
    GetPydanticSchema(get_pydantic_json_schema=lambda *_: {"type": "array", "items": _schema()}),
]
