"""The executor for the caller's pytket backend.

Each handle is written as its program is sent, and each result before it is decoded, so that
neither a time-out nor a crash loses shots that were paid for.
"""

import json
import math
import os
import time
from collections import defaultdict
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
from qconv.errors import InputError, JobError, NotFinishedError, QconvError, check_type
from qconv.execution.ledger import Ledger
from qconv.progress import tracked
from qconv.store import Job, new_id, writing
from qconv.tket_results import counts_by_circuit
from qconv.vendors.connection import poll_pauses

HANDLES, RAW_RESULTS = "handles.jsonl", "raw-results.jsonl"
DOWNLOAD_SECONDS = 60.0
"""The least time allowed for fetching a result that is ready. It is pytket-braket's default."""
_FAILED = {StatusEnum.ERROR, StatusEnum.CANCELLED}
_PENDING = set(StatusEnum) - _FAILED - {StatusEnum.COMPLETED}
_owners = WeakKeyDictionary[Backend, str]()
"""A name for each backend object whose handles mean nothing to any other."""


class _StillRunning(Exception):
    """A task has not ended, and the time is up."""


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


class BackendExecutor:
    """Runs a job on a pytket backend, as one task for each program and batch."""

    def __init__(
        self,
        backend: Backend,
        timeout: float | None,
        programs: Mapping[str, Circuit] | None = None,
    ):
        """`timeout` limits the wait in `fetch`. With None, the backend's own limit holds."""
        self.backend, self.timeout, self.programs = backend, timeout, programs or {}
        self.name = backend_name(backend)
        self.owner = "" if backend.persistent_handles else _owners.setdefault(backend, new_id())
        self.error: Exception | None = None
        """The first thing that went wrong."""

    def send(self, ledger: Ledger) -> None:
        """Start the programs of the open batch one by one, and stop at the first refusal."""
        job, batch = _job_of(ledger), ledger.open_batch
        if not is_on_backend(job):
            job.write(HANDLES, "")
        ledger.is_running = True
        ledger.save_record("submitted")
        # One call has one seed, and simulators give equal or nearby seeds much the same shot noise.
        shots, seed = ledger.batches[batch].ordered, ledger.compiled.config["seed"]
        rng = np.random.default_rng([seed, batch] if batch else seed)
        seeds = rng.integers(1, 2**31, len(shots)).tolist()
        for name, own in zip(tracked(shots, f"Sending to {self.name}"), seeds, strict=True):
            try:
                handle = self.backend.process_circuit(self.programs[name], shots[name], seed=own)
            except Exception as error:
                self.error = error
                return
            self._append(job, HANDLES, name, batch, handle=str(handle), holder=self.owner)

    def fetch(self, ledger: Ledger) -> list[QconvError]:
        """Wait for each task that has no result yet, until the time is up."""
        job, self.name = _job_of(ledger), ledger.record.device
        deadline = None if self.timeout is None else time.monotonic() + self.timeout
        raw, counts = _read(job, RAW_RESULTS), defaultdict[int, dict[str, Counts]](dict)
        tasks = {k: v for k, v in _read(job, HANDLES).items() if ledger.batches[k[1]].lacking}
        failures: list[QconvError] = []
        try:
            for (name, batch), task in tracked(tasks.items(), f"Fetching from {self.name}"):
                found = raw.get((name, batch), {}).get("result")
                if found is None and (found := self._result(task, deadline, job)) is not None:
                    self._append(job, RAW_RESULTS, name, batch, result=found)
                counts[batch] |= {} if found is None else self._counts(found, ledger, name)
        except _StillRunning:
            message = f"job {job.id} is not finished on {self.name}. {self._advice(job)}"
            failures.append(NotFinishedError(message, None))
        except JobError as error:
            failures.append(error)
        for batch, own in counts.items():
            ledger.receive(own, batch)
        ledger.is_running = bool(failures)
        ledger.problem = None if failures else self._problem(ledger)
        ledger.save()
        return failures

    def _counts(self, found: dict[str, Any], ledger: Ledger, program: str) -> dict[str, Counts]:
        try:
            return counts_by_circuit(BackendResult.from_dict(found), ledger.registers(program))
        except Exception as error:
            kept = f"its result is kept in {RAW_RESULTS}, but lacks the circuit's bits: {error}"
            self.error = self.error or ValueError(kept)
            return {}

    def _result(
        self, task: Mapping[str, str], deadline: float | None, job: Job
    ) -> dict[str, Any] | None:
        """Wait for one task's result. Returns None if there will never be one."""
        if task["holder"] != self.owner:
            lost = "its handles hold only for the backend object that ran it"
            self.error = self.error or LookupError(lost)
            return None
        handle, limit = ResultHandle.from_str(task["handle"]), {}
        if deadline is not None:
            # Backends may ignore the `timeout` of get_result, so the waiting is done here.
            pauses = poll_pauses()
            while self._status(handle) in _PENDING:
                if (left := deadline - time.monotonic()) <= 0:
                    raise _StillRunning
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
                raise _StillRunning from error
            raise JobError(f"{self.name} failed: {error!r:.300}. {self._advice(job)}") from error
        # A simulator may add its whole state, which is large and is not what was asked for.
        return {key: found[key] for key in ("bits", "shots", "counts") if key in found}

    def _status(self, handle: ResultHandle) -> StatusEnum | None:
        with suppress(Exception):
            return self.backend.circuit_status(handle).status
        return None

    def _advice(self, job: Job) -> str:
        same = "" if self.backend.persistent_handles else ", on this same backend object"
        return f"The job is kept: call qconv.collect({job.id!r}, backend=...) later{same}"

    def _problem(self, ledger: Ledger) -> str:
        """Say what a job that has ended lacks, and why."""
        batch = ledger.batches[ledger.open_batch]
        empty = sum(batch.lacking[name] == shots for name, shots in batch.ordered.items())
        lack = f"{empty:,} of {len(batch.ordered):,} circuits have no shots"
        lack = lack if empty else f"{batch.lacking.total():,} shots are missing"
        reason = f"{self.error!r:.300}" if self.error else "the run was stopped, or took too few"
        return (
            f"{self.name} failed: {reason}. {lack}. Look at the backend's own list of tasks "
            "before you run the job again."
        )

    def _append(self, job: Job, file_name: str, program: str, batch: int, **entry: object) -> None:
        entry = {"setting": program, "batch": batch, **entry}
        # Each entry starts its own line, so that one which a crash cut short spoils no other.
        with writing(path := job.folder / file_name), path.open("a") as file:
            file.write("\n" + json.dumps(entry, default=lambda array: array.tolist()))
            if self.backend.persistent_handles:  # Others are cheap to repeat, and syncing is slow.
                file.flush()
                os.fsync(file.fileno())


def _job_of(ledger: Ledger) -> Job:
    assert ledger.job is not None, "a backend's handles must go to disk"
    return ledger.job


def _read(job: Job, file_name: str) -> dict[tuple[str, int], Any]:
    """The complete entries of the handles or the raw results, by program and batch."""
    entries, path = {}, job.folder / file_name
    for line in path.read_bytes().splitlines() if path.exists() else []:
        with suppress(ValueError):
            entry = json.loads(line)
            entries[entry["setting"], entry.get("batch", 0)] = entry
    return entries
