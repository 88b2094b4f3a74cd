"""What a job's job.json and counts.json hold, and a sweep's sweep.json."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field

from qconv.counts import CircuitCounts, Counts
from qconv.records.base import FORMAT, Record
from qconv.records.job import ResultData, Status
from qconv.records.machine import Execution
from qconv.records.scores import Grade

Ending = Literal["completed", "failed", "cancelled"]
Tables = dict[str, list[tuple[int, int, int]]]
"""Counts by name, each as rows of flag, data and number of shots."""


class Bill(Record):
    """What a vendor charged for one of its jobs."""

    cost: float | None = None
    """In the unit of the budget."""
    amount: float | None = None
    """In `unit`, where the vendor bills in one of its own."""
    unit: str | None = None


class Submission(Record):
    """One vendor job: written before it is sent, and updated as it progresses."""

    key: str
    """Its name or tag at the vendor, by which it is found if the reply is lost."""
    fingerprint: str
    """A hash of the job's config, which is equal for configs that ask for the same shots."""
    state: Literal["prepared", "sending", "sent"] = "prepared"
    """`sending` while a paid request may be on its way, and `sent` once the vendor has the job."""
    attempted: str | None = None
    """When the one request that can cost money was begun."""
    place: str | None = None
    """The vendor's project or instance that holds it."""
    programs: dict[str, str] = Field(default_factory=dict)
    """The name of each program, by its id at the vendor, in the order sent."""
    shots: dict[str, int] = Field(default_factory=dict)
    """The shots ordered, by program."""
    limit: float | None = None
    """The cost at which the vendor stops it."""
    vendor_job: str | None = None
    vendor_status: str | None = None
    ending: Ending | None = None
    """How it ended. None while it waits or runs."""
    message: str = ""
    """What the vendor said with its status, or why it was never sent."""
    bill: Bill | None = None
    batch: int = 0
    """The batch of the job's shots that it serves: 0, or k for the job's k-th extension."""
    fetch_error: str | None = None
    """Why some of its results could not be read, while they may still be there to fetch."""
    written_off: bool = False
    """Whether the user cancelled it after the vendor had lost all record of it."""

    @property
    def most_cost(self) -> float:
        """What it counts for in a budget: its bill, or until there is one its limit."""
        return self.bill.cost if self.bill and self.bill.cost is not None else self.limit or 0.0


class Extension(Record):
    """A batch of shots that `extend` added to a job."""

    shots: dict[str, int]
    """The shots ordered, by program."""
    estimate: float = 0.0
    """Their price."""
    flat: float = 0.0
    """The part of that price which is charged for programs and vendor jobs."""
    predicted_snr: float | None = None
    """The SNR that the job should reach with them, from the noise that it had measured."""


class JobSummary(Record):
    """The figures of a job's latest result that `qconv status` lists."""

    verdict: Grade
    score: float | None
    score_name: Literal["snr", "distribution fidelity"] | None
    cost: float
    """The vendor's bill, or until there is one the estimate."""
    cost_unit: str
    is_billed: bool

    @classmethod
    def of(cls, result: ResultData) -> Self:
        snr, fidelity, cost = result.judged_snr, result.fidelity.distribution, result.cost
        return cls(
            verdict=result.verdict,
            score=snr if snr is not None else fidelity and fidelity.value,
            score_name="snr" if snr is not None else fidelity and "distribution fidelity",
            cost=cost.estimated if cost.actual is None else cost.actual,
            cost_unit=cost.unit,
            is_billed=cost.actual is not None,
        )


class JobRecord(Record):
    """A job's state, with all that has changed about it since it was compiled."""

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
    expect: dict[str, Any] | None = None
    """The `expect` keys, if a later `submit` has stated others than the compiled job's."""
    extensions: list[Extension] = Field(default_factory=list)
    campaign: str | None = None
    """The id of the sweep whose budget it shares."""
    config_file: str | None = None
    summary: JobSummary | None = None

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
    """A job's counts and where they came from. The analysis needs only these and compiled.json."""

    format: int = FORMAT
    status: Status
    execution: Execution
    cost: float | None = None
    rows: Tables
    """The counts of each circuit, over all batches."""
    hashes: dict[str, str] = Field(default_factory=dict)
    """The hash of each of those circuits."""
    batches: list[Tables] = Field(default_factory=list)
    """The same counts batch by batch, if the job has been extended."""
    programs: Tables = Field(default_factory=dict)
    """The counts of each program by its id at the vendor, while its batch lacks shots."""

    @property
    def counts(self) -> dict[str, CircuitCounts]:
        """The counts of each circuit, by name."""
        return {
            name: CircuitCounts.of_rows(self.hashes.get(name, name), rows)
            for name, rows in self.rows.items()
        }


def rows_of(counts: Mapping[str, Counts]) -> Tables:
    """Counts in the form in which they are stored."""
    return {name: sorted((*o, k) for o, k in own.items()) for name, own in counts.items()}


class PointRecord(Record):
    """One combination of a sweep's values, with its job or else why it has none."""

    values: dict[str, Any]
    job: str | None = None
    error: str | None = None
    exit_status: int = 0


class SweepRecord(Record):
    """The jobs that make up a sweep. A campaign is a sweep that was submitted to vendors."""

    format: int = FORMAT
    id: str
    created: str
    name: str | None
    config_file: str | None
    points: list[PointRecord]
    is_campaign: bool = False
    budgets: dict[str, float] = Field(default_factory=dict)
    """The most that a campaign's jobs may cost together, in each unit."""

    @property
    def jobs(self) -> list[str]:
        """The ids of the points' jobs, each once."""
        return list(dict.fromkeys(point.job for point in self.points if point.job))
