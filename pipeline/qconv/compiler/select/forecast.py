"""Predict a compiled circuit's fidelity and acceptance, and check that it can be emulated."""

import math

import numpy as np

from qconv.classical.register import Answer
from qconv.devices import faults
from qconv.devices.device import Device
from qconv.devices.faults import Forecast
from qconv.devices.native import NativeCircuit
from qconv.emulators import methods
from qconv.emulators.channels import NoiseModel
from qconv.emulators.sampling import FEWEST_SAMPLES, Scorer
from qconv.limits import MAX_EMULATOR_QUBITS

FORECAST_MARGIN, FORECAST_SECONDS = 0.015, 1.5
"""Errors are sampled until both 95% intervals are this tight, or the time is spent.

Judgements: the margin is under the lead that decides between candidates, and the wait is short.
"""
SLOW_MARGIN, SLOW_SAMPLES = 0.02, 50
"""The margin and first batch where sampling is slow. They were right in 93% of 200 runs."""
MOST_FORECAST_SECONDS, MOST_FORECAST_GATES = 4.0, 5000
"""Past these limits a formula replaces sampling. A judgement of how long a user will wait. The
seconds are estimated from operation counts, so the choice never varies."""
ESTIMATE_SLACK = 1.5
"""Upper bound on an estimated gate count over the compiled one. A judgement from merged gates."""


def forecast(
    native: NativeCircuit,
    device: Device,
    answer: Answer,
    success: float,
    loss: float,
    noise: float = 1.0,
) -> Forecast:
    """Predict the state fidelity and accepted share of `native`, with the errors times `noise`.

    `success` and `loss` are its accepted share and its lost fidelity without noise. The same
    arguments always give the same figures.
    """
    if not (noise and device.noisy):
        return Forecast(1 - loss, success, "exact, as there is no noise")
    if native.two_qubit_gates <= MOST_FORECAST_GATES and len(native.qubits) <= MAX_EMULATOR_QUBITS:
        scorer = Scorer(NoiseModel(native, device, noise), answer)
        if scorer.seconds(FEWEST_SAMPLES) <= MOST_FORECAST_SECONDS:
            most, rng = scorer.affordable(FORECAST_SECONDS), np.random.default_rng(0)
            slow = scorer.seconds(FEWEST_SAMPLES) > FORECAST_SECONDS / 4
            asked = SLOW_MARGIN if slow else FORECAST_MARGIN
            score = scorer.score(asked, most, rng, fewest=SLOW_SAMPLES if slow else FEWEST_SAMPLES)
            if found := score.fidelity:
                margin = math.ceil(1000 * max(found.high - found.value, found.value - found.low))
                method = f"from the circuit's own sampled errors, to within {margin / 1000:g}"
                return Forecast(found.value, score.accepted, method)
    errors = noise * (
        faults.expected_errors(native, device) + faults.coherent_buildup(native, device)
    )
    sizes = len(native.register("data")), len(native.register("flag"))
    fidelity, accepted = faults.predicted(errors, success, *sizes)
    method = "by a cautious formula, as the circuit is too large to sample"
    return Forecast(fidelity * (1 - loss), accepted, method)


def check_emulable(gates: float, width: int, shots: int, device: Device, noise: float) -> None:
    """Refuse an emulation whose estimated two-qubit gates already put it past the limit."""
    least = gates / ESTIMATE_SLACK
    errors = noise * faults.errors_before_compiling(least, width, device)
    if shots > methods.most_emulated_shots(least, width, errors):
        limit = methods.most_emulated_shots(gates, width, errors * ESTIMATE_SLACK)
        raise methods.too_much_work(shots, f"about {gates:,.0f}", width, f"about {limit:,}")
