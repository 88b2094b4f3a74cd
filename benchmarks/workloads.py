"""The inputs of the benchmark. This module imports no part of qconv, so the peers can share it."""

import numpy as np


def dense(n: int, seed: int = 1) -> tuple[np.ndarray, np.ndarray]:
    def draw(own_seed: int) -> np.ndarray:
        real, imaginary = np.random.default_rng(own_seed).standard_normal((2, 2**n))
        return real + 1j * imaginary

    return draw(seed), draw(seed + 1)


def bumps() -> tuple[np.ndarray, np.ndarray]:
    x = np.arange(64)
    signal = np.exp(-((x - 20) ** 2) / 50) + 0.6 * np.exp(-((x - 45) ** 2) / 18)
    return signal, np.array([1.0, 2, 1])


def steps() -> tuple[np.ndarray, np.ndarray]:
    x = np.arange(32)
    signal = ((x >= 5) & (x <= 13)) + 0.5 * ((x >= 20) & (x <= 26)) + 0.1 * np.sin(x)
    return signal, np.array([1.0, -1])


def unit(vector: np.ndarray, size: int) -> np.ndarray:
    return np.pad(vector / np.linalg.norm(vector), (0, size - len(vector))).astype(complex)


NAMED = {**{f"dense {n}": dense(n) for n in (3, 4, 5, 6)}, "bumps": bumps(), "steps": steps()}


def photo(side: int) -> np.ndarray:
    """PyWavelets' camera man, averaged down to a square of this side."""
    import pywt

    return pywt.data.camera().reshape(side, 512 // side, side, -1).mean(axis=(1, 3))


def real() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The recording and the photograph that ship with PyWavelets, and noise for contrast."""
    import pywt

    ecg, binomial = pywt.data.ecg().astype(float), np.array([1.0, 4, 6, 4, 1])
    return {
        "ecg": (ecg, np.ones(32)),
        "ecg sharp": (ecg, binomial),
        "photo": (photo(32), np.ones((4, 4))),
        "photo 64": (photo(64), np.ones((4, 4))),
        "noise": (np.random.default_rng(1).standard_normal(1024), binomial),
    }


def filters() -> dict[str, tuple[np.ndarray, np.ndarray, int]]:
    """Filters that change their data, each with its signal and its budget in HQC."""
    import pywt

    ecg, mains = pywt.data.ecg().astype(float), 2 * np.pi * 60 / 360
    hum = ecg + 40 * np.sin(mains * np.arange(len(ecg)))
    return {
        "slope": (ecg, np.array([1.0, 2, 0, -2, -1]), 5000),
        "hum": (hum, np.array([1, -2 * np.cos(mains), 1]), 5000),
        "blur": (photo(32), np.ones((3, 3)), 5000),
        "edges": (photo(32), np.outer([1.0, 2, 1], [1, 0, -1]), 20_000),
    }


def long_filters() -> dict[str, tuple[np.ndarray, np.ndarray, int]]:
    """Filters of the sizes that people use, in the same form as `filters`."""
    from scipy.signal import firwin

    (ecg, _, _), (hum, _, _) = filters()["slope"], filters()["hum"]
    squared_radius = np.add.outer(np.arange(-3, 4) ** 2, np.arange(-3, 4) ** 2)
    gaussian = np.exp(-squared_radius / (2 * 1.2**2))
    blobs = (squared_radius - 2) * np.exp(-squared_radius / 2)
    return {
        "lowpass": (hum, firwin(31, 40, fs=360), 5000),
        "bandpass": (ecg, firwin(31, [8, 20], fs=360, pass_zero=False), 5000),
        "highpass": (ecg, firwin(63, 8, fs=360, pass_zero=False), 5000),
        "gaussian": (photo(32), gaussian / gaussian.sum(), 20_000),
        "blobs": (photo(32), blobs - blobs.mean(), 20_000),
    }


def circular(signal: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """The circular convolution of real inputs, by the FFT."""
    response = np.fft.fftn(kernel, signal.shape, range(signal.ndim))
    return np.fft.ifftn(np.fft.fftn(signal) * response).real
