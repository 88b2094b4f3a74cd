import numpy as np
import pytest
from scipy import signal as scipy_signal

from oracle import distance_up_to_phase, pairs, random_vector, unit
from qconv.counts import Outcome
from qconv.experiments.binomial import proportion
from qconv.experiments.readout_errors import ReadoutErrors, ShrunkCorrection
from qconv.records.machine import Execution
from qconv.scoring import analyse, baselines, intervals
from qconv.scoring.null_hypothesis import NullHypothesis

X = np.arange(32)
SPIKY = 1 + 3.0 * (X % 8 == 2) + 0.5 * np.sin(X)
SMOOTHING = {"signal": SPIKY, "kernel": [1, 2, 1], "encoding": "spectral"}


def taken(job, source, shots, seed=1):
    """The job's result, had hardware given `shots` from `source` and accepted them all."""
    drawn = np.random.default_rng(seed).multinomial(shots, source / source.sum())
    counts = {Outcome(0, index): int(times) for index, times in enumerate(drawn) if times}
    return analyse(job, {"main": counts}, Execution(kind="hardware", backend="made up"))


def chances(values):
    return np.abs(unit(values)) ** 2


@pytest.mark.parametrize(("size", "shots"), [(2, 100), (8, 20), (8, 5000), (512, 150), (512, 900)])
def test_mean_scores_are_those_of_real_draws(size, shots):
    rng = np.random.default_rng(size)
    ideal = chances(rng.normal(size=size))
    for source in (ideal, baselines.uniform(size)):
        scores = np.sqrt(rng.multinomial(shots, source, 3000) / shots * ideal).sum(1) ** 2
        assert baselines.mean_score(ideal, source, shots) == pytest.approx(scores.mean(), abs=8e-3)
    assert baselines.score_and_spread(ideal, source, shots)[1] == pytest.approx(scores.std(), 0.2)


def test_the_floor_at_few_shots_is_under_the_ceiling(compiled):
    job = compiled(**SMOOTHING)
    found = taken(job, chances(pairs(job.ideal.values)), 30).fidelity
    assert found.noise_floor_at_shots < found.shot_ceiling < found.noise_floor


def test_the_unfiltered_signal_is_scored(compiled):
    a, b = random_vector(2, 1), [1, 2j, -1]
    job = compiled(signal=a, kernel=b, boundary="linear")
    output, signal = unit(np.pad(np.convolve(a, b), (0, 2))), unit(np.pad(a, (0, 4)))
    assert job.fidelity.unfiltered.state == pytest.approx(abs(np.vdot(output, signal)) ** 2)
    assert job.fidelity.unfiltered.distribution == pytest.approx((abs(output) @ abs(signal)) ** 2)
    older = job.model_copy(update={"ideal": job.ideal.model_copy(update={"unfiltered": None})})
    assert taken(older, chances(output), 9).fidelity.unfiltered.state == pytest.approx(
        job.fidelity.unfiltered.state
    )


@pytest.mark.parametrize("shots", [1, 5, 40, 1000, 10**6])
def test_noise_and_the_unfiltered_signal_are_never_told_from_themselves(shots):
    rng, signal = np.random.default_rng(shots), chances(SPIKY)
    for kernel in ([1, 2, 1], [1, 0.01], [1, -1], [1] * 9):
        ideal = chances(np.fft.ifft(np.fft.fft(SPIKY) * np.fft.fft(kernel, 32)))
        for null, noise in ((baselines.uniform(32), 0), (signal, 0), (signal, 0.2), (signal, 0.7)):
            test = NullHypothesis(ideal, null)
            draws = rng.multinomial(shots, (1 - noise) * null + noise / 32, 40)
            assert not any(map(test.is_rejected_by, draws))


def test_the_verdict_on_each_kind_of_shots(compiled):
    job = compiled(**SMOOTHING)
    ideal, noise = chances(pairs(job.ideal.values)), baselines.uniform(32)
    for source, shots, grade, words in (
        (ideal, 5000, "good", "good"),
        (ideal, 10, "weak", "too few shots"),
        (noise, 10**5, "weak", "no better than noise"),
        (0.1 * ideal + 0.9 * noise, 10**6, "weak", "mostly wrong"),
    ):
        result = taken(job, source, shots)
        assert (result.verdict, result.verdict_label) == (grade, words)
        assert ". " not in result.verdict_reason
    gentle = compiled(**{**SMOOTHING, "kernel": [1, 0.2]})
    assert taken(gentle, chances(SPIKY), 10**5).verdict_label == "no better than its control"


@pytest.mark.parametrize("kernel", [[1, 2, 1], [1, 0.1]])
def test_the_advised_shots_would_do(compiled, kernel):
    job = compiled(**{**SMOOTHING, "kernel": kernel})
    ideal = chances(pairs(job.ideal.values))
    few = taken(job, ideal, 8)
    assert f"about {few.fidelity.versus_noise.shots_needed:,} would do" in few.verdict_reason
    rng = np.random.default_rng(1)
    for source, contrast in (
        (baselines.uniform(32), few.fidelity.versus_noise),
        (chances(SPIKY), few.fidelity.versus_unfiltered),
    ):
        told = NullHypothesis(ideal, source).is_rejected_by
        assert np.mean([*map(told, rng.multinomial(contrast.shots_needed, ideal, 100))]) > 0.95
        assert np.mean([*map(told, rng.multinomial(contrast.shots_needed // 5, ideal, 50))]) < 0.5


def test_a_filter_that_changes_only_phases_needs_the_state_readout(ran):
    config = {"signal": [1, 1j, -1, 1], "kernel": [0, 1], "encoding": "spectral"}
    plain = ran(**config)
    assert plain.verdict == "weak" and plain.fidelity.versus_noise.shots_needed is None
    assert "readout: state" in plain.verdict_reason
    assert ran(**config, readout="state").verdict == "good"


@pytest.mark.parametrize("amplify", [0, 1])
@pytest.mark.parametrize("readout", ["state", "amplitudes"])
def test_an_output_that_fills_part_of_the_register(ran, readout, amplify):
    a, b = random_vector(3, 1)[:6], [1, 2j, -1]
    config = {"boundary": "valid", "encoding": "spectral", "readout": readout, "shots": 400_000}
    result = ran(signal=a, kernel=b, amplify=amplify, **config)
    expected, measured = scipy_signal.convolve(a, b, "valid"), result.measured
    assert result.accepted == sum(measured.counts) and measured.array.shape == (4,)
    assert measured.success_probability.value == pytest.approx(
        result.ideal.success_probability, abs=0.005
    )
    np.testing.assert_allclose(measured.magnitudes, np.abs(expected), atol=0.05)
    assert result.fidelity.state.low > 0.97 and result.execution.state_fidelity.value > 0.999999
    if readout == "amplitudes":
        assert distance_up_to_phase(measured.array, expected) < 0.1


def test_a_partial_job_without_its_main_circuit_does_not_pass(compiled):
    job = compiled(signal=[1, 2], kernel=[1, 3], readout="state")
    partial = Execution(kind="hardware", backend="made up", partial=True)
    result = analyse(job, {"overlap": {Outcome(0, 0): 100}}, partial)
    assert result.exit_status == 1 and "Collect the job again" in result.verdict_reason


def test_an_image_comes_back_in_its_shape(ran):
    image, kernel = random_vector(4, 1)[:6].reshape(2, 3), np.array([[1, 2j], [0.5, -1]])
    config = {"dimensions": 2, "boundary": "same", "encoding": "fourier", "dynamic": True}
    result = ran(signal=image, kernel=kernel, **config, device="H2-1", noise=0.01, shots=10**6)
    expected = np.abs(scipy_signal.convolve(image, kernel, "same"))
    np.testing.assert_allclose(result.measured.array, expected, atol=0.1)
    assert result.circuit.dynamic and result.fidelity.state.value > 0.995


def test_the_interval_of_a_ratio_covers_the_truth():
    rng = np.random.default_rng(1)
    found = [
        intervals.ratio(proportion(top, 300), proportion(bottom, 200))
        for top, bottom in rng.binomial([300, 200], [0.8 * 0.4, 0.4], (1000, 2)).tolist()
    ]
    assert 0.94 < np.mean([e.low <= 0.8 <= e.high for e in found]) < 0.985


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_mitigation_brings_kingston_closer_to_the_ideal(ran, seed):
    config = {"signal": [4, 1j, 0, 0, 0, -2, 0, 0], "kernel": [1, 0.5], "device": "ibm_kingston"}
    config |= {"encoding": "spectral", "seed": seed, "shots": 20_000}
    raw, result = ran(**config), ran(**config, mitigation="readout")
    mitigated, ideal = result.measured.mitigated, np.abs(pairs(result.ideal.values))
    assert mitigated.fidelity.value > result.fidelity.distribution.value
    assert np.linalg.norm(mitigated.magnitudes - ideal) < np.linalg.norm(
        result.measured.magnitudes - ideal
    )
    assert raw.measured.mitigated is None and raw.fidelity == result.fidelity
    assert raw.measured.magnitudes == result.measured.magnitudes


def test_mitigation_undoes_known_errors_on_flags_and_data():
    rates = [(0.02, 0.1), (0.07, 0.01), (0.05, 0.2), (0.1, 0.03)]
    truth, confusion = chances(random_vector(4, 1)), np.eye(1)
    for up, down in rates:
        confusion = np.kron([[1 - up, down], [up, 1 - down]], confusion)
    counts = {Outcome(*divmod(i, 4)): round(1e9 * p) for i, p in enumerate(confusion @ truth)}
    undone = ShrunkCorrection(counts, ReadoutErrors(rates[:2], rates[2:])).tally
    np.testing.assert_allclose(undone / 1e9, truth[:4], atol=1e-8)
    plain, inflation = ReadoutErrors(rates[:2], rates[2:]).inverted(counts)
    np.testing.assert_allclose(plain / 1e9, truth[:4], atol=1e-8)
    assert inflation == pytest.approx((np.linalg.inv(confusion) ** 2).sum(0).mean())


def test_mitigation_holds_back_where_it_would_only_add_shot_noise():
    truth = chances(2 + np.sin(np.arange(256) / 20))
    drawn = np.random.default_rng(1).multinomial(300, truth)
    counts = {Outcome(0, index): times for index, times in enumerate(drawn)}
    correction = ShrunkCorrection(counts, ReadoutErrors([(0.02, 0.02)] * 8, []))
    assert correction.strength < 0.2
    assert np.linalg.norm(correction.tally - 300 * truth) < 1.02 * np.linalg.norm(
        drawn - 300 * truth
    )


def test_mitigation_follows_the_emulated_noise(ran):
    config = {**SMOOTHING, "device": "H2-1", "mitigation": "readout"}
    flawless = ran(**config, noise="none").measured
    assert flawless.mitigated.magnitudes == pytest.approx(flawless.magnitudes)
    hopeless = ran(**config, noise=10_000)
    assert hopeless.measured.mitigated is None
    assert sum("not mitigated" in note for note in hopeless.notes) == 1


@pytest.mark.parametrize(("readout", "seen"), [("distribution", np.abs), ("values", np.real)])
def test_the_mitigated_output_is_an_array_in_the_outputs_shape(ran, readout, seen):
    signal = np.array([[1.0, -2, 3, 5], [4, 0, -1, 2]])
    config = {"signal": signal, "kernel": [[2, -1]], "dimensions": 2, "device": "H2-1"}
    result = ran(**config, readout=readout, mitigation="readout", shots=50_000)
    stored = type(result).model_validate_json(result.model_dump_json())
    exact = seen(2 * signal - np.roll(signal, 1, axis=1))
    assert result.measured.mitigated.array == pytest.approx(exact, abs=1)
    assert np.array_equal(stored.measured.mitigated.array, result.measured.mitigated.array)
