"""`extend` on the emulator and on a backend, its plan for a target, and the test for drift."""

import numpy as np
import pytest
from scipy.stats import chi2_contingency

import qconv
from odd_backends import Grid, Remote
from qconv.counts import Outcome
from qconv.execution.drift import drift_warnings, homogeneity
from qconv.store import Store

SIGNAL, KERNEL = np.random.default_rng(5).normal(size=24), [1, -2]
EXACT = np.convolve(SIGNAL, KERNEL, "same")
PILOT = {"signal": SIGNAL, "kernel": KERNEL, "boundary": "same", "tiles": 4, "device": "H2-1"}
PILOT |= {"encoding": "spectral", "shots": 100}

pytestmark = pytest.mark.usefixtures("no_drawing")


def snr(result):
    return 10 * np.log10(np.var(EXACT) / np.mean(abs(result.measured.array - EXACT) ** 2))


def test_added_shots_are_new_ones_and_are_decoded_with_the_old(ran):
    pilot = ran(**PILOT, pack=True)
    twice = qconv.extend(pilot, shots=100)
    first, second = Store(".").find(pilot).shots().batches
    assert first.keys() == second.keys() and first != second
    assert twice.id == pilot.id and twice.shots == pytest.approx(2 * pilot.shots, rel=0.02)
    assert twice.cost.estimated == pytest.approx(2 * pilot.cost.estimated, rel=0.02)
    assert twice.cost.shots == 2 * pilot.cost.shots
    many = qconv.extend(pilot, shots=1400)
    shrinkage = np.mean(many.measured.shot_errors) / np.mean(pilot.measured.shot_errors)
    assert shrinkage == pytest.approx(1 / 4, rel=0.2) and snr(many) > snr(pilot) + 3
    assert not any("disagree" in note for note in many.notes)
    assert qconv.rebuild_report(pilot).measured == many.measured


def test_a_target_is_reached_without_much_to_spare(ran):
    pilot = ran(**PILOT)
    target = 30
    planned = qconv.extend(pilot, target_snr=target, dry_run=True)
    assert planned.shots == pilot.shots and "Adding" in planned.notes[-1]
    result = qconv.extend(pilot, target_snr=target)
    assert target - 2 < snr(result) < target + 4 and result.compilation.predicted_snr < target + 1.5
    again = qconv.extend(pilot, target_snr=target - 3)
    assert again.shots == result.shots and "already" in again.notes[-1]


def test_a_bias_that_a_short_pilot_cannot_resolve_refuses_nothing(ran):
    pilot = ran(**PILOT | {"shots": 60}, mitigation="zne")
    assert qconv.extend(pilot, target_snr=31).judged_snr > 28


def test_a_target_past_the_bias_is_refused(ran):
    pilot = ran(**PILOT | {"shots": 3000}, noise=20)
    with pytest.raises(qconv.InputError, match="45 dB is out of reach"):
        qconv.extend(pilot, target_snr=45)
    assert snr(qconv.extend(pilot, shots=300_000)) < 45


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "either"),
        ({"shots": 5, "target_snr": 9}, "either"),
        ({"shots": 0}, "at least 1"),
        ({"shots": 10**12}, "at most"),
        ({"target_snr": float("nan")}, "number of dB"),
        ({"target_snr": 20}, "readout: values"),
        ({"shots": 5, "backend": Grid()}, "not sent to a backend"),
        ({"shots": 5, "settings": {"seed": 3}}, "takes no config"),
    ],
)
def test_bad_requests(ran, arguments, words):
    with pytest.raises(qconv.InputError, match=words):
        qconv.extend(ran(signal=[1, 2], kernel=[1, 1]), **arguments)


def test_a_compiled_job_has_nothing_to_extend(compiled):
    with pytest.raises(qconv.InputError, match="no shots to add to"):
        qconv.extend(compiled(signal=[1, 2], kernel=[1, 1]), shots=5)


def test_on_a_backend(tmp_path):
    config = {"signal": [1, 2j, -3, 1], "kernel": [2, -1j], "encoding": "spectral", "shots": 200}
    job = qconv.run(config, backend=Remote(service := {}), jobs_dir=tmp_path)
    with pytest.raises(qconv.InputError, match="backend="):
        qconv.extend(job, shots=300)
    result = qconv.extend(job, shots=300, backend=(backend := Remote(service)))
    assert (result.status, result.shots) == ("completed", 500)
    assert backend.ran == [job.compiled_circuit()]


def batch(rng, probabilities, shots):
    drawn = rng.multinomial(shots, probabilities).tolist()
    return {"main": {Outcome(0, data): count for data, count in enumerate(drawn) if count}}


def test_the_drift_test_is_pearsons_and_keeps_its_false_alarm_rate():
    rng, steady = np.random.default_rng(1), np.array([0.5, 0.3, 0.19, 0.009, 0.001])
    dense = [batch(rng, steady, shots) for shots in (20_000, 50_000, 30_000)]
    table = [list(own["main"].values()) for own in dense]
    assert homogeneity(dense) == pytest.approx(chi2_contingency(table).pvalue)
    chances = [homogeneity([batch(rng, steady, 60), batch(rng, steady, 5000)]) for _ in range(600)]
    assert 0.02 < np.mean(np.array(chances) < 0.05) < 0.08
    drifted = batch(rng, steady + np.array([-0.03, 0.03, 0, 0, 0]), 20_000)
    assert "disagree" in drift_warnings([dense[0], drifted])[0] and not drift_warnings(dense)
