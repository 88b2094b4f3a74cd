"""One test for each statement of arXiv:2603.15214. docs/paper.md lists them."""

import itertools
from functools import reduce

import numpy as np
import pytest
from pytket.circuit import Circuit

import qconv
from oracle import circulant, evolve, random_vector, top_left_block, unit
from qconv import matrices, operators
from qconv.circuits.encodings.pauli import pauli_terms
from qconv.circuits.macros import circuit_of, compiled_increment, direct_increment
from qconv.workflow.scaling import count_resources, exponent

sizes = pytest.mark.parametrize("n", [1, 2, 3])
PAULI = {"I": np.eye(2), "X": np.eye(2)[::-1], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}


def permutation(function, size):
    return np.eye(size)[:, [function(k) % size for k in range(size)]]


def same(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-9)


@sizes
def test_asymmetric_lcu_is_the_convolution(n):
    a, b, size = random_vector(n, 1), unit(random_vector(n, 2)), 2**n
    direct = [sum(b[i] * a[(y - i) % size] for i in range(size)) for y in range(size)]
    same(top_left_block(qconv.block_encoding(n, b).circuit, n) @ a, direct / np.sqrt(size))
    same(matrices.convolution(b) @ a, direct)


@sizes
def test_supplied_states_need_no_preparation(n):
    a, b = unit(random_vector(n, 1)), unit(random_vector(n, 2))
    output = evolve(qconv.convolution_box(n).get_circuit(), np.kron(b, a))
    same(output[: 2**n], circulant(b) @ a / np.sqrt(2**n))


def test_normalisation_and_success_probability(compiled):
    a, b = 3 * random_vector(3, 1), 0.1 * random_vector(3, 2)
    c, norm = circulant(b) @ a, np.linalg.norm
    expected = norm(c) ** 2 / (8 * norm(a) ** 2 * norm(b) ** 2)
    same(norm(evolve(qconv.build({"signal": a, "kernel": b}).circuit)[:8]) ** 2, expected)
    same(compiled(signal=a, kernel=b).ideal.success_probability, expected)


@sizes
def test_symmetric_overlap_erases_phases(n):
    b = unit(random_vector(n, 2))
    block = qconv.block_encoding(n, b, encoding="symmetric")
    same(top_left_block(block.circuit, n), circulant(np.abs(b) ** 2))


@sizes
@pytest.mark.parametrize("adder", ["qft", "cuccaro"])
def test_modular_addition_is_select(n, adder):
    same(top_left_block(operators.select(n, adder), 2 * n), matrices.select(n))
    same(matrices.select(n), permutation(lambda x: x - x % 2**n + (x + x // 2**n) % 2**n, 4**n))


@sizes
def test_shifts_and_reversal(n):
    same(matrices.reversal(n), permutation(lambda k: -1 - k, 2**n))
    same(top_left_block(operators.reversal(n), n), matrices.reversal(n))
    for i in (*range(2**n), -1):
        same(matrices.shift(i, n), permutation(lambda k, i=i: k + i, 2**n))
        same(matrices.reflected_shift(i, n), matrices.shift(i, n) @ matrices.reversal(n))
        same(top_left_block(operators.shift(i, n), n), matrices.shift(i, n))
        same(top_left_block(operators.reflected_shift(i, n), n), matrices.reflected_shift(i, n))


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5])
def test_recursion_of_the_reflected_generator(n):
    same(matrices.reflected_generator(n), permutation(lambda k: -k, 2**n))
    same(top_left_block(operators.reflected_generator(n), n), matrices.reflected_shift(1, n))


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_expanded_form_of_the_reflected_generator(n):
    zero, one = np.diag([1, 0]), np.diag([0, 1])
    terms = [[np.eye(2), *[zero] * (n - 1)]]
    terms += [[*[PAULI["X"]] * i, one, *[zero] * (n - i - 1)] for i in range(1, n)]
    same(sum(reduce(np.kron, term) for term in terms), matrices.reflected_generator(n))


@sizes
def test_direct_block_encoding_of_h(n):
    b = random_vector(n, 2)
    block = qconv.block_encoding(n, b, operator="hermitian", adder="recursive")
    assert (block.alpha, len(block.flags)) == (pytest.approx(2 ** (n / 2) * np.linalg.norm(b)), n)
    same(top_left_block(block.circuit, n) * block.alpha, circulant(b, "hermitian"))


@sizes
def test_hermitian_for_real_kernels(n):
    b = random_vector(n, 2)
    real, general = (
        top_left_block(qconv.block_encoding(n, kernel, operator="hermitian").circuit, n)
        for kernel in (b.real, b)
    )
    same(real, real.conj().T)
    assert np.abs(general - general.conj().T).max() > 0.01


@sizes
def test_equal_condition_numbers(n, compiled):
    b = random_vector(n, 2).real
    result = compiled(task="deconvolve", signal=[1], kernel=b, encoding="spectral")
    same(np.linalg.cond(matrices.hermitian(b)), np.linalg.cond(circulant(b)))
    same(result.circuit.condition_number, np.linalg.cond(circulant(b)))


@sizes
def test_deconvolution_mapping(n):
    b = random_vector(n, 2)
    same(matrices.reversal(n) @ np.linalg.inv(matrices.hermitian(b)), np.linalg.inv(circulant(b)))


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_pauli_support(n):
    b = random_vector(n, 2)
    traces = {
        "".join(s): np.trace(reduce(np.kron, [PAULI[p] for p in s], 1) @ circulant(b, "hermitian"))
        for s in itertools.product("IXYZ", repeat=n)
    }
    expected = {string: trace / 2**n for string, trace in traces.items() if abs(trace) > 1e-9}
    assert pauli_terms(b) == pytest.approx(expected)
    assert len(expected) <= 2 * 3 ** (n - 1)
    assert not any("Y" in string or string[0] == "Z" for string in expected)


@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.parametrize("increment", [compiled_increment, direct_increment])
def test_controlled_increment(k, increment):
    circuit = circuit_of(increment((k,), range(k)), k + 1)
    expected = permutation(lambda x: x if x < 2**k else 2**k + (x + 1) % 2**k, 2 ** (k + 1))
    same(top_left_block(circuit, k + 1), expected)


@pytest.mark.parametrize("m", range(4))
def test_suffix_increment_is_a_block_shift(m):
    circuit = circuit_of(compiled_increment((), range(m, 4)), 4)
    same(top_left_block(circuit, 4), permutation(lambda k: k + 2**m, 16))


@sizes
@pytest.mark.parametrize("adder", ["bitwise", "recursive"])
def test_compiled_select_equals_the_reflected_select(n, adder):
    index = np.eye(2**n)
    blocks = [np.kron(np.diag(row), circulant(row, "hermitian")) for row in index]
    same(matrices.reflected_select(n), sum(blocks))
    same(top_left_block(operators.reflected_select(n, adder), 2 * n), sum(blocks))


def test_resource_scaling():
    counts = list(count_resources(16))
    for method, (blocks, cnots) in {
        "recursive": (3, 4),
        "bitwise": (2, 3),
        "qft": (2, 2),
        "cuccaro": (1, 1),
    }.items():
        own = [count for count in counts if count.method == method]
        assert exponent(own, "macro_blocks") == pytest.approx(blocks, abs=0.45)
        assert exponent(own, "cnots") == pytest.approx(cnots, abs=0.3)
    at_16 = {count.method: count for count in counts if count.n == 16}
    assert at_16["bitwise"].macro_blocks == 16 * 17 // 2
    assert (at_16["takahashi"].qubits, at_16["vbe"].qubits) == (32, 47)


def test_the_box_goes_into_a_users_circuit():
    upstream = Circuit(4).Ry(0.3, 0).CX(0, 1).T(1).Rx(0.7, 2).Ry(0.2, 3)
    joint = evolve(upstream).reshape(4, 4)
    upstream.add_circbox(qconv.convolution_box(2), [0, 1, 2, 3])
    same(evolve(upstream)[:4], sum(np.roll(row, i) for i, row in enumerate(joint)) / 2)
