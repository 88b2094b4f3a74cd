"""The one pipeline from a config's inputs to a compiled job: plan, compile, schedule and price."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from qconv.circuits.adders import get_adder
from qconv.circuits.program import Program
from qconv.circuits.synthesis import BoxSynthesiser
from qconv.compiler.batch import CompiledCircuit, compile_batch
from qconv.compiler.passes.pass_lists import check_passes
from qconv.compiler.select.candidates import shortlist
from qconv.compiler.select.chooser import choose
from qconv.compiler.select.sizing import CompileOptions
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.devices.packing import Programs
from qconv.experiments.conjugates import with_conjugates
from qconv.planning.bank import plan_bank
from qconv.planning.base import JobRequest, Planner
from qconv.planning.bases import needs_bases, plan_bases
from qconv.planning.carrier.planner import plan_carrier
from qconv.planning.magnitudes import plan_magnitudes
from qconv.planning.warnings import useless_without_tiles
from qconv.progress import log
from qconv.records.tags import MAIN_TAG, Tag
from qconv.result import Result
from qconv.scheduling.programs import named
from qconv.scoring import before_shots
from qconv.workflow import pools
from qconv.workflow.prepare.assembling import compiled_result
from qconv.workflow.prepare.inputs import Resolved


@dataclass(frozen=True)
class CompiledJob:
    """A job that is ready for its shots."""

    result: Result
    device: Device
    programs: Mapping[str, NativeCircuit]
    """What a machine is sent, by the names in `readout.settings`."""
    circuits: Mapping[str, CompiledCircuit]
    """Each circuit by itself, on the qubits that it is packed on, by name."""


def compile_job(
    resolved: Resolved, device: Device, job_id: str, emulated: bool = False
) -> CompiledJob:
    """Plan, compile, verify and price a job. With `emulated` it must fit the emulator too."""
    request = job_request(resolved, device, emulated)
    for warning in (warnings := [*useless_without_tiles(request)]):
        log.warning("%s", warning)
    plan = _planner(request, resolved.is_bank)(request)
    tasks = [
        task
        for batch in plan.batches
        for task in replace(batch, specs=with_conjugates(batch.specs, request.conjugates)).split()
    ]
    compiled = dict[Tag, CompiledCircuit]()
    for done in pools.mapped(partial(compile_batch, device), tasks, "Compiling and verifying"):
        compiled |= done
    scheduled = plan.schedule(compiled)
    circuits = {tag: compiled[tag] for program in scheduled.programs for tag in program.tags}
    if MAIN_TAG in circuits:
        circuits[MAIN_TAG] = circuits[MAIN_TAG]._replace(reference=resolved.inputs.answer)
    programs = named(scheduled.programs)
    result = compiled_result(job_id, resolved, request, scheduled, programs, circuits)
    return CompiledJob(
        before_shots(result._replace(notes=[*warnings, *result.notes])),
        device,
        Programs({name: [circuits[tag].native for tag in p.tags] for name, p in programs.items()}),
        {tag.name: circuit for tag, circuit in circuits.items()},
    )


def _planner(request: JobRequest, is_bank: bool) -> Planner:
    """Return the planner of the experiment that gives what the config's `readout` asks for."""
    if request.config.readout != "values":
        return plan_magnitudes
    if needs_bases(request.config, request.inputs):
        return plan_bases
    return plan_bank if is_bank else plan_carrier


def job_request(resolved: Resolved, device: Device, emulated: bool = False) -> JobRequest:
    """Return what a config asks of the planner and compiler, as far as the device allows.

    Nothing in it that steers a choice depends on `noise`, so an emulation rehearses the very job
    that would be sent.
    """
    config, adder = resolved.config, resolved.adder
    tolerance = None if config.tolerance == "auto" else config.tolerance
    is_exact = (tolerance is None and not device.noisy) or resolved.inputs.problem.kernel is None
    if isinstance(config.adder, str) and config.adder != "auto":
        adder = get_adder(config.adder)
    if isinstance(config.optimization, list):
        check_passes(config.optimization, device)
    own_emulator = emulated and not device.family.uses_pecos(device.name)
    # Feed-forward measures the data in the computational basis, and zne cannot fold a chip's waits.
    can_be_dynamic = device.feed_forward and config.readout in ("distribution", "values")
    can_be_dynamic &= not needs_bases(config, resolved.inputs)
    can_be_dynamic &= not (device.coupling and "zne" in config.mitigation)
    options = CompileOptions(
        encoding=None if config.encoding == "auto" else config.encoding,
        adder=adder,
        rounds=None if config.amplify == "auto" else config.amplify,
        objective=config.objective,
        dynamic=config.dynamic and can_be_dynamic,
        level=config.optimization,
        emulated=emulated,
        emulated_shots=config.shots if own_emulator and config.shots != "auto" else 0,
        emulated_noise=config.noise_factor,
        tolerance=0.0 if is_exact else tolerance,
        kernel_tolerance=config.kernel_tolerance,
        keeps_epsilon=config.deconvolve.epsilon != type(config.deconvolve)().epsilon,
    )
    convolutions = [[inputs for inputs, _ in row] for row in resolved.pairs]
    return JobRequest(config, convolutions, resolved.channel_axis, options, device)


def logical_program(resolved: Resolved, device: Device) -> Program:
    """Return the circuit that a config describes, before it is optimised or measured.

    Exact preparations are pytket's boxes. Lossy ones are the fitted gates.
    """
    resolved.inputs.problem.ideal()  # Refuses an output that is zero everywhere.
    options = job_request(resolved, device).options
    if options.tolerance != 0:
        return choose(resolved.inputs, options, device).compiled.program
    best = shortlist(resolved.inputs, options, device)[0][0]
    return replace(best.construction, synthesiser=BoxSynthesiser()).program(best.rounds)
