"""IBM's machines, through qiskit-ibm-runtime."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from qiskit_ibm_runtime.executor_sampler.prepare import prepare

from qconv.devices import ibm, with_gates
from qconv.devices.device import Device
from qconv.devices.prices import job_cost
from qconv.errors import InputError
from qconv.records.machine import Account
from qconv.spelling import suggestion
from qconv.store import Submission
from qconv.vendors import ibm_programs
from qconv.vendors.connection import (
    BusyError,
    RefusedError,
    UnreachableError,
    redacted,
    request_timeout,
)
from qconv.vendors.ibm_client import IbmConnection
from qconv.vendors.vendor import Delivery, JobState, Order, Progress

MAX_PAGES = 200
_ENDINGS: dict[str, JobState] = {
    "COMPLETED": "completed",
    "CANCELLED": "cancelled",
    "FAILED": "failed",
}
_RAN_TOO_LONG = 1305


class IbmQuantum:
    """The `Vendor` for IBM. A job's key is its tag, and its place is the instance that pays."""

    def __init__(self, instance: str | None = None):
        self._connection = IbmConnection(instance)
        self._service, self._free = self._connection.service, self._connection.free
        self._backend: Any = None

    def device(self, name: str, fractional_gates: bool) -> Device:
        def read() -> Device:
            # The service's own listing takes a failed request for an empty account.
            clients = map(self._connection.tamed, self._service._get_api_clients().values())
            names = {item["name"] for client in clients for item in client.list_backends()}
            if name not in names:
                cure = suggestion(name, sorted(names)) if names else "Add one to its instance"
                raise InputError(f"your IBM account does not list {name}. {cure}", "device")
            self._backend = self._service.backend(name)
            # The backend's own copies are stripped of fractional gates.
            configuration = self._backend._api_client.backend_configuration(name)
            live = ibm.device(
                name, configuration, self._backend._api_client.backend_properties(name)
            )
            if "rzz" not in configuration["basis_gates"]:
                live = replace(live, fractional=None)
            live = with_gates(live, fractional_gates)
            if fractional_gates:
                self._backend = self._service.backend(name, use_fractional_gates=True)
            return live

        return self._free(read)

    def check(self, order: Order) -> Order:
        ibm_programs.check_options(order)
        if (shots := ibm_programs.shots_taken(order)) > order.shots:
            rounded = f"Twirling rounds the shots up from {order.shots:,} to {shots:,}."
            order = replace(order, shots=shots, notes=(*order.notes, rounded))
        ibm_programs.check_instructions(order, self._free(lambda: self._backend.target))
        if order.dynamical_decoupling or order.twirling:
            self._rehearse(order)
        instance = next(i for i in self._service.instances() if i["crn"] == self._backend._instance)
        usage, status = self._free(self._service.usage), self._free(self._backend.status)
        spent = usage.get("usage_limit_reached")
        account = Account(
            instance=instance["name"],
            plan=f"{instance['plan']} ({instance['pricing_type']})",
            seconds_left=0 if spent else usage.get("usage_remaining_seconds"),
            machine_status=status.status_msg
            if status.operational
            else f"offline ({status.status_msg})",
            queue_length=status.pending_jobs,
            time_limit=int(order.device.family.tariff.limit(order.max_cost or 0)),
        )
        unchosen = not self._service._default_instance and instance["pricing_type"] != "free"
        warnings = _warnings(order, account, unchosen)
        return replace(order, account=account, notes=(*order.notes, *warnings))

    def _rehearse(self, order: Order) -> None:
        """Have the client apply the options offline, so that no refusal comes after the yes."""
        options = ibm_programs.sampler_for(replace(order, account=None), self._backend).options
        try:
            with self._connection.guard():
                prepare(_circuits(order), options, order.shots, backend=self._backend)
        except UnreachableError as error:
            key = "twirling" if order.twirling else "dynamical_decoupling"
            raise InputError(
                f"IBM's client cannot apply it to this circuit ({error.__context__}). Nothing was "
                "sent. Turn it off",
                f"submit.{key}",
            ) from None

    def stage(self, order: Order, submission: Submission) -> tuple[Submission, Callable[[], str]]:
        circuits, sampler = _circuits(order), ibm_programs.sampler_for(order, self._backend)
        sampler.options.environment.job_tags = [submission.key]

        def send() -> str:
            posts = self._connection.posts
            try:
                with self._connection.guard():
                    return str(sampler.run(circuits, shots=order.shots).job_id())
            except UnreachableError as error:
                # The sampler reads the machine's status first, and a failure there sent nothing.
                if self._connection.posts == posts:
                    raise BusyError(str(error)) from None
                raise

        programs = {str(index): setting for index, setting in enumerate(order.circuits)}
        staged = {"place": self._backend._instance, "programs": programs}
        return submission.model_copy(update=staged), send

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
            reason = redacted(state.get("reason") or "", self._connection.secrets())
            return Progress(ending, status, reason)

        return self._free(read)

    def results(self, submission: Submission, n: int, flag_bits: int) -> Delivery:
        if self.progress(submission).state != "completed":
            return Delivery()

        def download() -> Any:
            found = self._service.job(submission.vendor_job).result(timeout=request_timeout())
            if found is None:
                raise RefusedError("IBM Quantum has no results for this job yet. Collect it again")
            return found

        delivery = Delivery()
        for index, item in enumerate(self._free(download)):
            try:
                with self._connection.guard():
                    delivery.counts[str(index)] = ibm_programs.counts_of(item.data)
            except UnreachableError as error:
                delivery.failures.append(error)
        return delivery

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
                if self._connection.status_of(error) != 409:
                    raise

        self._free(request)


def _circuits(order: Order) -> list[Any]:
    return [ibm_programs.to_qiskit(native, order.device) for native in order.circuits.values()]


def _warnings(order: Order, account: Account, unchosen: bool) -> Iterator[str]:
    """What could make a job wait, stop or cost money unexpectedly."""
    if unchosen:
        yield (
            f"Warning: no instance is saved, so IBM's client picked {account.instance}, whose "
            f"plan, {account.plan}, may cost money. Set QISKIT_IBM_INSTANCE to choose one."
        )
    estimate = job_cost(list(order.circuits.values()), order.shots, order.device)
    if account.seconds_left == 0:
        yield (
            f"Warning: the instance {account.instance} has reached its usage limit, with 0 seconds "
            "left. IBM refuses the job, or holds it until there is time."
        )
    elif (
        account.seconds_left and account.seconds_left < estimate * order.device.family.tariff.margin
    ):
        yield (
            f"Warning: the instance {account.instance} has only {account.seconds_left:g} seconds "
            f"left, and the job should take {estimate:.1f}. IBM may stop it. Lower shots."
        )
    if account.machine_status != "active":
        yield (
            f"Warning: the status of {order.device.name} is {account.machine_status}, so the job "
            "may wait for long."
        )
