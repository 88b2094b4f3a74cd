"""`deconvolve.route: filter`, against numpy's FFT and scipy.ndimage with a long inverse."""

import numpy as np
import pytest
from scipy import ndimage

from oracle import random_vector
from qconv import InputError
from qconv.classical.arrays import split_norm
from qconv.classical.convention import Convention, Quantum
from qconv.classical.inverse_filter import lay_out_inverse
from qconv.classical.problem import Deconvolution, Problem

DATA, KERNEL = random_vector(6, 1) + 5, np.array([0.3j, 1, -0.4, 0.1])


def outputs(data, kernel, tile=None, regularization=0.0, threshold=None, **keys):
    """What the laid-out convolution gives, the exact answer, and the layout."""
    settings = Deconvolution("filter", 0.01, threshold, regularization)
    convention = Convention(np.ndim(kernel), **keys)
    layout, inverts = lay_out_inverse(data, np.asarray(kernel, complex), convention, settings, tile)
    assert not inverts
    register = layout.register
    signal, taps = (split_norm(register.holding(v)) for v in (layout.signal, layout.kernel))
    where = layout.operator, None, layout.shift, layout.crop
    problem = Problem(register, signal[0], taps[0], signal[1], taps[1], *where)
    applied = (problem.ideal() * problem.unit).reshape(problem.output_shape)
    return applied, applied if layout.untruncated is None else layout.untruncated, layout


def error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact - exact.mean())


@pytest.mark.parametrize("tiled", [False, True])
@pytest.mark.parametrize("period", [None, 50])
@pytest.mark.parametrize("operator", ["convolution", "correlation", "hermitian"])
def test_a_circular_blur_is_undone(operator, period, tiled):
    original = DATA[:period]
    blur = ndimage.correlate1d if operator == "correlation" else ndimage.convolve1d
    given = original[::-1] if operator == "hermitian" else original
    blurred = blur(given, KERNEL, mode="wrap", origin=1)
    keys = {"operator": operator, "period": period, "origin": 3, "tiled": tiled}
    applied, exact, layout = outputs(blurred, KERNEL, **keys)
    np.testing.assert_allclose(exact, original, atol=1e-10)
    assert error(applied, original) < (0.02 if tiled else 1e-10)
    assert (np.count_nonzero(layout.kernel) < 16) == tiled


@pytest.mark.parametrize("shape", [(40,), (20, 24)])
@pytest.mark.parametrize("boundary", ["reflect", "nearest", "mirror", "constant", "same", "linear"])
def test_other_boundaries_continue_the_data(boundary, shape):
    data = random_vector(9, 2)[: np.prod(shape)].reshape(shape) + 5
    kernel = KERNEL if len(shape) == 1 else np.array([[0.1, 0.2j, 0], [0.2, 1, -0.3]])
    origins = {"linear": [0] * 2, "same": (np.array(kernel.shape) - 1) // 2}
    origin = origins.get(boundary, np.array(kernel.shape) // 2)[: len(shape)]
    grid, axes = (2**14,) if len(shape) == 1 else (128, 128), range(len(shape))
    spectrum = np.fft.fftn(kernel, grid, axes)
    taps = np.fft.ifftn(spectrum.conj() / (abs(spectrum) ** 2 + 0.01 * abs(spectrum).max() ** 2))
    centred = np.roll(taps, np.add(origin, 32), axes)[(slice(65),) * len(shape)]
    mode = boundary if boundary not in origins else "constant"
    applied, exact, _ = outputs(data, kernel, regularization=0.01, boundary=boundary)
    np.testing.assert_allclose(exact, ndimage.convolve(data, centred, mode=mode), atol=1e-6)
    assert 1e-4 < error(applied, exact) < 0.03


def test_valid_keeps_what_the_truncated_inverse_covers():
    applied, exact, layout = outputs(np.convolve(DATA, KERNEL), KERNEL, boundary="valid")
    assert len(exact) == 67 - len(layout.kernel) + 1
    windows = np.lib.stride_tricks.sliding_window_view(DATA, len(exact))
    assert np.abs(windows - exact).max(axis=1).min() < 1e-10
    assert error(applied, exact) < 0.02


def test_a_tile_shortens_the_filter_but_keeps_its_sum():
    applied, exact, layout = outputs(DATA, [1, 0.7], tile=8, tiled=True)
    assert np.count_nonzero(layout.kernel) == 5
    assert applied.mean() == pytest.approx(exact.mean())
    assert "truncated to 5 taps" in layout.notes[-1]


@pytest.mark.parametrize(
    ("kernel", "keys", "cure"),
    [
        ([1, 1], {}, "regularization"),
        ([1, 1, 1], {"boundary": "reflect"}, "regularization"),
        ([1, 1], {"boundary": "same", "threshold": 0.1}, "regularization"),
        ([1, 0.99], {"boundary": "valid"}, "reflect"),
    ],
)
def test_refusals(kernel, keys, cure):
    with pytest.raises(InputError, match=cure):
        outputs(DATA, kernel, **keys)


def test_a_kernel_that_is_a_state_needs_qsvt():
    with pytest.raises(InputError, match="route: hermitian"):
        lay_out_inverse(DATA, Quantum((4,)), Convention(), Deconvolution("filter", 0.01, None))
