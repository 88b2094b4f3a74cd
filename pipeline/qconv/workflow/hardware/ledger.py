"""A job's account with its vendor: what it has ordered, sent, spent and received."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain

from qconv.counts import Counts, Outcome
from qconv.errors import JobError
from qconv.records.job import Status, shots_ordered
from qconv.store import Bill, Job, Shots, Submission
from qconv.vendors.vendor import Delivery
from qconv.workflow.folders import execution_of


class Ledger:
    """A job's folder in memory. It asks no vendor anything, and needs the job's lock."""

    def __init__(self, job: Job):
        self.job, self.compiled, self.record = job, job.compiled(), job.record()
        self.ordered = shots_ordered(self.compiled)
        self.unreadable: list[JobError] = []
        """Why some results could not be read just now."""
        self._stored: Shots | None = None
        with suppress(JobError):  # Damaged shots count as missing, so they are fetched again.
            self._stored = job.shots()
        stored = self._stored
        self._by_program = stored.program_counts if stored else {}
        self._by_part = stored.counts if stored else {}
        self.has_new_shots = False
        self.lacking = self._count_lacking()
        """The shots that have not arrived, by setting."""
        self.is_syntax_check = execution_of(self.compiled).kind == "syntax check"

    def change(self, **fields: object) -> None:
        """Change the record. Nothing is written yet."""
        self.record = self.record._replace(**fields)

    def note(self, submission: Submission, **changes: object) -> Submission:
        """Add or change a submission in the record, and return it."""
        known = {each.key: each for each in self.record.submissions}
        known[submission.key] = submission._replace(**changes)
        first, *later = known.values()
        self.change(submission=first, later_submissions=later)
        return known[submission.key]

    @property
    def sent(self) -> list[Submission]:
        return self.record.sent

    @property
    def waiting(self) -> list[Submission]:
        return [each for each in self.sent if each.ending is None]

    @property
    def committed(self) -> float:
        """The bills of the vendor jobs that have one, and the limits of the rest."""
        costs = [((each.bill or Bill()).cost, each.limit or 0.0) for each in self.sent]
        return sum((limit if cost is None else cost for cost, limit in costs), 0.0)

    @property
    def unsent(self) -> Counter[str]:
        """The shots that no vendor job was asked for, by setting."""
        asked = sum(map(self._asked_of, self.sent), Counter[str]())
        return Counter(self.ordered) - asked

    @property
    def missing(self) -> Counter[str]:
        """The shots that have not arrived and are not on their way, by setting."""
        return self.lacking - sum(map(self._owed_by, self.waiting), Counter[str]())

    def _count_lacking(self) -> Counter[str]:
        parts_of = self.compiled.readout.parts_of
        received = {name: _fewest(self._by_part, parts_of(name)) for name in self.ordered}
        return Counter(self.ordered) - Counter(received)

    def _asked_of(self, submission: Submission) -> Counter[str]:
        """A vendor job's shots, by setting."""
        return Counter(submission.shots)

    def _owed_by(self, submission: Submission) -> Counter[str]:
        """The shots that a vendor job was asked for and has not delivered, by setting."""
        owed = self._asked_of(submission)
        for program, setting in submission.programs.items():
            owed[setting] -= _fewest(self._by_program, self._keys(program, setting).values())
        return +owed

    def _keys(self, program: str, setting: str) -> dict[str, str]:
        """The key in `Shots.programs` of each part of a program."""
        places = self.compiled.readout.parts_of(setting).items()
        return {part: program if at is None else f"{program}/{at}" for part, at in places}

    def delivery_from(self, submission: Submission) -> Delivery:
        """An empty delivery that wants the programs of this vendor job that still lack shots."""
        short, readout = self._owed_by(submission) & self.lacking, self.compiled.readout
        wanted = {
            program: readout.parts_of(setting)
            for program, setting in submission.programs.items()
            if setting in short
        }
        return Delivery(wanted, self.compiled.circuit.n, self.compiled.circuit.flag_bits)

    def has_delivered(self, submission: Submission) -> bool:
        """Whether any shot of this vendor job has arrived."""
        return self._owed_by(submission) != self._asked_of(submission)

    def add(self, submission: Submission, delivery: Delivery) -> None:
        """Keep the fullest delivery of each program. A sum would count some shots twice."""
        self.unreadable += delivery.failures
        grown = set()
        for program, counts in delivery.counts:
            setting = submission.programs[program]
            for part, key in self._keys(program, setting).items():
                if _keep_fuller(self._by_program, key, counts.get(part, {})):
                    grown.add(setting)
        totals = defaultdict[str, Counter[Outcome]](Counter)
        for program, setting in chain.from_iterable(each.programs.items() for each in self.sent):
            for part, key in self._keys(program, setting).items() if setting in grown else ():
                totals[part].update(self._by_program.get(key, {}))
        for part, total in totals.items():
            _keep_fuller(self._by_part, part, total)
        if grown:
            self.has_new_shots, self.lacking = True, self._count_lacking()

    @property
    def status(self) -> Status:
        if self.waiting:
            return "submitted"
        if not self.lacking:
            return "completed"
        endings = {each.ending for each in self.sent}
        if self.unsent:
            endings.add("cancelled" if self.record.cancelled else "failed")
        if "cancelled" in endings:
            return "cancelled"
        return "failed" if "failed" in endings else "completed"

    def write_record(self, status: Status, detail: str | None = None) -> None:
        """Write the job's record alone."""
        self.change(status=status, detail=detail)
        self.job.update(**dict(self.record))

    def save(self) -> None:
        """Write the shots and then the record, if they have changed."""
        partial = bool(self._by_part and self.lacking) and not self.is_syntax_check
        if self._stored or self._by_part or (self.sent and not self.waiting):
            bills = [each.bill or Bill() for each in self.sent]
            words = dict.fromkeys(each.vendor_status for each in self.sent if each.vendor_status)
            found = {
                "partial": partial,
                "vendor_status": ", ".join(words) or None,
                "billed": _total([bill.amount for bill in bills]),
                "billed_unit": next((bill.unit for bill in bills if bill.unit), None),
            }
            shots = Shots(
                status=self.status,
                execution=execution_of(self.compiled, self.record)._replace(**found),
                cost=_total([bill.cost for bill in bills]),
                rows=Shots.rows_of(self._by_part),
                programs=Shots.rows_of(self._by_program) if partial else {},
            )
            if shots != self._stored:
                self.job.save_shots(shots)
            self._stored, self.has_new_shots = shots, False
        self.write_record(self.status, " ".join(self._shortfall(partial)) or None)

    def _shortfall(self, partial: bool) -> Iterator[str]:
        """In sentences, what the job lacks, why, and what can be done."""
        if not (lacking := self.lacking):
            return
        stopped = [each for each in self.sent if each.ending in ("failed", "cancelled")]
        if stopped:
            which = f"{len(stopped)} of the job's {len(self.sent)} vendor jobs"
            which = which if len(self.sent) > 1 else "the job"
            yield f"The vendor ended {which}: {status_of(stopped[-1])}."
        if unsent := self.unsent:
            last, cancelled = self.record.submissions[-1], self.record.cancelled
            reason = last.message if last.state == "prepared" else ""
            reason = "the job was cancelled" if cancelled else reason or "submit was stopped"
            yield f"Never sent: {unsent.total():,} shots, because {reason}."
        if partial:
            ordered = sum(self.ordered.values())
            yield f"Partial results: {ordered - lacking.total():,} of {ordered:,} shots."
        if self.unreadable:
            yield f"Some results could not be read: {self.unreadable[0]}."
        if self.unreadable or (partial and not self.waiting):
            yield "Collect the job again later, in case more have arrived."
        if self.missing and (stopped or unsent or partial):
            yield f"`qconv submit --missing {self.job.id}` sends the missing shots alone."


def status_of(submission: Submission) -> str:
    """A vendor job's last status, with what the vendor said of it."""
    return f"{submission.vendor_status}" + f" ({submission.message})" * bool(submission.message)


def _fewest(tables: Mapping[str, Counts], keys: Iterable[str]) -> int:
    """The shots that each of these tables has at least."""
    return min(sum(tables.get(key, {}).values()) for key in keys)


def _keep_fuller(tables: dict[str, Counts], key: str, counts: Counts) -> bool:
    """Put `counts` in place of a table with fewer shots, and say whether that was done."""
    if is_fuller := sum(counts.values()) > sum(tables.get(key, {}).values()):
        tables[key] = counts
    return is_fuller


def _total(figures: list[float | None]) -> float | None:
    """The sum, if every figure is known."""
    return None if None in figures or not figures else sum(filter(None, figures), 0.0)
