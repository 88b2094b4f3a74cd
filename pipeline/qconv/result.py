"""What the public functions return: a job's or a sweep's records, able to show themselves.

The reports load on first use, since listing jobs needs none of them.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from qconv.records.base import Record
from qconv.records.job import PointData, ResultData
from qconv.report.saving import save_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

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

    def model_post_init(self, _: object, /) -> None:
        """Give a verdict to a result that was stored before there were any."""
        if "fidelity" in self.model_fields_set and "verdict" not in self.model_fields_set:
            from qconv.analysis import with_control_and_verdict

            vars(self).update(vars(with_control_and_verdict(self)))

    def save(self, path: Path | str) -> list[str]:
        """Write the measured output to a file: .npy, .csv (with the errors), .wav or .png.

        Args:
            path: The file. Its suffix picks the format. It may not be one of the job's inputs.

        Returns:
            Sentences on what the file holds, such as its scaling. Those that warn are also logged.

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
        from qconv.report import notebook

        return notebook.output_figure(self)

    def __repr__(self) -> str:
        from qconv.report import notebook

        return notebook.result_text(self)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        from qconv.report import notebook

        return notebook.result_html(self)


class SweepPoint(PointData):
    """One combination of a sweep's values, with its `Result` or else why it failed."""

    result: Result | None = None
    """The point's job. None if it failed."""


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
        from qconv.report import notebook

        return notebook.sweep_frame(self.points, self.csv)

    def __repr__(self) -> str:
        from qconv.report import notebook

        return notebook.sweep_text(self.points, self.report)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        from qconv.report import notebook

        return notebook.sweep_html(self.points, self.report)
