"""The verdict that a result holds, for the sweep's reports."""

from qconv.result.job import ResultData
from qconv.result.scores import Grade

__all__ = ["Grade", "label", "verdict"]


def verdict(result: ResultData) -> tuple[Grade, str]:
    """The grade and its reason."""
    return result.verdict, result.verdict_reason


def label(result: ResultData) -> str:
    """The verdict in a few words, for a table."""
    return result.verdict_label
