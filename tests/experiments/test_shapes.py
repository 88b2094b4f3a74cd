"""Channels, kernel banks and strides against scipy, and signals with a large offset."""

import numpy as np
import pytest
import pywt
from scipy import ndimage, signal

RNG = np.random.default_rng(3)
ECG = pywt.data.ecg().astype(float)
STEREO = RNG.normal(size=(11, 2)) + 1j * RNG.normal(size=(11, 2))
COLOUR = RNG.normal(size=(4, 5, 3)) * [1, 10, 0.1]
FILTER = {"profile": "filter", "target_snr": 45}


def snr(found, exact):
    return 10 * np.log10(np.var(exact) / np.mean(abs(found - exact) ** 2))


def convolved(data, kernel, boundary):
    kernel = np.array(kernel)
    if boundary in ("same", "valid"):
        return signal.convolve(data, kernel, boundary)
    if boundary == "linear":
        return np.pad(signal.convolve(data, kernel), (0, 16 - len(data) - len(kernel) + 1))
    if boundary == "circular":
        return np.fft.ifft(np.fft.fft(data, 16) * np.fft.fft(kernel, 16))
    return ndimage.convolve(data, kernel, mode=boundary)


@pytest.mark.parametrize(
    "boundary", ["circular", "linear", "same", "valid", "reflect", "nearest", "mirror", "constant"]
)
def test_channels_a_bank_and_a_stride_together(ran, boundary):
    bank = [[1, -2j, 0.5], [2, 1, -1]]
    keys = {"channel_axis": -1, "kernels": bank, "stride": 2, "boundary": boundary}
    result = ran(signal=STEREO, **keys, **FILTER)
    exact = [[convolved(own, kernel, boundary)[::2] for own in STEREO.T] for kernel in bank]
    exact = np.swapaxes(exact, 1, 2)
    assert result.measured.array.shape == exact.shape
    assert np.allclose(result.ideal.array, exact) and snr(result.measured.array, exact) > 40


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_a_colour_picture_keeps_its_channels_on_their_axis(ran, axis):
    kernel = np.array([[1, 2], [0, -1]])
    keys = {"channel_axis": axis, "stride": [1, 2], "boundary": "valid"}
    result = ran(signal=np.moveaxis(COLOUR, -1, axis), kernel=kernel, **keys, **FILTER)
    exact = np.moveaxis(signal.convolve(COLOUR, kernel[..., None], "valid")[:, ::2], -1, axis)
    assert snr(result.measured.array, exact) > 40 and result.verdict == "good"


def test_a_bank_of_unequal_kernels_has_one_budget(ran):
    bank, data = [[1, -1], [1, 2, 0, -2, -1]], np.stack([ECG[160:208], np.zeros(48)])
    keys = {"device": "H2-1", "target_snr": 60, "submit": {"max_cost": 1500}}
    result = ran(signal=data, channel_axis=0, kernels=bank, boundary="reflect", **FILTER | keys)
    assert 1400 < result.cost.estimated <= 1500 and len(set(result.readout.registers)) == 2
    assert not result.measured.array[:, 1].any()
    scores = [
        snr(found, ndimage.convolve(data[0], kernel, mode="reflect"))
        for found, kernel in zip(result.measured.array[:, 0], bank, strict=True)
    ]
    assert min(scores) > 22 and np.ptp(scores) < 6
    assert result.compilation.predicted_snr == pytest.approx(result.fidelity.snr, abs=3)


def test_a_few_huge_outputs_neither_starve_the_rest_nor_carry_the_verdict(ran):
    data = ECG[160:288] + 32768
    keys = {"kernel": [1, 0, -1], "boundary": "same", "profile": "filter", "device": "H2-1"}
    result, exact = ran(signal=data, **keys), signal.convolve(data, [1, 0, -1], "same")
    assert snr(result.measured.array[8:-8], exact[8:-8]) > 16
    assert result.fidelity.snr > 20 and result.verdict == "weak"
    assert "boundary: reflect" in result.verdict_reason
    assert ran(signal=data, **keys | {"boundary": "reflect"}).verdict == "good"


def test_an_offset_does_not_cost_an_untiled_job_its_snr(ran):
    data, keys = RNG.normal(size=12), {"readout": "values", "encoding": "auto", "shots": 10**5}
    plain, raised = (
        ran(signal=data + offset, kernel=[1, -2, 1], boundary="reflect", **keys)
        for offset in (0, 100)
    )
    assert plain.fidelity.snr > 30 and raised.fidelity.snr > plain.fidelity.snr - 3


@pytest.mark.parametrize("offset", [1.7e12, 1e13])
def test_time_stamps_keep_their_differences(ran, offset):
    steps = RNG.integers(1, 4, 24).astype(float)
    result = ran(signal=offset + np.cumsum(steps), kernel=[1, -1], boundary="valid", **FILTER)
    assert snr(result.measured.array, steps[1:]) > 35 and min(result.measured.errors) > 0


def test_a_useless_job_is_told_its_cure_before_any_work(compiled, caplog):
    with caplog.at_level("INFO", "qconv"):
        job = compiled(
            signal=ECG[:64], kernel=signal.firwin(15, 0.5, pass_zero=False), device="H2-1"
        )
    first = next(
        record for record in caplog.records if "ompil" in record.msg or record.levelno > 20
    )
    assert "profile: filter" in first.getMessage() and job.notes[0] == first.getMessage()
