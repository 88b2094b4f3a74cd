"""Tiles, the carrier, decoding and shots, as plain numpy against scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qconv.values import tiles
from qconv.values.carrier import carrier_for
from qconv.values.decoding import SIGNS, Counted, Decoded, decode, measured_gain
from qconv.values.shots import Demand, Terms
from scipy import ndimage, signal

import qconv
from qconv.workflow.prepare.inputs import resolve


def problem_of(data, kernel, **keys):
    config = {"signal": data, "kernel": kernel, "dimensions": np.ndim(data), "tiles": "auto"}
    return resolve(qconv.load_config(config | keys)).inputs.problem


def joined(problem, shape):
    cut = tiles.cut(problem, shape)
    whole = cut.grid.joined(cut.outputs + cut.offsets[:, None])
    return whole.reshape(problem.output_shape) * problem.unit


def scipy_answer(data, kernel, boundary):
    if boundary in ("same", "valid"):
        return signal.convolve(data, kernel, boundary)
    return ndimage.convolve(data, kernel, mode=boundary)


@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 2]),
    st.sampled_from(["same", "valid", "reflect", "nearest", "mirror", "constant"]),
)
def test_tiles_of_any_size_join_to_scipys_answer(seed, dimensions, boundary):
    rng = np.random.default_rng(seed)
    taps = rng.integers(1, 5, dimensions)
    data, kernel = (
        rng.normal(size=shape) + 1j * rng.normal(size=shape)
        for shape in (tuple(taps + rng.integers(2, 20, dimensions)), tuple(taps))
    )
    shape = tuple(int(own) for own in taps + rng.integers(1, 9, dimensions))
    found = joined(problem_of(data, kernel, boundary=boundary), shape)
    assert np.allclose(found, scipy_answer(data, kernel, boundary))


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"origin": 2},
        {"period": 21},
        {"period": 19, "origin": "center"},
        {"boundary": "linear"},
        {"operator": "hermitian"},
        {"operator": "hermitian", "boundary": "same"},
        {"operator": "correlation", "origin": 1},
    ],
)
@pytest.mark.parametrize("length", [5, 8, 64])
def test_tiles_keep_every_convention(keys, length):
    data = np.random.default_rng(1).normal(size=19) * (1 + 2j)
    problem = problem_of(data, [1, 0, 2j, -3], **keys)
    assert np.allclose(joined(problem, (length,)), problem.ideal() * problem.unit)


def test_a_constant_tile_needs_no_circuit():
    cut = tiles.cut(problem_of(np.repeat([3.0, -1.0], 32), [1, 2]), (4,))
    assert len(cut.means) == 22 and len(cut.varying) == 2


@pytest.mark.parametrize(
    "kernel",
    [
        [1],
        [1, -1],
        [1, 0, 0, 0, -1],  # It stops the frequencies 0, pi/2 and pi.
        [1, -2, 0, 2, -1],
        np.cos(2 * np.pi * np.arange(16) / 16),
        [1, 1j, -2],
    ],
)
def test_every_kernel_has_a_carrier_clear_of_zero(kernel):
    whole = tiles.whole(problem_of(np.arange(16.0) ** 2, kernel))
    carrier = carrier_for(whole.problem, whole.response, np.isrealobj(kernel))
    filtered = np.fft.ifft(np.fft.fft(carrier) * np.fft.fft(kernel, 16))
    assert np.isreal(carrier).all() == np.isrealobj(kernel)
    assert np.abs(filtered).min() * 4 > 0.2 * np.abs(np.fft.fft(kernel, 16)).max()


def drawn(outputs, reference, signs, shots, rng):
    factors = np.array(list(SIGNS.values())[:signs])
    squares = np.abs(outputs[:, None] + factors[:, None] * reference[:, None]) ** 2
    scales = np.full((len(outputs), signs), 12.0)
    counts = rng.binomial(shots, squares / 144).astype(float)
    return Counted(counts, np.full(scales.shape, float(shots)), scales, reference)


@pytest.mark.parametrize("shots", [2000, 400_000])
@pytest.mark.parametrize(("signs", "linear"), [(2, False), (2, True), (4, True)])
def test_errors_match_their_bars(shots, signs, linear):
    rng = np.random.default_rng(0)
    outputs = rng.normal(size=(300, 8)) * (rng.random((300, 8)) < 0.7)
    outputs = outputs * np.exp(2j * rng.random((300, 8))) if signs == 4 else outputs
    counted = drawn(outputs, rng.choice([-0.8, 0.8], (300, 8)), signs, shots, rng)
    found = decode(counted, linear)
    assert 0.9 < np.sqrt(np.mean(np.abs(found.values - outputs) ** 2 / found.variances)) < 1.1


def test_roots_have_less_shot_noise_and_differences_cancel_a_background():
    rng = np.random.default_rng(0)
    outputs, reference = rng.normal(size=(300, 8)), np.full((300, 8), 0.5)

    def errors(counted):
        return [np.mean((decode(counted, way).values - outputs) ** 2) for way in (False, True)]

    roots, differences = errors(drawn(outputs, reference, 2, 20_000, rng))
    assert roots < differences / 3
    clean = drawn(outputs, reference, 2, 10**7, rng)
    roots, differences = errors(clean._replace(accepted=clean.accepted + 30_000))
    assert differences == pytest.approx(errors(clean)[1]) and differences < roots / 100


def test_the_gain_comes_from_folds_with_an_honest_variance():
    rng, outputs = np.random.default_rng(0), np.random.default_rng(1).normal(size=(2, 16))
    variances = np.full(outputs.shape, 0.01)

    def noisy(gain):
        return Decoded(gain * outputs + rng.normal(0, 0.1, outputs.shape), variances)

    gains, stated = np.array([measured_gain(noisy(0.8), noisy(0.8**3)) for _ in range(500)]).T
    assert gains.mean() == pytest.approx(0.8, abs=0.005)
    assert gains.var() == pytest.approx(stated.mean(), rel=0.2)
    assert measured_gain(noisy(0.8), noisy(-0.1)) is None


@given(st.integers(0, 10**6), st.sampled_from([1, 20, 4000, 10**7]), st.booleans())
def test_schedules_keep_their_mean_and_their_budget(seed, mean, side_by_side):
    rng = np.random.default_rng(seed)
    needs = np.sort(rng.lognormal(0, 3, rng.integers(1, 60)))[::-1]
    terms = Terms(5.0, 10_000, 8, 8 if side_by_side else 1, side_by_side)
    demand = Demand(needs, np.full((len(needs), 2), 0.03), 0, terms)
    found = demand.with_mean(mean)
    assert found.shots.mean() == mean and found.shots.min() >= 1 and found.sizes.max() <= 8
    budget = demand.schedule(0).cost + 1000
    assert 0.9 * budget < demand.within(budget, 10**7).cost <= budget
