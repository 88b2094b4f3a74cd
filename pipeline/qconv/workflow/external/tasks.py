"""A job's circuits on a caller's backend, followed through the job's folder.

Each handle is written as its circuit is sent, and each result before it is decoded, so that
neither a time-out nor a crash loses shots that were paid for.
"""

import json
import math
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pytket.backends.backend import Backend
from pytket.backends.backendresult import BackendResult
from pytket.backends.resulthandle import ResultHandle
from pytket.backends.status import StatusEnum
from pytket.circuit import Circuit

from qconv.counts import Counts
from qconv.errors import InputError, JobError, NotFinishedError, check_type
from qconv.progress import tracked
from qconv.records.job import Status, shots_ordered
from qconv.records.machine import Execution
from qconv.result import Result
from qconv.store import Job, Shots, new_id, writing
from qconv.tket_results import counts_by_part
from qconv.vendors.connection import poll_pauses
from qconv.workflow.folders import publish

HANDLES, RAW_RESULTS = "handles.jsonl", "raw-results.jsonl"
DOWNLOAD_SECONDS = 60.0
"""The least time allowed for fetching a result that is ready. It is pytket-braket's default."""
_FAILED = {StatusEnum.ERROR, StatusEnum.CANCELLED}
_PENDING = set(StatusEnum) - _FAILED - {StatusEnum.COMPLETED}
_holders = WeakKeyDictionary[Backend, str]()
"""A name for each backend object whose handles mean nothing to any other."""


def check_backend(backend: Backend) -> None:
    """Raise InputError unless this is a pytket backend that takes shots."""
    if isinstance(backend, type):
        raise InputError(f"is a class. Give an instance, such as {backend.__name__}()", "backend")
    check_type(backend, Backend, "backend", "a pytket Backend, such as AerBackend()")
    if not (backend.supports_counts or backend.supports_shots):
        raise InputError(
            f"{type(backend).__name__} takes no shots. Use one that does, such as AerBackend()",
            "backend",
        )


def backend_name(backend: Backend) -> str:
    """The backend's class, and its device if it names one."""
    kind = type(backend).__name__
    with suppress(NotImplementedError):
        if (info := backend.backend_info) and info.device_name:
            return f"{kind} ({info.device_name})"
    return kind


def is_on_backend(job: Job) -> bool:
    """Whether `run` sent this job to a caller's backend."""
    return (job.folder / HANDLES).exists()


def collect_from(backend: Backend | None, job: Job, wait: bool) -> Result:
    """`collect`, for a job that `run` left on a caller's backend. It sends nothing."""
    if backend is not None:
        check_backend(backend)
    if not is_on_backend(job):
        raise InputError(
            f"job {job.id} was not sent to a backend of yours. Leave it out", "backend"
        )
    with job.locked():
        record = job.record()
        if backend is None and record.status == "submitted":
            raise InputError(
                f"job {job.id} is on {record.device}. Fetch it from Python, with "
                f"qconv.collect({job.id!r}, backend=...)"
            )
        if backend is None or record.status == "completed":
            return publish(job)
        return Tasks(job, backend).gather(math.inf if wait else 0.0)


class Tasks:
    """What a backend does for one job: a task for each circuit. Needs the job's lock."""

    def __init__(self, job: Job, backend: Backend):
        self.job, self.backend, self.compiled = job, backend, job.compiled()
        self.name, self.readout = self.compiled.device.name, self.compiled.readout
        self.shots = shots_ordered(self.compiled)
        self.holder = "" if backend.persistent_handles else _holders.setdefault(backend, new_id())
        self.error: Exception | None = None
        """The first thing that went wrong."""

    def send(self, circuits: Mapping[str, Circuit], seed: int) -> None:
        """Start the circuits one by one, and stop at the first that is refused."""
        self.job.write(HANDLES, "")
        # A batch has one seed, and simulators give equal or nearby seeds much the same shot noise.
        seeds = np.random.default_rng(seed).integers(1, 2**31, len(circuits)).tolist()
        for setting, own in zip(tracked(circuits, f"Sending to {self.name}"), seeds, strict=True):
            try:
                handle = self.backend.process_circuit(
                    circuits[setting], self.shots[setting], seed=own
                )
            except Exception as error:
                self.error = error
                return
            self._append(HANDLES, setting=setting, handle=str(handle), holder=self.holder)

    def gather(self, timeout: float | None) -> Result:
        """Fetch what is missing, and analyse the job once every task has ended.

        Raises NotFinishedError after `timeout` seconds. With None, the backend's own limit holds.
        """
        deadline = None if timeout is None else time.monotonic() + timeout
        raw, counts = self._read(RAW_RESULTS), dict[str, Counts]()
        sizes = self.compiled.circuit.n, self.compiled.circuit.flag_bits
        for setting, task in tracked(self._read(HANDLES).items(), f"Fetching from {self.name}"):
            found = raw[setting]["result"] if setting in raw else self._fetch(task, deadline)
            try:
                if found is not None:
                    result = BackendResult.from_dict(found)
                    counts |= counts_by_part(result, *sizes, self.readout.parts_of(setting))
            except Exception as error:
                kept = f"its result is kept in {RAW_RESULTS}, but lacks the circuit's bits: {error}"
                self.error = self.error or ValueError(kept)
        self._finish(counts)
        return publish(self.job)

    def _fetch(self, task: Mapping[str, str], deadline: float | None) -> dict[str, Any] | None:
        """Wait for one task's result and keep it. None if there will never be one."""
        if task["holder"] != self.holder:
            lost = "its handles hold only for the backend object that ran it"
            self.error = self.error or LookupError(lost)
            return None
        handle, limit = ResultHandle.from_str(task["handle"]), {}
        if deadline is not None:
            # Backends may ignore the `timeout` of get_result, so the waiting is done here.
            pauses = poll_pauses()
            while self._status(handle) in _PENDING:
                if (left := deadline - time.monotonic()) <= 0:
                    raise self._unfinished()
                time.sleep(min(next(pauses), left))
            if deadline < math.inf:
                limit["timeout"] = max(deadline - time.monotonic(), DOWNLOAD_SECONDS)
        try:
            found = self.backend.get_result(handle, **limit).to_dict()
        except Exception as error:
            if (status := self._status(handle)) in _FAILED:
                self.error = self.error or error
                return None
            if status in _PENDING or isinstance(error, TimeoutError):
                raise self._unfinished() from error
            raise JobError(f"{self.name} failed: {error!r:.300}. {self._way_back}") from error
        # A simulator may add its whole state, which is large and is not what was asked for.
        found = {key: found[key] for key in ("bits", "shots", "counts") if key in found}
        self._append(RAW_RESULTS, setting=task["setting"], result=found)
        return found

    def _status(self, handle: ResultHandle) -> StatusEnum | None:
        with suppress(Exception):
            return self.backend.circuit_status(handle).status
        return None

    @property
    def _way_back(self) -> str:
        same = "" if self.backend.persistent_handles else ", on this same backend object"
        return f"The job is kept: call qconv.collect({self.job.id!r}, backend=...) later{same}"

    def _unfinished(self) -> NotFinishedError:
        where = f"job {self.job.id} is not finished on {self.name}"
        return NotFinishedError(f"{where}. {self._way_back}", self.compiled)

    def _finish(self, counts: Mapping[str, Counts]) -> None:
        """Store the counts of a job that has ended, and say what it lacks."""
        name, readout = self.name, self.readout
        got = {s: sum(counts.get(next(iter(readout.parts_of(s))), {}).values()) for s in self.shots}
        missing, detail = sum(not shots for shots in got.values()), None
        if missing:
            reason = f"{self.error!r:.300}" if self.error else "the run was stopped, or took none"
            detail = (
                f"{name} failed: {reason}. {missing:,} of {len(got):,} circuits have no shots. "
                "Look at the backend's own list of tasks before you run the job again."
            )
        partial = any(got.values()) and any(got[s] < shots for s, shots in self.shots.items())
        execution = Execution(kind="caller's backend", backend=name, partial=partial)
        status: Status = "failed" if missing else "completed"
        self.job.save_shots(Shots(status=status, execution=execution, rows=Shots.rows_of(counts)))
        self.job.update(detail=detail)

    def _append(self, name: str, **entry: object) -> None:
        # Each entry starts its own line, so that one which a crash cut short spoils no other.
        with writing(path := self.job.folder / name), path.open("a") as file:
            file.write("\n" + json.dumps(entry, default=lambda array: array.tolist()))
            if self.backend.persistent_handles:  # Others are cheap to repeat, and syncing is slow.
                file.flush()
                os.fsync(file.fileno())

    def _read(self, name: str) -> dict[str, Any]:
        """The whole entries of one of the two files, by setting."""
        entries, path = {}, self.job.folder / name
        for line in path.read_bytes().splitlines() if path.exists() else []:
            with suppress(ValueError):
                entry = json.loads(line)
                entries[entry["setting"]] = entry
        return entries
