"""The parts of a result that say where a job ran and where its files are."""

from pathlib import Path
from typing import Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from qconv.records.base import Estimate, Record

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
    """The device's name, as in the config."""
    family: str
    """`ideal`, `quantinuum` (H2), `helios` or `ibm`."""
    calibration_date: str | None
    """The day of the error rates that the job used."""
    coupling: list[tuple[int, int]] | None
    """The chip's couplers, or None where any pair of qubits can interact."""
    noisy: bool = Field(default_factory=lambda known: known.get("calibration_date") is not None)
    """Whether the device makes errors. A noiseless one also costs nothing."""
    readout_errors: dict[str, dict[str, list[tuple[float, float]]]] | None = None
    """The probabilities of reading a 0 as 1 and a 1 as 0, by circuit, register and bit."""


class Account(Record):
    """What the vendor said of the account and the machine just before the job was sent."""

    instance: str | None = None
    """The name of the instance that pays."""
    plan: str | None = None
    """Its plan, with the way that it is billed."""
    user_group: str | None = None
    """On Nexus, the group whose quota pays. None leaves that to the account's default."""
    seconds_left: float | None = None
    """The seconds left of its allowance. None if it has no limit, or the vendor did not say."""
    resource_units_left: float | None = None
    """The same allowance in the resource units that IBM bills."""
    machine_status: str | None = None
    """The machine's status in the vendor's words, such as `active` or `maintenance`."""
    queue_length: int | None = None
    """The jobs that were waiting for the machine."""
    time_limit: int | None = None
    """The seconds after which the vendor cancels the job, summed over its vendor jobs."""


class VendorJob(Record):
    """One of the vendor's own jobs. A job that is past the vendor's limits goes out as several."""

    id: str | None = None
    """Its id at the vendor. None until the vendor has it."""
    status: str | None = None
    """Its last status, in the vendor's word."""
    circuits: int
    """The number of programs that it runs."""
    shots: int | None
    """The shots ordered, over all those programs."""
    limit: float | None = None
    """The cost at which the vendor stops it, in `cost.unit`."""
    cost: float | None = None
    """What the vendor charged for it, in `cost.unit`."""


class Execution(Record):
    """Where the shots came from."""

    kind: ExecutionKind
    """What took the shots. Only `hardware` is a quantum computer."""
    backend: str
    """The name of the machine or emulator."""
    noise: str | None = None
    """The noise of a local emulation, in words."""
    partial: bool = False
    """Whether some of the shots that were asked for are missing."""
    state_fidelity: Estimate | None = None
    """The true fidelity of the noisy accepted state, where the emulator could afford it."""
    vendor_job: str | None = None
    """The job's id at the vendor: the first one's, if it has several there."""
    vendor_jobs: list[VendorJob] = []
    """Each vendor job that was sent, or in a dry run would be."""
    vendor_status: str | None = None
    """The job's last status, in the vendor's word. Several that differ are joined by commas."""
    account: Account | None = None
    """Who pays, and the state of the machine."""
    quoted_cost: float | None = None
    """What a syntax checker says that the job would cost on hardware. The quote is free."""
    billed: float | None = None
    """The bill in `billed_unit`, from a vendor that does not bill in `cost.unit`."""
    billed_unit: str | None = None
    """The unit of the bill, in the vendor's word. IBM bills in resource units."""


class Source(Record):
    """What a job's inputs were read from."""

    files: list[Path] = []
    """The config and each file that it names, which no output may overwrite."""
    rate: float | None = None
    """The signal's samples a second, where its file or the config says."""
    full_scale: float | None = None
    """The sample value at which a recording clips: 32768 for 16 bits, 1 for floats."""
    times: list[float] | None = None
    """The time of each output value, from the signal's time column and in that column's unit.

    Dates and clock times are given as seconds from the first."""
    time_name: str | None = None
    """The header of that column, with any unit, such as `time (ms)`."""
    time_stamps: list[str] | None = None
    """For dates and clock times, the text of each. It is empty past the end of the signal."""


class Files(Record):
    """The paths of a job's main files."""

    folder: Path
    """The job's folder, which holds the others."""
    circuit: Path
    """The compiled main circuit, as pytket's JSON."""
    qasm: Path
    """The same circuit as OpenQASM 2."""
    report: Path
    """The HTML report."""
    qir: Path | None = None
    """The same circuit as QIR bitcode, which is what a Helios device runs."""

    @model_serializer(mode="wrap")
    def _only_paths(self, dump: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """Leave out a file that the job lacks, because scripts walk over every entry."""
        return {name: path for name, path in dump(self).items() if path is not None}
