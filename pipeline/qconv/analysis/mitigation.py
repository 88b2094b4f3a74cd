"""`mitigation: readout`: counts with each bit's calibrated readout error undone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qconv.analysis import intervals
from qconv.analysis.intervals import Reals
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

    def undone(self, counts: Counts) -> Reals:
        """For each value of the data, about how many shots truly had it with their flags at 0."""
        shots = np.array(list(counts.values()), dtype=np.float64)
        for bit, errors in enumerate(self.flags):
            shots *= np.linalg.inv(_confusion(errors))[0, [o.flag >> bit & 1 for o in counts]]
        read = np.bincount([outcome.data for outcome in counts], shots, 2 ** len(self.data))
        return self._without_data_errors(read.astype(np.float64))

    def fidelity(self, ideal: Reals, undone: Reals, kept: NDArray[np.intp], shots: int) -> Estimate:
        """The distribution fidelity of `undone`, which came from `shots` with their flags at 0.

        Undoing errors magnifies shot noise, so the draws behind the interval are misread and
        corrected in the same way.
        """
        inside = undone[kept].sum()

        def draw(source: Reals, repeats: int) -> Reals:
            whole = undone.copy()
            whole[kept] = inside * source
            read = _on_each_bit([_confusion(errors) for errors in self.data], whole / whole.sum())
            drawn = np.random.default_rng(0).multinomial(shots, read / read.sum(), repeats)
            found = self._without_data_errors(drawn.astype(np.float64))[:, kept]
            return np.asarray(found / np.maximum(found.sum(1, keepdims=True), 1e-300))

        accepted = max(round(shots * inside / undone.sum()), 1)
        return intervals.fidelity_of_frequencies(ideal, undone[kept] / inside, accepted, draw)

    def _without_data_errors(self, read: Reals) -> Reals:
        """Shot noise can leave an entry below 0. It is set to 0, and the total is kept."""
        found = _on_each_bit([np.linalg.inv(_confusion(errors)) for errors in self.data], read)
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
