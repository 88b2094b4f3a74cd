"""Tiles, the carrier, decoding and shots, as plain numpy against scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

import qconv
from qconv.devices.device import Packing
from qconv.experiments.carrier.estimators import (
    SIGNS,
    TileCounts,
    TileValues,
    estimate,
    measured_gain,
)
from qconv.experiments.carrier.noise_fit import fit_noise
from qconv.experiments.carrier.waveform import carrier_for
from qconv.planning.carrier.cutting import cut, holds_a_qubit
from qconv.scheduling.programs import PackingRules
from qconv.scheduling.shots import ShotAllocator
from qconv.workflow.prepare.inputs import resolve


def problem_of(data, kernel, **keys):
    config = {"signal": data, "kernel": kernel, "dimensions": np.ndim(data), "tiles": "auto"}
    return resolve(qconv.load_config(config | keys)).inputs.problem


def joined(problem, shape):
    tiles, _, kernel = cut([problem], shape)
    whole = tiles.grid.joined(kernel.apply(tiles.samples) + tiles.offsets[:, None])
    return whole.reshape(problem.output_shape) * tiles.unit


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
    stride = rng.integers(1, 4, dimensions).tolist()
    problem = problem_of(data, kernel, boundary=boundary, stride=stride)
    exact = scipy_answer(data, kernel, boundary)[tuple(slice(None, None, step) for step in stride)]
    assert np.allclose(joined(problem, None), exact)
    if holds_a_qubit(problem, shape):
        assert np.allclose(joined(problem, shape), exact)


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
    tiles = cut([problem_of(np.repeat([3.0, -1.0], 32), [1, 2])], (4,)).tiles
    assert len(tiles.means) == 22 and len(tiles.by_falling_norm) == 2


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
    whole = cut([problem_of(np.arange(16.0) ** 2, kernel)], None)
    carrier = carrier_for(whole.kernel, np.isrealobj(kernel))
    filtered = np.fft.ifft(np.fft.fft(carrier) * np.fft.fft(kernel, 16))
    assert np.isreal(carrier).all() == np.isrealobj(kernel)
    assert np.abs(filtered).min() * 4 > 0.2 * np.abs(np.fft.fft(kernel, 16)).max()


def drawn(outputs, reference, signs, shots, rng):
    factors = np.array(list(SIGNS.values())[:signs])
    squares = np.abs(outputs[:, None] + factors[:, None] * reference[:, None]) ** 2
    scales = np.full((len(outputs), signs), 12.0)
    counts = rng.binomial(shots, squares / 144).astype(float)
    return TileCounts(counts, np.full(scales.shape, float(shots)), scales, reference)


@pytest.mark.parametrize("shots", [2000, 400_000])
@pytest.mark.parametrize(("signs", "linear"), [(2, False), (2, True), (4, True)])
def test_errors_match_their_bars(shots, signs, linear):
    rng = np.random.default_rng(0)
    outputs = rng.normal(size=(300, 8)) * (rng.random((300, 8)) < 0.7)
    outputs = outputs * np.exp(2j * rng.random((300, 8))) if signs == 4 else outputs
    counted = drawn(outputs, rng.choice([-0.8, 0.8], (300, 8)), signs, shots, rng)
    found = estimate(counted, linear)
    assert 0.9 < np.sqrt(np.mean(np.abs(found.values - outputs) ** 2 / found.variances)) < 1.1


def test_square_roots_have_less_shot_noise_and_the_linear_estimate_cancels_a_background():
    rng = np.random.default_rng(0)
    outputs, reference = rng.normal(size=(300, 8)), np.full((300, 8), 0.5)

    def errors(counted):
        return [np.mean((estimate(counted, way).values - outputs) ** 2) for way in (False, True)]

    roots, differences = errors(drawn(outputs, reference, 2, 20_000, rng))
    assert roots < differences / 3
    clean = drawn(outputs, reference, 2, 10**7, rng)
    roots, differences = errors(clean._replace(accepted=clean.accepted + 30_000))
    assert differences == pytest.approx(errors(clean)[1]) and differences < roots / 100


@pytest.mark.parametrize(("gain", "background"), [(0.98, 0.001), (0.85, 0.008), (0.6, 0.02)])
def test_the_pairs_alone_give_the_gain_and_the_background(gain, background):
    rng = np.random.default_rng(0)
    outputs, reference = 2 * rng.normal(size=(100, 4)), rng.choice([-1.5, 1.5], (100, 4))
    squares = (outputs[:, None] + np.array([[1], [-1]]) * reference[:, None]) ** 2
    accepted = rng.binomial(20_000, gain * squares / 144 + background).astype(float)
    counts = TileCounts(accepted, np.full((100, 2), 2e4), np.full((100, 2), 12.0), reference)
    fit = fit_noise(counts, errors=0.03, random_share=1 / 16)
    assert fit.noise == pytest.approx((gain, background), rel=0.1)
    assert abs(fit.excess) < 4 * fit.excess_error
    plain, fitted = (estimate(counts, False, *noise).values for noise in ([], [fit.noise]))
    assert np.mean((fitted - outputs) ** 2) < np.mean((plain - outputs) ** 2) / 2


def test_the_gain_comes_from_folds_with_an_honest_variance():
    rng, outputs = np.random.default_rng(0), np.random.default_rng(1).normal(size=(2, 16))
    variances = np.full(outputs.shape, 0.01)

    def noisy(gain):
        return TileValues(gain * outputs + rng.normal(0, 0.1, outputs.shape), variances)

    gains, stated = np.array([measured_gain(noisy(0.8), noisy(0.8**3)) for _ in range(500)]).T
    assert gains.mean() == pytest.approx(0.8, abs=0.005)
    assert gains.var() == pytest.approx(stated.mean(), rel=0.2)
    assert measured_gain(noisy(0.8), noisy(-0.1)) is None


@given(st.integers(0, 10**6), st.sampled_from([1, 20, 4000, 10**7]), st.booleans())
def test_schedules_keep_their_mean_and_their_budget(seed, mean, side_by_side):
    rng = np.random.default_rng(seed)
    needs = np.sort(rng.lognormal(0, 3, rng.integers(1, 60)))[::-1]
    rules = PackingRules(5.0, 10_000, packing=Packing.IN_TURN, capacity=8)
    if side_by_side:
        rules = PackingRules(job_fee=2.0, packing=Packing.SIDE_BY_SIDE, capacity=8, least=8)
    prices, check_prices = np.full((len(needs), 2), 0.03), np.full((8, 2), 0.03)
    allocator, unchecked = (
        ShotAllocator(needs, prices, rules, 0, check_prices[:k]) for k in (8, 0)
    )
    found, plain = allocator.with_mean(mean), unchecked.with_mean(mean)
    assert found.shots.mean() == mean and found.shots.min() >= 1 and found.sizes.max() <= 8
    assert plain.cost <= found.cost <= plain.cost / 0.9 and (found.check_rows or mean < 4000)
    assert allocator.with_mean(mean, budget=1.01 * plain.cost).cost <= 1.01 * plain.cost
    budget = allocator.schedule(0).cost + 1000
    assert 0.9 * budget < allocator.within(budget, 10**7).cost <= budget
