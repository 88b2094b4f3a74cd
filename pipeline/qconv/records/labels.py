"""Short labels for config values, such as those that a sweep varies."""

from collections.abc import Mapping
from pathlib import PurePath

MAX_LETTERS = 160
MAX_NUMBERS = 8


def label_of(value: object) -> str:
    """A value as a person would write it, such as `gaussian(sigma=2)` or `add.qasm`."""
    text = _written(value)
    return text if len(text) <= MAX_LETTERS else f"{text[: MAX_LETTERS - 3]}..."


def _written(value: object) -> str:
    if isinstance(value, Mapping):
        return _call({key: item for key, item in value.items() if item is not None})
    if isinstance(value, list | tuple):
        return _listed(value)
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float | complex) else str(value)


def _call(section: dict[object, object]) -> str:
    """A section under the name of its file, preset or pass, with its other keys in brackets."""
    name = ""
    if "preset" in section:
        name = str(section.pop("preset"))
    elif path := section.pop("circuit", None) or section.pop("file", None):
        name = PurePath(str(path)).name
        section.pop("source", None)
    elif len(section) == 1 and isinstance(arguments := next(iter(section.values())), Mapping):
        name, section = str(next(iter(section))), dict(arguments)
    keys = ", ".join(f"{key}={_written(item)}" for key, item in section.items())
    return f"{name}({keys})" if name and keys else name or keys or "default"


def _listed(items: list[object] | tuple[object, ...]) -> str:
    first = items[0] if items else None
    if isinstance(first, list | tuple) and len(items) * len(first) > MAX_NUMBERS + 1:
        return f"{len(items):,} x {len(first):,} values"
    if len(items) > MAX_NUMBERS and isinstance(first, int | float | complex):
        start = ", ".join(f"{v:.4g}" if isinstance(v, float) else _written(v) for v in items[:3])
        return f"[{start}, ... {len(items):,} values]"
    return f"[{', '.join(map(_written, items))}]"
