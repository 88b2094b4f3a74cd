"""Every combination of a config's `sweep`, each as an ordinary job, and one comparison."""

import functools
import hashlib
import itertools
import json
import operator
import threading
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qconv.compiler.fingerprint import fingerprint
from qconv.config import Config, ConfigSource, load_config
from qconv.config.sources import SUPPLIED, CircuitFile, is_circuit
from qconv.errors import InputError, JobError, QconvError, check_type, whole_number
from qconv.progress import tracked
from qconv.readers.numbers import to_real
from qconv.report.sweep_pages import sweep_pages
from qconv.result import Result, Sweep, SweepPoint
from qconv.store import DEFAULT_DIRECTORY, Store, writing
from qconv.workflow import pools
from qconv.workflow.external.backends import run_on
from qconv.workflow.external.tasks import backend_name, check_backend, collect_from
from qconv.workflow.local import check_runnable, execute
from qconv.workflow.prepare.inputs import Resolved, resolve, working_on

if TYPE_CHECKING:
    from pytket.backends.backend import Backend

# Thread limits and plot styles belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()


class _Task(NamedTuple):
    """All that a worker needs for one point. It reads and writes none of the client's files."""

    job_id: str
    resolved: Resolved
    run_shots: bool


def sweep(
    config: ConfigSource,
    *,
    jobs_dir: Path | str = DEFAULT_DIRECTORY,
    compile_only: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    on_point: Callable[[SweepPoint, int, int], None] | None = None,
    backend: "Backend | None" = None,
) -> Sweep:
    """Run every combination of the values under a config's `sweep` key, and compare them.

    Each point is an ordinary job. Those that `jobs_dir` already holds are not run again.

    Args:
        config: A `Config`, a mapping or the path of a YAML file. Its `sweep` maps keys to lists,
            ranges or numpy arrays.
        jobs_dir: The folder for the jobs and the report.
        compile_only: Run no shots.
        workers: The number of local processes. Default: one for each core.
        scheduler: The address of a Dask scheduler, to run on a cluster.
        on_point: Called with each point as it finishes, how many have, and how many there are.
        backend: A pytket backend to take the shots on, one point at a time, as `run` does. qconv
            keeps no budget on it. Points that were left waiting there are fetched, not sent again.

    Returns:
        Every point, and the paths of the report and the table. A point that fails is recorded
        with its error, and the rest go on.

    Raises:
        InputError: The config is bad or has no `sweep`, or an argument has the wrong type.
        JobError: The job store cannot be written, or the cluster fails.

    Example:
        >>> import qconv
        >>> config = {"signal": [1, 2], "kernel": [1, 3], "sweep": {"adder": ["qft", "cuccaro"]}}
        >>> found = qconv.sweep(config, workers=1)
        >>> [point.result.circuit.adder for point in found.points]
        ['qft', 'cuccaro']
    """
    check_type(compile_only, int | np.bool_ | None, "compile_only", "True or False")
    check_type(scheduler, str | None, "scheduler", "an address such as tcp://host:8786")
    if on_point is not None and not callable(on_point):
        raise InputError(f"must be a function, not {type(on_point).__name__}", "on_point")
    workers = None if workers is None else whole_number(workers, "workers", 1)
    if backend is not None:
        check_backend(backend)
        if compile_only or scheduler or workers not in (None, 1):
            cure = "Leave out compile_only, scheduler and workers"
            raise InputError(f"takes shots from this process, a point at a time. {cure}", "backend")
        workers = 1
    config, store = load_config(config), Store(jobs_dir)
    if not (swept := config.sweep):
        raise InputError("is missing. Add one like sweep: {n: [2, 3]}", "sweep", config.path)
    grid = [dict(zip(swept, row, strict=True)) for row in itertools.product(*swept.values())]
    store.make()
    points: dict[int, SweepPoint] = {}
    shown: list[dict[str, Any]] = []

    def finish(indices: list[int], outcome: SweepPoint) -> None:
        for index in indices:
            points[index] = outcome._replace(values=shown[index])
            if on_point:
                on_point(points[index], len(points), len(grid))

    tasks: dict[str, _Task] = {}
    users: dict[str, list[int]] = {}
    machine = None if backend is None else _identity(backend)
    for index, values in enumerate(grid):
        shown.append({key: _plain(value) for key, value in values.items()})
        try:
            point = load_config(config, {**values, "sweep": None})
            shown[index] |= _as_understood(point, values)
            task = _task(point, compile_only, machine)
        except InputError as error:
            finish([index], _failed(error))
        else:
            tasks[task.job_id] = task
            users.setdefault(task.job_id, []).append(index)
    todo = []
    for job_id, task in tasks.items():
        if result := _finished(store, job_id):
            finish(users[job_id], _ended(result))
        else:
            todo.append(task)

    with pools.using(workers, scheduler):
        outcomes = pools.as_finished(functools.partial(_run_point, store, backend), todo)
        for _, (position, outcome) in zip(tracked(todo, "Sweeping"), outcomes, strict=True):
            ended, files = (_failed(outcome), {}) if isinstance(outcome, JobError) else outcome
            if files:
                store.put(files, todo[position].job_id)
            finish(users[todo[position].job_id], ended)
    return _compared(config, [points[index] for index in range(len(grid))], list(tasks), store)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:12]


def _identity(backend: "Backend") -> list[object]:
    """What tells one backend's points from another's.

    A machine goes by its name alone, so that a new calibration does not buy every point again.
    Simulators of one name differ in their noise, which their description holds.
    """
    if not backend.persistent_handles:
        with suppress(NotImplementedError):
            return [backend_name(backend), repr(backend.backend_info)]
    return [backend_name(backend)]


def _task(point: Config, compile_only: bool, machine: object) -> _Task:
    """The job of one point, with its files read."""
    with working_on(point):
        found = resolve(point)
    run_shots = not compile_only and SUPPLIED not in (point.signal, point.kernel)
    # The id comes from all that shapes the result, qconv's own code too. Resuming takes no more.
    content = found.config.model_dump(mode="json"), found.source.model_dump(exclude={"files"})
    return _Task(_digest(content, run_shots, machine, fingerprint()), found, run_shots)


def _finished(store: Store, job_id: str) -> Result | None:
    with suppress(JobError):
        if (result := store.job(job_id).result()).status in ("compiled", "completed"):
            return result
    return None


def _ended(result: Result) -> SweepPoint:
    return SweepPoint(values={}, result=result, exit_status=result.exit_status)


def _failed(error: Exception) -> SweepPoint:
    if not isinstance(error, QconvError):
        error = QconvError(f"internal error ({type(error).__name__}: {error})")
    return SweepPoint(values={}, error=str(error), exit_status=error.exit_status)


def _run_point(
    store: Store, backend: "Backend | None", task: _Task
) -> tuple[SweepPoint, dict[str, str | bytes]]:
    """What a worker does: a point, and any files that the store has yet to get. It never raises."""
    with _ONE_AT_A_TIME:
        began, files = time.monotonic(), dict[str, str | bytes]()
        try:
            with working_on(task.resolved.config):
                if backend is not None and task.run_shots:
                    result = _on_backend(backend, task.resolved, store, task.job_id)
                else:
                    result, files = execute(task.resolved, store, task.run_shots, task.job_id)
            point = _ended(result)
        except Exception as error:
            point = _failed(error)
        return point._replace(seconds=time.monotonic() - began), files


def _on_backend(backend: "Backend", resolved: Resolved, store: Store, job_id: str) -> Result:
    """Fetch the point's shots if they were sent before, or else take them."""
    while (job := store.job(job_id)).folder.exists():
        if (result := collect_from(backend, job, wait=True)).status == "completed":
            return result
        job_id = _digest(job_id)  # A failed attempt keeps its folder, and any shots in it.
    check_runnable(resolved.config)
    return run_on(backend, resolved, store, job_id)


def _as_understood(point: Config, keys: Iterable[str]) -> dict[str, Any]:
    """The values that a point's config took these keys to have, but for those of its vectors."""
    settings = point.model_dump(mode="json", exclude={"signal", "kernel"})
    paths = {key: key.split(".") for key in keys if key.split(".")[0] in settings}
    return {key: functools.reduce(operator.getitem, path, settings) for key, path in paths.items()}


def _plain(value: Any) -> Any:
    """A swept value as plain data. YAML leaves numbers as text, and Python callers pass objects."""
    if is_circuit(value):
        with suppress(ValueError):
            return CircuitFile.model_validate({"circuit": value}).model_dump(mode="json")
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    with suppress(ValueError):
        number = to_real(value)
        return int(number) if number.is_integer() and abs(number) < 1e15 else number
    return str(value)


def _compared(config: Config, points: list[SweepPoint], job_ids: list[str], store: Store) -> Sweep:
    """Write the report of a sweep whose points have all ended."""
    folder = store.job(f"sweep-{_digest(job_ids, config.sweep)}")
    with writing(folder.folder):
        folder.folder.mkdir(exist_ok=True)
    for name, text in sweep_pages(config.name or "Sweep", points).items():
        folder.write(name, text)
    return Sweep(points=points, report=folder.files.report, csv=folder.folder / "sweep.csv")
