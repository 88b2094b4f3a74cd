"""The verdict's type, and the thresholds and cures that the verdicts of all readouts share."""

from typing import NamedTuple

from qconv.records.job import ResultData
from qconv.records.scores import Grade

FEW_SHOTS = 30
"""Fewer counts than this give no error bar to trust: the usual rule of thumb."""
CURE_FOR_NO_CHANGE = (
    "the unfiltered signal already gives this output, so try another signal or kernel"
)
SAME_FIDELITY = 1 - 1e-6
"""The fidelity of two vectors that differ by 60 dB less than their size, which no job sees."""


class Verdict(NamedTuple):
    """A job's grade, with a short label for tables and a sentence that gives the reason."""

    grade: Grade
    label: str
    reason: str


def not_scored(result: ResultData, why: str = "the exact answer is not known") -> Verdict:
    """Return the neutral verdict of a job that has shots and no score."""
    reason = f"{result.accepted:,} shots were accepted, but the job is not scored, because {why}."
    return Verdict("neutral", "not scored", reason)


def cure_for_loss(result: ResultData) -> str:
    """Return the change of config that makes the circuit give up less of the output."""
    if result.config.get("tolerance"):
        return "lower tolerance"
    return "use encoding: auto" if result.circuit.degree is None else "lower deconvolve.epsilon"
