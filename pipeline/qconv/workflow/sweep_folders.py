"""A sweep's points, and the folder that holds its record, report and tables."""

import functools
import hashlib
import itertools
import json
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from qconv.config import Config, load_config
from qconv.config.sources import CircuitFile, is_circuit
from qconv.errors import InputError, NotFinishedError, QconvError
from qconv.readers.numbers import to_real
from qconv.result import Result, Sweep, SweepPoint
from qconv.store import SWEEP_PREFIX, Job, now
from qconv.store.documents import PointRecord, SweepRecord


def short_hash(*parts: object) -> str:
    """An id that depends only on these values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:12]


def point_configs(config: Config) -> Iterator[tuple[dict[str, Any], Config | InputError]]:
    """Each combination of a sweep's values as plain data, with its config or why it has none."""
    if not (swept := config.sweep):
        raise InputError("is missing. Add one like sweep: {n: [2, 3]}", "sweep", config.path)
    for row in itertools.product(*swept.values()):
        values = dict(zip(swept, row, strict=True))
        shown = {key: _plain(value) for key, value in values.items()}
        try:
            point = load_config(config, {**values, "sweep": None})
        except InputError as error:
            yield shown, error
        else:
            yield shown | _as_understood(point, values), point


def point_of(result: Result, error: QconvError | None = None) -> SweepPoint:
    """The point of a job, and of the error that kept it from being collected whole, if any."""
    failure = None if error is None or isinstance(error, NotFinishedError) else str(error)
    status = error.exit_status if error else result.exit_status
    return SweepPoint(values={}, result=result, error=failure, exit_status=status)


def failed_point(error: Exception) -> SweepPoint:
    """The point of a job that could not be made."""
    if not isinstance(error, QconvError):
        error = QconvError(f"internal error ({type(error).__name__}: {error})")
    return SweepPoint(values={}, error=str(error), exit_status=error.exit_status)


def point_record(values: dict[str, Any], outcome: str | SweepPoint) -> PointRecord:
    """What is stored of a point, given its job's id or its outcome."""
    if isinstance(outcome, str):
        return PointRecord(values=values, job=outcome)
    if outcome.result:
        return PointRecord(values=values, job=outcome.result.id)
    return PointRecord(values=values, error=outcome.error, exit_status=outcome.exit_status)


def sweep_record(
    config: Config, identity: object, points: Sequence[PointRecord], **more: Any
) -> SweepRecord:
    """The record of a sweep, whose id is the same whenever `identity` is."""
    return SweepRecord(
        id=SWEEP_PREFIX + short_hash(identity, config.sweep),
        created=now(),
        name=config.name,
        config_file=config.path and str(config.path.absolute()),
        points=list(points),
        **more,
    )


def points_of(record: SweepRecord, by_job: Mapping[str, SweepPoint]) -> list[SweepPoint]:
    """A sweep's points, from the outcome of each of its jobs."""
    return [
        by_job[point.job]._replace(values=point.values)
        if point.job
        else SweepPoint(values=point.values, error=point.error, exit_status=point.exit_status)
        for point in record.points
    ]


def publish_sweep(folder: Job, record: SweepRecord, points: list[SweepPoint]) -> Sweep:
    """Write the report, plots and tables of a sweep whose record is stored."""
    from qconv.report.sweep_pages import sweep_pages  # matplotlib is slow to load.

    for name, text in sweep_pages(record.name or "Sweep", points).items():
        folder.write(name, text)
    return Sweep(points=points, report=folder.files.report, csv=folder.folder / "sweep.csv")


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
