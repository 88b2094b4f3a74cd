"""IBM's machines, through qiskit-ibm-runtime in job mode, which every plan allows."""

import logging
import math
import os
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar
from urllib.parse import urlparse

import numpy as np
from pytket.circuit import OpType
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2
from qiskit_ibm_runtime.accounts import AccountNotFoundError, InvalidAccountError
from qiskit_ibm_runtime.api.client import RuntimeClient
from qiskit_ibm_runtime.api.utils import default_runtime_url_resolver
from qiskit_ibm_runtime.exceptions import IBMNotAuthorizedError
from requests.adapters import HTTPAdapter

from qconv.counts import Counts, Outcome
from qconv.devices import ibm
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError, VerificationError
from qconv.spelling import suggestion
from qconv.store import Submission
from qconv.vendors.vendor import (
    BusyError,
    JobState,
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

MAX_SECONDS = 3 * 3600
MAX_PAGES = 200
LOGIN = (
    'Run `python -c "from qiskit_ibm_runtime import QiskitRuntimeService as S; '
    "S.save_account(token='YOUR API KEY', instance='YOUR CRN', overwrite=True)\"`, or set "
    "QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE"
)
_GATES = {OpType.Rz: RZGate, OpType.SX: SXGate, OpType.X: XGate, OpType.CZ: CZGate}
_ENDINGS: dict[str, JobState] = {
    "COMPLETED": "completed",
    "CANCELLED": "cancelled",
    "FAILED": "failed",
}
_RAN_TOO_LONG = 1305


def to_qiskit(native: NativeCircuit, device: Device) -> QuantumCircuit:
    """Gate for gate, on the same physical qubits."""
    registers = {
        name: ClassicalRegister(len(native.register(name)), name) for name in ("data", "flag")
    }
    circuit = QuantumCircuit(QuantumRegister(device.qubits, "q"), *registers.values(), name="qconv")
    for step in native.instructions:
        if step.writes:
            circuit.measure(step.qubits[0], registers[step.writes[0]][step.writes[1]])
            continue
        gate = _GATES[step.kind](*(math.pi * angle for angle in step.params))
        if step.condition:
            with circuit.if_test((registers[step.condition[0]][step.condition[1]], 1)):
                circuit.append(gate, step.qubits)
        else:
            circuit.append(gate, step.qubits)
    return circuit


def _status_of(error: BaseException) -> int | None:
    if isinstance(error, AccountNotFoundError | IBMNotAuthorizedError):
        return 401
    if isinstance(error, InvalidAccountError):
        # It stands for any failure to list instances, so only the cause tells a bad key.
        cause = error.__cause__
        return 401 if cause is None or getattr(cause, "status_code", None) in (400, 403) else None
    status = getattr(error, "status_code", None)
    return status if isinstance(status, int) and status > 0 else None


def _api_address(url: str, *details: Any, **named: Any) -> str:
    """The SDK's own rule drops a port, so an account's URL that has one is taken as it stands."""
    if urlparse(url).port:
        return f"{url.rstrip('/').removesuffix('/api/v1')}/api/v1"
    return str(default_runtime_url_resolver(url, *details, **named))


def _tamed(client: Any) -> Any:
    """The client repeats a POST after a 5xx, which pays twice, and never stops waiting."""
    for scheme in ("http://", "https://"):
        client._session.mount(scheme, _Once())
    return client


class _Once(HTTPAdapter):
    posts = 0

    def send(self, request: Any, *args: Any, **options: Any) -> Any:
        _Once.posts += request.method == "POST"
        return super().send(request, *args, **{**options, "timeout": request_timeout()})


class _Service(QiskitRuntimeService):  # type: ignore[misc]
    """Tames each API client as it becomes the active one, from the constructor's first request."""

    @property
    def _active_api_client(self) -> RuntimeClient:
        return self._client

    @_active_api_client.setter
    def _active_api_client(self, client: RuntimeClient) -> None:
        self._client = _tamed(client)


class IbmQuantum:
    def __init__(self, instance: str | None = None):
        self._service: Any = None
        self._service = self._free(lambda: _Service(instance=instance, url_resolver=_api_address))
        self._backend: Any = None

    def _secrets(self) -> list[str | None]:
        known = self._service.active_account().get("token") if self._service else None
        return [known, os.environ.get("QISKIT_IBM_TOKEN")]

    @contextmanager
    def _guard(self) -> Iterator[None]:
        # The SDK's own warnings and logs can quote a failed request.
        loggers = [logging.getLogger(name) for name in ("qiskit_ibm_runtime", "ibm-cloud-sdk-core")]
        levels = [logger.level for logger in loggers]
        try:
            for logger in loggers:
                logger.setLevel(logging.CRITICAL)
            with (
                warnings.catch_warnings(),
                translating("IBM Quantum", LOGIN, _status_of, self._secrets),
            ):
                warnings.simplefilter("ignore")
                yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)

    def _free(self, request: Callable[[], T]) -> T:
        def guarded() -> T:
            with self._guard():
                return request()

        return retrying(guarded)

    def device(self, name: str) -> Device:
        def read() -> Device:
            # The service's own listing takes a failed request for an empty account.
            clients = self._service._get_api_clients().values()
            names = {item["name"] for client in clients for item in _tamed(client).list_backends()}
            if name not in names:
                cure = suggestion(name, sorted(names)) if names else "Add one to its instance"
                raise InputError(f"your IBM account does not list {name}. {cure}", "device")
            self._backend = self._service.backend(name)
            configuration = self._backend._api_client.backend_configuration(name)
            return ibm.device(name, configuration, self._backend.properties().to_dict())

        return self._free(read)

    def check(self, order: Order) -> Order:
        circuits, target = len(order.circuits), self._free(lambda: self._backend.target)
        if circuits * order.shots > ibm.MAX_EXECUTIONS:
            raise InputError(
                f"IBM's limit is {ibm.MAX_EXECUTIONS:,} shots in a job, and this readout has "
                f"{circuits} circuits. Lower shots to {ibm.MAX_EXECUTIONS // circuits:,}",
                "shots",
            )
        # The sampler sends whatever it is given.
        for native in order.circuits.values():
            steps = {(step.kind.name.lower(), step.qubits) for step in native.instructions}
            steps |= {("if_else", step.qubits) for step in native.instructions if step.condition}
            for name, qubits in sorted(steps):
                if not target.instruction_supported(name, qubits):
                    raise VerificationError(
                        f"{order.device.name} does not offer {name} on qubits {list(qubits)} "
                        "right now. Nothing was sent"
                    )
        return order

    def stage(self, order: Order, submission: Submission) -> tuple[Submission, Callable[[], str]]:
        circuits = [to_qiskit(native, order.device) for native in order.circuits.values()]
        sampler = SamplerV2(mode=self._backend)
        sampler.options.environment.job_tags = [submission.key]
        sampler.options.max_execution_time = max(1, min(int(order.max_cost or 1), MAX_SECONDS))
        sampler.options.dynamical_decoupling.enable = False
        sampler.options.twirling.enable_gates = sampler.options.twirling.enable_measure = False

        def send() -> str:
            posts = _Once.posts
            try:
                with self._guard():
                    return str(sampler.run(circuits, shots=order.shots).job_id())
            except UnreachableError as error:
                # The sampler reads the machine's status first, and a failure there sent nothing.
                if _Once.posts == posts:
                    raise BusyError(str(error)) from None
                raise

        programs = {str(index): setting for index, setting in enumerate(order.circuits)}
        return submission.model_copy(
            update={"place": self._backend._instance, "programs": programs}
        ), send

    @property
    def _api(self) -> Any:
        return self._service._active_api_client

    def find(self, submission: Submission) -> str | None:
        # `service.jobs` never returns if the count that comes with a page is too high.
        def page(skip: int) -> Any:
            return self._free(
                lambda: self._api.jobs_get(20, skip, job_tags=[submission.key])["jobs"]
            )

        seen = 0
        for _ in range(MAX_PAGES):
            if not (jobs := page(seen)):
                return None
            for job in jobs:
                if submission.key in job.get("tags", [submission.key]):
                    return str(job["id"])
            seen += len(jobs)
        raise UnreachableError("IBM Quantum: the list of jobs does not end. Try again later")

    def progress(self, submission: Submission) -> Progress:
        def read() -> Progress:
            state = self._api.job_get(submission.vendor_job)["state"]
            status = state["status"].upper()
            stopped = _RAN_TOO_LONG in (state.get("reason_code"), state.get("reasonCode"))
            ending = (
                "failed" if stopped or "TOO LONG" in status else _ENDINGS.get(status, "waiting")
            )
            return Progress(ending, status, redacted(state.get("reason") or "", self._secrets()))

        return self._free(read)

    def results(self, submission: Submission, n: int, flag_bits: int) -> dict[str, Counts]:
        if self.progress(submission).state != "completed":
            return {}

        def download() -> dict[str, Counts]:
            found = self._service.job(submission.vendor_job).result(timeout=request_timeout())
            if found is None:
                raise RefusedError("IBM Quantum has no results for this job yet. Collect it again")
            return {submission.programs[str(i)]: _counts(item.data) for i, item in enumerate(found)}

        return self._free(download)

    def cost(self, submission: Submission) -> float | None:
        usage = self._free(lambda: self._api.job_metadata(submission.vendor_job).get("usage", {}))
        seconds = usage.get("qpu_charge_time_seconds")
        return None if seconds is None or usage.get("status") == "pending" else float(seconds)

    def cancel(self, submission: Submission) -> None:
        def request() -> None:
            try:
                self._api.job_cancel(submission.vendor_job)
            except Exception as error:
                # A conflict means that the job has ended, which the next status will show.
                if _status_of(error) != 409:
                    raise

        self._free(request)


def _counts(registers: Any) -> Counts:
    def integers(name: str) -> list[int]:
        bits = registers[name].to_bool_array(order="little").reshape(-1, registers[name].num_bits)
        return list((bits @ (1 << np.arange(bits.shape[1]))).tolist())

    return dict(Counter(map(Outcome, integers("flag"), integers("data"))))
