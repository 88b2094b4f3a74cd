"""A config as verified native circuits, with all that is known before any shot."""

from dataclasses import replace

from qconv.analysis import before_shots
from qconv.circuits.program import Program
from qconv.circuits.synthesis import BoxSynthesiser
from qconv.classical.arrays import check_scale
from qconv.classical.register import Answer
from qconv.compiler import readout
from qconv.compiler.body import check_width
from qconv.compiler.passes.known_passes import check_passes
from qconv.compiler.select.candidates import shortlist
from qconv.compiler.select.chooser import Chosen, choose_exact
from qconv.compiler.select.sizing import Choices, Forecaster
from qconv.config import Config
from qconv.counts import MAIN
from qconv.devices.device import Device
from qconv.devices.faults import Forecast
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError
from qconv.workflow.prepare.advice import advice, looser_tolerance, more_faithful
from qconv.workflow.prepare.assembling import Findings, assembled
from qconv.workflow.prepare.inputs import Resolved
from qconv.workflow.prepare.job import CompiledJob
from qconv.workflow.prepare.pricing import check_emulable, forecast, quote
from qconv.workflow.prepare.verifying import checked_loss, verify_all


def choices_of(resolved: Resolved, device: Device, emulated: bool = False) -> Choices:
    """What a config asks of the compiler, as far as the device and the inputs allow."""
    config, problem = resolved.config, resolved.inputs.problem
    answer = problem.answer()
    tolerance = None if config.tolerance == "auto" else config.tolerance
    pointless = tolerance is None and not (device.noisy and config.noise_factor)
    named = config.adder if isinstance(config.adder, str) and config.adder != "auto" else None
    if isinstance(config.optimization, list):
        check_passes(config.optimization, device)

    def check_size(gates: float, qubits: int) -> None:
        if emulated and config.shots != "auto" and not device.family.uses_pecos(device.name):
            check_emulable(gates, qubits, config.shots, device, config.noise_factor)

    return Choices(
        encoding=None if config.encoding == "auto" else config.encoding,
        adder=resolved.adder or named,
        rounds=None if config.amplify == "auto" else config.amplify,
        objective=config.objective,
        dynamic=config.dynamic and device.feed_forward and config.readout == "distribution",
        level=config.optimization,
        emulated=emulated,
        noise=config.noise_factor,
        tolerance=0.0 if pointless or problem.kernel is None else tolerance,
        keeps_epsilon=config.deconvolve.epsilon != type(config.deconvolve)().epsilon,
        forecast=_forecaster(device, answer) if answer else None,
        check_size=check_size,
    )


def _forecaster(device: Device, answer: Answer) -> Forecaster:
    known: list[tuple[NativeCircuit, float, Forecast]] = []

    def once(native: NativeCircuit, success: float, loss: float, noise: float) -> Forecast:
        for other, factor, found in known:
            if other is native and factor == noise:
                return found
        known.append((native, noise, forecast(native, device, answer, success, loss, noise)))
        return known[-1][2]

    return once


def _choose(resolved: Resolved, choices: Choices, device: Device) -> Chosen:
    if choices.tolerance == 0:
        return choose_exact(resolved.inputs, choices, device)
    from qconv.compiler.select.lossy_chooser import choose_lossy

    return choose_lossy(resolved.inputs, choices, device)


def logical_program(resolved: Resolved, device: Device) -> Program:
    """The circuit that a config describes, before it is optimised or measured.

    Exact preparations are pytket's boxes. Lossy ones are the fitted gates.
    """
    choices = choices_of(resolved, device)
    if choices.tolerance != 0:
        return _choose(resolved, choices, device).compiled.program
    best = shortlist(resolved.inputs, choices, device)[0][0]
    return replace(best.construction, synthesiser=BoxSynthesiser()).program(best.rounds)


def compile_single(
    resolved: Resolved, device: Device, job_id: str, emulated: bool = False
) -> CompiledJob:
    """Choose, compile, verify and price a job. With `emulated` it must fit the emulator too."""
    config, problem = resolved.config, resolved.inputs.problem
    answer, choices = problem.answer(), choices_of(resolved, device, emulated)
    settings = _settings(config, problem.n, answer, device)
    chosen = _choose(resolved, choices, device)
    compiled, construction = chosen.compiled, chosen.compiled.construction
    check_width(len(compiled.main.qubits), device, emulated)
    check_scale(construction.scale, "the largest output that this kernel allows", "signal")

    circuits = {s.name: readout.with_measurements(compiled.body, s, device) for s in settings[1:]}
    circuits = {MAIN: compiled.main, **circuits}
    verified = verify_all(compiled, circuits, settings, choices, device)
    loss = checked_loss(construction, choices)
    success = construction.success_probability(compiled.program.rounds)
    expected = None
    if choices.forecast and success:
        expected = choices.forecast(compiled.main, success, construction.shortfall(), 1.0)
    price = quote(circuits, device, config, answer, success, expected, emulated)
    notes = [*advice(resolved, choices, compiled, device, verified)]
    notes += more_faithful(chosen.candidates, choices)
    notes += [*looser_tolerance(chosen, choices, device), *price.notes]
    findings = Findings(circuits, verified, loss, success, expected, price, notes)
    result = assembled(job_id, resolved, chosen, device, findings)
    return CompiledJob(before_shots(result), circuits, device, answer)


def _settings(
    config: Config, n: int, answer: Answer | None, device: Device
) -> list[readout.Setting]:
    if config.readout == "amplitudes":
        return [readout.PLAIN, *readout.interference_settings(n)]
    if config.readout == "distribution":
        return [readout.PLAIN]
    if answer is None:
        raise InputError(
            "state measures against the ideal answer, which these inputs do not have. "
            "Use distribution or amplitudes",
            "readout",
        )
    return [readout.PLAIN, readout.overlap_setting(answer.state, device)]
