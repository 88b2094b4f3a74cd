"""`mitigation: readout`: counts with each bit's calibrated readout error undone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qconv.classical.arrays import Indices, Reals
from qconv.counts import MAIN, Counts
from qconv.records.base import Estimate, Pair
from qconv.records.job import ResultData
from qconv.records.machine import Execution
from qconv.scoring import intervals

HOPELESS = 0.9
"""A bit whose two error rates add up to this says too little to be corrected. A judgement."""


@dataclass(frozen=True)
class ReadoutErrors:
    """For each bit, least significant first, the chances of reading a 0 as 1 and a 1 as 0."""

    data: Sequence[Pair]
    flags: Sequence[Pair]

    @property
    def can_be_undone(self) -> bool:
        return all(up + down < HOPELESS for up, down in (*self.data, *self.flags))

    def passed(self, counts: Counts) -> Reals:
        """For each value of the data as it was read, about how many shots truly had no flag."""
        shots = np.array(list(counts.values()), dtype=np.float64)
        for bit, inverse in enumerate(_inverses(self.flags)):
            shots *= inverse[0, [outcome.flag >> bit & 1 for outcome in counts]]
        read = np.zeros(2 ** len(self.data))
        np.add.at(read, [outcome.data for outcome in counts], shots)
        return read

    def undone(self, counts: Counts) -> tuple[Reals, float]:
        """Those shots by their true data, and about how many times that inflates their variance.

        This is the plain inverse, so it has no bias, and may be negative.
        """
        squares = [(inverse**2).sum() / 2 for inverse in _inverses([*self.data, *self.flags])]
        return _on_each_bit(_inverses(self.data), self.passed(counts)), float(np.prod(squares))


def stored_errors(
    result: ResultData, execution: Execution, name: str = MAIN
) -> ReadoutErrors | None:
    """A circuit's stored calibration, scaled by `noise` if a local emulation scaled it."""
    if not (stored := (result.device.readout_errors or {}).get(name)):
        return None
    factor, noise = 1.0, result.config["noise"]
    if execution.kind == "emulation" and noise != "device":
        factor = 0.0 if noise == "none" else noise
    if execution.noise == "noiseless":
        factor = 0.0
    data, flags = (
        [(min(factor * up, 0.5), min(factor * down, 0.5)) for up, down in stored.get(register, [])]
        for register in ("data", "flag")
    )
    return ReadoutErrors(data, flags)


class Correction:
    """One circuit's counts, with the readout errors undone by inverting each bit's confusion."""

    def __init__(self, counts: Counts, errors: ReadoutErrors):
        self._confusions = [_confusion(each) for each in errors.data]
        self._inverses = _inverses(errors.data)
        self._passed = sum(times for outcome, times in counts.items() if outcome.flag == 0)
        read = errors.passed(counts)
        self.strength = self._best_strength(read)
        """The share of the data's correction that is made. It nears 1 as the shots grow."""
        self.tally = self._corrected(read)
        """For each value of the data, about how many shots truly had it with their flags at 0."""

    def fidelity(self, ideal: Reals, kept: Indices) -> Estimate:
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


def _inverses(errors: Sequence[Pair]) -> list[Reals]:
    return [np.linalg.inv(_confusion(each)).astype(np.float64) for each in errors]


def _on_each_bit(matrices: Sequence[Reals], values: Reals) -> Reals:
    """Apply one 2 x 2 matrix to each bit of the last axis' index."""
    columns = np.ascontiguousarray(values.T)
    for bit, matrix in enumerate(reversed(matrices)):
        columns = matrix @ columns.reshape(2**bit, 2, -1)
    return columns.reshape(values.shape[::-1]).T
