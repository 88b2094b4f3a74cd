"""Filter presets against scipy, and the notes on them."""

import numpy as np
import pytest
from scipy import ndimage, signal

import qconv
from qconv.workflow.prepare.inputs import resolve

DATA = np.random.default_rng(0).normal(size=64)


def design(keys, data=DATA, **config):
    config = {"signal": data, "kernel": keys, "origin": "center", **config}
    resolved = resolve(qconv.load_config(config))
    return resolved.vectors.numbers["kernel"].real, " ".join(resolved.notes)


@pytest.fixture
def recording(tmp_path):
    np.save(tmp_path / "a.npy", DATA)
    return {"file": tmp_path / "a.npy", "rate": 360}


@pytest.mark.parametrize(
    ("name", "hertz"),
    [("lowpass", 40), ("highpass", 0.5), ("bandpass", [5, 15]), ("bandstop", [45, 55])],
)
def test_cutoffs_in_hertz_and_as_shares(recording, name, hertz):
    expected = signal.firwin(21, hertz, pass_zero=name, fs=360)
    keys = {"preset": name, "taps": 21, "cutoff": hertz}
    taps, notes = design(keys, recording)
    np.testing.assert_allclose(taps, expected)
    assert "for a rate of 360 Hz" in notes and ("too few" in notes) == (name != "lowpass")
    np.testing.assert_allclose(design(keys | {"rate": 360})[0], expected)
    np.testing.assert_allclose(design(keys | {"cutoff": np.divide(hertz, 180)})[0], expected)


def test_a_lowpass_keeps_its_share_when_the_rate_is_known(recording):
    for cutoff, share in ((0.5, 0.5), ("0.5 Hz", 1 / 360), ("0.09kHz", 0.5)):
        taps, _ = design({"preset": "lowpass", "cutoff": cutoff}, recording)
        np.testing.assert_allclose(taps, signal.firwin(9, share))


@pytest.mark.parametrize("hum", [50, 60, 150])
def test_a_notch_removes_its_frequency_and_keeps_the_level(recording, hum):
    three = np.array([1, -2 * np.cos(2 * np.pi * hum / 360), 1])
    np.testing.assert_allclose(
        design({"preset": "notch", "cutoff": hum}, recording)[0], three / three.sum()
    )
    taps, notes = design({"preset": "notch", "frequency": hum, "taps": 61}, recording)
    gains = np.abs(signal.freqz(taps, worN=[0, hum, hum - 20, hum + 20], fs=360)[1])
    assert gains[1] < 1e-12 and "multiplies" not in notes
    np.testing.assert_allclose(gains, [1, 0, 1, 1], atol=0.03)


@pytest.mark.parametrize(
    ("hums", "taps"), [([50, 100], None), ([60, 120, 170], None), ([100, 50, 150], 81)]
)
def test_a_notch_stops_every_frequency_in_its_list(recording, hums, taps):
    kernel, _ = design({"preset": "notch", "frequency": hums, "taps": taps}, recording)
    assert kernel.shape == (taps or 2 * len(hums) + 1,)
    gains = np.abs(signal.freqz(kernel, worN=[0, *hums], fs=360)[1])
    np.testing.assert_allclose(gains, [1] + [0] * len(hums), atol=1e-10)


def test_a_cutoff_for_each_axis_is_blamed_and_not_the_recording(recording):
    for data in (recording, DATA):
        with pytest.raises(qconv.InputError, match=r"^kernel\.cutoff: .*bandpass"):
            design({"preset": "lowpass", "cutoff": [0.1, 0.3]}, data)


def test_the_unit_of_a_bare_frequency_is_always_stated(recording):
    keys = {"preset": "highpass", "cutoff": 0.4, "taps": 5}
    assert "no sample rate was found, so the highpass is at 0.4 of the Nyquist" in design(keys)[1]
    assert "at 0.4 Hz with 5 taps, for a rate of 360 Hz" in design(keys, recording)[1]
    assert "at 0.4 Hz" in design(keys, rate=20)[1]
    assert "at 72 Hz" in (said := design(keys | {"preset": "lowpass"}, recording)[1])
    assert "write `0.4 Hz`" in said
    daily, said = design(keys, rate=1 / 86400)
    np.testing.assert_allclose(daily, signal.firwin(5, 0.4, pass_zero=False))
    assert "0.4 is a fraction of the Nyquist" in said


def test_a_kernel_for_another_rate_gets_a_warning(recording, tmp_path):
    keys = {"preset": "lowpass", "cutoff": 30}
    assert "signal's is 360 Hz" in design(keys | {"rate": 500}, recording)[1]
    assert "signal's is" not in design(keys | {"rate": 360}, recording)[1]
    (tmp_path / "taps.txt").write_text("# fs = 720\n0.5\n0.25\n")
    assert "acts 0.5 times as high" in design({"file": tmp_path / "taps.txt"}, recording)[1]


def test_in_two_dimensions_only_the_slowest_frequencies_are_stopped():
    for keys in (
        {"preset": "highpass", "cutoff": 0.3},
        {"preset": "bandpass", "cutoff": [0.2, 0.8]},
    ):
        gains = np.abs(np.fft.fft2(design(keys | {"taps": 15}, np.eye(16))[0], (16, 16)))
        np.testing.assert_allclose([gains[0, 0], gains[0, 4], gains[4, 4]], [0, 1, 1], atol=0.06)


def test_normalize_and_the_note_of_the_gain():
    box = {"preset": "box", "width": 5, "length": 5}
    assert "sum to 5" in design(box)[1] and not design(box | {"normalize": False})[1]
    assert design(box | {"normalize": True, "scale": 2})[0].tolist() == [0.4] * 5
    bell, notes = design({"preset": "gaussian", "sigma": 1.5, "normalize": True}, boundary="mirror")
    np.testing.assert_allclose(ndimage.convolve(DATA, bell), ndimage.gaussian_filter(DATA, 1.5))
    assert not notes


def test_an_even_bell_is_half_a_sample_off():
    assert "half a sample" in design({"preset": "gaussian"})[1]
    assert "half a sample" in design({"preset": "lowpass", "taps": 8}, boundary="same", origin=0)[1]
    assert "half a sample" not in design({"preset": "gaussian", "length": 7})[1]


def test_sobel_counts_axes_from_the_end_too():
    image = DATA.reshape(8, 8)
    kernel, _ = design({"preset": "sobel", "axis": -2}, image)
    np.testing.assert_allclose(ndimage.convolve(image, kernel), ndimage.sobel(image, -2))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"preset": "notch", "cutoff": 50}, "needs the sample rate"),
        ({"preset": "notch", "cutoff": 50, "rate": 100}, "half the rate"),
        ({"preset": "notch", "cutoff": 0.5, "taps": 1}, "odd"),
        ({"preset": "notch", "cutoff": [0.2, 0.4], "taps": 3}, "5 taps"),
        ({"preset": "bandstop", "cutoff": [0.2, 0.4], "taps": 8}, "odd"),
        ({"preset": "notch"}, "kernel.cutoff: is missing"),
        ({"preset": "highpass", "cutoff": 0.5, "taps": 8}, "odd"),
        ({"preset": "highpass", "cutoff": "-3 Hz"}, "above 0"),
        ({"preset": "bandpass", "cutoff": 0.5}, r"\[low, high\]"),
        ({"preset": "bandpass", "cutoff": [0.5, 0.2]}, "rising"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(qconv.InputError, match=cause):
        design(keys)
