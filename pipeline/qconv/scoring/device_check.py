"""The check of the machine against its model: the `noise` scale that fits the job's counts best.

The compiled job holds, for some of its circuits, the outcome probabilities without noise and under
the device's calibration. Those two fix a curve over all scales, along which the counts are fitted.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from qconv.classical.arrays import Reals
from qconv.counts import Outcome
from qconv.experiments.binomial import postselect
from qconv.records.job import ResultData, measured_bits
from qconv.records.scores import Comparison, DeviceCheck
from qconv.records.tags import Tag

SCALES = np.append(0, np.geomspace(0.03, 3000, 121))
"""The factors on the calibration's errors that are tried, 10% apart."""
TOLERATED_FACTOR = 2.5
"""A machine up to this much noisier than its calibration agrees with it. A judgement: error rates
drift by up to a factor of two between calibrations, and some of the model's sizes are assumed."""
_WITHIN_95, _WITHIN_999 = 3.84, 10.83
"""Chi-squared with one degree of freedom: for the interval, and for calling a machine noisier."""


@dataclass(frozen=True)
class _Cells:
    """The outcomes of all the compared circuits: each accepted value, and all rejected shots."""

    counts: Reals
    shots: Reals
    """Those of the outcome's circuit."""
    is_accepted: Reals
    uniform: Reals
    """The outcome's probability if all bits were random."""
    signal: Reals
    """Its probability without noise, less `uniform`."""
    survival: Reals
    """The share of `signal` that the calibration's errors leave."""
    distortion: Reals
    """What those errors add that is not uniform."""
    clean: Reals
    """The probability that a shot has no error."""

    def expected(self, scale: float) -> Reals:
        """Return the expected counts with the calibration's errors times `scale`.

        This is exact at 0 and 1. The distortion grows with the first errors of a shot and then
        fades, at a rate between those of the signal and of the error-free shots.
        """
        fading = np.sqrt(self.survival * self.clean) ** max(scale - 1, 0.0)
        found = self.signal * self.survival**scale + scale * fading * self.distortion
        return np.asarray(self.shots * np.maximum(self.uniform + found, 1e-12))


def device_check(result: ResultData, counts: Mapping[Tag, Mapping[Outcome, int]]) -> DeviceCheck:
    """Return whether the counts, with conjugates added in, fit the device's model."""
    model = [
        (own, shots)
        for own in result.compilation.device_model
        if sum((shots := counts.get(result.readout.tags[own.name], {})).values())
    ]
    if not model:
        return DeviceCheck()
    columns = []
    for own, shots in model:
        n, flag_bits = measured_bits(result, own.name)
        columns.append(_cells_of(own.noiseless, own.noisy, own.errors, shots, n, flag_bits))
    cells = _Cells(*np.concatenate(columns, axis=1))
    weights = [sum(shots.values()) for _, shots in model]
    errors = float(np.average([own.errors for own, _ in model], weights=weights))
    coherent = float(np.average([own.coherent_errors for own, _ in model], weights=weights))

    deviance = np.array([_deviance(cells.counts, cells.expected(scale)) for scale in SCALES])
    best = float(SCALES[deviance.argmin()])
    chi_squared, freedom = _misfit(cells.counts, cells.expected(best), len(model))
    # Errors that the model lacks scatter the counts, and widen the interval as shot noise would.
    rise = (deviance - deviance.min()) / max(chi_squared / freedom, 1.0)
    likely, possible = SCALES[rise < _WITHIN_95], SCALES[rise < _WITHIN_999]
    low, high = float(likely.min()) / 1.05, float(likely.max()) * 1.05
    # The model's coherent errors have unknown signs, so they are allowed for and not fitted.
    tolerated = TOLERATED_FACTOR * (1 + 2 * coherent / errors)
    infidelity = (chi_squared - freedom - 5 * math.sqrt(2 * freedom)) / (4 * sum(weights))
    agrees = True if high < 2 * tolerated else None
    if possible.min() > tolerated or infidelity > errors + 4 * coherent:
        agrees = False
    predicted = float(cells.expected(1.0) @ cells.is_accepted) / sum(weights)
    measured = float(cells.counts @ cells.is_accepted) / sum(weights)
    figures = [Comparison(name="Shots whose flags read 0", predicted=predicted, measured=measured)]
    if agrees is None and likely.max() == SCALES[-1]:
        return DeviceCheck(figures=figures)
    figures.append(Comparison(name="Errors in a shot", predicted=errors, measured=best * errors))
    return DeviceCheck(
        agrees=agrees, noise_factor=best, noise_factor_interval=(low, high), figures=figures
    )


def _cells_of(
    noiseless: list[float],
    noisy: list[float],
    errors: float,
    counts: Mapping[Outcome, int],
    n: int,
    flag_bits: int,
) -> Reals:
    """Return one circuit's outcomes, as a row for each field of `_Cells`."""
    shots = sum(counts.values())

    def with_rejected(accepted: Reals, total: float = 1.0) -> Reals:
        return np.append(accepted, max(total - accepted.sum(), 0.0))

    uniform = with_rejected(np.full(2**n, 0.5 ** (n + flag_bits)))
    signal, left = (with_rejected(np.array(own)) - uniform for own in (noiseless, noisy))
    clean = math.exp(-errors)
    survival = float(np.clip(signal @ left / max(float(signal @ signal), 1e-300), clean, 1))
    seen = with_rejected(postselect(counts, n).astype(float), shots)
    is_accepted = np.arange(len(seen)) < 2**n
    rows = seen, shots, is_accepted, uniform, signal, survival, left - survival * signal, clean
    return np.array(np.broadcast_arrays(*rows), dtype=np.float64)


def _deviance(counts: Reals, expected: Reals) -> float:
    """Return minus twice the Poisson log-likelihood, but for a constant."""
    return 2 * float(expected.sum() - counts @ np.log(expected))


def _misfit(counts: Reals, expected: Reals, circuits: int) -> tuple[float, float]:
    """Return the Freeman-Tukey chi-squared and its degrees of freedom.

    Outcomes that should be too rare for that statistic are pooled into one.
    """
    rare = expected < 3
    counts, expected = (np.append(own[~rare], own[rare].sum()) for own in (counts, expected))
    chi_squared = 4 * float(np.square(np.sqrt(counts + 0.25) - np.sqrt(expected)).sum())
    return chi_squared, max(len(counts) - circuits - 1, 1)


def device_note(check: DeviceCheck) -> list[str]:
    """Return a note in plain words on a machine that disagrees with its model."""
    if check.agrees is not False or check.noise_factor is None:
        return []
    if check.noise_factor <= TOLERATED_FACTOR:
        return [
            "The counts do not fit the device's model at any level of noise. The machine may have "
            "had large coherent errors, or the counts may come from other circuits."
        ]
    factor = float(f"{check.noise_factor:.2g}")
    size = f"about {factor:g}" if check.noise_factor < SCALES[-1] else "many"
    return [
        f"The machine was {size} times noisier than its calibration, so the predictions do not "
        f"hold. noise: {factor:g} rehearses such a machine."
    ]
