"""From a file or a mapping, and any overrides, to a validated config."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from qconv.config.document import check_counts, parse_yaml
from qconv.config.fields import BadKey, Section
from qconv.config.model import Config
from qconv.errors import InputError, blaming, check_type
from qconv.limits import MAX_JSON_CONFIG_BYTES, MAX_YAML_BYTES
from qconv.readers.json_data import parse_json
from qconv.readers.text import read_text
from qconv.spelling import quoted, squashed

ConfigSource = Config | Mapping[str, Any] | str | os.PathLike[str]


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
        document = _read(path, overrides or {})
    for key, value in (overrides or {}).items():
        document = _with(document, str(key).split("."), value)
    folder = path.absolute().parent if path else Path.cwd()
    try:
        config = Config.model_validate(_with_swept_vectors(document), context={"folder": folder})
    except ValidationError as error:
        raise _explained(error, path) from None
    config._path = path
    return config


def parse_overrides(settings: list[str]) -> dict[str, Any]:
    """The overrides that `--set key=value` options give, with each value read as YAML."""
    overrides = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"{quoted(setting)} has no key. Write it like shots=1000", "--set")
        is_label = squashed(key) == "name"
        overrides[key.strip()] = value if is_label else parse_yaml(value, f"--set {key}")
    return overrides


def _read(path: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    is_json = path.suffix.lower() == ".json"
    text = read_text(path, MAX_JSON_CONFIG_BYTES if is_json else MAX_YAML_BYTES)
    if is_json:
        with blaming(path):
            document = parse_json(text)
    else:
        check_counts(text, path, tiled="tiles" in f"{text} {list(overrides)}".lower())
        document = parse_yaml(text, path)
    if not isinstance(document, dict):
        raise InputError(
            "is not a config: it needs `signal:` and `kernel:` keys. `qconv init` writes a start",
            file=path,
        )
    return document


def _given_keys(section: Section) -> dict[str, Any]:
    """The keys that were set, with their values as they are, so that defaults stay defaults."""
    return {name: value for name, value in section if name in section.model_fields_set}


def _with(document: Any, keys: list[str], value: Any) -> Any:
    """A copy of `document` with `value` under the nested `keys`."""
    if not keys:
        return value
    if isinstance(document, Section):
        document = _given_keys(document)
    if isinstance(document, Mapping) and squashed(keys[0]) == "circuit":
        # The text of the old circuit would win over the new path.
        document = {key: item for key, item in document.items() if key != "source"}
    section = dict(document) if isinstance(document, Mapping) else {}
    key = next((key for key in section if squashed(str(key)) == squashed(keys[0])), keys[0])
    return {**section, key: _with(section.get(key), keys[1:], value)}


def _with_swept_vectors(document: dict[str, Any]) -> dict[str, Any]:
    """Fill in a missing vector from the sweep, so that it need not be given twice."""
    given = {squashed(str(key)): value for key, value in document.items()}
    axes = given["sweep"] if isinstance(given.get("sweep"), Mapping) else {}
    firsts = {
        name: axes[name][0]
        for name in ("signal", "kernel")
        if name not in given
        and isinstance(axes.get(name), list | tuple | np.ndarray)
        and len(axes[name])
    }
    return {**document, **firsts}


_BOUNDS = {
    "greater_than": "must be above {gt}",
    "greater_than_equal": "must be at least {ge}",
    "less_than": "must be below {lt}",
    "less_than_equal": "must be at most {le:,}, the limit",
}


def _explained(error: ValidationError, path: Path | None) -> InputError:
    """Pydantic's first complaint as one message, with the key and the cure."""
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
    return InputError(message, ".".join(keys) or None, path)
