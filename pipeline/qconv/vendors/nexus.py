"""Quantinuum's machines, through qnexus."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from uuid import UUID

import httpx
import qnexus as qnx
from pytket.backends.backendresult import BackendResult
from qnexus.client import get_nexus_client
from qnexus.client.results import fetch_pytket_execution_result_by_id
from qnexus.exceptions import AuthenticationError, DataGone, ZeroMatches

from qconv.catalog import QUANTINUUM_DEVICES
from qconv.counts import Counts, Outcome
from qconv.devices import family_of
from qconv.devices.device import Device
from qconv.devices.prices import job_cost, split_shots
from qconv.errors import InputError
from qconv.spelling import suggestion
from qconv.store import Submission
from qconv.tket_results import counts_of
from qconv.vendors.vendor import (
    JobState,
    LoginError,
    Order,
    Progress,
    RefusedError,
    UnreachableError,
    redacted,
    request_timeout,
    retrying,
    translating,
)

T = TypeVar("T")

JOBS = "/api/jobs/v1beta3"
MAX_PAGES = 200
_ENDINGS: dict[str, JobState] = {
    "COMPLETED": "completed",
    "CANCELLED": "cancelled",
    "ERROR": "failed",
    "TERMINATED": "failed",
    "DEPLETED": "failed",
}


def _status_of(error: BaseException) -> int | None:
    if isinstance(error, httpx.HTTPStatusError):
        return error.response.status_code
    known: dict[type, int] = {AuthenticationError: 401, ZeroMatches: 404, DataGone: 410}
    return known.get(type(error)) or getattr(error, "status_code", None)


class Nexus:
    """Jobs are read as plain JSON, because qnexus raises on a status that it does not know."""

    def __init__(self, place: str | None = None) -> None:
        self._client = get_nexus_client()
        self._client.timeout = httpx.Timeout(request_timeout())
        # qnexus builds its token refresh by hand, which leaves that request without a time-out.
        self._client.event_hooks = {"request": [self._limit], "response": []}

    def _limit(self, request: httpx.Request) -> None:
        request.extensions["timeout"] = self._client.timeout.as_dict()

    def _secrets(self) -> list[str | None]:
        return [cookie.value for cookie in getattr(self._client.auth, "cookies").jar]  # noqa: B009

    def _guard(self) -> AbstractContextManager[None]:
        return translating("Quantinuum Nexus", "Run `qnx login`", _status_of, self._secrets)

    def _free(self, request: Callable[[], T]) -> T:
        def guarded() -> T:
            with self._guard():
                return request()

        return retrying(guarded)

    def _get(self, path: str, **params: Any) -> Any:
        response = self._client.get(path, params={"scope": "user", **params})
        if response.status_code != 200:
            raise httpx.HTTPStatusError(
                f"{response.status_code} {response.text}",
                request=response.request,
                response=response,
            )
        return response.json()

    def device(self, name: str) -> Device:
        return family_of(name).device(name)

    def check(self, order: Order) -> Order:
        name = order.device.name
        try:
            listed = {d.device_name or "": d for d in self._free(qnx.devices.get_all)}
        except RefusedError as error:
            # Nexus itself refuses a machine that the account lacks, at no cost.
            if name in QUANTINUUM_DEVICES and not isinstance(error, LoginError):
                return order
            raise
        # A syntax checker may be listed only through its machine.
        name = name if name in listed else name.removesuffix("SC")
        if name not in listed:
            usable = [other for other in listed if other.startswith("H2")]
            cure = suggestion(name, usable) if usable else "Ask its administrator for H2 access"
            raise InputError(f"your Nexus account does not list {name}. {cure}", "device")
        info = listed[name].stored_backend_info
        width = max(len(native.qubits) for native in order.circuits.values())
        if width > (size := info.device.n_nodes or len(info.device.nodes) or order.device.qubits):
            raise InputError(
                f"the circuit needs {width} qubits and {name} has {size}. Lower n", "n"
            )
        max_shots = (
            info.misc.get("max_n_shots") or info.misc.get("n_shots") or order.device.max_shots
        )
        return replace(order, device=replace(order.device, max_shots=int(max_shots)))

    def stage(self, order: Order, submission: Submission) -> tuple[Submission, Callable[[], str]]:
        project = self._free(partial(self._project, order.project))
        refs: list[Any] = []
        programs, shots, costs = {}, [], []
        for setting, native in order.circuits.items():
            for part in split_shots(order.shots, order.device):
                name = f"{submission.key}-{len(refs)}-{setting}"
                refs.append(self._free(partial(qnx.circuits.upload, native.circuit, project, name)))
                programs[str(refs[-1].id)] = setting
                shots.append(part)
                costs.append(job_cost([native], part, order.device))
        # Nexus caps each program, so the budget is shared out, and rounded down.
        total = order.max_cost
        caps = (
            [math.floor(1e6 * total * cost / sum(costs)) / 1e6 for cost in costs] if total else []
        )
        config = qnx.QuantinuumConfig(
            device_name=order.device.name,
            no_opt=True,
            allow_2q_gate_rebase=False,
            simplify_initial=False,
            postprocess=False,
            leakage_detection=False,
        )

        def send() -> str:
            with self._guard():
                job = qnx.start_execute_job(
                    list(refs), shots, config, submission.key, project=project, max_cost=caps
                )
            return str(job.id)

        return submission.model_copy(update={"place": str(project.id), "programs": programs}), send

    @staticmethod
    def _project(name: str) -> Any:
        # Two first submissions at once can each create it, after which `get_or_create` raises.
        existing = next(qnx.projects.get_all(name_exact=[name]), None)
        return existing or qnx.projects.create(name)

    def find(self, submission: Submission) -> str | None:
        for page in range(MAX_PAGES):
            params = {"filter[name_exact]": submission.key, "page[number]": page}
            jobs = self._free(lambda: self._get(JOBS, **params)["data"])  # noqa: B023
            for job in jobs:
                if job["attributes"]["name"] == submission.key:
                    return str(job["id"])
            if not jobs:
                return None
        raise UnreachableError("Quantinuum Nexus: the list of jobs does not end. Try again later")

    def _job(self, submission: Submission) -> Any:
        return self._free(
            lambda: self._get(f"{JOBS}/{submission.vendor_job}")["data"]["attributes"]
        )

    def progress(self, submission: Submission) -> Progress:
        def read() -> Progress:
            status = self._get(f"{JOBS}/{submission.vendor_job}/attributes/status")
            details = [status.get("message"), status.get("error_detail")]
            if status.get("queue_position") is not None:
                details.append(f"queue position {status['queue_position']}")
            message = redacted("; ".join(filter(None, details)), self._secrets())
            return Progress(_ENDINGS.get(status["status"], "waiting"), status["status"], message)

        return self._free(read)

    def results(self, submission: Submission, n: int, flag_bits: int) -> dict[str, Counts]:
        def download(result_id: str) -> tuple[str, Counts]:
            result, _, program = fetch_pytket_execution_result_by_id(UUID(result_id))
            has_shots = isinstance(result, BackendResult) and result.contains_measured_results
            counts = counts_of(result, n, flag_bits) if has_shots else {}
            return submission.programs[str(program.id)], counts

        items = self._job(submission)["definition"]["items"]
        merged: dict[str, Counter[Outcome]] = defaultdict(Counter)
        for result_id in dict.fromkeys(
            item.get("result_id") for item in items if item.get("result_type")
        ):
            setting, counts = self._free(partial(download, result_id))
            merged[setting].update(counts)
        return {setting: dict(counts) for setting, counts in merged.items()}

    def cost(self, submission: Submission) -> float | None:
        cost = self._job(submission)["status"].get("cost")
        return None if cost is None else float(cost)

    def cancel(self, submission: Submission) -> None:
        def request() -> None:
            path = f"{JOBS}/{submission.vendor_job}/rpc/cancel"
            response = self._client.post(path, json={}, params={"scope": "user"})
            # A conflict means that the job has ended, which the next status will show.
            if response.status_code != 409:
                response.raise_for_status()

        self._free(request)
