"""The one check that every path passes before a command or `Result.save` writes to it.

qconv never writes over a job's files, a config or an input. Paths are compared as files, so that
links and other spellings of a path make no difference.
"""

import filecmp
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from qconv.atomic import writing_to
from qconv.errors import InputError

_JOB_RECORDS = ("job.json", "compiled.json", "circuit.json")
_FOLDER_NAME = re.compile(r"(sweep-)?[0-9a-f]{12}")
_YAML = (".yaml", ".yml")
_MOST_CONFIG_BYTES = 2**24
"""Above the limit on a YAML config. A larger JSON config holds its data, and names no file."""


@dataclass
class WriteGuard:
    """The files that one command must leave alone, besides all configs and job folders."""

    inputs: list[Path] = field(default_factory=list)
    """Files that the command reads."""
    configs: list[tuple[Path, Sequence[str]]] = field(default_factory=list)
    """Each config file with its `--set` options. Any file that they name counts as an input."""
    jobs: list[tuple[Sequence[Path], Path | None]] = field(default_factory=list)
    """Each stored job's input paths, which may have moved since, and its folder."""
    stores: list[Path] = field(default_factory=list)
    """Folders of jobs, in which to look for the other name of a hard link."""

    def add_job(self, inputs: Sequence[Path], folder: Path | None) -> None:
        """Protect a stored job: the `inputs` that it recorded, and the store of its `folder`."""
        if (inputs, folder) not in self.jobs:
            self.jobs.append((inputs, folder))
        if folder and folder.parent not in self.stores:
            self.stores.append(folder.parent)

    def check(self, path: Path) -> None:
        """Raise InputError if writing to `path` would damage a job, a config or an input."""
        with writing_to(path):
            target = path.resolve()
            folders = {*target.parents, path.absolute().parent.resolve()}
            if any(map(is_job_folder, folders)) or self._is_linked_into_store(target):
                raise InputError("is in a job's folder, which is qconv's. Name another", file=path)
            if not target.is_file():
                return
            for file in self._protected(target):
                if _is_same_file(target, file):
                    problem = f"would overwrite the input {file.name}. Name another"
                    raise InputError(problem, file=path)
            if _is_config(target):
                raise InputError("would overwrite a config. Name another", file=path)

    def _is_linked_into_store(self, target: Path) -> bool:
        if not target.is_file() or target.stat().st_nlink == 1:
            return False
        files = (file for store in self.stores for file in store.glob("*/*"))
        return any(_is_same_file(target, file) and is_job_folder(file.parent) for file in files)

    def _protected(self, target: Path) -> Iterator[Path]:
        """Every path that may be an input. Many of them do not exist."""
        yield from self.inputs
        for config, settings in self.configs:
            yield config
            yield from _named_files(config, settings)
        for inputs, folder in self.jobs:
            places = [target.parent, Path.cwd(), *([folder] if folder else [])]
            for file in dict.fromkeys([*inputs, *_relocated(inputs, places)]):
                yield file
                # A sweep's point records only its own inputs, and its config names the others'.
                if file.name == inputs[0].name and file.suffix.lower() in (*_YAML, ".json"):
                    yield from _named_files(file, ())


def is_job_folder(folder: Path) -> bool:
    """Whether a folder is a job's or a sweep's, even a renamed or damaged one.

    One file is not enough to tell by, since `qconv compile --json > compiled.json` is a fine idea.
    """
    # Unlike Path.exists, os.path.exists never raises.
    found = [os.path.exists(folder / name) for name in _JOB_RECORDS]  # noqa: PTH110
    if named := _FOLDER_NAME.fullmatch(folder.name):
        return bool(named[1]) or any(found)
    return all(found)


def _is_same_file(one: Path, other: Path) -> bool:
    with suppress(OSError, ValueError):
        return one.samefile(other)
    return False


def _is_config(file: Path) -> bool:
    """Whether a file is YAML, which no output is, or JSON with a config's keys."""
    suffix, size = file.suffix.lower(), file.stat().st_size
    if suffix == ".json" and size <= _MOST_CONFIG_BYTES:
        with suppress(ValueError, RecursionError):
            document = json.loads(file.read_bytes())
            return isinstance(document, dict) and not {"signal", "sweep"}.isdisjoint(document)
    return suffix in _YAML and size > 0


def _named_files(config: Path, settings: Iterable[str]) -> Iterator[Path]:
    """Each text value in a config and its `--set` options, as a path from the config's folder.

    The text is searched, not parsed, because a config that fails to load has inputs too. This also
    finds files that are named only under `sweep`, or that `--set` replaces.
    """
    lines = [setting.replace("=", ": ", 1) for setting in settings]
    with suppress(OSError):
        if config.is_file() and config.stat().st_size <= _MOST_CONFIG_BYTES:
            lines += config.read_bytes().replace(b"\0", b"").decode(errors="replace").splitlines()
    names = set[str]()
    for line in lines:
        names.update(match[2] for match in re.finditer(r"""(["'])(.+?)\1""", line))
        bare = re.sub(r"(^|\s)#.*", "", line)
        names.update(re.split(r":\s|^\s*-\s", bare), re.split(r"[\[\]{},]|:\s", bare))
    for name in map(str.strip, names):
        if not re.fullmatch(r"[-+.\deEj]*", name):  # A long vector would take a lookup a number.
            for spelling in {name, name.replace("\\", "/")}:
                yield config.parent / os.path.expanduser(spelling)  # noqa: PTH111


def _relocated(inputs: Sequence[Path], places: Iterable[Path]) -> Iterator[Path]:
    """Where a job's inputs may be, at or above `places`, if its project was moved or copied."""
    if not inputs:
        return
    roots = {root for place in places for root in (place, *place.absolute().parents)}
    project = Path(os.path.commonpath([file.absolute().parent for file in inputs]))
    relative = {file: file.absolute().relative_to(project) for file in inputs}
    for root in roots:
        is_copy = len(relative) > 1 and all((root / path).exists() for path in relative.values())
        for file, path in relative.items():
            if not file.exists():
                yield from (root.joinpath(*file.parts[i:]) for i in range(1, len(file.parts)))
            elif is_copy or ((root / path).is_file() and filecmp.cmp(file, root / path)):
                yield root / path
