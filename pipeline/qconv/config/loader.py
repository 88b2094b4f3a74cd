"""Reads a config file or mapping, applies any overrides, and validates the result.

YAML scalars stay text: each key knows its own type better than YAML's guess, which would turn
the name 007 into 7.
"""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError
from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from qconv.config.fields import Section, explained
from qconv.config.model import Config
from qconv.errors import InputError, check_type, naming_file
from qconv.limits import (
    MAX_JSON_CONFIG_BYTES,
    MAX_YAML_ALIASES,
    MAX_YAML_BYTES,
    MAX_YAML_DEPTH,
    MAX_YAML_VALUES,
)
from qconv.readers.formats import read_text
from qconv.readers.json_data import parse_json
from qconv.readers.request import MAX_VALUES, check_length
from qconv.spelling import quoted, squashed

ConfigSource = Config | Mapping[str, Any] | str | os.PathLike[str]
_DASHES = re.compile(r"^[ \t]*((?:-[ \t]+)+)", re.M)
_NULLS = ("", "~", "null", "Null", "NULL")


def load_config(source: ConfigSource, overrides: Mapping[str, Any] | None = None) -> Config:
    """Read a config and check every key of it. The files that it names are read later.

    Args:
        source: The path of a YAML or JSON file, a mapping of keys to values, or a `Config`.
        overrides: Values that replace the source's. Their keys are dotted where nested.

    Returns:
        The validated config. Its paths are relative to its file, or else to the working folder.

    Raises:
        InputError: The file cannot be read, or a key is unknown, missing or has a bad value.

    Example:
        >>> import qconv
        >>> config = {"signal": [1, 2, 3], "kernel": [1, -1]}
        >>> qconv.load_config(config, {"expect.min_fidelity": 0.9}).expect.min_fidelity
        0.9
    """
    forms = "a Config, a mapping or the path of a YAML file"
    check_type(source, Config | Mapping | str | os.PathLike, "config", forms)
    check_type(overrides, Mapping | None, "overrides", "a mapping of keys to values")
    path = None
    if isinstance(source, Config):
        if not overrides:
            return source
        document, path = _given_keys(source), source.path
    elif isinstance(source, Mapping):
        document = dict(source)
    else:
        path = Path(source)
        document = _read_document(path, overrides or {})
    for key, value in (overrides or {}).items():
        document = _with_value(document, str(key).split("."), value)
    folder = path.absolute().parent if path else Path.cwd()
    try:
        config = Config.model_validate(_with_swept_vectors(document), context={"folder": folder})
    except ValidationError as error:
        key, message = explained(error)
        raise InputError(message, key or None, path) from None
    config._path = path
    return config


def parse_overrides(settings: list[str]) -> dict[str, Any]:
    """Parse the `--set key=value` options, reading each value as YAML."""
    overrides = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{quoted(setting)} has no key. Write it like shots=1000", "--set")
        is_label = squashed(key) == "name"
        overrides[key.strip()] = value if is_label else parse_yaml(value, f"--set {key}")
    return overrides


def _read_document(path: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    is_json = path.suffix.lower() == ".json"
    text = read_text(path, MAX_JSON_CONFIG_BYTES if is_json else MAX_YAML_BYTES)
    if is_json:
        with naming_file(path):
            document = parse_json(text)
    else:
        tiled = re.search("tiles|profile|channel", f"{text} {[*overrides]}", re.I)
        check_counts(text, path, bool(tiled))
        document = parse_yaml(text, path)
    if not isinstance(document, dict):
        raise InputError(
            "is not a config: it needs `signal:` and `kernel:` keys. `qconv init` writes a start",
            file=path,
        )
    return document


def _given_keys(section: Section) -> dict[str, Any]:
    """Return only the keys that the user set, so that defaults stay defaults after an override."""
    return {name: value for name, value in section if name in section.model_fields_set}


def _with_value(document: Any, keys: list[str], value: Any) -> Any:
    """Return a copy of `document` with `value` under the nested `keys`."""
    if not keys:
        return value
    if isinstance(document, Section):
        document = _given_keys(document)
    if isinstance(document, Mapping) and squashed(keys[0]) == "circuit":
        # The text of the old circuit would win over the new path.
        document = {key: item for key, item in document.items() if key != "source"}
    section = dict(document) if isinstance(document, Mapping) else {}
    key = next((key for key in section if squashed(str(key)) == squashed(keys[0])), keys[0])
    return {**section, key: _with_value(section.get(key), keys[1:], value)}


def _with_swept_vectors(document: dict[str, Any]) -> dict[str, Any]:
    """Fill in a missing vector from the sweep, so that it need not be given twice."""
    given = {squashed(str(key)): value for key, value in document.items()}
    axes = given["sweep"] if isinstance(given.get("sweep"), Mapping) else {}
    firsts = {
        name: axes[name][0]
        for name in ("signal", "kernel", "kernels")
        if name not in given
        and isinstance(axes.get(name), list | tuple | np.ndarray)
        and len(axes[name])
    }
    return {**document, **firsts}


def check_counts(text: str, path: Path, tiled: bool) -> None:
    """Refuse an oversized config before it is parsed, by counting its punctuation."""
    if len(text) < MAX_VALUES:
        return
    bare = re.sub(r"(?:^|(?<=\s))#.*|'[^'\n]*'|\"[^\"\n]*\"", "", text, flags=re.M)
    if _count_list_items(bare) + bare.count("[") + 2 * bare.count(": ") >= MAX_YAML_VALUES:
        raise InputError(
            f"has more than the limit of {MAX_YAML_VALUES:,} values. Put long vectors in files",
            file=path,
        )
    for key, body in re.findall(r"^(signal|kernel) *:(.*(?:\n(?![A-Za-z]).*)*)", bare, re.M | re.I):
        # The two parts of a complex number are one value.
        pairs = len(re.findall(r"[\[{][^\[\]{},]*,[^\[\]{},]*[\]}]", body))
        pairs += 2 * len(re.findall(r"- (?=- )|-$", body, re.M))
        try:
            check_length(
                _count_list_items(body) - pairs + ("- " not in body), tiled and key == "signal"
            )
        except ValueError as error:
            raise InputError(str(error), key, path) from None


def _count_list_items(text: str) -> int:
    return text.count(",") + sum(dashes.count("-") for dashes in _DASHES.findall(text))


def parse_yaml(text: str, source: Path | str, indentation: str = "the indentation") -> Any:
    """Parse one YAML document. Raises InputError with the line and the cure."""
    try:
        return _YamlReader(text, source).document()
    except YAMLError as error:
        if "\t" in text:
            return parse_yaml(text.expandtabs(4), source, "the tabs among the indentation")
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}: " if mark else ""
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"{where}not valid YAML ({problem}). Check {indentation}, brackets and quotes "
            "there, and the space after each colon",
            file=source,
        ) from None


def _tag_message(tag: str) -> str:
    if "python/" in tag:
        return (
            f"the tag {quoted(tag.rpartition(':python/')[2])} marks a Python object, which qconv "
            "never builds. Dump plain lists and numbers, such as array.tolist(), with "
            "yaml.safe_dump"
        )
    return f"the tag {quoted(tag)} is not supported. Remove it"


class _YamlReader:
    """Builds a document from the parser's events, counting values as it goes."""

    def __init__(self, text: str, source: Path | str):
        self.source = source
        self.events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self.anchors: dict[str, tuple[Any, int]] = {}
        """What each anchor marks, and how many values that holds."""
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
            raise self.refusal(event, _tag_message(str(event.tag)), path)
        before = self.size
        self.count_values(1, event)
        value: Any
        if isinstance(event, events.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, events.SequenceStartEvent):
            value = self.sequence(path, depth)
        else:
            value = self.mapping(path, depth)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.size - before)
        return value

    def count_values(self, values: int, event: Any) -> None:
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
        value, size = self.anchors[event.anchor]
        self.count_values(size, event)
        return value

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
