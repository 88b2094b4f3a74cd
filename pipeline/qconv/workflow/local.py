"""The steps that never contact a vendor."""

from pathlib import Path

from qconv.circuits.construction import Construction
from qconv.circuits.program import Program
from qconv.circuits.synthesis import BoxSynthesiser
from qconv.compiler.choice import shortlist
from qconv.config import Config, ConfigSource, load_config
from qconv.config.sources import SUPPLIED
from qconv.config.vectors import KEYS
from qconv.devices import get_device
from qconv.emulators import pecos
from qconv.errors import InputError
from qconv.limits import MAX_VECTOR_N
from qconv.result import Result
from qconv.store import DEFAULT_DIRECTORY, Store, new_id
from qconv.workflow.compiling import choices_of, compile_job, working_on
from qconv.workflow.emulating import emulate
from qconv.workflow.folders import finished_job, publish
from qconv.workflow.inputs import Resolved, resolve


def build(config: ConfigSource) -> Program:
    """The logical circuit, with pytket's boxes for the preparations and no measurement."""
    config = load_config(config)
    with working_on(config):
        inputs, device = resolve(config).inputs, get_device(config.device)
        inputs.problem.ideal()
        best = shortlist(inputs, choices_of(config, device), device)[0][0]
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
) -> tuple[Result, dict[str, str | bytes]]:
    """A job's result and files, for the caller to add to `store`."""
    config = resolved.config
    device = get_device(config.device)
    if run_shots:
        check_runnable(config)
        if pecos.is_local_emulator(device.name):
            pecos.check_installed(device.name)
    prepared = compile_job(resolved, device, job_id, emulated=run_shots)
    return finished_job(prepared, emulate(prepared, config) if run_shots else None, store)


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
