"""Time and memory of whole processes, each with empty caches of fits and compiled code."""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import peers
import qconv
from qconv.devices import get_device
from workloads import dense, photo, real

REPEATS = 3
QCONV = sys.executable, "-m", "qconv"
STOCK = sys.executable, str(Path(__file__).with_name("stock_pytket.py"))
# A child inherits its parent's peak memory, so a small process stands between.
# The figure is the peak of the largest process, and not the sum with the one that draws the report.
METER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, "
    "stdout=subprocess.DEVNULL); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


class Usage(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB"


def usage(
    folder: Path, *command: object, repeats: int = REPEATS, one_thread: bool = False
) -> Usage:
    runs, environment = [], {**os.environ, **({"OMP_NUM_THREADS": "1"} if one_thread else {})}
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            start = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-c", METER, *map(str, command)],
                cwd=folder,
                env={**environment, "QCONV_CACHE_DIR": cache, "NUMBA_CACHE_DIR": cache},
                capture_output=True,
            )
            if done.returncode:
                raise SystemExit(done.stderr.decode())
            kilobytes = int(done.stdout) / (1024 if sys.platform == "darwin" else 1)
            runs.append((time.perf_counter() - start, kilobytes / 1024))
    return median_of(runs)


def median_of(runs: Sequence[tuple[float, float]]) -> Usage:
    return Usage(*map(statistics.median, zip(*runs, strict=True)))


def config_file(folder: Path, **settings: object) -> Path:
    vectors = {
        key: {"preset": "random", "seed": seed, "complex": True}
        for key, seed in (("signal", 1), ("kernel", 2))
    }
    path = folder / "config.json"
    path.write_text(json.dumps({**vectors, "device": "H2-1", **settings}))
    return path


def against_peers() -> Iterator[list[str]]:
    yield ["Task on H2-1", "qconv", "Stock pytket", "Times faster"]
    # pip gave the peer its bytecode, and a checkout has none under PYTHONDONTWRITEBYTECODE.
    compileall.compile_dir(Path(qconv.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stock = peers.qiskit_stock(*dense(6), get_device("H2-1")).circuit
        (folder / "stock.json").write_text(json.dumps(stock.to_dict()))
        noisy = "run", {"n": 6, "shots": 2000}, ("run", "stock.json", 2000)
        for task, one_thread, (verb, settings, peer) in (
            ("Compile dense 8", False, ("compile", {"n": 8}, ("compile", 8))),
            ("2,000 noisy shots of dense 6", False, noisy),
            ("The same, both on one thread", True, noisy),
        ):
            commands = (*QCONV, verb, config_file(folder, **settings)), (*STOCK, *peer)
            # They take turns, so that a machine whose speed drifts slows both alike.
            runs = [
                [usage(folder, *command, repeats=1, one_thread=one_thread) for command in commands]
                for _ in range(REPEATS)
            ]
            mine, theirs = map(median_of, zip(*runs, strict=True))
            yield [task, str(mine), str(theirs), f"{theirs.seconds / mine.seconds:.1f}"]
        yield [
            "Compile dense 10",
            str(usage(folder, *QCONV, "compile", config_file(folder, n=10), repeats=1)),
            "-",
            "-",
        ]


def lossy_compiles() -> Iterator[list[str]]:
    yield ["Compile for H2-1", "Time and memory", "Times stock pytket's"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stock = usage(folder, *STOCK, "compile", 8, repeats=1)
        yield ["dense 8 with stock pytket", str(stock), "1"]
        workloads = {name: real()[name] for name in ("ecg", "photo 64")}
        workloads["photo 256"] = photo(256), np.ones((4, 4))
        for workload, (signal, kernel) in workloads.items():
            lossy = {"encoding": "auto", "dynamic": True, "tolerance": 0.01}
            lossy["kernel_tolerance"] = 0.01
            config = config_file(folder, signal=signal.tolist(), kernel=kernel.tolist(), **lossy)
            mine = usage(folder, *QCONV, "compile", config, repeats=1)
            n = signal.size.bit_length() - 1
            yield [f"{workload}, n = {n}", str(mine), f"{mine.seconds / stock.seconds:.1f}"]


def growth() -> Iterator[list[str]]:
    yield ["Job", "Usual", "Larger", "Size ratio", "Time ratio", "Memory ratio"]

    def row(job: str, size: int, small: Usage, large: Usage) -> list[str]:
        ratios = (f"{after / before:.1f}" for before, after in zip(small, large, strict=True))
        return [job, str(small), str(large), str(size), *ratios]

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short = {"kernel": [1, 2, 1], "encoding": "spectral", "noise": "none"}
        for job, size, small, large in (
            ("Vector of 64, then 1,024", 16, {"n": 6, **short}, {"n": 10, **short}),
            ("Vector of 1,024, then 16,384", 16, {"n": 10, **short}, {"n": 14, **short}),
            ("4,000 noisy shots at n = 4, then 40,000", 10, {"n": 4}, {"n": 4, "shots": 40_000}),
            ("The same at n = 6", 10, {"n": 6}, {"n": 6, "shots": 40_000}),
        ):
            runs = [
                usage(folder, *QCONV, "run", config_file(folder, **s), repeats=1)
                for s in (small, large)
            ]
            yield row(job, size, *runs)
        record = next(folder.glob("jobs/*/job.json")).read_text()
        runs = []
        for count in (1000, 10_000):
            for index in range(count):
                (job_folder := folder / f"store{count}" / str(index)).mkdir(parents=True)
                (job_folder / "job.json").write_text(record)
            runs.append(usage(folder, *QCONV, "status", "--jobs-dir", f"store{count}"))
        yield row("`status` of 1,000 jobs, then 10,000", 10, *runs)
