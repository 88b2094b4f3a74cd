import numpy as np
import pytest

from oracle import circulant, random_vector, top_left_block
from qconv.catalog import ENCODINGS
from qconv.circuits.encodings import encode

CONVOLUTIONS = [name for name in ENCODINGS if name != "symmetric"]


@pytest.mark.parametrize("operator", ["convolution", "hermitian"])
@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("name", CONVOLUTIONS)
def test_block_is_the_operator_over_alpha(name, n, operator):
    kernel = random_vector(n, seed=n)
    block = encode(name, kernel, n, operator=operator)
    expected = circulant(kernel, operator) / block.alpha
    np.testing.assert_allclose(top_left_block(block.circuit, n), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "alpha"),
    [
        ("asymmetric", lambda b: np.sqrt(8) * np.linalg.norm(b)),
        ("fourier", lambda b: np.sqrt(8) * np.linalg.norm(b)),
        ("weighted", lambda b: np.abs(b).sum()),
        ("spectral", lambda b: np.linalg.norm(circulant(b), 2)),
    ],
)
def test_alpha(name, alpha):
    kernel = random_vector(3, seed=5)
    assert encode(name, kernel, 3).alpha == pytest.approx(alpha(kernel))


@pytest.mark.parametrize("adder", ["qft", "cuccaro", "hybrid"])
@pytest.mark.parametrize(
    "taps", [{0: 1, 1: -2j}, {0: 0.6, 1: 0.25, 7: -0.15}, {1: 1j, 3: 2, 5: -1}, {5: -3}]
)
def test_weighted_with_few_taps(taps, adder):
    kernel = np.array([taps.get(i, 0) for i in range(8)], dtype=complex)
    block = encode("weighted", kernel, 3, adder=adder)
    np.testing.assert_allclose(
        top_left_block(block.circuit, 3), circulant(kernel) / block.alpha, atol=1e-9
    )
    if adder == "qft":
        assert block.flag_count == max(1, (len(taps) - 1).bit_length())
