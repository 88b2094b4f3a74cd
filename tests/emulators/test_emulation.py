import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import chisquare

import qconv
from native_circuits import assert_same_distribution, plain_aer, random_native
from oracle import circulant, random_vector
from qconv.catalog import IBM_DEVICES
from qconv.devices import get_device, quantinuum
from qconv.emulators import methods

A, B = random_vector(2, 1), random_vector(2, 2)


def raw_counts(result):
    rows = json.loads((result.files.folder / "counts.json").read_text())["rows"]["main"]
    return {(flag << result.circuit.n) + data: shots for flag, data, shots in rows}


def test_the_ideal_device_samples_the_convolution(ran):
    result = ran(signal=A, kernel=B, shots=200_000)
    expected = np.abs(circulant(B) @ A)
    assert (
        chisquare(
            result.measured.counts, result.accepted * expected**2 / (expected**2).sum()
        ).pvalue
        > 1e-3
    )
    np.testing.assert_allclose(result.measured.magnitudes, expected, atol=0.03)
    assert sum(raw_counts(result).values()) == result.shots > result.accepted
    assert result.fidelity.state.value == pytest.approx(1)


@pytest.mark.parametrize("device", ["H2-1", "ibm_kingston"])
def test_fidelity_falls_as_noise_rises(ran, device):
    config = {"signal": [1, 0.1j, 0, 0], "kernel": [1, 0.2], "device": device, "shots": 10**6}
    found = [ran(**config, noise=noise).fidelity for noise in ("none", 0.5, "device", 5, 25)]
    for values in ([f.state.value for f in found], [f.distribution.value for f in found]):
        assert values[0] > 0.9999 and all(np.diff(values) < 0)


@pytest.mark.parametrize("method", ["exact", "sampled"])
def test_the_coherent_factor_reaches_every_method(method, monkeypatch):
    monkeypatch.setattr(methods, "MAX_DENSITY_QUBITS", 13 * (method == "exact"))
    device = get_device("H2-1")
    native = random_native(device, 3, 1, 12, seed=2)
    plan = methods.Emulation(native, device, 2.0, 4000, coherent=12.0)
    counts = plan.run(np.random.default_rng(1)).counts
    found = {(flag << 3) + data: shots for (flag, data), shots in counts.items()}
    assert method in plan.backend
    assert_same_distribution(found, plain_aer(native, device, 2.0, 4000, coherent=12.0))
    with pytest.raises(AssertionError):
        assert_same_distribution(found, plain_aer(native, device, 2.0, 4000))


def test_shot_by_shot_emulation_agrees_with_the_density_matrix(ran, monkeypatch):
    config = {"signal": A, "kernel": B, "device": "ibm_fez", "noise": 4, "shots": 20_000}
    config |= {"encoding": "fourier", "dynamic": True}
    exact = ran(**config)
    monkeypatch.setattr(methods, "MAX_DENSITY_QUBITS", 0)
    sampled = ran(**config)
    assert sampled.execution.backend != exact.execution.backend
    assert_same_distribution(raw_counts(exact), raw_counts(sampled))
    truth, found = exact.fidelity.state, sampled.fidelity.state
    assert truth.low == truth.high and "exact" in exact.fidelity.state_method
    assert abs(found.value - truth.value) < found.high - found.low < 0.02
    assert "sampled" in sampled.fidelity.state_method


def test_a_wide_dynamic_job_has_a_state_fidelity_that_can_be_checked(ran):
    config = {"signal": random_vector(8, 1), "kernel": [1, 2j, 3, 1, -1], "device": "H2-1"}
    config |= {"encoding": "weighted", "adder": "qft", "dynamic": True, "shots": 2000}
    result = ran(**config, expect={"min_state_fidelity": 0.3})
    state, share = result.fidelity.state, result.measured.success_probability
    assert result.circuit.dynamic and result.passed and state.low < state.value < state.high
    assert result.compilation.predicted_fidelity == pytest.approx(state.value, abs=0.03)
    assert result.compilation.predicted_success_probability == pytest.approx(share.value, abs=0.03)
    assert "sampled" in result.compilation.prediction_method


def test_a_long_emulation_is_announced_and_shows_its_progress(ran, monkeypatch, caplog):
    monkeypatch.setattr(methods, "MAX_DENSITY_QUBITS", 0)
    monkeypatch.setattr("qconv.workflow.emulating.LONG_SECONDS", 0)
    with caplog.at_level("INFO", "qconv"):
        ran(signal=A, kernel=B, device="H2-1", readout="amplitudes")
    records = [record for record in caplog.records if record.message.startswith("Emulating")]
    assert records[0].levelname == "WARNING" and "should take about" in records[0].message
    assert "encoding: auto" in records[0].message and "readout: distribution" in records[0].message
    done, totals = zip(*(record.progress for record in records[1:]), strict=True)
    assert done[0] == 0 and done[-1] == totals[0] and len(done) > 4 and all(np.diff(done) > 0)


@pytest.mark.parametrize("dynamic", [False, True])
def test_quantinuums_own_emulator_agrees(ran, dynamic):
    config = {"signal": A, "kernel": B, "encoding": "spectral", "dynamic": dynamic}
    theirs = ran(**config, device="H2-1LE", shots=400)
    assert theirs.execution.noise == "noiseless" and "PECOS" in theirs.execution.backend
    assert theirs.fidelity.state.value == pytest.approx(1)
    assert_same_distribution(
        raw_counts(theirs), raw_counts(ran(**config, device="H2-1", noise="none"))
    )
    assert raw_counts(ran(**config, device="H2-1LE", shots=20)) == raw_counts(
        ran(**config, device="H2-1LE", shots=20)
    )


def test_pecos_reports_the_fidelity_of_what_its_circuit_makes(ran):
    result = ran(signal=A, kernel=B, encoding="symmetric", device="H2-1LE", shots=5)
    wanted, made = circulant(B) @ A, circulant(abs(B) ** 2) @ A
    truth = abs(np.vdot(wanted, made)) ** 2 / np.vdot(wanted, wanted) / np.vdot(made, made)
    assert result.fidelity.state.value == pytest.approx(truth.real) and truth.real < 0.9


def test_a_missing_extra_says_what_to_install(ran, monkeypatch):
    monkeypatch.setattr("qconv.emulators.pecos.find_spec", lambda _: None)
    with pytest.raises(qconv.InputError, match=r"pip install.*\[pecos\]"):
        ran(signal=A, kernel=B, device="H2-1LE")


def test_quantinuum_rates_are_the_published_ones():
    from pytket.extensions.quantinuum import QuantinuumAPIOffline

    machines = {machine["name"]: machine for machine in QuantinuumAPIOffline().get_machine_list()}
    for name, rates in quantinuum.PUBLISHED.items():
        specs = machines[name]["noise_specs"]
        readout = specs["spam_error"]["p_meas_0"], specs["spam_error"]["p_meas_1"]
        gates = specs["1q_gate_error"]["p1"], specs["2q_gate_error"]["p2"]
        assert rates[:5] == (specs["date"], *gates, readout, specs["memory_error"]["memory_error"])
        assert machines[name]["max_n_shots"] == get_device(name).max_shots


@pytest.mark.parametrize("name", IBM_DEVICES[3:7])
def test_ibm_devices_are_the_snapshots(name):
    from qiskit_ibm_runtime import fake_provider

    target, device = getattr(fake_provider, f"Fake{name[4:].title()}")().target, get_device(name)
    assert {tuple(sorted(pair)) for pair in target["cz"]} == set(device.coupling)
    assert all(device.calibration.pair(*pair) == gate.error for pair, gate in target["cz"].items())
    assert device.feed_forward == ("if_else" in target)


@pytest.mark.parametrize(
    "settings", [["device=ibm_fez", "n=3", "adder=qft"], ["device=H2-1", "n=6"]]
)
def test_the_same_seed_gives_the_same_job_in_any_process(tmp_path, monkeypatch, settings):
    config = tmp_path / "c.yaml"
    config.write_text("{signal: {preset: random, complex: true}, kernel: [1, 2j, 3], shots: 300}")
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
        monkeypatch.setenv(variable, "3")
    monkeypatch.setenv("QCONV_CACHE_DIR", str(tmp_path / "first"))
    words = [word for setting in settings for word in ("--set", setting)]
    subprocess.run([sys.executable, "-m", "qconv", "run", config, *words], cwd=tmp_path, check=True)
    (other,) = (tmp_path / "jobs").iterdir()
    monkeypatch.setenv("QCONV_CACHE_DIR", str(tmp_path / "second"))
    overrides = dict(setting.split("=") for setting in settings)
    here = qconv.run(qconv.load_config(config, overrides), jobs_dir=tmp_path / "here")
    for name in ("circuit.json", "circuit.qasm", "counts.json"):
        assert (here.files.folder / name).read_text() == (other / name).read_text()
    reseeded = qconv.run(
        qconv.load_config(config, {**overrides, "seed": 2}), jobs_dir=tmp_path / "here"
    )
    assert raw_counts(reseeded) != raw_counts(here)
