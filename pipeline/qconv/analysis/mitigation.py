"""`mitigation: readout`: counts with each bit's calibrated readout error undone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qconv.analysis import intervals
from qconv.classical.arrays import Reals
from qconv.counts import Counts
from qconv.result.base import Estimate, Pair

HOPELESS = 0.9
"""A bit whose two error rates add up to this says too little of its qubit to be corrected."""


@dataclass(frozen=True)
class ReadoutErrors:
    """For each bit, least significant first, the chances of reading a 0 as 1 and a 1 as 0."""

    data: Sequence[Pair]
    flags: Sequence[Pair]

    @property
    def can_be_undone(self) -> bool:
        return all(up + down < HOPELESS for up, down in (*self.data, *self.flags))


class Correction:
    """One circuit's counts, with the readout errors undone by inverting each bit's confusion."""

    def __init__(self, counts: Counts, errors: ReadoutErrors):
        self._confusions = [_confusion(each) for each in errors.data]
        self._inverses = [np.linalg.inv(each).astype(np.float64) for each in self._confusions]
        self._passed = sum(times for outcome, times in counts.items() if outcome.flag == 0)
        shots = np.array(list(counts.values()), dtype=np.float64)
        for bit, each in enumerate(errors.flags):
            shots *= np.linalg.inv(_confusion(each))[0, [o.flag >> bit & 1 for o in counts]]
        read = np.zeros(2 ** len(errors.data))
        np.add.at(read, [outcome.data for outcome in counts], shots)
        self.strength = self._best_strength(read)
        """The share of the data's correction that is made. It nears 1 as the shots grow."""
        self.tally = self._corrected(read)
        """For each value of the data, about how many shots truly had it with their flags at 0."""

    def fidelity(self, ideal: Reals, kept: NDArray[np.intp]) -> Estimate:
        """The distribution fidelity of the entries `kept`.

        The draws behind its interval are misread and corrected as the shots were.
        """
        inside, total = self.tally[kept].sum(), self.tally.sum()

        def draw(source: Reals, repeats: int) -> Reals:
            whole = self.tally.copy()
            whole[kept] = inside * source
            read = _on_each_bit(self._confusions, whole)
            drawn = np.random.default_rng(0).multinomial(self._passed, read / read.sum(), repeats)
            found = self._corrected(drawn.astype(np.float64))[:, kept]
            return np.asarray(found / np.maximum(found.sum(1, keepdims=True), 1e-300))

        accepted = max(round(self._passed * inside / total), 1)
        return intervals.fidelity_of_frequencies(ideal, self.tally[kept] / inside, accepted, draw)

    def _best_strength(self, read: Reals) -> float:
        """How much of the correction to apply, from 0 to 1.

        Inverting magnifies shot noise, which with few shots does more harm than good.

        This is the share of the correction with the least expected squared error.
        """
        squares: Reals = np.ones(1)
        diagonal: Reals = np.ones(1)
        for inverse in self._inverses:
            squares = np.outer((inverse**2).sum(0), squares).ravel()
            diagonal = np.outer(inverse.diagonal(), diagonal).ravel()
        change = float(np.square(_on_each_bit(self._inverses, read) - read).sum())
        noise = float(np.maximum(read, 0) @ (squares - diagonal))
        return max(1 - noise / change, 0.0) if change else 1.0

    def _corrected(self, read: Reals) -> Reals:
        """The counts with the correction applied.

        Shot noise can leave an entry below 0. It is set to 0, and the total is kept.
        """
        found = read + self.strength * (_on_each_bit(self._inverses, read) - read)
        total = np.maximum(found.sum(-1, keepdims=True), 0)
        found = np.maximum(found, 0)
        return np.asarray(found * total / np.maximum(found.sum(-1, keepdims=True), 1e-300))


def _confusion(errors: Pair) -> Reals:
    up, down = errors
    return np.array([[1 - up, down], [up, 1 - down]])


def _on_each_bit(matrices: Sequence[Reals], values: Reals) -> Reals:
    """Apply one 2 x 2 matrix to each bit of the last axis' index."""
    columns = np.ascontiguousarray(values.T)
    for bit, matrix in enumerate(reversed(matrices)):
        columns = matrix @ columns.reshape(2**bit, 2, -1)
    return columns.reshape(values.shape[::-1]).T
