"""A tolerance: the loss that is reported is the loss that the exported circuit has."""

from dataclasses import replace

import numpy as np
import pytest
from pytket.circuit import Circuit
from scipy import ndimage
from scipy import signal as scipy_signal

import qconv
from oracle import accepted_amplitudes, evolve, exported, output_of, pairs, random_vector, unit
from qconv.compiler.fit.curves import state_curve as fitting
from qconv.compiler.select.tradeoffs import LossyCandidate

X = np.arange(32)
SIGNAL = (
    np.exp(-((X - 9) ** 2) / 30 + 0.3j * X)
    + 0.5 * np.exp(-((X - 22) ** 2) / 8)
    + 0.03 * random_vector(5, 1)
)
KERNEL = np.array([0.3j, 1, 2 + 0.5j, 1.2, 0.4 - 0.1j])


def convolved(signal, kernel):
    return np.fft.ifft(np.fft.fft(signal) * np.fft.fft(kernel, len(signal)))


def loss_of(found, exact):
    return 1 - abs(np.vdot(unit(exact).ravel(), unit(found))) ** 2


def check(result, exact, tolerance):
    found = output_of(result)
    assert loss_of(found, exact) == pytest.approx(result.circuit.loss, abs=1e-9)
    assert 0 < result.circuit.loss <= tolerance
    assert np.linalg.norm(found) ** 2 == pytest.approx(result.ideal.success_probability)
    np.testing.assert_allclose(pairs(result.ideal.values), np.ravel(exact), atol=1e-9)
    assert "match to 1e-09" in result.circuit.verified
    if result.config["tolerance"] and not result.circuit.amplify:
        length = result.readout.scale * np.linalg.norm(found)
        change = abs(length / np.linalg.norm(exact) - 1)
        assert (f"magnitudes read {change:.0%}" in " ".join(result.notes)) == (change >= 0.03)


@pytest.mark.parametrize(
    ("encoding", "adder", "device"),
    [
        ("asymmetric", "qft", "H2-1"),
        ("asymmetric", "hybrid", "ibm_kingston"),
        ("weighted", "qft", "H2-1"),
        ("weighted", "qft", "ibm_kingston"),
        ("weighted", "cuccaro", "ideal"),
        ("fourier", "auto", "Helios-1"),
        ("spectral", "auto", "H2-1"),
        ("spectral", "auto", "ibm_kingston"),
    ],
)
def test_every_encoding_has_the_loss_that_it_reports(compiled, encoding, adder, device):
    config = {
        "signal": SIGNAL,
        "kernel": KERNEL,
        "encoding": encoding,
        "adder": adder,
        "device": device,
    }
    lossy = compiled(**config, tolerance=0.02)
    check(lossy, convolved(SIGNAL, KERNEL), 0.02)
    assert lossy.circuit.two_qubit_gates < compiled(**config).circuit.two_qubit_gates


@pytest.mark.parametrize(
    ("config", "exact"),
    [
        ({"kernel": [1, -2, 1]}, convolved(SIGNAL, [1, -2, 1])),
        ({"operator": "hermitian"}, convolved(SIGNAL[::-1], KERNEL)),
        ({"dynamic": True, "origin": "center"}, ndimage.convolve(SIGNAL, KERNEL, mode="wrap")),
        (
            {"origin": 2, "encoding": "weighted", "adder": "hybrid"},
            ndimage.convolve(SIGNAL, KERNEL, mode="wrap"),
        ),
        (
            {"boundary": "valid", "operator": "correlation"},
            scipy_signal.correlate(SIGNAL, KERNEL, "valid"),
        ),
        ({"signal": SIGNAL[:12], "period": 12}, convolved(SIGNAL[:12], KERNEL)),
        ({"amplify": 1, "encoding": "fourier"}, convolved(SIGNAL, KERNEL)),
        ({"readout": "amplitudes"}, convolved(SIGNAL, KERNEL)),
        ({"readout": "state"}, convolved(SIGNAL, KERNEL)),
        ({"device": "ibm_kingston", "fractional_gates": True}, convolved(SIGNAL, KERNEL)),
        (
            {"signal": SIGNAL[::4], "encoding": "pauli", "tolerance": 0.2},
            convolved(SIGNAL[::4], KERNEL),
        ),
    ],
)
def test_other_operators_boundaries_and_readouts(compiled, config, exact):
    config = {
        "signal": SIGNAL,
        "kernel": KERNEL,
        "encoding": "spectral",
        "tolerance": 0.02,
        **config,
    }
    result = compiled(**{"device": "H2-1", **config})
    check(result, exact, config["tolerance"])
    loaded, given = result.compilation.loaded_signal, config["signal"]
    if sum(config["kernel"]) == 0:
        # A high-pass kernel magnifies the loader's error, so the signal is loaded exactly.
        assert loaded is None
    else:
        assert np.linalg.norm(pairs(loaded) - given) < 0.5 * np.linalg.norm(given)


@pytest.mark.parametrize("encoding", ["weighted", "spectral", "asymmetric"])
@pytest.mark.parametrize(
    "kernel", [np.outer([1, 2j, 1], [2, 1]), np.array([[1, 2], [3j, 1], [0.5, 1]])]
)
def test_an_image(compiled, encoding, kernel):
    image = SIGNAL.reshape(8, 4)
    config = {"signal": image, "kernel": kernel, "dimensions": 2, "origin": "center"}
    result = compiled(**config, encoding=encoding, tolerance=0.03, device="H2-1")
    check(result, ndimage.convolve(image, kernel, mode="wrap"), 0.03)


@pytest.mark.parametrize("settings", [{}, {"epsilon": 0.05}])
def test_deconvolution_spends_on_the_degree_unless_epsilon_is_set(compiled, settings):
    kernel = [3, 1j]
    config = {"signal": convolved(SIGNAL, kernel), "kernel": kernel, "task": "deconvolve"}
    config |= {
        "encoding": "weighted",
        "adder": "qft",
        "deconvolve": {"route": "direct", **settings},
    }
    exact, lossy = (compiled(**config, tolerance=tolerance) for tolerance in (0, 0.03))
    check(lossy, SIGNAL, 0.03)
    check(exact, SIGNAL, settings.get("epsilon", 0.01) ** 2)
    assert lossy.circuit.two_qubit_gates < exact.circuit.two_qubit_gates
    assert (lossy.circuit.degree == exact.circuit.degree) == bool(settings)


def test_a_tolerance_below_the_polynomials_error_tightens_it(compiled):
    config = {
        "signal": [3, 7, 5, 10],
        "kernel": [3, 1],
        "task": "deconvolve",
        "encoding": "weighted",
    }
    exact = np.fft.ifft(np.fft.fft(config["signal"]) / np.fft.fft(config["kernel"], 4))
    assert loss_of(output_of(compiled(**config, tolerance=1e-8)), exact) <= 1e-8


def test_a_signal_circuit_loses_only_in_the_kernel_and_the_transforms(compiled):
    circuit = Circuit(6).Ry(0.4, 0).Rx(0.7, 3).Ry(0.6, 5).CX(0, 1).CX(3, 4).Rx(0.2, 2).CX(5, 2)
    config = {"signal": {"circuit": circuit}, "kernel": KERNEL, "encoding": "spectral"}
    check(compiled(**config, tolerance=0.02), convolved(evolve(circuit), KERNEL), 0.02)


def test_a_supplied_signal_gets_a_bound_that_holds_for_every_input(compiled):
    kernel, size = [4, 1j, 0.3], 16
    config = {"signal": "supplied", "n": 4, "kernel": kernel, "encoding": "spectral"}
    result = compiled(**config, tolerance=0.05)
    assert result.circuit.two_qubit_gates < compiled(**config).circuit.two_qubit_gates
    circuit = exported(result)
    qubits = [circuit.qubits[index] for _, (index,) in result.circuit.inputs["signal"]]
    block = np.array([accepted_amplitudes(circuit, [(qubits, row)]) for row in np.eye(size)]).T
    tones = np.fft.fft(np.eye(size))
    signals = [a + b for a in tones for b in tones] + [random_vector(4, seed) for seed in range(50)]
    worst = max(loss_of(block @ signal, convolved(signal, kernel)) for signal in signals)
    assert 0 < worst <= result.circuit.loss <= 0.05


@pytest.mark.parametrize(
    "inputs", [{"kernel": [1, 1], "encoding": "spectral"}, {"kernel": "supplied"}]
)
def test_what_cannot_be_bounded_stays_exact_and_says_so(compiled, inputs):
    result = compiled(signal="supplied", n=4, **inputs, tolerance=0.05)
    assert result.circuit.loss == 0 and "is exact" in " ".join(result.notes)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
@pytest.mark.parametrize("device", ["H2-1", "ibm_kingston"])
def test_a_lossy_circuit_is_never_longer_than_the_exact_one(compiled, n, device):
    signal, kernel = random_vector(n, 3), random_vector(n, 4)
    config = {"signal": signal, "kernel": kernel, "encoding": "auto", "device": device}
    most = compiled(**config).circuit.two_qubit_gates
    for tolerance in (1e-12, 0.05):
        result = compiled(**config, tolerance=tolerance)
        assert result.circuit.two_qubit_gates <= most
        assert loss_of(output_of(result), convolved(signal, kernel)) <= tolerance


def test_the_signals_gates_do_not_depend_on_the_kernel(monkeypatch):
    def preparations(kernel):
        config = {"signal": SIGNAL, "kernel": kernel, "encoding": "spectral", "dynamic": True}
        programs = [
            qconv.build({**config, "tolerance": t}) for t in (0.002, 0.005, 0.01, 0.03, 0.1)
        ]
        on_data = ([c for c in p.body if c.qubits == p.body.qubits[:5]] for p in programs)
        circuits = [commands[0].op.get_circuit() for commands in on_data]
        return {circuit.n_2qb_gates(): circuit.get_commands() for circuit in circuits}

    first = preparations(KERNEL)
    monkeypatch.setattr(
        fitting, "fit_curve", lambda *_, **__: pytest.fail("the signal is refitted")
    )
    second = preparations([1, 0.2, 0.7])
    shared = first.keys() & second.keys() - {0}
    assert shared and all(first[gates] == second[gates] for gates in shared)


def test_the_papers_adder_stays_whole():
    config = {"signal": SIGNAL, "kernel": KERNEL, "adder": "qft"}
    exact, lossy = (qconv.build({**config, "tolerance": t}).circuit for t in (0, 0.3))
    outside_boxes = [[c for c in circuit if c.op.is_gate()] for circuit in (exact, lossy)]
    assert outside_boxes[0] == outside_boxes[1] and exact != lossy


def test_a_kernel_is_applied_even_where_the_signal_would_pass_without(compiled):
    smooth = 2 + np.cos(2 * np.pi * X / 32)
    config = {"kernel": [1, 4, 6, 4, 1], "origin": 2, "encoding": "auto", "dynamic": True}
    assert loss_of(smooth, ndimage.convolve(smooth, config["kernel"], mode="wrap")) < 0.01
    assert compiled(signal=smooth, **config, tolerance=0.01).compilation.split["convolution"] > 0


def test_auto_gives_up_what_suits_the_device_whatever_noise_is_emulated(compiled, ran):
    config = {"signal": SIGNAL, "kernel": KERNEL, "encoding": "spectral", "device": "H2-1"}
    quiet, usual, loud = (compiled(**config, tolerance="auto", noise=k) for k in ("none", 1, 10))
    assert quiet.circuit == usual.circuit == loud.circuit and usual.circuit.loss > 0
    assert compiled(**{**config, "device": "ideal"}, tolerance="auto").circuit.loss == 0
    before, after = (ran(**config, tolerance=t).fidelity.state.value for t in (0, "auto"))
    assert after > before + 0.01
    curve = usual.compilation.tradeoff
    (chosen,) = [point for point in curve if point.chosen]
    assert (chosen.two_qubit_gates, chosen.loss) == (
        usual.circuit.two_qubit_gates,
        usual.circuit.loss,
    )
    assert chosen.fidelity > max(point.fidelity for point in curve) - 0.01
    assert curve[-1].loss == 0


def test_a_loss_over_the_tolerance_is_exit_3(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(LossyCandidate, "pick", lambda candidate, _: candidate.frontier[0])
    (tmp_path / "c.yaml").write_text(
        "{signal: {preset: random}, kernel: [2, 1], n: 4, tolerance: 0.001}"
    )
    outcome = cli("compile", "c.yaml")
    assert outcome.exit_code == 3 and "the tolerance is 0.001" in outcome.stderr


def test_a_fit_that_misreports_what_it_reached_is_caught(compiled, monkeypatch):
    honest = LossyCandidate.construction

    def flattering(candidate, point):
        construction = honest(candidate, point)
        claim = replace(construction.approximation.signal, signal=unit(SIGNAL))
        return replace(
            construction, approximation=replace(construction.approximation, signal=claim)
        )

    monkeypatch.setattr(LossyCandidate, "construction", flattering)
    with pytest.raises(qconv.VerificationError, match="changed the output"):
        compiled(signal=SIGNAL, kernel=KERNEL, encoding="spectral", tolerance=0.02)


def test_angles_that_the_hardware_rounds_away_are_dropped(compiled):
    config = {
        "signal": {"preset": "delta", "position": 5},
        "kernel": [2, 1j],
        "n": 16,
        "device": "H2-1",
    }
    exact, lossy = (
        compiled(**config, encoding="weighted", adder="qft", tolerance=t) for t in (0, 1e-5)
    )
    assert "rounds to zero" in " ".join(exact.notes)
    assert "ZZPhase under" not in " ".join(lossy.notes) and lossy.circuit.loss <= 1e-5


def test_an_exact_job_that_would_gain_names_the_key(compiled):
    x = np.arange(256)
    recording = np.sin(x / 20) + np.exp(-((x - 90) ** 2) / 50) + 0.01 * random_vector(8, 1).real
    config = {"kernel": [2, 1], "encoding": "spectral", "dynamic": True, "device": "H2-1"}
    assert "tolerance: 0.01" in " ".join(compiled(signal=recording, **config).notes)
    assert "tolerance" not in " ".join(compiled(signal=random_vector(6, 1), **config).notes)


def test_a_curve_that_ends_too_soon_is_named_and_costs_no_hopeless_fit(compiled, monkeypatch):
    real, fitted = fitting.fit_curve, []

    def cut_short(state, **options):
        fitted.append(state)
        return real(state, **{**options, "most_gates": 3})

    monkeypatch.setattr(fitting, "fit_curve", cut_short)
    result = compiled(
        signal=random_vector(10, 77), kernel=[3, 1j], encoding="auto", tolerance=0.01, device="H2-1"
    )
    (note,) = (note for note in result.notes if "loaded exactly" in note)
    assert f"in place of {result.circuit.two_qubit_gates}." in note
    assert sum(len(state) == 1024 for state in fitted) <= 2


def test_a_kernel_that_stays_exact_is_not_blamed_on_the_signal(compiled, monkeypatch):
    real = fitting.fit_curve
    monkeypatch.setattr(
        fitting, "fit_curve", lambda state, **options: real(state, **{**options, "most_gates": 3})
    )
    kernel = np.linspace(1, 2, 256) + 0.1 * random_vector(8, 78)
    result = compiled(signal=[1], kernel=kernel, adder="hybrid", tolerance=1e-4, device="H2-1")
    assert result.compilation.split["preparation"] > 100
    assert min(point.two_qubit_gates for point in result.compilation.tradeoff) < 80
    assert "loaded exactly" not in " ".join(result.notes)
