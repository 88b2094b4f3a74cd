"""Tiles with lossy loaders and a lossy kernel: their choice, their values and their error bars."""

import numpy as np
import pytest
from scipy.signal import convolve, firwin

import qconv
from qconv.classical.arrays import infidelity
from qconv.classical.register import Register
from qconv.compiler.fit.curves.state_curve import reached
from qconv.compiler.fit.lossy.quick import quick_fits
from qconv.compiler.ir.gates import ZZ, Entangler
from qconv.planning.carrier import planner

TIMES = np.arange(136)
SIGNAL = (
    30 + np.sin(TIMES / 3.1) + 0.8 * np.sin(1.3 * TIMES + 1) + 2 * np.exp(-((TIMES - 50) ** 2) / 9)
)
KERNEL = firwin(31, 40, fs=360) * np.linspace(0.6, 1.4, 31)
LOWPASS = {
    "signal": SIGNAL,
    "kernel": KERNEL,
    "boundary": "valid",
    "profile": "filter",
    "tiles": 64,
    "device": "H2-1",
    "target_snr": 60,
    "submit": {"max_cost": 700},
    "seed": 1,
}


@pytest.fixture(scope="module")
def lossy_run(tmp_path_factory):
    return qconv.run(LOWPASS, jobs_dir=tmp_path_factory.mktemp("jobs"))


@pytest.mark.parametrize("entangler", [Entangler.ZZ, Entangler.CZ])
@pytest.mark.parametrize("spectrum_of", [None, Register((5,))])
def test_quick_fits_keep_to_their_gates_and_improve(entangler, spectrum_of):
    state = np.random.default_rng(0).normal(size=(32, 2)) @ [1, 1j]
    state /= np.linalg.norm(state)
    short, long = (fit.gates() for fit in quick_fits(state, [5, 10], entangler, spectrum_of))
    assert [sum(isinstance(gate, ZZ) for gate in gates) for gates in (short, long)] == [5, 10]
    assert infidelity(reached(long, 5), state) < 0.6 * infidelity(reached(short, 5), state)


def test_lossy_tiles_agree_with_scipy_as_predicted_and_within_their_bars(lossy_run):
    exact = convolve(SIGNAL, KERNEL, "valid")
    misses = np.array(lossy_run.measured.values)[:, 0] - exact
    snr = 10 * np.log10(exact.var() / np.mean(misses**2))
    assert lossy_run.circuit.loss > 0
    assert snr > 13 and snr == pytest.approx(lossy_run.compilation.predicted_snr, abs=2.5)
    assert np.mean(np.abs(misses) < 2 * np.array(lossy_run.measured.errors)) > 0.88


def test_the_stated_loss_is_what_a_flawless_machine_leaves(tmp_path):
    job = qconv.run(LOWPASS | {"noise": "none"}, jobs_dir=tmp_path)
    exact = convolve(SIGNAL, KERNEL, "valid")
    squares = np.mean((np.array(job.measured.values)[:, 0] - exact) ** 2)
    expected = job.circuit.loss * exact.var() + np.mean(np.square(job.measured.shot_errors))
    assert squares == pytest.approx(expected, rel=0.4)
    assert all(job.readout.decoder.approximation_errors)


def test_lossy_tiles_beat_exact_ones_and_the_checks_are_as_short(lossy_run, tmp_path):
    exact = qconv.compile(LOWPASS | {"tolerance": 0}, jobs_dir=tmp_path)
    assert exact.circuit.loss == 0
    assert lossy_run.compilation.predicted_snr > exact.compilation.predicted_snr + 2
    assert lossy_run.readout.decoder.checks
    assert lossy_run.circuit.most_two_qubit_gates == lossy_run.circuit.two_qubit_gates
    assert lossy_run.circuit.two_qubit_gates < exact.circuit.two_qubit_gates / 2


def test_a_narrow_notch_is_not_replaced_by_a_block_that_filters_nothing(tmp_path):
    notch = firwin(31, [58, 62], fs=360, window="boxcar")
    job = qconv.compile(LOWPASS | {"kernel": notch}, jobs_dir=tmp_path)
    largest_tap_alone = notch.max() ** 2 / (notch @ notch)
    assert 1 - job.circuit.kernel_fidelity <= 0.1 * (1 - largest_tap_alone)


@pytest.mark.parametrize(
    ("keys", "tolerance"),
    [({}, "auto"), ({"tolerance": 0}, 0), ({"optimization": 2}, 0), ({"tiles": None}, 0)],
)
def test_the_profile_implies_a_tolerance_only_for_tiles(keys, tolerance):
    assert qconv.load_config(LOWPASS | keys).tolerance == tolerance


def test_a_kernel_too_long_for_the_device_is_announced_before_any_fit(
    monkeypatch, caplog, tmp_path
):
    def stop(*_):
        raise TimeoutError

    monkeypatch.setattr(planner, "choose_kernel", stop)
    signal, kernel = np.random.default_rng(0).normal(size=(2, 1024))
    config = {"signal": signal, "kernel": kernel[:901], "profile": "filter", "device": "H2-1"}
    with pytest.raises(TimeoutError):
        qconv.run(config, jobs_dir=tmp_path)
    (warning,) = (text for text in caplog.messages if "spans 901" in text)
    assert warning.endswith("Use a shorter kernel.")


def test_an_easy_target_still_gives_every_circuit_enough_shots(tmp_path):
    keys = {"kernel": [1, -1], "tiles": 4, "target_snr": 1, "conjugates": False}
    job = qconv.compile(LOWPASS | keys | {"signal": SIGNAL[:30] ** 8}, jobs_dir=tmp_path)
    assert min(job.readout.shots) >= 30
