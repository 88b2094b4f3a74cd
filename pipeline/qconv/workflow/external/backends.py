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

from qconv.compiler.passes.pass_lists import stage_of
from qconv.compiler.verify.backend_check import verify_recompiled
from qconv.config import Config
from qconv.devices import get_device
from qconv.devices.device import Device
from qconv.devices.quantinuum import Flawless
from qconv.errors import JobError
from qconv.records.machine import DeviceSummary, Execution
from qconv.records.verification import Verification, weakest
from qconv.result import Result
from qconv.store import Store
from qconv.workflow.compiling import compile_job
from qconv.workflow.external.recompiling import check_folds, for_backend, with_bits_of
from qconv.workflow.external.tasks import Tasks, backend_name
from qconv.workflow.folders import job_files
from qconv.workflow.pools import counted
from qconv.workflow.prepare.inputs import Resolved
from qconv.workflow.prepare.job import CompiledJob

log = logging.getLogger(__name__)

DEFAULT_LEVEL = 2
"""pytket's own default, for a backend's compiler."""
_ANY_ANGLE = {OpType.ZZPhase, OpType.XXPhase, OpType.YYPhase, OpType.TK2, OpType.CU1, OpType.CRz}
_FORBID_FEED_FORWARD = (
    predicates.NoClassicalControlPredicate,
    predicates.NoFastFeedforwardPredicate,
    predicates.NoMidMeasurePredicate,
)
_NO_PREDICTIONS: dict[str, object] = {
    **dict.fromkeys(["predicted_fidelity", "predicted_success_probability", "prediction_method"]),
    **{"predicted_snr": None, "snr_limit": None, "snr_curves": [], "error_budget": {}},
}


class _IdealWithCz(Flawless):
    """The flawless family with CZ as its two-qubit gate.

    For a backend whose two-qubit gate has no angle, where a ZZ rotation would cost two.
    """

    gates = frozenset({OpType.Rz, OpType.PhasedX, OpType.CZ})


def run_on(
    backend: Backend, resolved: Resolved, store: Store, job_id: str, timeout: float | None = None
) -> Result:
    """Compile for the backend, verify what it will run, keep the job and take its shots."""
    config, name = resolved.config, backend_name(backend)
    if config.pack == "auto":  # What packing would save on this backend is not known.
        resolved = replace(resolved, config=config.model_copy(update={"pack": False}))
    prepared = compile_job(resolved, _device_for(backend, config), job_id)
    level = config.optimization if isinstance(config.optimization, int) else DEFAULT_LEVEL
    sent, changed, checks = dict[str, Circuit](), dict[str, Circuit](), list[Verification]()
    summary, readout = prepared.result.circuit, prepared.result.readout
    for setting, native in counted(prepared.circuits.items(), f"Compiling for {name}"):
        sent[setting], places = native.circuit, readout.parts_of(setting).values()
        if not backend.valid_circuit(native.circuit):
            sent[setting] = for_backend(native.circuit, backend, level)
            changed[setting] = kept = with_bits_of(native.circuit, sent[setting])
            checks.append(verify_recompiled(kept, native, summary.n, summary.flag_bits, places))
    check_folds(prepared, changed)
    result = _as_run(prepared, changed.get(readout.settings[0]), checks, name)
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


def _as_run(
    prepared: CompiledJob, main: Circuit | None, checks: list[Verification], name: str
) -> Result:
    """The compiled result without the device's predictions.

    `main` is the first circuit and `checks` are of them all, where the backend compiled them again.
    """
    result = prepared.result
    verification, stages = result.circuit.verification, result.compilation.stages
    if any(check.skipped for check in checks):
        reason = f"too wide as compiled for {name}; its predicates were checked"
        verification = Verification(skipped=reason)
    elif checks:
        passed = {"backend": name, "backend_tolerance": weakest(checks).tolerance}
        verification = verification.model_copy(update=passed)
    changes = {"verification": verification, "verified": verification.text, "hqc": None}
    if main is not None:
        stages = [*stages, stage_of("the backend's compiler", main)]
        gates = Counter(getattr(command.op, "op", command.op).type.name for command in main)
        numbers = {qubit.index[0] for qubit in main.qubits if len(qubit.index) == 1}
        changes |= stages[-1].model_dump(include={"qubits", "two_qubit_gates", "depth"})
        changes["gates"] = dict(sorted(gates.items()))
        changes["physical_qubits"] = sorted(numbers) if len(numbers) == main.n_qubits else []
    notes = [
        "qconv knows neither the noise nor the price of your backend. It predicts no score, "
        f"and `cost` and any `shots: auto` are worked out for {prepared.device.name}."
    ]
    if result.config["noise"] != "device":
        notes.append("`noise` is for qconv's own emulator, so it has no effect on your backend.")
    compilation = result.compilation.model_copy(update=_NO_PREDICTIONS | {"stages": stages})
    device = DeviceSummary(
        name=name, family="backend", calibration_date=None, coupling=None, noisy=True
    )
    return result.model_copy(
        update={
            "status": "submitted",
            "execution": Execution(kind="caller's backend", backend=name),
            "device": device,
            "circuit": result.circuit.model_copy(update=changes),
            "compilation": compilation,
            "notes": [*result.notes, *notes],
        }
    )


def _programs(circuit: Circuit) -> dict[str, str]:
    """The files of a circuit in the backend's own gates, by suffix."""
    qasm = "// OpenQASM 2 cannot hold this circuit. It is in the JSON file of the same name.\n"
    for header in ("qelib1", "hqslib1"):
        with suppress(Exception):
            qasm = circuit_to_qasm_str(circuit, header, maxwidth=64)
            break
    return {"json": json.dumps(circuit.to_dict()), "qasm": qasm}
