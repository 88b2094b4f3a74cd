"""`readout: values` from a config to its signed output."""

import json
from collections import Counter

import numpy as np
import pytest
import pywt
from pytket.circuit import OpType
from pytket.extensions.qiskit import AerBackend
from scipy import ndimage, signal

import qconv
from oracle import accepted_amplitudes
from qconv.catalog import ADDERS

RNG = np.random.default_rng(5)
STEPS = np.repeat([0.0, 3, 0, 0, -2, 0, 0, 1], 2)
WAVE = RNG.normal(size=8) + 1j * RNG.normal(size=8)
PICTURE = RNG.integers(0, 255, (4, 4)).astype(float)
SOBEL = np.outer([1, 2, 1], [1, 0, -1])
ECG, SLOPE = pywt.data.ecg().astype(float), [1, 2, 0, -2, -1]
VALUES = {"readout": "values", "encoding": "auto"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def circular(data, kernel):
    return np.fft.ifftn(np.fft.fftn(data) * np.fft.fftn(kernel, data.shape, range(data.ndim)))


def snr(found, exact):
    return 10 * np.log10(np.sum(abs(exact - exact.mean()) ** 2) / np.sum(abs(found - exact) ** 2))


CASES = {
    "steps": ({"signal": STEPS, "kernel": [1, -1]}, circular(STEPS, [1, -1])),
    "negative": ({"signal": -1 - STEPS**2, "kernel": [1, 2]}, circular(-1 - STEPS**2, [1, 2])),
    "complex": ({"signal": WAVE, "kernel": [1, 2j, -1]}, circular(WAVE, [1, 2j, -1])),
    "n = 1": ({"signal": WAVE[:2], "kernel": [1j, 3]}, circular(WAVE[:2], [1j, 3])),
    "asymmetric": (
        {"signal": WAVE.real, "kernel": [2, -1], "encoding": "asymmetric"},
        circular(WAVE.real, [2, -1]),
    ),
    "same": (
        {"signal": STEPS[:11], "kernel": [1, 3, -2], "boundary": "same", "dynamic": True},
        signal.convolve(STEPS[:11], [1, 3, -2], "same"),
    ),
    "sobel": ({"signal": PICTURE, "kernel": SOBEL}, circular(PICTURE, SOBEL)),
    "huge": ({"signal": 1e200 * STEPS, "kernel": [1e-90, 2e-90]}, circular(STEPS, [1e110, 2e110])),
    "deconvolution": (
        {"signal": circular(WAVE.real, [3, 1]).real, "kernel": [3, 1], "task": "deconvolve"},
        WAVE.real,
    ),
    "tiled picture": (
        {"signal": PICTURE[:3], "kernel": [[1, -2]], "boundary": "reflect", "tiles": [1, 4]},
        ndimage.convolve(PICTURE[:3], [[1, -2]], mode="reflect"),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_small_cases_come_back_signed_and_to_scale(ran, name):
    config, exact = CASES[name]
    result = ran(**{**VALUES, "dimensions": exact.ndim, "shots": 400_000, **config})
    assert snr(result.measured.array, exact) == pytest.approx(result.fidelity.snr)
    assert result.fidelity.snr > 28
    assert np.mean(result.readout.shots) == 400_000
    assert np.isrealobj(result.measured.array) == np.isrealobj(
        np.real_if_close(exact / 1e110 ** (name == "huge"), 1e6)
    )


@pytest.mark.parametrize(
    "keys",
    [
        *({"encoding": name} for name in ("weighted", "fourier", "spectral", "pauli")),
        *({"encoding": "asymmetric", "adder": name, "origin": 1} for name in ADDERS),
        {"operator": "hermitian", "origin": 1, "encoding": "weighted", "adder": "cuccaro"},
        {"operator": "correlation", "boundary": "valid"},
        {"optimization": 1, "device": "H2-1"},
        {"optimization": ["DecomposeBoxes"], "device": "ibm_fez", "tiles": 3},
        {"device": "ibm_kingston", "fractional_gates": True, "dynamic": True, "tiles": 3},
        {"device": "Helios-1", "dynamic": True, "tiles": 3},
    ],
    ids=str,
)
def test_every_way_to_build_the_circuit_gives_values(ran, keys):
    config = {**VALUES, "signal": WAVE[:4], "kernel": [2, -1j], "noise": "none", "shots": 10**6}
    assert ran(**config | keys).fidelity.snr > 35


def test_errors_match_their_bars_over_a_recording(ran):
    result = ran(**VALUES, signal=ECG[:256], kernel=SLOPE, tiles=8, shots=5000)
    misses = (result.measured.array - circular(ECG[:256], SLOPE).real) / result.measured.errors
    assert 0.85 < np.sqrt(np.mean(misses**2)) < 1.15
    assert result.verdict == "good"


@pytest.mark.parametrize("keys", [{}, {"tiles": 8, "device": "H2-1", "seed": 2}])
def test_the_target_is_reached_as_predicted(ran, keys):
    result = ran(**VALUES, signal=ECG[160:224], kernel=SLOPE, shots="auto", target_snr=18, **keys)
    assert 16 < result.fidelity.snr < 22
    assert 18 <= result.compilation.predicted_snr < 19.5


def simulated_counts(job, setting, shots):
    """Counts from Qiskit's simulation of an exported circuit. All rejected shots read alike."""
    chances = np.abs(accepted_amplitudes(job.compiled_circuit(setting))) ** 2
    n, flags = job.circuit.n, job.circuit.flag_bits
    counts = {f"{0:0{flags}b} {k:0{n}b}": round(shots * p) for k, p in enumerate(chances)}
    return counts | {f"{1:0{flags}b} {0:0{n}b}": shots - sum(counts.values())}


def test_decoding_needs_only_counts_and_the_folder(compiled):
    job = compiled(
        **VALUES, signal=STEPS, kernel=[1, 3, -2], tiles=8, dynamic=True, device="H2-1", pack=False
    )
    counts = [simulated_counts(job, setting, 10**6) for setting in job.readout.settings]
    stored = json.loads((job.files.folder / "compiled.json").read_text())
    stored["ideal"]["values"] = stored["ideal"]["values"][::-1]
    (job.files.folder / "compiled.json").write_text(json.dumps(stored))
    assert snr(qconv.analyse(job, counts).measured.array, circular(STEPS, [1, 3, -2])) > 40

    partial = qconv.analyse(job, dict(zip(job.readout.settings[2:], counts[2:], strict=True)))
    (tile,) = partial.measured.missing_tiles
    assert np.flatnonzero(np.isnan(partial.measured.array))[0] == 6 * tile
    assert partial.fidelity.snr is None and partial.verdict == "weak"


@pytest.mark.parametrize(("tiles", "most"), [(None, 2), (8, 3)])
def test_flat_counts_score_nothing_and_never_beat_the_control(compiled, tiles, most):
    job = compiled(**VALUES, signal=STEPS, kernel=[1, 3, -2], tiles=tiles, pack=False)
    n, flags = job.circuit.n, job.circuit.flag_bits
    flat = {f"{f:0{flags}b} {k:0{n}b}": 10**5 for f in range(2**flags) for k in range(2**n)}
    blind = qconv.analyse(job, [flat] * len(job.readout.settings))
    assert blind.fidelity.snr < min(most, job.fidelity.snr_control + 0.01)
    assert blind.verdict != "good"


@pytest.mark.parametrize("keys", [{"shots": 20}, {"noise": 100}])
def test_few_shots_or_much_noise_are_not_green(ran, keys):
    assert ran(**VALUES, signal=STEPS, kernel=[1, -1], device="H2-1", **keys).verdict != "good"


def test_each_circuit_has_its_own_random_stream(ran):
    result = ran(**VALUES, signal=np.tile([1.0, 5, 2], 8), kernel=[1, -1], period=24, tiles=4)
    assert len({tuple(row) for row in result.measured.array.reshape(-1, 3)}) == 8


def test_zne_undoes_the_gain_on_kingston(ran):
    config = {"signal": ECG[184:200], "kernel": SLOPE, "device": "ibm_kingston", "shots": 10**6}
    result = ran(**VALUES, **config, fractional_gates=True, dynamic=True, mitigation="zne")
    mitigated = result.measured.mitigated
    assert mitigated.snr > result.fidelity.snr + 11 and 0.75 < mitigated.gain < 0.95
    data = [name for name, tag in result.readout.tags.items() if tag.role == "data"]
    assert data[::2] == ["plus", "minus", "plus-folded", "minus-folded"]
    assert data[1::2] == [f"{name}-conjugate" for name in data[::2]]
    plain, folded = (result.compiled_circuit(name) for name in ("plus", "plus-folded"))
    assert folded.n_gates_of_type(OpType.ZZPhase) == 3 * plain.n_gates_of_type(OpType.ZZPhase)
    assert any("zne cannot fold" in note for note in result.notes) and not result.circuit.dynamic
    assert np.all(np.array(mitigated.shot_errors) > result.measured.shot_errors)
    assert np.linalg.norm(mitigated.errors) < np.linalg.norm(result.measured.errors) / 2


def test_readout_mitigation_helps_values(ran):
    config = {"signal": [1, 4, -2, 0], "kernel": [1, -1], "device": "ibm_fez", "shots": 10**7}
    result = ran(**VALUES, **config, mitigation=["zne", "readout"])
    assert (
        result.measured.mitigated.snr
        > ran(**VALUES, **config, mitigation="zne").measured.mitigated.snr + 3
    )


def test_a_cap_is_stated_and_no_useless_shots_are_bought(compiled):
    config = {"signal": ECG[184:200], "kernel": SLOPE, "device": "ibm_kingston", "shots": "auto"}
    job = compiled(**VALUES, **config, target_snr=40)
    assert any("caps the SNR" in note and "zne" in note for note in job.notes)
    assert job.compilation.snr_limit - 1 < job.compilation.predicted_snr < 30
    assert job.cost.shots < 100_000


def test_a_tolerance_saves_gates_and_bounds_the_values(ran):
    config = {
        **VALUES,
        "signal": np.sin(np.arange(32) / 4) ** 3,
        "kernel": [1, 2, 1],
        "shots": 10**7,
    }
    exact, lossy = ran(**config), ran(**config, tolerance=0.02)
    assert lossy.circuit.two_qubit_gates < exact.circuit.two_qubit_gates
    assert 10 ** (-lossy.fidelity.snr / 10) == pytest.approx(lossy.circuit.loss, rel=0.3)
    assert lossy.circuit.loss <= 0.02
    loaded = np.array(lossy.compilation.loaded_signal) @ [1, 1j]
    assert 15 < snr(loaded, config["signal"]) < 100 and exact.compilation.loaded_signal is None


def test_packed_circuits_run_on_an_independent_simulator(compiled):
    job = compiled(
        **VALUES,
        signal=STEPS,
        kernel=[1, -2],
        tiles=4,
        device="H2-1",
        dynamic=True,
        pack=True,
        shots=1500,
    )
    backend = AerBackend()
    circuits = [
        backend.get_compiled_circuit(job.compiled_circuit(s), 0) for s in job.readout.settings
    ]
    results = [backend.run_circuit(c, 1500, seed=seed) for seed, c in enumerate(circuits)]
    assert (
        len(circuits) == 2
        and snr(qconv.analyse(job, results).measured.array, circular(STEPS, [1, -2])) > 22
    )


@pytest.mark.parametrize("pack", ["auto", False])
def test_the_price_is_that_of_the_exported_circuits_and_within_budget(compiled, pack):
    keys = {"device": "H2-1", "shots": "auto", "target_snr": 60, "submit": {"max_cost": 700}}
    job = compiled(**VALUES, signal=ECG[:96], kernel=SLOPE, period=96, tiles=8, pack=pack, **keys)
    price = 0.0
    for setting, shots in zip(job.readout.settings, job.readout.shots, strict=True):
        circuit = job.compiled_circuit(setting)
        gates = Counter(command.op.type.name for command in circuit)
        touched = circuit.n_qubits + gates["Measure"] + gates["Reset"]
        price += 5 + shots * (gates["PhasedX"] + 10 * gates["ZZPhase"] + 5 * touched) / 5000
    assert job.cost.estimated == pytest.approx(price) and 670 < price <= 700
    assert any("submit.max_cost buys" in note for note in job.notes)
    assert len(list(job.files.folder.iterdir())) < 30


def test_slope_beats_its_target_for_5000_credits(ran):
    keys = {"device": "H2-1", "shots": "auto", "target_snr": 60, "submit": {"max_cost": 5000}}
    result = ran(**VALUES, signal=ECG, kernel=SLOPE, tiles="auto", dynamic=True, **keys)
    assert result.cost.estimated <= 5000 and result.circuit.two_qubit_gates == 8
    assert snr(result.measured.array, circular(ECG, SLOPE)) > 29
    assert result.compilation.predicted_snr == pytest.approx(result.fidelity.snr, abs=1.5)


def test_packing_on_kingston_costs_far_less_and_loses_little(ran):
    config = {
        **VALUES,
        "signal": ECG[128:256],
        "kernel": SLOPE,
        "tiles": 8,
        "device": "ibm_kingston",
    }
    config["fractional_gates"] = True
    config["shots"] = 40_000  # So many that the charge for each vendor job counts for little.
    packed, alone = ran(**config), ran(**config, pack=False)
    assert packed.cost.estimated < alone.cost.estimated / 8
    assert packed.fidelity.snr > alone.fidelity.snr - 3
    first, second = (packed.compiled_circuit(name) for name in packed.readout.settings[:2])
    assert first.qubits == second.qubits and len(set(packed.readout.shots)) <= 5


def test_more_shots_never_lower_the_expected_snr_under_noise(compiled):
    job = compiled(**VALUES, signal=ECG[176:208], kernel=SLOPE, tiles=8, device="ibm_fez")
    assert np.diff(job.compilation.snr_curves[0].snr).min() > -0.5
    assert job.compilation.snr_limit > 15


def test_an_untiled_job_is_told_of_tiles(compiled):
    job = compiled(**VALUES, signal=ECG[160:224], kernel=SLOPE, device="H2-1")
    assert any(note.startswith("tiles: auto should reach") for note in job.notes)


def test_a_long_job_of_another_readout_is_told_of_tiles(compiled):
    job = compiled(signal=ECG[:256], kernel=SLOPE, encoding="spectral", optimization=0)
    assert any("tiles: auto returns" in note for note in job.notes)


def test_a_constant_signal_has_values_and_no_score(ran):
    result = ran(**VALUES, signal=[2] * 16, kernel=[1, 2], tiles=4, shots="auto")
    assert np.allclose(result.measured.array, 6) and result.fidelity.snr is None


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"tiles": 5}, "tiles", "no larger than the kernel"),
        ({"tiles": [8, 8]}, "tiles", "one axis"),
        ({"tiles": 8, "task": "deconvolve"}, "tiles", "cannot be tiled"),
        ({"tiles": 8, "signal": "supplied", "n": 5}, "tiles", "as numbers"),
        ({"tiles": 8, "readout": "state"}, "tiles", "readout: values"),
        ({"mitigation": "zne", "readout": "distribution"}, "mitigation", "readout: values"),
        ({"mitigation": ["none", "zne"]}, "mitigation", "Remove one"),
        ({"amplify": 1, "tiles": 8}, "amplify", "amplify: 0"),
        ({"encoding": "symmetric"}, "encoding", "does not apply the kernel"),
        ({"kernel": [0, 0]}, "kernel", "zero"),
        ({"tiles": 8, "device": "H2-1", "submit": {"max_cost": 5}}, "submit.max_cost", "fees"),
        ({"tiles": 6, "signal": {"preset": "random", "length": 70_000}}, "tiles", "the limit is"),
    ],
)
def test_refusals_name_the_key_and_the_cure(compiled, keys, key, words):
    with pytest.raises(qconv.InputError, match=words) as refusal:
        compiled(**{**VALUES, "signal": ECG[:32], "kernel": SLOPE, **keys})
    assert refusal.value.key == key
