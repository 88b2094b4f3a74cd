"""Lists of pytket passes: only known ones run, and none may change the answer."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytket import passes
from pytket.circuit import Circuit

import qconv
from qconv.compiler.body import _after_passes
from qconv.compiler.passes.known_passes import KNOWN, check_passes
from qconv.compiler.passes.pass_lists import apply_passes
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
        assert all(argument in getattr(passes, name).__doc__ for argument in arguments), name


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


def test_the_pass_that_changes_the_meaning_is_named(compiled):
    listed = [REBASE, {"RoundAngles": {"n": "3"}}, "RemoveRedundancies"]
    with pytest.raises(qconv.VerificationError, match="RoundAngles, pass 2 "):
        compiled(signal=[1, 2j, -3, 4], kernel=[2, -1j], optimization=listed)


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
