"""Running a function over many tasks: here, in local processes, or on a Dask cluster.

`using` chooses among them for all the work in its block. A task in a worker runs its own subtasks
in that same process, so pools never nest.
"""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pickle import PicklingError
from typing import TypeVar

from qconv.errors import InputError, JobError, QconvError
from qconv.progress import log, show_progress

T = TypeVar("T")
R = TypeVar("R")


CONNECT_SECONDS = 15
"""The wait for a Dask scheduler. A judgement: enough for one that is starting, and short enough for
a mistyped address."""
START_SECONDS = 2.0
"""What a new process spends on importing qconv and the SDKs: measured at 1.8 s on one core."""

_settings: ContextVar[tuple[int | None, str | None]] = ContextVar(
    "pool settings", default=(None, None)
)


class WorkerDied(JobError):
    """The process that ran a task was killed."""

    def __init__(self) -> None:
        super().__init__("a worker process died, perhaps for lack of memory. Lower --workers")


@contextmanager
def using(workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Run the block's tasks on a Dask scheduler, or in local processes: by default one a core."""
    token = _settings.set((workers, scheduler))
    try:
        yield
    finally:
        _settings.reset(token)


def mapped(function: Callable[[T], R], tasks: Sequence[T], doing: str) -> Iterator[R]:
    """Yield each task's result, in order. `doing` names the work in the progress bar.

    Unless `using` says where they run, the tasks start here, and move to other processes once
    their pace shows that starting those will pay. So many short tasks suit it best.
    """
    done, saving = 0, 0.0
    show = partial(show_progress, doing, total=len(tasks), has_parts=True)
    show(done)
    while _settings.get() == (None, None) and done < len(tasks) and saving < START_SECONDS:
        began = time.monotonic()
        result = function(tasks[done])
        done += 1
        left = len(tasks) - done
        # The first task also pays for imports and caches, so a short one says little.
        pace = time.monotonic() - began - START_SECONDS * (done == 1)
        saving = pace * (left - left / _cores()) if pace * left > START_SECONDS else 0.0
        show(done)
        yield result
    first, early = done, dict[int, R]()
    for index, outcome in as_finished(function, tasks[first:]):
        if isinstance(outcome, WorkerDied):
            raise outcome
        early[first + index] = outcome
        show(done + len(early))
        while done in early:
            yield early.pop(done)
            done += 1


def as_finished(
    function: Callable[[T], R], tasks: Sequence[T]
) -> Iterator[tuple[int, R | WorkerDied]]:
    """Yield each task's index and result as it ends. A task that kills its worker fails alone."""
    workers, scheduler = _settings.get()
    alone = partial(_without_pools, function)
    is_remote = bool(tasks) if scheduler else workers != 1 and len(tasks) > 1
    if not (is_remote and _is_picklable(function, tasks)):
        yield from enumerate(map(function, tasks))
    elif scheduler:
        yield from _on_cluster(alone, tasks, scheduler)
    else:
        waiting, count = deque(range(len(tasks))), min(workers or _cores(), len(tasks))
        while waiting:
            # Any of the tasks under way may have killed the pool, so each gets one try on its own.
            for index in (yield from _until_pool_breaks(alone, tasks, waiting, count)):
                if (yield from _until_pool_breaks(alone, tasks, deque([index]), 1)):
                    yield index, WorkerDied()


def _cores() -> int:
    from loky import cpu_count  # Slow to import, and quick work never asks.

    return int(cpu_count())


def _is_picklable(*work: object) -> bool:
    from loky.backend.reduction import dumps

    try:
        dumps(work)
    except PicklingError as error:
        log.warning("All the work stays in this process: %s", error)
        return False
    return True


def _without_pools(function: Callable[[T], R], task: T) -> R:
    with using(workers=1):
        return function(task)


def _until_pool_breaks(
    function: Callable[[T], R], tasks: Sequence[T], waiting: deque[int], count: int
) -> Generator[tuple[int, R], None, list[int]]:
    """Run waiting tasks until a process dies. Returns the tasks that were under way then."""
    # Unlike the standard library's pool, loky does not run the caller's script again.
    from loky import ProcessPoolExecutor

    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"], "1")
    pool = ProcessPoolExecutor(
        count, initializer=_exit_with_parent, initargs=(os.getpid(),), env=threads
    )
    running: dict[Future[R], int] = {}
    try:
        while waiting or running:
            while waiting and len(running) < count:
                running[pool.submit(function, tasks[waiting[0]])] = waiting[0]
                waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                outcome = future.result()
                yield running.pop(future), outcome
    except BrokenExecutor:
        return list(running.values())
    finally:
        pool.shutdown(kill_workers=bool(running))
    return []


def _exit_with_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(
    function: Callable[[T], R], tasks: Sequence[T], address: str
) -> Iterator[tuple[int, R | WorkerDied]]:
    """Run the tasks on the Dask cluster whose scheduler is at `address`."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError(
            'needs the dask extra. In qconv\'s checkout, run: pip install ".[dask]"', "--scheduler"
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise JobError(
            f"no Dask scheduler answers at {address} ({error}). Start one there"
        ) from None
    with client:
        futures = client.map(function, tasks, pure=False)
        index_of = {future.key: index for index, future in enumerate(futures)}
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = WorkerDied()
            except QconvError:
                raise
            except Exception as error:
                raise JobError(
                    f"the cluster failed ({type(error).__name__}: {error}). Check that its workers "
                    "have this version of qconv"
                ) from None
            # Released, so that the loss of a worker does not make the cluster redo it.
            future.release()
            yield index_of[future.key], outcome
