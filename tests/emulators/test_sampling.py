import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from native_circuits import assert_same_distribution, plain_aer, random_native
from oracle import unit
from qconv.classical.register import Answer
from qconv.devices import get_device
from qconv.devices.native import controlled
from qconv.emulators import exact, trajectories
from qconv.emulators.channels import NoiseModel
from qconv.emulators.sampling import Scorer

NOISY = [("H2-1", 25), ("ibm_kingston", 4)]


def sampled(native, device, noise, shots, seed=1):
    sampler, shares = trajectories.Trajectories(NoiseModel(native, device, noise)), []
    counts = sampler.counts(shots, np.random.default_rng(seed), shares.append)
    assert sum(counts.values()) == shots and sum(shares) == pytest.approx(1)
    return counts


def exactly(native, device, noise, shots, rng, answer=None):
    chances, fidelity = exact.simulate(NoiseModel(native, device, noise), answer)
    return exact.draw(chances, shots, rng), fidelity


def flat(counts, n):
    return {(flag << n) + data: shots for (flag, data), shots in counts.items()}


def own_output(native, kept):
    """What the circuit makes without noise, with every other qubit at 0."""
    wire = {qubit: index for index, qubit in enumerate(native.qubits)}
    circuit = QuantumCircuit(len(wire))
    for step in native.instructions:
        on = [wire[qubit] for qubit in reversed(step.qubits)]
        if step.condition:
            circuit.unitary(controlled(step.matrix), [*on, wire[native.measured[step.condition]]])
        elif not step.writes:
            circuit.unitary(step.matrix, on)
    weights = [1 << wire[qubit] for qubit in native.register("data")]
    state = np.zeros(2 ** len(weights), dtype=complex)
    state[kept] = Statevector(circuit).data[
        (kept[:, None] >> np.arange(len(weights)) & 1) @ weights
    ]
    return Answer(unit(state), kept)


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize(("name", "noise"), NOISY)
def test_both_methods_agree_with_plain_aer(name, noise, dynamic):
    device = get_device(name)
    native = random_native(device, 3, 1, 7, seed=3, spare=1, dynamic=dynamic)
    theirs = plain_aer(native, device, noise, 6000)
    drawn, _ = exactly(native, device, noise, 100_000, np.random.default_rng(1))
    assert_same_distribution(flat(drawn, 3), theirs)
    assert_same_distribution(flat(sampled(native, device, noise, 100_000), 3), theirs)
    with pytest.raises(AssertionError):
        assert_same_distribution(flat(sampled(native, device, 2 * noise, 100_000), 3), theirs)


@pytest.mark.parametrize("seed", range(12))
def test_sampled_errors_agree_with_the_density_matrix(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    name, noise = NOISY[seed % 2]
    n, flags, gates = 1 + seed % 5, int(rng.integers(1, 4)), int(rng.integers(0, 30))
    device = get_device(name)
    native = random_native(device, n, flags, gates, seed, dynamic=seed % 3 == 0)
    answer = own_output(native, np.arange(2**n - rng.integers(2 ** (n - 1))))
    if seed % 4 == 0:
        monkeypatch.setattr(trajectories, "BATCH_AMPLITUDES", 2**14)
        monkeypatch.setattr(trajectories, "ERRORS_AT_ONCE", 2**14)
    drawn, fidelity = exactly(native, device, noise / 3, 10**7, rng, answer)
    assert_same_distribution(sampled(native, device, noise / 3, 60_000), drawn)
    score = Scorer(NoiseModel(native, device, noise / 3), answer).score(0.003, 20_000, rng)
    assert abs(score.fidelity.value - fidelity) < score.fidelity.high - score.fidelity.low < 0.03
    accepted = sum(k for (flag, data), k in drawn.items() if not flag and data in answer.kept)
    assert score.accepted == pytest.approx(accepted / 10**7, abs=2 * score.accepted_margin + 5e-4)


@pytest.mark.parametrize("width", [10, 17])
def test_wide_parts_and_large_blocks_give_the_noiseless_state(width):
    device = get_device("H2-1")
    native = random_native(device, width - 2, 2, 50, seed=width)
    answer = own_output(native, np.arange(2 ** (width - 2)))
    score = Scorer(NoiseModel(native, device, 0), answer).score(0.1, 1, np.random.default_rng(1))
    assert score.fidelity.value == pytest.approx(1, abs=1e-5)
    chances, fidelity = exact.simulate(NoiseModel(native, device, 0), answer)
    assert fidelity == pytest.approx(1, abs=1e-11)
    assert np.allclose(chances[0] / chances[0].sum(), abs(answer.state) ** 2, atol=1e-12)


def test_errors_in_large_blocks_agree_with_the_density_matrix():
    device, rng = get_device("H2-1"), np.random.default_rng(1)
    native = random_native(device, 7, 1, 40, seed=5, spare=1)
    drawn, _ = exactly(native, device, 15, 10**7, rng)
    assert_same_distribution(sampled(native, device, 15, 10_000), drawn)


def test_a_loose_fidelity_gets_more_samples_than_were_planned(monkeypatch):
    device = get_device("H2-1")
    native = random_native(device, 3, 2, 15, seed=4)
    scorer = Scorer(NoiseModel(native, device, 60), own_output(native, np.arange(8)))

    def margin():
        found = scorer.score(0.001, 200, np.random.default_rng(1)).fidelity
        return (found.high - found.low) / 2

    assert 0.01 < margin() <= 0.025
    monkeypatch.setattr("qconv.emulators.sampling.OVERTIME_SECONDS", 0)
    assert margin() > 0.025


def test_shots_are_independent():
    """Shots that shared their errors would vary more from run to run than coin tosses do."""
    device = get_device("H2-1")
    native = random_native(device, 2, 1, 6, seed=2)
    sampler, rng = (
        trajectories.Trajectories(NoiseModel(native, device, 60)),
        np.random.default_rng(1),
    )
    zeros = np.array([sampler.counts(400, rng, lambda _: None)[0, 0] for _ in range(400)])
    assert zeros.var() / (zeros.mean() * (1 - zeros.mean() / 400)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("noise", [1, 60])
def test_the_state_fidelitys_interval_covers_the_truth(noise):
    device, rng = get_device("H2-1"), np.random.default_rng(noise)
    native = random_native(device, 3, 2, 15, seed=4, dynamic=True)
    answer = own_output(native, np.arange(7))
    _, truth = exactly(native, device, noise, 1, rng, answer)
    scorer = Scorer(NoiseModel(native, device, noise), answer)
    found = [scorer.score(1, 200, rng).fidelity for _ in range(200)]
    assert 0.91 <= np.mean([e.low <= truth <= e.high for e in found]) <= 0.99
