"""How many shots `extend` adds, planned from the errors that a job has measured."""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np

from qconv.errors import InputError
from qconv.limits import MAX_SHOTS
from qconv.records.job import shots_ordered
from qconv.result import Result
from qconv.store import Extension

SIGNIFICANT = 3.0
"""The standard deviations by which an error must exceed the error bars to count as more bias."""
MOST_HEADROOM = 0.4
"""The largest share by which the shots are raised against bad luck. A judgement: about 1.5 dB."""


class SquaredErrors(NamedTuple):
    """A job's squared errors, each as a share of its output's variance."""

    shot_noise: float
    """The part that falls in proportion to the shots."""
    bias: float
    """The part that stays."""
    spread: float
    """The relative standard deviation of the shot noise that one run happens to get."""

    def snr(self, factor: float) -> float:
        """The SNR in dB to expect with `factor` times the shots."""
        return -10 * math.log10(max(self.bias + self.shot_noise / factor, 1e-30))


def squared_errors(result: Result) -> SquaredErrors | None:
    """Split a job's error into shot noise and bias. None unless it has values with error bars."""
    best = result.measured.best if result.measured else None
    if best is None or not best.errors or None in best.errors or best.array is None:
        return None
    total = np.array(best.errors, dtype=np.float64) ** 2
    noise = np.array(best.shot_errors or best.errors, dtype=np.float64) ** 2
    exact = result.ideal.array
    variance = total.size * float(np.var(best.array if exact is None else exact))
    variance -= total.sum() if exact is None else 0.0
    if variance <= 0 or not noise.sum():
        return None
    shot_noise, bias = noise.sum() / variance, np.maximum(total - noise, 0).sum() / variance
    spread = math.sqrt(2 * float(np.sum((noise / noise.sum()) ** 2)))
    if (snr := result.judged_snr) is not None:
        # The bars' bias comes from a few check circuits, and the score from every value. So the
        # score overrules them where it shows clearly more error, as of a lossy circuit, or less.
        excess = max(10 ** (-snr / 10) - shot_noise, 0.0)
        scatter = spread * math.sqrt(shot_noise**2 + 2 * shot_noise * min(bias, excess))
        if excess - bias > SIGNIFICANT * scatter or bias - excess > scatter:
            bias = excess
    if modelled := _modelled_bias(result):
        # A bias within the shot noise's scatter does not outweigh a model that the counts fit.
        is_unresolved = result.device_check.agrees and bias < spread * shot_noise
        bias = modelled if is_unresolved else max(bias, modelled)
    return SquaredErrors(float(shot_noise), float(bias), spread)


def _modelled_bias(result: Result) -> float:
    """The squared bias that the device's model gives, unless the machine may be better than that.

    A short pilot cannot see a small bias in its values, but it does measure the noise level.
    """
    cap, check = result.compilation.snr_limit, result.device_check
    fits_model = check.agrees and result.config["noise"] == "device"
    is_noisier = check.noise_factor_interval is not None and check.noise_factor_interval[0] >= 1
    return 10 ** (-cap / 10) if cap is not None and (fits_model or is_noisier) else 0.0


def extension_of(
    result: Result, shots: int | None, target_snr: float | None
) -> tuple[Extension | None, list[str]]:
    """The shots to add to each program, with notes on the plan. None if the target is met.

    Raises:
        InputError: The target cannot be planned for, or more shots would not reach it.
    """
    ordered, errors = shots_ordered(result), squared_errors(result)
    # As in the config's `shots`, a circuit and its conjugate count as one.
    mean, score = result.cost.shots or fmean(ordered.values()), result.judged_snr
    if target_snr is not None:
        if errors is None:
            raise InputError(
                "needs a job with readout: values whose output stands out of its error bars. Give "
                "--shots instead",
                "target_snr",
            )
        if (reached := errors.snr(1) if score is None else score) >= target_snr:
            return None, [f"The SNR is already {reached:.1f} dB, so no shots were added."]
        shots = math.ceil(mean * (_factor_for(target_snr, errors) - 1))
    assert shots is not None
    added = {name: max(round(shots * own / mean), 1) for name, own in ordered.items()}
    if (most := max(added.values())) > MAX_SHOTS:
        key = "shots" if target_snr is None else "target_snr"
        problem = f"takes {most:,} more shots of one circuit, and the limit is {MAX_SHOTS:,}"
        raise InputError(f"{problem}. Nothing was added. Lower it", key)
    predicted = errors.snr(1 + shots / mean) if errors else None
    note = f"Adding {sum(added.values()):,} shots, a mean of {shots:,} for each circuit."
    if predicted is not None:
        note += (
            f" By the errors that the job has measured, the SNR should reach {predicted:.1f} dB."
        )
    return Extension(shots=added, predicted_snr=predicted), [note]


def _factor_for(target_snr: float, errors: SquaredErrors) -> float:
    """The factor on all the job's shots at which it should reach the target."""
    if (cap := errors.snr(math.inf)) <= target_snr:
        is_rough = errors.bias < 2 * errors.shot_noise
        raise InputError(
            f"{target_snr:g} dB is out of reach: the machine's bias caps the SNR at about "
            f"{cap:.1f} dB, however many the shots. Nothing was added. Lower the target, or lessen "
            "the bias in a new job, with mitigation: [zne, readout] or smaller tiles"
            + ". With so few shots that cap is rough, and --shots would sharpen it"
            * is_rough,
            "target_snr",
        )
    room = 10 ** (-target_snr / 10) - errors.bias
    headroom = 1 + min(errors.spread, MOST_HEADROOM)
    # A job that missed its target by bad luck alone still needs some more shots.
    return max(errors.shot_noise / room, 1) * headroom
