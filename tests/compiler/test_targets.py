"""Gate counts and credits are deterministic, so the published figures are tests."""

import numpy as np
import pytest
import pywt
from pytket.circuit import OpType

from oracle import exported, output_of, random_vector, unit

X = np.arange(64)
BLUR = np.exp(-((X - 20) ** 2) / 50) + 0.6 * np.exp(-((X - 45) ** 2) / 18)
EDGE = (((X >= 5) & (X <= 13)) + 0.5 * ((X >= 20) & (X <= 26)) + 0.1 * np.sin(X))[:32]


def dense(n, seed=1):
    return {"signal": random_vector(n, seed), "kernel": random_vector(n, seed + 1)}


@pytest.mark.parametrize("seed", [1, 11])
@pytest.mark.parametrize(
    ("n", "h2", "kingston"), [(3, 18, 46), (4, 34, 92), (5, 56, 145), (6, 94, 220)]
)
def test_dense_gate_counts(compiled, n, h2, kingston, seed):
    for device, most in (("H2-1", h2), ("ibm_kingston", kingston)):
        result = compiled(**dense(n, seed), device=device, objective="fidelity")
        assert result.circuit.two_qubit_gates <= most


@pytest.mark.parametrize("n", [*range(2, 10), 12, 16, 24])
def test_bare_block_gate_counts(compiled, n):
    result = compiled(n=n, signal="supplied", kernel="supplied", device="H2-1")
    assert result.circuit.two_qubit_gates <= {2: 5, 3: 12, 4: 22}.get(n, 10 * n - 18)


def test_the_bare_block_reaches_the_width_of_the_device(compiled):
    assert compiled(n=28, signal="supplied", kernel="supplied", device="H2-1").circuit.qubits == 56


@pytest.mark.parametrize(
    ("workload", "stock", "ratio"),
    [
        (dense(4), 1702, 10),
        (dense(5), 7202, 16),
        (dense(6), 23703, 22),
        ({"signal": BLUR, "kernel": [1, 2, 1]}, 9015, 75),
        ({"signal": EDGE, "kernel": [1, -1]}, 51616, 50),
    ],
)
def test_credits_per_accepted_shot(compiled, workload, stock, ratio):
    result = compiled(**workload, device="H2-1", encoding="auto", dynamic=True, shots=1000)
    circuit = exported(result)
    count = circuit.n_gates_of_type
    spam = circuit.n_qubits + count(OpType.Measure)
    per_thousand = (count(OpType.PhasedX) + 10 * count(OpType.ZZPhase) + 5 * spam) / 5
    assert result.circuit.hqc == pytest.approx(5 + per_thousand)
    assert per_thousand / result.ideal.success_probability <= stock / ratio


def test_auto_shows_its_table_and_a_fixed_encoding_points_to_it(compiled):
    table = compiled(**dense(4), device="H2-1", encoding="auto").compilation.candidates
    assert {row.encoding for row in table} == {"asymmetric", "weighted", "fourier", "spectral"}
    assert table[0].outcome == "chosen" and any(row.outcome == "pruned" for row in table)
    assert table[0].cost == min(row.cost for row in table if row.cost)
    assert any("encoding: auto" in note for note in compiled(**dense(4), device="H2-1").notes)
    assert not compiled(**dense(4), device="H2-1", encoding="spectral").notes


def test_the_objective_changes_the_choice(compiled):
    config = {**dense(5), "device": "H2-1", "encoding": "auto"}
    cheap, faithful = (compiled(**config, objective=goal) for goal in ("cost", "fidelity"))
    assert cheap.cost.per_accepted_shot < faithful.cost.per_accepted_shot
    assert cheap.compilation.predicted_fidelity < faithful.compilation.predicted_fidelity


def lossy_gates(compiled, signal, kernel, **config):
    result = compiled(signal=signal, kernel=kernel, encoding="auto", tolerance=0.01, **config)
    spectra = np.fft.fftn(signal) * np.fft.fftn(kernel, signal.shape, range(signal.ndim))
    overlap = np.vdot(unit(np.fft.ifftn(spectra)).ravel(), unit(output_of(result)))
    assert 1 - abs(overlap) ** 2 == pytest.approx(result.circuit.loss, abs=1e-9)
    assert result.circuit.loss <= 0.01
    return result.circuit.two_qubit_gates


# Fits differ by a few gates between processors, so these bounds lie above the published counts.
def test_a_recording_on_h2(compiled):
    ecg = pywt.data.ecg()
    assert lossy_gates(compiled, ecg, np.ones(32), device="H2-1", dynamic=True) <= 50
    assert lossy_gates(compiled, ecg, np.array([1, 4, 6, 4, 1]), device="H2-1", dynamic=True) <= 55


def test_a_recording_on_a_chip(compiled):
    assert lossy_gates(compiled, pywt.data.ecg(), np.ones(32), device="ibm_kingston") <= 210


def test_a_photograph_on_h2(compiled):
    photo = pywt.data.camera().reshape(32, 16, 32, 16).mean(axis=(1, 3))
    assert lossy_gates(compiled, photo, np.ones((4, 4)), device="H2-1", dynamic=True) <= 35
