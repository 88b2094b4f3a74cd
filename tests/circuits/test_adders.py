import random

import numpy as np
import pytest
from pytket.circuit import OpType
from qiskit_aer import AerSimulator

import qconv
from oracle import circulant, evolve, random_vector, to_qiskit, top_left_block, unit
from qconv.catalog import ADDERS
from qconv.circuits.adders import get_adder


@pytest.mark.parametrize("n", [1, 2, 3, 4])
@pytest.mark.parametrize("name", ADDERS)
def test_adds_in_superposition_and_returns_work_qubits_clean(name, n):
    state = unit(random_vector(2 * n, seed=n))
    expected = np.concatenate([np.roll(row, i) for i, row in enumerate(state.reshape(2**n, -1))])
    np.testing.assert_allclose(evolve(qconv.adder(name, n), state)[: 4**n], expected, atol=1e-12)


@pytest.mark.parametrize("operator", ["convolution", "hermitian"])
@pytest.mark.parametrize("n", [1, 2, 3, 4])
@pytest.mark.parametrize("name", ADDERS)
def test_block_is_the_operator_over_root_n(name, n, operator):
    kernel = unit(random_vector(n, seed=7))
    block = qconv.block_encoding(n, kernel, operator=operator, adder=name)
    expected = circulant(kernel, operator) / np.sqrt(2**n)
    np.testing.assert_allclose(top_left_block(block.circuit, n), expected, atol=1e-9)


@pytest.mark.parametrize("n", [5, 6, 9, 16])
@pytest.mark.parametrize("name", ADDERS)
def test_wide_basis_states(name, n):
    adder, rng = to_qiskit(qconv.adder(name, n)), random.Random(n)
    simulator = AerSimulator(method="matrix_product_state")
    cases = [(2**n - 1, 1), *((rng.randrange(2**n), rng.randrange(2**n)) for _ in range(2))]
    for k, i in cases[: 2 if name == "recursive" else None]:
        circuit = adder.copy_empty_like()
        circuit.x([bit for bit in range(2 * n) if (k + (i << n)) >> bit & 1])
        circuit.compose(adder, inplace=True)
        circuit.measure_all()
        (outcome,) = simulator.run(circuit, shots=4).result().get_counts()
        assert int(outcome, 2) == (k + i) % 2**n + (i << n)


def paper_cost(n, repeats):
    """Each multi-controlled X of r controls, as often as an adder of n bits has it."""
    return sum(repeats(n - r + 1) * (6 * r - 7 if r > 1 else 1) for r in range(1, n + 1))


COSTS = {
    "recursive": lambda n: paper_cost(n, lambda k: k * (k + 1) // 2),
    "bitwise": lambda n: paper_cost(n, lambda k: k),
    "qft": lambda n: n * (3 * n - 1) // 2,
    "cuccaro": lambda n: {1: 1, 2: 7}.get(n, 10 * n - 12),
    "takahashi": lambda n: {1: 1, 2: 7}.get(n, 11 * n - 16),
    "vbe": lambda n: max(16 * n - 23, 1),
    "hybrid": lambda n: n * (3 * n - 1) // 2 if n < 5 else 10 * n - 18,
    "lookahead": {1: 1, 2: 11, 3: 27, 4: 43, 5: 77, 6: 93, 7: 127, 8: 143, 9: 195, 13: 313}.get,
}


@pytest.mark.parametrize("name", ADDERS)
def test_cost_formula_matches_the_built_circuit(name):
    for n in (*range(1, 10), 13):
        circuit = qconv.adder(name, n)
        counted = circuit.n_2qb_gates() + 5 * circuit.n_gates_of_type(OpType.CCX)
        assert COSTS[name](n) == counted == get_adder(name).two_qubit_gates([n]), n


def test_each_adder_is_its_own_construction():
    assert len({str(qconv.adder(name, 6).get_commands()) for name in ADDERS}) == len(ADDERS)


def test_lookahead_depth_grows_by_a_constant_as_n_doubles():
    depths = [qconv.adder("lookahead", n).depth_2q() for n in (16, 32, 64, 128)]
    assert max(np.diff(depths)) <= 24
    assert depths[-1] < qconv.adder("cuccaro", 128).depth_2q() / 5
