"""The steps that need no vendor's account: build, compile, run, and report again."""

from collections.abc import Callable
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

from qconv.circuits.program import Program
from qconv.config import Config, ConfigSource, load_config
from qconv.config.sources import SUPPLIED
from qconv.config.vectors import KEYS
from qconv.devices import get_device
from qconv.emulators import pecos
from qconv.errors import InputError, check_type
from qconv.limits import MAX_VECTOR_N
from qconv.progress import log
from qconv.result import Result
from qconv.store import DEFAULT_DIRECTORY, Store, new_id
from qconv.workflow.compiling import compile_job, logical_program
from qconv.workflow.emulating import emulator_for
from qconv.workflow.folders import local_job, publish
from qconv.workflow.prepare.inputs import Resolved, resolve, working_on

if TYPE_CHECKING:
    from pytket.backends.backend import Backend


def build(config: ConfigSource) -> Program:
    """The logical circuit of a job, for use in your own pytket code. It writes no file.

    Args:
        config: A `Config`, a mapping of its keys, or the path of a YAML file.

    Returns:
        A `Program`, whose `circuit` has pytket's boxes for the preparations and no measurement.
        Under a `tolerance` it has the fitted gates instead of boxes. Its `alpha` is for the kernel
        at unit length, whereas a result's `circuit.alpha` is in the kernel's own units.
        It filters the whole signal at once, with no tiles and no carrier.

    Raises:
        InputError: The config or one of its files is wrong, or is past a limit.

    Examples:
        >>> program = qconv.build({"signal": [1, 2, 3, 4], "kernel": [1, -1]})
        >>> program.data, program.flags, program.alpha
        ((0, 1), (2, 3), 2.0)
    """
    config = load_config(config)
    if config.tiles:
        log.warning("`build` leaves the tiles out. `compile` gives a circuit for each.")
    with working_on(config):
        return logical_program(resolve(config), get_device(config.device, config.fractional_gates))


def compile(config: ConfigSource, *, jobs_dir: Path | str = DEFAULT_DIRECTORY) -> Result:
    """Build, compile, verify and export a job's circuits, and estimate the cost. Runs no shots.

    Args:
        config: A `Config`, a mapping of its keys, or the path of a YAML file.
        jobs_dir: The job store, in which the job gets a folder.

    Returns:
        The job, with status "compiled".

    Raises:
        InputError: The config or one of its files is wrong, or is past a limit.
        VerificationError: The compiled circuit is not right.
        JobError: The folder cannot be written.

    Examples:
        >>> job = qconv.compile({"signal": [1, 2, 3, 4], "kernel": [1, -1], "device": "H2-1"})
        >>> job.status, job.cost.unit, job.files.qasm.name
        ('compiled', 'HQC', 'circuit.qasm')
    """
    return run_job(load_config(config), Store(jobs_dir), run_shots=False)


def run(
    config: ConfigSource,
    *,
    jobs_dir: Path | str = DEFAULT_DIRECTORY,
    backend: "Backend | None" = None,
    timeout: float | None = None,
) -> Result:
    """Compile a job, take its shots, postselect them and report.

    Args:
        config: A `Config`, a mapping of its keys, or the path of a YAML file.
        jobs_dir: The job store, in which the job gets a folder.
        backend: A pytket backend to run on. Without one, the config's device is emulated on this
            computer. qconv keeps no budget on your backend, so prefer `submit` for paid machines.
        timeout: The most seconds to wait for `backend`, once the circuits are sent. Without it,
            the backend's own limit holds.

    Returns:
        The finished job. A missed `expect` shows in `passed` and `checks`, and raises nothing.

    Raises:
        InputError: The config or one of its files is wrong or past a limit, or the backend cannot
            take the circuit.
        VerificationError: The compiled circuit is not right.
        NotFinishedError: The time ran out. `collect(error.result, backend=...)` fetches the shots.
        JobError: The backend failed, or the folder cannot be written.

    Examples:
        >>> result = qconv.run({"signal": [1, 2, 3, 4], "kernel": [1, 1]})
        >>> result.measured.array.round().tolist()
        [5.0, 3.0, 5.0, 7.0]
    """
    config, store = load_config(config), Store(jobs_dir)
    if timeout is not None:
        check_type(timeout, Real, "timeout", "a number of seconds")
        if backend is None or not timeout >= 0:
            raise InputError("must be 0 or more seconds, and needs a `backend`", "timeout")
    if backend is None:
        return run_job(config, store, run_shots=True)
    from qconv.execution.backend import check_backend
    from qconv.workflow.external.backends import run_on

    check_backend(backend)
    with working_on(config):
        resolved = _resolved(config, store)
        check_runnable(resolved.config)
        return run_on(backend, resolved, store, new_id(), timeout)


def rebuild_report(job: str | Result, *, jobs_dir: Path | str = DEFAULT_DIRECTORY) -> Result:
    """Analyse a job's stored counts and draw its report again, offline.

    Args:
        job: Its `Result`, its id, a unique prefix of that, or "latest".
        jobs_dir: The job store.

    Returns:
        The job, as its folder then holds it.

    Raises:
        InputError: No job matches, or more than one does.
        JobError: The job's folder is damaged or cannot be written.

    Examples:
        >>> result = qconv.run({"signal": [1, 2], "kernel": [1, 1]})
        >>> qconv.rebuild_report("latest").measured == result.measured
        True
    """
    found = Store(jobs_dir).find(job)
    with found.locked():
        return publish(found)


def _resolved(config: Config, store: Store) -> Resolved:
    """Read a single job's inputs, and make sure that the job store can be written."""
    resolved = resolve(config)
    if config.sweep:
        resolved.notes.append("The sweep is left out here. `qconv sweep` runs it.")
    store.make()
    return resolved


def run_job(
    config: Config, store: Store, run_shots: bool, check: Callable[[Resolved], None] | None = None
) -> Result:
    """Compile, emulate if `run_shots`, and keep a job. `check` may refuse its inputs first."""
    with working_on(config):
        resolved = _resolved(config, store)
        if check:
            check(resolved)
        result, files = execute(resolved, store, run_shots, new_id())
    store.add(files, result.id)
    return result


def execute(
    resolved: Resolved, store: Store, run_shots: bool, job_id: str
) -> tuple[Result, dict[str, str | bytes]]:
    """Compile a job and emulate it if `run_shots`. The caller adds its files to `store`."""
    config = resolved.config
    device = get_device(config.device, config.fractional_gates)
    if run_shots:
        check_runnable(config)
        if device.family.uses_pecos(device.name):
            pecos.check_installed(device.name)
    job = compile_job(resolved, device, job_id, emulated=run_shots)
    emulator = emulator_for(job, config) if run_shots else None
    return local_job(job, config.path, store, emulator)


def check_runnable(config: Config) -> None:
    """Raise InputError for a job that can be compiled but not run."""
    for key in KEYS:
        if getattr(config, key) == SUPPLIED:
            raise InputError(
                "is supplied, so there is no state to run. Use `qconv compile` for the bare "
                "block, or give {circuit: FILE}",
                key,
            )
    if (config.n or 0) > MAX_VECTOR_N and not config.tiles:
        raise InputError(
            f"results list all 2^n outputs, so shots stop at n = {MAX_VECTOR_N}. "
            "Lower n, or use `qconv compile`",
            "n",
        )
