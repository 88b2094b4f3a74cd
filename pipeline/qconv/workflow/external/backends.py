"""`run(config, backend=...)`: a job compiled and verified again for a caller's pytket backend."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from pytket import predicates
from pytket.backends.backend import Backend
from pytket.circuit import Circuit, OpType, Qubit, UnitID
from pytket.passes import RemoveBarriers
from pytket.qasm.qasm import circuit_to_qasm_str

from qconv.compiler.passes.pass_lists import stage_of
from qconv.compiler.verify import verify_recompiled
from qconv.config import Config
from qconv.devices import get_device
from qconv.devices.device import Device
from qconv.devices.quantinuum import IdealFamily
from qconv.errors import InputError, JobError
from qconv.execution.backend import BackendExecutor, backend_name
from qconv.execution.ledger import Ledger
from qconv.progress import log, tracked
from qconv.records.compiled import Verification, weakest
from qconv.records.job import measured_bits
from qconv.records.machine import DeviceSummary, Execution
from qconv.result import Result
from qconv.store import Store
from qconv.workflow.compiling import CompiledJob, compile_job
from qconv.workflow.folders import job_files, new_record
from qconv.workflow.hardware.collecting import concluded
from qconv.workflow.prepare.inputs import Resolved

DEFAULT_LEVEL = 2
"""pytket's own default, for a backend's compiler."""
_ANY_ANGLE = {OpType.ZZPhase, OpType.XXPhase, OpType.YYPhase, OpType.TK2, OpType.CU1, OpType.CRz}
_FORBID_FEED_FORWARD = (
    predicates.NoClassicalControlPredicate,
    predicates.NoFastFeedforwardPredicate,
    predicates.NoMidMeasurePredicate,
)
_NO_PREDICTIONS: dict[str, object] = {
    "predicted_fidelity": None,
    "predicted_distribution_fidelity": None,
    "predicted_success_probability": None,
    "prediction_method": None,
    "predicted_snr": None,
    "snr_limit": None,
    "snr_curves": [],
    "device_model": [],
    "error_budget": {},
}
FOLD_SLACK = 1.25
"""The factor by which a backend's compiler may change what folding does to a gate count. A
judgement: a router may add some swaps, and the correction is then off by under 40% of itself."""


class _IdealWithCz(IdealFamily):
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
        resolved = replace(resolved, config=config._replace(pack=False))
    compiled_job = compile_job(resolved, _device_for(backend, config), job_id)
    level = config.optimization if isinstance(config.optimization, int) else DEFAULT_LEVEL
    sent, changed, checks = dict[str, Circuit](), dict[str, Circuit](), list[Verification]()
    readout = compiled_job.result.readout
    for setting, native in tracked(compiled_job.programs.items(), f"Compiling for {name}"):
        sent[setting] = native.circuit
        if not backend.valid_circuit(native.circuit):
            sent[setting] = _for_backend(native.circuit, backend, level)
            changed[setting] = kept = sent[setting].copy()
            # It is verified and stored under qconv's names for the bits. pytket flattens registers
            # in the order of `bits`, and the check would show another.
            if kept.n_bits == native.circuit.n_bits and kept.bits != native.circuit.bits:
                kept.rename_units(dict(zip(kept.bits, native.circuit.bits, strict=True)))
            by_size = defaultdict[tuple[int, int], list[int | None]](list)
            for circuit, place in readout.parts_of(setting).items():
                by_size[measured_bits(compiled_job.result, circuit)].append(place)
            checks += [verify_recompiled(kept, native, *size, at) for size, at in by_size.items()]
    _check_folds(compiled_job, changed)
    result = _backend_result(compiled_job, changed.get(readout.settings[0]), checks, name)
    programs = {setting: _program_files(circuit) for setting, circuit in changed.items()}
    record = new_record(result, "submitted", config.path)
    files = job_files(replace(compiled_job, result=result), record, programs)
    if config.submit.max_cost is not None:
        log.warning("submit.max_cost does not limit what %s spends. Only `submit` keeps it.", name)
    job = store.add(files, result.id)
    with job.locked():
        return take_shots(Ledger.open(job), BackendExecutor(backend, timeout, sent))


def take_shots(ledger: Ledger, executor: BackendExecutor) -> Result:
    """Run a job's open batch on a backend, wait for it and analyse it. Needs the job's lock."""
    executor.send(ledger)
    result = concluded(ledger, executor.fetch(ledger))
    if result.status == "failed":
        raise JobError(f"job {ledger.id}: {ledger.record.detail}") from executor.error
    return result


def runnable_on(backend: Backend, programs: Mapping[str, Circuit], name: str) -> dict[str, Circuit]:
    """A job's stored programs as the backend takes them, which is with the same gates.

    Raises:
        InputError: It is not the backend called `name`, or it does not take the programs.
    """
    runnable = {setting: circuit.copy() for setting, circuit in programs.items()}
    for circuit in runnable.values():
        if not backend.valid_circuit(circuit):  # They are stored with qconv's names for the bits.
            circuit.flatten_registers()
    if backend_name(backend) != name or not all(map(backend.valid_circuit, runnable.values())):
        raise InputError(f"cannot run the job's circuits as {name} did. Give that one", "backend")
    return runnable


def _device_for(backend: Backend, config: Config) -> Device:
    """The config's device, without the features that the backend's predicates forbid."""
    device, rules = get_device(config.device, config.fractional_gates), backend.required_predicates
    if any(isinstance(rule, _FORBID_FEED_FORWARD) for rule in rules):
        device = replace(device, feed_forward=False)
    gate_sets = [rule.gate_set for rule in rules if isinstance(rule, predicates.GateSetPredicate)]
    fixed_angle = any(not gates & _ANY_ANGLE for gates in gate_sets)
    if fixed_angle and device.name == "ideal" and not isinstance(config.optimization, int):
        device = replace(device, family=_IdealWithCz())
    return device


def _backend_result(
    compiled_job: CompiledJob, main: Circuit | None, checks: list[Verification], name: str
) -> Result:
    """Describe the job as the backend runs it, without the device's predictions.

    If the backend compiled programs again, `main` is the first, and `checks` verified them.
    """
    result = compiled_job.result
    verification, stages = result.circuit.verification, result.compilation.stages
    if any(check.skipped for check in checks):
        reason = f"too wide as compiled for {name}; its predicates were checked"
        verification = Verification(skipped=reason)
    elif checks:
        reached = weakest(checks).tolerance
        verification = verification._replace(backend=name, backend_tolerance=reached)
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
        f"and `cost` and any `shots: auto` are worked out for {compiled_job.device.name}."
    ]
    if result.config["noise"] != "device":
        notes.append("`noise` is for qconv's own emulator, so it has no effect on your backend.")
    compilation = result.compilation._replace(**_NO_PREDICTIONS, stages=stages)
    device = DeviceSummary(
        name=name, family="backend", calibration_date=None, coupling=None, noisy=True
    )
    return result._replace(
        status="submitted",
        execution=Execution(kind="caller's backend", backend=name),
        device=device,
        circuit=result.circuit._replace(**changes),
        compilation=compilation,
        notes=[*result.notes, *notes],
    )


def _program_files(circuit: Circuit) -> dict[str, str | bytes]:
    """The files of a circuit in the backend's own gates, by suffix."""
    qasm = "// OpenQASM 2 cannot hold this circuit. It is in the JSON file of the same name.\n"
    for header in ("qelib1", "hqslib1"):
        with suppress(Exception):
            qasm = circuit_to_qasm_str(circuit, header, maxwidth=64)
            break
    return {"json": json.dumps(circuit.to_dict()), "qasm": qasm}


def _for_backend(circuit: Circuit, backend: Backend, level: int) -> Circuit:
    """Pass `circuit` through the backend's own compiler, or raise if it cannot take it."""
    try:
        sent = _compiled(circuit, backend, level)
        if not (unmet := [str(p) for p in backend.required_predicates if not p.verify(sent)]):
            return sent
        reason = f"its compiler leaves {', '.join(unmet)} unmet"
    except Exception as error:
        reason = f"its compiler says: {error}"
    cure = "`pack: false`" if len(circuit.c_registers) > 2 else "`dynamic: false`"
    raise InputError(
        f"cannot take this circuit of {circuit.n_qubits} qubits: {' '.join(reason.split())[:300]}. "
        f"Use another backend, {cure}, or the narrow `encoding: spectral`",
        "backend",
    )


def _compiled(circuit: Circuit, backend: Backend, level: int) -> Circuit:
    """Compile with barriers, and drop them afterwards or beforehand if the backend needs that."""
    # A chip's own numbers for its qubits would make a small backend think the circuit too wide.
    plain = Circuit(circuit.n_qubits).add_phase(circuit.phase)
    names: dict[UnitID, UnitID] = {
        qubit: Qubit(index) for index, qubit in enumerate(circuit.qubits)
    }
    for bit in circuit.bits:
        plain.add_bit(bit)
    for command in circuit:
        qubits = [names[qubit] for qubit in command.qubits]
        # A barrier before a measurement keeps the phases that an optimiser would drop.
        if command.op.type in (OpType.Measure, OpType.Barrier):
            plain.add_barrier(qubits)
        if command.op.type != OpType.Barrier:
            plain.add_gate(command.op, [names.get(unit, unit) for unit in command.args])
    # The circuit's own barriers guard gates that would cancel.
    is_folded = circuit.n_gates_of_type(OpType.Barrier) > 0
    with suppress(Exception):
        compiled = backend.get_compiled_circuit(plain.copy(), level)
        if not (is_folded and backend.valid_circuit(compiled)):
            RemoveBarriers().apply(compiled)
        if backend.valid_circuit(compiled):
            return compiled
    RemoveBarriers().apply(plain)
    return backend.get_compiled_circuit(plain, 0 if is_folded else level)


def _check_folds(compiled_job: CompiledJob, changed: Mapping[str, Circuit]) -> None:
    """Refuse a job whose folded circuits no longer have three times the gates of the others."""
    readout, growth = compiled_job.result.readout, dict.fromkeys(compiled_job.programs, 1.0)
    for setting, circuit in changed.items():
        if gates := compiled_job.programs[setting].two_qubit_gates:
            growth[setting] = circuit.n_2qb_gates() / gates
    home = {part: setting for setting in readout.settings for part in readout.parts_of(setting)}
    folds = [tag for tag in readout.tags.values() if tag.fold > 1]
    pairs = [(home[tag.name], home[replace(tag, fold=1).name]) for tag in folds]
    # Where one packed circuit holds both, only a loss of gates can be seen.
    kept = [growth[a] / (max(growth[b], 1) if a == b else growth[b] or 1) for a, b in pairs]
    if kept and not 1 / FOLD_SLACK <= (share := sum(kept) / len(kept)) <= FOLD_SLACK:
        raise InputError(
            "zne runs circuits with 3 times their two-qubit gates, but the backend's compiler "
            f"makes that {3 * share:.1f} times. Nothing was run. Remove zne, or choose a `device` "
            "whose gates and couplers the backend has",
            "mitigation",
        )
