"""What qconv needs from a vendor's service."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

from qconv.counts import Counts
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import JobError
from qconv.records.machine import Account
from qconv.store import Submission

JobState = Literal["waiting", "completed", "failed", "cancelled"]


@dataclass(frozen=True)
class Order:
    """All that is to be sent as one job."""

    circuits: Mapping[str, NativeCircuit]
    """By readout setting."""
    shots: int
    """Of each circuit."""
    device: Device
    max_cost: float | None
    """For the whole job. None on a device that costs nothing."""
    project: str
    dynamical_decoupling: bool = False
    twirling: bool = False
    account: Account | None = None
    """Who pays, once the vendor has checked the order."""
    notes: tuple[str, ...] = ()
    """What the user should read before confirming."""


@dataclass(frozen=True)
class Progress:
    """How far a job has got."""

    state: JobState
    """A status that qconv does not know counts as waiting, so that the job stays collectable."""
    vendor_status: str
    message: str = ""

    def __str__(self) -> str:
        return f"{self.vendor_status} ({self.message})" if self.message else self.vendor_status


@dataclass
class Delivery:
    """The shots that one look at a job found."""

    counts: dict[str, Counts] = field(default_factory=dict)
    """By the keys of `Submission.programs`."""
    failures: list[JobError] = field(default_factory=list)
    """One for each result that exists and could not be read whole."""


class Vendor(Protocol):
    """A service that runs jobs. It is made with `Submission.place`, or None for a new job."""

    def device(self, name: str, fractional_gates: bool) -> Device:
        """The machine to compile for."""

    def check(self, order: Order) -> Order:
        """Refuse what the account's machine cannot run, and adapt the order to its limits."""

    def stage(self, order: Order, submission: Submission) -> tuple[Submission, Callable[[], str]]:
        """Do all that is free. The function returned makes the one paid request, exactly once."""

    def find(self, submission: Submission) -> str | None:
        """The id of the job that has the submission's key."""

    def progress(self, submission: Submission) -> Progress:
        """The job's status."""

    def results(self, submission: Submission, n: int, flag_bits: int) -> Delivery:
        """Whatever shots a job that has ended has."""

    def cost(self, submission: Submission) -> float | None:
        """The vendor's figure for the job, once it has one."""

    def cancel(self, submission: Submission) -> None:
        """Ask for the job to be stopped."""


def fullest(*versions: Counts) -> Counts:
    """The first delivery with the most shots. A sum would count some shots twice."""
    return max(versions, key=lambda counts: sum(counts.values()))
