"""A config as verified native circuits, with all that is known before any shot."""

import logging
import math
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version

import numpy as np
from threadpoolctl import threadpool_limits

from qconv.analysis import before_shots
from qconv.circuits.program import amplified_angle
from qconv.classical.arrays import Vector, check_scale, split_norm
from qconv.classical.pairs import to_pairs
from qconv.classical.register import Answer
from qconv.compiler import readout
from qconv.compiler.body import check_width
from qconv.compiler.choice import Compiled, choose
from qconv.compiler.sizing import Choices
from qconv.compiler.verify import STOCK_TOLERANCE, TOLERANCE, verify
from qconv.config import Config
from qconv.config.sources import CircuitVector
from qconv.config.vectors import KEYS
from qconv.counts import MAIN
from qconv.devices import faults
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit, check_runs_on
from qconv.errors import InputError, blaming
from qconv.result import Result
from qconv.result.compiled import NOT_SIMULATED, CircuitSummary, Compilation, Ideal, Readout, Stage
from qconv.result.machine import DeviceSummary
from qconv.store import now
from qconv.workflow.advice import advice
from qconv.workflow.inputs import Resolved
from qconv.workflow.pricing import forecast, quote

log = logging.getLogger(__name__)

PACKAGES = (
    "qconv numpy scipy pytket pytket-quantinuum pytket-qiskit qiskit qiskit-aer "
    "qiskit-ibm-runtime qnexus nlft-qsp"
)


@dataclass(frozen=True)
class CompiledJob:
    result: Result
    circuits: dict[str, NativeCircuit]
    """By readout setting."""
    device: Device
    answer: Answer | None


@contextmanager
def working_on(config: Config) -> Iterator[None]:
    """Errors name the config, and sums are taken in one order whatever the number of cores."""
    with blaming(config.path), threadpool_limits(1, "blas"):
        yield


def choices_of(config: Config, device: Device, emulated: bool = False) -> Choices:
    return Choices(
        encoding=None if config.encoding == "auto" else config.encoding,
        adder=None if config.adder == "auto" else config.adder,
        rounds=None if config.amplify == "auto" else config.amplify,
        objective=config.objective,
        dynamic=config.dynamic and device.feed_forward and config.readout == "distribution",
        level=config.optimization,
        emulated=emulated,
        noise=config.noise_factor,
    )


def compile_job(
    resolved: Resolved, device: Device, job_id: str, emulated: bool = False
) -> CompiledJob:
    config, problem = resolved.config, resolved.inputs.problem
    output = problem.ideal()
    ideal = None if output is None else split_norm(output)[0]
    settings = _settings(config, problem.n, ideal, device)
    choices = choices_of(config, device, emulated)
    compiled, candidates = choose(resolved.inputs, choices, device)
    construction, rounds = compiled.construction, compiled.program.rounds
    check_width(len(compiled.main.qubits), device, emulated)
    scale = construction.block.alpha * problem.unit
    check_scale(scale, "the largest output that this kernel allows", "signal")

    circuits = {s.name: readout.measured(compiled.body, s, device) for s in settings[1:]}
    circuits = {MAIN: compiled.main, **circuits}
    tolerance = TOLERANCE if config.optimization == "best" else STOCK_TOLERANCE
    verdicts = []
    for setting in settings:
        log.info("Verifying the compiled circuit (%s)", setting.name)
        check_runs_on(native := circuits[setting.name], device)
        supplied = compiled.body.inputs
        verdicts.append(verify(native, construction, rounds, supplied, setting.view, tolerance))
    verified = next((text for text in verdicts if text.startswith(NOT_SIMULATED)), verdicts[0])
    success = construction.success_probability(rounds)
    answer = None if ideal is None else Answer(ideal, np.arange(len(ideal)))
    expected = forecast(compiled.main, device, answer, success, 0.0) if answer and success else None
    price = quote(circuits, device, config, answer, success, expected)
    summary = _summary(compiled, price.hqc, device, verified)
    native_stage = Stage(
        name="native, with measurements",
        qubits=summary.qubits,
        gates=sum(summary.gates.values()),
        two_qubit_gates=summary.two_qubit_gates,
        depth=summary.depth,
    )
    turned = amplified_angle(construction.success_probability() or 0.0, rounds)
    result = Result(
        id=job_id,
        status="compiled",
        created=now(),
        config=config.model_dump(mode="json", exclude={"sweep"}),
        versions=_versions(),
        device=DeviceSummary(
            name=device.name,
            family=device.family,
            calibration_date=device.calibration.date,
            coupling=None if device.coupling is None else list(device.coupling),
        ),
        circuit=summary,
        compilation=Compilation(
            stages=[*compiled.body.stages, native_stage],
            split=compiled.body.split,
            error_budget=faults.error_budget(compiled.main, device),
            predicted_fidelity=expected.fidelity if expected else None,
            predicted_success_probability=expected.accepted if expected else None,
            prediction_method=expected.method if expected else None,
            candidates=candidates if len(candidates) > 1 or choices.rounds is None else [],
        ),
        cost=price.cost,
        readout=Readout(
            settings=list(circuits),
            scale=scale,
            quadrant=int(turned // (math.pi / 2)) if rounds else 0,
        ),
        ideal=Ideal(
            values=None if output is None else to_pairs(output * problem.unit),
            success_probability=success,
        ),
        upstream={
            key: to_pairs(state)
            for key in KEYS
            if isinstance(getattr(config, key), CircuitVector)
            and (state := getattr(problem, key)) is not None
        },
        notes=[
            *resolved.notes,
            *advice(resolved, choices, compiled, device, output, verified),
            *price.notes,
        ],
    )
    return CompiledJob(before_shots(result), circuits, device, answer)


def _settings(
    config: Config, n: int, ideal: Vector | None, device: Device
) -> list[readout.Setting]:
    if config.readout == "amplitudes":
        return [readout.PLAIN, *readout.interference_settings(n)]
    if config.readout == "distribution":
        return [readout.PLAIN]
    if ideal is None:
        raise InputError(
            "state measures against the ideal answer, which these inputs do not have. "
            "Use distribution or amplitudes",
            "readout",
        )
    return [readout.PLAIN, readout.overlap_setting(ideal, device)]


def _summary(
    compiled: Compiled, hqc: float | None, device: Device, verified: str
) -> CircuitSummary:
    construction, main = compiled.construction, compiled.main
    problem, inversion = construction.inputs.problem, construction.inversion
    return CircuitSummary(
        encoding=construction.encoding,
        adder=construction.adder,
        n=problem.n,
        flag_bits=construction.block.flag_count,
        qubits=len(main.qubits),
        two_qubit_gates=main.two_qubit_gates,
        depth=main.circuit.depth(),
        alpha=construction.forward.alpha * problem.kernel_norm,
        hqc=hqc,
        verified=verified,
        degree=inversion.polynomial.degree if inversion else None,
        condition_number=problem.condition_number,
        amplify=compiled.program.rounds,
        dynamic=any(step.condition for step in main.instructions),
        inputs={
            name: [(device.qubit(qubit).reg_name, [qubit]) for qubit in qubits]
            for name, qubits in compiled.body.inputs.items()
        },
        gates=main.gate_counts,
        physical_qubits=main.qubits,
    )


def _versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in PACKAGES.split():
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found
