"""Every combination of a config's `sweep`, each as an ordinary job, and one comparison."""

import functools
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from qconv.compiler.fingerprint import fingerprint
from qconv.config import Config, ConfigSource, load_config
from qconv.config.sources import SUPPLIED
from qconv.errors import InputError, JobError, check_type, whole_number
from qconv.execution.backend import backend_name, check_backend
from qconv.progress import tracked
from qconv.result import Result, Sweep, SweepPoint
from qconv.store import DEFAULT_DIRECTORY, Store
from qconv.workflow import pools
from qconv.workflow.external.backends import run_on
from qconv.workflow.hardware.campaigns import submit_campaign
from qconv.workflow.hardware.collecting import check_flags, collect, collect_job
from qconv.workflow.hardware.submitting import approval
from qconv.workflow.local import check_runnable, execute
from qconv.workflow.prepare.inputs import Resolved, resolve, working_on
from qconv.workflow.sweep_folders import (
    failed_point,
    point_configs,
    point_of,
    point_record,
    publish_sweep,
    short_hash,
    sweep_record,
)

if TYPE_CHECKING:
    from pytket.backends.backend import Backend

# Thread limits and plot styles belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()


class _PointTask(NamedTuple):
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
    submit: bool = False,
    yes: bool = False,
    confirm: Callable[[list[SweepPoint]], bool] | None = None,
    dry_run: bool = False,
    wait: bool = False,
    again: bool = False,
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
        submit: Send every point to its vendor, with `submit.max_cost` as the total. Points that
            were submitted before are not bought again, and any that were cut short are finished.
        yes: With `submit`, spend without asking.
        confirm: With `submit`, is shown the priced points once, and returns True to spend.
        dry_run: With `submit`, price and check every point without a login, and send nothing.
        wait: With `submit`, return once every point has ended, as `collect` does with `wait`.
        again: With `submit`, pay for every point anew.

    Returns:
        Every point, and the paths of the report and the table. A point that fails is recorded
        with its error, and the rest go on.

    Raises:
        InputError: The config is bad or has no `sweep`, or an argument has the wrong type. With
            `submit`, the total is over the budget or was not confirmed, and nothing was sent.
        JobError: The job store cannot be written, or the cluster or a vendor fails.

    Example:
        >>> import qconv
        >>> config = {"signal": [1, 2], "kernel": [1, 3], "sweep": {"adder": ["qft", "cuccaro"]}}
        >>> found = qconv.sweep(config, workers=1)
        >>> [point.result.circuit.adder for point in found.points]
        ['qft', 'cuccaro']
    """
    check_flags(compile_only=compile_only, submit=submit, yes=yes, dry_run=dry_run)
    check_flags(wait=wait, again=again)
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
    config, store, approve = load_config(config), Store(jobs_dir), approval(yes, confirm)
    if submit:
        if compile_only or backend is not None:
            other = "--compile-only. Use --dry-run" if compile_only else "a backend. Leave one out"
            raise InputError(f"cannot go with {other}", "--submit")
        with pools.using(workers, scheduler):
            campaign = submit_campaign(config, store, approve, again, dry_run)
        return collect(campaign, wait=True) if wait and not dry_run else campaign
    given = {"--yes": yes, "--dry-run": dry_run, "--wait": wait, "--again": again}
    for option in filter(given.get, given):
        raise InputError("is for a sweep that is submitted. Add --submit, or leave it out", option)
    return _run_locally(config, store, compile_only, backend, on_point, workers, scheduler)


def _run_locally(
    config: Config,
    store: Store,
    compile_only: bool,
    backend: "Backend | None",
    on_point: Callable[[SweepPoint, int, int], None] | None,
    workers: int | None,
    scheduler: str | None,
) -> Sweep:
    """Run the points that the store does not hold yet, on the emulator or on a backend."""
    grid, points = list(point_configs(config)), dict[int, SweepPoint]()
    store.make()

    def finish(indices: list[int], outcome: SweepPoint) -> None:
        for index in indices:
            points[index] = outcome._replace(values=grid[index][0])
            if on_point:
                on_point(points[index], len(points), len(grid))

    tasks: dict[str, _PointTask] = {}
    users: dict[str, list[int]] = {}
    machine = None if backend is None else _backend_identity(backend)
    for index, (_, point) in enumerate(grid):
        try:
            if isinstance(point, InputError):
                raise point
            task = _task(point, compile_only, machine)
        except InputError as error:
            finish([index], failed_point(error))
        else:
            tasks[task.job_id] = task
            users.setdefault(task.job_id, []).append(index)
    todo = []
    for job_id, task in tasks.items():
        if result := _stored_result(store, job_id):
            finish(users[job_id], point_of(result))
        else:
            todo.append(task)

    with pools.using(workers, scheduler):
        outcomes = pools.as_finished(functools.partial(_run_point, store, backend), todo)
        for _, (position, outcome) in zip(tracked(todo, "Sweeping"), outcomes, strict=True):
            ended, files = (failed_point(outcome), {}) if isinstance(outcome, JobError) else outcome
            if files:
                store.put(files, todo[position].job_id)
            finish(users[todo[position].job_id], ended)
    ordered = [points[index] for index in range(len(grid))]
    record = sweep_record(config, list(tasks), [point_record(p.values, p) for p in ordered])
    (folder := store.job(record.id)).save_sweep(record)
    return publish_sweep(folder, record, ordered)


def _backend_identity(backend: "Backend") -> list[object]:
    """Describe a backend, so that points from different backends get different ids.

    A machine goes by its name alone, so that a new calibration does not buy every point again.
    Simulators of one name differ in their noise, which their description holds.
    """
    if not backend.persistent_handles:
        with suppress(NotImplementedError):
            return [backend_name(backend), repr(backend.backend_info)]
    return [backend_name(backend)]


def _task(point: Config, compile_only: bool, machine: object) -> _PointTask:
    """Read one point's files, and derive its job's id."""
    with working_on(point):
        found = resolve(point)
    run_shots = not compile_only and SUPPLIED not in (point.signal, point.kernel)
    # The id comes from all that shapes the result, qconv's code too, so a rerun finds the job.
    content = found.config.model_dump(mode="json"), found.source.model_dump(exclude={"files"})
    return _PointTask(short_hash(content, run_shots, machine, fingerprint()), found, run_shots)


def _stored_result(store: Store, job_id: str) -> Result | None:
    with suppress(JobError):
        if (result := store.job(job_id).result()).status in ("compiled", "completed"):
            return result
    return None


def _run_point(
    store: Store, backend: "Backend | None", task: _PointTask
) -> tuple[SweepPoint, dict[str, str | bytes]]:
    """Run one point in a worker, and return it with any files still to store. It never raises."""
    with _ONE_AT_A_TIME:
        began, files = time.monotonic(), dict[str, str | bytes]()
        try:
            with working_on(task.resolved.config):
                if backend is not None and task.run_shots:
                    result = _on_backend(backend, task.resolved, store, task.job_id)
                else:
                    result, files = execute(task.resolved, store, task.run_shots, task.job_id)
            point = point_of(result)
        except Exception as error:
            point = failed_point(error)
        return point._replace(seconds=time.monotonic() - began), files


def _on_backend(backend: "Backend", resolved: Resolved, store: Store, job_id: str) -> Result:
    """Fetch the point's shots if they were sent before, or else take them."""
    while (job := store.job(job_id)).folder.exists():
        if (result := collect_job(job, backend, wait=True)).status == "completed":
            return result
        job_id = short_hash(job_id)  # A failed attempt keeps its folder, and any shots in it.
    check_runnable(resolved.config)
    return run_on(backend, resolved, store, job_id)
