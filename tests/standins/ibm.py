import json
import math
import time
import uuid

import jwt
import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel, QuantumProgramResultModel
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from qconv.devices.ibm import snapshot_files
from standins.machine import execute
from standins.server import StandIn

API_KEY = "made-up-ibm-api-key"
CRN = "crn:v1:bluemix:public:quantum-computing:us-east:a/made-up:instance::"
PAID_CRN = CRN.replace("instance", "paid")
NOW = int(time.time())
ACCESS_TOKEN = jwt.encode({"iat": NOW, "exp": NOW + 36_000}, "made-up-signing-key-of-32-letters")


class Ibm(StandIn):
    """Ignores tag filters, lists two jobs to a page, and overstates their count.

    It cancels a job that would run past its limit, by IBM's formula with nothing for the circuit.
    """

    device, secrets = "ibm_kingston", (API_KEY, ACCESS_TOKEN)
    DONE, QUEUED, FAILED, CANCELLED = "Completed", "Queued", "Failed", "Cancelled"
    SUBMIT, LIST = "POST /api/v1/jobs", "GET /api/v1/jobs"
    STATUS, RESULTS = "GET /api/v1/jobs/[^/]+", "GET .*/results"
    BEFORE_SUBMIT, COST = "GET .*/properties", "GET .*/metrics"
    routes = (
        ("POST /identity/token", "token"),
        ("POST /v3/resources/search", "search"),
        ("GET /catalog/(.+)", "plan"),
        ("GET /api/v1/backends", "backends"),
        ("GET /api/v1/backends/(.+)/(configuration|properties|status)", "backend"),
        ("GET /api/v1/instances/usage", "usage"),
        (SUBMIT, "add_job"),
        (LIST, "list_jobs"),
        ("GET /api/v1/jobs/(.+)/results", "results"),
        ("GET /api/v1/jobs/(.+)/metrics", "metrics"),
        ("POST /api/v1/jobs/(.+)/cancel", "cancel"),
        ("GET /api/v1/jobs/(.+)", "job"),
    )

    def reset(self):
        super().reset()
        self.configuration, self.properties = snapshot_files(self.device)
        self.properties["last_update_date"] = "2026-12-01T00:00:00+00:00"
        self.others, self.accepted_at = [], []
        # The live machines list the fractional gates that the snapshots only calibrate.
        for key in ("basis_gates", "supported_instructions"):
            self.configuration[key] += ["rx", "rzz"]
        self.instances = {CRN: ("made up", "open"), PAID_CRN: ("company", "pay-as-you-go")}
        self.without_machines = set()
        self.allowance = {"usage_limit_seconds": 600, "usage_consumed_seconds": 100}
        self.machine_status, self.max_executions = "active", 10_000_000
        self.misreads = 0.0, 0.0
        """The chances of reading a 0 as 1 and a 1 as 0, in a twirled job."""
        self.bill = {"qpu_charge_time_seconds": 12.345, "value": 0.2, "unit": "resource_units"}
        self.minute = 60
        """The seconds in which five jobs are accepted."""

    def environment(self, home):
        return {
            "QISKIT_IBM_TOKEN": API_KEY,
            "QISKIT_IBM_INSTANCE": CRN,
            "QISKIT_IBM_URL": self.url,
            # Otherwise the client inspects its call stack for each request, which is slow.
            "USAGE_DATA_OPT_OUT": "True",
            "IAM_URL": self.url,
            "GLOBAL_SEARCH_URL": self.url,
            "GLOBAL_CATALOG_URL": f"{self.url}/catalog",
        }

    def shrink(self, circuits):
        """Let a job hold this many circuits of 3,000 shots. Returns Python that tells qconv so."""
        self.max_executions = 3000 * circuits
        return f"import qconv.devices.ibm as d; d.MAX_EXECUTIONS = {self.max_executions}"

    def ordered(self, job):
        """A job's limit, and the shots of each of its circuits."""
        program = self.program(job)[1]
        return job["cost"], [program.shots * math.prod(item.shape) for item in program.items]

    def two_qubit_gates(self):
        """How many each circuit has that the machine was given."""
        items = [item for job in self.jobs.values() for item in self.program(job)[1].items]
        return [item.circuit.count_ops()["cz"] for item in items]

    def save_account(self, home, environment):
        account = {"channel": "ibm_quantum_platform", "token": API_KEY, "url": self.url}
        (home / ".qiskit").mkdir()
        saved = {"default-ibm-quantum-platform": account | {"instance": CRN}}
        (home / ".qiskit" / "qiskit-ibm.json").write_text(json.dumps(saved))
        del environment["QISKIT_IBM_TOKEN"], environment["QISKIT_IBM_INSTANCE"]

    def log_out(self, home, environment):
        del environment["QISKIT_IBM_TOKEN"]

    def add_unrelated_jobs(self, count):
        self.others = [{"id": "other", "tags": ["other"]}] * count

    def authorised(self, request):
        if request.path == "/identity/token":
            return API_KEY in request.body
        return request.headers.get("authorization") == f"Bearer {ACCESS_TOKEN}"

    def token(self, request):
        return 200, {"access_token": ACCESS_TOKEN, "expires_in": 36_000, "expiration": NOW + 36_000}

    def search(self, request):
        common = {"tags": [], "doc": {"extensions": {"any": 1}}}
        items = [
            {"crn": crn, "name": name, "service_plan_unique_id": plan, **common}
            for crn, (name, plan) in self.instances.items()
        ]
        return 200, {"items": items}

    def plan(self, request, name):
        pricing = {"pricing": {"type": "free" if name == "open" else "paygo"}}
        return 200, {"overview_ui": {"en": {"display_name": name}}, "metadata": pricing}

    def backends(self, request):
        if request.headers["service-crn"] in self.without_machines:
            return 200, {"devices": []}
        return 200, {"devices": [{"name": self.device}, {"name": "ibm_newtown"}]}

    def backend(self, request, name, part):
        if part == "status":
            return 200, {"state": True, "status": self.machine_status, "length_queue": 7}
        return 200, {**getattr(self, part), "backend_name": name}

    def usage(self, request):
        return 200, self.allowance

    def add_job(self, request):
        if sum(time.monotonic() - then < self.minute for then in self.accepted_at) >= 5:
            return 429, {"errors": [{"message": "5 jobs a minute"}]}
        if self.allowance.get("usage_consumed_seconds", 0) > self.allowance.get(
            "usage_limit_seconds", 0
        ):
            return 409, {"errors": [{"message": "usage exceeds the instance's limit"}]}
        job = {**request.body, "id": uuid.uuid4().hex, "status": self.initial_status}
        program = self.program(job)[1]
        steps = [step for item in program.items for step in item.circuit.data]
        if not all(0 < step.params[0] <= math.pi / 2 for step in steps if step.name == "rzz"):
            job.update(status=self.FAILED, reason="rzz angle out of range")
        executions = program.shots * sum(math.prod(item.shape) for item in program.items)
        if executions > self.max_executions:
            return 400, {"errors": [{"message": "too many executions"}]}
        if 2 + 250e-6 * executions > min(job["cost"], 10_800):
            job.update(status=self.CANCELLED, reason="ran too long", code=1305)
        self.accepted_at.append(time.monotonic())
        self.jobs[job["id"]] = job | {"instance": request.headers["service-crn"]}
        return 200, {"id": job["id"], "backend": job["backend"]}

    def list_jobs(self, request):
        jobs = self.others + [self.job(request, job_id)[1] for job_id in self.jobs]
        first = int(request.query.get("offset", ["0"])[0])
        return 200, {"jobs": jobs[first : first + 2], "count": len(jobs) + 1}

    def job(self, request, job_id):
        job = self.jobs[job_id]
        state = {
            "status": job["status"],
            "reason": job.get("reason"),
            "reason_code": job.get("code"),
        }
        listed = {key: job[key] for key in ("id", "backend", "tags")}
        return 200, {**listed, "state": state, "program": {"id": job["program_id"]}}

    def cancel(self, request, job_id):
        self.jobs[job_id]["status"] = self.CANCELLED
        return 204, None

    def metrics(self, request, job_id):
        return 200, {"usage": {"status": "complete", **self.bill}}

    def program(self, job):
        params = ParamsModel.model_validate(job["params"])
        return params, QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"].decoder(params)[0]

    def results(self, request, job_id):
        params, program = self.program(self.jobs[job_id])
        items = []
        for item in program.items:
            twirled = hasattr(item, "samplex")
            shots = program.shots
            tables = self.twirled(item, shots) if twirled else execute(item.circuit, shots)
            results = {name: CompressedTensorModel.from_numpy(t) for name, t in tables.items()}
            items.append({"results": results, "metadata": {}})
        model = QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=params.quantum_program.passthrough_data,
            semantic_role=params.quantum_program.semantic_role,
        )
        return 200, json.loads(model.model_dump_json())

    def twirled(self, item, count):
        """The shots of each randomisation, with the flips that the client must undo."""
        item.samplex.finalize()
        drawn = dict(item.samplex.sample(item.samplex_arguments, item.shape[0], rng=1))
        angles, rng = drawn.pop("parameter_values"), np.random.default_rng(1)
        batches = [execute(item.circuit.assign_parameters(row), count) for row in angles]
        for name in batches[0]:
            bits = np.array([batch[name] for batch in batches])
            drawn[name] = bits ^ (rng.random(bits.shape) < np.take(self.misreads, bits.astype(int)))
        return drawn
