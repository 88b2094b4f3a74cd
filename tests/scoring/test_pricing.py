import numpy as np
import pytest

import qconv
from oracle import random_vector
from qconv.compiler.select import forecast
from qconv.devices import get_device

X = np.arange(32)
WORKLOADS = {
    "dense": {"signal": random_vector(3, 1), "kernel": random_vector(3, 2), "adder": "qft"},
    "low-pass": {"signal": 2 + np.sin(X / 5), "kernel": [1, 2, 1], "encoding": "weighted"},
    "high-pass": {"signal": X % 11 > 4, "kernel": [1, -1], "encoding": "weighted"},
    "nearly nothing": {"signal": random_vector(4, 1), "kernel": [1, 0.02], "encoding": "weighted"},
    "cut": {"signal": random_vector(3, 1), "kernel": [1, 2j, 3], "boundary": "valid"},
}
WORKLOADS["high-pass"]["signal"] = WORKLOADS["high-pass"]["signal"] + 0.1 * np.sin(X)
SMALL = {"signal": [1, 2j, 3, -1, 0.5, 2, 1, 1], "kernel": [1, 0.5j], "encoding": "spectral"}


@pytest.mark.parametrize("device", ["H2-1", "ibm_kingston"])
@pytest.mark.parametrize("name", WORKLOADS)
def test_predictions_match_emulation_or_do_not_flatter(ran, compiled, monkeypatch, name, device):
    config = {"adder": "qft", **WORKLOADS[name], "device": device}
    result = ran(**config, shots=100_000)
    fidelity, share = result.fidelity.state.value, result.measured.success_probability.value
    sampled = result.compilation
    assert sampled.predicted_fidelity == pytest.approx(fidelity, abs=0.03)
    assert sampled.predicted_success_probability == pytest.approx(share, abs=0.03, rel=0.1)
    monkeypatch.setattr(forecast, "MOST_FORECAST_GATES", 0)
    formula = compiled(**config).compilation
    assert "sampled" in sampled.prediction_method and "formula" in formula.prediction_method
    # The formula takes coherent errors at their worst, which leaves it 0.2503 low on Kingston.
    assert fidelity - 0.26 < formula.predicted_fidelity < fidelity + 0.005
    assert 0.5 * share < formula.predicted_success_probability < 1.03 * share


@pytest.mark.parametrize("device", ["ideal", "H2-1"])
def test_automatic_shots_reach_the_ceiling_and_little_more(ran, device):
    for seed in range(3):
        result = ran(**SMALL, device=device, shots="auto", seed=seed)
        assert result.shots == result.cost.shots == result.cost.shots_for_ceiling
        assert 0.99 <= result.fidelity.shot_ceiling < 0.993
    assert result.cost.estimated == result.cost.estimated_for_ceiling


@pytest.mark.parametrize(("device", "budget"), [("H2-1", 8), ("ibm_kingston", 3)])
def test_automatic_shots_keep_to_the_budget(compiled, device, budget):
    config = {**WORKLOADS["high-pass"], "adder": "qft", "device": device, "shots": "auto"}
    result = compiled(**config, submit={"max_cost": budget})
    assert 0.6 * budget < result.cost.estimated <= budget
    assert result.cost.shots < result.cost.shots_for_ceiling
    assert any("submit.max_cost" in note for note in result.notes)


def test_automatic_shots_without_a_known_output(compiled):
    result = compiled(n=2, signal="supplied", kernel=[1, 2], shots="auto")
    assert result.cost.shots == 4000 and result.cost.shots_for_ceiling is None


def test_the_cost_names_its_circuits_and_flat_charges(compiled):
    cost = compiled(**SMALL, device="H2-1", readout="amplitudes", shots=15_000).cost
    assert (cost.circuits, cost.flat) == (7, 7 * 2 * 5)
    assert cost.estimated == pytest.approx(cost.flat + 7 * 15_000 * cost.per_shot, rel=0.02)


def test_an_estimate_is_refused_only_when_it_is_clearly_past_the_limit():
    device = get_device("H2-1")
    forecast.check_emulable(900, 21, 4000, device, 1)
    forecast.check_emulable(900, 21, 10**6, device, 0)
    with pytest.raises(qconv.InputError, match=r"limit of about 5,298.*tolerance: auto"):
        forecast.check_emulable(900, 21, 10**4, device, 1)


@pytest.mark.parametrize("device", ["H2-1", "ibm_kingston"])
def test_a_budget_that_is_too_small_is_noted_with_one_that_would_do(compiled, device):
    def notes(budget):
        result = compiled(**SMALL, device=device, shots=9000, submit={"max_cost": budget})
        return [note for note in result.notes if "max_cost" in note]

    (note,) = notes(3)
    assert not notes(int(note.split("Raise it to ")[1].split(",")[0]))
