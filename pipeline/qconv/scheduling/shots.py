"""Sharing shots among rows of circuits, and rows among programs, for the least error at a price."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from qconv.classical.arrays import Integers, Reals
from qconv.devices.device import Packing
from qconv.limits import MAX_SHOTS
from qconv.records.tags import Tag
from qconv.scheduling.programs import PackingRules, ProgramPlan

FLOOR_SHARE = 0.05
"""No circuit gets less than this share of the median's shots, so each has some for its bars."""
CHECK_SHARE = 0.08
"""The share of a job's price that its check circuits take. It costs 0.36 dB."""
FEWEST_CHECK_SHOTS = 100
"""The fewest shots of a check row, over all its circuits, that say anything about a bias."""


@dataclass(frozen=True)
class Schedule:
    """Groups of rows that share their programs, and the shots of each group's circuits."""

    starts: Integers
    sizes: Integers
    shots: Integers
    cost: float
    """The price of the whole job, with its fees and its checks."""
    check_rows: int = 0
    """How many of the check rows the job can afford."""
    check_shots: int = 0

    @property
    def by_row(self) -> Integers:
        """The shots of each circuit, for every row but the checks."""
        return np.repeat(self.shots, self.sizes)

    def programs(self, rows: Sequence[Sequence[Tag]], rules: PackingRules) -> list[ProgramPlan]:
        """Return the programs that run these rows, of which the checks come last."""
        groups = list(zip(self.starts, self.starts + self.sizes, self.shots.tolist(), strict=True))
        first, end = int(self.sizes.sum()), int(self.sizes.sum()) + self.check_rows
        for start in range(first, end, rules.capacity):
            groups.append((start, min(start + rules.capacity, end), self.check_shots))
        return [one for a, b, shots in groups for one in rules.programs(rows[a:b], shots)]


@dataclass(frozen=True)
class ShotAllocator:
    """The error and the price of each row, from which it finds schedules.

    Rows that lie next to each other may share a program, so they should come by falling variance.
    """

    variances: Reals
    """What each row would add to the squared error with one shot, but for a shared factor."""
    prices: Reals
    """The price of one shot of each circuit, by row."""
    rules: PackingRules
    folded: int = 0
    """How many of the last rows are folded ones, which share no program with the others."""
    check_prices: Reals = field(default_factory=lambda: np.zeros((0, 1)))
    """Like `prices`, for the check rows."""

    def schedule(self, level: float) -> Schedule:
        """Return the best schedule in which no circuit has much more than `level` shots.

        The error is least when a row's shots go as the square root of its variance over its price.
        """
        wanted = np.sqrt(self.variances / self.prices.sum(axis=1))
        unit = level / wanted.max()
        starts = self._group_starts(unit * wanted)
        variances = np.add.reduceat(self.variances, starts)
        shots = unit * np.sqrt(variances / self._group_prices(self.prices, starts))
        shots = np.maximum(shots, FLOOR_SHARE * np.median(shots))
        if self.rules.job_fee and level:
            # Each count of shots is a vendor job of its own, so there are few of them.
            shots = shots.max() * 2 ** np.round(np.log2(shots / shots.max()))
        return self._priced(starts, np.clip(shots.round(), 1, MAX_SHOTS).astype(np.int64))

    def within(self, budget: float, most: float) -> Schedule:
        """Return the best schedule that the budget pays for, up to the level `most`."""
        return self.schedule(highest(lambda level: self.schedule(level).cost <= budget, 0.25, most))

    def with_mean(self, mean: int, budget: float = math.inf) -> Schedule:
        """Return the best schedule whose groups have exactly this many shots on average.

        The checks come on top, as far as the budget has room for them.
        """
        most = mean * len(self.prices) * 2
        found = self.schedule(
            highest(lambda at: self.schedule(at).shots.mean() <= mean, 0.25, most)
        )
        shots = found.shots.copy()
        while (short := mean * len(shots) - int(shots.sum())) > 0:
            room = np.flatnonzero(shots < MAX_SHOTS)[:short]
            shots[room] = np.minimum(shots[room] + short // len(room), MAX_SHOTS)
        return self._priced(found.starts, shots, budget)

    @property
    def _programs_per_group(self) -> int:
        return 1 if self.rules.packing is Packing.IN_TURN else self.prices.shape[1]

    def _group_prices(self, prices: Reals, starts: Integers) -> Reals:
        """Return, for each group of rows, the price of one shot of all its circuits."""
        pooled = np.maximum if self.rules.packing is Packing.SIDE_BY_SIDE else np.add
        return np.asarray(pooled.reduceat(prices, starts).sum(axis=1))

    def _fees(self, shots: Integers) -> float:
        """Return the fees for groups with these shots."""
        rules, each = self.rules, self._programs_per_group
        fees = rules.program_fee * each * int((-(-shots // rules.shots_per_fee)).sum())
        if rules.job_fee:
            counts, groups = np.unique(shots, return_counts=True)
            jobs = -(-each * groups // np.maximum(rules.shots_per_job // counts, 1))
            fees += rules.job_fee * int(jobs.sum())
        return fees

    def _priced(self, starts: Integers, shots: Integers, budget: float = math.inf) -> Schedule:
        cost = self._fees(shots) + float(shots @ self._group_prices(self.prices, starts))
        allowance = cost * CHECK_SHARE / (1 - CHECK_SHARE)
        rows, each, price = self._checks(
            min(allowance, budget - cost) if cost < budget else allowance
        )
        sizes = np.diff(starts, append=len(self.prices))
        return Schedule(starts, sizes, shots, cost + price, rows, each)

    def _checks(self, allowance: float) -> tuple[int, int, float]:
        """Return the check rows that an allowance pays for, the shots of each, and their price.

        Rows are halved until fees take at most a third of it, and each has enough shots.
        """
        rows = len(self.check_prices)
        while rows:
            starts = np.arange(0, rows, self.rules.capacity)
            each = float(self._group_prices(self.check_prices[:rows], starts).sum())
            shots, fees = min(int(allowance / each), MAX_SHOTS), 0.0
            if shots:
                fees = self._fees(np.full(len(starts), shots))
                shots = min(int((allowance - fees) / each), shots)
            enough = shots * self.check_prices.shape[1] >= FEWEST_CHECK_SHOTS
            if enough and (len(starts) == 1 or fees <= allowance / 3):
                return rows, shots, self._fees(np.full(len(starts), shots)) + shots * each
            rows //= 2
        return 0, 0, 0.0

    def _group_starts(self, wanted: Reals) -> Integers:
        """Return where each group starts. One ends when equal shots would waste more than a fee."""
        rules, plain = self.rules, len(wanted) - self.folded
        fee = rules.program_fee * self._programs_per_group
        starts, price, spent, square = [0], 0.0, 0.0, 0.0
        each = zip(wanted.tolist(), self.prices.sum(axis=1).tolist(), strict=True)
        for row, (shots, own) in enumerate(each):
            price, spent, square = price + own, spent + own * shots, square + own * shots**2
            size = row - starts[-1]
            wasteful = size >= rules.least and 2 * (math.sqrt(price * square) - spent) > fee
            if size and (size == rules.capacity or row == plain or wasteful):
                starts.append(row)
                price, spent, square = own, own * shots, own * shots**2
        return np.array(starts)


def highest(holds: Callable[[float], bool], low: float, high: float, steps: int = 16) -> float:
    """Return the highest level of shots at which a condition holds that fails as they grow."""
    for _ in range(steps):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
