"""Every combination of a config's `sweep`, each as an ordinary job, and one comparison."""

import functools
import hashlib
import itertools
import json
import operator
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from qconv.config import Config, ConfigSource, load_config
from qconv.config.sources import SUPPLIED
from qconv.errors import InputError, JobError, QconvError, blaming
from qconv.readers.numbers import to_real
from qconv.report.comparison import sweep_pages
from qconv.result import Result, Sweep
from qconv.result.job import SweepPoint
from qconv.store import DEFAULT_DIRECTORY, Store, writing
from qconv.workflow import pools
from qconv.workflow.compiling import working_on
from qconv.workflow.inputs import resolve
from qconv.workflow.local import execute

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
    """Run each point that `jobs_dir` does not hold yet, and compare them all.

    `on_point` gets each point as it finishes, how many have, and how many there are.
    """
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

    if scheduler and todo:
        outcomes = pools.on_cluster(_run_point, todo, scheduler)
    else:
        outcomes = pools.in_processes(_run_point, todo, workers)
    for position, found in outcomes:
        job_id = todo[position].job_id
        outcome = found or _Outcome({}, "its process died, perhaps for lack of memory", 3)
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
    point = load_config(config, {**values, "sweep": None})
    with blaming(config.path):
        resolved = resolve(point)
    run_shots = not compile_only and SUPPLIED not in (point.signal, point.kernel)
    # A point's id comes from its content, which is all that resuming takes.
    job_id = _digest(resolved.config.model_dump(mode="json"), run_shots, version("qconv"))
    return _Task(job_id, resolved.config, resolved.notes, run_shots, store)


def _run_point(task: _Task) -> _Outcome:
    try:
        with _ONE_AT_A_TIME, working_on(task.config):
            resolved = replace(resolve(task.config), notes=task.notes)
            return _Outcome(execute(resolved, task.store, task.run_shots, task.job_id)[1])
    except QconvError as error:
        return _Outcome({}, str(error), error.exit_status)
    except Exception as error:
        return _Outcome({}, f"internal error ({type(error).__name__}: {error})", 3)


def _shown(value: Any, key: str, result: Result | None) -> Any:
    """A swept value as the config understood it. YAML leaves it as text."""
    if result and key.split(".")[0] not in ("signal", "kernel"):
        return functools.reduce(operator.getitem, key.split("."), result.config)
    if isinstance(value, list | tuple):
        return [_shown(item, key, None) for item in value]
    if isinstance(value, Mapping):
        return {name: _shown(item, key, None) for name, item in value.items()}
    with suppress(ValueError):
        number = to_real(value)
        return int(number) if number.is_integer() and abs(number) < 1e15 else number
    return str(value)


def _compared(config: Config, points: list[SweepPoint], job_ids: list[str], store: Store) -> Sweep:
    folder = store.job(f"sweep-{_digest(job_ids, config.sweep)}")
    with writing(folder.folder):
        folder.folder.mkdir(exist_ok=True)
    for name, text in sweep_pages(config.name or "Sweep", points).items():
        folder.write(name, text)
    return Sweep(points=points, report=folder.files.report, csv=folder.folder / "sweep.csv")
