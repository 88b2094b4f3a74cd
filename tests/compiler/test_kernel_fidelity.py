"""The kernel as applied, read from the circuit's own gates, against the kernel as given."""

import numpy as np
import pytest

import qconv
from oracle import evolve, output_of, pairs, random_vector, unit

SIGNAL = 3 + np.exp(2j * np.pi * np.arange(16) / 16) + 0.02 * random_vector(4, 1)
KERNEL = np.pad([0.3j, 1, 2 + 0.5j, 1.2, 0.4 - 0.1j, -0.5], (0, 10))
JOB = {"signal": SIGNAL, "kernel": KERNEL, "device": "H2-1", "dynamic": True, "tolerance": 0.05}


def fidelity(a, b):
    return abs(np.vdot(unit(a), unit(b))) ** 2


def impulse_response(config):
    block = qconv.build(config).block
    return evolve(block.circuit)[: 2**block.n]


@pytest.mark.parametrize(
    ("encoding", "adder"),
    [
        ("asymmetric", "qft"),
        ("symmetric", "qft"),
        ("fourier", "auto"),
        ("spectral", "auto"),
        ("weighted", "qft"),
        ("weighted", "cuccaro"),
    ],
)
def test_kernel_tolerance_bounds_the_kernel_that_is_reported(compiled, encoding, adder):
    intended = np.abs(KERNEL) ** 2 if encoding == "symmetric" else KERNEL
    losses, gates = [], []
    for most in (0.2, 0.01, 0):
        config = {**JOB, "encoding": encoding, "adder": adder, "kernel_tolerance": most}
        result, applied = compiled(**config), impulse_response(config)
        assert result.circuit.kernel_fidelity == pytest.approx(fidelity(applied, KERNEL), abs=1e-9)
        drawn = result.compilation.applied_kernel
        assert bool(drawn) == (1 - fidelity(applied, KERNEL) > 1e-9)
        if drawn:
            assert fidelity(pairs(drawn), applied) == pytest.approx(1, abs=1e-9)
        losses.append(1 - fidelity(applied, intended))
        gates.append(result.circuit.two_qubit_gates)
        assert losses[-1] <= most + 1e-9
    assert losses[0] > 0.01 and gates[0] < gates[2]


def test_pauli_strings_keep_the_kernel_whole(compiled):
    config = {**JOB, "signal": SIGNAL[::4], "kernel": KERNEL[:4], "encoding": "pauli"}
    assert fidelity(impulse_response(config), KERNEL[:4]) == pytest.approx(1, abs=1e-9)
    assert compiled(**config).circuit.kernel_fidelity == 1


@pytest.mark.parametrize("most", [0.2, 1e-3, 1e-6])
def test_a_deconvolution_is_held_to_the_inverse_kernel(compiled, most):
    config = {**JOB, "kernel": [3, 1j], "encoding": "spectral", "kernel_tolerance": most}
    config |= {"task": "deconvolve", "deconvolve": {"route": "direct"}}
    inverse = np.fft.ifft(1 / np.fft.fft(config["kernel"], 16))
    found = fidelity(impulse_response(config), inverse)
    assert compiled(**config).circuit.kernel_fidelity == pytest.approx(found, abs=1e-9)
    assert 0 < 1 - found <= most


@pytest.mark.parametrize("device", ["ideal", "H2-1LE"])
def test_the_symmetric_encoding_is_scored_against_the_true_convolution(ran, device):
    signal, kernel = random_vector(2, 1), random_vector(2, 2)
    result = ran(signal=signal, kernel=kernel, encoding="symmetric", device=device, shots=50)
    expected = fidelity(output_of(result), np.fft.ifft(np.fft.fft(signal) * np.fft.fft(kernel)))
    assert expected < 0.9
    assert result.fidelity.state.value == pytest.approx(expected, abs=1e-6)
    assert result.compilation.predicted_fidelity < expected + 0.02
