"""No angle and nothing in a decoder depends on the exact answer, and `noise` changes no plan."""

import numpy as np
import pytest
import pywt

import qconv
from outside_machine import counts_from

ECG = pywt.data.ecg().astype(float)


def with_same_norms_and_means(signal, kernel, size):
    """A signal whose tiles are each shuffled. Under this stride no two tiles overlap."""
    rng = np.random.default_rng(0)
    other = rng.permuted(signal.reshape(-1, size), axis=1).ravel()
    outputs = [np.convolve(own, kernel, "valid")[::size] for own in (signal, other)]
    assert np.linalg.norm(outputs[0] - outputs[1]) > 0.3 * np.linalg.norm(outputs[0])
    return other


def constants(job):
    """All of a decoder but `scales`, which hold the norm of each vector that is loaded."""
    decoder = job.readout.decoder.model_dump(exclude={"scales", "checks"})
    return decoder | {"checks": [check.outputs for check in job.readout.decoder.checks[:1]]}


def assert_same(first, second):
    assert first.keys() == second.keys()
    for key, value in first.items():
        if key in ("kind", "signs"):
            assert value == second[key]
        else:
            np.testing.assert_allclose(value, second[key], rtol=1e-6, atol=1e-12, err_msg=key)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"device": "H2-1", "shots": "auto", "target_snr": 35},
        {"device": "H2-1", "mitigation": "zne", "shots": 3000},
    ],
    ids=str,
)
def test_tiles_with_the_same_norms_and_means_get_the_same_decoder(compiled, keys):
    kernel, signal = [1, -3, 2, 0.5], ECG[160:208]
    config = {"kernel": kernel, "boundary": "valid", "stride": 4, "tiles": 7, "encoding": "auto"}
    other = with_same_norms_and_means(signal, kernel, 4)
    first, second = (compiled(signal=own, **config, **keys) for own in (signal, other))
    assert len(first.readout.decoder.tiles) == 12
    assert_same(constants(first), constants(second))


def test_a_passed_and_a_stopped_wave_get_the_same_decoder(compiled):
    waves = [np.cos(2 * np.pi * cycles * np.arange(16) / 16 + 0.3) for cycles in (1, 7)]
    config = {"kernel": [1, 2, 1], "readout": "values", "device": "H2-1", "encoding": "spectral"}
    first, second = (compiled(signal=wave, **config, shots=20_000) for wave in waves)
    assert first.readout.decoder.checks
    assert np.abs(first.ideal.array).max() > 20 * np.abs(second.ideal.array).max()
    assert_same(constants(first), constants(second))


@pytest.mark.parametrize("rounds", [1, 2, 3])
def test_the_quadrant_of_an_amplified_job_is_measured(ran, rounds):
    signal, kernel = np.array([3, 1j, -2, 1]), np.array([1, 2 - 1j])
    result = ran(signal=signal, kernel=kernel, amplify=rounds, shots=200_000)
    exact = np.abs(np.fft.ifft(np.fft.fft(signal) * np.fft.fft(kernel, 4)))
    assert result.readout.settings == ["main", "length"]
    assert result.readout.decoder.stated_quadrant is None and result.readout.quadrant == 0
    assert result.measured.array == pytest.approx(exact, rel=0.05)


def test_an_amplified_job_without_its_length_circuit_says_so(compiled):
    job = compiled(signal=[3, 1, -2, 1], kernel=[1, -1], amplify=1)
    result = qconv.analyse(job, counts_from(job)["main"], jobs_dir=job.files.folder.parent)
    assert result.accepted and any("`length` has no shots" in note for note in result.notes)


@pytest.mark.parametrize(
    "keys",
    [
        {"tiles": "auto", "encoding": "auto"},
        {"encoding": "auto", "amplify": "auto"},
        {"encoding": "spectral", "tolerance": "auto"},
    ],
    ids=str,
)
def test_noise_changes_the_emulation_and_nothing_else(ran, compiled, keys):
    config = {"signal": ECG[184:200], "kernel": [1, 2, -1], "device": "H2-1", "shots": "auto"}
    sent = compiled(**config, **keys)
    for noise in ("none", {"scale": 10, "coherent": 3}):
        rehearsal = ran(**config, **keys, noise=noise)
        assert rehearsal.readout == sent.readout and rehearsal.compilation == sent.compilation
        assert rehearsal.cost == sent.cost
        assert rehearsal.files.qasm.read_text() == sent.files.qasm.read_text()
