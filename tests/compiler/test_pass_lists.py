"""Lists of pytket passes: only known ones run, and none may change the answer."""

import json
import pickle
import re
from types import SimpleNamespace

import numpy as np
import pytest
from pytket import passes
from pytket.architecture import Architecture
from pytket.circuit import Circuit, OpType

import qconv
from oracle import circulant, distance_up_to_phase, output_of, unit
from qconv.compiler.body import _after_passes
from qconv.compiler.passes.pass_lists import FOR_CHIPS, KNOWN, apply_passes, check_passes
from qconv.devices import get_device
from qconv.devices.device import check_runs_on

PEEPHOLE = ["DecomposeBoxes", {"FullPeepholeOptimise": {"allow_swaps": "false"}}]
REBASE = {"AutoRebase": {"gateset": ["CX", "Rz", "Rx"]}}
NEEDED = {
    "AutoRebase": REBASE["AutoRebase"],
    "AutoSquash": {"singleqs": ["Rz", "PhasedX"]},
    "EulerAngleReduction": {"q": "Rz", "p": "Rx"},
    "RoundAngles": {"n": "30"},
}


def logical():
    circuit = Circuit(5).Ry(0.3, 0).Rx(0.7, 1).Ry(0.2, 2).Rx(0.45, 3).CU1(0.3, 3, 0)
    circuit.append(qconv.adder("cuccaro", 2))
    return circuit.CX(0, 1).CX(1, 0).SWAP(2, 0).CX(2, 1).T(1).Ry(0.1, 4)


def output(circuit, qubits):
    """The state on these qubits, with all others 0."""
    numbers = [qubit.index[0] for qubit in circuit.qubits]
    order = [numbers.index(q) for q in [*sorted(set(numbers) - set(qubits)), *qubits]]
    state = circuit.get_statevector().reshape([2] * len(order)).transpose(order)
    return state.ravel()[: 2 ** len(qubits)]


def check(listed, name="ideal"):
    device = get_device(name)
    passed = apply_passes(logical(), device, listed)
    body = _after_passes(passed, range(5), [], device, is_stock=False)
    check_runs_on(body.circuit, device)
    overlap = np.vdot(logical().get_statevector(), output(body.circuit.circuit, body.data))
    assert abs(overlap) == pytest.approx(1, abs=1e-9)
    return SimpleNamespace(stages=passed.stages, routed=body.routed.itinerary is not None)


# pytket's ZX pass changes the state of some circuits, which qconv then refuses.
@pytest.mark.parametrize("name", sorted(set(KNOWN) - {"ZXGraphlikeOptimisation"}))
def test_every_known_pass_keeps_the_state(name):
    passed = check([REBASE, {name: NEEDED.get(name, {})}])
    assert [stage.name for stage in passed.stages] == ["AutoRebase", name]


def test_every_listed_argument_is_one_that_pytket_has():
    for name, arguments in KNOWN.items():
        # Whole parameter names, as `n`, `p` and `q` are letters of any text.
        declared = re.findall(r"(?:[(,] ?|:param )(\w+):|`(\w+)`", getattr(passes, name).__doc__)
        assert set(arguments) <= {word for match in declared for word in match}, name


@pytest.mark.parametrize(
    ("listed", "routed_by_qconv"),
    [
        ([], True),
        (["FullPeepholeOptimise"], True),
        ([REBASE, "DefaultMappingPass"], False),
        ([REBASE, "RoutingPass", "DecomposeSwapsToCXs", "RemoveRedundancies"], False),
        (["FullPeepholeOptimise", "DefaultMappingPass"], False),
        ([REBASE, "DefaultMappingPass", "DecomposeSwapsToCXs", "PauliSimp"], True),
    ],
)
def test_a_chip_is_routed_once(listed, routed_by_qconv):
    assert check(listed, "ibm_fez").routed == routed_by_qconv


def test_stages_are_pytkets_own_counts():
    circuit = logical()
    passes.FullPeepholeOptimise(allow_swaps=False).apply(circuit)
    stage = check(PEEPHOLE).stages[1]
    assert (stage.gates, stage.depth) == (circuit.n_gates, circuit.depth())


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("FullPeepholeOptimse", "Did you mean FullPeepholeOptimise"),
        ("__import__('os')", "unknown pass"),
        ("CustomPass", "needs Python objects"),
        ({"CliffordSimp": {"allow_swap": "no"}}, "Did you mean allow_swaps"),
        ({"CliffordSimp": {"allow_swaps": "perhaps"}}, "allow_swaps"),
        ({"CliffordSimp": {"target_2qb_gate": "CZ"}}, "CX, TK2"),
        ({"KAKDecomposition": {"cx_fidelity": "2"}}, "from 0 to 1"),
        ({"AutoRebase": {"gateset": ["CX", "Rzz"]}}, "Did you mean"),
        ({"AutoRebase": {"gateset": ["H"]}}, "pytket refuses"),
        ({"SquashTK1": {"n": "1"}}, "takes none"),
        ("RoundAngles", "needs more arguments"),
    ],
    ids=str,
)
def test_refusals(entry, words):
    with pytest.raises(qconv.InputError, match=words) as caught:
        check_passes([entry], get_device("ideal"))
    assert caught.value.key == "optimization"


def test_a_pass_that_cannot_be_applied_is_bad_input():
    boxed = qconv.build({"signal": [1, 2, 3], "kernel": [2, 1, 4]}).circuit
    with pytest.raises(qconv.InputError, match="cannot apply FullPeepholeOptimise"):
        apply_passes(boxed, get_device("ideal"), PEEPHOLE[::-1])


@pytest.mark.parametrize("name", ["PauliSimp", "RoutingPass"])
def test_a_pass_gets_gates_that_it_can_take(name):
    stages = check([name], "ibm_fez").stages
    assert [stage.name for stage in stages[:2]] == [f"rebased for {name}", name]


@pytest.mark.parametrize("device", ["ideal", "ibm_fez"])
@pytest.mark.parametrize("keys", [{}, {"readout": "values"}, {"tiles": 4}], ids=str)
def test_the_pass_that_changes_the_meaning_is_named(compiled, device, keys):
    listed = [REBASE, {"RoundAngles": {"n": "3"}}, "RemoveRedundancies"]
    with pytest.raises(qconv.VerificationError, match="RoundAngles, pass 2 "):
        compiled(
            signal=[1, 2j, -3, 4, 0, 2], kernel=[2, -1j], optimization=listed, device=device, **keys
        )


def test_it_is_named_in_a_block_too_wide_for_a_state_vector(compiled):
    block = {"n": 14, "signal": "supplied", "kernel": "supplied", "adder": "qft"}
    assert not compiled(**block, optimization=["RemoveRedundancies"]).circuit.verification.skipped
    with pytest.raises(qconv.VerificationError, match="RoundAngles, pass 1 "):
        compiled(**block, optimization=[{"RoundAngles": {"n": "9"}}])


@pytest.mark.parametrize("device", ["H2-1", "ibm_fez"])
def test_a_job_shows_each_pass(compiled, device):
    result = compiled(signal=[1, 2j, -3, 4], kernel=[2, -1j], optimization=PEEPHOLE, device=device)
    names = [stage.name for stage in result.compilation.stages]
    assert names.index("DecomposeBoxes") + 1 == names.index("FullPeepholeOptimise")
    assert "amplitudes and phases match" in result.circuit.verified


@pytest.mark.parametrize(
    ("listed", "status", "words"),
    [("[CliffordSimpl]", 2, "CliffordSimp?"), ("[{RoundAngles: {n: 2}}]", 3, "RoundAngles")],
)
def test_exit_statuses(cli, tmp_path, listed, status, words):
    (tmp_path / "c.yaml").write_text(f"signal: [1, 2]\nkernel: [3, 1]\noptimization: {listed}")
    outcome = cli("compile", "c.yaml")
    assert outcome.exit_code == status and words in outcome.stderr


VECTORS = {"signal": [1, 2j, -3, 4], "kernel": [2, -1j]}
PLAIN_GATES = {OpType.CX, OpType.Rz, OpType.Rx}


def test_pass_objects_give_the_job_that_their_record_gives_again(compiled):
    inner = passes.SequencePass(
        [passes.KAKDecomposition(allow_swaps=False), passes.AutoRebase(PLAIN_GATES)]
    )
    given = [passes.DecomposeBoxes(), inner, passes.EulerAngleReduction(OpType.Rz, OpType.Rx)]
    result = compiled(**VECTORS, device="H2-1", optimization=passes.SequencePass(given))
    recorded = json.loads(result.model_dump_json())["config"]["optimization"]
    names = ["DecomposeBoxes", "KAKDecomposition", "AutoRebase", "EulerAngleReduction"]
    assert [name for entry in recorded for name in entry] == names
    assert recorded[1]["KAKDecomposition"]["allow_swaps"] is False
    assert [stage.name for stage in result.compilation.stages if stage.name in names] == names
    right = circulant([2, -1j, 0, 0]) @ VECTORS["signal"]
    assert distance_up_to_phase(unit(output_of(result)), unit(right)) < 1e-6
    again = compiled(**VECTORS, device="H2-1", optimization=recorded)
    assert again.files.qasm.read_text() == result.files.qasm.read_text()


@pytest.mark.parametrize("name", sorted(set(KNOWN) - set(FOR_CHIPS)))
def test_the_record_of_a_pass_object_builds_the_same_pass(name):
    def stored(entries):
        return [step.action.to_dict() for step in check_passes(entries, get_device("ideal"))]

    [built] = check_passes([{name: NEEDED.get(name, {})}], get_device("ideal"))
    config = qconv.load_config({**VECTORS, "optimization": built.action})
    recorded = config.model_dump(mode="json")["optimization"]
    if "python_object" in str(recorded):
        with pytest.raises(qconv.InputError, match="python_object"):
            stored(recorded)
    elif name not in ("ContextSimp", "SimplifyInitial"):  # By name, these hold one more pass.
        assert stored(recorded) == stored(config.optimization)
        assert stored(pickle.loads(pickle.dumps(config)).optimization) == stored(recorded)


def test_a_callers_own_pass_is_applied_and_verified(compiled):
    def then(angle):
        return passes.CustomPass(lambda circuit: circuit.copy().Rx(angle, 0), "mine")

    listed = ["RemoveRedundancies", then(4), passes.RepeatPass(passes.CommuteThroughMultis())]
    result = compiled(**VECTORS, optimization=listed)
    stages = {stage.name: stage.gates for stage in result.compilation.stages}
    assert stages["CustomPass"] == stages["RemoveRedundancies"] + 1 and "RepeatPass" in stages
    with pytest.raises(qconv.InputError, match="list the pass object itself"):
        compiled(**VECTORS, optimization=result.config["optimization"])
    with pytest.raises(qconv.VerificationError, match="CustomPass, pass 2 "):
        compiled(**VECTORS, optimization=["RemoveRedundancies", then(0.01)])


def test_a_sweep_never_takes_one_function_for_another(tmp_path, no_drawing, monkeypatch):
    monkeypatch.setattr("qconv.report.sweep_pages._drawings", lambda *_: ())

    def point(angle):
        own = passes.CustomPass(lambda circuit: circuit.copy().Rx(angle, 0))
        config = {**VECTORS, "optimization": own, "sweep": {"seed": [1]}}
        return qconv.sweep(config, jobs_dir=tmp_path, compile_only=True).points[0]

    assert point(4).result and "verification failed" in point(0.01).error


def test_a_vendors_own_sequence_and_a_router_are_taken(compiled):
    from pytket.extensions.quantinuum import H2, QuantinuumBackend

    vendors = QuantinuumBackend("H2-1", data=H2).default_compilation_pass(1)
    assert not compiled(**VECTORS, device="H2-1", optimization=vendors).circuit.verification.skipped
    chip = Architecture(list(get_device("ibm_fez").working))
    routing = [REBASE, passes.RoutingPass(chip), passes.DecomposeSwapsToCXs(chip)]
    result = compiled(**VECTORS, device="ibm_fez", optimization=routing)
    assert "routed" not in [stage.name for stage in result.compilation.stages]


@pytest.mark.parametrize(
    "function", [lambda c: c.copy().measure_all(), lambda c: Circuit(1), lambda c: None]
)
def test_a_pass_that_returns_no_fit_circuit_is_refused(compiled, function):
    with pytest.raises((qconv.InputError, qconv.VerificationError), match="CustomPass"):
        compiled(**VECTORS, optimization=[passes.CustomPass(function)])


def test_a_pass_that_was_not_called_is_refused():
    with pytest.raises(qconv.InputError, match="is not a pass"):
        qconv.load_config({**VECTORS, "optimization": [passes.RemoveRedundancies]})


def test_tiles_are_compiled_with_a_callers_own_pass(compiled):
    def job(angle):
        own = passes.CustomPass(lambda circuit: circuit.copy().Rx(angle, 0))
        tiled = {"readout": "values", "tiles": 4, "encoding": "spectral", "optimization": own}
        return compiled(signal=[1, 2, -3, 4, 0, 5, 1], kernel=[2, -1], **tiled)

    assert job(4).circuit.verification.methods == ["state vector"]
    with pytest.raises(qconv.VerificationError):
        job(0.01)
