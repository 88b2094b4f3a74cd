"""The SNR that `shots: auto` aims for in a job of values, and what it says when it falls short."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qconv.errors import InputError
from qconv.planning.base import JobRequest

LEVELS = 4.0 ** np.arange(13)
"""The most shots of any circuit at each point of an SNR curve, up to the limit on shots."""
NOT_WORTH_BUYING = 0.5
"""Buying stops this many dB under the most that noise allows. They take many times the shots."""


class Quote(NamedTuple):
    """The predicted SNR and the price of one choice of shots."""

    snr: float
    price: float


def snr_to_aim_for(target: float, outputs: int, most: float) -> float:
    """Return the predicted SNR to buy for a target, where noise allows at `most` so many dB."""
    # A short output's SNR scatters from run to run, so one standard deviation is added.
    margin = 10 * math.log10(1 + min(math.sqrt(2 / outputs), 0.3))
    return min(target + margin, most - NOT_WORTH_BUYING)


def budget_too_small(
    request: JobRequest, circuits: int, least: float, cures: Sequence[str] = ()
) -> InputError:
    """Return the error for a budget under `least`, the price of one shot of each circuit."""
    config, tariff = request.config, request.device.tariff
    needed = math.ceil(tariff.margin * least / request.budget_share)
    cures = [f"{needed:,}", *cures, *["set pack: auto"] * (not config.pack)]
    return InputError(
        f"is {config.submit.max_cost:g}, which does not cover the fees: {circuits:,} circuits cost "
        f"{least:,.1f} {tariff.unit} with a single shot each. Raise it well above "
        + ", or ".join(cures),
        "submit.max_cost",
    )


def short_of_target(
    request: JobRequest,
    bought: Quote,
    without_budget: Quote,
    cap: float | None,
    cures: Mapping[str, object],
    at_shot_limit: bool,
) -> Iterator[str]:
    """Yield what keeps a job under its `target_snr`: the budget, noise or the limit on shots.

    `cures` maps each setting that could raise the noise's `cap` to whether it applies to this job.
    """
    config, device, target = request.config, request.device, request.goal.snr
    shortfall = f"about {bought.snr:.1f} dB, short of target_snr: {target:g}."
    if without_budget.price > bought.price:
        yield (
            f"submit.max_cost buys {shortfall} {without_budget.snr:.1f} dB would cost "
            f"{without_budget.price:,.0f} {device.tariff.unit}."
        )
    if cap is not None and cap < target + NOT_WORTH_BUYING:
        cures = {
            **cures,
            "encoding: auto": config.encoding != "auto",
            "a lower tolerance": config.tolerance and config.tolerance != "auto",
            "a lower deconvolve.epsilon": request.inputs.problem.deconvolution,
        }
        helpful = ", or ".join(cure for cure, applies in cures.items() if applies)
        yield (
            f"{'Noise caps' if device.noisy else 'Approximations cap'} the SNR at about {cap:.1f} "
            f"dB, so target_snr: {target:g} is out of reach, and no shots are bought that would "
            "gain nothing." + f" To raise the cap, try {helpful}." * bool(helpful)
        )
    elif without_budget.price == bought.price and at_shot_limit:
        yield f"The limit on shots allows {shortfall}"
