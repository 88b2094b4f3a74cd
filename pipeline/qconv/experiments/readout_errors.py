"""`mitigation: readout`: counts with each bit's calibrated readout error undone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qconv.classical.arrays import Reals
from qconv.counts import Outcome
from qconv.records.base import Pair

MAX_TOTAL_ERROR = 0.9
"""A bit whose two error rates add up to this says too little to be corrected. A judgement."""


@dataclass(frozen=True)
class ReadoutErrors:
    """For each bit, least significant first, the probabilities of reading 0 as 1 and 1 as 0."""

    data: Sequence[Pair]
    flags: Sequence[Pair]

    @property
    def can_be_undone(self) -> bool:
        """Whether every bit is read well enough for its confusion matrix to be inverted."""
        return all(up + down < MAX_TOTAL_ERROR for up, down in (*self.data, *self.flags))

    def truly_accepted(self, counts: Mapping[Outcome, int]) -> Reals:
        """Estimate the shots whose flags truly were 0, for each data value as it was read."""
        shots = np.array(list(counts.values()), dtype=np.float64)
        for bit, inverse in enumerate(_inverses(self.flags)):
            shots *= inverse[0, [outcome.flag >> bit & 1 for outcome in counts]]
        read = np.zeros(2 ** len(self.data))
        np.add.at(read, [outcome.data for outcome in counts], shots)
        return read

    def inverted(self, counts: Mapping[Outcome, int]) -> tuple[Reals, float]:
        """Estimate the accepted shots by their true data, and the factor on their variance.

        This is the plain inverse, so it has no bias, and an entry may be negative.
        """
        squares = [(inverse**2).sum() / 2 for inverse in _inverses([*self.data, *self.flags])]
        tally = _on_each_bit(_inverses(self.data), self.truly_accepted(counts))
        return tally, float(np.prod(squares))


class ShrunkCorrection:
    """A non-negative readout correction of one circuit's counts, for measuring magnitudes.

    Inverting the confusion matrices magnifies shot noise, which with few shots does more harm than
    good. So only the share of the correction with the least expected squared error is made.
    """

    def __init__(self, counts: Mapping[Outcome, int], errors: ReadoutErrors):
        self._confusions = [_confusion(each) for each in errors.data]
        self._inverses = _inverses(errors.data)
        self.accepted_as_read = sum(times for outcome, times in counts.items() if not outcome.flag)
        read = errors.truly_accepted(counts)
        self.strength = self._best_strength(read)
        """The share of the data's correction that is made. It nears 1 as the shots grow."""
        self.tally = self._corrected(read)
        """For each value of the data, about how many shots truly had it with their flags at 0."""

    def resampled(self, truth: Reals, repeats: int) -> Reals:
        """Simulate corrected tallies of shots from `truth` that are misread as the job's were."""
        read = _on_each_bit(self._confusions, truth)
        rng = np.random.default_rng(0)
        drawn = rng.multinomial(self.accepted_as_read, read / read.sum(), repeats)
        return self._corrected(drawn.astype(np.float64))

    def _best_strength(self, read: Reals) -> float:
        squares: Reals = np.ones(1)
        diagonal: Reals = np.ones(1)
        for inverse in self._inverses:
            squares = np.outer((inverse**2).sum(0), squares).ravel()
            diagonal = np.outer(inverse.diagonal(), diagonal).ravel()
        change = float(np.square(_on_each_bit(self._inverses, read) - read).sum())
        noise = float(np.maximum(read, 0) @ (squares - diagonal))
        return max(1 - noise / change, 0.0) if change else 1.0

    def _corrected(self, read: Reals) -> Reals:
        """Apply the correction. An entry that falls below 0 is set to 0, and the total is kept."""
        found = read + self.strength * (_on_each_bit(self._inverses, read) - read)
        total = np.maximum(found.sum(-1, keepdims=True), 0)
        found = np.maximum(found, 0)
        return np.asarray(found * total / np.maximum(found.sum(-1, keepdims=True), 1e-300))


def _confusion(errors: Pair) -> Reals:
    up, down = errors
    return np.array([[1 - up, down], [up, 1 - down]])


def _inverses(errors: Sequence[Pair]) -> list[Reals]:
    return [np.linalg.inv(_confusion(each)).astype(np.float64) for each in errors]


def _on_each_bit(matrices: Sequence[Reals], values: Reals) -> Reals:
    """Apply one 2 x 2 matrix to each bit of the last axis' index."""
    columns = np.ascontiguousarray(values.T)
    for bit, matrix in enumerate(reversed(matrices)):
        columns = matrix @ columns.reshape(2**bit, 2, -1)
    return columns.reshape(values.shape[::-1]).T
