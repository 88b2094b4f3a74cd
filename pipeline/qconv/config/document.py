"""YAML and JSON to plain lists and dicts, within the limits.

YAML scalars stay text: each key knows its own type better than YAML's guess, which would turn
the name 007 into 7.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from qconv.errors import InputError
from qconv.limits import MAX_YAML_ALIASES, MAX_YAML_DEPTH, MAX_YAML_VALUES
from qconv.readers.text import quoted

_NULLS = ("", "~", "null", "Null", "NULL")


def parse_json(text: str, path: Path) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result:
                raise InputError("is given twice. Keep one", key, path)
            result[key] = value
        return result

    try:
        return json.loads(text, object_pairs_hook=unique)
    except RecursionError:
        raise InputError("is nested too deeply. Flatten it", file=path) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}. Correct it there", file=path) from None


def parse_yaml(text: str, source: Path | str) -> Any:
    try:
        return _Builder(text, source).document()
    except YAMLError as error:
        if "\t" in text:
            return parse_yaml(text.expandtabs(4), source)
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}: " if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"{where}not valid YAML ({problem}). Check the indentation, brackets and quotes "
            "there, and the space after each colon",
            file=source,
        ) from None


class _Anchored(NamedTuple):
    value: Any
    size: int


class _Builder:
    def __init__(self, text: str, source: Path | str):
        self.source = source
        self.events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self.anchors: dict[str, _Anchored] = {}
        self.aliases = self.size = 0

    def refusal(self, event: Any, message: str, path: tuple[str, ...] = ()) -> InputError:
        line = event.start_mark.line + 1
        return InputError(f"line {line}: {message}", ".".join(path) or None, self.source)

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, events.DocumentStartEvent):
                value = self.node(next(self.events), (), 0)
                if found is not None and value is not None:
                    raise self.refusal(event, "a second document starts. Keep one to a file")
                found = found if value is None else value
        return found

    def node(self, event: Any, path: tuple[str, ...], depth: int) -> Any:
        if depth > MAX_YAML_DEPTH:
            raise self.refusal(event, f"nested past the limit of {MAX_YAML_DEPTH}. Flatten it")
        if isinstance(event, events.AliasEvent):
            return self.alias(event, path)
        if event.tag and not str(event.tag).endswith((":str", ":int", ":float", ":bool")):
            raise self.refusal(event, f"the tag {event.tag} is not supported. Remove it", path)
        before = self.size
        self.grow(1, event)
        value: Any
        if isinstance(event, events.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, events.SequenceStartEvent):
            value = self.sequence(path, depth)
        else:
            value = self.mapping(path, depth)
        if event.anchor:
            self.anchors[event.anchor] = _Anchored(value, self.size - before)
        return value

    def grow(self, values: int, event: Any) -> None:
        self.size += values
        if self.size > MAX_YAML_VALUES:
            raise self.refusal(
                event,
                f"more than the limit of {MAX_YAML_VALUES:,} values, with aliases expanded. "
                "Put long vectors in files",
            )

    def alias(self, event: Any, path: tuple[str, ...]) -> Any:
        self.aliases += 1
        if self.aliases > MAX_YAML_ALIASES:
            raise self.refusal(
                event, f"more than the limit of {MAX_YAML_ALIASES} aliases. Use fewer"
            )
        if event.anchor not in self.anchors:
            raise self.refusal(event, f"no anchor &{event.anchor} ends before this. Add it", path)
        self.grow(self.anchors[event.anchor].size, event)
        return self.anchors[event.anchor].value

    def sequence(self, path: tuple[str, ...], depth: int) -> list[Any]:
        items, gaps, previous = [], "", None
        while not isinstance(event := next(self.events), events.SequenceEndEvent):
            items.append(self.node(event, path, depth + 1))
            if previous is not None:
                tight = event.start_mark.index - previous.end_mark.index == 1
                halves = re.fullmatch(r"\D?\d+,\d[^.]*", f"{items[-2]},{items[-1]}"[:40])
                gaps += " " if not tight else "?" if halves else "x"
            previous = event if isinstance(event, events.ScalarEvent) else None
        # [0,5, 0,25] is four numbers to YAML and two to its author.
        if "?" in gaps and " " in gaps and "??" not in gaps and "x" not in gaps:
            raise self.refusal(
                event,
                "some commas in this list look like decimal commas. Use decimal points, and a "
                "space after every comma",
                path,
            )
        return items

    def mapping(self, path: tuple[str, ...], depth: int) -> dict[str, Any]:
        result: dict[str, Any] = {}
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            key = self.node(event, path, depth + 1)
            if not isinstance(key, str):
                raise self.refusal(event, f"{quoted(key)} cannot be a key. Use a name", path)
            if key in result:
                raise self.refusal(event, "this key is repeated. Keep one", (*path, key))
            result[key] = self.node(next(self.events), (*path, key), depth + 1)
        return result
