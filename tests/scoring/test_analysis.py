import numpy as np
import pytest

from oracle import circulant, distance_up_to_phase, pairs, random_vector
from qconv.compiler import body
from qconv.compiler.ir.gates import Local, phase_gate
from qconv.experiments.binomial import binomial_bounds
from qconv.scoring import intervals

REPEATS = 120


@pytest.mark.parametrize(
    ("size", "zeros", "noise", "shots"),
    [
        (8, False, 0, 500),
        (8, False, 0.3, 500),
        (8, False, 0.3, 12),
        (8, True, 0.02, 100),
        (8, True, 0.02, 2000),
        (32, False, 0.1, 15),
    ],
)
def test_distribution_intervals_cover_the_truth(size, zeros, noise, shots):
    rng = np.random.default_rng(size + shots)
    ideal = rng.exponential(size=size) * (np.arange(size) % 2 if zeros else 1)
    ideal /= ideal.sum()
    device = (1 - noise) * ideal + noise / size
    truth = min(np.sqrt(ideal * device).sum() ** 2, 1)
    found = [
        intervals.distribution_fidelity(ideal, rng.multinomial(shots, device))
        for _ in range(REPEATS)
    ]
    assert np.mean([e.low - 1e-12 <= truth <= e.high + 1e-12 for e in found]) >= 0.92
    assert all(e.low <= e.value <= e.high for e in found)
    # An interval that is merely wide would pass the above.
    errors = [e.value - truth for e in found]
    assert np.mean([e.high - e.low for e in found]) < 6 * np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize(("chance", "trials"), [(0.999, 200), (0.9, 10), (0.3, 1000), (0.01, 300)])
def test_binomial_intervals_cover_the_truth(chance, trials):
    from scipy.stats import binom, binomtest

    low, high = binomial_bounds(np.arange(trials + 1), trials)
    assert (
        binom.pmf(np.arange(trials + 1), trials, chance) @ ((low <= chance) & (chance <= high))
        >= 0.95
    )
    assert (low[7], high[7]) == pytest.approx(tuple(binomtest(7, trials).proportion_ci()))


def test_floor_and_ceiling(ran):
    result = ran(signal=[3, 4j, 0, 0], kernel=[1], encoding="spectral", shots=50)
    assert result.fidelity.noise_floor == pytest.approx((0.6 + 0.8) ** 2 / 4)
    assert result.fidelity.shot_ceiling == pytest.approx(1 - 1 / (4 * 50), abs=1e-3)


def test_a_wrong_phase_shows_only_in_the_state_fidelity(ran, monkeypatch):
    config = {"signal": [1, 1j, -1, 1], "kernel": [1, 0.1], "readout": "state", "adder": "qft"}
    assert ran(**config).fidelity.state.value == 1
    real = body.optimise
    monkeypatch.setattr(body, "optimise", lambda *given: [*real(*given), Local(0, phase_gate(1))])
    monkeypatch.setattr("qconv.compiler.select.sizing.TOLERANCE", 10.0)
    wrong = ran(**config).fidelity
    assert wrong.distribution.value > 0.99 and wrong.state.high < 0.05
    assert "biased low" in wrong.state_method


@pytest.mark.parametrize("device", ["H2-1", "ibm_kingston"])
def test_state_fidelity_from_shots_is_just_under_the_true_one(ran, device):
    config = {"signal": random_vector(3, 1), "kernel": [1, 0.5j], "device": device, "adder": "qft"}
    result = ran(**config, readout="state", shots=10**6)
    assert 0 < result.execution.state_fidelity.value - result.fidelity.state.value < 0.06


@pytest.mark.parametrize("device", ["ideal", "H2-1"])
def test_the_edge_filter_comes_back_with_its_signs(ran, device):
    signal = np.array([0.2, 1.5, 1.1, 2.0, 1.4, 0.7, -0.3, -0.6])
    expected = signal - np.roll(signal, 1)
    config = {"readout": "amplitudes", "encoding": "auto", "device": device, "shots": 20_000}
    result = ran(signal=signal, kernel=[1, -1], **config)
    values = pairs(result.measured.values)
    assert list(np.sign(values.real)) == list(np.sign(expected))
    assert np.abs(values - expected).max() < 0.15
    assert len(result.readout.settings) == 7 and len(result.measured.phase_groups) == 1


@pytest.mark.parametrize("n", [1, 2, 4])
def test_complex_outputs_come_back(ran, n):
    a, b = random_vector(n, 1), random_vector(n, 2)
    result = ran(signal=a, kernel=b, readout="amplitudes", encoding="spectral", shots=200_000)
    expected = circulant(b) @ a
    assert distance_up_to_phase(pairs(result.measured.values), expected) < 0.02 * np.linalg.norm(
        expected
    )


@pytest.mark.parametrize("device", ["ideal", "H2-1"])
def test_zeros_can_leave_a_phase_undetermined(ran, device):
    result = ran(signal=[1, 0, 0, -1], kernel=[1], readout="amplitudes", device=device)
    assert result.measured.phase_groups == [[0], [3]]
    assert any("undetermined" in note for note in result.notes)
