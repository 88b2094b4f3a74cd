"""Shots on their way to being bought: a new job's, or more for a stored job.

A purchase is priced offline, priced again on the live machine, shown to the user, and then sent.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from qconv.config.model import Submit
from qconv.devices import family_of, with_gates
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError
from qconv.execution.budget import Budget
from qconv.execution.ledger import Ledger
from qconv.execution.vendor import VendorExecutor
from qconv.records.job import shots_ordered
from qconv.result import Result
from qconv.scoring import judged
from qconv.scoring.expectations import exceeded_limits, predicted_misses
from qconv.store import Extension, Submission, new_id
from qconv.vendors.vendor import Order, Vendor, vendor_of
from qconv.workflow.compiling import CompiledJob, compile_job
from qconv.workflow.folders import (
    FolderFiles,
    as_ordered,
    job_files,
    new_record,
    stored_programs,
)
from qconv.workflow.hardware import preflight
from qconv.workflow.hardware.duplicates import fingerprint
from qconv.workflow.prepare.inputs import Resolved, working_on

RESTATED = {"max_cost", "instance", "user_group", "project"}
"""The keys under `submit` that may change when a stored job goes on."""


class Purchase(ABC):
    """One job's order, with the login that checks and sends it."""

    id: str
    """The id of the job."""
    has_automatic_shots = False
    """Whether the order can be built again, to fit a smaller share of a budget."""

    def __init__(self, device_name: str, fractional_gates: bool, options: Submit):
        self.device_name, self.fractional_gates = device_name, fractional_gates
        self.options, self.unit = options, preflight.budget_unit(device_name)
        """The unit of the budget that pays for it. None on a free device."""
        self.vendor: Vendor | None = None
        self.notes: list[str] = []
        self.allowance: float | None = None
        """The most that the job's planner may spend."""
        self._order: Order | None = None

    @property
    def is_priced(self) -> bool:
        return self._order is not None

    @property
    def order(self) -> Order:
        assert self._order is not None
        return self._order

    @order.setter
    def order(self, order: Order) -> None:
        self._order = order

    @abstractmethod
    def build(self, device: Device) -> None:
        """Make the order for this device, past every check that needs no login."""

    @abstractmethod
    def terms(self, budget: Budget | None) -> Result:
        """The job as the user is asked to approve it: with the order's price and warnings."""

    def price_offline(self, is_required: bool) -> None:
        """Build the order for the device as it ships with qconv. IBM's needs a snapshot."""
        device = None
        with suppress(FileNotFoundError):
            device = family_of(self.device_name).device(self.device_name)
        if device:
            self.build(with_gates(device, self.fractional_gates))
        elif is_required:
            raise InputError(
                f"only your account knows {self.device_name}, and a dry run does not log in. Try "
                "it on a similar machine that `qconv devices` lists",
                "device",
            )

    def price_live(self) -> None:
        """Log in, and build the order again if the machine differs from its snapshot."""
        self.vendor = vendor = vendor_of(self.device_name)(self.options.instance)
        live = vendor.device(self.device_name, self.fractional_gates)
        if not self.is_priced or _calibration(live) != _calibration(self.order.device):
            self.build(live)

    def check_with_vendor(self) -> None:
        """Have the vendor check the order, and add who pays and any quote."""
        assert self.vendor is not None
        self.order = self.vendor.check(self.order)

    def send(self, ledger: Ledger) -> None:
        """Send the order. This is the step that spends."""
        assert self.vendor is not None
        VendorExecutor(self.device_name, (self.vendor, self.order)).send(ledger)


class NewJob(Purchase):
    """The purchase of a job that is compiled for it."""

    job: CompiledJob

    def __init__(self, resolved: Resolved):
        config = resolved.config
        super().__init__(config.device, config.fractional_gates, config.submit)
        self.resolved, self.id = resolved, new_id()
        self.fingerprint = fingerprint(config.model_dump(mode="json"))
        self.has_automatic_shots = config.shots == "auto"

    def build(self, device: Device) -> None:
        config = self.resolved.config
        options = config.submit._replace(max_cost=self.allowance or config.submit.max_cost)
        planned = replace(self.resolved, config=config._replace(submit=options))
        with working_on(config):
            job = compile_job(planned, device, self.id)
            stated = {**job.result.config, "submit": config.submit.model_dump(mode="json")}
            self.job = replace(job, result=job.result._replace(config=stated))
            shots = shots_ordered(job.result)
            self.order = preflight.order_of(
                job.programs, shots, job.result.readout, device, config.submit
            )
            for check in exceeded_limits(preflight.priced(self.job.result, self.order)):
                problem = f"{check.message}. Nothing was sent. Relax it"
                raise InputError(problem, f"expect.{check.name}")

    def terms(self, budget: Budget | None) -> Result:
        compiled = self.job.result
        notes = [*self.notes, *preflight.poor_prospects(compiled), *predicted_misses(compiled)]
        return judged(preflight.with_terms(compiled, self.order, budget, notes))

    def files(self, terms: Result, campaign: str | None = None) -> FolderFiles:
        """The job's folder, as it must be on disk before anything is sent."""
        first = Submission(key=f"qconv-{self.id}", fingerprint=self.fingerprint)
        path = self.resolved.config.path
        record = new_record(terms, "submitted", path, submission=first, campaign=campaign)
        return job_files(replace(self.job, result=terms), record)


class MoreShots(Purchase):
    """The purchase of shots of a stored job's own programs. It needs the job's lock throughout.

    They are shots that the job lacks, or with `extension` a new batch.
    """

    def __init__(
        self,
        ledger: Ledger,
        shots: Mapping[str, int],
        options: Submit,
        extension: Extension | None = None,
    ):
        config = ledger.compiled.config
        super().__init__(ledger.record.device, config.get("fractional_gates", False), options)
        self.id, self.ledger, self.shots, self.extension = ledger.id, ledger, shots, extension
        stored = stored_programs(ledger, shots)
        self._programs = {name: NativeCircuit(circuit) for name, circuit in stored.items()}
        for check in exceeded_limits(as_ordered(ledger)) if extension is None else ():
            raise InputError(f"{check.message}. Nothing was sent. Relax it", f"expect.{check.name}")

    def build(self, device: Device) -> None:
        readout = self.ledger.compiled.readout
        self.order = preflight.order_of(self._programs, self.shots, readout, device, self.options)

    def terms(self, budget: Budget | None) -> Result:
        job, shots, ordered = self.ledger.id, sum(self.order.shots.values()), self.ledger.ordered
        what = f"{shots:,} of its {ordered.total():,} shots that it lacks"
        what = f"{shots:,} shots that are added" if self.extension else what
        note = (
            f"This goes on with job {job} and its stored circuits. The figures are for the {what}."
        )
        compiled = as_ordered(self.ledger)._replace(notes=[note])
        return preflight.with_terms(compiled, self.order, budget, self.notes)

    def send(self, ledger: Ledger) -> None:
        order = self.order
        if self.extension:
            figures = {"estimate": order.estimate, "flat": order.flat_cost}
            ledger.add_batch(self.extension._replace(shots=dict(order.shots), **figures))
        ledger.change(restated=self.options.model_dump(include=RESTATED), cancelled=False)
        super().send(ledger)


def _calibration(device: Device) -> object:
    """All in which a live machine can differ from its snapshot."""
    return device.calibration, device.timing, device.feed_forward
