"""The ledger: a job's state, read from its folder and written back to it."""

from typing import Self

from qconv.devices import family_of
from qconv.errors import JobError
from qconv.execution.state import JobState
from qconv.execution.wording import shortfall
from qconv.records.job import Status
from qconv.records.machine import Execution, VendorJob
from qconv.store import Bill, Extension, Job, Shots
from qconv.store.documents import rows_of


class Ledger(JobState):
    """The one place where every executor records its work. Its caller holds the job's lock."""

    stored: Shots | None = None
    """The counts as they were last read or saved."""
    damage: JobError | None = None
    """Why the stored counts could not be used. They then count as not received."""

    @classmethod
    def open(cls, job: Job) -> Self:
        """Read a job's folder."""
        ledger = cls(job.compiled(), job.record(), job.program_hashes(), job)
        try:
            if stored := job.shots():
                ledger._restore(stored)
        except JobError as error:
            ledger.damage = error
        return ledger

    def _restore(self, stored: Shots) -> None:
        known = self._hash_by_circuit
        if any(known.get(name, own) != own for name, own in stored.hashes.items()):
            raise JobError(
                f"job {self.id}: counts.json holds the shots of other circuits than the job's own. "
                "Restore it from a backup"
            )
        self.stored, self._hash_by_circuit = stored, stored.hashes | known
        if self.record.submission is None:
            self.execution = stored.execution
        for index, tables in enumerate(stored.batches or [stored.rows]):
            counts = self._counted(tables)
            if index == len(self.batches):
                # An emulated extension was interrupted between its counts and its record.
                self.add_batch(Extension(shots={p: self._fewest(p, counts) for p in self.ordered}))
            self.receive(counts, index)
        for submission in self.record.submissions:
            for upload, program in submission.programs.items():
                for name, key in self._upload_keys(upload, program).items():
                    if key in stored.programs:
                        self._by_upload[key] = self._counted({name: stored.programs[key]})[name]
        self.has_unsaved_shots = False

    def _at_vendor(self) -> Execution:
        return self.compiled.execution or planned_execution(self.compiled.device.name)

    def vendor_execution(self) -> Execution:
        """Where a submitted job runs, with each of its vendor jobs and their bills."""
        bills = [each.bill or Bill() for each in self.sent]
        jobs = [
            VendorJob(
                id=each.vendor_job,
                status=each.vendor_status,
                circuits=len(set(each.programs.values())),
                shots=sum(each.shots.values()),
                limit=each.limit,
                cost=bill.cost,
            )
            for each, bill in zip(self.sent, bills, strict=True)
        ]
        return self._at_vendor()._replace(
            vendor_job=next((job.id for job in jobs if job.id), None),
            vendor_jobs=jobs,
            vendor_status=", ".join(dict.fromkeys(job.status for job in jobs if job.status))
            or None,
            billed=_total([bill.amount for bill in bills]),
            billed_unit=next((bill.unit for bill in bills if bill.unit), None),
        )

    def shots(self) -> Shots | None:
        """What counts.json should hold. None until there are counts, or the job has ended."""
        counts, at_vendor = self.counts, self.record.submission is not None
        has_ended = self.sent and not self.waiting if at_vendor else not self.is_running
        execution = self.vendor_execution() if at_vendor else self.execution
        if execution is None or not (self.stored or counts or has_ended):
            return None
        unfinished = {
            key
            for each in self.sent
            if self.batches[each.batch].lacking
            for upload, program in each.programs.items()
            for key in self._upload_keys(upload, program).values()
        }
        partial = bool(counts and self.lacking) and not self.is_syntax_check
        return Shots(
            status=self.status,
            execution=execution._replace(partial=partial),
            cost=_total([(each.bill or Bill()).cost for each in self.sent]),
            rows=rows_of(counts),
            hashes={name: own.circuit for name, own in counts.items()},
            batches=[rows_of(b.counts) for b in self.batches] if len(self.batches) > 1 else [],
            programs=rows_of({k: v for k, v in self._by_upload.items() if k in unfinished}),
        )

    def save_record(self, status: Status, detail: str | None = None) -> None:
        """Write the job's record alone."""
        self.change(status=status, detail=detail)
        if self.job:
            self.job.update(**dict(self.record))

    def save(self) -> None:
        """Write the counts and then the record, if they have changed."""
        shots = self.shots()
        if shots and shots != self.stored and self.job:
            self.job.save_shots(shots, keep_previous=self.damage is not None)
            self.damage = None
        self.stored, self.has_unsaved_shots = shots, False
        self.save_record(self.status, " ".join(shortfall(self)) or None)


def planned_execution(device_name: str) -> Execution:
    """Where a job that is submitted to this device runs."""
    return Execution(kind=family_of(device_name).kind(device_name), backend=device_name)


def _total(figures: list[float | None]) -> float | None:
    """The sum, if every figure is known."""
    return None if None in figures or not figures else sum(filter(None, figures), 0.0)
