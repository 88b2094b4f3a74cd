"""What the public functions return: a job's or a sweep's records, able to show themselves."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import model_validator

from qconv.counts import MAIN
from qconv.errors import InputError
from qconv.migrations import upgraded
from qconv.records.base import Record
from qconv.records.circuit_files import stored_circuits
from qconv.records.job import PointData, ResultData
from qconv.report import comparison, wording
from qconv.report.rendering import render
from qconv.report.saving import save_output
from qconv.report.text import counted, label_of, shortened
from qconv.report.views import Views

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from pytket.circuit import Circuit

__all__ = ["Result", "Sweep", "SweepPoint"]


class Result(ResultData):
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

    @model_validator(mode="before")
    @classmethod
    def _upgrade(cls, given: Any) -> Any:
        """Accept a result that an earlier release wrote."""
        if not (isinstance(given, dict) and "format" in given):
            return given
        try:
            return upgraded("result", given)
        except (LookupError, TypeError, AttributeError) as error:
            raise ValueError(f"is not a result of format {given['format']!r}: {error!r}") from None

    def compiled_circuit(self, setting: str = "main") -> "Circuit":
        """Read the circuit that ran, in the device's gates, from the job's folder.

        Args:
            setting: One of `readout.settings`, of which `main` stands for the first, or the name of
                one circuit inside a packed program.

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
        settings = self.readout.settings
        for program, names in self.readout.parts.items():
            if setting in names:
                from qconv.devices.native import NativeCircuit
                from qconv.devices.packing import unpacked

                whole = NativeCircuit(self.compiled_circuit(program))
                return unpacked(whole, len(names))[names.index(setting)].circuit
        setting = settings[0] if setting == MAIN and MAIN not in settings else setting
        if setting not in settings:
            known = ", ".join(settings[:40]) + ", ..." * (len(settings) > 40)
            problem = f"{setting!r:.60} is not one of this job's. Name one of {known}"
            raise InputError(problem, "setting")
        return stored_circuits(self.files, settings, [setting])[setting]

    def save(self, path: Path | str) -> list[str]:
        """Write the measured output to a file: .npy, .csv (with the errors), .wav or .png.

        Args:
            path: The file. Its suffix picks the format. It may not be one of the job's inputs.

        Returns:
            Sentences on what the file holds, such as its scaling. They are also logged.

        Raises:
            InputError: The job has no output, the format cannot hold it, or the path is refused.

        Example:
            >>> import qconv
            >>> notes = qconv.run({"signal": [1, 2, 3, 4], "kernel": [1, 1]}).save("output.csv")
        """
        return save_output(self, path)

    def plot(self) -> "Figure":
        """Draw the ideal and the measured output, as the report does.

        Returns:
            A matplotlib figure: the output against its index, or pictures for a 2-D job.

        Raises:
            InputError: The job has neither an ideal answer nor an accepted shot.

        Example:
            >>> import qconv
            >>> result = qconv.run({"signal": [1, 2, 3, 4], "kernel": [1, 1]})
            >>> result.plot().savefig("output.png")
        """
        from qconv.report.plots import images, vectors  # matplotlib is slow to load.

        views = Views(self)
        if (figure := (images.gallery if views.is_image else vectors.output)(views)) is None:
            raise InputError(
                f"job {self.id} has neither an ideal answer nor an accepted shot, so there is "
                "nothing to plot. Give the signal and the kernel as numbers",
                "plot",
            )
        return figure

    def __repr__(self) -> str:
        source = self.execution.kind if self.execution else "no shots"
        job = f"{self.id}, {self.status} for {self.device.name} ({source})"
        gates = counted(self.circuit.two_qubit_gates, "two-qubit gate")
        verdict = f"{self.verdict}. {shortened(self.verdict_reason, 240)}"
        return f"<Result {job}: {self.circuit.qubits} qubits, {gates}; {verdict}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return render("cell.html", **wording.summary(self), report=self.files and self.files.report)


class SweepPoint(PointData):
    """One combination of a sweep's values, with its `Result` or else why it failed."""

    result: Result | None = None
    """The point's job. None if it failed."""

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

    @property
    def id(self) -> str:
        """The name of the sweep's folder, which `collect` and `cancel` take."""
        return self.report.parent.name

    @property
    def costs(self) -> dict[str, float]:
        """The estimated price of all the points, in each unit. A shared job counts once."""
        totals: dict[str, float] = {}
        for cost in {p.result.id: p.result.cost for p in self.points if p.result}.values():
            totals[cost.unit] = totals.get(cost.unit, 0.0) + cost.estimated
        return totals

    @property
    def cost(self) -> float | None:
        """The estimated price of all the points. None if they are in several units: see `costs`."""
        return sum(costs.values(), 0.0) if len(costs := self.costs) <= 1 else None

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
        try:
            import pandas
        except ImportError:
            problem = f"needs pandas. Run `pip install pandas`, or read {self.csv}"
            raise InputError(problem, "to_frame") from None
        rows = [
            swept | {f"result.{k}" if k in swept else k: value for k, value in figures.items()}
            for swept, figures in comparison.records(self.points)
        ]
        return pandas.DataFrame(rows)

    def __repr__(self) -> str:
        keys, tally = ", ".join(self.points[0].values), comparison.sweep_verdict(self.points)[1]
        return f"<Sweep over {keys}: {tally} See {self.report}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return render("cell.html", **comparison.summary(self.points), report=self.report)
