"""What a compiled job should cost, and how well it should do on its device."""

from collections.abc import Mapping
from dataclasses import dataclass

from qconv.classical.register import Answer
from qconv.config import Config
from qconv.counts import MAIN
from qconv.devices import faults, prices
from qconv.devices.device import Device
from qconv.devices.faults import Forecast
from qconv.devices.native import NativeCircuit
from qconv.result.scores import Cost


@dataclass(frozen=True)
class Quote:
    """The price of a job."""

    cost: Cost
    hqc: float | None
    """Of the main circuit alone, on a machine that bills in HQC."""
    notes: list[str]


def forecast(
    native: NativeCircuit,
    device: Device,
    answer: Answer,
    success: float,
    loss: float,
    noise: float = 1.0,
) -> Forecast:
    """What `native` should score with the device's errors times `noise`.

    `success` and `loss` are its accepted share and its lost fidelity without noise.
    """
    errors = noise * sum(faults.error_budget(native, device).values())
    sizes = len(native.register("data")), len(native.register("flag"))
    fidelity, accepted = faults.predicted(errors, success, *sizes)
    return Forecast(fidelity * (1 - loss), accepted, "by formula")


def quote(
    circuits: Mapping[str, NativeCircuit],
    device: Device,
    config: Config,
    answer: Answer | None,
    success: float | None,
    expected: Forecast | None,
) -> Quote:
    """The price of all the circuits of a job, whose noiseless accepted share is `success`."""
    per_shot = prices.shot_cost(circuits[MAIN], device)
    cost = Cost(
        unit=prices.UNITS[device.family],
        per_shot=per_shot,
        per_accepted_shot=per_shot / success if success else None,
        estimated=prices.job_cost(list(circuits.values()), config.shots, device),
        shots=config.shots,
        circuits=len(circuits),
        flat=prices.job_cost(list(circuits.values()), config.shots, device)
        - config.shots * sum(prices.shot_cost(native, device) for native in circuits.values()),
    )
    hqc = prices.job_cost([circuits[MAIN]], config.shots, device) if cost.unit == "HQC" else None
    return Quote(cost, hqc, [])
