"""Numbers, config values and users' text, made fit to print."""

import re
from collections.abc import Iterable, Mapping
from pathlib import PurePath

# A label is cut to about two lines of a table, and lists about one line of numbers.
MAX_LETTERS = 160
MAX_NUMBERS = 8


def printable(text: str) -> str:
    """`text` without the control characters that a terminal would obey and XML forbids."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


def inert(text: str) -> str:
    """`text` with a leading quote if a spreadsheet would otherwise run it as a formula."""
    return f"'{text}" if re.match(r"\s*[=+\-@]|[\t\r]", text) else text


def csv_cell(text: str) -> str:
    """A user's text as one cell of a CSV file."""
    text = inert(text)
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[",\r\n]', text) else text


def number(value: float | None, digits: int = 3) -> str:
    """`value` to at least `digits` significant digits, or a dash if it is not known."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e9 else f"{value:,.{digits}g}"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 circuit" or "4,000 shots"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def dimensions(shape: Iterable[int]) -> str:
    """A shape, such as "8" or "4 x 8"."""
    return " x ".join(f"{length:,}" for length in shape)


def label_of(value: object) -> str:
    """A value as a person would write it, such as `gaussian(sigma=2)` or `add.qasm`."""
    return shortened(_as_written(value), MAX_LETTERS)


def shortened(text: str, letters: int) -> str:
    """`text`, cut to this many letters if it has more."""
    return text if len(text) <= letters else f"{text[: letters - 3]}..."


def _as_written(value: object) -> str:
    if isinstance(value, Mapping):
        return _section_label({key: item for key, item in value.items() if item is not None})
    if isinstance(value, list | tuple):
        return _list_label(value)
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float | complex) else str(value)


def _section_label(section: dict[object, object]) -> str:
    """A section under the name of its file, preset or pass, with its other keys in brackets."""
    name = ""
    if "preset" in section:
        name = str(section.pop("preset"))
    elif path := section.pop("circuit", None) or section.pop("file", None):
        name = PurePath(str(path)).name
        section.pop("source", None)
    elif len(section) == 1 and isinstance(arguments := next(iter(section.values())), Mapping):
        name, section = str(next(iter(section))), dict(arguments)
    keys = ", ".join(f"{key}={_as_written(item)}" for key, item in section.items())
    return f"{name}({keys})" if name and keys else name or keys or "default"


def _list_label(items: list[object] | tuple[object, ...]) -> str:
    first = items[0] if items else None
    if isinstance(first, list | tuple) and len(items) * len(first) > MAX_NUMBERS + 1:
        return f"{len(items):,} x {len(first):,} values"
    if len(items) > MAX_NUMBERS and isinstance(first, int | float | complex):
        start = ", ".join(f"{v:.4g}" if isinstance(v, float) else _as_written(v) for v in items[:3])
        return f"[{start}, ... {len(items):,} values]"
    return f"[{', '.join(map(_as_written, items))}]"
