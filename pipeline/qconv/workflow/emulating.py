"""A compiled job's shots, taken on this computer."""

import numpy as np

from qconv.config import Config
from qconv.counts import MAIN
from qconv.emulators import pecos
from qconv.result.base import Estimate
from qconv.result.machine import Execution
from qconv.store import Shots
from qconv.workflow.compiling import CompiledJob


def emulate(prepared: CompiledJob, config: Config) -> Shots:
    """The shots of every circuit of the job."""
    device, counts, fidelity = prepared.device, {}, None
    streams = np.random.default_rng(config.seed).spawn(len(prepared.circuits))
    noise = 0.0 if device.family == "ideal" else config.noise_factor
    for (setting, native), rng in zip(prepared.circuits.items(), streams, strict=True):
        if pecos.is_local_emulator(device.name):
            counts[setting] = pecos.emulate(native, device, config.shots, rng)
            backend, noise = "Quantinuum's local emulator (PECOS)", 0.0
            continue
        from qconv.emulators import aer

        ideal = prepared.answer.state if prepared.answer and setting == MAIN else None
        emulated = aer.emulate(native, device, noise, config.shots, rng, ideal)
        counts[setting] = emulated.counts
        if setting == MAIN:
            backend, fidelity = f"Aer, {emulated.method}", emulated.state_fidelity
    times = "" if noise == 1 else f"{noise:g} times "
    execution = Execution(
        kind="emulation",
        backend=backend,
        noise=f"{times}error rates of {device.calibration.date}" if noise else "noiseless",
        state_fidelity=None
        if fidelity is None
        else Estimate(value=fidelity, low=fidelity, high=fidelity),
    )
    return Shots(status="completed", execution=execution, rows=Shots.rows_of(counts))
