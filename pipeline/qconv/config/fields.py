"""The base class of config sections, and the field types and validators that they share."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from qconv.readers.numbers import QUOTES, to_flag, to_real, to_whole, within
from qconv.records.base import Frozen
from qconv.spelling import canonical, matched_name, quoted, suggestion


class BadKey(ValueError):
    """A validation error that names the key at fault within its section."""

    def __init__(self, key: str, message: str):
        super().__init__(message)
        self.key = key


_BOUNDS = {
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be at most {le:,}, the limit",
}


def explained(error: ValueError) -> tuple[str, str]:
    """Return the dotted key at fault, and a message with the cure, for a validation error."""
    if not isinstance(error, ValidationError):
        return error.key if isinstance(error, BadKey) else "", str(error)
    first = error.errors()[0]
    # Pydantic also lists the union member that it tried, which is no key of the user's.
    keys = [part for part in first["loc"] if isinstance(part, str) and part.isidentifier()]
    context = first.get("ctx", {})
    if cause := context.get("error"):
        keys += [cause.key] if isinstance(cause, BadKey) else []
        message = str(cause)
    elif first["type"] == "missing":
        message = f"is missing. Add it, such as `{keys[-1]}: [1, 2, 1]`"
    elif first["type"] in _BOUNDS:
        message = f"{_BOUNDS[first['type']].format(**context)}. Change {quoted(first['input'])}"
    else:
        message = f"{first['msg']}. Change {quoted(first['input'])}"
    return ".".join(keys).replace(".[", "["), message


class Section(Frozen):
    """A mapping whose keys may differ from its fields in case, spaces and punctuation."""

    model_config = ConfigDict(extra="forbid")
    _NULLABLE: ClassVar[tuple[str, ...]] = ()
    """The keys for which null is a value. For any other, null is the same as leaving it out."""

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, given: Any) -> Any:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            keys = ", ".join(cls.model_fields)
            raise ValueError(f"must be `key: value` pairs, not {quoted(given)}. Its keys: {keys}")
        matched: dict[str, Any] = {}
        for key, value in given.items():
            name = canonical(str(key), cls.model_fields)
            if name is None:
                raise BadKey(
                    str(key)[:60], f"unknown key. {suggestion(str(key), cls.model_fields)}"
                )
            if name in matched:
                raise BadKey(name, f"this key is repeated, as {quoted(key)}. Keep one")
            field = cls.model_fields[name]
            if value is None and not isinstance(field.default, Section | None):
                raise BadKey(name, "has no value. Give one, or remove the key")
            matched[name] = value
        return {k: v for k, v in matched.items() if v is not None or k in cls._NULLABLE}


def one_of(
    options: Iterable[str], what: str, aliases: Mapping[str, str] | None = None
) -> BeforeValidator:
    """A validator for a key that takes one of `options`, or an alias of one."""
    others = aliases or {}

    def match(value: object) -> str:
        alias = canonical(str(value), others)
        return others[alias] if alias else matched_name(value, options, what)

    return BeforeValidator(match)


def plain(value: Any) -> Any:
    """Convert numpy arrays, numpy scalars and tuples to Python lists and numbers, recursively."""
    if isinstance(value, np.ndarray | np.generic):
        return np.ma.masked_array(np.asarray(value), getattr(value, "mask", False)).tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def per_axis(value: object, low: int, high: int) -> int | tuple[int, int]:
    """Parse a whole number from `low` to `high`, or two of them for rows and columns."""
    value = plain(value)
    if isinstance(value, str) and (both := re.fullmatch(r"([1-9]\d*) ?[x\u00d7] ?(\d+)", value)):
        value = list(both.groups())
    entries = value if isinstance(value, list) else [value]
    if len(entries) not in (1, 2):
        raise ValueError(f"{quoted(value)} is not allowed. Write one number, or [rows, columns]")
    first, *second = (int(within(to_whole, low, high)(entry)) for entry in entries)
    return (first, second[0]) if second else first


def word_or(
    words: Mapping[str, object], parse: Callable[[object], object], forms: str
) -> BeforeValidator:
    """A validator that maps each of `words` to its meaning, and gives other values to `parse`."""

    def match(value: object) -> object:
        try:
            return words[word] if (word := canonical(str(value), words)) else parse(value)
        except ValueError:
            raise ValueError(f"{quoted(value)} is not allowed. Write {forms}") from None

    return BeforeValidator(match)


def word_or_number(
    words: Iterable[str], parse: Callable[[object], float], low: float, high: float
) -> BeforeValidator:
    """A validator for a key that takes one of `words`, or a number from `low` to `high`."""
    forms = f"{' or '.join(words)}, or a number from {low:,} to the limit of {high:,}"
    return word_or({word: word for word in words}, within(parse, low, high), forms)


def hertz(value: object) -> float | None:
    """Parse a frequency such as `50 Hz` or `1.5kHz`. Returns None if it has no such unit."""
    found = re.fullmatch(r"(.{1,40}?) ?([kKM]?)(?i:hz)", str(value).strip())
    return to_real(found[1]) * {"": 1, "M": 1e6}.get(found[2], 1e3) if found else None


def _to_text(value: object) -> str:
    if isinstance(value, Mapping | list | tuple):
        raise ValueError("must be plain text. Put it in quotes")
    # Lone surrogates, from an escape or a badly encoded argument, cannot be written to any file.
    return str(value).encode("utf-8", "replace").decode().strip()


def unquoted(value: object) -> str:
    """Return the value as text, without the curly quotes that a word processor adds."""
    return _to_text(value).strip(QUOTES[2:])


Text = Annotated[str, BeforeValidator(_to_text)]
Real = Annotated[float, BeforeValidator(to_real)]
Rate = Annotated[float, Field(gt=0), BeforeValidator(lambda value: hertz(value) or to_real(value))]
Whole = Annotated[int, BeforeValidator(to_whole)]
Flag = Annotated[bool, BeforeValidator(to_flag)]
