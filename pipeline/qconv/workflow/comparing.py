"""`qconv.compare`: reads two jobs or sweeps in any of their forms, and writes baselines."""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from qconv.atomic import write_atomically, writing_to
from qconv.config import load_config
from qconv.errors import InputError, check_type
from qconv.records.baseline import BASELINE_FORMAT, Baseline, CompareResult, Snapshot
from qconv.records.job import PointData
from qconv.report.comparison import labels
from qconv.report.guard import WriteGuard
from qconv.report.text import MAX_NUMBERS, dimensions, label_of
from qconv.result import Result, Sweep
from qconv.scoring.regressions import compared
from qconv.scoring.snapshots import figures_of
from qconv.store import DEFAULT_DIRECTORY, Job, Store
from qconv.workflow.stored_points import find_folder, sweep_points

Comparable = Result | Sweep | str | os.PathLike[str]
_VECTOR_KEYS = ("signal", "kernel", "kernels")
_ACCOUNT_KEYS = ("submit.project", "submit.user_group", "submit.instance")
"""These say who pays, which changes no figure and has no place in a committed file."""


def compare(
    baseline: Comparable,
    current: Comparable,
    *,
    slack: float = 0.0,
    update: bool = False,
    jobs_dir: Path | str = DEFAULT_DIRECTORY,
) -> CompareResult:
    """Set two jobs or two sweeps side by side, and tell whether the current one is worse.

    It is worse if it has more two-qubit gates, a higher price, or a score that has fallen by more
    than chance. Sweeps are compared point by point. No vendor is asked.

    Args:
        baseline: A `Result` or a `Sweep`, the id or the folder of one, a file of `--json` output,
            or a baseline file.
        current: The same for the job or sweep to be judged.
        slack: The share by which gates, price and a score's error may rise, such as 0.05.
        update: Write `current` to the file `baseline` first, as a small baseline to commit.
        jobs_dir: The job store in which ids are looked up.

    Returns:
        `settings` lists what differs in the configs and versions, and `figures` has every figure
        with its outcome. `passed` is false if `worse` lists any.

    Raises:
        InputError: One of the two cannot be found or read, or they have no point in common.
        JobError: A job's folder is damaged.

    Example:
        >>> import qconv
        >>> config = {"signal": [1, 2, 3, 4], "kernel": [1, -1], "device": "H2-1"}
        >>> before, after = qconv.compile(config), qconv.compile({**config, "shots": 9000})
        >>> [figure.name for figure in qconv.compare(before, after).worse]
        ['cost']
    """
    check_type(update, bool | np.bool_, "update", "True or False")
    return compare_guarded(baseline, current, slack, update, BaselineReader(Store(jobs_dir)))


def compare_guarded(
    baseline: Comparable, current: Comparable, slack: float, update: bool, reader: "BaselineReader"
) -> CompareResult:
    """`compare`, with a `reader` whose guard learns which files were read."""
    check_type(slack, Real, "slack", "a share, such as 0.05")
    if not 0 <= slack < math.inf:
        raise InputError("must be 0 or more, such as 0.05 for 5%", "slack")
    new = reader.read(current, "current")
    if update:
        check_type(baseline, str | os.PathLike, "baseline", "the path of a file to write")
        _write_baseline(Path(str(baseline)), new, reader)
    return compared(reader.read(baseline, "baseline"), new, float(slack), _default_settings())


@dataclass
class BaselineReader:
    """Reads a job or a sweep as snapshots, and tells `guard` of every file that it rests on."""

    store: Store
    guard: WriteGuard = field(default_factory=WriteGuard)

    def read(self, source: Comparable, role: str) -> list[Snapshot]:
        """The snapshots of `source`. `role` names the argument in errors."""
        forms = "a Result, a Sweep, an id or the path of a file"
        check_type(source, Result | Sweep | str | os.PathLike, role, forms)
        if isinstance(source, Result):
            return self._snapshots([source.model_dump(mode="json")])
        if isinstance(source, Sweep):
            return self._snapshots([_document(p.values, p.result) for p in source.points])
        path = Path(source)
        if os.path.isdir(path) and str(source) and str(source) != "latest":  # noqa: PTH112
            return self._read_folder(path.resolve())
        if os.path.exists(path) and not path.is_dir():  # noqa: PTH110  (Path's may raise)
            return self._read_file(path)
        if path.suffix or len(path.parts) > 1:
            cure = "Check the path" + ", or write it with --update" * (role == "baseline")
            raise InputError(f"does not exist. {cure}", file=path)
        return self._read_folder(find_folder(os.fspath(source), self.store))

    def _read_folder(self, folder: Path) -> list[Snapshot]:
        if (folder / "job.json").exists():
            return self._snapshots([Job(folder).result().model_dump(mode="json")])
        if not (points := sweep_points(folder)):
            raise InputError("holds no job and no sweep's report. Name another", file=folder)
        results = [Job(folder.parent / p.job).result() if p.job else None for p in points]
        return self._snapshots(list(map(_document, (p.values for p in points), results)))

    def _read_file(self, path: Path) -> list[Snapshot]:
        self.guard.inputs.append(path)
        try:
            document = json.loads(path.read_bytes())
            if isinstance(document, dict) and "qconv_baseline" in document:
                if document["qconv_baseline"] > BASELINE_FORMAT:
                    raise InputError("is from a later qconv. Upgrade to read it", file=path)
                snapshots = Baseline.model_validate(document).jobs
            else:
                snapshots = self._snapshots(document if isinstance(document, list) else [document])
            if snapshots:
                return snapshots
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})", file=path) from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            pass
        raise InputError(
            "is neither a baseline nor the output of --json. Make one like "
            "`qconv compile CONFIG --json > FILE`",
            file=path,
        )

    def _snapshots(self, documents: list[dict[str, Any]]) -> list[Snapshot]:
        """The snapshots of results as `--json` prints them, with their swept values in `point`."""
        swept = labels([PointData(values=document.get("point", {})) for document in documents])
        for document in documents:
            inputs = [Path(file) for file in document.get("source", {}).get("files", ())]
            files = document.get("files")
            self.guard.add_job(inputs, Path(files["folder"]) if files else None)
            if files and _has_first_format(Path(files["folder"])):
                # Such a job never counted them, and the store's upgrade only estimates them.
                document["circuit"].pop("most_two_qubit_gates", None)
        return list(map(_snapshot, documents, swept))


def _has_first_format(folder: Path) -> bool:
    """Whether the job in this folder was compiled in format 1. That key comes first in the file."""
    with suppress(OSError), (folder / "compiled.json").open("rb") as file:
        return bool(re.match(rb'{\s*"format":\s*1,', file.read(32)))
    return False


def _document(values: Mapping[str, Any], result: Result | None) -> dict[str, Any]:
    """A sweep's point as `--json` prints it."""
    fields = result.model_dump(mode="json") if result else {"id": None, "status": "failed"}
    return {**fields, "point": values}


def _snapshot(result: Mapping[str, Any], point: dict[str, str]) -> Snapshot:
    if result["id"] is None:
        return Snapshot(point=point, status=result["status"])
    defaults = _default_settings()
    settings = {k: v for k, v in _settings(result["config"]) if v != defaults.get(k, "null")}
    return Snapshot(
        point=point,
        status=result["status"],
        source=result["execution"]["kind"] if result["execution"] else "compiled only",
        config=settings,
        versions=result["versions"],
        cost_unit=result["cost"]["unit"],
        figures=figures_of(result),
    )


@cache
def _default_settings() -> dict[str, str]:
    config = load_config({"signal": [1], "kernel": [1]})
    return dict(_settings(config.model_dump(mode="json", exclude={"signal", "kernel", "sweep"})))


def _settings(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """A stored config's keys, dotted, with their values as short text."""
    for name, value in section.items():
        if (key := f"{prefix}{name}") in _ACCOUNT_KEYS:
            continue
        if isinstance(value, Mapping) and "circuit" in value:
            yield key, f"{label_of(value)} {_hash(value.get('source'))}"
        elif isinstance(value, Mapping):
            yield from _settings(value, f"{key}.")
        elif key == "kernels" and value:
            yield from ((f"{key}.{i}", _vector_label(kernel)) for i, kernel in enumerate(value))
        elif key in _VECTOR_KEYS and isinstance(value, list):
            yield key, _vector_label(value)
        else:
            yield key, "null" if value is None else label_of(value)


def _vector_label(stored: object) -> str:
    """A stored vector's values if they are few, and else its shape and a hash of them."""
    if not isinstance(stored, list):
        return f"{label_of(stored)} {_hash(stored)}"
    pairs = np.array(stored, dtype=np.float64)
    values = pairs[..., 0] + 1j * pairs[..., 1] if pairs[..., 1].any() else pairs[..., 0]
    if values.size <= MAX_NUMBERS and values.ndim <= 2:
        return label_of(values.tolist())
    # A preset's last bits differ between machines, so they are left out of the hash.
    peak = np.abs(pairs).max()
    rounded = [f"{peak:.7g}", np.rint(1e7 * (pairs / (peak or 1))).astype(int).tolist()]
    return f"{dimensions(values.shape)} values {_hash(rounded)}"


def _hash(content: object) -> str:
    return f"(hash {hashlib.sha256(json.dumps(content).encode()).hexdigest()[:8]})"


def _write_baseline(path: Path, jobs: list[Snapshot], reader: BaselineReader) -> None:
    """Write the baseline file. It may replace only an earlier baseline or `--json` output."""
    reader.guard.check(path)
    if waiting := sum(job.status == "submitted" for job in jobs):
        problem = f"is not written, as {waiting} of its jobs lack their shots. Collect them first"
        raise InputError(problem, file=path)
    with writing_to(path):
        if path.exists() and path.stat().st_size:
            BaselineReader(reader.store).read(path, "baseline")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path.resolve(), Baseline(jobs=jobs).model_dump_json(indent=1) + "\n")
