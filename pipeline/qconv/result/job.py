"""The whole result of a job, and of a sweep."""

from pathlib import Path
from typing import Any, Literal

from qconv.result.base import FORMAT, Pair, Record
from qconv.result.compiled import CircuitSummary, Compilation, Ideal, Readout
from qconv.result.machine import DeviceSummary, Execution, Files
from qconv.result.scores import Check, Cost, Fidelity, Measured

Status = Literal["compiled", "submitted", "completed", "failed", "cancelled"]


class Result(Record):
    format: int = FORMAT
    id: str
    status: Status
    created: str
    """UTC, in ISO 8601."""
    config: dict[str, Any]
    versions: dict[str, str]
    device: DeviceSummary
    circuit: CircuitSummary
    compilation: Compilation
    cost: Cost
    readout: Readout
    ideal: Ideal
    upstream: dict[str, list[Pair]] = {}
    """The simulated state of each input that is a circuit."""
    files: Files | None = None
    execution: Execution | None = None
    shots: int | None = None
    accepted: int | None = None
    measured: Measured | None = None
    fidelity: Fidelity = Fidelity()
    checks: list[Check] = []
    notes: list[str] = []

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def exit_status(self) -> int:
        if self.status in ("failed", "cancelled"):
            return 3
        return 0 if self.passed else 1


class SweepPoint(Record):
    """One combination of a sweep's values, with its result or else why it failed."""

    values: dict[str, Any]
    result: Result | None = None
    error: str | None = None
    exit_status: int = 0

    @property
    def label(self) -> str:
        return ", ".join(f"{key}={value}"[:60] for key, value in self.values.items())


class Sweep(Record):
    points: list[SweepPoint]
    report: Path
    csv: Path
