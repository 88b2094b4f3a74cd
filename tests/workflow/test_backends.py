"""`run(config, backend=...)`, on Aer and on a backend with odd demands."""

import json

import numpy as np
import pytest
from pytket import passes, predicates
from pytket.backends import StatusEnum
from pytket.backends.backendresult import BackendResult
from pytket.circuit import OpType
from pytket.extensions.qiskit import AerBackend, AerStateBackend
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qconv
from odd_backends import AER, GATES, Grid, Remote

SIGNAL, KERNEL = np.array([1, 2j, -3, 0.5, 2, 0, 1 - 1j, 4]), np.array([2, -1j, 0.5])
IDEAL = np.fft.ifft(np.fft.fft(SIGNAL) * np.fft.fft(KERNEL, 8))
CONFIG = {"signal": SIGNAL, "kernel": KERNEL, "shots": 10_000}


@pytest.fixture
def run(tmp_path):
    return lambda backend, **more: qconv.run(CONFIG | more, backend=backend, jobs_dir=tmp_path)


@pytest.mark.parametrize(
    "more", [{}, {"dynamic": True, "encoding": "spectral"}, {"device": "ibm_fez"}], ids=str
)
def test_aer(run, no_drawing, more):
    result = run(AER, **more)
    assert np.allclose(result.measured.magnitudes, abs(IDEAL), atol=0.6)
    assert (result.execution.kind, result.shots) == ("caller's backend", 10_000)
    assert "AerBackend" in result.execution.backend
    assert result.circuit.dynamic == ("dynamic" in more)
    assert result.compilation.predicted_fidelity is None


def test_what_is_verified_and_kept_is_what_ran(run, tmp_path):
    more = {"dynamic": True, "encoding": "spectral", "readout": "amplitudes", "shots": 1500}
    result = run(backend := Grid(), **more)
    assert (
        abs(np.vdot(IDEAL, np.dot(result.measured.values, [1, 1j])))
        > 0.99 * np.vdot(IDEAL, IDEAL).real
    )
    assert len(backend.ran) == 7 and result.compiled_circuit() == backend.ran[0]
    assert result.circuit.two_qubit_gates == backend.ran[0].n_2qb_gates()
    assert np.diff(sorted(backend.seeds)).min() > 1500
    assert "as compiled for Grid" in result.circuit.verified
    assert "YOUR BACKEND" in result.files.report.read_text()
    assert qconv.rebuild_report(result.id, jobs_dir=tmp_path).measured == result.measured


def test_feed_forward_survives_a_backends_compiler(run, no_drawing):
    class Rebasing(Grid):
        required_predicates = (predicates.GateSetPredicate(GATES | {OpType.Measure, OpType.Phase}),)

    result = run(Rebasing(), dynamic=True, encoding="spectral", shots=5000)
    assert result.circuit.dynamic and "as compiled for" in result.circuit.verified
    assert np.allclose(result.measured.magnitudes, abs(IDEAL), atol=0.6)


def test_a_compiler_that_changes_the_answer_runs_nothing(run):
    with pytest.raises(qconv.VerificationError, match="backend's compiler changed"):
        run(backend := Grid(passes.RoundAngles(6)), encoding="spectral")
    assert backend.ran == []


def test_a_backend_that_needs_the_default_registers(run, no_drawing):
    class Flat(Grid):
        required_predicates = (predicates.DefaultRegisterPredicate(),)

        def default_compilation_pass(self, optimisation_level=2):
            return passes.FlattenRegisters()

    result = run(backend := Flat(), encoding="weighted")
    assert np.allclose(result.measured.magnitudes, abs(IDEAL), atol=0.6)
    assert {bit.reg_name for bit in backend.ran[0].bits} == {"c"}
    assert {bit.reg_name for bit in result.compiled_circuit().bits} == {"data", "flag"}


def test_a_large_chips_circuit_on_a_small_coupled_simulator(run, no_drawing):
    noise = NoiseModel()
    for pair in [(0, 1), (1, 2), (2, 3), (3, 4)]:
        for qubits in (pair, pair[::-1]):
            noise.add_quantum_error(depolarizing_error(1e-6, 2), "cx", qubits)
    result = run(AerBackend(noise), device="ibm_fez", encoding="spectral", shots=5000)
    assert np.allclose(result.measured.magnitudes, abs(IDEAL), atol=0.6)


SMALL = {"encoding": "spectral", "shots": 5000}


@pytest.mark.parametrize("timeout", [None, 0.01])
def test_a_job_that_outlasts_the_wait_is_collected_later(tmp_path, no_drawing, timeout):
    slow = Remote(service := {}, StatusEnum.RUNNING)
    with pytest.raises(qconv.NotFinishedError, match=r"qconv\.collect") as waiting:
        qconv.run(CONFIG | SMALL, backend=slow, timeout=timeout, jobs_dir=tmp_path)
    job = waiting.value.result
    assert qconv.rebuild_report(job).status == job.status == "submitted"
    with pytest.raises(qconv.NotFinishedError):
        qconv.collect(job, backend=slow)
    with pytest.raises(qconv.InputError, match="backend="):
        qconv.collect(job)
    with (job.files.folder / "raw-results.jsonl").open("a") as file:
        file.write('{"setting": "main", "res')
    result = qconv.collect(job, backend=(ready := Remote(service)), wait=True)
    assert np.allclose(result.measured.magnitudes, abs(IDEAL), atol=0.6)
    assert (result.status, ready.ran) == ("completed", [])
    assert qconv.collect(job).measured == result.measured


def test_a_refusal_halfway_keeps_the_shots_before_it(run, tmp_path, no_drawing):
    with pytest.raises(qconv.JobError, match=r"over quota.*5 of 7 circuits have no shots"):
        run(Remote({}, takes=2), **SMALL, readout="amplitudes")
    result = qconv.collect("latest", jobs_dir=tmp_path)
    assert (result.status, result.shots, result.execution.partial) == ("failed", 5000, True)


def test_a_result_that_cannot_be_decoded_is_kept(run, tmp_path, no_drawing):
    with pytest.raises(qconv.JobError, match=r"kept in raw-results\.jsonl"):
        run(Remote({}, lost_bits=1), **SMALL)
    [raw] = tmp_path.glob("*/raw-results.jsonl")
    assert BackendResult.from_dict(json.loads(raw.read_text())["result"]).get_shots().shape == (
        5000,
        3,
    )


def test_a_task_that_failed_is_asked_for_again(run, tmp_path, no_drawing):
    with pytest.raises(qconv.JobError, match="the task is ERROR"):
        run(Remote(service := {}, StatusEnum.ERROR), **SMALL)
    result = qconv.collect("latest", backend=Remote(service), jobs_dir=tmp_path)
    assert (result.status, result.shots) == ("completed", 5000)
    assert not any("failed" in note for note in result.notes)


def test_handles_that_do_not_persist_are_not_shown_to_another_backend(run, tmp_path, no_drawing):
    run(other := Grid(), **SMALL | {"shots": 3})
    (backend := Grid()).get_result = lambda *_: 1 / 0
    with pytest.raises(
        qconv.JobError, match=r"Grid failed: ZeroDivisionError.*same backend object"
    ):
        run(backend, **SMALL)
    assert qconv.collect("latest", backend=other, jobs_dir=tmp_path).status == "failed"
    del backend.get_result
    assert qconv.collect("latest", backend=backend, jobs_dir=tmp_path).shots == 5000


@pytest.mark.parametrize(("backend", "timeout"), [(None, 5), (AER, -1), (AER, "5"), (AER, np.nan)])
def test_bad_time_limits(tmp_path, backend, timeout):
    with pytest.raises(qconv.InputError, match="timeout: must be"):
        qconv.run(CONFIG, backend=backend, timeout=timeout, jobs_dir=tmp_path)


@pytest.mark.parametrize(
    ("backend", "more", "words"),
    [
        ("aer", {}, "must be a pytket Backend"),
        (AerBackend, {}, "an instance"),
        (AerStateBackend(), {}, "takes no shots"),
        (
            Grid(),
            {"signal": [1], "kernel": [1], "n": 5, "encoding": "fourier"},
            "circuit of 10 qubits",
        ),
        (Grid(passes.RebaseTket()), {"encoding": "spectral"}, "GateSetPredicate"),
        (Grid(), {"kernel": "supplied"}, "is supplied"),
    ],
)
def test_refusals(run, backend, more, words):
    with pytest.raises(qconv.InputError, match=words):
        run(backend, **more)
