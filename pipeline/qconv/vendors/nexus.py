"""Quantinuum's H2 machines, through qnexus. `helios.py` has what differs for Helios."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import qnexus as qnx
from pytket.backends.backendresult import BackendResult

from qconv.catalog import offline_devices
from qconv.devices import family_of, with_gates
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError, JobError
from qconv.progress import show_progress
from qconv.records.machine import Account
from qconv.spelling import suggestion
from qconv.store import Bill, Ending, Submission
from qconv.tket_results import counts_by_circuit
from qconv.vendors.connection import LoginError, RefusedError
from qconv.vendors.nexus_client import NexusConnection
from qconv.vendors.vendor import Delivery, JobItem, Order, ProgramCounts, Progress, Staged

JOBS_PATH = "/api/jobs/v1beta3"
RETRIED_RESULTS = 3
"""After this many unreadable results, each of the rest gets one try. A judgement: by then the fault
is the service's, and pausing for each of 300 results would take half an hour."""
_ENDINGS: dict[str, Ending] = {
    "COMPLETED": "completed",
    "CANCELLED": "cancelled",
    "ERROR": "failed",
    "TERMINATED": "failed",
    "DEPLETED": "failed",
}


class Nexus(NexusConnection):
    """The `Vendor` for H2. A job's key is its name, and its place is its project.

    Jobs are read as plain JSON, because qnexus raises on a status that it does not know.
    """

    def __init__(self, place: str | None):
        super().__init__(place)
        self._project: Any = None
        self._uploads: dict[JobItem, Any] = {}

    @staticmethod
    def adapt(order: Order) -> Order:
        return order

    def device(self, name: str, fractional_gates: bool) -> Device:
        return with_gates(family_of(name).device(name), fractional_gates)

    def check(self, order: Order) -> Order:
        self._uploads.clear()
        name, device, status = order.device.name, self._listed_device(order), None
        if device.family.kind(name) == "hardware":
            # `qnx.devices.status` takes no Helios, and raises on a state that it does not know.
            with suppress(JobError):
                path = f"/api/machines/v1beta/{name}/status"
                status = self.retried(lambda: str(self.get(path)["state"]))
        account = Account(user_group=order.user_group, machine_status=status)
        return replace(order, device=device, account=account)

    def _listed_device(self, order: Order) -> Device:
        """The order's device with the account's limit on shots, if it is listed and wide enough."""
        name, device = order.device.name, order.device
        try:
            # A device that Nexus hosts itself has no `device_name`.
            listed = {d.device_name or d.backend_name: d for d in self.retried(qnx.devices.get_all)}
        except RefusedError as error:
            # Nexus itself refuses a machine that the account lacks, at no cost.
            if name in offline_devices() and not isinstance(error, LoginError):
                return device
            raise
        # A syntax checker may be listed only through its machine.
        name = name if name in listed else name.removesuffix("SC")
        if name not in listed:
            usable = [other for other in listed if other.startswith(("H2", "Helios"))]
            cure = suggestion(name, usable) if usable else "Ask its administrator for access"
            raise InputError(f"your Nexus account does not list {name}. {cure}", "device")
        info = listed[name].stored_backend_info
        check_width(order, info.device.n_nodes or len(info.device.nodes) or device.qubits)
        max_shots = info.misc.get("max_n_shots") or info.misc.get("n_shots") or device.max_shots
        return replace(device, max_shots=int(max_shots))

    def stage(self, order: Order, items: list[JobItem], submission: Submission) -> Staged:
        refs, project = self._uploaded(order, items), self._project_of(order)
        options = self._options(order, items, submission.limit)
        options |= {"name": submission.key, "project": project, "user_group": order.user_group}
        start = partial(qnx.start_execute_job, refs, [each.shots for each in items], **options)
        programs = {str(ref.id): program.setting for ref, program in zip(refs, items, strict=True)}
        return Staged(str(project.id), programs, lambda: self.once(lambda: str(start().id)))

    def _project_of(self, order: Order) -> Any:
        """The order's project, which is made if it is new."""

        def find_or_create() -> Any:
            # Two first submissions at once can each create it, after which `get_or_create` raises.
            existing = next(qnx.projects.get_all(name_exact=[order.project]), None)
            return existing or qnx.projects.create(order.project)

        self._project = self._project or self.retried(find_or_create)
        return self._project

    def _uploaded(self, order: Order, items: list[JobItem]) -> list[Any]:
        """Upload each item's program once, under an id of its own, and return the references."""
        for done, program in enumerate(items):
            if program not in self._uploads:
                show_progress("Uploading circuits", done, len(items))
                native, name = order.circuits[program.setting], f"{program.setting}-{program.piece}"
                upload = partial(self._upload, native, f"qconv-{name}", self._project_of(order))
                self._uploads[program] = self.retried(upload)
        return [self._uploads[program] for program in items]

    def _upload(self, native: NativeCircuit, name: str, project: Any) -> Any:
        return qnx.circuits.upload(native.circuit, project, name)

    def _options(self, order: Order, items: list[JobItem], limit: float | None) -> dict[str, Any]:
        """The arguments to `start_execute_job` that differ between H2 and Helios."""
        # An optimiser would also cancel the gates that `mitigation: zne` repeats.
        config = qnx.QuantinuumConfig(
            device_name=order.device.name,
            no_opt=True,
            allow_2q_gate_rebase=False,
            simplify_initial=False,
            postprocess=False,
            leakage_detection=False,
        )
        caps = program_caps(order, items, limit) if limit else []
        return {"backend_config": config, "max_cost": caps}

    def search_page(self, key: str, page: int, seen: int) -> list[tuple[str, bool]]:
        jobs = self.get(JOBS_PATH, **{"filter[name_exact]": key, "page[number]": page})["data"]
        return [(job["id"], job["attributes"]["name"] == key) for job in jobs]

    def _job(self, job_id: object) -> Any:
        return self.get(f"{JOBS_PATH}/{job_id}")["data"]["attributes"]

    def _items(self, job_id: object) -> Any:
        """The items of a Nexus job: one record for each run of a program."""
        return self.retried(lambda: self._job(job_id)["definition"]["items"])

    def progress(self, job_id: str) -> Progress:
        def read() -> Progress:
            status = self.get(f"{JOBS_PATH}/{job_id}/attributes/status")
            word, details = status["status"], [status.get("message"), status.get("error_detail")]
            if status.get("queue_position") is not None:
                details.append(f"queue position {status['queue_position']}")
            # A job may read as ended while some of its items still run, or have failed.
            if ending := _ENDINGS.get(word):
                endings = [_ending_of(item) for item in self._job(job_id)["definition"]["items"]]
                if None in endings:
                    ending = None
                    details.append(f"{endings.count(None)} of its programs have not ended")
                elif ending == "completed" and (short := len(endings) - endings.count(ending)):
                    ending = "failed" if "failed" in endings else "cancelled"
                    details.append(f"{short} of its programs did not complete")
            return Progress(ending, word, self.redacted("; ".join(filter(None, details))))

        return self.retried(read)

    def download(self, submission: Submission, delivery: Delivery) -> None:
        ready = {
            item["result_id"]: item
            for item in self._items(submission.vendor_job)
            if item.get("result_type")
            and item["program_id"] in delivery.wanted
            and _ending_of(item)
        }
        for done, item in enumerate(ready.values()):
            show_progress("Fetching results", done, len(ready))
            delivery.counts.append((item["program_id"], self._counts(item, delivery)))

    def _counts(self, item: Mapping[str, Any], delivery: Delivery) -> ProgramCounts:
        """Download an item's counts, by circuit. They are empty if they cannot be read."""

        def read() -> ProgramCounts:
            # qnexus would fetch the circuit too, and fail if that has been deleted.
            found = self.get(f"/api/results/v1beta3/{item['result_id']}")["data"]["attributes"]
            given = {key: value for key, value in found.items() if value not in ([], None)}
            if not (result := BackendResult.from_dict(given)).contains_measured_results:
                return {}
            return counts_by_circuit(result, delivery.wanted[item["program_id"]])

        return self._read_or_note_failure(read, delivery)

    def _read_or_note_failure(
        self, read: Callable[[], ProgramCounts], delivery: Delivery
    ) -> ProgramCounts:
        """Read some of a job's results, and note a failure instead of raising it."""
        try:
            return (
                self.retried(read) if len(delivery.failures) < RETRIED_RESULTS else self.once(read)
            )
        except JobError as error:
            delivery.failures.append(error)
            return {}

    def bill(self, job_id: str) -> Bill | None:
        cost = self.retried(lambda: self._job(job_id)["status"].get("cost"))
        return None if cost is None else Bill(cost=cost)

    def cancel(self, job_id: str) -> None:
        self.retried(
            lambda: self.ignoring(409, partial(self.post, f"{JOBS_PATH}/{job_id}/rpc/cancel"))
        )


def _ending_of(item: Mapping[str, Any]) -> Ending | None:
    return _ENDINGS.get(item["status"]["status"])


def check_width(order: Order, qubits: int) -> None:
    """Refuse an order whose programs need more than this many qubits."""
    if (width := max(len(order.circuits[name].qubits) for name in order.shots)) > qubits:
        raise InputError(
            f"the circuit needs {width} qubits and {order.device.name} has {qubits}. Lower n", "n"
        )


def program_caps(order: Order, items: list[JobItem], limit: float) -> list[float]:
    """A vendor job's limit, shared among its programs by price. Nexus has no cap on a whole job."""
    costs = [order.price(program) for program in items]
    return [max(cost, math.floor(1e6 * limit * cost / sum(costs)) / 1e6) for cost in costs]
