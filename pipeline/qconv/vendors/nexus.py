"""Quantinuum's H2 machines, through qnexus. Helios differs only as `helios.py` says."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeVar

import qnexus as qnx
from pytket.backends.backendresult import BackendResult

from qconv.catalog import offline_devices
from qconv.counts import Counts
from qconv.devices import family_of, with_gates
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.devices.prices import job_cost, split_shots
from qconv.errors import InputError, JobError
from qconv.spelling import suggestion
from qconv.store import Submission
from qconv.tket_results import counts_of
from qconv.vendors.connection import LoginError, RefusedError, UnreachableError, redacted
from qconv.vendors.nexus_client import NexusConnection
from qconv.vendors.vendor import Delivery, JobState, Order, Progress, fullest

T = TypeVar("T")

JOBS_PATH = "/api/jobs/v1beta3"
MAX_PAGES = 200
RETRIED_RESULTS = 3
"""After this many unreadable results, each of the rest gets one try."""
_ENDINGS: dict[str, JobState] = {
    "COMPLETED": "completed",
    "CANCELLED": "cancelled",
    "ERROR": "failed",
    "TERMINATED": "failed",
    "DEPLETED": "failed",
}


class Nexus:
    """The `Vendor` for H2. A job's key is its name, and its place is its project.

    Jobs are read as plain JSON, because qnexus raises on a status that it does not know.
    """

    def __init__(self, place: str | None = None):
        self._connection = NexusConnection()
        self._free, self._get = self._connection.free, self._connection.get

    def device(self, name: str, fractional_gates: bool) -> Device:
        return with_gates(family_of(name).device(name), fractional_gates)

    def check(self, order: Order) -> Order:
        name, device = order.device.name, order.device
        try:
            listed = {d.device_name or "": d for d in self._free(qnx.devices.get_all)}
        except RefusedError as error:
            # Nexus itself refuses a machine that the account lacks, at no cost.
            if name in offline_devices() and not isinstance(error, LoginError):
                return order
            raise
        # A syntax checker may be listed only through its machine.
        name = name if name in listed else name.removesuffix("SC")
        if name not in listed:
            usable = [other for other in listed if other.startswith(("H2", "Helios"))]
            cure = suggestion(name, usable) if usable else "Ask its administrator for access"
            raise InputError(f"your Nexus account does not list {name}. {cure}", "device")
        info = listed[name].stored_backend_info
        self._check_width(order, info.device.n_nodes or len(info.device.nodes) or device.qubits)
        max_shots = info.misc.get("max_n_shots") or info.misc.get("n_shots") or device.max_shots
        return replace(order, device=replace(device, max_shots=int(max_shots)))

    @staticmethod
    def _check_width(order: Order, qubits: int) -> None:
        if (width := max(len(native.qubits) for native in order.circuits.values())) > qubits:
            raise InputError(
                f"the circuit needs {width} qubits and {order.device.name} has {qubits}. Lower n",
                "n",
            )

    def stage(self, order: Order, submission: Submission) -> tuple[Submission, Callable[[], str]]:
        project = self._free(partial(self._project, order.project))
        refs: list[Any] = []
        programs, shots, costs, widths = {}, [], [], []
        for setting, native in order.circuits.items():
            for part in split_shots(order.shots, order.device):
                name = f"{submission.key}-{len(refs)}-{setting}"
                refs.append(self._free(partial(self._upload, native, name, project)))
                programs[str(refs[-1].id)] = setting
                shots.append(part)
                costs.append(job_cost([native], part, order.device))
                widths.append(len(native.qubits))
        options = self._options(order, costs, widths)

        def send() -> str:
            with self._connection.guard():
                job = qnx.start_execute_job(
                    list(refs), shots, name=submission.key, project=project, **options
                )
            return str(job.id)

        return submission.model_copy(update={"place": str(project.id), "programs": programs}), send

    def _upload(self, native: NativeCircuit, name: str, project: Any) -> Any:
        return qnx.circuits.upload(native.circuit, project, name)

    def _options(self, order: Order, costs: list[float], widths: list[int]) -> dict[str, Any]:
        """The machine's arguments to `start_execute_job`, for programs of these sizes."""
        config = qnx.QuantinuumConfig(
            device_name=order.device.name,
            no_opt=True,
            allow_2q_gate_rebase=False,
            simplify_initial=False,
            postprocess=False,
            leakage_detection=False,
        )
        caps = shared_out(order.max_cost, costs) if order.max_cost else []
        return {"backend_config": config, "max_cost": caps}

    @staticmethod
    def _project(name: str) -> Any:
        # Two first submissions at once can each create it, after which `get_or_create` raises.
        existing = next(qnx.projects.get_all(name_exact=[name]), None)
        return existing or qnx.projects.create(name)

    def find(self, submission: Submission) -> str | None:
        for page in range(MAX_PAGES):
            params: Any = {"filter[name_exact]": submission.key, "page[number]": page}
            jobs = self._free(lambda: self._get(JOBS_PATH, **params)["data"])  # noqa: B023
            for job in jobs:
                if job["attributes"]["name"] == submission.key:
                    return str(job["id"])
            if not jobs:
                return None
        raise UnreachableError("Quantinuum Nexus: the list of jobs does not end. Try again later")

    def _job(self, submission: Submission) -> Any:
        return self._free(
            lambda: self._get(f"{JOBS_PATH}/{submission.vendor_job}")["data"]["attributes"]
        )

    def progress(self, submission: Submission) -> Progress:
        def read() -> Progress:
            status = self._get(f"{JOBS_PATH}/{submission.vendor_job}/attributes/status")
            details = [status.get("message"), status.get("error_detail")]
            if status.get("queue_position") is not None:
                details.append(f"queue position {status['queue_position']}")
            message = redacted("; ".join(filter(None, details)), self._connection.secrets())
            return Progress(_ENDINGS.get(status["status"], "waiting"), status["status"], message)

        return self._free(read)

    def results(self, submission: Submission, n: int, flag_bits: int) -> Delivery:
        delivery = Delivery()

        def attempt(request: Callable[[], T]) -> T | None:
            try:
                if len(delivery.failures) < RETRIED_RESULTS:
                    return self._free(request)
                with self._connection.guard():
                    return request()
            except JobError as error:
                delivery.failures.append(error)
                return None

        items = self._job(submission)["definition"]["items"]
        with_results = {item.get("result_id"): item for item in items if item.get("result_type")}
        for item in with_results.values():
            program, counts = self._download(item, n, flag_bits, attempt)
            # A retried program can be listed twice, and the later result may repeat the earlier.
            delivery.counts[program] = fullest(delivery.counts.get(program, {}), counts)
        return delivery

    def _download(
        self, item: Mapping[str, Any], n: int, flag_bits: int, attempt: "Attempt"
    ) -> tuple[str, Counts]:
        """The program of a job's item, and what can be read of its shots."""

        def read() -> tuple[str, Counts]:
            # qnexus would fetch the circuit too, and fail if that has been deleted.
            found = self._get(f"/api/results/v1beta3/{item['result_id']}")["data"]
            given = {
                key: value for key, value in found["attributes"].items() if value not in ([], None)
            }
            result = BackendResult.from_dict(given)
            counts = counts_of(result, n, flag_bits) if result.contains_measured_results else {}
            return found["relationships"]["program"]["data"]["id"], counts

        return attempt(read) or (str(item.get("program_id")), {})

    def cost(self, submission: Submission) -> float | None:
        cost = self._job(submission)["status"].get("cost")
        return None if cost is None else float(cost)

    def cancel(self, submission: Submission) -> None:
        def request() -> None:
            response = self._connection.post(f"{JOBS_PATH}/{submission.vendor_job}/rpc/cancel")
            # A conflict means that the job has ended, which the next status will show.
            if response.status_code != 409:
                response.raise_for_status()

        self._free(request)


class Attempt(Protocol):
    """Makes a request for part of a job's results, and notes a failure instead of raising it."""

    def __call__(self, request: Callable[[], T]) -> T | None: ...


def shared_out(budget: float, costs: list[float]) -> list[float]:
    """A cap for each program, in proportion to its cost. Nexus has none for a whole job."""
    return [max(cost, math.floor(1e6 * budget * cost / sum(costs)) / 1e6) for cost in costs]
