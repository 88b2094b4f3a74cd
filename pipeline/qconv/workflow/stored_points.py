"""The jobs that a name in the job store stands for: one job, or all the points of a sweep."""

import csv
import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from qconv.errors import InputError, JobError
from qconv.report.comparison import POINTS_FILE
from qconv.store import Job, Store


class StoredPoint(NamedTuple):
    """A sweep's point as its folder lists it. One that failed has an error and no job."""

    values: dict[str, Any]
    job: Job | None
    error: str | None


def stored_jobs(name: str, jobs_dir: Path | str) -> list[Job]:
    """The job with this id or prefix, or else the jobs of the sweep with it."""
    if (folder := sweep_folder(name, jobs_dir)) is None:
        return [Store(jobs_dir).find(name)]
    return [point.job for point in sweep_points(folder) if point.job and point.job.folder.is_dir()]


def sweep_folder(name: str, jobs_dir: Path | str) -> Path | None:
    """The folder of the sweep with this id or prefix. None if the name is no sweep's."""
    directory = Store(jobs_dir).directory
    matches = [f for f in sorted(directory.glob("sweep-*")) if f.name.startswith(name)]
    if not (name.startswith("sweep-") and matches):
        return None
    if len(matches) > 1:
        names = ", ".join(folder.name for folder in matches[:5])
        raise InputError(f"{name!r} matches {names}. Give more of the id", file=directory)
    return matches[0]


def sweep_points(folder: Path) -> list[StoredPoint]:
    """The points that a sweep's folder lists. There are none until its report has been written."""
    index, table = folder / POINTS_FILE, folder / "sweep.csv"
    try:
        if index.exists():
            entries = json.loads(index.read_bytes())
        else:
            entries = _entries_of_table(table) if table.exists() else []
        return [
            StoredPoint(e["values"], Job(folder.parent / e["id"]) if e["id"] else None, e["error"])
            for e in entries
        ]
    except (OSError, ValueError, KeyError, TypeError, csv.Error):
        raise JobError(f"{folder}: its list of points is damaged. Run the sweep again") from None


def _entries_of_table(table: Path) -> list[dict[str, Any]]:
    """The same entries from an older sweep's table, which has the swept values' labels."""
    with table.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    swept = [key for key in rows[0] if key.startswith("sweep.")] if rows else []
    return [
        {
            "values": {key.removeprefix("sweep."): _unlabelled(row[key]) for key in swept},
            "id": row.get("id"),
            "error": row["error"] or None,
        }
        for row in rows
    ]


def _unlabelled(cell: str) -> object:
    """A swept value from its cell: a number or a flag as such, and anything else as its label."""
    with suppress(ValueError):
        if isinstance(value := json.loads(cell.lower()), int | float):
            return value
    return cell.removeprefix("'")
