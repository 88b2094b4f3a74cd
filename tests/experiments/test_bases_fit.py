"""The fit of a pure state to counts in product bases, on counts drawn here from dense matrices."""

from functools import reduce

import numpy as np
import pytest

from qconv.experiments.bases import curvature
from qconv.experiments.bases.estimate import estimate
from qconv.experiments.bases.forecast import expected_error
from qconv.experiments.bases.length import Acceptance, Postselection, output_length
from qconv.experiments.bases.likelihood import BasisCounts, optima
from qconv.experiments.bases.phases import with_reference_phase
from qconv.experiments.bases.product import (
    ProductBases,
    measurement_axes,
    rotations,
    single_qubit_rotations,
)

pytestmark = pytest.mark.quick


def random_state(n, real, rng, support=None):
    state = rng.normal(size=2**n) + (0 if real else 1j * rng.normal(size=2**n))
    if support is not None:
        state = np.isin(np.arange(2**n), support) * state / abs(state)
    return state / np.linalg.norm(state)


def counted(gates, state, accepted, rng, background=0.0):
    """Counts from a device that, in the share `background` of its shots, gives random bits."""
    n, flag_bits = gates.shape[1], 3
    shots = accepted * 2**flag_bits // len(gates)
    rows = []
    for own in gates:
        amplitudes = reduce(np.kron, own[::-1]) @ state
        chances = ((1 - background) * abs(amplitudes) ** 2 + background / 2**n) / 2**flag_bits
        rows.append(rng.multinomial(shots, [*chances, 1 - chances.sum()])[:-1])
    data = BasisCounts(ProductBases(gates), np.array(rows, float))
    return data, Postselection(flag_bits, Acceptance(data.total, shots * len(gates)))


def misses(found, state):
    """The errors of an estimate from `counted`, once one phase is aligned."""
    overlap = np.vdot(found.values, state)
    return abs(found.values * overlap / abs(overlap) - state / 8**0.5)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def gates_of(readout, n, real):
    return (
        rotations(measurement_axes(n, real)) if readout == "values" else single_qubit_rotations(n)
    )


@pytest.mark.parametrize("n", [1, 3, 6, 9])
@pytest.mark.parametrize("readout", ["values", "amplitudes"])
def test_product_bases_act_as_their_kronecker_products(n, readout):
    rng, gates = np.random.default_rng(n), gates_of(readout, n, False)[:5]
    state, bases = random_state(n, False, rng), ProductBases(gates)
    amplitudes = bases.apply(state[None])
    expected = [reduce(np.kron, own[::-1]) @ state for own in gates]
    np.testing.assert_allclose(amplitudes[:, 0], expected, atol=1e-12)
    np.testing.assert_allclose(bases.adjoint(amplitudes)[0], len(gates) * state, atol=1e-12)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(("readout", "n"), [("values", 1), ("values", 5), ("amplitudes", 4)])
def test_errors_match_their_bars_and_near_the_limit(readout, n, real):
    rng, gates, accepted = np.random.default_rng(n), gates_of(readout, n, real), 400 * 2**n
    errors, bars, excess = [], [], []
    for _ in range(40 if n == 1 else 8):
        state = random_state(n, real, rng)
        data, flags = counted(gates, state, accepted, rng, 0.03)
        found = estimate(data, flags, np.arange(2**n), real)
        errors.append(misses(found, state))
        bars.append(found.errors)
        excess.append(found.residual.excess / found.residual.spread)
    assert 0.8 < rms(errors) / rms(bars) < 1.25
    assert abs(np.mean(excess)) < 1
    squared = 8 * 2**n * rms(errors) ** 2
    limit = 2**n / accepted / (4 if real else 1)
    assert squared / limit < (1.8 if readout == "values" else 2.5)
    if readout == "values":
        assert squared == pytest.approx(expected_error(n, real, flags, 0.03), rel=0.3)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("support", [[0, 63], [5, 24, 58], [9]])
def test_signs_are_right_across_zeros(real, support):
    rng = np.random.default_rng(1)
    for _ in range(3):
        state = random_state(6, real, rng, support)
        data, flags = counted(gates_of("values", 6, real), state, 4000, rng, 0.05)
        found = estimate(data, flags, np.arange(64), real)
        assert misses(found, state).max() < 0.03
        assert found.errors.max() < 0.02


@pytest.mark.parametrize("real", [True, False])
def test_a_sign_that_no_basis_sees_has_a_wide_bar(real):
    rng, state = np.random.default_rng(0), np.array([0.8, 0, 0, 0, 0, 0, 0, -0.6])
    data, flags = counted(single_qubit_rotations(3), state, 20_000, rng, 0.02)
    found = estimate(data, flags, np.arange(8), real)
    assert found.groups == [[0], [7]]
    assert found.errors[7] > abs(found.values[7]) > 5 * found.errors[1:7].mean()


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_the_search_beats_the_true_state_with_few_shots(real, seed):
    rng, gates = np.random.default_rng(seed), gates_of("values", 6, real)
    state = random_state(6, real, rng, None if seed % 2 else [3, 17, 40, 62])
    data, _ = counted(gates, state, 800, rng, 0.1)
    fit = optima(data, real)[0]

    def log_likelihood(state, background):
        squares = abs(np.array([reduce(np.kron, own[::-1]) @ state for own in gates])) ** 2
        return (data.counts * np.log((1 - background) * squares + background / 64)).sum()

    assert log_likelihood(fit.state, fit.background) > log_likelihood(state, 0.1)


def test_bars_hold_for_an_output_that_keeps_some_indices():
    rng, kept, errors, bars = np.random.default_rng(2), np.array([0, 1, 2, 8, 9, 10]), [], []
    for _ in range(12):
        state = random_state(4, False, rng)
        found = estimate(*counted(gates_of("values", 4, False), state, 8000, rng), kept, False)
        errors.append(misses(found, state[kept]))
        bars.append(found.errors)
    assert 0.8 < rms(errors) / rms(bars) < 1.25


def test_a_mixed_state_fails_the_test_of_fit_and_widens_the_bars():
    rng, gates = np.random.default_rng(3), gates_of("values", 4, False)
    pure, flags = counted(gates, random_state(4, False, rng), 80_000, rng)
    stray, _ = counted(gates, random_state(4, False, rng), 20_000, rng)
    found = estimate(
        BasisCounts(pure.bases, pure.counts + stray.counts), flags, np.arange(16), False
    )
    assert found.residual.excess > 20 * found.residual.spread
    assert rms(found.errors) > 2 * rms(found.shot_errors)


@pytest.mark.parametrize("real", [True, False])
def test_uncorrelated_bars_of_wide_registers_are_near_the_full_ones(real, monkeypatch):
    rng = np.random.default_rng(4)
    data, flags = counted(single_qubit_rotations(7), random_state(7, real, rng), 200_000, rng, 0.02)
    full = estimate(data, flags, np.arange(128), real)
    monkeypatch.setattr(curvature, "MAX_DENSE_N", 6)
    rough = estimate(data, flags, np.arange(128), real)
    assert rms(rough.shot_errors) == pytest.approx(rms(full.shot_errors), rel=0.15)
    assert rough.residual.excess == pytest.approx(full.residual.excess, abs=full.residual.spread)


@pytest.mark.parametrize("rounds", [0, 1, 3])
@pytest.mark.parametrize("theta", [0.1, 0.3, 0.6, 0.9, 1.3])
def test_the_length_is_found_in_any_quadrant(rounds, theta):
    rng, shots = np.random.default_rng(0), 20_000
    main = Acceptance(rng.binomial(shots, np.sin((2 * rounds + 1) * theta) ** 2), shots)
    plain = Acceptance(rng.binomial(500, np.sin(theta) ** 2), 500) if rounds else None
    length = output_length(Postselection(4, main, rounds, plain), 1e-9, 1e-12)
    assert abs(length.value - np.sin(theta)) < 3 * length.shot_variance**0.5 < 0.02


def test_the_length_is_corrected_for_the_background():
    # Random flags pass 1 shot in 16, and this circuit without noise 1 in 25.
    share, faulty = 0.7 / 25 + 0.3 / 16, 0.3 / 16
    length = output_length(Postselection(4, Acceptance(share * 1e8, 1e8)), faulty / share, 1e-9)
    assert abs(length.value - 0.2) < min(length.bias_variance**0.5, (share**0.5 - 0.2) / 3)


def test_the_first_large_value_is_made_positive():
    values = with_reference_phase(np.array([0.1, 0.9j, -1, 0.3 + 0.2j]))
    np.testing.assert_allclose(values, [-0.1j, 0.9, 1j, 0.2 - 0.3j], atol=1e-15)
