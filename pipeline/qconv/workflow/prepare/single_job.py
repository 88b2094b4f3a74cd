"""A config as verified native circuits, with all that is known before any shot."""

import math
from dataclasses import replace

from qconv.circuits.adders import get_adder
from qconv.circuits.program import Program, amplified_angle
from qconv.circuits.synthesis import BoxSynthesiser
from qconv.classical.arrays import check_scale
from qconv.classical.register import Answer
from qconv.compiler import readout
from qconv.compiler.body import check_width
from qconv.compiler.passes.pass_lists import check_passes
from qconv.compiler.select.candidates import shortlist
from qconv.compiler.select.chooser import choose
from qconv.compiler.select.sizing import CompileOptions
from qconv.config import Config
from qconv.counts import MAIN
from qconv.devices import device_summary
from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.records.compiled import Readout
from qconv.scoring import before_shots
from qconv.workflow.prepare.advice import advice
from qconv.workflow.prepare.assembling import (
    CompiledJob,
    circuit_summary,
    compilation_of,
    compiled_result,
    ideal_of,
    with_forecast,
)
from qconv.workflow.prepare.inputs import Resolved
from qconv.workflow.prepare.pricing import quote
from qconv.workflow.prepare.verifying import checked_loss, verified


def compile_options(resolved: Resolved, device: Device, emulated: bool = False) -> CompileOptions:
    """What a config asks of the compiler, as far as the device and the inputs allow."""
    config = resolved.config
    tolerance = None if config.tolerance == "auto" else config.tolerance
    pointless = tolerance is None and not (device.noisy and config.noise_factor)
    adder = resolved.adder
    if isinstance(config.adder, str) and config.adder != "auto":
        adder = get_adder(config.adder)
    own_emulator = emulated and not device.family.uses_pecos(device.name)
    if isinstance(config.optimization, list):
        check_passes(config.optimization, device)
    return CompileOptions(
        encoding=None if config.encoding == "auto" else config.encoding,
        adder=adder,
        rounds=None if config.amplify == "auto" else config.amplify,
        objective=config.objective,
        dynamic=config.dynamic
        and device.feed_forward
        and config.readout in ("distribution", "values"),
        level=config.optimization,
        emulated=emulated,
        emulated_shots=config.shots if own_emulator and config.shots != "auto" else 0,
        noise=config.noise_factor,
        tolerance=0.0 if pointless or resolved.inputs.problem.kernel is None else tolerance,
        kernel_tolerance=config.kernel_tolerance,
        keeps_epsilon=config.deconvolve.epsilon != type(config.deconvolve)().epsilon,
    )


def logical_program(resolved: Resolved, device: Device) -> Program:
    """The circuit that a config describes, before it is optimised or measured.

    Exact preparations are pytket's boxes. Lossy ones are the fitted gates.
    """
    resolved.inputs.problem.ideal()  # Refuses an output that is zero everywhere.
    choices = compile_options(resolved, device)
    if choices.tolerance != 0:
        return choose(resolved.inputs, choices, device).compiled.program
    best = shortlist(resolved.inputs, choices, device)[0][0]
    return replace(best.construction, synthesiser=BoxSynthesiser()).program(best.rounds)


def compile_single(
    resolved: Resolved, device: Device, job_id: str, emulated: bool = False
) -> CompiledJob:
    """Choose, compile, verify and price a job. With `emulated` it must fit the emulator too."""
    config, inputs = resolved.config, resolved.inputs
    settings = _settings(config, inputs.problem.n, inputs.answer, device)
    choices = compile_options(resolved, device, emulated)
    chosen = choose(inputs, choices, device)
    compiled, construction = chosen.compiled, chosen.compiled.construction
    check_width(len(compiled.main.qubits), device, emulated)
    check_scale(construction.scale, "the largest output that this kernel allows", "signal")

    circuits = {s.name: readout.with_measurements(compiled.body, s, device) for s in settings[1:]}
    circuits = {MAIN: compiled.main, **circuits}
    verification = verified(compiled, circuits, settings, choices, device)
    loss = checked_loss(construction, choices)
    cost, shot_notes = quote(list(circuits.values()), compiled, config, emulated)
    summary, rounds = circuit_summary(compiled, verification, loss, cost), compiled.program.rounds
    turned = amplified_angle(construction.flag_probability() or 0.0, rounds)
    result = compiled_result(
        job_id,
        resolved,
        device=device_summary(device, circuits),
        circuit=summary,
        compilation=with_forecast(compilation_of(chosen, summary), chosen, resolved),
        cost=cost,
        readout=Readout(
            settings=list(circuits),
            shots=[cost.shots or 0] * len(circuits),
            scale=construction.scale,
            quadrant=int(turned // (math.pi / 2)) if rounds else 0,
            axis_bits=list(inputs.problem.register.bits),
        ),
        ideal=ideal_of(resolved, construction.success_probability(rounds)),
        notes=[*advice(resolved, choices, chosen, verification), *shot_notes],
    )
    return CompiledJob(before_shots(result), circuits, device, inputs.answer)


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
