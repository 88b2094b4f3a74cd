"""Job folders: written atomically, safe for several processes, and versioned."""

import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout

from qconv.atomic import sync_directory, write_atomically
from qconv.errors import InputError, JobError
from qconv.migrations import Document, Kind, upgraded
from qconv.records.base import FORMAT, Record
from qconv.records.circuit_files import HASHES
from qconv.records.machine import Files
from qconv.result import Result, Sweep
from qconv.store.documents import (
    Bill,
    DamagedJob,
    Ending,
    Extension,
    JobRecord,
    Shots,
    Submission,
    SweepRecord,
)

DEFAULT_DIRECTORY = Path("jobs")
SWEEP_PREFIX, SWEEP_RECORD = "sweep-", "sweep.json"
LOCK_SECONDS = 600
"""The longest wait for another process. A judgement: a large submit uploads for minutes."""

__all__ = ["Bill", "DamagedJob", "Ending", "Extension", "JobRecord", "Shots", "Submission"]
__all__ += [
    "DEFAULT_DIRECTORY",
    "SWEEP_PREFIX",
    "SWEEP_RECORD",
    "Job",
    "Store",
    "new_id",
    "now",
    "writing",
]

_INVALID = (ValueError, LookupError, TypeError, AttributeError, RecursionError)
"""What reading JSON of an unexpected shape can raise."""

R = TypeVar("R", bound=Record)


def new_id() -> str:
    """A random id for a job."""
    return secrets.token_hex(6)


def now() -> str:
    """The time in UTC, in ISO 8601."""
    return datetime.now(UTC).isoformat(timespec="microseconds")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write or lock `path` into a JobError."""
    try:
        yield
    except Timeout:
        raise JobError(f"{path}: another qconv process is holding it. Try again later") from None
    except OSError as error:
        raise JobError(
            f"{path}: cannot be written ({error.strerror or error}). Free some space or check the "
            "permissions, then try again"
        ) from None


@contextmanager
def _locked(folder: Path, name: str = ".lock") -> Iterator[None]:
    lock = FileLock(folder / name, timeout=LOCK_SECONDS)
    with writing(folder):
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@dataclass(frozen=True)
class Job:
    """One job's folder."""

    folder: Path

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def files(self) -> Files:
        """The paths of the main files."""
        return self.files_among(path.name for path in self.folder.glob("circuit.*"))

    def files_among(self, names: Iterable[str]) -> Files:
        """The paths of the main files, once the folder holds files with these `names`."""
        qir = self.folder / "circuit.bc"
        return Files(
            folder=self.folder,
            circuit=self.folder / "circuit.json",
            qasm=self.folder / "circuit.qasm",
            report=self.folder / "report.html",
            qir=qir if qir.name in names else None,
        )

    def locked(self) -> AbstractContextManager[None]:
        """Take the job's lock, which is held to send, collect or rewrite it."""
        return _locked(self.folder)

    def write(self, name: str, text: str | bytes) -> None:
        with writing(self.folder / name):
            write_atomically(self.folder / name, text)

    def _read(self, name: str, kind: Kind, model: type[R]) -> R:
        """Read one of the folder's documents, in whichever format it was written."""
        path = self.folder / name
        try:
            document = json.loads(path.read_bytes())
            if document["format"] > FORMAT:
                raise JobError(f"{path}: has format {document['format']}. Upgrade qconv to open it")
            return model.model_validate(upgraded(kind, document, self._read_sibling))
        except (OSError, *_INVALID) as error:
            reason = error.strerror if isinstance(error, OSError) else "its contents are not valid"
            raise JobError(f"{path}: is damaged ({reason}). Restore it from a backup") from None

    def _read_sibling(self, name: str) -> Document | None:
        with suppress(OSError, *_INVALID):
            return dict(json.loads((self.folder / name).read_bytes()))
        return None

    def record(self) -> JobRecord:
        return self._read("job.json", "record", JobRecord)

    def update(self, **changes: object) -> None:
        """Write the record with these fields, unless it has them. Needs the job's lock."""
        if (changed := (record := self.record())._replace(**changes)) != record:
            self.write("job.json", changed.model_dump_json(indent=1))

    def compiled(self) -> Result:
        """The job as it was compiled. Paths follow the folder, wherever it has moved."""
        return self._read("compiled.json", "result", Result)._replace(files=self.files)

    def result(self) -> Result:
        return self._read("result.json", "result", Result)._replace(files=self.files)

    def shots(self) -> Shots | None:
        """The stored shots, or None before there are any."""
        if not (self.folder / "counts.json").exists():
            return None
        return self._read("counts.json", "counts", Shots)

    def program_hashes(self) -> dict[str, str]:
        """The SHA-256 of each program as it was compiled, by name. Empty if none are listed."""
        return self._read_sibling(HASHES) or {}

    def sweep(self) -> SweepRecord:
        """The record of a sweep, whose folder is laid out like a job's."""
        return self._read(SWEEP_RECORD, "sweep", SweepRecord)._replace(id=self.id)

    def save_sweep(self, record: SweepRecord) -> None:
        with writing(self.folder):
            self.folder.mkdir(exist_ok=True)
        self.write(SWEEP_RECORD, record.model_dump_json(indent=1))

    def save_shots(self, shots: Shots, keep_previous: bool = False) -> None:
        """Write the counts. With `keep_previous`, the file that they replace is set aside."""
        if keep_previous:
            with writing(path := self.folder / "counts.json"):
                shutil.copyfile(path, path.with_name(f"counts-damaged-{new_id()}.json"))
        self.write("counts.json", shots.model_dump_json())


class Store:
    """A folder of jobs."""

    def __init__(self, directory: Path | str):
        if not isinstance(directory, str | os.PathLike):
            raise InputError(
                f"must be the path of a folder, not {type(directory).__name__}", "jobs_dir"
            )
        self.directory = Path(directory).absolute()

    def locked(self) -> AbstractContextManager[None]:
        """The store's lock, held from the search for a duplicate until a job is on record."""
        self.make()
        return _locked(self.directory)

    def budgets_locked(self) -> AbstractContextManager[None]:
        """The lock on budgets that several jobs share. It is taken before any job's lock."""
        self.make()
        return _locked(self.directory, ".budgets.lock")

    def make(self) -> None:
        with writing(self.directory):
            self.directory.mkdir(parents=True, exist_ok=True)

    def job(self, job_id: str) -> Job:
        return Job(self.directory / job_id)

    def add(self, files: Mapping[str, str | bytes], job_id: str) -> Job:
        """Make a job's folder, which appears with all these files in it or not at all."""
        self.make()
        draft, job = self.job(f".{new_id()}.tmp"), self.job(job_id)
        try:
            with writing(job.folder):
                draft.folder.mkdir()
                for name, text in files.items():
                    draft.write(name, text)
                draft.folder.rename(job.folder)
                sync_directory(self.directory)
        finally:
            shutil.rmtree(draft.folder, ignore_errors=True)
        return job

    def put(self, files: Mapping[str, str | bytes], job_id: str) -> None:
        """Add a job, or rewrite it if it exists, as a sweep's point may."""
        with self.locked():
            if not (job := self.job(job_id)).folder.exists():
                self.add(files, job_id)
                return
        with job.locked():
            for name, text in files.items():
                job.write(name, text)

    def jobs(self) -> list[Job]:
        """Every job folder, damaged ones too, in order of id."""
        try:
            folders = sorted(self.directory.iterdir()) if self.directory.exists() else []
        except OSError as error:
            raise InputError(
                f"{self.directory}: {error.strerror}. Name a folder", "--jobs-dir"
            ) from None
        return [
            Job(f) for f in folders if not f.name.startswith((".", SWEEP_PREFIX)) and f.is_dir()
        ]

    def records(self) -> list[JobRecord | DamagedJob]:
        """Read every job's record: the damaged folders first, then from oldest to newest."""
        records: list[JobRecord | DamagedJob] = []
        for job in self.jobs():
            try:
                records.append(job.record()._replace(id=job.id))
            except JobError as error:
                records.append(DamagedJob(id=job.id, detail=str(error)))
        return sorted(records, key=lambda record: getattr(record, "created", ""))

    def sweeps(self) -> list[Job]:
        """The folder of every sweep, in order of id."""
        return [Job(f) for f in sorted(self.directory.glob(f"{SWEEP_PREFIX}*")) if f.is_dir()]

    def campaigns(self) -> list[SweepRecord]:
        """The readable records of the sweeps that were submitted, from oldest to newest."""
        found = []
        for folder in self.sweeps():
            with suppress(JobError):
                found.append(folder.sweep())
        return sorted((s for s in found if s.is_campaign), key=lambda record: record.created)

    def find_sweep(self, reference: object) -> Job | None:
        """The folder of the sweep that `reference` names, or None if it may name a job.

        `latest` is a campaign if no job is newer than that.
        """
        if isinstance(reference, Sweep):
            folder = reference.report.parent
            return Job(folder.absolute()) if folder.is_dir() else self.find_sweep(reference.id)
        if reference == "latest":
            newest_job = max((getattr(r, "created", "") for r in self.records()), default="")
            newer = [campaign for campaign in self.campaigns() if campaign.created >= newest_job]
            return self.job(newer[-1].id) if newer else None
        if not isinstance(reference, str) or not reference.startswith(SWEEP_PREFIX):
            return None
        found = self.job(self._only_match(reference, [each.id for each in self.sweeps()], "sweep"))
        if not (found.folder / SWEEP_RECORD).exists():
            problem = f"{found.id} has no list of its points. Run the sweep again to write one"
            raise InputError(problem, file=self.directory)
        return found

    def find(self, reference: object) -> Job:
        """Find a job by its id, a unique prefix of that, its `Result`, or `latest`.

        A result leads to its own folder, in whichever store, unless that has been moved.
        """
        if isinstance(reference, Result):
            if reference.files and reference.files.folder.is_dir():
                return Job(reference.files.folder.absolute())
            reference = reference.id
        if not isinstance(reference, str):
            raise InputError(
                f"must be a job's id as text, 'latest' or a Result, not {type(reference).__name__}",
                "job",
            )
        if reference.startswith(SWEEP_PREFIX):
            raise InputError(f"{reference!r} names a sweep. Name one of its jobs", "job")
        if reference == "latest" and (records := self.records()):
            return self.job(records[-1].id)
        return self.job(self._only_match(reference, [job.id for job in self.jobs()], "job"))

    def _only_match(self, reference: str, ids: list[str], kind: str) -> str:
        """The one id that `reference` equals or begins."""
        matches = [reference] if reference in ids else [i for i in ids if i.startswith(reference)]
        if len(matches) == 1 and reference:
            return matches[0]
        if matches:
            message = f"{reference!r} matches {', '.join(matches[:5])}. Give more of the id"
        else:
            message = (
                f"no {kind} matches {reference!r}. `qconv status` lists them; check --jobs-dir"
            )
        raise InputError(message, file=self.directory)
