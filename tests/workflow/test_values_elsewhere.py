"""Jobs of signed values whose shots are taken by Aer: as a backend, or as imported counts."""

import csv
import itertools
import zipfile

import numpy as np
import pytest
from pytket import passes, predicates
from pytket.backends import StatusEnum
from pytket.circuit import OpType
from pytket.extensions.qiskit import AerBackend, tk_to_qiskit
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qconv
from odd_backends import AER, GATES, Grid, Remote

RNG = np.random.default_rng(2)
SIGNAL, KERNEL = RNG.normal(size=6) - 1, [1, -2]
EXACT = np.convolve(SIGNAL, KERNEL, "valid")
WAVE = RNG.normal(size=4) + 1j * RNG.normal(size=4)
TILED = {"signal": SIGNAL, "kernel": KERNEL, "tiles": 4, "boundary": "valid"}
TILED |= {"encoding": "spectral", "shots": 2000}
WHOLE = TILED | {
    "signal": WAVE,
    "kernel": [1, 2j],
    "tiles": None,
    "boundary": "circular",
    "readout": "values",
}
CASES = {
    "complex": (WHOLE, WAVE + 2j * np.roll(WAVE, 1)),
    "tiled": (TILED | {"device": "H2-1", "pack": False}, EXACT),
    "in turn": (TILED | {"device": "H2-1", "pack": True, "dynamic": True}, EXACT),
    "side by side": (TILED | {"device": "ibm_kingston", "pack": True}, EXACT),
}

pytestmark = pytest.mark.usefixtures("no_drawing")


def assert_decoded(result, exact):
    assert result.fidelity.snr > 18 and result.status == "completed"
    misses = abs(result.measured.array - exact) / result.measured.errors
    assert misses.max() < 4


@pytest.mark.parametrize("name", CASES)
def test_on_a_backend(tmp_path, name, caplog):
    config, exact = CASES[name]
    with caplog.at_level("INFO", "qconv"):
        result = qconv.run(config, backend=AER, jobs_dir=tmp_path)
    assert_decoded(result, exact)
    assert bool(result.readout.parts) == bool(config.get("pack"))
    assert not result.execution.partial
    assert result.compilation.predicted_snr is result.compilation.snr_limit is None
    sent = [record.progress for record in caplog.records if record.msg.startswith("Sending")]
    assert [done for done, _ in sent] == list(range(len(result.readout.settings) + 1))


@pytest.mark.parametrize("name", CASES)
def test_from_counts(compiled, name):
    config, exact = CASES[name]
    job = compiled(**config)
    circuits = [tk_to_qiskit(job.compiled_circuit(setting)) for setting in job.readout.settings]
    counts = [
        AerSimulator().run(circuit, shots=2000, seed_simulator=10**6 * index).result().get_counts()
        for index, circuit in enumerate(circuits)
    ]
    result = qconv.analyse(job, counts, jobs_dir=job.files.folder.parent)
    assert_decoded(result, exact)


def test_counts_of_the_exported_qasm_and_a_tile_that_has_none(compiled, monkeypatch):
    monkeypatch.setattr("qconv.workflow.folders.MOST_LOOSE_CIRCUITS", 1)
    job = compiled(**TILED, device="ibm_fez", pack=False)
    with zipfile.ZipFile(job.files.folder / "circuits.zip") as archive:
        texts = [archive.read(f"circuit-{name}.qasm").decode() for name in job.readout.settings[1:]]
    circuits = list(map(QuantumCircuit.from_qasm_str, [job.files.qasm.read_text(), *texts]))
    found = AerSimulator().run(circuits, shots=3000, seed_simulator=1).result()
    result = qconv.analyse(job, found, jobs_dir=job.files.folder.parent)
    assert_decoded(result, EXACT)
    assert result.compiled_circuit(job.readout.settings[-1]).n_2qb_gates() > 0
    gapped = qconv.analyse(
        job, [None, None, *found.get_counts()[2:]], jobs_dir=job.files.folder.parent
    )
    known = ~np.isnan(gapped.measured.array)
    assert 0 < known.sum() < len(EXACT) and gapped.fidelity.snr is None and gapped.verdict != "good"
    # The gain and the background are fitted to the tiles that have shots.
    assert np.allclose(gapped.measured.array[known], result.measured.array[known], atol=0.1)


@pytest.mark.parametrize("pack", [False, True])
def test_folds_survive_a_backends_compiler(tmp_path, pack):
    others = {OpType.Measure, OpType.Reset, OpType.Barrier}

    class Optimising(Grid):
        required_predicates = (predicates.GateSetPredicate(GATES | others),)

        def default_compilation_pass(self, optimisation_level=2):
            return passes.SequencePass([passes.FullPeepholeOptimise(), self.rebase_pass()])

    config = TILED | {"device": "H2-1", "pack": pack, "mitigation": "zne", "shots": 500}
    config["conjugates"] = False
    result = qconv.run(config, backend=(backend := Optimising()), jobs_dir=tmp_path)
    gates = dict(zip(result.readout.settings, (c.n_2qb_gates() for c in backend.ran), strict=True))
    folded = sum(count for name, count in gates.items() if name.endswith("folded"))
    checks = sum(count for name, count in gates.items() if "check" in name)
    assert folded == 3 * (sum(gates.values()) - folded - checks) > 0
    assert result.measured.mitigated.snr > 12


def test_a_compiler_that_undoes_the_folds_runs_nothing(tmp_path):
    class Unfolding(Grid):
        def default_compilation_pass(self, optimisation_level=2):
            steps = [passes.RemoveBarriers(), passes.FullPeepholeOptimise()]
            return passes.SequencePass([*steps, super().default_compilation_pass()], strict=False)

    with pytest.raises(qconv.InputError, match="mitigation: zne runs circuits with 3 times"):
        qconv.run(
            TILED | {"mitigation": "zne"}, backend=(backend := Unfolding()), jobs_dir=tmp_path
        )
    assert backend.ran == []


def test_zne_undoes_a_backends_own_noise(tmp_path):
    noise = NoiseModel()
    for pair in itertools.permutations(range(3), 2):
        noise.add_quantum_error(depolarizing_error(0.04, 2), "cx", pair)
    backend = AerBackend(noise, simulation_method="density_matrix")
    config = WHOLE | {"signal": SIGNAL[:4] + 1, "kernel": KERNEL, "mitigation": "zne"}
    result = qconv.run(config | {"shots": 20_000}, backend=backend, jobs_dir=tmp_path)
    assert result.measured.mitigated.snr > result.fidelity.snr + 4


def test_tiles_are_collected_later_and_a_refusal_keeps_the_finished_ones(tmp_path):
    with pytest.raises(qconv.NotFinishedError) as waiting:
        slow = Remote(service := {}, StatusEnum.RUNNING)
        qconv.run(TILED, backend=slow, timeout=0, jobs_dir=tmp_path)
    assert_decoded(whole := qconv.collect(waiting.value.result, backend=Remote(service)), EXACT)
    with pytest.raises(qconv.JobError, match="1 of 4 circuits have no shots"):
        qconv.run(TILED, backend=Remote({}, takes=3), jobs_dir=tmp_path)
    part = qconv.collect("latest", jobs_dir=tmp_path)
    known = ~np.isnan(part.measured.array)
    assert 0 < known.sum() < len(EXACT) and part.fidelity.snr is None
    assert np.array_equal(part.measured.array[known], whole.measured.array[known])


def test_a_sweep_on_a_backend_compares_the_snr(tmp_path, monkeypatch):
    monkeypatch.setattr("qconv.report.sweep_pages._drawings", lambda *_: ())
    found = qconv.sweep(TILED | {"sweep": {"shots": [3, 4000]}}, backend=AER, jobs_dir=tmp_path)
    few, many = csv.DictReader(found.csv.read_text().splitlines())
    assert float(few["snr"]) < 15 < 20 < float(many["snr"]) and many["verdict"] == "good"
    assert few["snr_control"] == many["snr_control"] != "" and few["verdict"] != "good"


def test_build_gives_the_whole_filter_and_says_that_it_has_no_tiles(caplog):
    program = qconv.build(TILED)
    state = program.circuit.get_statevector().reshape((2,) * program.circuit.n_qubits).T.ravel()
    output = state[: len(EXACT)] * program.alpha * np.linalg.norm(SIGNAL) * np.linalg.norm(KERNEL)
    assert np.allclose(abs(output), abs(EXACT)) and "leaves the tiles out" in caplog.text
