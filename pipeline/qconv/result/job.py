"""The whole result of a job, and of a sweep."""

from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, cast

from qconv.result.base import FORMAT, Pair, Record
from qconv.result.circuit_files import stored_circuit
from qconv.result.compiled import CircuitSummary, Compilation, Ideal, Readout
from qconv.result.labels import label_of
from qconv.result.machine import DeviceSummary, Execution, Files, Source
from qconv.result.scores import Check, Cost, Fidelity, Measured

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from pytket.circuit import Circuit

Status = Literal["compiled", "submitted", "completed", "failed", "cancelled"]


class Result(Record):
    """All that is known about one job: its circuit, its price, its shots and their scores.

    `run`, `compile`, `submit`, `collect` and `analyse` return one. It is what `--json` prints and
    `result.json` holds, and it cannot be changed. What is not known is None.

    Example:
        >>> import qconv
        >>> result = qconv.run({"signal": [1, 2, 3, 4], "kernel": [1, 1]})
        >>> result.status, result.passed
        ('completed', True)
        >>> result.ideal.array.round(9)
        array([5., 3., 5., 7.])
        >>> result.fidelity.distribution.value > 0.99
        True
    """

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
    """Of Python and of the packages that built the job."""
    device: DeviceSummary
    """The machine that the job was compiled for."""
    circuit: CircuitSummary
    """How the main circuit is built, and how large it is."""
    compilation: Compilation
    """What the compiler did, and what it expects of the device."""
    cost: Cost
    """The price of the job."""
    readout: Readout
    """The circuits that are measured, and the scale from counts to the user's units."""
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
    """The shots of the main circuit that came back, rejected ones too."""
    accepted: int | None = None
    """Those of them that passed postselection."""
    measured: Measured | None = None
    """The output as the shots show it."""
    fidelity: Fidelity = Fidelity()
    """How close that is to the exact answer, and the baselines to hold it against."""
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

    def compiled_circuit(self, setting: str = "main") -> "Circuit":
        """Read the circuit that ran, in the device's gates, from the job's folder.

        Args:
            setting: One of `readout.settings`, for a readout that has several circuits.

        Returns:
            A pytket circuit that measures into the registers `data` and `flag`.

        Raises:
            InputError: The job has no such setting.
            JobError: The circuit's file is gone or damaged.

        Example:
            >>> import qconv
            >>> result = qconv.compile({"signal": [1, 2, 3, 4], "kernel": [1, 1]})
            >>> result.compiled_circuit().n_2qb_gates() == result.circuit.two_qubit_gates
            True
        """
        return stored_circuit(self.files, self.readout.settings, setting)

    def plot(self) -> "Figure":
        """Draw the ideal and the measured output, as the report does.

        Returns:
            A matplotlib figure: magnitudes against index, or pictures for a 2-D job.

        Raises:
            InputError: The job has neither an ideal answer nor an accepted shot.

        Example:
            >>> import qconv
            >>> result = qconv.run({"signal": [1, 2, 3, 4], "kernel": [1, 1]})
            >>> result.plot().savefig("output.png")
        """
        return cast("Figure", _notebook().output_figure(self))

    def __repr__(self) -> str:
        return str(_notebook().result_text(self))

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return str(_notebook().result_html(self))


class SweepPoint(Record):
    """One combination of a sweep's values, with its result or else why it failed."""

    values: dict[str, Any]
    """The value of each swept key."""
    result: Result | None = None
    """The point's job. None if it failed."""
    error: str | None = None
    """Why it failed."""
    exit_status: int = 0
    """What a command that ran this point alone would exit with."""

    @property
    def label(self) -> str:
        """The swept values in a line, such as "n=3, adder=qft"."""
        return ", ".join(f"{key}={label_of(value)}" for key, value in self.values.items())


class Sweep(Record):
    """The jobs of a sweep, and the files that compare them. `qconv.sweep` returns one.

    Example:
        >>> import qconv
        >>> config = {"signal": [1, 2], "kernel": [1, 3], "sweep": {"n": range(1, 3)}}
        >>> found = qconv.sweep(config, compile_only=True, workers=1)
        >>> [(point.label, point.result.status) for point in found.points]
        [('n=1', 'compiled'), ('n=2', 'compiled')]
    """

    points: list[SweepPoint]
    """Every combination, failed ones too. The last swept key varies fastest."""
    report: Path
    """The HTML page that compares them."""
    csv: Path
    """The table of their figures."""

    def to_frame(self) -> "DataFrame":
        """Put the points' figures in a pandas table.

        Returns:
            One row for each point. The swept keys come first, then the figures of `sweep.csv`. A
            figure that is named like a swept key is called `result.KEY`.

        Raises:
            InputError: pandas is not installed.

        Example:
            >>> import qconv
            >>> config = {"signal": [1, 2], "kernel": [1, 3], "sweep": {"n": [1, 2]}}
            >>> frame = qconv.sweep(config, compile_only=True, workers=1).to_frame()
            >>> frame["n"].tolist(), frame["status"].tolist()
            ([1, 2], ['compiled', 'compiled'])
        """
        return _notebook().sweep_frame(self)

    def __repr__(self) -> str:
        return str(_notebook().sweep_text(self))

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return str(_notebook().sweep_html(self))


def _notebook() -> ModuleType:
    """The code that shows results. It is built on these classes, so it loads on first use."""
    from qconv.report import notebook

    return notebook
