"""The result of a job: what `--json` prints and `result.json` holds."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

FORMAT = 1
NOT_SIMULATED = "not simulated"
"""How `circuit.verified` begins when only gates and coupling could be checked."""

Status = Literal["compiled", "submitted", "completed", "failed", "cancelled"]
ExecutionKind = Literal["emulation", "hardware", "hosted emulation", "syntax check"]
Pair = tuple[float, float]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Estimate(Record):
    """A value with its 95% interval."""

    value: float
    low: float
    high: float


class CircuitSummary(Record):
    """The main circuit. `adder` is None for an encoding that has none."""

    encoding: str
    adder: str | None
    n: int
    flag_bits: int
    qubits: int
    two_qubit_gates: int
    depth: int
    alpha: float
    hqc: float | None
    verified: str
    degree: int | None = None
    condition_number: float | None = None
    amplify: int = 0
    dynamic: bool = False
    inputs: dict[str, list[tuple[str, list[int]]]] = {}
    gates: dict[str, int]
    physical_qubits: list[int]


class Stage(Record):
    """The size of the circuit after one compiler stage."""

    name: str
    qubits: int
    gates: int
    two_qubit_gates: int
    depth: int


class Candidate(Record):
    """One choice that `auto` weighed. A pruned one has figures from a formula, or none."""

    encoding: str
    adder: str | None
    amplify: int
    outcome: Literal["chosen", "compiled", "pruned", "unfit"]
    two_qubit_gates: int | None = None
    success_probability: float | None = None
    cost: float | None = None
    """For one error-free accepted shot, in `Cost.unit`."""
    fidelity: float | None = None
    reason: str | None = None


class Compilation(Record):
    stages: list[Stage]
    split: dict[str, int]
    """Two-qubit gates before routing: `preparation` and `convolution`."""
    error_budget: dict[str, float]
    """Expected errors in one shot, by source."""
    predicted_fidelity: float | None
    """A rough state fidelity of accepted shots, from the error budget."""
    predicted_success_probability: float | None
    """The share of shots that pass postselection with the device's noise."""
    candidates: list[Candidate]


class DeviceSummary(Record):
    name: str
    family: str
    calibration_date: str | None
    coupling: list[tuple[int, int]] | None


class Cost(Record):
    """`unit` is HQC, QPU seconds, or gate units on the ideal device."""

    unit: str
    per_shot: float
    per_accepted_shot: float | None
    estimated: float
    """For the whole job: every circuit, flat charges included."""
    actual: float | None = None


class Readout(Record):
    """What turns counts into the user's units, with no help from the ideal answer.

    Without amplification the output's length is `scale` times the root of the success
    probability p. After k rounds it is `scale` times sin(theta), where sin^2((2k+1) theta) = p
    and (2k+1) theta lies in quarter-turn number `quadrant`, counted from 0.
    """

    settings: list[str]
    """One circuit each, run for the config's `shots`."""
    scale: float
    quadrant: int = 0


class Ideal(Record):
    """All 2^n values. Both fields are None where an input is supplied or too wide to simulate."""

    values: list[Pair] | None
    success_probability: float | None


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


class Measured(Record):
    counts: list[int]
    success_probability: Estimate
    magnitudes: list[float] | None
    magnitude_intervals: list[Pair] | None
    values: list[Pair] | None = None
    """The first value with 85% of the largest magnitude is made real and positive."""
    phase_groups: list[list[int]] | None = None
    """Indices whose phases the shots tie together. Between groups the phase is undetermined."""


class Fidelity(Record):
    distribution: Estimate | None = None
    state: Estimate | None = None
    noise_floor: float | None = None
    shot_ceiling: float | None = None
    """What a flawless device would score, on average, with this many accepted shots."""
    state_method: str | None = None


class Check(Record):
    """One `expect` key, or the need for at least one accepted shot."""

    name: str
    passed: bool
    message: str


class Files(Record):
    folder: Path
    circuit: Path
    qasm: Path
    report: Path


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
