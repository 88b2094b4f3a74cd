"""What qconv needs from a vendor's service."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from qconv.counts import Counts
from qconv.devices import family_of
from qconv.devices.device import Device
from qconv.errors import JobError
from qconv.store import Bill, Ending, Submission
from qconv.vendors.order import Order, Program

Parts = Mapping[str, Counts]
"""The counts of one program, by the name of each part of it."""


class Staged(NamedTuple):
    """A vendor job that lacks only its paid request. The first two are as in `Submission`."""

    place: str
    programs: dict[str, str]
    request: Callable[[], str]
    """Each call makes the request once, and returns the vendor job's id."""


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
    counts: list[tuple[str, Parts]] = field(default_factory=list)
    """Programs with their counts by part. One that the vendor ran again may be here twice."""
    failures: list[JobError] = field(default_factory=list)
    """One for each result that exists and could not be read whole."""


class Vendor(Protocol):
    """A login to a service that runs jobs, for a `Submission.place` or else the usual one."""

    @staticmethod
    def adapt(order: Order) -> Order:
        """Fit an order to the rules that hold for every account, or refuse it, with no login."""

    def device(self, name: str, fractional_gates: bool) -> Device:
        """The machine to compile for, as it is today."""

    def check(self, order: Order) -> Order:
        """Refuse what the account's machine cannot run, and add who pays and any quotes."""

    def stage(self, order: Order, batch: list[Program], submission: Submission) -> Staged:
        """Do all that is free for one vendor job."""

    def find(self, key: str) -> str | None:
        """The id of the vendor job that has this `Submission.key`."""

    def progress(self, job_id: str) -> Progress:
        """The vendor job's status."""

    def download(self, submission: Submission, delivery: Delivery) -> None:
        """Add to `delivery` the shots of the wanted programs that have ended."""

    def bill(self, job_id: str) -> Bill | None:
        """What the vendor charges for a job that has ended, once it says."""

    def cancel(self, job_id: str) -> None:
        """Ask for the vendor job to be stopped. One that has ended is left as it is."""


def vendor_of(device_name: str) -> Any:
    """The `Vendor` class that runs this device's jobs."""
    return pkgutil.resolve_name(family_of(device_name).vendor or "")
