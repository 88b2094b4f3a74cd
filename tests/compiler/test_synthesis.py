import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import firwin

from oracle import evolve, random_vector, unit
from qconv.classical.arrays import padded, split_norm
from qconv.classical.register import spectrum
from qconv.compiler.fit.exact import FittedSynthesiser, closed_form, filters, states
from qconv.compiler.ir.gates import Entangler, cost, inverse, moved, to_circuit

ZZ, CZ, RZZ = Entangler.ZZ, Entangler.CZ, Entangler.RZZ
entanglers = pytest.mark.parametrize("entangler", [ZZ, CZ, RZZ])


def gates_to_prepare(vector, entangler):
    state = split_norm(vector)[0]
    gates = states.prepare(state, entangler)
    circuit = to_circuit(gates, len(state).bit_length() - 1)
    np.testing.assert_allclose(evolve(circuit), state, atol=1e-10)
    return cost(gates, entangler)


@pytest.mark.parametrize(
    ("entangler", "most"),
    [
        (ZZ, [0, 1, 3, 6, 12, 26, 52, 105]),
        (CZ, [0, 1, 3, 7, 14, 31, 63, 128]),
        (RZZ, [0, 1, 3, 6, 12, 26]),
    ],
)
def test_dense_states(entangler, most):
    for n, limit in enumerate(most, 1):
        assert gates_to_prepare(random_vector(n, seed=n), entangler) <= limit


@pytest.mark.parametrize(("n", "most"), [(3, 3), (4, 6), (5, 12), (6, 26)])
def test_the_dense_counts_hold_for_other_kinds_of_input(n, most):
    x, rng = np.linspace(0, 1, 2**n), np.random.default_rng(n)
    smooth = np.exp(-20 * (x - 0.3) ** 2) + 0.6 * np.exp(-60 * (x - 0.7) ** 2)
    for vector in (
        smooth,
        rng.random(2**n),
        1 + 0.01 * rng.normal(size=2**n),
        rng.normal(size=2**n),
        *(random_vector(n, s) for s in range(5)),
    ):
        assert gates_to_prepare(vector, ZZ) <= most


INDEX = np.arange(2**10)
STRUCTURED = {
    "basis state": (INDEX == 613, 0),
    "product": (np.exp((0.1j - 0.01) * INDEX), 0),
    "interleaved factors": (
        np.kron(random_vector(2, 1), random_vector(2, 2))
        .reshape(2, 2, 2, 2)
        .transpose(0, 2, 1, 3)
        .ravel(),
        2,
    ),
    "two spikes": ((INDEX == 0) - 2j * (INDEX == 1023), 9),
    "scattered": (np.isin(INDEX, [3, 77, 200, 345, 512, 690, 801, 1000]) * (INDEX + 1j), 41),
    "straddling": (((INDEX > 508) & (INDEX < 516)) * np.sin(INDEX), 18),
    "rank two": (np.sin(0.3 * INDEX + 1), 17),
}


@entanglers
@pytest.mark.parametrize("name", STRUCTURED)
def test_structure_is_cheap(name, entangler):
    vector, most = STRUCTURED[name]
    assert gates_to_prepare(vector, entangler) <= most


@entanglers
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_tails_and_scales(entangler, scale):
    tail = np.exp(-736.8 * np.linspace(0, 1, 16) ** 2) * np.exp(1j * np.arange(16))
    assert 0 < abs(tail[-1]) < 1e-319
    assert gates_to_prepare(scale * tail, entangler) <= 7


@given(st.integers(1, 5), st.integers(0, 10**6), st.floats(0.05, 1), st.sampled_from([0, 30, 700]))
def test_closed_form_synthesis_on_zeros_and_tails(n, seed, density, decay):
    rng = np.random.default_rng(seed)
    vector = (
        random_vector(n, seed) * (rng.random(2**n) < density) * np.exp(-decay * rng.random(2**n))
    )
    vector[rng.integers(2**n)] = 1
    state = unit(vector)
    clearing, rest = [], state
    for qubit in range(n):
        gates, rest = closed_form.peel(rest)
        clearing += moved(gates, range(qubit, n))
    np.testing.assert_allclose(evolve(to_circuit(inverse(clearing), n)) * rest, state, atol=1e-10)
    assert cost(clearing, CZ) <= 2**n - n - 1  # Qiskit's count
    cleaned = unit(np.where(np.abs(state) > 1e-13, state, 0))
    merged = to_circuit(inverse(closed_form.merge_sparse(cleaned)), n)
    np.testing.assert_allclose(evolve(merged), cleaned, atol=1e-10)


def test_a_failed_fit_falls_back_to_exact_synthesis(monkeypatch):
    monkeypatch.setattr(states, "solve", lambda *_: (None, 1000))
    assert gates_to_prepare(random_vector(5, 1), ZZ) == 26


@pytest.mark.parametrize(
    ("kernel", "n", "most"),
    [
        (random_vector(3, 2), 3, 6),
        (random_vector(4, 2), 4, 10),
        (random_vector(5, 2), 5, 21),
        (random_vector(6, 2), 6, 42),
        ([1, 2, 1], 6, 12),
        ([0, 0, 0, 1, 0, -2j], 8, 7),
        ([0, 2j], 4, 0),
        (random_vector(10, 2), 10, 2046),
    ],
)
def test_filters(kernel, n, most):
    response = spectrum(unit(padded(kernel, n)))
    gates, alpha = filters.synthesise(response, ZZ)
    output = evolve(to_circuit(gates, n + 1), np.ones(2**n))[: 2**n]
    np.testing.assert_allclose(output, response / alpha, atol=1e-9)
    assert cost(gates, ZZ) <= most
    assert alpha < 1.001 * np.abs(response).max()


def test_the_cache_returns_the_same_gates_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("QCONV_CACHE_DIR", str(tmp_path))
    state = unit(random_vector(4, 3))
    first = FittedSynthesiser(ZZ).state(state).to_dict()
    with monkeypatch.context() as patch:
        patch.delattr(states, "prepare")
        assert FittedSynthesiser(ZZ).state(state).to_dict() == first
    (entry,) = tmp_path.iterdir()
    damaged = bytearray(entry.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    entry.write_bytes(damaged)
    assert FittedSynthesiser(ZZ).state(state).to_dict() == first
    monkeypatch.setenv("QCONV_CACHE_DIR", str(entry))
    assert FittedSynthesiser(ZZ).state(state).to_dict() == first


@pytest.mark.parametrize("entangler", Entangler)
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
def test_states_that_are_prepared_alike_share_their_pairs(n, entangler):
    index, real = np.arange(2**n), random_vector(n, 2).real
    kinds = [random_vector(n, 1), real, np.fft.fft(real), index == 1, index % 3 == 0, 1.5**index]
    orders = []
    for state in (unit(kind + 0j) for kind in kinds):
        gates = states.prepare_alike(state, entangler)
        np.testing.assert_allclose(evolve(to_circuit(gates, n)), state, atol=1e-10)
        orders.append([gate[:2] for gate in gates if len(gate) == 3])
    assert all(order[: len(orders[0])] == orders[0] for order in orders)
    assert len(orders[0]) == [0, 1, 3, *((6, 12) if entangler.any_angle else (7, 14))][n - 1]


def test_a_wide_passband_is_fitted_too():
    response = np.fft.ifft(firwin(31, 20, fs=360, pass_zero=False), 64, norm="forward")
    gates, alpha = filters.synthesise(response, Entangler.ZZ)
    assert cost(gates, Entangler.ZZ) <= 46 and alpha <= 1.041 * np.abs(response).max()
    uniform = np.full(64, 1 / 8)
    found = evolve(to_circuit(gates, 7), uniform)[:64]
    np.testing.assert_allclose(found, uniform * response / alpha, atol=1e-9)


@pytest.mark.parametrize(("entangler", "count"), [(ZZ, 12), (CZ, 14)])
def test_the_compiled_fit_of_a_tile_is_exact(entangler, count):
    state = unit(random_vector(5, 3))
    gates = states.prepare_alike(state, entangler)
    assert cost(gates, entangler) == count
    np.testing.assert_allclose(evolve(to_circuit(gates, 5)), state, atol=1e-10)
