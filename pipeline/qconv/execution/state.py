"""The shots that a job has ordered, sent and received.

A job's shots come in batches. The first is what its config asked for, and each `extend` adds one.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from qconv.counts import CircuitCounts, Counts, Registers
from qconv.devices import family_of
from qconv.records.job import Status, measured_bits, shots_ordered
from qconv.result import Result
from qconv.store import Extension, Job, JobRecord, Submission
from qconv.store.documents import Tables


@dataclass
class OrderedBatch:
    """One order of shots for a job's programs, and what has arrived of it."""

    ordered: Counter[str]
    """The shots ordered, by program."""
    counts: dict[str, CircuitCounts] = field(default_factory=dict)
    """The shots received, by circuit."""
    lacking: Counter[str] = field(default_factory=Counter)
    """The shots that have not arrived, by program."""


class JobState:
    """A job's record and counts in memory, and all that follows from them."""

    def __init__(
        self, compiled: Result, record: JobRecord, hashes: Mapping[str, str], job: Job | None = None
    ):
        """Start with no counts. `hashes` are by program. With no `job`, nothing is written."""
        self.compiled, self.record, self.job = compiled, record, job
        orders = [shots_ordered(compiled), *(extension.shots for extension in record.extensions)]
        self.batches = [OrderedBatch(Counter(order), lacking=Counter(order)) for order in orders]
        self.execution = compiled.execution
        """Where the shots come from. The emulator and a backend set it."""
        self.is_running = record.submission is None and record.status == "submitted"
        """Whether a caller's backend still has work of this job."""
        self.problem: str | None = None
        """A sentence on why a caller's backend gave too few shots."""
        self.has_unsaved_shots = False
        self._hash_by_circuit = {
            name: f"{hashes[program][:16]}/{place or 0}"
            for program in hashes.keys() & orders[0].keys()
            for name, place in compiled.readout.parts_of(program).items()
        }
        self._by_upload = dict[str, CircuitCounts]()
        """The counts of each circuit of each program that a vendor was sent."""

    # Programs and their circuits.

    @property
    def id(self) -> str:
        return self.job.id if self.job else self.record.id

    def registers(self, program: str) -> dict[str, Registers]:
        """The classical registers of each circuit of a program, by the circuit's name."""
        places = self.compiled.readout.parts_of(program).items()
        return {name: Registers(*measured_bits(self.compiled, name), at) for name, at in places}

    def hash_of(self, circuit: str) -> str:
        """What identifies a circuit: its program's hash and its place there.

        In a folder that lists no hashes, the job's id and the circuit's name do.
        """
        return self._hash_by_circuit.get(circuit) or f"{self.compiled.id}/{circuit}"

    def _counted(self, tables: Tables) -> dict[str, CircuitCounts]:
        return {n: CircuitCounts.of_rows(self.hash_of(n), rows) for n, rows in tables.items()}

    def _fewest(self, program: str, counts: Mapping[str, CircuitCounts]) -> int:
        """The shots that every circuit of a program has."""
        names = self.compiled.readout.parts_of(program)
        return min(counts[name].shots if name in counts else 0 for name in names)

    def _upload_keys(self, upload: str, program: str) -> dict[str, str]:
        """The key in `Shots.programs` of each circuit of an uploaded program."""
        places = self.compiled.readout.parts_of(program).items()
        return {name: upload if at is None else f"{upload}/{at}" for name, at in places}

    # Shots.

    @property
    def ordered(self) -> Counter[str]:
        """The shots of all batches, by program."""
        return sum((batch.ordered for batch in self.batches), Counter[str]())

    @property
    def lacking(self) -> Counter[str]:
        """The shots of all batches that have not arrived, by program."""
        return sum((batch.lacking for batch in self.batches), Counter[str]())

    @property
    def counts(self) -> dict[str, CircuitCounts]:
        """The counts of all batches together, by circuit."""
        total = dict(self.batches[0].counts)
        for batch in self.batches[1:]:
            for name, counts in batch.counts.items():
                total[name] = total[name] + counts if name in total else counts
        return total

    @property
    def open_batch(self) -> int:
        """The index of the batch that is being filled: the first that lacks shots, or the last."""
        short = (index for index, batch in enumerate(self.batches) if batch.lacking)
        return next(short, len(self.batches) - 1)

    def add_batch(self, extension: Extension) -> None:
        """Order more shots of the job's programs."""
        self.change(extensions=[*self.record.extensions, extension], cancelled=False)
        self.batches.append(
            OrderedBatch(Counter(extension.shots), lacking=Counter(extension.shots))
        )

    def drop_unsent_batch(self) -> None:
        """Take back the last extension if nothing of it was sent, so that the job stays whole."""
        last = len(self.batches) - 1
        if last and not self.batches[last].counts and all(s.batch != last for s in self.sent):
            self.batches.pop()
            self.change(extensions=self.record.extensions[:-1])

    def receive(self, counts: Mapping[str, Counts], index: int) -> None:
        """Enter all that some circuits have delivered for a batch. The fuller counts are kept."""
        batch = self.batches[index]
        for name, own in counts.items():
            if not isinstance(own, CircuitCounts):
                own = CircuitCounts(self.hash_of(name), own)
            own.check_circuit(self.hash_of(name))
            self.has_unsaved_shots |= _keep_fuller(batch.counts, name, own)
        received = {program: self._fewest(program, batch.counts) for program in batch.ordered}
        batch.lacking = batch.ordered - Counter(received)

    # Vendor jobs.

    def change(self, **fields: object) -> None:
        """Change the record in memory."""
        self.record = self.record._replace(**fields)

    def update(self, submission: Submission, **changes: object) -> Submission:
        """Add or change a submission in memory, and return it."""
        known = {each.key: each for each in self.record.submissions}
        known[submission.key] = submission._replace(**changes)
        first, *later = known.values()
        self.change(submission=first, later_submissions=later)
        return known[submission.key]

    @property
    def sent(self) -> list[Submission]:
        """The submissions that the vendor has, or may have."""
        return self.record.sent

    @property
    def waiting(self) -> list[Submission]:
        """The submissions that have not ended, or whose results have yet to be fetched."""
        return [each for each in self.sent if each.ending is None or each.fetch_error]

    @property
    def unbilled(self) -> list[Submission]:
        """The submissions whose bill may still come."""
        return [each for each in self.sent if not (each.bill or each.written_off)]

    @property
    def unsent(self) -> Counter[str]:
        """The shots of the open batch that no vendor job was asked for, by program."""
        index = self.open_batch
        asked = sum((Counter(s.shots) for s in self.sent if s.batch == index), Counter[str]())
        return self.batches[index].ordered - asked

    @property
    def missing(self) -> Counter[str]:
        """The shots of the open batch that have not arrived and are not on their way."""
        index = self.open_batch
        coming = (self._undelivered(each) for each in self.waiting if each.batch == index)
        return self.batches[index].lacking - sum(coming, Counter[str]())

    def _undelivered(self, submission: Submission) -> Counter[str]:
        """The shots that a vendor job was asked for and has not delivered, by program."""
        owed = Counter(submission.shots)
        for upload, program in submission.programs.items():
            found = map(self._by_upload.get, self._upload_keys(upload, program).values())
            owed[program] -= min(0 if counts is None else counts.shots for counts in found)
        return +owed

    def wanted_from(self, submission: Submission) -> dict[str, str]:
        """The programs of a vendor job whose shots the job still lacks, by the vendor's id."""
        if submission.batch >= len(self.batches) or not self.batches[submission.batch].lacking:
            return {}
        short = self._undelivered(submission) & self.batches[submission.batch].lacking
        return {upload: name for upload, name in submission.programs.items() if name in short}

    def has_delivered(self, submission: Submission) -> bool:
        """Whether any shot of this vendor job has arrived."""
        return self._undelivered(submission) != Counter(submission.shots)

    def receive_uploads(
        self, submission: Submission, delivered: list[tuple[str, Mapping[str, Counts]]]
    ) -> None:
        """Enter the counts of a vendor job's programs, given by the vendor's id and by circuit.

        A program may be fetched many times, so its fullest delivery is kept. Only the counts of
        different uploads are added.
        """
        grown = set()
        for upload, counts in delivered:
            program = submission.programs[upload]
            for name, key in self._upload_keys(upload, program).items():
                own = CircuitCounts(self.hash_of(name), counts.get(name, {}))
                if _keep_fuller(self._by_upload, key, own):
                    grown.add(program)
        totals = dict[str, CircuitCounts]()
        for each in self.sent:
            for upload, program in each.programs.items() if each.batch == submission.batch else ():
                for name, key in self._upload_keys(upload, program).items():
                    if program in grown and (found := self._by_upload.get(key)):
                        totals[name] = totals[name] + found if name in totals else found
        self.receive(totals, submission.batch)

    # The job as a whole.

    @property
    def is_syntax_check(self) -> bool:
        device = self.record.device
        return bool(self.record.submission) and family_of(device).kind(device) == "syntax check"

    @property
    def status(self) -> Status:
        """The job's status. One that lacks shots is never completed."""
        if self.waiting or self.is_running:
            return "submitted"
        if not self.lacking:
            return "completed"
        endings = {each.ending for each in self.sent if each.batch == self.open_batch}
        if self.unsent:
            endings.add("cancelled" if self.record.cancelled else "failed")
        if endings == {"completed"} and self.is_syntax_check:  # A checker owes no shots.
            return "completed"
        return "cancelled" if "cancelled" in endings else "failed"


def _keep_fuller(tables: dict[str, CircuitCounts], key: str, counts: CircuitCounts) -> bool:
    """Put `counts` in place of a table with fewer shots, and say whether that was done."""
    if is_fuller := counts.shots > (tables[key].shots if key in tables else 0):
        tables[key] = counts
    return is_fuller
