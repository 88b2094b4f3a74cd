"""The SNR that a carrier experiment should reach at each price, by decoding simulated counts."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qconv.classical.arrays import ROUNDING, Indices, Mask, Matrix, Reals, Vector
from qconv.experiments.carrier.estimators import (
    LEAST_GAIN,
    FlatNoise,
    TileCounts,
    TileValues,
    estimate,
    measured_gain,
)
from qconv.experiments.carrier.experiment import CarrierExperiment, random_inputs
from qconv.experiments.carrier.noise_fit import fit_noise
from qconv.planning.base import Goal
from qconv.planning.targets import LEVELS, NOT_WORTH_BUYING, snr_to_aim_for
from qconv.records.tags import FOLDS
from qconv.scheduling.programs import PackingRules
from qconv.scheduling.shots import Schedule, ShotAllocator, highest
from qconv.scoring.snr import BEST_SNR, dominant_outputs
from qconv.scoring.verdict import FEW_SHOTS

DRAWN_VALUES, MOST_DRAWS, DRAWN_TILES = 4000, 32, 512
"""How much one prediction draws: enough for a scatter of about 0.3 dB, in some milliseconds."""


@dataclass(frozen=True)
class SnrTarget:
    """The output that a prediction is scored against, for the tiles that run."""

    outputs: Matrix
    """By tile, the right outputs less what the tile's mean adds."""
    spread: float
    """The length of the whole output less its mean."""
    ordinary: Mask
    """Which tiles hold none of the few huge outputs that would otherwise decide the score."""
    ordinary_spread: float
    """The spread of the other outputs alone."""

    @classmethod
    def of(cls, whole: Vector, experiment: CarrierExperiment) -> "SnrTarget":
        """Return the target for a flat output in the tiles' own units."""
        tiles, order, wanted = experiment.tiles, experiment.order, experiment.wanted
        places, huge = tiles.grid.places[order], dominant_outputs(whole)
        outputs = (whole[places] - tiles.offsets[order, None]) * wanted
        ordinary = np.asarray(~(huge[places] & wanted).any(axis=1))
        if not ordinary.any():
            ordinary, huge = ~ordinary, np.zeros_like(huge)
        return cls(outputs, _spread(whole), ordinary, _spread(whole[~huge]))

    @classmethod
    def surrogate(cls, experiment: CarrierExperiment) -> "SnrTarget":
        """Return the target of a made-up signal with the same tile norms and means.

        What is tuned on it, such as the carrier's strength, owes nothing to the exact answer.
        """
        tiles, order = experiment.tiles, experiment.order
        inputs = random_inputs(experiment.kernel, len(order), len(experiment.signs) == 2)
        by_tile = np.repeat(tiles.offsets[:, None], len(tiles.kept), axis=1)
        by_tile[order] += tiles.norms[order, None] * experiment.kernel.apply(inputs)
        return cls.of(tiles.grid.joined(by_tile), experiment)


def _spread(output: Vector) -> float:
    """Return the length of an output less its mean. A constant output keeps its mean."""
    length, spread = np.linalg.norm(output), np.linalg.norm(output - output.mean())
    return float(spread if spread > 100 * ROUNDING * length else length) or 1.0


@dataclass(frozen=True)
class SnrModel:
    """An experiment with its circuits' outcome probabilities and prices."""

    experiment: CarrierExperiment
    target: SnrTarget
    probabilities: Reals
    """Of each accepted output, by `data_rows` and sign. Conjugates are averaged in."""
    prices: Reals
    """Of one shot of each circuit, conjugates too, by row. The check rows come last."""
    rules: PackingRules
    noise: FlatNoise | None = None
    """The gain and background in `probabilities`, where a formula has put them there."""

    @property
    def copies(self) -> int:
        """The circuits that share each sign's shots: 2 with conjugates."""
        return len(self.prices[0]) // len(self.experiment.signs)

    @cached_property
    def allocator(self) -> ShotAllocator:
        rows, folded = len(self.probabilities), self.experiment.folded
        prices, check_prices = self.prices[:rows], self.prices[rows:]
        return ShotAllocator(self._variances(), prices, self.rules, folded, check_prices)

    def _variances(self) -> Reals:
        """Return each row's weighted squared error with one shot, but for a shared factor."""
        experiment, target, wanted = self.experiment, self.target, self.experiment.wanted
        reference = np.multiply.outer(experiment.strengths, experiment.reference)
        # With a weak carrier, the square-root estimator has about 20% of the linear one's variance.
        excess = np.abs(target.outputs / reference) ** 2 * (1 if experiment.linear else 0.2)
        own = np.square(experiment.lengths).sum(axis=1) * ((1 + excess) * wanted).sum(axis=1)
        weights = np.where(target.ordinary, (target.spread / target.ordinary_spread) ** 2, 1)
        # The gain's error scales the whole output, and the folded tiles share it by energy.
        energies = (np.abs(target.outputs) ** 2).sum(axis=1) + 1e-100
        first = energies[: experiment.folded]
        each = (own / wanted.sum(axis=1))[: experiment.folded]
        folds = each * first * (weights @ energies) / (2 * first.sum() ** 2 or 1)
        return np.append(own * weights, folds)

    @cached_property
    def curve(self) -> list[tuple[Schedule, float]]:
        """A schedule and its `planning_snr` for each of `LEVELS`."""
        return [(one := self.allocator.schedule(level), self.planning_snr(one)) for level in LEVELS]

    @property
    def cap(self) -> float | None:
        """The most SNR that noise and loss allow, or None if shots always raise it."""
        scores = [score for _, score in self.curve]
        # Without a cap, four times the shots gain 6 dB.
        return max(scores) if scores[-2] - scores[-3] < 3 else None

    def schedule(self, goal: Goal) -> Schedule:
        """Return the shots for a goal. They pass its budget only if one shot each does."""
        allocator = self.allocator
        if goal.mean_shots:
            return allocator.with_mean(-(-goal.mean_shots // self.copies), goal.budget)
        most = max(score for _, score in self.curve)
        aim = snr_to_aim_for(goal.snr, int(self.experiment.wanted.sum()), most)
        enough = next(at for at, (_, score) in zip(LEVELS, self.curve, strict=True) if score >= aim)
        level = highest(
            lambda at: self.planning_snr(allocator.schedule(at)) < aim, enough / 4, enough, steps=7
        )
        for found in (self._with_floor(level), allocator.schedule(level)):
            if found.cost <= goal.budget:
                return found
        return allocator.within(goal.budget, level)

    def _with_floor(self, level: float) -> Schedule:
        """Return the schedule at this level, raised so that no circuit has under `FEW_SHOTS`.

        A circuit and its conjugate count together. With fewer shots the verdict is never good.
        """
        allocator, fewest = self.allocator, FEW_SHOTS / self.copies
        if (found := allocator.schedule(level)).shots.min() >= fewest:
            return found
        # A row's shots go as the square root of its variance over its price.
        level, prices = max(level, fewest), allocator.prices.sum(axis=1)
        least = (fewest / level) ** 2 * (allocator.variances / prices).max() * prices
        return replace(allocator, variances=np.maximum(allocator.variances, least)).schedule(level)

    def rank(self, goal: Goal) -> tuple[bool, float]:
        """Return a sort key, best first: the price if the SNR is reached, and else the deficit."""
        schedule = self.schedule(goal)
        score = self.planning_snr(schedule)
        if schedule.cost > goal.budget and not goal.mean_shots:
            return True, 1000 + schedule.cost
        reached = score >= goal.snr - NOT_WORTH_BUYING and not goal.mean_shots
        return not reached, schedule.cost if reached else -score

    def snr(self, schedule: Schedule) -> float:
        """Return the SNR in dB of the mean squared error, with the gain undone if measured."""
        return _decibels(self._squared_errors(schedule).sum(), self.target.spread)

    def planning_snr(self, schedule: Schedule) -> float:
        """Return `snr`, or that of the ordinary tiles alone where a few huge outputs hide them."""
        errors, target = self._squared_errors(schedule), self.target
        ordinary = _decibels(errors[target.ordinary].sum(), target.ordinary_spread)
        return min(_decibels(errors.sum(), target.spread), ordinary)

    def _squared_errors(self, schedule: Schedule) -> Reals:
        """Return each tile's mean squared error. In a long job a sample stands for the rest."""
        experiment, rng = self.experiment, np.random.default_rng(0)
        count, folded, shots = len(experiment.order), experiment.folded, schedule.by_row
        stride = max((count - folded) // DRAWN_TILES, 1)
        # The largest tiles hold most of the error, and differ most, so each of them is drawn.
        whole = count if stride == 1 else max(folded, DRAWN_TILES // 4)
        sample = np.arange(whole, count)[stride // 2 :: stride]
        some = np.append(np.arange(whole), sample)

        def drawn(rows: Indices) -> TileValues:
            taken = np.repeat(self.copies * shots[rows, None], len(experiment.signs), axis=1)
            counts = rng.binomial(taken[..., None], self.probabilities[rows].clip(0, 1))
            return self._decoded(rows, counts.astype(float), taken.astype(float))

        exact, errors = self.target.outputs[some], np.zeros(count)
        draws = min(max(DRAWN_VALUES // exact.size, 1), MOST_DRAWS)
        for _ in range(draws):
            found = drawn(some)
            if folded:
                gain = measured_gain(found.of(slice(folded)), drawn(count + np.arange(folded)))
                found = found.divided_by(*gain) if gain else found
            errors[some] += (np.abs(found.values - exact) ** 2 * experiment.wanted[some]).sum(1)
        errors[sample] *= (count - whole) / max(len(sample), 1)
        return errors / draws

    def error_without_shot_noise(self) -> float:
        """Return the squared error that any number of shots leaves, over the squared spread."""
        rows = np.arange(len(self.experiment.order))
        shots = np.full(self.experiment.scales.shape, 1e18)
        misses = self._decoded(rows, 1e18 * self.probabilities[rows], shots).values
        misses = (misses - self.target.outputs)[self.experiment.wanted]
        return float((np.abs(misses) ** 2).sum() / self.target.spread**2)

    def _counts(self, rows: Indices, accepted: Reals, shots: Reals) -> TileCounts:
        experiment, tiles = self.experiment, self.experiment.data_rows[rows]
        reference = np.multiply.outer(experiment.strengths[tiles], experiment.reference)
        return TileCounts(accepted, shots, experiment.scales[tiles], reference)

    def _decoded(self, rows: Indices, accepted: Reals, shots: Reals) -> TileValues:
        return estimate(self._counts(rows, accepted, shots), self.experiment.linear, self._noise)

    @cached_property
    def _noise(self) -> FlatNoise:
        """The gain and background that the decoder should fit, given enough shots."""
        if self.experiment.linear or not self.experiment.fits_noise:
            return FlatNoise()
        if self.noise:
            return self.noise
        experiment = self.experiment
        rows = np.arange(min(len(experiment.order), DRAWN_TILES // 4))
        shots = np.full(experiment.scales[rows].shape, 1e4)
        drawn = np.random.default_rng(0).binomial(10**4, self.probabilities[rows].clip(0, 1))
        counts = self._counts(rows, drawn.astype(float), shots)
        return fit_noise(counts, experiment.expected_errors, _random_share(experiment)).noise


def _random_share(experiment: CarrierExperiment) -> float:
    """Return the probability of one outcome if all of a circuit's bits are random."""
    return float(0.5 ** (experiment.kernel.register.n + experiment.flag_bits))


def _decibels(squared_error: float, spread: float) -> float:
    return -10 * math.log10(max(squared_error / spread**2, 10 ** (-BEST_SNR / 10)))


def exact_amplitudes(experiment: CarrierExperiment, outputs: Matrix) -> Matrix:
    """Return each circuit's accepted amplitudes, if its tile has these outputs without noise."""
    loads = experiment.with_carrier(outputs, experiment.reference, experiment.strengths)
    return np.asarray(loads / (experiment.alpha * experiment.lengths[..., None]))


def rough_noise(experiment: CarrierExperiment, errors: float) -> FlatNoise:
    """Return the gain and background of `rough_probabilities`."""
    clean = math.exp(-errors)
    return FlatNoise(max(clean, LEAST_GAIN), (1 - clean) * _random_share(experiment))


def rough_probabilities(experiment: CarrierExperiment, amplitudes: Matrix, errors: float) -> Reals:
    """Return the probabilities by `data_rows`, if each error left its shot wholly random."""
    rows = experiment.data_rows
    repeats = np.where(np.arange(len(rows)) < len(experiment.order), 1, FOLDS)
    clean = np.exp(-errors * repeats)[:, None, None]
    random = _random_share(experiment)
    return np.asarray(random + clean * (np.abs(amplitudes[rows]) ** 2 - random))
