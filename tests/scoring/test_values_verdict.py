"""The verdict on values against their error bars and their control, and the SNR's interval."""

import numpy as np
import pytest
from pytket import Circuit
from scipy import ndimage

import qconv
from made_up import with_values
from qconv.records.scores import PureStateFit
from qconv.scoring import judged
from qconv.scoring.snr import snr, snr_interval

KERNEL = np.array([1, 2, 0, -2, -1])
SIGNAL = np.sin(np.arange(200) ** 2 / 300)
EXACT = ndimage.convolve(SIGNAL, KERNEL, mode="wrap")


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    config = {"signal": SIGNAL[:8], "kernel": KERNEL, "device": "H2-1", "encoding": "spectral"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qconv.workflow.folders.job_pages", lambda *_: {})
        return qconv.compile(config, jobs_dir=tmp_path_factory.mktemp("jobs"))


def with_bars_times(result, factor):
    """The result with the bars of its best values scaled, and judged again."""
    measured, best = result.measured, result.measured.best
    scaled = best._replace(
        errors=[factor * bar for bar in best.errors],
        shot_errors=[factor * bar for bar in best.shot_errors],
    )
    scaled = scaled if best is measured else measured._replace(mitigated=scaled)
    return judged(result._replace(measured=scaled))


@pytest.mark.parametrize("zne", [False, True])
@pytest.mark.parametrize("exact", [EXACT, EXACT * np.exp(1j * np.arange(200)), EXACT[100:108]])
def test_values_far_outside_their_bars_are_never_good(job, exact, zne):
    result = with_values(job, SIGNAL, exact, scatter=0.01, gain=0.8 if zne else 1, zne=zne)
    assert with_bars_times(result, 0.8).verdict == "good"
    for factor in (0.25, 1e-3, 0):
        narrow = with_bars_times(result, factor)
        assert (narrow.verdict, narrow.verdict_label) == ("weak", "outside its error bars")
        assert narrow.judged_snr > 35


@pytest.mark.parametrize(("gain", "control"), [(0.6, 31.0), (0.6, 9.0), (0.8, 15.0), (-0.5, 20.0)])
def test_a_result_under_its_control_is_told_so_and_is_not_sent_to_zne(job, gain, control):
    result = with_values(job, SIGNAL, EXACT, gain=gain, control=control)
    assert result.verdict == ("bad" if gain < 0 else "weak")
    assert f"under the {control} dB that is reached without filtering" in result.verdict_reason
    assert "zne" not in result.verdict_reason


def test_a_shrunk_result_above_its_control_is_sent_to_zne(job):
    assert "mitigation: zne" in with_values(job, SIGNAL, EXACT, gain=0.6, control=5).verdict_reason


@pytest.mark.parametrize(("amplify", "cure"), [(0, "a device with less noise"), (1, "amplify: 0")])
def test_a_job_read_in_bases_is_given_a_cure_that_it_takes(compiled, amplify, cure):
    job = compiled(
        signal=Circuit(2).Ry(0.3, 0).H(1), kernel=[1, -1], readout="values", amplify=amplify
    )
    for errors in {"gain": 0.6}, {"gain": 0.02}, {"scatter": 0.5}:
        reason = with_values(job, SIGNAL, EXACT, tiles=None, **errors).verdict_reason
        assert "zne" not in reason and "tiles" not in reason
        assert (cure if "gain" in errors else "times the shots") in reason


def test_an_unknown_answer_is_judged_by_the_bars_and_the_fit(job):
    def unknown(scatter, chi_squared=1.0, p_value=0.5, shots=1000):
        result = with_values(job, SIGNAL, EXACT, scatter, shots=shots)
        fit = PureStateFit(
            background=0, reduced_chi_squared=chi_squared, degrees_of_freedom=50, p_value=p_value
        )
        return judged(
            result._replace(
                ideal=result.ideal._replace(values=None),
                fidelity=result.fidelity._replace(snr=None, snr_control=None),
                measured=result.measured._replace(fit=fit),
            )
        )

    assert unknown(0.1).verdict == "good" and "about 20 dB" in unknown(0.1).verdict_reason
    assert unknown(0.5).verdict_label == unknown(5).verdict_label == "low SNR"
    assert unknown(0.1, chi_squared=9, p_value=1e-12).verdict_label == "poor fit"
    # Many shots show a slight misfit for certain, and the bars have been widened for it.
    assert unknown(0.1, chi_squared=2, p_value=1e-6).verdict == "good"
    assert unknown(0.1, shots=5).verdict_label == "too few shots"


@pytest.mark.parametrize("bias", [0, 1, 5])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("size", [8, 200])
def test_the_snr_interval_covers_the_mean_snr(size, is_complex, bias):
    rng = np.random.default_rng(size)

    def normal(*shape):
        real, imaginary = rng.normal(size=(2, *shape))
        return (real + 1j * imaginary) / np.sqrt(2) if is_complex else real

    exact, bars = normal(size), 0.02 * rng.uniform(0.5, 2, size)
    repeats = exact + bars * (bias * normal(size) + normal(1000, size))
    scores = [snr(found, exact) for found in repeats]
    low, high = np.transpose(
        [snr_interval(*pair, exact, bars) for pair in zip(scores, repeats, strict=True)]
    )
    covered = np.mean((low <= np.mean(scores)) & (np.mean(scores) <= high))
    # Eight outputs cannot tell a bias from bad luck, and over 4,000 repeats cover 91 to 95%.
    assert (0.93 if size > 8 else 0.89) < covered < 0.98
