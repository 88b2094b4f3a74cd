"""`run(config, backend=...)`: a job's shots, taken on a pytket backend of the caller's."""

import json
import logging
from collections import Counter
from contextlib import suppress
from dataclasses import replace

from pytket import predicates
from pytket.backends.backend import Backend
from pytket.circuit import Circuit, OpType
from pytket.qasm.qasm import circuit_to_qasm_str

from qconv.compiler.verify.backend_check import BACKEND_TOLERANCE, check_same_shots
from qconv.config import Config
from qconv.devices import get_device
from qconv.devices.device import Device
from qconv.devices.quantinuum import Flawless
from qconv.errors import JobError
from qconv.records.compiled import Stage
from qconv.records.machine import DeviceSummary, Execution
from qconv.records.verification import Verification
from qconv.result import Result
from qconv.store import Store, new_id
from qconv.workflow.compiling import compile_job
from qconv.workflow.external.recompiling import check_folds, for_backend
from qconv.workflow.external.tasks import Tasks, backend_name, check_backend
from qconv.workflow.folders import job_files
from qconv.workflow.prepare.inputs import Resolved
from qconv.workflow.prepare.job import CompiledJob

__all__ = ["backend_name", "check_backend", "run_on"]

log = logging.getLogger(__name__)

DEFAULT_LEVEL = 2
"""pytket's own default, for a backend's compiler."""
_ANY_ANGLE = {OpType.ZZPhase, OpType.XXPhase, OpType.YYPhase, OpType.TK2, OpType.CU1, OpType.CRz}
_FORBID_FEED_FORWARD = (
    predicates.NoClassicalControlPredicate,
    predicates.NoFastFeedforwardPredicate,
    predicates.NoMidMeasurePredicate,
)


class _IdealWithCz(Flawless):
    """The flawless family with CZ as its two-qubit gate.

    For a backend whose two-qubit gate has no angle, where a ZZ rotation would cost two.
    """

    gates = frozenset({OpType.Rz, OpType.PhasedX, OpType.CZ})


def run_on(
    backend: Backend,
    resolved: Resolved,
    store: Store,
    job_id: str | None = None,
    timeout: float | None = None,
) -> Result:
    """Compile for the backend, verify what it will run, keep the job and take its shots."""
    config, name = resolved.config, backend_name(backend)
    if config.pack == "auto":  # What packing would save on this backend is not known.
        resolved = replace(resolved, config=config.model_copy(update={"pack": False}))
    prepared = compile_job(resolved, _device_for(backend, config), job_id or new_id())
    level = config.optimization if isinstance(config.optimization, int) else DEFAULT_LEVEL
    log.info("Compiling for %s", name)
    sent, changed = dict[str, Circuit](), dict[str, Circuit]()
    for setting, native in prepared.circuits.items():
        sent[setting] = native.circuit
        if recompiled := for_backend(native.circuit, backend, level):
            sent[setting], changed[setting] = recompiled
    check_folds(prepared, changed)
    result = _as_run(prepared, changed, name, _notes(config, prepared))
    programs = {setting: _programs(circuit) for setting, circuit in changed.items()}
    files = job_files(replace(prepared, result=result), "submitted", programs=programs)
    if config.submit.max_cost is not None:
        log.warning("submit.max_cost does not limit what %s spends. Only `submit` keeps it.", name)
    job = store.add(files, result.id)
    with job.locked():
        tasks = Tasks(job, backend)
        tasks.send(sent, config.seed)
        result = tasks.gather(timeout)
    if result.status == "failed":
        raise JobError(f"job {job.id}: {job.record().detail}") from tasks.error
    return result


def _device_for(backend: Backend, config: Config) -> Device:
    """The config's device, less what the backend's predicates rule out."""
    device, rules = get_device(config.device, config.fractional_gates), backend.required_predicates
    if any(isinstance(rule, _FORBID_FEED_FORWARD) for rule in rules):
        device = replace(device, feed_forward=False)
    gate_sets = [rule.gate_set for rule in rules if isinstance(rule, predicates.GateSetPredicate)]
    fixed_angle = any(not gates & _ANY_ANGLE for gates in gate_sets)
    if fixed_angle and device.name == "ideal" and not isinstance(config.optimization, int):
        device = replace(device, family=_IdealWithCz())
    return device


def _notes(config: Config, prepared: CompiledJob) -> list[str]:
    notes = [
        "qconv knows neither the noise nor the price of your backend. It predicts no fidelity, "
        f"and `cost` is that of the circuit as compiled for {prepared.device.name}."
    ]
    if config.noise != "device":
        notes.append("`noise` is for qconv's own emulator, so it has no effect on your backend.")
    return notes


def _as_run(
    prepared: CompiledJob, changed: dict[str, Circuit], name: str, notes: list[str]
) -> Result:
    """The compiled result, with the backend's circuits and without the device's predictions."""
    result = prepared.result
    summary, stages = result.circuit, result.compilation.stages
    verification = _verification(prepared, changed, name)
    changes = {"verification": verification, "verified": verification.text, "hqc": None}
    if (main := changed.get(result.readout.settings[0])) is not None:
        gates = Counter(getattr(command.op, "op", command.op).type.name for command in main)
        stage = Stage(
            name="the backend's compiler",
            qubits=main.n_qubits,
            gates=gates.total(),
            two_qubit_gates=sum(len(c.qubits) > 1 for c in main if c.op.type != OpType.Barrier),
            depth=main.depth(),
        )
        numbers = {qubit.index[0] for qubit in main.qubits if len(qubit.index) == 1}
        stages = [*stages, stage]
        changes |= stage.model_dump(include={"qubits", "two_qubit_gates", "depth"})
        changes["gates"] = dict(sorted(gates.items()))
        changes["physical_qubits"] = sorted(numbers) if len(numbers) == main.n_qubits else []
    unknown = ("predicted_fidelity", "predicted_success_probability", "prediction_method")
    compilation: dict[str, object] = dict.fromkeys(unknown)
    compilation |= {"stages": stages, "error_budget": {}}
    device = DeviceSummary(
        name=name, family="backend", calibration_date=None, coupling=None, noisy=True
    )
    return result.model_copy(
        update={
            "status": "submitted",
            "execution": Execution(kind="caller's backend", backend=name),
            "device": device,
            "circuit": summary.model_copy(update=changes),
            "compilation": result.compilation.model_copy(update=compilation),
            "notes": [*result.notes, *notes],
        }
    )


def _verification(prepared: CompiledJob, changed: dict[str, Circuit], name: str) -> Verification:
    """Check each circuit that the backend's compiler changed, and say how the job stands."""
    summary, readout = prepared.result.circuit, prepared.result.readout
    sizes = summary.n, summary.flag_bits
    simulated = [
        check_same_shots(
            circuit, prepared.circuits[s].circuit, *sizes, readout.parts_of(s).values()
        )
        for s, circuit in changed.items()
    ]
    if not all(simulated):
        return Verification(skipped=f"too wide as compiled for {name}; its predicates were checked")
    passed = {"backend": name, "backend_tolerance": BACKEND_TOLERANCE} if changed else {}
    return summary.verification.model_copy(update=passed)


def _programs(circuit: Circuit) -> dict[str, str]:
    """The files of a circuit in the backend's own gates, by suffix."""
    qasm = "// OpenQASM 2 cannot hold this circuit. It is in the JSON file of the same name.\n"
    for header in ("qelib1", "hqslib1"):
        with suppress(Exception):
            qasm = circuit_to_qasm_str(circuit, header, maxwidth=64)
            break
    return {"json": json.dumps(circuit.to_dict()), "qasm": qasm}
