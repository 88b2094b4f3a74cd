"""Channels, kernel banks, strides and times in files, plots and the summary."""

import numpy as np
import pandas
import pytest
from PIL import Image
from scipy import signal as scipy_signal
from scipy.io import wavfile

import qconv
from qconv.classical.arrays import to_pairs
from qconv.records.machine import Source
from qconv.report import pages, wording
from qconv.report.axes import SampleAxis
from qconv.report.plots import vectors
from qconv.report.views import Views

RNG = np.random.default_rng(3)


def nested(array):
    return np.stack([np.real(array), np.imag(array)], -1).tolist()


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("qconv.workflow.folders.job_pages", lambda *_: {})
        config = {"signal": [1, -2], "kernel": [1, 3], "readout": "values"}
        return qconv.run(config, jobs_dir=tmp_path_factory.mktemp("jobs"))


@pytest.fixture
def shaped(job, tmp_path, monkeypatch):
    """A job with these config keys that measured `values`, a tenth above the exact ones."""
    monkeypatch.chdir(tmp_path)

    def build(values, source=None, kernel=(1, 3), bank=0, **keys):
        kernel = np.array(kernel, ndmin=keys.get("dimensions", 1))
        keys["signal"] = nested(values[0] if bank else values)
        keys["kernel"] = None if bank else nested(kernel)
        keys["kernels"] = [nested((k + 1) * kernel) for k in range(bank)] or None
        shape, flat = list(values.shape), values.ravel()
        found = {"values": to_pairs(flat), "magnitudes": np.abs(flat).tolist(), "shape": shape}
        found |= {"errors": [0.5] * flat.size, "shot_errors": [0.25] * flat.size, "counts": []}
        parts = {
            "config": job.config | keys,
            "source": source or Source(),
            "measured": job.measured.model_copy(update=found),
            "ideal": job.ideal.model_copy(update={"values": to_pairs(flat - 0.1), "shape": shape}),
        }
        return job.model_copy(update=parts)

    return build


@pytest.mark.parametrize("axis", [0, -1])
def test_stereo_comes_back_as_stereo_at_the_strided_rate(shaped, axis):
    frames = RNG.uniform(-1, 1, (5, 2))
    result = shaped(np.moveaxis(frames, 1, axis), Source(rate=8000), channel_axis=axis, stride=2)
    result.save("out.wav"), result.save("out.csv")
    rate, samples = wavfile.read("out.wav")
    assert rate == 4000 and np.array_equal(samples, frames.astype(np.float32))
    table = pandas.read_csv("out.csv")
    np.testing.assert_allclose(table.value, frames[table["index"], table.channel])
    np.testing.assert_allclose(table["time (s)"], table["index"] / 4000)
    assert list(table.error) == [0.5] * 10
    for channel, axes in enumerate(result.plot().axes):
        (line,) = (drawn for drawn in axes.lines if drawn.get_label() == "measured")
        np.testing.assert_allclose(line.get_data(), [np.arange(5) / 4000, frames[:, channel]])
    rows = dict(wording.summary_rows(result))
    assert rows["Measured values, channel 1"].startswith(f"{frames[0, 1]:.3g}  ")
    assert rows["Error bars"].startswith("0.5 rms") and rows["Error bars"].endswith("0.25")


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_colour_comes_back_in_colour(shaped, axis):
    pixels = RNG.uniform(-20, 90, (2, 4, 3))
    result = shaped(np.moveaxis(pixels, 2, axis), channel_axis=axis, dimensions=2)
    result.save("out.png")
    with Image.open("out.png") as picture:
        black, white = float(picture.info["black"]), float(picture.info["white"])
        assert (picture.mode, picture.info["error"]) == ("RGB", "0.5")
        found = black + np.asarray(picture) / 255 * (white - black)
    np.testing.assert_allclose(found, pixels, atol=(white - black) / 509)
    drawn = {axes.get_title("left"): axes.images for axes in result.plot().axes}
    peak = np.abs(pixels - 0.1).max()
    expected = np.clip((pixels + peak) / (2 * peak), 0, 1)
    np.testing.assert_allclose(drawn["Measured"][0].get_array(), expected)


def test_all_four_axes_are_in_the_tables_and_the_report(shaped):
    values = RNG.normal(size=(2, 3, 4, 2))
    result = shaped(values, bank=2, channel_axis=-1, dimensions=2)
    result.save("out.npy"), result.save("out.csv")
    np.testing.assert_array_equal(np.load("out.npy"), values)
    table = pandas.read_csv("out.csv")
    assert list(table) == ["kernel", "row", "column", "channel", "value", "error"]
    np.testing.assert_allclose(table.value, values[tuple(table.to_numpy(int).T[:4])])
    files = pages.job_pages(result, None)
    assert "Input: kernel 1, channel 0" in files["images.svg"]
    assert files["values.csv"].startswith("index,kernel,row,column,channel,")
    assert "3 x 4 values in 2 channels for 2 kernels" in files["summary.md"]


@pytest.mark.parametrize(
    ("name", "shape", "keys", "reason"),
    [
        ("out.png", (2, 3, 3), {"bank": 2, "dimensions": 2}, "this bank has 2"),
        ("out.wav", (3, 4), {"bank": 3}, "this bank has 3"),
        ("out.png", (3, 3, 2), {"channel_axis": 2, "dimensions": 2}, "2 channels"),
        ("out.png", (4, 3), {"channel_axis": 1}, "one axis"),
        ("out.wav", (4, 2), {"channel_axis": 1, "kernel": [1, 1j]}, "complex"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_with_no_shots(shaped, name, shape, keys, reason):
    result = shaped(np.ones(shape), Source(rate=100), **keys)
    with pytest.raises(qconv.InputError, match=f"{reason}.*Name a .npy or .csv"):
        result.model_copy(update={"measured": None}).save(name)


def test_a_csv_keeps_the_inputs_times_as_text(shaped):
    times = [1.7e12, 1.7e12 + 20, 1.7e12 + 41]
    result = shaped(np.arange(3.0), Source(times=times, time_name="t, ms"))
    result.save("out.csv")
    assert pandas.read_csv("out.csv")["t, ms"].tolist() == times
    assert result.plot().axes[0].get_xlabel() == "t, ms, from 1700000000000"
    stamps = ["Jan 1, 2024", "=2+2", ""]
    source = Source(times=[0, 1, 2], time_name="value", time_stamps=stamps)
    shaped(np.arange(3.0), source).save("out.csv")
    table = pandas.read_csv("out.csv", keep_default_na=False)
    assert table["time (value)"].tolist() == ["Jan 1, 2024", "'=2+2", ""]
    assert table.value.tolist() == [0, 1, 2]


@pytest.mark.parametrize("taps", [[3, 2, -0.5], [1, 2j, 0.5]], ids=["real", "complex"])
def test_the_frequency_response_is_scipys(shaped, taps):
    result = shaped(np.ones((2, 4)), Source(rate=360), kernel=taps, bank=2)
    (axes,) = vectors.frequency_response(Views(result)).axes
    for gain, line in enumerate(axes.lines, 1):
        hertz, decibels = line.get_data()
        expected = scipy_signal.freqz(gain * np.array(taps), worN=hertz, fs=360)[1]
        np.testing.assert_allclose(decibels, 20 * np.log10(np.abs(expected)), atol=1e-9)
        assert (hertz[0], hertz[-1]) == (-180 * np.iscomplexobj(taps), 180)
    assert len(axes.lines) == 2


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ({}, range(9)),
        ({"stride": 3}, [0, 3, 6]),
        ({"boundary": "linear"}, range(11)),
        ({"boundary": "valid"}, range(1, 8)),
        ({"boundary": "valid", "stride": 2}, [1, 3, 5, 7]),
    ],
)
def test_the_signal_is_plotted_on_the_outputs_time_axis(keys, kept):
    source = Source(rate=500, times=[40 + 2 * index for index in kept], time_name="time (ms)")
    times, label = SampleAxis.of_signal(keys, source, 9)
    np.testing.assert_allclose(times, 40 + 2 * np.arange(9))
    assert label == "time (ms)"
