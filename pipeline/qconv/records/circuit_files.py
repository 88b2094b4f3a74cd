"""Where a job's programs lie in its folder, and reading them back."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

from qconv.errors import JobError
from qconv.records.machine import Files

if TYPE_CHECKING:
    from pytket.circuit import Circuit

ARCHIVE = "circuits.zip"
"""The archive of a job with many programs. It holds the files of all but the first."""
HASHES = "circuits-sha256.json"
"""The SHA-256 of each program's JSON file, by the program's name."""
_BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error)


def stem_of(setting: str, settings: Sequence[str]) -> str:
    """The name, less the suffix, of the files of one of a job's programs."""
    return "circuit" if setting == settings[0] else f"circuit-{setting}"


def file_hash(content: str | bytes) -> str:
    """The SHA-256 of a program's file."""
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def stored_circuits(
    files: Files | None,
    settings: Sequence[str],
    wanted: Iterable[str],
    hashes: Mapping[str, str] | None = None,
) -> dict[str, "Circuit"]:
    """Read the `wanted` ones of a job's programs. Any that `hashes` lists must be unchanged."""
    from pytket.circuit import Circuit

    if files is None:
        raise JobError("the job has no folder yet. Use qconv.compile to get its circuit")
    found, path = {}, files.folder / ARCHIVE
    try:
        with ExitStack() as opened:
            archive = opened.enter_context(zipfile.ZipFile(path)) if path.exists() else None
            for setting in wanted:
                path = files.folder / f"{stem_of(setting, settings)}.json"
                if archive and not path.exists():
                    content = archive.read(path.name)
                else:
                    content = path.read_bytes()
                if hashes and setting in hashes and hashes[setting] != file_hash(content):
                    raise JobError(
                        f"{path}: has changed since the job was compiled, so its shots could not "
                        "be added to the job's. Nothing was run. Restore it from a backup"
                    )
                found[setting] = Circuit.from_dict(json.loads(content))
    except (OSError, ValueError, RuntimeError, TypeError, KeyError, *_BAD_ARCHIVE) as error:
        reason = getattr(error, "strerror", None) or "its contents are not valid"
        raise JobError(
            f"{path}: cannot be read ({reason}). If the folder has moved, open it with "
            "qconv.rebuild_report(id, jobs_dir=...)"
        ) from None
    return found
