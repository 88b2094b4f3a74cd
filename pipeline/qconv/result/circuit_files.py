"""Where a job's circuits lie in its folder, and reading one back."""

import json
import zipfile
from collections.abc import Sequence
from typing import TYPE_CHECKING

from qconv.counts import MAIN
from qconv.errors import InputError, JobError
from qconv.result.machine import Files

if TYPE_CHECKING:
    from pytket.circuit import Circuit

ARCHIVE = "circuits.zip"
"""In a job with many circuits, it holds the files of all but the first."""


def stem_of(setting: str, settings: Sequence[str]) -> str:
    """The name, less the suffix, of the files of one of a job's circuits."""
    return "circuit" if setting == settings[0] else f"circuit-{setting}"


def stored_circuit(files: Files | None, settings: Sequence[str], setting: str) -> "Circuit":
    """The circuit of one readout setting. `main` stands for the first."""
    from pytket.circuit import Circuit

    setting = settings[0] if setting == MAIN else setting
    if setting not in settings:
        known = ", ".join(settings[:40]) + ", ..." * (len(settings) > 40)
        raise InputError(
            f"{setting!r:.60} is not one of this job's. Name one of {known}", "setting"
        )
    if files is None:
        raise JobError("the job has no folder yet. Use qconv.compile to get its circuit")
    path, archive = files.folder / f"{stem_of(setting, settings)}.json", files.folder / ARCHIVE
    try:
        archived = archive.exists() and not path.exists()
        content = (zipfile.Path(archive, path.name) if archived else path).read_bytes()
        return Circuit.from_dict(json.loads(content))
    except (OSError, ValueError, RuntimeError, TypeError, KeyError, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or "its contents are not valid"
        raise JobError(
            f"{path}: cannot be read ({reason}). If the folder has moved, open it with "
            "qconv.rebuild_report(id, jobs_dir=...)"
        ) from None
