"""Every combination of a config's `sweep`, each as an ordinary job, and one comparison."""

import functools
import hashlib
import itertools
import json
import logging
import operator
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from qconv.compiler.fingerprint import fingerprint
from qconv.config import Config, ConfigSource, load_config
from qconv.config.sources import SUPPLIED, CircuitFile, is_circuit
from qconv.errors import InputError, JobError, QconvError, blaming, check_type, whole_number
from qconv.readers.numbers import to_real
from qconv.report.sweep_pages import sweep_pages
from qconv.result import Result, Sweep
from qconv.result.job import SweepPoint
from qconv.store import DEFAULT_DIRECTORY, Store, writing
from qconv.workflow import pools
from qconv.workflow.local import execute
from qconv.workflow.prepare.inputs import resolve
from qconv.workflow.prepare.job import working_on

log = logging.getLogger(__name__)

# Thread limits and plot styles belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class _Task:
    """All that a worker needs. It reads and writes none of the client's files."""

    job_id: str
    config: Config
    notes: list[str]
    run_shots: bool
    store: Store


@dataclass(frozen=True)
class _Outcome:
    """The files of a point's job, or else why it failed."""

    files: dict[str, str | bytes]
    error: str | None = None
    exit_status: int = 0


def sweep(
    config: ConfigSource,
    *,
    jobs_dir: Path | str = DEFAULT_DIRECTORY,
    compile_only: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    on_point: Callable[[SweepPoint, int, int], None] | None = None,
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
    config, store = load_config(config), Store(jobs_dir)
    if not config.sweep:
        raise InputError("is missing. Add one like sweep: {n: [2, 3]}", "sweep", config.path)
    grid = [
        dict(zip(config.sweep, row, strict=True))
        for row in itertools.product(*config.sweep.values())
    ]
    points: dict[int, SweepPoint] = {}
    store.make()

    def finish(index: int, result: Result | None, error: str | None, status: int) -> None:
        values = {key: _shown(value, key, result) for key, value in grid[index].items()}
        points[index] = SweepPoint(values=values, result=result, error=error, exit_status=status)
        if on_point:
            on_point(points[index], len(points), len(grid))

    def finish_from_store(job_id: str) -> None:
        result = store.job(job_id).result()
        for index in users[job_id]:
            finish(index, result, None, result.exit_status)

    tasks: dict[str, _Task] = {}
    users: dict[str, list[int]] = {}
    for index, values in enumerate(grid):
        try:
            task = _task(config, values, compile_only, store)
        except InputError as error:
            finish(index, None, str(error), error.exit_status)
        else:
            tasks[task.job_id] = task
            users.setdefault(task.job_id, []).append(index)
    todo = []
    for job_id, task in tasks.items():
        try:
            finish_from_store(job_id)
        except JobError:
            todo.append(task)

    log.info("Sweeping", extra={"progress": (0, len(todo))})
    with pools.using(workers, scheduler):
        for done, (position, outcome) in enumerate(pools.as_finished(_run_point, todo), 1):
            log.info("Sweeping", extra={"progress": (done, len(todo))})
            job_id = todo[position].job_id
            if isinstance(outcome, pools.WorkerDied):
                outcome = _Outcome({}, str(outcome), outcome.exit_status)
            if outcome.error is None:
                store.put(outcome.files, job_id)
                finish_from_store(job_id)
            else:
                for index in users[job_id]:
                    finish(index, None, outcome.error, outcome.exit_status)
    return _compared(config, [points[index] for index in range(len(grid))], list(tasks), store)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:12]


def _task(config: Config, values: Mapping[str, Any], compile_only: bool, store: Store) -> _Task:
    """The job of one point, with its files read."""
    point = load_config(config, {**values, "sweep": None})
    with blaming(config.path):
        resolved = resolve(point)
    run_shots = not compile_only and SUPPLIED not in (point.signal, point.kernel)
    # A point's id comes from its content, which is all that resuming takes.
    job_id = _digest(resolved.config.model_dump(mode="json"), run_shots, fingerprint())
    return _Task(job_id, resolved.config, resolved.notes, run_shots, store)


def _run_point(task: _Task) -> _Outcome:
    """What a worker does. No failure of one point may end the sweep."""
    try:
        with _ONE_AT_A_TIME, working_on(task.config):
            resolved = replace(resolve(task.config), notes=task.notes)
            return _Outcome(execute(resolved, task.store, task.run_shots, task.job_id)[1])
    except QconvError as error:
        return _Outcome({}, str(error), error.exit_status)
    except Exception as error:
        return _Outcome({}, f"internal error ({type(error).__name__}: {error})", 3)


def _shown(value: Any, key: str, result: Result | None) -> Any:
    """A swept value as plain data: as the config understood it, if its point ran.

    YAML leaves numbers as text, and Python callers pass arrays and circuits.
    """
    if result and key.split(".")[0] not in ("signal", "kernel"):
        return functools.reduce(operator.getitem, key.split("."), result.config)
    if is_circuit(value):
        with suppress(ValueError):
            return CircuitFile.model_validate({"circuit": value}).model_dump(mode="json")
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, list | tuple):
        return [_shown(item, key, None) for item in value]
    if isinstance(value, Mapping):
        return {str(name): _shown(item, key, None) for name, item in value.items()}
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
