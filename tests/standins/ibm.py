import json
import time
import uuid

import jwt
import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel, QuantumProgramResultModel
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from qconv.devices.ibm import snapshot_files
from standins.server import StandIn, execute

API_KEY = "made-up-ibm-api-key"
CRN = "crn:v1:bluemix:public:quantum-computing:us-east:a/made-up:instance::"
NOW = int(time.time())
ACCESS_TOKEN = jwt.encode({"iat": NOW, "exp": NOW + 36_000}, "made-up-signing-key-of-32-letters")


class Ibm(StandIn):
    """Ignores tag filters, lists two jobs to a page, and overstates their count."""

    device, secrets = "ibm_kingston", (API_KEY, ACCESS_TOKEN)
    DONE, QUEUED, FAILED, CANCELLED = "Completed", "Queued", "Failed", "Cancelled"
    SUBMIT, LIST = "POST /api/v1/jobs", "GET /api/v1/jobs"
    STATUS, RESULTS = "GET /api/v1/jobs/[^/]+", "GET .*/results"
    BEFORE_SUBMIT, COST = "GET .*/properties", "GET .*/metrics"
    routes = (
        ("POST /identity/token", "token"),
        ("POST /v3/resources/search", "search"),
        ("GET /catalog/plan", "plan"),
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
        self.others = []

    def environment(self, home):
        return {
            "QISKIT_IBM_TOKEN": API_KEY,
            "QISKIT_IBM_INSTANCE": CRN,
            "QISKIT_IBM_URL": self.url,
            "IAM_URL": self.url,
            "GLOBAL_SEARCH_URL": self.url,
            "GLOBAL_CATALOG_URL": f"{self.url}/catalog",
        }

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
        instance = {"crn": CRN, "name": "made up", "service_plan_unique_id": "plan", "tags": []}
        return 200, {"items": [{**instance, "doc": {"extensions": {"any": 1}}}]}

    def plan(self, request):
        pricing = {"pricing": {"type": "free"}}
        return 200, {"overview_ui": {"en": {"display_name": "open"}}, "metadata": pricing}

    def backends(self, request):
        return 200, {"devices": [{"name": self.device}, {"name": "ibm_newtown"}]}

    def backend(self, request, name, part):
        status = {"state": True, "status": "active", "length_queue": 0, "backend_version": "1"}
        return 200, status if part == "status" else {**getattr(self, part), "backend_name": name}

    def usage(self, request):
        return 200, {}

    def add_job(self, request):
        job = {**request.body, "id": uuid.uuid4().hex, "status": self.initial_status}
        self.jobs[job["id"]] = job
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
        return 200, {"usage": {"status": "complete", "qpu_charge_time_seconds": 12.345}}

    def program(self, job):
        params = ParamsModel.model_validate(job["params"])
        return params, QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"].decoder(params)[0]

    def results(self, request, job_id):
        params, program = self.program(self.jobs[job_id])
        items = []
        for item in program.items:
            shots = execute(item.circuit, program.shots)
            tables = {name: np.array([shot[name] for shot in shots], bool) for name in shots[0]}
            results = {name: CompressedTensorModel.from_numpy(t) for name, t in tables.items()}
            items.append({"results": results, "metadata": {}})
        model = QuantumProgramResultModel(
            data=items,
            metadata={"chunk_timing": []},
            passthrough_data=params.quantum_program.passthrough_data,
            semantic_role=params.quantum_program.semantic_role,
        )
        return 200, json.loads(model.model_dump_json())
