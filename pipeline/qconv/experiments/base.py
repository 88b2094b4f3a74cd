"""The two contracts of a readout: an experiment that lists circuits, and their decoder."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol

from qconv.classical.arrays import Matrix, Vector
from qconv.counts import Outcome
from qconv.experiments.readout_errors import ReadoutErrors
from qconv.records.readout import DecoderRecord
from qconv.records.scores import Measured
from qconv.records.tags import Tag


@dataclass(frozen=True, eq=False)
class CircuitSpec:
    """One circuit for the compiler to build: what it loads, and how its data are measured.

    The tag also asks for folding, conjugation, or the block without its amplification.
    """

    tag: Tag
    signal: Vector | None = None
    """The unit vector to load. None loads the job's own signal."""
    basis: Mapping[int, Matrix] = field(default_factory=dict)
    """The 2 x 2 unitary that a data qubit gets before it is measured, by the qubit's bit."""
    unprepare: Vector | None = None
    """A state whose preparation is undone before measuring, so that data = 0 counts its overlap."""


class Observations(NamedTuple):
    """What a decoder is given. It never sees how the circuits were packed or run."""

    counts: Mapping[Tag, Mapping[Outcome, int]]
    """The shots of each circuit that has any, with those of its conjugate added in."""
    readout_errors: Mapping[Tag, ReadoutErrors] | None = None
    """The calibration of each circuit that has one, if the config asks to correct for it."""


class Decoded(NamedTuple):
    """What a decoder makes of the counts."""

    measured: Measured | None
    """The output, without any score. None if the circuits that measure it have no shots."""
    shots: int
    """The shots that `Result.shots` counts."""
    notes: Sequence[str] = ()
    """What the counts could not show, or what could not be corrected."""


class Decoder(DecoderRecord):
    """The constants that turn a job's counts into its output. It is stored with the job."""

    has_absolute_phase: ClassVar[bool] = True
    """Whether the values have a known overall phase. A state that a circuit supplies has none."""

    @abstractmethod
    def decode(self, observed: Observations) -> Decoded:
        """Return the output in the user's units. Any circuit's counts may be missing."""

    def blind_outputs(self) -> list[Vector]:
        """Return the flat outputs that the decoder's constants give with no working device.

        The best of them is part of the control that the job must beat.
        """
        return []


class Experiment(Protocol):
    """A way to measure a job's output."""

    def circuits(self) -> list[CircuitSpec]:
        """Return the circuits to run. The first stands for the job in its report."""

    def decoder(self) -> Decoder:
        """Return the decoder of their counts."""


def total_shots(counts: Mapping[Outcome, int]) -> int:
    """Return all the shots of one circuit, rejected ones too."""
    return sum(counts.values())
