"""The steps that never contact a vendor."""

from pathlib import Path

import numpy as np

from qconv.backends import pecos
from qconv.circuits.construction import Construction
from qconv.circuits.program import Program
from qconv.circuits.synthesis import BoxSynthesiser
from qconv.compiler.choice import shortlist
from qconv.config import Config, ConfigSource, load_config
from qconv.config.sources import SUPPLIED
from qconv.config.vectors import KEYS
from qconv.counts import MAIN
from qconv.devices import get_device
from qconv.errors import InputError
from qconv.limits import MAX_VECTOR_N
from qconv.result import Estimate, Execution, Result
from qconv.store import DEFAULT_DIRECTORY, Shots, Store, new_id
from qconv.workflow.compiling import Prepared, prepare, request_of, working_on
from qconv.workflow.folders import finished_job, publish
from qconv.workflow.inputs import Resolved, resolve


def build(config: ConfigSource) -> Program:
    """The logical circuit, with pytket's boxes for the preparations and no measurement."""
    config = load_config(config)
    with working_on(config):
        inputs, device = resolve(config).inputs, get_device(config.device)
        inputs.problem.ideal()
        best = shortlist(inputs, request_of(config, device), device)[0][0]
        construction = Construction(inputs, best.encoding, best.adder, BoxSynthesiser())
        return construction.program(best.rounds)


def compile(config: ConfigSource, *, jobs_dir: Path | str = DEFAULT_DIRECTORY) -> Result:
    """Build, compile, verify and export, and estimate the cost. Runs no shots."""
    return _execute(load_config(config), Store(jobs_dir), run_shots=False)


def run(config: ConfigSource, *, jobs_dir: Path | str = DEFAULT_DIRECTORY) -> Result:
    """Compile, emulate the device on this machine, postselect and report."""
    return _execute(load_config(config), Store(jobs_dir), run_shots=True)


def rebuild_report(job: str, *, jobs_dir: Path | str = DEFAULT_DIRECTORY) -> Result:
    """Analyse and draw again from a job's stored counts, offline."""
    found = Store(jobs_dir).find(job)
    with found.locked():
        return publish(found)


def _execute(config: Config, store: Store, run_shots: bool) -> Result:
    with working_on(config):
        resolved = resolve(config)
        if config.sweep:
            resolved.notes.append("The sweep is left out here. `qconv sweep` runs it.")
        store.make()
        result, files = execute(resolved, store, run_shots, new_id())
    store.add(files, result.id)
    return result


def execute(
    resolved: Resolved, store: Store, run_shots: bool, job_id: str
) -> tuple[Result, dict[str, str]]:
    """A job's result and files, for the caller to add to `store`."""
    config = resolved.config
    device = get_device(config.device)
    if run_shots:
        check_runnable(config)
        if pecos.is_local_emulator(device.name):
            pecos.check_installed(device.name)
    prepared = prepare(resolved, device, job_id, emulated=run_shots)
    return finished_job(prepared, _emulate(prepared, config) if run_shots else None, store)


def check_runnable(config: Config) -> None:
    for key in KEYS:
        if getattr(config, key) == SUPPLIED:
            raise InputError(
                "is supplied, so there is no state to run. Use `qconv compile` for the bare "
                "block, or give {circuit: FILE}",
                key,
            )
    if (config.n or 0) > MAX_VECTOR_N:
        raise InputError(
            f"results list all 2^n outputs, so shots stop at n = {MAX_VECTOR_N}. "
            "Lower n, or use `qconv compile`",
            "n",
        )


def _emulate(prepared: Prepared, config: Config) -> Shots:
    device, counts, fidelity = prepared.device, {}, None
    streams = np.random.default_rng(config.seed).spawn(len(prepared.circuits))
    noise = 0.0 if device.family == "ideal" else config.noise_factor
    for (setting, native), rng in zip(prepared.circuits.items(), streams, strict=True):
        if pecos.is_local_emulator(device.name):
            counts[setting] = pecos.emulate(native, device, config.shots, rng)
            backend, noise = "Quantinuum's local emulator (PECOS)", 0.0
            continue
        from qconv.backends import aer

        ideal = prepared.ideal if setting == MAIN else None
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
