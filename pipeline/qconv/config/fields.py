"""The kinds of value that a config holds, each as forgiving in spelling as is safe."""

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from qconv.readers.numbers import QUOTES, to_flag, to_real, to_whole
from qconv.readers.text import quoted
from qconv.spelling import canonical, suggestion


class BadKey(ValueError):
    """An error that belongs to one key of a section."""

    def __init__(self, key: str, message: str):
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    """A mapping whose keys may differ from its fields in case, spaces and punctuation."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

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
            matched[name] = field.default if value is None else value
        return matched


def one_of(options: Iterable[str], what: str) -> BeforeValidator:
    def match(value: object) -> str:
        name = canonical(str(value), options)
        if name is None:
            raise ValueError(f"unknown {what} {quoted(value)}. {suggestion(str(value), options)}")
        return name

    return BeforeValidator(match)


def word_or_number(
    words: Iterable[str], parse: Callable[[object], float], low: float, high: float
) -> BeforeValidator:
    def match(value: object) -> object:
        if word := canonical(str(value), words):
            return word
        try:
            number = parse(value)
        except ValueError:
            number = None
        if number is None or not low <= number <= high:
            raise ValueError(
                f"{quoted(value)} is not allowed. Write {' or '.join(words)}, or a number from "
                f"{low:,} to the limit of {high:,}"
            )
        return number

    return BeforeValidator(match)


def _to_text(value: object) -> str:
    if isinstance(value, Mapping | list | tuple):
        raise ValueError("must be plain text. Put it in quotes")
    # Lone surrogates, from an escape or a badly encoded argument, cannot be written to any file.
    return str(value).encode("utf-8", "replace").decode().strip()


def unquoted(value: object) -> str:
    return _to_text(value).strip(QUOTES[2:])


Text = Annotated[str, BeforeValidator(_to_text)]
Real = Annotated[float, BeforeValidator(to_real)]
Whole = Annotated[int, BeforeValidator(to_whole)]
Flag = Annotated[bool, BeforeValidator(to_flag)]
