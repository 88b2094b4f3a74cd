"""What job.json and counts.json hold."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from qconv.counts import Counts, Outcome
from qconv.records.base import FORMAT, Record
from qconv.records.job import Status
from qconv.records.machine import Execution

Ending = Literal["completed", "failed", "cancelled"]


class Bill(Record):
    """What a vendor charged for one of its jobs."""

    cost: float | None = None
    """In the unit of the budget."""
    amount: float | None = None
    """In `unit`, where the vendor bills in one of its own."""
    unit: str | None = None


class Submission(Record):
    """The intent to send one vendor job, and how far it got."""

    key: str
    """Its name or tag at the vendor, by which it is found if the reply is lost."""
    fingerprint: str
    """Equal for configs that ask for the same shots."""
    state: Literal["prepared", "sending", "sent"] = "prepared"
    """`sending` while a paid request may be on its way, and `sent` once the vendor has the job."""
    attempted: str | None = None
    """When the one request that can cost money was begun."""
    place: str | None = None
    """The vendor's project or instance that holds it."""
    programs: dict[str, str] = Field(default_factory=dict)
    """The readout setting of each program, by the program's id, in the order sent."""
    shots: dict[str, int] = Field(default_factory=dict)
    """The shots ordered, by readout setting."""
    limit: float | None = None
    """The cost at which the vendor stops it."""
    vendor_job: str | None = None
    vendor_status: str | None = None
    ending: Ending | None = None
    """How it ended. None while it waits or runs."""
    message: str = ""
    """What the vendor said with its status, or why it was never sent."""
    bill: Bill | None = None


class JobRecord(Record):
    """What `qconv status` lists."""

    format: int = FORMAT
    id: str
    created: str
    status: Status
    name: str | None
    device: str
    detail: str | None = None
    submission: Submission | None = None
    """The first vendor job. None for a job that went to no vendor."""
    later_submissions: list[Submission] = Field(default_factory=list)
    restated: dict[str, Any] = Field(default_factory=dict)
    """The keys under `submit` that a later `submit` has stated anew."""
    cancelled: bool = False
    """Whether the user has called off the shots that were not sent yet."""

    @property
    def submissions(self) -> list[Submission]:
        return [self.submission, *self.later_submissions] if self.submission else []

    @property
    def sent(self) -> list[Submission]:
        """The submissions that the vendor has, or may have."""
        return [each for each in self.submissions if each.state != "prepared"]


class DamagedJob(Record):
    """A folder whose record cannot be read, and why."""

    id: str
    status: Literal["damaged"] = "damaged"
    detail: str


class Shots(Record):
    """All that came back from a run. The analysis needs only this and the compiled job."""

    format: int = FORMAT
    status: Status
    execution: Execution
    cost: float | None = None
    rows: dict[str, list[tuple[int, int, int]]]
    """For each readout setting, or each part of a packed one: flag, data and number of shots."""
    programs: dict[str, list[tuple[int, int, int]]] = Field(default_factory=dict)
    """The same for each of the vendor's programs, while shots are missing that may yet arrive."""

    @staticmethod
    def rows_of(counts: Mapping[str, Counts]) -> dict[str, list[tuple[int, int, int]]]:
        return {name: sorted((*o, k) for o, k in raw.items()) for name, raw in counts.items()}

    @property
    def counts(self) -> dict[str, Counts]:
        """By readout setting or part."""
        return _counts_of(self.rows)

    @property
    def program_counts(self) -> dict[str, Counts]:
        """The counts of each program that the vendor ran."""
        return _counts_of(self.programs)


def _counts_of(tables: Mapping[str, list[tuple[int, int, int]]]) -> dict[str, Counts]:
    return {
        name: {Outcome(flag, data): shots for flag, data, shots in rows}
        for name, rows in tables.items()
    }
