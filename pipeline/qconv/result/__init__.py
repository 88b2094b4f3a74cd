"""The result of a job: what `--json` prints and `result.json` holds."""

from qconv.result.job import Result, Sweep

__all__ = ["Result", "Sweep"]
