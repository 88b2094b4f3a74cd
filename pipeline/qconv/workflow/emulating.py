"""A compiled job's shots, taken on this computer."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from qconv.config import Config
from qconv.counts import MAIN, Counts
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.emulators import exact, pecos
from qconv.emulators.methods import Emulation
from qconv.progress import Meter, log, rough_time
from qconv.records.base import Estimate
from qconv.records.job import shots_ordered
from qconv.records.machine import Execution
from qconv.result import Result
from qconv.store import Shots
from qconv.workflow.compiling import CompiledJob
from qconv.workflow.pools import mapped

LONG_SECONDS = 20
"""An emulation that should take longer than this is announced first. A judgement of patience."""


class _Run(NamedTuple):
    """One circuit to emulate. With a random stream of its own, no shot noise cancels."""

    native: NativeCircuit
    shots: int
    rng: np.random.Generator


def emulate(prepared: CompiledJob, config: Config) -> Shots:
    """The shots of every circuit of the job. The parts of a packed one are emulated alone."""
    device, readout = prepared.device, prepared.result.readout
    natives, noise = (
        {k: c.native for k, c in prepared.circuits.items()},
        config.noise_factor * device.noisy,
    )
    settings = shots_ordered(prepared.result).items()
    shots = {name: own for setting, own in settings for name in readout.parts_of(setting)}
    streams = zip(shots, np.random.default_rng(config.seed).spawn(len(shots)), strict=True)
    runs = {name: _Run(natives[name], shots[name], rng) for name, rng in streams}
    if device.family.uses_pecos(device.name):
        counts = _spread(partial(_on_pecos, device), runs)
        backend, noise, fidelity = "Quantinuum's local emulator (PECOS)", 0.0, None
        if MAIN in runs:
            # PECOS shows no state, so the fidelity comes from qconv's own run of the circuit.
            own = Emulation(natives[MAIN], device, 0.0, 1, prepared.circuits[MAIN].reference)
            fidelity = own.run(runs[MAIN].rng).state_fidelity
    elif MAIN not in runs:
        known = {
            k: c.probabilities for k, c in prepared.circuits.items() if c.probabilities is not None
        }
        if config.noise != "device":
            found = exact.probabilities(
                [natives[k] for k in known], device, noise, config.coherent_factor
            )
            known = dict(zip(known, found, strict=True))
        fidelity = None
        counts = {name: exact.draw(own, shots[name], runs[name].rng) for name, own in known.items()}
        wide = {name: run for name, run in runs.items() if name not in known}
        counts |= _spread(partial(_on_own_emulator, device, noise), wide)
        backend = "each circuit alone, " + ("exactly or by sampled errors" if wide else "exactly")
    else:
        counts, backend, fidelity = _in_turn(runs, prepared, config, noise)
    times = "" if noise == 1 else f"{noise:g} times "
    rates = f"{times}error rates of {device.calibration.date}" if noise else "noiseless"
    execution = Execution(kind="emulation", backend=backend, noise=rates, state_fidelity=fidelity)
    return Shots(status="completed", execution=execution, rows=Shots.rows_of(counts))


def _spread(emulator: Callable[[_Run], Counts], runs: dict[str, _Run]) -> dict[str, Counts]:
    """The counts of many circuits, from all the cores."""
    return dict(zip(runs, mapped(emulator, list(runs.values()), "Emulating"), strict=True))


def _on_pecos(device: Device, run: _Run) -> Counts:
    return pecos.emulate(run.native, device, run.shots, run.rng)


def _on_own_emulator(device: Device, noise: float, run: _Run) -> Counts:
    return Emulation(run.native, device, noise, run.shots).run(run.rng).counts


def _in_turn(
    runs: dict[str, _Run], prepared: CompiledJob, config: Config, noise: float
) -> tuple[dict[str, Counts], str, Estimate | None]:
    """The counts of a few circuits that may each take long, the method, and the state fidelity."""
    result, answers = prepared.result, {MAIN: prepared.circuits[MAIN].reference}
    plans = {
        name: Emulation(run.native, prepared.device, noise, run.shots, answers.get(name))
        for name, run in runs.items()
    }
    seconds, backend = sum(plan.seconds for plan in plans.values()), plans[MAIN].backend
    if seconds > LONG_SECONDS:
        log.warning("%s", _announcement(seconds, result, config, noise))
    progress = Meter(f"Emulating {result.circuit.qubits} qubits", seconds)
    # Each plan is dropped once it has run, with the matrices that it built.
    done = {name: plans.pop(name).run(run.rng, progress.advance) for name, run in runs.items()}
    progress.advance(seconds)
    return {name: own.counts for name, own in done.items()}, backend, done[MAIN].state_fidelity


def _announcement(seconds: float, result: Result, config: Config, noise: float) -> str:
    circuit = result.circuit
    cures = {
        "encoding: auto": config.encoding != "auto" and circuit.flag_bits > 1,
        "tolerance: auto" if noise else "a tolerance": not config.tolerance,
        "readout: distribution": len(result.readout.settings) > 1,
        "fewer shots": bool(noise),
        "noise: none": bool(noise),
        "a lower n": not noise,
    }
    *others, last = (cure for cure, helps in cures.items() if helps)
    return (
        f"Emulating {circuit.qubits} qubits and {circuit.two_qubit_gates:,} two-qubit gates should "
        f"take about {rough_time(seconds)}. To shorten it, use "
        f"{', '.join(others)}{' or ' if others else ''}{last}."
    )
