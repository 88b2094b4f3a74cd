"""A compiled job's shots, taken on this computer."""

import logging

import numpy as np

from qconv.config import Config
from qconv.counts import MAIN, Counts
from qconv.emulators import pecos
from qconv.emulators.methods import Emulation
from qconv.records.base import Estimate
from qconv.records.machine import Execution
from qconv.result import Result
from qconv.store import Shots
from qconv.workflow.pools import rough_time
from qconv.workflow.prepare.job import CompiledJob

log = logging.getLogger(__name__)

LONG_SECONDS = 20
"""An emulation that should take longer than this is announced first. A judgement of patience."""
PROGRESS_STEPS = 200
"""More than a terminal's bar has cells."""


def emulate(prepared: CompiledJob, config: Config) -> Shots:
    """The shots of every circuit of the job."""
    device, result = prepared.device, prepared.result
    shots = result.cost.shots or result.config["shots"]
    generators = np.random.default_rng(config.seed).spawn(len(prepared.circuits))
    streams = dict(zip(prepared.circuits, generators, strict=True))
    if device.family.uses_pecos(device.name):
        counts = {
            name: pecos.emulate(native, device, shots, streams[name])
            for name, native in prepared.circuits.items()
        }
        # PECOS shows no state, so the fidelity comes from qconv's own run of the same circuit.
        own = Emulation(prepared.circuits[MAIN], device, 0.0, 1, prepared.answer)
        fidelity = own.run(streams[MAIN]).state_fidelity
        return _shots(counts, "Quantinuum's local emulator (PECOS)", "noiseless", fidelity)
    noise = config.noise_factor if device.noisy else 0.0
    plans = {
        name: Emulation(native, device, noise, shots, prepared.answer if name == MAIN else None)
        for name, native in prepared.circuits.items()
    }
    seconds, backend = sum(plan.seconds for plan in plans.values()), plans[MAIN].backend
    if seconds > LONG_SECONDS:
        log.warning("%s", _announcement(seconds, result, config, noise))
    progress = _Progress(f"Emulating {result.circuit.qubits} qubits", seconds)
    # Each plan is dropped once it has run, with the matrices that it built.
    done = {name: plans.pop(name).run(rng, progress.advance) for name, rng in streams.items()}
    progress.advance(seconds)
    times = "" if noise == 1 else f"{noise:g} times "
    return _shots(
        {name: emulated.counts for name, emulated in done.items()},
        backend,
        f"{times}error rates of {device.calibration.date}" if noise else "noiseless",
        done[MAIN].state_fidelity,
    )


def _shots(counts: dict[str, Counts], backend: str, noise: str, fidelity: Estimate | None) -> Shots:
    execution = Execution(kind="emulation", backend=backend, noise=noise, state_fidelity=fidelity)
    return Shots(status="completed", execution=execution, rows=Shots.rows_of(counts))


class _Progress:
    """Logs how much of the expected work is done, for a progress bar."""

    def __init__(self, message: str, total: float):
        self._message, self._total, self._done, self._shown = message, total, 0.0, -1
        self.advance(0.0)

    def advance(self, work: float) -> None:
        self._done += work
        steps = min(int(PROGRESS_STEPS * self._done / self._total), PROGRESS_STEPS)
        if steps > self._shown:
            self._shown = steps
            log.info("%s", self._message, extra={"progress": (steps, PROGRESS_STEPS)})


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
