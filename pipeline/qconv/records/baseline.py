"""The records of `qconv compare`: a baseline's figures, and how the current ones differ."""

from typing import Literal

from qconv.records.base import Estimate, Record

BASELINE_FORMAT = 1
ChangeOutcome = Literal["worse", "better", "same", "changed", "skipped"]


class Snapshot(Record):
    """What is compared of one job. It has no id, path or date, so a rerun gives an equal one."""

    point: dict[str, str] = {}
    """The labels of the swept values. Empty for a single job."""
    status: str
    """The job's status. A sweep's point that has no job is `failed`."""
    source: str = "compiled only"
    """What took the shots, as `execution.kind` says."""
    config: dict[str, str] = {}
    """The keys that are not at their defaults, dotted, as text. Long vectors are hashed."""
    versions: dict[str, str] = {}
    """The versions of Python and of the packages that built the job."""
    cost_unit: str = ""
    """The unit of the `cost` figure."""
    figures: dict[str, Estimate | float] = {}
    """Sizes, price and scores. A score that depends on chance has its 95% interval."""


class Baseline(Record):
    """A job or a sweep as one small file to commit."""

    qconv_baseline: int = BASELINE_FORMAT
    """The version of this file's layout."""
    jobs: list[Snapshot]
    """One job, or a sweep's points."""


class FigureChange(Record):
    """One figure of a job, in the baseline and now."""

    point: str = ""
    """The swept values of the job, such as "n=3, adder=qft". Empty for a single job."""
    name: str
    """The figure's key, such as `two_qubit_gates`, `cost` or `snr`."""
    label: str
    """The figure's name in words."""
    baseline: str
    """The figure as text, with its unit and interval."""
    current: str
    """The same for the current job."""
    difference: float | None = None
    """Current minus baseline, where both are known and in one unit."""
    outcome: ChangeOutcome
    """Only `worse` fails. `same` includes a change within chance and the slack. `changed` is for
    figures that are only shown, such as depth, and `skipped` for those that cannot be compared."""
    remark: str = ""
    """The change in words, or why the figure was skipped."""


class SettingChange(Record):
    """A config key, a package's version or the source of the shots that differs."""

    name: str
    """The dotted config key, `version of PACKAGE`, or `shots from`."""
    baseline: str
    """Its value in the baseline."""
    current: str
    """Its value in the current job."""
    points: list[str] = []
    """The sweep's points in which it differs like this. Empty if it does in all of them."""


class CompareResult(Record):
    """Two jobs or sweeps side by side. `qconv.compare` returns one."""

    slack: float
    """The share by which gates, price or a score's error was allowed to rise."""
    settings: list[SettingChange]
    """What differs in the configs and versions."""
    figures: list[FigureChange]
    """Every figure of every job, changed or not."""

    @property
    def worse(self) -> list[FigureChange]:
        """The figures that fail the comparison."""
        return [figure for figure in self.figures if figure.outcome == "worse"]

    @property
    def passed(self) -> bool:
        """Whether no figure is worse."""
        return not self.worse

    @property
    def exit_status(self) -> int:
        """What `qconv compare` exits with: 1 if a figure is worse, and else 0."""
        return int(not self.passed)
