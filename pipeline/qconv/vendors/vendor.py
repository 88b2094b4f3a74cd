"""What qconv sends to a vendor, within its limits and the budget, and needs from its service."""

import math
import pkgutil
import sys
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from qconv.counts import Counts
from qconv.devices import family_of
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import JobError
from qconv.records.machine import Account
from qconv.store import Bill, Ending, Submission

Parts = Mapping[str, Counts]
"""The counts of one program, by the name of each part of it."""


class Program(NamedTuple):
    """One circuit with as many of its shots as the vendor takes at once."""

    setting: str
    piece: int
    """Counts the programs of one circuit, from 0."""
    shots: int
    estimate: float


@dataclass(frozen=True)
class Order:
    """Shots of some circuits of one job, and the terms on which they are sent."""

    circuits: Mapping[str, NativeCircuit]
    shots: Mapping[str, int]
    """The shots wanted, by readout setting."""
    shot_costs: Mapping[str, float]
    """The price of one shot of each, worked out once, since circuits may be built on demand."""
    device: Device
    max_cost: float | None
    """The budget of the whole job. None on a device that costs nothing."""
    committed: float
    """What the job's earlier vendor jobs have cost, or may still cost."""
    project: str
    user_group: str | None
    dynamical_decoupling: bool
    twirling: bool
    one_shot_count: bool = False
    """Whether all the programs of a vendor job must have the same shots."""
    quotes: Mapping[Program, float] = field(default_factory=dict)
    """The vendor's own prices, where it gives them."""
    account: Account | None = None
    """Who pays, once the vendor has checked the order."""
    notes: tuple[str, ...] = ()
    """What the user should read before confirming."""

    @cached_property
    def programs(self) -> list[Program]:
        return [
            Program(name, piece, shots, self._flat(shots) + shots * self.shot_costs[name])
            for name, wanted in self.shots.items()
            for piece, shots in enumerate(self.device.split_shots(wanted))
        ]

    @property
    def estimate(self) -> float:
        return sum(program.estimate for program in self.programs)

    @property
    def flat_cost(self) -> float:
        return sum(self._flat(program.shots) for program in self.programs)

    def _flat(self, shots: int) -> float:
        return self.device.flat_cost(1, shots)

    def price(self, program: Program) -> float:
        """The higher of qconv's estimate and the vendor's quote."""
        return max(program.estimate, self.quotes.get(program, 0.0))

    @cached_property
    def batches(self) -> list[list[Program]]:
        """The programs of each vendor job. Each is filled before the next is begun."""
        family = self.device.family
        dearest = family.tariff.limit(sys.float_info.max) / family.tariff.margin
        groups = defaultdict(list)
        for program in self.programs:
            groups[program.shots if self.one_shot_count else None].append(program)
        batches: list[list[Program]] = []
        for group in groups.values():
            batch, cost = list[Program](), 0.0
            for program in group:
                is_full = program.shots > family.shots_in_a_job(len(batch) + 1, self.device)
                if batch and (is_full or cost + program.estimate > dearest):
                    batches.append(batch)
                    batch, cost = [], 0.0
                batch.append(program)
                cost += program.estimate
            batches.append(batch)
        return batches

    @cached_property
    def least_limits(self) -> list[float]:
        """For each vendor job, the lowest limit that covers its price. IBM's are whole numbers."""
        costs = [sum(map(self.price, batch)) for batch in self.batches]
        limit = self.device.tariff.limit
        return [cost if limit(cost) == cost else math.ceil(cost) for cost in costs]

    @cached_property
    def limits(self) -> list[float | None]:
        """Each vendor job's share of what is left of the budget, which must cover `least_limits`.

        What rounding takes from a small job goes to the larger ones.
        """
        least, limits = self.least_limits, dict[int, float]()
        if self.max_cost is not None:
            left, owed = self.max_cost - self.committed, sum(least)
            for index in sorted(range(len(least)), key=least.__getitem__):
                share = max(least[index], left * min(least[index] / owed, 1))
                limits[index] = self.device.tariff.limit(share)
                left, owed = left - limits[index], owed - least[index]
        return [limits.get(index) for index in range(len(least))]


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
