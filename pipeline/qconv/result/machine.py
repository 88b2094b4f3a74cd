"""The parts of a result that say where a job ran and where its files are."""

from pathlib import Path
from typing import Literal

from qconv.result.base import Estimate, Record

ExecutionKind = Literal["emulation", "hardware", "hosted emulation", "syntax check"]


class DeviceSummary(Record):
    name: str
    family: str
    calibration_date: str | None
    coupling: list[tuple[int, int]] | None


class Execution(Record):
    """Where the shots came from."""

    kind: ExecutionKind
    backend: str
    noise: str | None = None
    """In words, for a local emulation."""
    partial: bool = False
    state_fidelity: Estimate | None = None
    """The true fidelity of the noisy accepted state, where the emulator could afford it."""
    vendor_job: str | None = None
    vendor_status: str | None = None


class Files(Record):
    folder: Path
    circuit: Path
    qasm: Path
    report: Path
