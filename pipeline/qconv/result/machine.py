"""The parts of a result that say where a job ran and where its files are."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from qconv.result.base import Estimate, Record

ExecutionKind = Literal[
    "emulation",
    "hardware",
    "hosted emulation",
    "syntax check",
    "caller's backend",
    "imported counts",
]


class DeviceSummary(Record):
    """The device that a job was compiled for."""

    name: str
    """As in the config."""
    family: str
    """`ideal`, `quantinuum` (H2), `helios` or `ibm`."""
    calibration_date: str | None
    """The day of the error rates that the job used."""
    coupling: list[tuple[int, int]] | None
    """The chip's couplers, or None where any pair of qubits can interact."""
    noisy: bool = Field(default_factory=lambda known: known.get("calibration_date") is not None)
    """Whether the device makes errors. One that does not has no price in money either."""
    readout_errors: dict[str, dict[str, list[tuple[float, float]]]] | None = None
    """The chances of reading a 0 as 1 and a 1 as 0: by readout setting, register and bit."""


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
