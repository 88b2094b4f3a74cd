"""Where a job's circuits lie in its folder, and reading them back."""

import json
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING

from qconv.errors import JobError
from qconv.records.machine import Files

if TYPE_CHECKING:
    from pytket.circuit import Circuit

ARCHIVE = "circuits.zip"
"""The archive of a job with many circuits. It holds the files of all but the first."""
_BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error)


def stem_of(setting: str, settings: Sequence[str]) -> str:
    """The name, less the suffix, of the files of one of a job's circuits."""
    return "circuit" if setting == settings[0] else f"circuit-{setting}"


def stored_circuits(
    files: Files | None, settings: Sequence[str], wanted: Iterable[str]
) -> dict[str, "Circuit"]:
    """The circuits of some of a job's readout settings."""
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
                found[setting] = Circuit.from_dict(json.loads(content))
    except (OSError, ValueError, RuntimeError, TypeError, KeyError, *_BAD_ARCHIVE) as error:
        reason = getattr(error, "strerror", None) or "its contents are not valid"
        raise JobError(
            f"{path}: cannot be read ({reason}). If the folder has moved, open it with "
            "qconv.rebuild_report(id, jobs_dir=...)"
        ) from None
    return found
