"""Counts taken elsewhere, in each form that pytket and Qiskit give, get the same scores."""

import json

import numpy as np
import pytest
from pytket.backends.backendresult import BackendResult
from pytket.circuit import BasisOrder
from pytket.extensions.qiskit import AerBackend
from pytket.utils.outcomearray import OutcomeArray
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit_aer import AerSimulator

import qconv

SIGNAL, KERNEL = np.array([1, 2j, -3, 0.5, 2, 0, 1 - 1j, 4]), np.array([2, -1j, 0.5])
IDEAL = np.fft.ifft(np.fft.fft(SIGNAL) * np.fft.fft(KERNEL, 8))
SHOTS = 10_000
AER = AerBackend()


@pytest.fixture
def job(compiled):
    return lambda **more: compiled(signal=SIGNAL, kernel=KERNEL, **more)


@pytest.fixture
def analyse(tmp_path):
    return lambda job, counts, **more: qconv.analyse(
        job.id, counts, jobs_dir=tmp_path / "jobs", **more
    )


def on_pytket(job, setting="main"):
    return AER.run_circuit(job.compiled_circuit(setting), SHOTS, seed=3)


def test_pytkets_forms(job, analyse, tmp_path):
    found = on_pytket(source := job(encoding="weighted"))
    result = analyse(source, found)
    assert np.allclose(result.measured.magnitudes, abs(IDEAL), atol=0.6)
    assert (result.status, result.execution.kind) == ("completed", "imported counts")
    assert result.id != source.id and not (source.files.folder / "counts.json").exists()
    assert result.files.qasm.read_text() == source.files.qasm.read_text()
    (path := tmp_path / "counts.json").write_text(json.dumps(found.to_dict()))
    for counts, order in (
        (path, None),
        (found.get_counts(), "pytket"),
        (found.get_counts(basis=BasisOrder.dlo), "qiskit"),
        ({"".join(map(str, key)): k for key, k in found.get_counts().items()}, "pytket"),
    ):
        assert analyse(source, counts, bit_order=order).measured == result.measured


@pytest.mark.parametrize("encoding", ["asymmetric", "spectral"])
def test_qiskits_forms(job, analyse, encoding, tmp_path):
    source = job(device="ibm_fez", encoding=encoding)
    circuit = QuantumCircuit.from_qasm_file(source.files.qasm)
    found = AerSimulator().run(circuit, shots=SHOTS, seed_simulator=3).result()
    result = analyse(source, counts := found.get_counts())
    assert np.allclose(result.measured.magnitudes, abs(IDEAL), atol=0.6)
    for same in (found, dict(counts), found.data()["counts"], {"main": counts}):
        assert analyse(source, same).measured == result.measured
    joined = {key.replace(" ", ""): shots for key, shots in counts.items()}
    assert analyse(source, joined, bit_order="qiskit").measured == result.measured
    (saved := tmp_path / "result.json").write_text(json.dumps(found.to_dict(), default=str))
    (numbers := tmp_path / "numbers.json").write_text(json.dumps(counts.int_outcomes()))
    for same in (saved, [found], numbers, counts.int_outcomes()):
        assert (again := analyse(source, same)).measured == result.measured
    assert any("data[0] as the lowest bit" in note for note in again.notes)
    highest_first = {int(key[::-1], 2): shots for key, shots in joined.items()}
    assert analyse(source, highest_first, bit_order="pytket").measured == result.measured
    for own in (counts, found, saved, found.data()["counts"]):
        with pytest.raises(qconv.InputError, match="comes from qiskit"):
            analyse(source, own, bit_order="pytket")


def test_a_samplers_result(job, analyse, tmp_path):
    from pytket.extensions.qiskit import tk_to_qiskit
    from qiskit_ibm_runtime import RuntimeEncoder

    source = job(encoding="spectral")
    found = StatevectorSampler(seed=1).run([tk_to_qiskit(source.compiled_circuit())], shots=SHOTS)
    result = analyse(source, found.result())
    assert np.allclose(result.measured.magnitudes, abs(IDEAL), atol=0.6)
    for saved in (found.result(), found.result()[0]):
        (path := tmp_path / "sampler.json").write_text(json.dumps(saved, cls=RuntimeEncoder))
        assert analyse(source, path).measured == result.measured


def test_renamed_bits_are_read_only_on_the_callers_word(job, analyse):
    found = on_pytket(source := job(encoding="spectral"))
    renamed = BackendResult(shots=OutcomeArray.from_readouts(found.get_shots()))
    with pytest.raises(qconv.InputError, match="set bit_order to pytket"):
        analyse(source, renamed)
    assert analyse(source, renamed, bit_order="pytket").measured == analyse(source, found).measured
    with pytest.raises(qconv.InputError, match="comes from pytket"):
        analyse(source, found, bit_order="qiskit")


def test_several_settings(job, analyse):
    source = job(encoding="spectral", readout="amplitudes")
    found = {setting: on_pytket(source, setting) for setting in source.readout.settings}
    result = analyse(source, found)
    assert (
        abs(np.vdot(IDEAL, np.dot(result.measured.values, [1, 1j])))
        > 0.99 * np.vdot(IDEAL, IDEAL).real
    )
    assert analyse(source, list(found.values())).measured == result.measured
    assert any("No counts were given" in n for n in analyse(source, {"main": found["main"]}).notes)
    for wrong in (found["main"], [found["main"]], {"x0": found["x0"]}, found | {"z9": {}}):
        with pytest.raises(qconv.InputError, match="circuits are: main, x0"):
            analyse(source, wrong)


def test_refusals(job, analyse, tmp_path):
    source = job(encoding="spectral")
    extra = source.compiled_circuit().measure_all()
    for counts, words in (
        ({"0110": 5}, "ambiguous"),
        ({(0, 1, 1, 0): 5}, "ambiguous"),
        ({"011 0": 5}, "does not fit"),
        ({"0 11": 5}, "not an outcome"),
        ({"0x10": 5}, "not an outcome"),
        ({1011: 5}, "not an outcome"),
        ({"0 110": 0.5}, "whole numbers"),
        ({"0 110": -1}, "whole numbers"),
        ({"0 110": float("nan")}, "whole numbers"),
        ({}, "0 shots"),
        ({-1: 5}, "not an outcome"),
        ({"10": 5, "11": 2}, "not an outcome"),
        ({"results": [{"data": {}}]}, "holds shots"),
        ({"__type__": "SamplerPubResult", "__value__": 3}, "holds shots"),
        ({"bits": 3}, "to_dict"),
        (7, "not int"),
        (tmp_path / "absent.json", "absent.json"),
        (AER.run_circuit(extra, 5), r"registers c\[4\]"),
    ):
        with pytest.raises(qconv.InputError, match=words):
            analyse(source, counts)
    assert len(list((tmp_path / "jobs").glob("[!.]*"))) == 1


def test_the_command(cli, job, tmp_path):
    source = job(encoding="spectral")
    (tmp_path / "counts.json").write_text('{"0110": 5, "1000": 2}')
    unclear = cli("analyse", source.id, "counts.json")
    assert unclear.exit_code == 2 and "counts.json: the bit order" in unclear.stderr
    found = cli("analyse", source.id, "counts.json", "--bit-order", "qiskit", "--json")
    assert json.loads(found.stdout)["measured"]["counts"] == [0, 0, 0, 0, 0, 0, 5, 0]
    (tmp_path / "counts.json").write_text('{"0 110": 5, "0 110": 2}')
    twice = cli("analyse", source.id, "counts.json")
    assert twice.exit_code == 2 and "counts.json" in twice.stderr
