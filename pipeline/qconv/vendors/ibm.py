"""IBM's machines, through qiskit-ibm-runtime."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from qiskit_ibm_runtime.executor_sampler.prepare import prepare

from qconv.devices import ibm, with_gates
from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.records.machine import Account
from qconv.spelling import suggestion
from qconv.store import Bill, Ending, Submission
from qconv.vendors import ibm_programs
from qconv.vendors.connection import BusyError, UnreachableError, request_timeout
from qconv.vendors.ibm_client import IbmConnection
from qconv.vendors.vendor import Delivery, JobItem, Order, Progress, Staged

_ENDINGS: dict[str, Ending] = {
    "COMPLETED": "completed",
    "CANCELLED": "cancelled",
    "FAILED": "failed",
}
_RAN_TOO_LONG = 1305


class IbmQuantum(IbmConnection):
    """The `Vendor` for IBM. A job's key is its tag, and its place is the instance that pays."""

    _backend: Any

    @property
    def _api(self) -> Any:
        return self.service._active_api_client

    @staticmethod
    def adapt(order: Order) -> Order:
        ibm_programs.check_options(order)
        shots, notes = order.shots, order.notes
        if order.twirling:
            shots = {name: ibm_programs.twirled_shots(count) for name, count in shots.items()}
        if (taken := sum(shots.values())) > (asked := sum(order.shots.values())):
            notes += (f"Twirling rounds the job's shots up from {asked:,} to {taken:,}.",)
        return replace(order, shots=shots, notes=notes)

    def device(self, name: str, fractional_gates: bool) -> Device:
        def read() -> Device:
            # The service's own listing takes a failed request for an empty account.
            clients = map(self.without_retries, self.service._get_api_clients().values())
            names = {item["name"] for client in clients for item in client.list_backends()}
            if name not in names:
                cure = suggestion(name, sorted(names)) if names else "Add one to its instance"
                raise InputError(f"your IBM account does not list {name}. {cure}", "device")
            self._backend = self.service.backend(name)
            # The backend's own copies are stripped of fractional gates.
            client = self._backend._api_client
            configuration = client.backend_configuration(name)
            live = ibm.device(name, configuration, client.backend_properties(name))
            if "rzz" not in configuration["basis_gates"]:
                live = replace(live, fractional=None)
            live = with_gates(live, fractional_gates)
            if fractional_gates:
                self._backend = self.service.backend(name, use_fractional_gates=True)
            return live

        return self.retried(read)

    def check(self, order: Order) -> Order:
        ibm_programs.check_instructions(order, self.retried(lambda: self._backend.target))
        if order.dynamical_decoupling or order.twirling:
            self._try_options_offline(order)
        instance = next(i for i in self.service.instances() if i["crn"] == self._backend._instance)
        usage, status = self.retried(self.service.usage), self.retried(self._backend.status)
        state = status.status_msg if status.operational else f"offline ({status.status_msg})"
        spent = usage.get("usage_limit_reached")
        account = Account(
            instance=instance["name"],
            plan=f"{instance['plan']} ({instance['pricing_type']})",
            seconds_left=0 if spent else usage.get("usage_remaining_seconds"),
            resource_units_left=0 if spent else usage.get("usage_remaining_ru"),
            machine_status=state,
            queue_length=status.pending_jobs,
            time_limit=int(sum(order.allotted)),
        )
        is_paid_by_default = (
            not self.service._default_instance and instance["pricing_type"] != "free"
        )
        warnings = _warnings(order, account, is_paid_by_default)
        return replace(order, account=account, notes=(*order.notes, *warnings))

    def _try_options_offline(self, order: Order) -> None:
        """Have the client apply the options offline, so that no refusal comes after the yes."""
        options = ibm_programs.sampler_for(order, self._backend).options
        try:
            for items in order.vendor_jobs:
                circuits, shots = self._circuits(order, items), items[0].shots
                self.once(partial(prepare, circuits, options, shots, backend=self._backend))
        except UnreachableError as error:
            key = "twirling" if order.twirling else "dynamical_decoupling"
            raise InputError(
                f"IBM's client cannot apply it to this circuit ({error.__context__}). Nothing was "
                "sent. Turn it off",
                f"submit.{key}",
            ) from None

    def _circuits(self, order: Order, items: list[JobItem]) -> list[Any]:
        target = self._backend.target
        return [ibm_programs.to_qiskit(order.circuits[each.setting], target) for each in items]

    def stage(self, order: Order, items: list[JobItem], submission: Submission) -> Staged:
        circuits = self._circuits(order, items)
        sampler = ibm_programs.sampler_for(order, self._backend)
        sampler.options.environment.job_tags = [submission.key]
        sampler.options.max_execution_time = int(submission.limit or 0)

        def send() -> str:
            posts = self.posts
            try:
                return self.once(lambda: str(sampler.run(circuits, shots=items[0].shots).job_id()))
            except UnreachableError as error:
                # The sampler reads the machine's status first, and a failure there sent nothing.
                if self.posts == posts:
                    raise BusyError(str(error)) from None
                raise

        programs = {f"{submission.key}-{place}": each.setting for place, each in enumerate(items)}
        return Staged(self._backend._instance, programs, send)

    def search_page(self, key: str, page: int, seen: int) -> list[tuple[str, bool]]:
        # `service.jobs` never returns if the count that comes with a page is too high.
        jobs = self._api.jobs_get(20, seen, job_tags=[key])["jobs"]
        return [(job["id"], key in job.get("tags", [key])) for job in jobs]

    def progress(self, job_id: str) -> Progress:
        def read() -> Progress:
            state = self._api.job_get(job_id)["state"]
            status = state["status"].upper()
            stopped = _RAN_TOO_LONG in (state.get("reason_code"), state.get("reasonCode"))
            ending = "failed" if stopped or "TOO LONG" in status else _ENDINGS.get(status)
            return Progress(ending, status, self.redacted(state.get("reason") or ""))

        return self.retried(read)

    def download(self, submission: Submission, delivery: Delivery) -> None:
        def fetch() -> Any:
            found = self.service.job(submission.vendor_job).result(timeout=request_timeout())
            if found is None:
                raise UnreachableError("IBM Quantum has no results for this job yet")
            return found

        # Only a job that completes has any results.
        results = self.retried(fetch) if submission.ending == "completed" else ()
        for program, item in zip(submission.programs, results, strict=False):
            try:
                read = partial(
                    ibm_programs.counts_by_circuit, item, delivery.wanted.get(program, {})
                )
                delivery.counts.append((program, self.once(read)))
            except UnreachableError as error:
                delivery.failures.append(error)

    def bill(self, job_id: str) -> Bill | None:
        def read() -> Bill | None:
            usage = self._api.job_metadata(job_id).get("usage", {})
            seconds, amount = usage.get("qpu_charge_time_seconds"), usage.get("value")
            if usage.get("status") == "pending" or (seconds is None and amount is None):
                return None
            return Bill(cost=seconds, amount=amount, unit=usage.get("unit"))

        return self.retried(read)

    def cancel(self, job_id: str) -> None:
        self.retried(lambda: self.ignoring(409, partial(self._api.job_cancel, job_id)))


def _warnings(order: Order, account: Account, is_paid_by_default: bool) -> Iterator[str]:
    """Warn of anything in the account that could stall a job, stop it or cost money."""
    if is_paid_by_default:
        yield (
            f"Warning: no instance is saved, so IBM's client picked {account.instance}, whose "
            f"plan, {account.plan}, may cost money. Set submit.instance to choose one."
        )
    seconds, margin = account.seconds_left, order.device.tariff.margin
    if 0 in (seconds, account.resource_units_left):
        yield (
            f"Warning: the instance {account.instance} has reached its usage limit, with 0 seconds "
            "left. IBM refuses the job, or holds it until there is time."
        )
    elif seconds and seconds < margin * order.estimate:
        yield (
            f"Warning: the instance {account.instance} has only {seconds:g} seconds left, and the "
            f"job should take {order.estimate:.1f}. IBM may stop it. Lower shots."
        )
