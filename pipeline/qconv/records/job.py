"""The records of a job and of a sweep's point, with functions that read their shapes and inputs."""

from typing import Any, Literal, TypeVar

import numpy as np

from qconv.classical.arrays import Array, Indices
from qconv.classical.register import Register
from qconv.records.base import FORMAT, Pair, Record, shaped
from qconv.records.compiled import CircuitSummary, Compilation, Ideal
from qconv.records.machine import DeviceSummary, Execution, Files, Source
from qconv.records.readout import Readout
from qconv.records.scores import Check, Cost, DeviceCheck, Fidelity, Grade, Measured

Status = Literal["compiled", "submitted", "completed", "failed", "cancelled"]


class ResultData(Record):
    """The fields of `qconv.Result`, which are all that the analysis and the reports need of it."""

    format: int = FORMAT
    """The version of the job folder's layout."""
    id: str
    """The name of the job's folder."""
    status: Status
    """How far the job has got. A compiled one has run no shots."""
    created: str
    """When the job was compiled: UTC, in ISO 8601."""
    config: dict[str, Any]
    """The config with its defaults and vectors written out, so that it needs no other file."""
    versions: dict[str, str]
    """The versions of Python and of the packages that built the job."""
    device: DeviceSummary
    """The machine that the job was compiled for."""
    circuit: CircuitSummary
    """How the main circuit is built, and how large it is."""
    compilation: Compilation
    """What the compiler did, and what it expects of the device."""
    cost: Cost
    """The price of the job."""
    readout: Readout
    """The circuits that run, their programs, and the decoder of their counts."""
    ideal: Ideal
    """The exact answer, worked out classically."""
    upstream: dict[str, list[Pair]] = {}
    """The simulated state of each input that is a circuit."""
    source: Source = Source()
    """The files that the inputs came from, and the signal's rate."""
    files: Files | None = None
    """Where the job's files are. None until it has a folder."""
    execution: Execution | None = None
    """Where the shots came from. None for a job that is only compiled."""
    shots: int | None = None
    """The shots that came back, rejected ones too: the main circuit's, or with `values` all."""
    accepted: int | None = None
    """Those of them that passed postselection."""
    measured: Measured | None = None
    """The output as the shots show it."""
    fidelity: Fidelity = Fidelity()
    """How close that is to the exact answer, and the baselines to hold it against."""
    device_check: DeviceCheck = DeviceCheck()
    """Whether the counts fit the device's noise model."""
    verdict: Grade = "neutral"
    """`good` only if the job clearly beats noise and its control. `neutral` if it is not scored."""
    verdict_reason: str = ""
    """Why, and what to change, in a sentence."""
    verdict_label: str = ""
    """The same in a few words, for a table."""
    checks: list[Check] = []
    """The outcome of each `expect` key."""
    notes: list[str] = []
    """Warnings and advice, in words."""

    @property
    def passed(self) -> bool:
        """Whether the job met every check."""
        return all(check.passed for check in self.checks)

    @property
    def exit_status(self) -> int:
        """What the command exits with: 0, 1 for a missed check, 3 for a failed or cancelled job."""
        if self.status in ("failed", "cancelled"):
            return 3
        return 0 if self.passed else 1

    @property
    def judged_snr(self) -> float | None:
        """The SNR that the verdict and `expect.min_snr` go by: mitigated, or else raw."""
        mitigated = self.measured.mitigated if self.measured else None
        return mitigated.snr if mitigated and mitigated.snr is not None else self.fidelity.snr

    @property
    def most_two_qubit_gates(self) -> int:
        """The two-qubit gates of the job's largest circuit, before any packing."""
        return self.circuit.most_two_qubit_gates

    @property
    def part_count(self) -> int:
        """The number of circuits that the job runs, however they are packed."""
        return len(self.readout.tags)


AnyResult = TypeVar("AnyResult", bound=ResultData)


class PointData(Record):
    """One combination of a sweep's values, with its result or else why it failed."""

    values: dict[str, Any]
    """The value of each swept key."""
    result: ResultData | None = None
    """The point's job. None if it failed."""
    error: str | None = None
    """Why it failed."""
    exit_status: int = 0
    """What a command that ran this point alone would exit with."""
    seconds: float = 0.0
    """How long it took. 0 if the job store already held it."""


def shots_ordered(compiled: ResultData) -> dict[str, int]:
    """The shots of each program, by its name."""
    return dict(zip(compiled.readout.settings, compiled.readout.shots, strict=True))


def measured_bits(result: ResultData, name: str) -> tuple[int, int]:
    """The sizes of the data and flag registers of the job's circuit with this name."""
    return result.readout.registers[result.readout.tags[name].kernel or 0]


def register_of(result: ResultData) -> Register:
    """The data register of the result's first circuit."""
    return Register(tuple(result.readout.axis_bits))


def output_shape(result: ResultData) -> tuple[int, ...]:
    """The shape over which the result's flat lists run."""
    return tuple(result.ideal.shape or register_of(result).shape)


def kept_indices(result: ResultData) -> Indices:
    """The value of `data` for each output entry. A shot with any other value is rejected."""
    return register_of(result).indices(output_shape(result))


def given_input(result: ResultData, key: str) -> Array | None:
    """The `signal` or the `kernel` as it was given, unless it is supplied or too wide to know."""
    if key in result.upstream:
        return shaped(result.upstream[key], register_of(result).shape)
    if not isinstance(given := result.config[key], list):
        return None
    pairs = np.array(given, dtype=np.float64)
    return shaped(pairs.reshape(-1, 2), pairs.shape[:-1])


def loaded_signal(result: ResultData) -> Array | None:
    """The signal as a lossy circuit loads it, in the given signal's shape."""
    if not result.compilation.loaded_signal or (given := given_input(result, "signal")) is None:
        return None
    return shaped(result.compilation.loaded_signal, given.shape)
