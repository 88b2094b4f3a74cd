"""Boundaries, origins, periods and operators against scipy, through the compiled circuit."""

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from pytket.circuit import Circuit
from scipy import ndimage, signal

import qconv
from oracle import accepted_amplitudes, distance_up_to_phase, evolve, exported, output_of, pairs

ENCODINGS = ("asymmetric", "weighted", "fourier", "spectral")
MODES = ("reflect", "mirror")
SHARED_FIXTURES = [HealthCheck.function_scoped_fixture, HealthCheck.filter_too_much]


def draw(shape, seed):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *np.atleast_1d(shape)))
    return real + 1j * imaginary


def padded(values, shape):
    return np.pad(values, [(0, size - own) for size, own in zip(shape, values.shape, strict=True)])


def by_scipy(a, b, shape, boundary="circular", operator="convolution", origin=0, **_):
    """The expected output. Only `circular` and `linear` take their shape from the result."""
    correlating = operator == "correlation"
    if operator == "hermitian":
        a = np.flip(padded(a, shape) if boundary in ("circular", "linear") else a)
    origins = [k // 2 if origin == "center" else origin for k in b.shape]
    if boundary in MODES:
        offsets = [o - k // 2 if origin else 0 for o, k in zip(origins, b.shape, strict=True)]
        filtering = ndimage.correlate if correlating else ndimage.convolve
        return filtering(a, b, mode=boundary, origin=offsets)
    wraps = boundary == "circular" or (boundary == "linear" and operator == "hermitian")
    if boundary != "valid" and (wraps or any(origins)):
        data = a if boundary == "same" else padded(a, shape)
        mode = "constant" if boundary == "same" else "wrap"
        offsets = [o - k // 2 for o, k in zip(origins, b.shape, strict=True)]
        filtering = ndimage.correlate if correlating else ndimage.convolve
        return filtering(data, b, mode=mode, origin=offsets)
    filtering = signal.correlate if correlating else signal.convolve
    output = filtering(a, b, mode="full" if boundary == "linear" else boundary)
    return padded(output, shape) if boundary == "linear" else output


def check(result, expected):
    assert tuple(result.ideal.shape) == expected.shape
    np.testing.assert_allclose(pairs(result.ideal.values), expected.ravel(), atol=1e-9)
    found = output_of(result)
    assert distance_up_to_phase(result.readout.scale * found, expected.ravel()) < 1e-7
    assert np.linalg.norm(found) ** 2 == pytest.approx(result.ideal.success_probability)


@st.composite
def jobs(draw_from, dimensions, longest):
    shapes = st.tuples(*[st.integers(1, longest)] * dimensions)
    a, b = (draw(draw_from(shapes), seed) for seed in (1, 2))
    boundary = draw_from(st.sampled_from(["circular", "period", "linear", "same", "valid", *MODES]))
    config = {
        "dimensions": dimensions,
        "boundary": "circular" if boundary == "period" else boundary,
        "operator": draw_from(st.sampled_from(["convolution", "correlation", "hermitian"])),
        "origin": draw_from(st.sampled_from([0, "center", min(b.shape) - 1])),
        "encoding": draw_from(st.sampled_from(ENCODINGS)),
        "adder": draw_from(st.sampled_from(["qft", "cuccaro"])),
        "dynamic": draw_from(st.booleans()),
    }
    if boundary == "period":
        config["period"] = [size + draw_from(st.integers(0, 2)) for size in a.shape]
    if boundary == "valid":
        excess = np.subtract(a.shape, b.shape)
        assume(excess.min() >= 0 or excess.max() <= 0)
        config["origin"] = 0
    return a, b, config


@settings(max_examples=60, suppress_health_check=SHARED_FIXTURES)
@given(jobs(1, 7))
def test_one_dimension(compiled, job):
    a, b, config = job
    result = compiled(signal=a, kernel=b, **config)
    check(result, by_scipy(a, b, config.get("period", result.ideal.shape), **config))


@settings(max_examples=30, suppress_health_check=SHARED_FIXTURES)
@given(jobs(2, 3))
def test_two_dimensions(compiled, job):
    a, b, config = job
    result = compiled(signal=a, kernel=b, **config)
    check(result, by_scipy(a, b, config.get("period", result.ideal.shape), **config))


@pytest.mark.parametrize("device", ["H2-1", "ibm_kingston"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_an_oblong_image_on_a_device(compiled, encoding, device):
    a, b = draw((4, 8), 1), draw((3, 2), 2)
    config = {"origin": [1, 0], "encoding": encoding, "device": device, "dynamic": True}
    result = compiled(signal=a, kernel=b, dimensions=2, **config)
    check(result, ndimage.convolve(a, b, mode="wrap", origin=[0, -1]))


def state_circuit(width, seed):
    angles = iter(np.random.default_rng(seed).uniform(0, 2, 6 * width))
    circuit = Circuit(width)
    for qubit in [*range(width)] * 2:
        circuit.TK1(next(angles), next(angles), next(angles), qubit)
        if qubit:
            circuit.CX(qubit - 1, qubit)
    return circuit


@pytest.mark.parametrize("adder", ["qft", "takahashi"])
@pytest.mark.parametrize(
    ("quantum", "config"),
    [
        ("signal", {"period": 6, "origin": 1}),
        ("signal", {"boundary": "same", "operator": "correlation"}),
        ("kernel", {"period": 5, "origin": "center", "operator": "correlation"}),
        ("kernel", {"boundary": "valid"}),
        ("signal kernel", {"origin": 3, "operator": "correlation"}),
        ("signal kernel", {"boundary": "same"}),
    ],
)
def test_inputs_that_are_circuits(compiled, quantum, config, adder):
    inputs, values = {"signal": draw(5, 1), "kernel": draw(3, 2)}, {}
    for seed, key in enumerate(inputs):
        values[key] = inputs[key]
        if key in quantum:
            inputs[key], values[key] = (
                {"circuit": state_circuit(2, seed)},
                evolve(state_circuit(2, seed)),
            )
    result = compiled(**inputs, **config, adder=adder)
    shape = [config["period"]] if "period" in config else result.ideal.shape
    check(result, by_scipy(values["signal"], values["kernel"], shape, **config))


def test_a_supplied_image_and_kernel(compiled):
    a, b = draw((2, 4), 1), draw((2, 4), 2)
    config = {"dimensions": 2, "period": [2, 4], "origin": [1, 2], "adder": "cuccaro"}
    result = compiled(signal="supplied", kernel="supplied", **config)
    circuit = exported(result)
    qubits = {
        key: [circuit.qubits[i] for _, (i,) in on] for key, on in result.circuit.inputs.items()
    }
    found = accepted_amplitudes(
        circuit, [(qubits["signal"], a.ravel()), (qubits["kernel"], b.ravel())]
    )
    expected = ndimage.convolve(a, b, mode="wrap").ravel() / np.linalg.norm(a) / np.linalg.norm(b)
    assert distance_up_to_phase(found * np.sqrt(8), expected) < 1e-9


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("adder", ["qft", "hybrid"])
def test_an_origin_costs_no_gate(compiled, encoding, adder):
    config = {"signal": draw(32, 1), "kernel": [1, 2, 4], "encoding": encoding, "adder": adder}
    plain, centred = (compiled(**config, origin=origin, device="H2-1") for origin in (0, "center"))
    assert centred.circuit.two_qubit_gates <= plain.circuit.two_qubit_gates


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_separable_kernel_costs_no_more_than_its_factors(compiled, encoding):
    def gates(kernel, **config):
        found = compiled(signal="supplied", kernel=kernel, encoding=encoding, adder="qft", **config)
        return found.circuit.two_qubit_gates

    rows, columns = draw(3, 1), draw(4, 2)
    both = gates(np.outer(rows, columns), period=[8, 4], dimensions=2)
    assert both <= gates(rows, n=3) + gates(columns, n=2)


@pytest.mark.parametrize("route", ["direct", "dilation", "normal"])
@pytest.mark.parametrize("operator", ["convolution", "correlation", "hermitian"])
def test_deconvolving_an_image(compiled, route, operator):
    image, kernel = draw((2, 4), 1), np.array([[0.1j, 0.2], [-0.1, 2]])
    config = {"operator": operator, "origin": "center", "dimensions": 2}
    blurred = by_scipy(image, kernel, image.shape, **config)
    config |= {"task": "deconvolve", "encoding": "weighted", "deconvolve": {"route": route}}
    result = compiled(signal=blurred, kernel=kernel, **config)
    np.testing.assert_allclose(pairs(result.ideal.values), image.ravel(), atol=1e-9)
    found = result.readout.scale * output_of(result)
    assert distance_up_to_phase(found, image.ravel()) < 0.01 * np.linalg.norm(image)


@pytest.mark.parametrize(
    ("answer", "kernel"),
    [
        (np.array([1.0, 2, 1, 3]), np.array([3.0, 1])),
        (np.array([2.0, 1, 4, 0.5]), np.array([1.0, 1])),
        (draw(5, 1), draw(3, 2)),
        (draw((2, 3), 1), draw((2, 2), 2)),
    ],
)
def test_a_linear_deconvolution_gives_what_the_data_begin_with(compiled, answer, kernel):
    data = signal.convolve(answer, kernel)[tuple(map(slice, answer.shape))]
    config = {"task": "deconvolve", "boundary": "linear", "dimensions": answer.ndim}
    result = compiled(signal=data, kernel=kernel, **config, encoding="auto")
    check(result, answer)
    assert any("inverse series" in note for note in result.notes)


def test_a_linear_deconvolution_with_its_tail_is_still_a_polynomial(compiled):
    config = {"task": "deconvolve", "boundary": "linear", "encoding": "auto"}
    result = compiled(signal=[3, 7, 5, 10, 3], kernel=[3, 1], **config)
    np.testing.assert_allclose(pairs(result.ideal.values), [1, 2, 1, 3, 0, 0, 0, 0], atol=1e-9)
    assert result.circuit.degree


@pytest.mark.parametrize(
    ("config", "key", "words"),
    [
        ({"period": 6, "boundary": "same"}, "period", "no period"),
        ({"period": 3}, "period", "has 4 values"),
        ({"period": [4, 4]}, "period", "one axis"),
        ({"origin": 3}, "origin", "has 3 values"),
        ({"origin": 1, "boundary": "valid"}, "origin", "Remove origin"),
        ({"boundary": "same", "n": 2}, "n", "Set n: 3"),
        ({"boundary": "same", "signal": "supplied", "n": 3}, "boundary", "fills the register"),
        ({"period": 6, "signal": "supplied", "n": 3}, "period", "cannot be cut"),
        ({"kernel": "supplied", "operator": "correlation"}, "operator", "conjugates"),
        ({"task": "deconvolve", "boundary": "same"}, "boundary", "no circulant"),
        ({"task": "deconvolve", "period": 6}, "period", "power of two"),
        (
            {"task": "deconvolve", "boundary": "linear", "kernel": [0, 3, 1]},
            "kernel",
            "begins with 0",
        ),
        (
            {"signal": np.ones((3, 3)), "kernel": np.ones((1, 4)), "boundary": "valid"},
            "boundary",
            "cover",
        ),
        ({"signal": np.ones((3, 3)), "kernel": np.ones((3, 3)), "n": 6}, "n", "Remove n"),
        (
            {"signal": np.ones((3, 3)), "kernel": np.ones((3, 3)), "encoding": "pauli"},
            "encoding",
            "one dimension",
        ),
        ({"signal": np.ones(2**16), "boundary": "same"}, "n", "past the limit"),
    ],
)
def test_what_cannot_work_says_why(compiled, config, key, words):
    with pytest.raises(qconv.InputError, match=words) as refusal:
        compiled(**{"signal": [1, 2, 3, 5], "kernel": [4, 2, 1], **config})
    assert refusal.value.key == key


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"kernel": [1, 4, 6, 4, 1]}, "shifted by 2. Set origin: center"),
        ({"kernel": {"preset": "gaussian"}}, "shifted by 3.5. Set origin: center"),
        ({"kernel": {"preset": "gaussian", "center": 0}}, "cut off at index 0"),
        ({"signal": np.eye(4), "kernel": {"preset": "sobel"}}, "shifted by 1 and 1"),
        ({"deconvolve": {"threshold": 0.1}}, "deconvolve are not used"),
        ({"encoding": "spectral", "adder": "qft"}, "adder is not used"),
        ({"encoding": "spectral", "objective": "fidelity"}, "objective is not used"),
        ({"adder": "cuccaro", "dynamic": True}, "dynamic is not used"),
        ({"noise": 2}, "noise is not used"),
    ],
)
def test_surprises_get_a_note(compiled, config, words):
    plain = {"signal": np.arange(8), "kernel": [1, 2]}
    assert words in " ".join(compiled(**{**plain, **config}).notes)
    assert words not in " ".join(compiled(**plain).notes)


def test_a_centred_kernel_with_its_origin_gets_no_note(compiled):
    assert not compiled(
        signal=np.arange(8), kernel=[1, 2, 1], origin="center", encoding="auto"
    ).notes


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"boundary": "valid"}, [2, 3, 4]),
        ({"boundary": "same"}, [1, 2, 3, 4, 5]),
        ({"period": 6}, [1, 2, 3, 4, 5, 0]),
    ],
)
def test_the_unfiltered_signal_lines_up_with_the_output(compiled, config, expected):
    result = compiled(signal=[1, 2, 3, 4, 5], kernel=[1, 2, 4], **config)
    assert pairs(result.ideal.unfiltered).tolist() == expected
