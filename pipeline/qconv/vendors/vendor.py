"""What qconv needs from a vendor's service."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from qconv.counts import Counts
from qconv.devices.device import Device
from qconv.errors import JobError
from qconv.store import Bill, Ending, Submission
from qconv.vendors.order import Order, Program

Staged = tuple[Submission, Callable[[], str]]
"""A submission with its `place` and `programs`, and the function that makes its paid request."""


class Progress(NamedTuple):
    """How far a vendor job has got."""

    ending: Ending | None
    """None while it waits, and for a status that qconv does not know, so it stays collectable."""
    vendor_status: str
    message: str = ""


@dataclass
class Delivery:
    """The programs whose shots are wanted, and what one look at their vendor job found."""

    wanted: Mapping[str, Mapping[str, int | None]]
    """For each key of `Submission.programs` that lacks shots, its `Readout.parts_of`."""
    n: int
    flag_bits: int
    counts: list[tuple[str, Mapping[str, Counts]]] = field(default_factory=list)
    """Programs with their counts by part. One that the vendor ran again may be here twice."""
    failures: list[JobError] = field(default_factory=list)
    """One for each result that exists and could not be read whole."""


class Vendor(Protocol):
    """A service that runs jobs. It is made with a `Submission.place`, or None for the usual one.

    Neither making it nor `adapt` needs a login or the network.
    """

    def adapt(self, order: Order) -> Order:
        """Fit an order to the rules that hold for every account, or refuse it."""

    def device(self, name: str, fractional_gates: bool) -> Device:
        """The machine to compile for, as it is today."""

    def check(self, order: Order) -> Order:
        """Refuse what the account's machine cannot run, and add who pays and any quotes."""

    def stage(self, order: Order, batch: list[Program], submission: Submission) -> Staged:
        """Do all that is free for one vendor job. Each call of the function is one request."""

    def find(self, submission: Submission) -> str | None:
        """The id of the vendor job that has the submission's key."""

    def progress(self, submission: Submission) -> Progress:
        """The vendor job's status."""

    def download(self, submission: Submission, delivery: Delivery) -> None:
        """Add to `delivery` the shots of the wanted programs that have ended."""

    def bill(self, submission: Submission) -> Bill | None:
        """What the vendor charges for a job that has ended, once it says."""

    def cancel(self, submission: Submission) -> None:
        """Ask for the vendor job to be stopped."""
