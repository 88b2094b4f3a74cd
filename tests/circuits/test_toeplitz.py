"""The encoding of the kept rows, against scipy and Qiskit's simulator."""

import numpy as np
import pytest
from scipy import ndimage, signal

from oracle import distance_up_to_phase, output_of, random_vector, top_left_block, unit
from qconv import InputError
from qconv.circuits.construction import Construction, Inputs
from qconv.circuits.synthesis import BoxSynthesiser
from qconv.classical.problem import Problem
from qconv.classical.register import Register
from qconv.compiler.fit.exact import FittedSynthesiser, gate_count
from qconv.compiler.fit.exact.gate_search import GateSearch
from qconv.compiler.ir.gates import Entangler

X = np.arange(-3, 4)
GAUSSIAN, SQUARES = np.exp(-(X**2) / 2.88), X[:, None] ** 2 + X**2
BLOBS = (SQUARES - 2) * np.exp(-SQUARES / 2)
SOBEL = np.outer([1, 2, 1], [1, 0, -1])


def tile(kernel, bits, synthesiser, stride=()):
    """The construction for one tile, and the rows that it keeps, worked out by scipy."""
    kernel, register = unit(kernel), Register(bits)
    crop = tuple(np.subtract(register.shape, kernel.shape) + 1)
    problem = Problem(register, None, register.holding(kernel), crop=crop, stride=stride)
    kept = tuple(slice(None, None, step) for step in stride)
    # A tile's first samples lie at the end of each axis.
    lead, axes = np.subtract(kernel.shape, 1), range(kernel.ndim)
    columns = [
        signal.convolve(np.roll(impulse, lead, axes), kernel, "valid", "direct")[kept].ravel()
        for impulse in np.eye(2**register.n).reshape(-1, *register.shape)
    ]
    inputs = Inputs(problem, None, problem.kernel)
    return Construction(inputs, "toeplitz", None, synthesiser), np.array(columns).T


CASES = [
    ([2j, 1], (1,), ()),
    (random_vector(2, 1)[:3], (2,), ()),
    (random_vector(1, 2), (2,), ()),
    (random_vector(2, 3)[:3], (3,), (3,)),
    ([1, 1], (2,), (2,)),
    ([1, 2j, 0, -2j, -1], (3,), ()),
    ([1, 1e-6, 1], (2,), ()),
    (SOBEL, (2, 2), ()),
    (np.outer([1, 2j, 3], [1, -3]), (2, 1), ()),
    (random_vector(3, 4)[:6].reshape(2, 3), (1, 2), ()),
]


@pytest.mark.parametrize(
    "synthesiser",
    [BoxSynthesiser(), FittedSynthesiser(Entangler.ZZ), FittedSynthesiser(Entangler.CZ)],
    ids=["boxes", "zz", "cz"],
)
@pytest.mark.parametrize(("kernel", "bits", "stride"), CASES)
def test_the_kept_rows_are_the_convolution_over_their_own_norm(kernel, bits, stride, synthesiser):
    construction, rows = tile(kernel, bits, synthesiser, stride)
    problem, block = construction.inputs.problem, construction.block
    accepted = top_left_block(block.circuit, problem.n)
    assert block.alpha == pytest.approx(np.linalg.norm(rows, 2), rel=1e-12)
    error = 1e-7 if isinstance(synthesiser, BoxSynthesiser) else 1e-10
    np.testing.assert_allclose(accepted[problem.kept], rows / block.alpha, atol=error)
    trial = unit(random_vector(problem.n, 9))
    found = construction.amplitudes(trial, problem.kernel)
    np.testing.assert_allclose(found, accepted @ trial, atol=error)


@pytest.mark.parametrize(
    ("kernel", "bits", "gates"),
    [
        ([1, 0, -1], (2,), 0),
        ([1, -1, 1], (2,), 3),
        (SOBEL, (2, 2), 3),
        (np.outer(GAUSSIAN, GAUSSIAN), (3, 3), 10),
        (BLOBS - BLOBS.mean(), (3, 3), 33),
    ],
)
def test_gate_counts(kernel, bits, gates):
    block = tile(kernel, bits, FittedSynthesiser(Entangler.ZZ))[0].block
    assert gate_count(block.core, Entangler.ZZ) <= gates


@pytest.mark.parametrize("device", ["H2-1", "ibm_kingston", "Helios-1"])
def test_a_whole_job_with_an_origin(compiled, device):
    values, kernel = random_vector(2, 5)[:2], random_vector(2, 6)[:3]
    keys = {"boundary": "reflect", "origin": 2, "encoding": "toeplitz", "device": device}
    result = compiled(signal=values, kernel=kernel, **keys)
    exact = ndimage.convolve1d(values, kernel, origin=1)
    scale = result.circuit.alpha * np.linalg.norm(np.pad(values, (0, 2), "symmetric"))
    assert distance_up_to_phase(output_of(result) * scale, exact) < 1e-8


def test_auto_weighs_it_only_where_outputs_are_dropped(compiled):
    keys = {"signal": np.arange(16).reshape(4, 4) ** 2 % 7, "kernel": SOBEL, "encoding": "auto"}
    cropped = compiled(**keys, boundary="valid").circuit
    assert (cropped.encoding, cropped.alpha) == ("toeplitz", pytest.approx(np.sqrt(20)))
    assert "toeplitz" not in {row.encoding for row in compiled(**keys).compilation.candidates}


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"signal": np.arange(32)}, "smaller tiles"),
        ({"amplify": 1}, "amplify: 0"),
        ({"task": "deconvolve"}, "route: filter"),
        ({"kernel": "supplied"}, "as numbers"),
    ],
)
def test_refusals(compiled, keys, cure):
    with pytest.raises(InputError, match=cure):
        compiled(**{"signal": [1, 2, 3, 5], "kernel": [3, 1], "encoding": "toeplitz", **keys})


@pytest.mark.parametrize("keys", [{}, {"device": "ibm_kingston", "fractional_gates": True}])
def test_no_gates_are_merged_between_the_loader_and_the_kernel(compiled, keys):
    # All gates but the flag's lie on one pair, so the optimiser could merge them.
    job = {"signal": random_vector(2, 1), "kernel": [1, 2j, 4, -1], "boundary": "valid"}
    assert compiled(**job, encoding="toeplitz", **keys).circuit.two_qubit_gates == 2
    job["kernel"] = [1, 2j, 4]
    result = compiled(**job, encoding="toeplitz", **keys)
    assert result.compilation.split == {"preparation": 1, "convolution": 3}
    assert result.circuit.two_qubit_gates == 4


@pytest.mark.parametrize("kernel", [[1, 1], [1, 2j, 3]])
def test_the_closed_form_takes_over_where_no_fit_converges(monkeypatch, tmp_path, kernel):
    monkeypatch.setenv("QCONV_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(GateSearch, "shortest", lambda *_: None)
    construction, rows = tile(kernel, (2,), FittedSynthesiser(Entangler.ZZ), (4 - len(kernel),))
    accepted = top_left_block(construction.block.circuit, 2)[construction.inputs.problem.kept]
    np.testing.assert_allclose(accepted * construction.block.alpha, rows, atol=1e-10)


@pytest.mark.parametrize(
    ("kernel", "size", "gates"),
    [([1, -1, 1], 4, 2), (np.ones((3, 3)), 4, 4), (SOBEL, 4, 2), (signal.firwin(31, 0.22), 32, 18)],
)
def test_a_symmetric_kernel_is_shorter_after_a_roll(compiled, kernel, size, gates):
    shape = (size,) * np.ndim(kernel)
    values = random_vector(5, 7)[: np.prod(shape)].reshape(shape)
    result = compiled(signal=values, kernel=kernel, boundary="valid", encoding="toeplitz")
    assert result.compilation.split["convolution"] <= gates
    exact = signal.convolve(values, kernel, "valid").ravel()
    assert distance_up_to_phase(output_of(result) * result.readout.scale, exact) < 1e-8
