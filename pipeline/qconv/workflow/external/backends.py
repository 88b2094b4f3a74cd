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

from qconv.compiler.verify.backend_check import BACKEND_TOLERANCE, check_same_shots, for_backend
from qconv.config import Config
from qconv.counts import MAIN
from qconv.devices import get_device
from qconv.devices.device import Device
from qconv.devices.ideal import Flawless
from qconv.errors import InputError, JobError, check_type
from qconv.result import Result
from qconv.result.compiled import NOT_SIMULATED, Stage
from qconv.result.machine import DeviceSummary, Execution
from qconv.store import Shots, Store, new_id
from qconv.tket_results import counts_of
from qconv.workflow.compiling import compile_job
from qconv.workflow.folders import job_files, publish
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


class _IdealWithCz(Flawless):
    """The flawless family with CZ as its two-qubit gate.

    For a backend whose two-qubit gate has no angle, where a ZZ rotation would cost two.
    """

    gates = frozenset({OpType.Rz, OpType.PhasedX, OpType.CZ})


def check_backend(backend: Backend) -> None:
    """Raise InputError unless this is a pytket backend that takes shots."""
    if isinstance(backend, type):
        raise InputError(f"is a class. Give an instance, such as {backend.__name__}()", "backend")
    check_type(backend, Backend, "backend", "a pytket Backend, such as AerBackend()")
    if not (backend.supports_counts or backend.supports_shots):
        raise InputError(
            f"{type(backend).__name__} takes no shots. Use one that does, such as AerBackend()",
            "backend",
        )


def run_on(backend: Backend, resolved: Resolved, store: Store) -> Result:
    """Compile for the backend, verify what it will run, take the shots and keep the job."""
    config, name = resolved.config, _name(backend)
    prepared = compile_job(resolved, _device_for(backend, config), new_id())
    level = config.optimization if isinstance(config.optimization, int) else DEFAULT_LEVEL
    log.info("Compiling for %s", name)
    circuits = {
        setting: for_backend(native.circuit, backend, level)
        for setting, native in prepared.circuits.items()
    }
    result = _as_run(prepared, circuits, name, _notes(config, prepared))
    files = job_files(replace(prepared, result=result), "completed")
    for setting, circuit in circuits.items():
        if circuit is not prepared.circuits[setting].circuit:
            _replace_programs(
                files, "circuit" if setting == MAIN else f"circuit-{setting}", circuit
            )
    if config.submit.max_cost is not None:
        log.warning("submit.max_cost does not limit what %s spends. Only `submit` keeps it.", name)
    files["counts.json"] = _shots(backend, circuits, result, config.seed).model_dump_json()
    # The counts may have been paid for, so they reach the disk before they are analysed.
    job = store.add(files, result.id)
    with job.locked():
        return publish(job)


def _name(backend: Backend) -> str:
    kind = type(backend).__name__
    with suppress(NotImplementedError):
        if (info := backend.backend_info) and info.device_name:
            return f"{kind} ({info.device_name})"
    return kind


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
    prepared: CompiledJob, circuits: dict[str, Circuit], name: str, notes: list[str]
) -> Result:
    """The compiled result, with the backend's circuit and without the device's predictions."""
    result, main = prepared.result, circuits[MAIN]
    summary, stages = result.circuit, result.compilation.stages
    simulated = [
        check_same_shots(circuit, prepared.circuits[setting].circuit, summary.n, summary.flag_bits)
        for setting, circuit in circuits.items()
        if circuit is not prepared.circuits[setting].circuit
    ]
    verified = summary.verified
    if not all(simulated):
        verified = f"{NOT_SIMULATED}: too wide as compiled for {name}; its predicates were checked"
    elif simulated:
        verified += f"; as compiled for {name}, the magnitudes match those to {BACKEND_TOLERANCE:g}"
    changes: dict[str, object] = {"verified": verified, "hqc": None}
    if main is not prepared.circuits[MAIN].circuit:
        gates = Counter(getattr(command.op, "op", command.op).type.name for command in main)
        stage = Stage(
            name="the backend's compiler",
            qubits=main.n_qubits,
            gates=gates.total(),
            two_qubit_gates=sum(len(command.qubits) > 1 for command in main),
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
            "device": device,
            "circuit": summary.model_copy(update=changes),
            "compilation": result.compilation.model_copy(update=compilation),
            "notes": [*result.notes, *notes],
        }
    )


def _replace_programs(files: dict[str, str | bytes], stem: str, circuit: Circuit) -> None:
    """Make the job's files hold the circuit that runs, and no other."""
    for name in [name for name in files if name.startswith(f"{stem}.")]:
        del files[name]
    files[f"{stem}.json"] = json.dumps(circuit.to_dict())
    files[f"{stem}.qasm"] = f"// OpenQASM 2 cannot hold this circuit. It is in {stem}.json.\n"
    for header in ("qelib1", "hqslib1"):
        with suppress(Exception):
            files[f"{stem}.qasm"] = circuit_to_qasm_str(circuit, header, maxwidth=64)
            return


def _shots(backend: Backend, circuits: dict[str, Circuit], result: Result, seed: int) -> Shots:
    name, shots, sizes = result.device.name, result.cost.shots or 0, result.circuit
    log.info("Running on %s", name)
    try:
        handles = backend.process_circuits(list(circuits.values()), shots, seed=seed % 2**31)
        counts = {
            setting: counts_of(found, sizes.n, sizes.flag_bits)
            for setting, found in zip(circuits, backend.get_results(handles), strict=True)
        }
    except Exception as error:
        raise JobError(
            f"{name} failed: {error!r:.300}. qconv keeps no record of a job on your own backend, "
            "so look there before you run it again"
        ) from error
    partial = any(sum(found.values()) < shots for found in counts.values())
    execution = Execution(kind="caller's backend", backend=name, partial=partial)
    return Shots(status="completed", execution=execution, rows=Shots.rows_of(counts))
