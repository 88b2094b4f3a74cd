"""The parts of a result that price a job and score its shots."""

from qconv.result.base import Estimate, Pair, Record


class Cost(Record):
    """`unit` is HQC, QPU seconds, or gate units on the ideal device."""

    unit: str
    per_shot: float
    per_accepted_shot: float | None
    estimated: float
    """For the whole job: every circuit, flat charges included."""
    actual: float | None = None
    shots: int | None = None
    """The shots of each circuit that `estimated` pays for, with `shots: auto` worked out."""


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
