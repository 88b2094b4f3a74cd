"""The `optimization` key: a level, or a list of pytket passes."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from qconv.config.fields import plain
from qconv.readers.numbers import tidy, to_whole
from qconv.readers.text import quoted
from qconv.spelling import canonical

Passes = list[str | dict[str, dict[str, Any]]]
"""pytket passes in order, each a name or {name: {argument: value}}. YAML's scalars are text."""
_PASS_FORMS = "[DecomposeBoxes, {FullPeepholeOptimise: {allow_swaps: false}}]"


def _optimization(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_pass(item) for item in value]
    if canonical(str(value), ["best"]):
        return "best"
    try:
        if 0 <= (level := to_whole(value)) <= 3:
            return level
    except ValueError:
        pass
    raise ValueError(
        f"{quoted(value)} is not allowed. Write best, a pytket level from 0 to 3, or a list of "
        f"pytket passes such as {_PASS_FORMS}"
    )


def _pass(item: object) -> str | dict[str, dict[str, Any]]:
    if isinstance(item, str) and tidy(item)[:1].isalpha():
        return tidy(item)
    if isinstance(item, Mapping) and len(item) == 1:
        [(name, arguments)] = item.items()
        if isinstance(arguments, Mapping | None) and _is_json(found := plain(arguments or {})):
            return {tidy(str(name)): found}
    raise ValueError(
        f"{quoted(item)} is not a pass's name, or a name with plain arguments. Write the list "
        f"like {_PASS_FORMS}"
    )


def _is_json(value: object) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_json(item) for key, item in value.items())
    if isinstance(value, list):
        return all(map(_is_json, value))
    return isinstance(value, str | int | float | None)


Optimization = Annotated[Literal["best", 0, 1, 2, 3] | Passes, BeforeValidator(_optimization)]
