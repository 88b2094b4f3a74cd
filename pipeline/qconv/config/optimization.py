"""The `optimization` key: a level, or a list of pytket passes, by name or as objects."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pickle import PicklingError
from typing import Annotated, Any, Literal

from pydantic import JsonValue, PlainValidator, TypeAdapter

from qconv.config.fields import plain
from qconv.readers.numbers import tidy, to_whole
from qconv.spelling import canonical, quoted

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


class PassObject(dict[str, dict[str, Any]]):
    """A caller's pytket pass. The job records it as a list would name it, and applies `action`."""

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
        return _restored, (type(self.action), self.action.to_dict())


def _restored(kind: Any, stored: dict[str, Any]) -> PassObject:
    return PassObject(kind.from_dict(stored))


def _optimization(value: object) -> object:
    if isinstance(value, list | tuple) or _is_pass(value):
        return list(_entries(value if isinstance(value, list | tuple) else [value]))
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
    """Whether it is a pytket pass. Reading a config does not import pytket."""
    return hasattr(type(value), "get_preconditions")


def _entries(items: Any) -> Iterator[Entry]:
    """The passes in order, with each `SequencePass` taken apart."""
    for item in items:
        if not _is_pass(item):
            yield item if isinstance(item, PassObject) else _named(item)
        elif hasattr(item, "get_sequence"):
            yield from _entries(item.get_sequence())
        else:
            # That pass crashes Python if its architecture has been freed. By name it is safe.
            found = PassObject(item)
            yield "DecomposeSwapsToCXs" if "DecomposeSwapsToCXs" in found else found


def _named(item: object) -> Entry:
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
