"""What qconv sends to a vendor, and the interface that each vendor's service is put behind."""

import math
import pkgutil
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from qconv.counts import Counts, Registers
from qconv.devices import family_of
from qconv.devices.device import Device, ProgramLoad
from qconv.devices.native import NativeCircuit
from qconv.errors import JobError
from qconv.records.machine import Account
from qconv.store import Bill, Ending, Submission

ProgramCounts = Mapping[str, Counts]
"""The counts of one program, by the name of each circuit in it."""


class JobItem(NamedTuple):
    """One entry of a vendor job: a program, with as many shots as the vendor takes at once."""

    setting: str
    """The program's name."""
    piece: int
    """Counts the items of one program, from 0."""
    shots: int
    estimate: float
    """Its price, without the charge for its vendor job."""


@dataclass(frozen=True)
class Order:
    """Shots of some programs of one job, and the terms on which they are sent."""

    circuits: Mapping[str, NativeCircuit]
    """The programs, by name."""
    shots: Mapping[str, int]
    """The shots wanted of each."""
    shot_costs: Mapping[str, float]
    """The price of one shot of each, worked out once, since programs may be built on demand."""
    device: Device
    broadcasts: Mapping[str, int] = field(default_factory=dict)
    """The measured bits that each feeds forward, of which IBM limits a job's total."""
    groups: Mapping[str, Hashable] = field(default_factory=dict)
    """Adjacent programs of one group share a vendor job where they can, and so share any drift."""
    project: str = "qconv"
    user_group: str | None = None
    dynamical_decoupling: bool = False
    twirling: bool = False
    allotted: tuple[float, ...] = ()
    """The limit of each vendor job, once a budget has been shared out. A free device has none."""
    quotes: Mapping[JobItem, float] = field(default_factory=dict)
    """The vendor's own prices, where it gives them."""
    account: Account | None = None
    """Who pays, once the vendor has checked the order."""
    notes: tuple[str, ...] = ()
    """What the user should read before confirming."""

    @property
    def is_paid(self) -> bool:
        return self.device.family.is_paid(self.device.name)

    @cached_property
    def items(self) -> list[JobItem]:
        charges = self.device.program_charges
        return [
            JobItem(name, piece, shots, charges(shots) + shots * self.shot_costs[name])
            for name, wanted in self.shots.items()
            for piece, shots in enumerate(self.device.split_shots(wanted))
        ]

    @cached_property
    def vendor_jobs(self) -> list[list[JobItem]]:
        """The items of each vendor job, within the vendor's limits on one."""
        items = self.items
        loads = [ProgramLoad(i.shots, i.estimate, self.broadcasts.get(i.setting, 0)) for i in items]
        usual = self.device.vendor_jobs(loads)
        groups = [self.groups.get(item.setting, item) for item in items]
        jobs, left = list[list[int]](), [index for job in usual for index in job]
        while left and self.groups and len(jobs) < len(usual):
            size = len(self.device.vendor_jobs([loads[index] for index in left])[0])
            end = size
            while 0 < end < len(left) and groups[left[end - 1]] == groups[left[end]]:
                end -= 1
            jobs, left = [*jobs, left[: end or size]], left[end or size :]
        # Keeping groups together may not take more vendor jobs, since each may be charged for.
        return [[items[index] for index in job] for job in (usual if left else jobs)]

    @property
    def estimate(self) -> float:
        """qconv's own price of the whole order."""
        return self._job_charges + sum(item.estimate for item in self.items)

    @property
    def flat_cost(self) -> float:
        """The part of `estimate` that is charged for vendor jobs and programs."""
        return self._job_charges + sum(self.device.program_charges(i.shots) for i in self.items)

    @property
    def _job_charges(self) -> float:
        return self.device.tariff.job_charge * len(self.vendor_jobs)

    def price(self, item: JobItem) -> float:
        """The higher of qconv's estimate and the vendor's quote."""
        return max(item.estimate, self.quotes.get(item, 0.0))

    @cached_property
    def least_limits(self) -> list[float]:
        """For each vendor job, the lowest limit that covers its price. IBM's are whole numbers."""
        tariff = self.device.tariff
        costs = [tariff.job_charge + sum(map(self.price, job)) for job in self.vendor_jobs]
        return [cost if tariff.limit(cost) == cost else math.ceil(cost) for cost in costs]

    @property
    def safe_cost(self) -> float:
        """The price with the tariff's margin, so that no vendor job should be cut off."""
        price = self._job_charges + sum(map(self.price, self.items))
        return max(self.device.tariff.margin * price, sum(self.least_limits))

    @property
    def limits(self) -> list[float | None]:
        """The cost at which the vendor stops each vendor job. None on a free device."""
        return list(self.allotted) if self.is_paid else [None] * len(self.vendor_jobs)


class Staged(NamedTuple):
    """A vendor job that is ready but for its paid request."""

    place: str
    """The vendor's project or instance that will hold it."""
    programs: dict[str, str]
    """The name of each program, by its id at the vendor."""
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
    """The programs whose shots are wanted, and what one download from their vendor job found."""

    wanted: Mapping[str, Mapping[str, Registers]]
    """For each key of `Submission.programs` that lacks shots, the registers of its circuits."""
    counts: list[tuple[str, ProgramCounts]] = field(default_factory=list)
    """Those keys with their counts. A program that the vendor ran again may be here twice."""
    failures: list[JobError] = field(default_factory=list)
    """One for each result that exists and could not be read whole."""


class Vendor(Protocol):
    """A login to a service that runs jobs, in a given project or instance or the default one."""

    @staticmethod
    def adapt(order: Order) -> Order:
        """Fit an order to the rules that hold for every account, or refuse it, with no login."""

    def device(self, name: str, fractional_gates: bool) -> Device:
        """The machine to compile for, as it is today."""

    def check(self, order: Order) -> Order:
        """Refuse what the account's machine cannot run, and add who pays and any quotes."""

    def stage(self, order: Order, items: list[JobItem], submission: Submission) -> Staged:
        """Do the free steps of sending one vendor job, such as uploading its programs."""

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
