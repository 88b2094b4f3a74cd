"""Running a function over many tasks: here, in local processes, or on a Dask cluster.

Each runner yields (index, outcome) as tasks finish. The outcome is None if the task's process died.
"""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import TypeVar

from qconv.errors import InputError, JobError

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 15


def in_processes(
    function: Callable[[T], R], tasks: Sequence[T], workers: int | None
) -> Iterator[tuple[int, R | None]]:
    """Run the tasks in `workers` processes, by default one for each core, or here if that is 1."""
    from loky import cpu_count

    count = min(workers or cpu_count(), len(tasks))
    if workers == 1 or len(tasks) == 1:
        yield from enumerate(map(function, tasks))
        return
    waiting = deque(range(len(tasks)))
    while waiting:
        suspects = yield from _until_broken(function, tasks, waiting, count)
        # Any of the tasks under way may have killed the pool, so each gets one try on its own.
        for index in suspects:
            if (yield from _until_broken(function, tasks, deque([index]), 1)):
                yield index, None


def _until_broken(
    function: Callable[[T], R], tasks: Sequence[T], waiting: deque[int], count: int
) -> Generator[tuple[int, R], None, list[int]]:
    """Run waiting tasks until a process dies. Returns the tasks that were under way then."""
    # Unlike the standard library's pool, loky does not run the caller's script again.
    from loky import ProcessPoolExecutor

    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"], "1")
    pool = ProcessPoolExecutor(count, initializer=_follow, initargs=(os.getpid(),), env=threads)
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


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def on_cluster(
    function: Callable[[T], R], tasks: Sequence[T], address: str
) -> Iterator[tuple[int, R | None]]:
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
                outcome = None
            except Exception as error:
                raise JobError(
                    f"the cluster failed ({type(error).__name__}: {error}). Check that its workers "
                    "have this version of qconv. Finished points are kept"
                ) from None
            # Released, so that the loss of a worker does not make the cluster redo it.
            future.release()
            yield index_of[future.key], outcome
