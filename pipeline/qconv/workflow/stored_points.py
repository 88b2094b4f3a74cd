"""The jobs that a name in the job store stands for: one job, or all the points of a sweep."""

import csv
import json
from contextlib import suppress
from pathlib import Path

from qconv.errors import JobError
from qconv.store import SWEEP_PREFIX, SWEEP_RECORD, Job, Store
from qconv.store.documents import PointRecord


def stored_jobs(name: str, jobs_dir: Path | str) -> list[Job]:
    """The job with this id or prefix, or else the jobs of the sweep with it."""
    store = Store(jobs_dir)
    if not name.startswith(SWEEP_PREFIX):
        return [store.find(name)]
    points = sweep_points(find_folder(name, store))
    jobs = [store.job(point.job) for point in points if point.job]
    return [job for job in jobs if job.folder.is_dir()]


def find_folder(name: str, store: Store) -> Path:
    """The folder of the job or the sweep with this id or prefix, or of the `latest`."""
    # The store finds only sweeps that have a record, which those of format 1 lack.
    matches = [sweep for sweep in store.sweeps() if sweep.id.startswith(name)]
    if name.startswith(SWEEP_PREFIX) and len(matches) == 1:
        return matches[0].folder
    return (store.find_sweep(name) or store.find(name)).folder


def sweep_points(folder: Path) -> list[PointRecord]:
    """The points of the sweep in this folder. There are none if it holds no sweep."""
    if (folder / SWEEP_RECORD).exists():
        return Job(folder).sweep().points
    try:
        return _points_of_table(table) if (table := folder / "sweep.csv").exists() else []
    except (OSError, ValueError, KeyError, AttributeError, csv.Error):
        raise JobError(f"{folder}: its list of points is damaged. Run the sweep again") from None


def _points_of_table(table: Path) -> list[PointRecord]:
    """The points of a sweep of format 1, from its table, which has the swept values' labels."""
    with table.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    swept = [key for key in rows[0] if key.startswith("sweep.")] if rows else []
    return [
        PointRecord(
            values={key.removeprefix("sweep."): _unlabelled(row[key]) for key in swept},
            job=row.get("id") or None,
        )
        for row in rows
    ]


def _unlabelled(cell: str) -> object:
    """A swept value from its cell: a number or a flag as such, and anything else as its label."""
    with suppress(ValueError):
        if isinstance(value := json.loads(cell.lower()), int | float):
            return value
    return cell.removeprefix("'")
