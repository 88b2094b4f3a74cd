"""The check of the machine against its model: the `noise` scale that fits the job's counts best.

The compiled job stores the outcome probabilities of some circuits at a few scales of noise. The
machine disagrees if the counts need a scale above the tolerated one, or if they lie further from
every tolerated scale than errors of that size could take them.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Reals
from qconv.counts import Outcome
from qconv.experiments.binomial import postselect
from qconv.records.job import ResultData, measured_bits
from qconv.records.scores import Comparison, DeviceCheck
from qconv.records.tags import Tag
from qconv.scoring.noise_curves import NoiseCurve, with_rejected

SCALES = np.append(0, np.geomspace(0.03, 3000, 121))
"""The factors on the calibration's errors that are tried, 10% apart."""
TOLERATED_FACTOR = 2.5
"""A machine up to this much noisier than its calibration agrees with it. A judgement: error rates
drift by up to a factor of two between calibrations, and some of the model's sizes are assumed."""
TOLERATED_COHERENT = 4.0
"""The factor on `coherent_errors` that agrees. On nine workloads, turns of 0.015 rad a layer with
ZZ errors of 0.015 rad used under half of the allowance, and `noise: {coherent: 10}` about all."""
ERRORS_FIGURE = "Errors in a shot"
GATES_FIGURE = "Two-qubit gate errors in a shot, if the other errors are as calibrated"
_WITHIN_95, _WITHIN_999 = 3.84, 10.83
"""Chi-squared with one degree of freedom: for the interval, and for calling a machine noisier."""
_NEAR_CALIBRATION = 1.5
"""Counts that rule this scale out, and fit twice the tolerated one or more, disagree. A deep
circuit has almost no signal left at the tolerated scale, so it could never rule that out."""
_CLEARLY_BETTER = 25.0
"""The fall in deviance that shows another reading of the counts to be right: five sigma."""
_GATES_LEAD = 6.0
"""The fall in deviance that blames the gates alone: odds of 20 to 1. With all errors 10 times
worse, nine jobs on H2-1 and ibm_kingston never gave the gates a lead above 4."""
_MOST_ENTRIES = 2**20
"""The most probabilities that are held at once."""


class _Fit(NamedTuple):
    """How counts fit the model, at each of `SCALES`. The fits of several circuits add up."""

    deviance: Reals
    """Minus twice the log-likelihood, but for a constant."""
    acceptance_misfit: Reals
    """The chi-squared of the accepted shares that come from the formula."""
    chi_squared: Reals
    """The Freeman-Tukey statistic: 4 x shots x the distribution infidelity, with shot noise."""
    freedom: Reals
    """The degrees of freedom of `chi_squared`."""

    def dispersion(self) -> float:
        """Return the factor by which errors that the model lacks scatter the counts further."""
        best = self.deviance.argmin()
        return float(max(self.chi_squared[best] / max(self.freedom[best] - 1, 1), 1.0))

    def profile(self) -> Reals:
        """Return each scale's misfit above the least, which is chi-squared at the true scale."""
        misfit = self.deviance / self.dispersion() + self.acceptance_misfit
        return np.asarray(misfit - misfit.min())


class _Circuit(NamedTuple):
    """One circuit's model, and its counts over the model's outcomes."""

    curve: NoiseCurve
    counts: Reals

    def fit(self) -> Reals:
        """Return the fields of `_Fit` as rows."""
        chunks = min(math.ceil(len(SCALES) * len(self.counts) / _MOST_ENTRIES), len(SCALES))
        return np.hstack([self._fit_at(scales) for scales in np.array_split(SCALES, chunks)])

    def _fit_at(self, scales: Reals) -> Reals:
        counts, shots = self.counts, self.counts.sum()
        expected, misfit = shots * self.curve.probabilities(scales), np.zeros(len(scales))
        if not self.curve.is_simulated:
            # The formula's accepted share is rough, so it is fitted apart, with its own error.
            counts, share = counts[:-1], expected[:, :-1].sum(1) / shots
            variance = (share * (1 - share) + 1 / shots) / shots
            variance += self.curve.acceptance_error(scales) ** 2
            misfit = (counts.sum() / shots - share) ** 2 / variance
            expected = expected[:, :-1] * (max(counts.sum(), 1e-9) / (shots * share))[:, None]
        # Outcomes that should be too rare for a chi-squared are pooled into one.
        rare = expected < 3
        terms = np.where(rare, 0, _freeman_tukey(counts, expected)).sum(1)
        terms += _freeman_tukey(rare @ counts, (rare * expected).sum(1))
        freedom = (~rare).sum(1) + rare.any(1) - 1
        return np.array([-2 * np.log(expected) @ counts, misfit, terms, freedom])

    def with_bits_reversed(self) -> "_Circuit":
        """Return the circuit with the data bits of its counts in the opposite order."""
        bits = (len(self.counts) - 1).bit_length() - 1
        accepted = self.counts[:-1].reshape((2,) * bits).T.ravel()
        return self._replace(counts=np.append(accepted, self.counts[-1]))

    def tolerated_infidelity(self) -> float:
        """Return how far a machine that agrees may move the distribution, in any direction."""
        model = self.curve.model
        if not self.curve.is_simulated:
            # Faulty shots could hold any data, and the formula has no coherent errors.
            rejected = self.curve.probabilities(np.array([TOLERATED_FACTOR]))[0, -1]
            return float(model.errors * (1 - rejected))
        return self.infidelity_at(TOLERATED_FACTOR) + TOLERATED_COHERENT * model.coherent_errors

    def infidelity_at(self, scale: float) -> float:
        """Return the distribution infidelity that random errors cause at this scale."""
        flawless, noisy = self.curve.probabilities(np.array([0, scale]))
        return float(np.linalg.norm(np.sqrt(flawless) - np.sqrt(noisy)) ** 2 / 2)


def _freeman_tukey(counts: Reals, expected: Reals) -> Reals:
    return np.asarray(4 * np.square(np.sqrt(counts + 0.25) - np.sqrt(expected)))


def device_check(result: ResultData, counts: Mapping[Tag, Mapping[Outcome, int]]) -> DeviceCheck:
    """Return whether the counts, with conjugates added in, fit the device's model."""
    circuits = []
    for model in result.compilation.device_model:
        own = counts.get(result.readout.tags[model.name], {})
        if shots := sum(own.values()):
            n, flag_bits = measured_bits(result, model.name)
            seen = with_rejected(postselect(own, n).astype(float), shots)
            circuits.append(_Circuit(NoiseCurve(model, flag_bits), seen))
    if not circuits:
        return DeviceCheck()
    fit = _best_fit(circuits)
    allowed = 4 * sum(own.counts.sum() * own.tolerated_infidelity() for own in circuits)
    excess = (fit.chi_squared - fit.freedom)[SCALES <= TOLERATED_FACTOR].min()
    if excess > max(allowed / 4, _CLEARLY_BETTER):
        reversed_fit = _best_fit([own.with_bits_reversed() for own in circuits])
        if _fits_clearly_better(reversed_fit, fit):
            figures = _figures(circuits, None)
            return DeviceCheck(agrees=False, bits_look_reversed=True, figures=figures)

    if check := _worse_gates(circuits):
        return check
    rise = fit.profile()
    likely = SCALES[rise < _WITHIN_95]
    low, high = float(likely.min()) / 1.05, float(likely.max()) * 1.05
    # Counts that are as good as random fit every large scale alike, so the least is given.
    is_unbounded = high > SCALES[-1]
    best = float(SCALES[rise < 1].min() if is_unbounded else SCALES[rise.argmin()])

    def rules_out(scale: float) -> bool:
        return bool(rise[scale >= SCALES].min() > _WITHIN_999)

    # Five standard deviations of a noncentral chi-squared.
    is_distorted = excess > allowed + 5 * math.sqrt(2 * fit.freedom.max() + 4 * allowed + 2)
    # Without conjugates, ordinary coherent errors shift the best scale within its interval.
    has_conjugates = any(tag.is_conjugate for tag in result.readout.tags.values())
    tolerated = TOLERATED_FACTOR + (_scale_of_coherent_errors(circuits) if has_conjugates else 0)
    is_far_noisier = SCALES[rise.argmin()] > 2 * tolerated and rules_out(_NEAR_CALIBRATION)
    agrees = None
    if is_distorted or is_far_noisier or rules_out(tolerated):
        agrees = False
    elif (best if has_conjugates else low) <= tolerated and high < 2 * tolerated:
        agrees = True
    if agrees is None and is_unbounded:
        return DeviceCheck(figures=_figures(circuits, None))
    return DeviceCheck(
        agrees=agrees,
        noise_factor=best,
        noise_factor_interval=(low, high),
        figures=_figures(circuits, best),
    )


def _scale_of_coherent_errors(circuits: Sequence[_Circuit]) -> float:
    """Return the scale of random errors that the model's own coherent errors could pass for.

    The curves lack those errors, and in a deep circuit conjugates leave much of them. An infidelity
    grows about as the square of the scale.
    """
    coherent = sum(own.counts.sum() * own.curve.model.coherent_errors for own in circuits)
    random = sum(own.counts.sum() * own.infidelity_at(1.0) for own in circuits)
    return math.sqrt(coherent / random) if random else 0.0


def _total_fit(circuits: Iterable[_Circuit]) -> _Fit:
    return _Fit(*np.sum([own.fit() for own in circuits], axis=0))


def _best_fit(circuits: Sequence[_Circuit]) -> _Fit:
    """Return, at each scale, the better fit of the simulated curves and the extrapolated ones.

    The first have all errors grow alike, T1 decay too, and hold only as far as they were simulated.
    """
    found = _total_fit(own._replace(curve=own.curve.extrapolated()) for own in circuits)
    if (highest := max(circuits[0].curve.model.scales, default=0)) <= 1:
        return found
    simulated = _total_fit(circuits)
    is_better = (simulated.deviance < found.deviance) & (highest >= SCALES)
    return _Fit(*np.where(is_better, simulated, found))


def _worse_gates(circuits: Sequence[_Circuit]) -> DeviceCheck | None:
    """Return the check of a machine whose gates alone are far worse, if the counts show one.

    Gates cause only a fifth to a half of the errors, so the overall scale would understate it.
    """
    if not all(own.curve.model.worse_gates and own.curve.model.gate_errors for own in circuits):
        return None
    fit = _total_fit(own._replace(curve=own.curve.of_added_gate_errors()) for own in circuits)
    added = SCALES[fit.profile() < _WITHIN_95]
    best, low, high = 1 + SCALES[fit.deviance.argmin()], 1 + added.min(), 1 + added.max()
    if low < 2 * TOLERATED_FACTOR or high > SCALES[-1]:
        return None
    if _total_fit(circuits).deviance.min() - fit.deviance.min() < _GATES_LEAD * fit.dispersion():
        return None
    shots = [own.counts.sum() for own in circuits]
    shares = [own.curve.model.gate_errors / own.curve.model.errors for own in circuits]
    return DeviceCheck(
        agrees=False,
        noise_factor=float(best),
        noise_factor_interval=(float(low) / 1.05, float(high) * 1.05),
        only_gates_are_worse=True,
        figures=_figures(circuits, float(1 + (best - 1) * np.average(shares, weights=shots))),
    )


def _fits_clearly_better(fit: _Fit, other: _Fit) -> bool:
    """Return whether the first fit is far likelier, and leaves under half the other's misfit."""
    own, others = (each.chi_squared[each.deviance.argmin()] for each in (fit, other))
    return bool(other.deviance.min() - fit.deviance.min() > _CLEARLY_BETTER and own < others / 2)


def _figures(circuits: Sequence[_Circuit], scale: float | None) -> list[Comparison]:
    """Return the predicted and measured figures, as means over the shots."""
    shots = np.array([own.counts.sum() for own in circuits])

    def mean(values: Sequence[float]) -> float:
        return float(np.average(values, weights=shots))

    predicted = mean([1 - own.curve.probabilities(np.ones(1))[0, -1] for own in circuits])
    measured = mean([1 - own.counts[-1] / own.counts.sum() for own in circuits])
    figures = [Comparison(name="Shots whose flags read 0", predicted=predicted, measured=measured)]
    if scale is None:
        return figures
    errors = mean([own.curve.model.errors for own in circuits])
    figures.append(Comparison(name=ERRORS_FIGURE, predicted=errors, measured=scale * errors))
    gates = mean([own.curve.model.gate_errors for own in circuits])
    if gates and scale > 1:
        excess = (scale - 1) * errors
        figures.append(Comparison(name=GATES_FIGURE, predicted=gates, measured=gates + excess))
    return figures


def device_note(check: DeviceCheck) -> list[str]:
    """Return a note in plain words on a machine that disagrees with its model."""
    if check.bits_look_reversed:
        return [
            "The counts fit the device's model far better with the data bits in the opposite "
            "order, so the output is probably scrambled. Check the bit order of the counts."
        ]
    if check.agrees is not False or check.noise_factor is None:
        return []
    low, high = check.noise_factor_interval or (check.noise_factor, check.noise_factor)
    if high > SCALES[-1] and low > 1:
        return [
            f"The counts are as good as random: the machine was at least {_rounded(low)} times "
            "noisier than its calibration, or the counts come from other circuits."
        ]
    if low <= _NEAR_CALIBRATION or check.noise_factor <= TOLERATED_FACTOR:
        return [
            "The counts do not fit the device's model, and more noise does not explain them. The "
            "machine may have had large coherent errors, or the counts may come from other "
            "circuits."
        ]
    factor = _rounded(check.noise_factor)
    if check.only_gates_are_worse:
        errors = next(own for own in check.figures if own.name == ERRORS_FIGURE)
        return [
            f"The machine was about {factor} times noisier than its calibration in its two-qubit "
            f"gates, so the predictions do not hold. noise: "
            f"{_rounded(errors.measured / errors.predicted)} rehearses as many errors."
        ]
    return [
        f"The machine was about {factor} times noisier than its calibration, so the predictions do "
        f"not hold. noise: {factor} rehearses such a machine."
    ]


def _rounded(factor: float) -> str:
    return f"{float(f'{factor:.2g}'):g}"
