"""The SNR that a plan should reach at each price, found by drawing counts and decoding them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Indices, Matrix, Reals
from qconv.values.decoding import (
    BEST_SNR,
    FOLDS,
    Counted,
    Decoded,
    decode,
    measured_gain,
    without_gain,
)
from qconv.values.plan import Plan
from qconv.values.shots import Demand, Schedule, Terms, highest

DRAWN_VALUES, MOST_DRAWS, DRAWN_TILES = 4000, 32, 512
"""How much one prediction draws: enough for a scatter of about 0.3 dB, in some milliseconds."""
LEVELS = 4.0 ** np.arange(13)
"""The shots of the neediest tile along a curve, up to the limit on shots."""
NOT_WORTH_BUYING = 0.5
"""The dB under the cap that noise sets at which buying stops. They take many times the shots."""


class Goal(NamedTuple):
    """What decides a job's shots."""

    mean_shots: int | None
    """None for as many as reach `snr` within `budget`."""
    snr: float
    budget: float


@dataclass(frozen=True)
class Outlook:
    """A plan with its circuits' prices and chances, which run over `plan.rows`."""

    plan: Plan
    chances: Reals
    """The chance of each accepted output, by row and sign."""
    scales: Reals
    """By tile and sign, the size of an output on which every shot would land."""
    prices: Reals
    """The price of one shot, by row and sign."""
    terms: Terms
    spread: float
    """The length of the exact output less its mean, which the error is scored against."""

    @cached_property
    def demand(self) -> Demand:
        return Demand(self.plan.needs, self.prices, self.plan.folded, self.terms)

    @cached_property
    def curve(self) -> list[tuple[Schedule, float]]:
        """A schedule and its SNR for each of `LEVELS`."""
        return [(one := self.demand.schedule(level), self.snr(one)) for level in LEVELS]

    @property
    def cap(self) -> float | None:
        """The most SNR that noise and loss allow, or None if shots always raise it."""
        scores = [score for _, score in self.curve]
        # Without a cap, four times the shots gain 6 dB.
        return max(scores) if scores[-2] - scores[-3] < 3 else None

    def schedule(self, goal: Goal) -> Schedule:
        """The shots for a goal. They cost more than its budget only if one shot each does."""
        if goal.mean_shots:
            return self.demand.with_mean(goal.mean_shots)
        # A short output's SNR scatters from run to run, so one standard deviation is added.
        margin = 10 * math.log10(1 + min(math.sqrt(2 / self.plan.wanted.sum()), 0.3))
        aim = min(goal.snr + margin, max(score for _, score in self.curve) - NOT_WORTH_BUYING)
        enough = next(at for at, (_, score) in zip(LEVELS, self.curve, strict=True) if score >= aim)
        level = highest(
            lambda level: self.snr(self.demand.schedule(level)) < aim, enough / 4, enough, steps=7
        )
        if (found := self.demand.schedule(level)).cost <= goal.budget:
            return found
        return self.demand.within(goal.budget, level)

    def rank(self, goal: Goal) -> tuple[bool, float]:
        """Lower is better: the price if the goal's SNR is reached, and else what is missing."""
        schedule = self.schedule(goal)
        score = self.snr(schedule)
        if schedule.cost > goal.budget and not goal.mean_shots:
            return True, 1000 + schedule.cost
        reached = score >= goal.snr - NOT_WORTH_BUYING and not goal.mean_shots
        return not reached, schedule.cost if reached else -score

    def snr(self, schedule: Schedule) -> float:
        """The SNR in dB of the mean squared error with these shots, the gain undone if measured."""
        plan, shots, rng = self.plan, schedule.by_tile, np.random.default_rng(0)
        rest = np.arange(plan.folded, len(plan.order))
        stride = max(len(rest) // DRAWN_TILES, 1)
        some = np.append(np.arange(plan.folded), rest[stride // 2 :: stride])
        weights = np.where(some < plan.folded, 1, len(rest) / max(len(some) - plan.folded, 1))

        def drawn(rows: Indices) -> Decoded:
            taken = np.repeat(shots[rows, None], len(plan.signs), axis=1)
            counts = rng.binomial(taken[..., None], self.chances[rows].clip(0, 1))
            return self._decoded(rows, counts.astype(float), taken.astype(float))

        errors = []
        for _ in range(min(max(DRAWN_VALUES // plan.exact[some].size, 1), MOST_DRAWS)):
            found = drawn(some)
            if plan.folded:
                folded = drawn(len(plan.order) + np.arange(plan.folded))
                gain = measured_gain(found.of(slice(plan.folded)), folded)
                found = without_gain(found, *gain) if gain else found
            misses = np.abs(found.values - plan.exact[some]) ** 2 * plan.wanted[some]
            errors.append(weights @ misses.sum(axis=1))
        return -10 * math.log10(max(np.mean(errors) / self.spread**2, 10 ** (-BEST_SNR / 10)))

    def error_without_shot_noise(self) -> float:
        """The squared error that is left with any number of shots, over `spread` squared."""
        rows = np.arange(len(self.plan.order))
        shots = np.full(self.scales.shape, 1e18)
        found = self._decoded(rows, 1e18 * self.chances[rows], shots).values
        return float(
            (np.abs(found - self.plan.exact)[self.plan.wanted] ** 2).sum() / self.spread**2
        )

    def _decoded(self, rows: Indices, accepted: Reals, shots: Reals) -> Decoded:
        plan, tiles = self.plan, self.plan.rows[rows]
        reference = np.multiply.outer(plan.strengths[tiles], plan.reference)
        return decode(Counted(accepted, shots, self.scales[tiles], reference), plan.linear)


def rough_chances(plan: Plan, amplitudes: Matrix, errors: float, flag_bits: int) -> Reals:
    """The chances for `plan.rows`, if each of a circuit's errors left its shot wholly random."""
    repeats = np.where(np.arange(len(plan.rows)) < len(plan.order), 1, FOLDS)
    clean = np.exp(-errors * repeats)[:, None, None]
    random = 0.5 ** (plan.tiles.problem.n + flag_bits)
    return np.asarray(random + clean * (np.abs(amplitudes[plan.rows]) ** 2 - random))
