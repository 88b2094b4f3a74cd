"""Sharing shots among tiles, and tiles among circuits, for the least error at a price."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qconv.classical.arrays import Integers, Reals
from qconv.limits import MAX_SHOTS

FLOOR_SHARE = 0.05
"""No circuit gets less than this share of the median's shots, so each has some for its bars."""


@dataclass(frozen=True)
class Terms:
    """How a device packs tiles, and what it charges for a circuit besides its shots."""

    fee: float
    shots_per_fee: int
    capacity: int
    """The most tiles in one circuit."""
    least: int = 1
    """The fewest, where there are enough."""
    side_by_side: bool = False
    """Tiles share a shot's price, and one of the vendor's jobs takes only one count of shots."""


@dataclass(frozen=True)
class Schedule:
    """Runs of tiles that share their circuits, and the shots that each run's circuits get."""

    starts: Integers
    sizes: Integers
    shots: Integers
    fees: float
    cost: float
    """The price of the whole job, fees included."""

    @property
    def by_tile(self) -> Integers:
        return np.repeat(self.shots, self.sizes)


@dataclass(frozen=True)
class Demand:
    """What each tile needs and costs. Tiles come by falling need, and folded ones after those."""

    needs: Reals
    """What each tile would add to the squared error with one shot, but for a shared factor."""
    prices: Reals
    """The price of one shot of each of its circuits."""
    folded: int
    terms: Terms

    def schedule(self, level: float) -> Schedule:
        """The best schedule in which the neediest tile has about `level` shots.

        The error is least when shots go as the root of need over price.
        """
        wanted = np.sqrt(self.needs / self.prices.sum(axis=1))
        unit = level / wanted.max()
        starts = self._runs(unit * wanted)
        shots = unit * np.sqrt(np.add.reduceat(self.needs, starts) / self._run_prices(starts))
        shots = np.maximum(shots, FLOOR_SHARE * np.median(shots))
        if self.terms.side_by_side and level:
            shots = shots.max() * 2 ** np.round(np.log2(shots / shots.max()))
        return self._priced(starts, np.clip(shots.round(), 1, MAX_SHOTS).astype(np.int64))

    def within(self, budget: float, most: float) -> Schedule:
        """The best schedule that the budget pays for, up to the level `most`."""
        return self.schedule(highest(lambda level: self.schedule(level).cost <= budget, 0.25, most))

    def with_mean(self, mean: int) -> Schedule:
        """The best schedule whose circuits have exactly this many shots on average."""
        most = mean * len(self.prices) * 2
        found = self.schedule(
            highest(lambda at: self.schedule(at).shots.mean() <= mean, 0.25, most)
        )
        shots = found.shots.copy()
        while (short := mean * len(shots) - int(shots.sum())) > 0:
            room = np.flatnonzero(shots < MAX_SHOTS)[:short]
            shots[room] = np.minimum(shots[room] + short // len(room), MAX_SHOTS)
        return self._priced(found.starts, shots)

    def _run_prices(self, starts: Integers) -> Reals:
        """For each run, the price of one shot of all its circuits."""
        pooled = np.maximum if self.terms.side_by_side else np.add
        return np.asarray(pooled.reduceat(self.prices, starts).sum(axis=1))

    def _priced(self, starts: Integers, shots: Integers) -> Schedule:
        programs = self.prices.shape[1] * int((-(-shots // self.terms.shots_per_fee)).sum())
        fees = programs * self.terms.fee
        cost = fees + float(shots @ self._run_prices(starts))
        return Schedule(starts, np.diff(starts, append=len(self.prices)), shots, fees, cost)

    def _runs(self, wanted: Reals) -> Integers:
        """Where each run starts. One ends when equal shots would waste more than a new fee."""
        terms, plain = self.terms, len(wanted) - self.folded
        starts, price, spent, square = [0], 0.0, 0.0, 0.0
        each = zip(wanted.tolist(), self.prices.mean(axis=1).tolist(), strict=True)
        for tile, (shots, own) in enumerate(each):
            price, spent, square = price + own, spent + own * shots, square + own * shots**2
            size = tile - starts[-1]
            wasteful = size >= terms.least and 2 * (math.sqrt(price * square) - spent) > terms.fee
            if size and (size == terms.capacity or tile == plain or wasteful):
                starts.append(tile)
                price, spent, square = own, own * shots, own * shots**2
        return np.array(starts)


def highest(holds: Callable[[float], bool], low: float, high: float, steps: int = 16) -> float:
    """The highest level of shots at which something holds that stops holding as they grow."""
    for _ in range(steps):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
