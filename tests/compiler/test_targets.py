"""The published figures as tests: exact circuits to the gate, and lossy ones within 10%."""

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


WORKLOADS = {
    **{f"dense {n}": dense(n) for n in (3, 4, 5, 6)},
    "blur": {"signal": BLUR, "kernel": [1, 2, 1]},
    "edge": {"signal": EDGE, "kernel": [1, -1]},
}
KINGSTON = {"device": "ibm_kingston"}
PUBLISHED = [
    ({"device": "H2-1", "objective": "fidelity"}, [18, 34, 56, 92, 68, 44]),
    ({"device": "H2-1", "encoding": "auto", "dynamic": True}, [8, 16, 32, 66, 37, 17]),
    ({**KINGSTON, "objective": "fidelity"}, [35, 72, 123, 179, None, 80]),
    ({**KINGSTON, "encoding": "auto"}, [22, 59, None, None, 112, 58]),
    ({**KINGSTON, "encoding": "auto", "fractional_gates": True}, [17, 41, None, None, None, 42]),
]
"""Rows of the benchmark's table, by workload. None leaves a slow one to the benchmark."""


@pytest.mark.parametrize(
    ("config", "workload", "gates"),
    [
        (config, workload, gates)
        for config, row in PUBLISHED
        for workload, gates in zip(WORKLOADS, row, strict=True)
        if gates
    ],
)
def test_exact_gate_counts(compiled, config, workload, gates):
    assert compiled(**WORKLOADS[workload], **config).circuit.two_qubit_gates == gates


def test_a_deep_circuit_on_a_chip_takes_the_adder_with_the_fewest_gates(compiled):
    assert compiled(**dense(8), **KINGSTON).circuit.two_qubit_gates == 436


@pytest.mark.parametrize(("n", "gates"), [(3, 18), (4, 34), (5, 56), (6, 92)])
def test_other_dense_vectors_take_as_many_gates(compiled, n, gates):
    assert compiled(**dense(n, 11), device="H2-1").circuit.two_qubit_gates == gates


@pytest.mark.parametrize("n", [*range(2, 10), 12, 16, 24])
def test_bare_block_gate_counts(compiled, n):
    result = compiled(n=n, signal="supplied", kernel="supplied", device="H2-1")
    assert result.circuit.two_qubit_gates == {2: 5, 3: 12, 4: 22}.get(n, 10 * n - 18)


def test_the_bare_block_reaches_the_width_of_the_device(compiled):
    assert compiled(n=28, signal="supplied", kernel="supplied", device="H2-1").circuit.qubits == 56


@pytest.mark.parametrize(
    ("workload", "stock", "ratio"),
    [
        (dense(4), 1702, 10),
        (dense(5), 7202, 16),
        (dense(6), 23703, 22),
        (WORKLOADS["blur"], 9015, 75),
        (WORKLOADS["edge"], 51616, 50),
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


ECG, PHOTO = pywt.data.ecg(), pywt.data.camera().reshape(32, 16, 32, 16).mean(axis=(1, 3))
H2 = {"device": "H2-1", "dynamic": True}


@pytest.mark.parametrize(
    ("signal", "kernel", "config", "gates"),
    [
        (ECG, np.ones(32), H2, 40),
        (ECG, np.array([1, 4, 6, 4, 1]), H2, 43),
        (ECG, np.ones(32), KINGSTON, 184),
        (PHOTO, np.ones((4, 4)), H2, 27),
    ],
)
def test_lossy_gate_counts(compiled, signal, kernel, config, gates):
    result = compiled(signal=signal, kernel=kernel, encoding="auto", tolerance=0.01, **config)
    spectra = np.fft.fftn(signal) * np.fft.fftn(kernel, signal.shape, range(signal.ndim))
    overlap = np.vdot(unit(np.fft.ifftn(spectra)).ravel(), unit(output_of(result)))
    assert 1 - abs(overlap) ** 2 == pytest.approx(result.circuit.loss, abs=1e-9)
    assert result.circuit.loss <= 0.01
    # A lossy fit differs by a few gates between processors.
    assert result.circuit.two_qubit_gates == pytest.approx(gates, rel=0.1)
