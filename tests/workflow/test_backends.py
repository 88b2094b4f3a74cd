"""`run(config, backend=...)`, on Aer and on a backend with odd demands."""

import numpy as np
import pytest
from pytket import passes, predicates
from pytket.architecture import SquareGrid
from pytket.backends import Backend, CircuitStatus, ResultHandle, StatusEnum
from pytket.circuit import OpType
from pytket.extensions.qiskit import AerBackend, AerStateBackend

import qconv

SIGNAL, KERNEL = np.array([1, 2j, -3, 0.5, 2, 0, 1 - 1j, 4]), np.array([2, -1j, 0.5])
IDEAL = np.fft.ifft(np.fft.fft(SIGNAL) * np.fft.fft(KERNEL, 8))
CONFIG = {"signal": SIGNAL, "kernel": KERNEL, "shots": 20_000}
GATES = {OpType.CX, OpType.Rx, OpType.Rz}
AER = AerBackend()


class Grid(Backend):
    """Nine qubits with three indices each, CX between neighbours, and no feed-forward."""

    _supports_counts = True
    _result_id_type = (int,)
    chip = SquareGrid(3, 3)

    def __init__(self, last_pass=None):
        super().__init__()
        self.last_pass, self.ran = last_pass, []

    @property
    def required_predicates(self):
        return [
            predicates.GateSetPredicate(GATES | {OpType.Measure}),
            predicates.ConnectivityPredicate(self.chip),
            predicates.NoClassicalControlPredicate(),
            predicates.MaxNQubitsPredicate(9),
        ]

    def rebase_pass(self):
        return passes.AutoRebase(GATES)

    def default_compilation_pass(self, optimisation_level=2):
        steps = [passes.CliffordSimp(), passes.RoutingPass(self.chip)]
        steps += [self.rebase_pass(), passes.RemoveRedundancies()]
        return passes.SequencePass(steps + [self.last_pass] * bool(self.last_pass), strict=False)

    def process_circuits(self, circuits, n_shots=None, valid_check=True, **kwargs):
        self._check_all_circuits(circuits)
        handles = []
        for circuit in circuits:
            self.ran.append(circuit.copy())
            passes.FlattenRelabelRegistersPass().apply(flat := circuit.copy())
            handles.append(ResultHandle(len(self.ran)))
            result = AER.run_circuit(flat, n_shots, seed=len(self.ran))
            self._cache[handles[-1]] = {"result": result}
        return handles

    def circuit_status(self, handle):
        return CircuitStatus(StatusEnum.COMPLETED)


@pytest.fixture
def run(tmp_path):
    return lambda backend, **more: qconv.run(CONFIG | more, backend=backend, jobs_dir=tmp_path)


@pytest.mark.parametrize(
    "more", [{}, {"dynamic": True, "encoding": "spectral"}, {"device": "ibm_fez"}], ids=str
)
def test_aer(run, no_drawing, more):
    result = run(AER, **more)
    assert np.allclose(result.measured.magnitudes, abs(IDEAL), atol=0.6)
    assert (result.execution.kind, result.shots) == ("caller's backend", 20_000)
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


def test_a_backend_that_fails(run, monkeypatch):
    monkeypatch.setattr(Grid, "get_results", lambda *_: 1 / 0)
    with pytest.raises(qconv.JobError, match="Grid failed: ZeroDivisionError"):
        run(Grid(), encoding="spectral", shots=1)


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
