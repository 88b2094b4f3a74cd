import base64
import json
import math
import uuid

import numpy as np
import pyqir
from pytket.backends.backendresult import BackendResult
from pytket.circuit import Bit, Circuit, OpType
from pytket.extensions.qiskit import tk_to_qiskit
from pytket.passes import RemoveBarriers, RemoveRedundancies, SequencePass
from pytket.utils.outcomearray import OutcomeArray

from standins import selene
from standins.machine import execute
from standins.server import StandIn

REFRESH_TOKEN = "made-up-nexus-refresh-token"
ACCESS_TOKEN = "made-up-nexus-access-token"
WHEN = "2026-01-01T00:00:00+00:00"
STAMPS = {"timestamps": {"created": WHEN, "modified": WHEN}}


def backend_info(name, qubits=56):
    return {
        "name": "QuantinuumBackend",
        "device_name": name,
        "version": "1",
        "device": {"nodes": [], "edges": [], "n_nodes": qubits, "fully_connected": True},
        "gate_set": ["Rz", "PhasedX", "ZZPhase", "Measure"],
        "supports_fast_feedforward": True,
        "supports_reset": True,
        "supports_midcircuit_measurement": True,
        "misc": {"max_n_shots": 10_000},
    }


class Nexus(StandIn):
    """Lists job items in reverse, and ignores name filters on jobs, two to a page.

    A job's `share` is the part of its shots that it has delivered, if it did not complete. Its
    `states` give some of its programs a status of their own.
    """

    device, secrets = "H2-1", (REFRESH_TOKEN, ACCESS_TOKEN)
    DONE, QUEUED, FAILED, CANCELLED = "COMPLETED", "QUEUED", "ERROR", "CANCELLED"
    SUBMIT, LIST = "POST /api/jobs/v1beta3", "GET /api/jobs/v1beta3"
    STATUS, RESULTS = "GET .*/attributes/status", "GET /api/results/.*"
    BEFORE_SUBMIT, COST = "POST /api/circuits/v1beta2", "GET /api/jobs/v1beta3/[^/]+"
    routes = (
        ("POST /auth/tokens/refresh", "refresh"),
        ("GET /api/v5/available_devices", "devices"),
        ("GET /api/projects/v1beta2", "list_projects"),
        ("POST /api/projects/v1beta2", "add_project"),
        ("POST /api/circuits/v1beta2|POST /api/qir/v1beta", "add_circuit"),
        ("GET /api/machines/v1beta/(.+)/status", "machine"),
        (SUBMIT, "add_job"),
        ("QUOTE /api/jobs/v1beta3", "add_quote"),
        (LIST, "list_jobs"),
        ("GET /api/jobs/v1beta3/(.+)/attributes/status", "status"),
        ("POST /api/jobs/v1beta3/(.+)/rpc/cancel", "cancel"),
        ("GET /api/jobs/v1beta3/(.+)", "job"),
        ("GET /api/results/v1beta3/(.+)", "result"),
        ("GET /api/qsys_results/v1beta2/partial/(.+)", "chunk"),
    )

    def reset(self):
        super().reset()
        self.projects, self.circuits, self.others = [], {}, []
        self.access_token = ACCESS_TOKEN
        self.chunk_shots, self.missing_chunks = 1000, set()
        self.machine_status, self.max_programs = "online", 300
        self.quotes, self.markup = {}, 1.0

    def verb_of(self, request):
        """A request for a quote goes where paid ones do, but to a Helios checker with no cap."""
        if (request.method, request.path) == ("POST", "/api/jobs/v1beta3"):
            definition = request.body["data"]["attributes"]["definition"]
            system = definition["backend_config"].get("system_name", "")
            if system.endswith("SC") and "max_cost" not in definition["items"][0]:
                return "QUOTE"
        return request.method

    def shrink(self, circuits):
        """Let a job hold this many programs. Returns Python that tells qconv so."""
        self.max_programs = circuits
        return f"import qconv.devices.quantinuum as d; d.PROGRAMS_PER_JOB = {circuits}"

    def ordered(self, job):
        """The sum of a job's limits, and the shots of each of its programs."""
        items = job["definition"]["items"]
        return sum(item["max_cost"] for item in items), [item["n_shots"] for item in items]

    def two_qubit_gates(self):
        """How many each program has once the vendor's compiler is done with it."""
        definitions = [job["definition"] for job in self.jobs.values()]
        return [
            self.compiled_gates(item["program_id"], definition["backend_config"])
            for definition in definitions
            for item in definition["items"]
        ]

    def compiled_gates(self, program_id, config):
        circuit = Circuit.from_dict(self.circuits[program_id]["attributes"])
        if not config["no_opt"]:
            SequencePass([RemoveBarriers(), RemoveRedundancies()]).apply(circuit)
        return circuit.n_gates_of_type(OpType.ZZPhase)

    def environment(self, home):
        tokens = home / ".qnx" / "auth"
        tokens.mkdir(parents=True, exist_ok=True)
        refresh = {"refresh_token": REFRESH_TOKEN, "delete_version_after": None}
        (tokens / "token.json").write_text(json.dumps({"data": refresh}))
        (tokens / "id.json").write_text(json.dumps({"data": {"access_token": ACCESS_TOKEN}}))
        return {"NEXUS_PROTOCOL": "http", "NEXUS_DOMAIN": "127.0.0.1", "NEXUS_PORT": str(self.port)}

    def log_out(self, home, environment):
        for token in (home / ".qnx" / "auth").iterdir():
            token.unlink()

    def add_unrelated_jobs(self, count):
        self.others = [{"id": str(uuid.uuid4()), "attributes": {"name": "other"}}] * count

    def authorised(self, request):
        cookies = request.headers.get("cookie", "").split("; ")
        if request.path.startswith("/auth"):
            return f"myqos_oat={REFRESH_TOKEN}" in cookies
        return f"myqos_id={self.access_token}" in cookies

    def refresh(self, request):
        return 200, {}, {"Set-Cookie": f"myqos_id={self.access_token}; Path=/"}

    def devices(self, request):
        infos = [backend_info(name) for name in ("H2-1", "H2-1E", "H2-1SC", "H2-7")]
        infos += [backend_info(f"Helios-1{kind}", 98) for kind in ("", "E", "SC")]
        hosted = backend_info(None, 26) | {"name": "Helios-1E-lite"}
        return 200, [
            {"is_local": False, "backend_info_list": [*infos, backend_info("H2-2E", 3)]},
            {"is_local": True, "backend_info_list": [hosted]},
        ]

    def machine(self, request, name):
        return 200, {"state": self.machine_status}

    def list_projects(self, request):
        return 200, {"data": self.projects if request.query["page[number]"] == ["0"] else []}

    def add_project(self, request):
        attributes = {**request.body["data"]["attributes"], **STAMPS}
        attributes |= {"contents_modified": WHEN, "archived": False}
        self.projects.append({"id": str(uuid.uuid4()), "attributes": attributes})
        return 201, {"data": self.projects[-1]}

    def add_circuit(self, request):
        circuit = {**request.body["data"], "id": str(uuid.uuid4())}
        circuit["attributes"] |= STAMPS
        self.circuits[circuit["id"]] = circuit
        return 201, {"data": circuit}

    def broken_rule(self, definition):
        items, config = definition["items"], definition["backend_config"]
        is_helios = config["type"] == "HeliosConfig"
        if len(items) > self.max_programs:
            return "too many programs"
        if any(item["n_shots"] > 10_000 for item in items):
            return "a program takes at most 10,000 shots"
        if {self.circuits[item["program_id"]]["type"] == "qir" for item in items} != {is_helios}:
            return "wrong program format"
        if is_helios and not all(item.get("max_cost") for item in items):
            return "max_cost is required"
        is_emulator = is_helios and config["system_name"].endswith(("E", "E-lite"))
        if is_emulator != ("emulator_config" in config and all("n_qubits" in i for i in items)):
            return "emulator_config and n_qubits are for emulators, which need both"
        return None

    def add_job(self, request):
        if rule := self.broken_rule(request.body["data"]["attributes"]["definition"]):
            return 400, {"message": rule}
        job = {"id": str(uuid.uuid4()), "status": self.initial_status, "share": 1.0}
        job = self.jobs[job["id"]] = job | request.body["data"]["attributes"]
        is_helios = "system_name" in job["definition"]["backend_config"]
        if is_helios and any(i["max_cost"] < self.quote(i) for i in job["definition"]["items"]):
            job.update(status="DEPLETED", share=0.5)
        return 202, self.job(request, job["id"])[1]

    def add_quote(self, request):
        job = {"id": str(uuid.uuid4()), "status": self.DONE, "share": 0}
        self.quotes[job["id"]] = job | request.body["data"]["attributes"]
        return 202, self.job(request, job["id"])[1]

    def quote(self, item):
        """The published formula on a QIR program, times `markup`, in whole HQC."""
        text = str(pyqir.Module.from_bitcode(pyqir.Context(), self.bitcode(item["program_id"])))
        weights = {"rxy": 1, "rzz": 10, "mz": 5, "reset": 5}
        units = sum(w * text.count(f"call void @__quantum__qis__{g}__") for g, w in weights.items())
        units += 5 * int(text.split('"required_num_qubits"="')[1].split('"')[0])
        return math.ceil(self.markup * (5 + item["n_shots"] * units / 5000))

    def bitcode(self, program_id):
        return base64.b64decode(self.circuits[program_id]["attributes"]["contents"])

    def list_jobs(self, request):
        jobs = self.others + [self.job(request, job_id)[1]["data"] for job_id in self.jobs]
        first = 2 * int(request.query["page[number]"][0])
        return 200, {"data": jobs[first : first + 2], "included": self.projects}

    def status(self, request, job_id):
        status = (self.jobs | self.quotes)[job_id]["status"]
        return 200, {"status": status, "message": f"job is {status.lower()}", "cost": 12.345}

    def cancel(self, request, job_id):
        self.jobs[job_id].update(status="CANCELLED", share=0, states={})
        return 202, {}

    def job(self, request, job_id):
        job, status = (self.jobs | self.quotes)[job_id], self.status(request, job_id)[1]
        kind = "QSYS" if "system_name" in job["definition"]["backend_config"] else "PYTKET"
        items = []
        for item in reversed(job["definition"]["items"]):
            own = job.get("states", {}).get(item["program_id"], job["status"])
            items.append({**item, "status": {**status, "status": own}})
            if job_id in self.quotes:
                items[-1]["status"] |= {"cost": self.quote(item), "cost_confidence": 95}
            elif own == self.DONE or 0 < job["share"] < 1:
                items[-1] |= {"result_type": kind, "result_id": item["program_id"]}
        definition = {**job["definition"], "items": items}
        attributes = {**job, **STAMPS, "status": status, "definition": definition}
        return 200, {"data": {"id": job_id, "attributes": attributes}, "included": self.projects}

    def item(self, program_id):
        """The job that runs a program, and the shots that the program has delivered."""
        job, item = next(
            (job, item)
            for job in self.jobs.values()
            for item in job["definition"]["items"]
            if item["program_id"] == program_id
        )
        is_done = job.get("states", {}).get(program_id, job["status"]) == self.DONE
        return job, int(item["n_shots"] * (1 if is_done else job["share"]))

    def chunk(self, request, program_id):
        job, count = self.item(program_id)
        number = int(request.query["chunk_number"][0])
        assert request.query["version"] == ["4"]
        shots = selene.run_qir(self.bitcode(program_id), count)
        shots = shots[number * self.chunk_shots :][: self.chunk_shots]
        if not shots or number in self.missing_chunks:
            return 404, {"message": "no such chunk"}
        if job["definition"]["backend_config"]["system_name"].endswith("SC"):
            shots = [[(tag, 0) for tag, _ in shot] for shot in shots]
        program = {"program": {"data": {"id": program_id, "type": "qir"}}}
        return 200, {"data": {"attributes": {"results": shots}, "relationships": program}}

    def result(self, request, program_id):
        job, count = self.item(program_id)
        circuit = Circuit.from_dict(self.circuits[program_id]["attributes"])
        tables = execute(tk_to_qiskit(circuit), count)
        bits = [Bit(name, j) for name, rows in tables.items() for j in range(rows.shape[1])][::-1]
        table = np.hstack(list(tables.values()))[:, ::-1].astype(int)
        table *= not job["definition"]["backend_config"]["device_name"].endswith("SC")
        result = BackendResult(shots=OutcomeArray.from_readouts(table), c_bits=bits)
        program = {"program": {"data": {"id": program_id, "type": "circuit"}}}
        snapshot = {"type": "backend_snapshot", "attributes": backend_info(self.device)}
        data = {"id": program_id, "attributes": result.to_dict(), "relationships": program}
        return 200, {"data": data, "included": [snapshot]}


class Helios(Nexus):
    """The same service, for a user of Helios. It runs the uploaded QIR on Selene."""

    device = "Helios-1"
    BEFORE_SUBMIT, RESULTS = "POST /api/qir/v1beta", "GET /api/qsys_results/.*"

    def compiled_gates(self, program_id, config):
        return selene.two_qubit_gates(self.bitcode(program_id))
