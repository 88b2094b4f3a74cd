import numpy as np
import pytest
from scipy.optimize import linprog

import qconv
from oracle import (
    accepted_amplitudes,
    circulant,
    distance_up_to_phase,
    exported,
    pairs,
    random_vector,
)
from qconv.circuits.qsvt.polynomial import maximise_last

ROUTES = ["hermitian", "direct", "dilation", "normal"]
KERNEL = [0.6, 0.25, 0, 0, 0, 0, 0, 0.15]


def assert_recovers(
    compiled, original, kernel, epsilon=0.01, operator="convolution", route="direct", **config
):
    blurred = circulant(np.pad(kernel, (0, len(original) - len(kernel))), operator) @ original
    options = {"route": route, "epsilon": epsilon}
    result = compiled(
        task="deconvolve",
        signal=blurred,
        kernel=kernel,
        operator=operator,
        deconvolve=options,
        **config,
    )
    circuit = exported(result)
    found = accepted_amplitudes(circuit) * np.exp(1j * np.pi * circuit.phase)
    error = np.linalg.norm(found * result.readout.scale - original) / np.linalg.norm(original)
    assert error <= epsilon
    np.testing.assert_allclose(pairs(result.ideal.values), original, atol=1e-9)
    assert result.ideal.success_probability == pytest.approx(np.linalg.norm(found) ** 2)
    return result


@pytest.mark.parametrize(
    ("route", "kappa", "n"),
    [
        *((route, *size) for route in ROUTES[:3] for size in ((2, 4), (10, 3), (50, 2))),
        ("hermitian", 50, 4),
        ("normal", 2, 2),
        ("normal", 10, 3),
    ],
)
def test_blur_then_recover(compiled, route, kappa, n):
    kernel = [1, (kappa - 1) / (kappa + 1)]
    # The paper's encoding has the highest degree, and on the normal route that is squared.
    encoding = "weighted" if (route, kappa) == ("normal", 10) and n > 2 else "asymmetric"
    original = random_vector(n, 3).real
    result = assert_recovers(
        compiled, original, kernel, route=route, encoding=encoding, adder="qft"
    )
    assert result.circuit.condition_number == pytest.approx(kappa)


@pytest.mark.parametrize("operator", ["convolution", "hermitian"])
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("encoding", ["asymmetric", "weighted", "fourier", "spectral", "pauli"])
def test_every_encoding_and_operator(compiled, encoding, route, operator):
    kernel = [1, 0.3, -0.1] if route == "hermitian" else [1, 0.3j, -0.1]
    config = {"route": route, "encoding": encoding, "operator": operator, "adder": "qft"}
    assert_recovers(compiled, random_vector(2, 3), kernel, **config)


@pytest.mark.parametrize(("encoding", "degree"), [("asymmetric", 19), ("weighted", 9)])
def test_degree_at_full_height(compiled, encoding, degree):
    original = random_vector(3, 3).real
    result = assert_recovers(compiled, original, KERNEL, route="hermitian", encoding=encoding)
    assert result.circuit.degree <= degree
    blurred, smallest = circulant(KERNEL) @ original, np.abs(np.fft.fft(KERNEL)).min()
    at_height = (0.7 * smallest * np.linalg.norm(original) / np.linalg.norm(blurred)) ** 2
    assert result.ideal.success_probability >= 0.98 * at_height


@pytest.mark.parametrize("epsilon", [0.2, 1e-3, 1e-6])
def test_epsilon(compiled, epsilon):
    assert_recovers(compiled, random_vector(3, 3), KERNEL, epsilon, encoding="spectral")


def test_many_singular_values_a_work_qubit_and_a_chip(compiled):
    assert_recovers(compiled, random_vector(7, 3), [1, 0.5j, 0.2], encoding="spectral")
    assert_recovers(compiled, random_vector(3, 3), [1, 0.3], adder="cuccaro")
    assert_recovers(compiled, random_vector(2, 3), [1, 0.3], encoding="auto", device="ibm_fez")


def test_shots_recover_the_signs_in_the_users_units(ran):
    original = np.array([3.0, -2, 1, -0.5])
    blurred = circulant([20, 5, 0, 0]) @ original
    config = {"task": "deconvolve", "readout": "amplitudes", "amplify": "auto", "shots": 10**5}
    result = ran(signal=blurred, kernel=[20, 5], **config)
    np.testing.assert_allclose(pairs(result.measured.values), original, atol=0.08)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("threshold", [0.01, 0.2])
def test_threshold_gives_the_pseudoinverse(compiled, route, threshold):
    data, kernel = random_vector(3, 3), [1, 2, 1, 0, 0, 0, 0, 0]
    options = {"route": route, "threshold": threshold}
    result = compiled(
        task="deconvolve", signal=data, kernel=kernel, encoding="spectral", deconvolve=options
    )
    expected = np.linalg.pinv(circulant(kernel), threshold) @ data
    found = accepted_amplitudes(exported(result)) * result.readout.scale
    assert distance_up_to_phase(found, expected) < 0.01 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"kernel": [1, 0, 1]}, "frequency 2, 6 of 8"),
        ({"kernel": [1, -1j], "deconvolve": {"route": "direct"}}, "frequency 2 of 8"),
        ({"kernel": [1, 0.5j]}, "route: direct"),
        ({"kernel": [1, 0.99999]}, "degree above 5000"),
        ({"kernel": "supplied"}, "kernel as numbers"),
        ({"kernel": [1, 0.5], "encoding": "symmetric"}, "cannot undo"),
    ],
)
def test_refusals(compiled, config, message):
    with pytest.raises(qconv.InputError, match=message):
        compiled(task="deconvolve", signal=random_vector(3, 1), **config)


@pytest.mark.parametrize("terms", [3, 12, 30])
def test_the_linear_program_agrees_with_scipy(terms):
    points, orders = np.array([0.11, 0.4, 0.83]), 2 * np.arange(terms) + 1
    ratios = np.cos(np.outer(np.arccos(points), orders)) * points[:, None] / 0.05
    dense = np.block([[ratios, np.full((3, 1), -1.01)], [-ratios, np.full((3, 1), 0.99)]])
    grid = np.pad(np.cos(np.outer(np.arange(200) * np.pi / 400, orders)), ((0, 0), (0, 1)))
    limits = np.r_[np.full(400, 0.99), np.zeros(6)]
    best = linprog(
        -np.eye(terms + 1)[-1], np.vstack([grid, -grid, dense]), limits, bounds=(None, None)
    )
    assert maximise_last(dense, 200, 0.99, needed=0.01)[-1] == pytest.approx(-best.fun, abs=1e-5)
    assert maximise_last(dense, 200, 0.99, needed=-1.01 * best.fun) is None


@pytest.mark.parametrize(
    ("route", "kernel"),
    [("hermitian", [1, 1]), ("direct", [1, 0.9j]), ("dilation", [1, 2, 1]), ("normal", [1, 0.5j])],
)
def test_regularization_is_tikhonovs(compiled, route, kernel):
    data, options = random_vector(3, 4), {"route": route, "regularization": 0.02}
    matrix = circulant(np.pad(kernel, (0, 8 - len(kernel))))
    damped = matrix.conj().T @ matrix + 0.02 * np.linalg.norm(matrix, 2) ** 2 * np.eye(8)
    exact = np.linalg.solve(damped, matrix.conj().T @ data)
    keys = {"task": "deconvolve", "deconvolve": options, "encoding": "spectral"}
    result = compiled(signal=data, kernel=kernel, **keys)
    np.testing.assert_allclose(pairs(result.ideal.values), exact, atol=1e-9)
    found = accepted_amplitudes(exported(result)) * result.readout.scale
    assert distance_up_to_phase(found, exact) <= 0.01 * np.linalg.norm(exact)


def test_cheaper_routes_and_encodings_are_named(compiled):
    keys = {"task": "deconvolve", "signal": random_vector(2, 1), "kernel": [1, 0.6]}
    notes = [note for note in compiled(**keys, device="H2-1").notes if "times cheaper" in note]
    assert [note.split(" would")[0] for note in notes] == [
        "deconvolve.route: filter with encoding: auto",
        "For QSVT, encoding: auto",
    ]
