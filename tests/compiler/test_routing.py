import pickle
import sys

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Statevector
from scipy.stats import unitary_group

import qconv
from oracle import circulant, distance_up_to_phase, random_vector
from qconv.compiler.ir.gates import ZZ, Local, moved, rz, to_circuit
from qconv.compiler.route.routing import route
from qconv.devices import get_device


def random_gates(rng, width, count):
    """ZZ rotations, with general, diagonal or no gates between them, so that some commute."""
    gates = [Local(q, unitary_group.rvs(2, random_state=rng)) for q in range(width)]
    for _ in range(count):
        a, b = rng.choice(width, 2, replace=False).tolist()
        turns = [unitary_group.rvs(2, random_state=rng), rz(rng.normal()), np.eye(2)]
        gates += [Local(a, turns[rng.integers(3)]), ZZ(a, b, rng.choice([0.5, rng.normal()]))]
    return gates


def state_of(routed):
    """The routed circuit's output, with the logical qubits first and in order."""
    pairs = [gate[:2] for gate in routed.gates if isinstance(gate, ZZ)]
    used = [*routed.end, *({*routed.start, *np.ravel(pairs).tolist()} - set(routed.end))]
    packed = moved(routed.gates, {qubit: index for index, qubit in enumerate(used)})
    return to_circuit(packed, len(used)).get_statevector().reshape(2 ** len(routed.end), -1)[:, 0]


@pytest.mark.parametrize("seed", range(6))
def test_the_beam_search_keeps_the_meaning_and_the_coupling(seed):
    width, device = 2 + seed, get_device("ibm_kingston", fractional_gates=bool(seed % 3))
    gates = random_gates(np.random.default_rng(seed), width, 3 * width)
    routed = route(gates, width, range(width), device, thorough=True)
    assert {tuple(sorted(g[:2])) for g in routed.gates if isinstance(g, ZZ)} <= set(device.working)
    np.testing.assert_allclose(
        state_of(routed), to_circuit(gates, width).get_statevector(), atol=1e-10
    )


@pytest.mark.parametrize("fractional", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_route_is_reused_only_where_it_fits(seed, fractional, monkeypatch):
    device, rng = get_device("ibm_kingston", fractional), np.random.default_rng(seed)
    pairs = [(a, b) for a in range(4) for b in range(a)]

    def circuit(between):
        gates = [Local(q, unitary_group.rvs(2, random_state=rng)) for q in range(4)]
        return gates + [g for a, b in pairs for g in (ZZ(a, b, rng.normal()), Local(a, between()))]

    def checked(gates, like=None):
        routed = route(gates, 4, range(4), device, like=pickle.loads(pickle.dumps(like)))
        right = to_circuit(gates, 4).get_statevector()
        np.testing.assert_allclose(state_of(routed), right, atol=1e-10)
        return routed

    first = checked(circuit(lambda: rz(rng.normal())))
    # The same pairs, with gates between them that do not commute; and then other pairs.
    checked(circuit(lambda: unitary_group.rvs(2, random_state=rng)), first)
    checked(random_gates(rng, 4, 6), first)
    monkeypatch.setitem(sys.modules, "qconv.compiler.route.sabre", None)
    assert checked(circuit(lambda: rz(rng.normal())), first).itinerary == first.itinerary


@pytest.mark.parametrize(
    "settings", [{"adder": "qft"}, {"adder": "cuccaro", "readout": "state"}, {"optimization": 1}]
)
@pytest.mark.parametrize("device", ["ibm_kingston", "ibm_marrakesh"])
def test_the_exported_rzz_circuit_convolves_in_qiskit(compiled, device, settings):
    signal, kernel = random_vector(2, seed=1), random_vector(2, seed=2)
    result = compiled(
        signal=signal, kernel=kernel, device=device, fractional_gates=True, **settings
    )
    wide = qasm2.load(result.files.qasm, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    assert set(wide.count_ops()) <= {"rz", "sx", "x", "rzz", "measure"}
    angles = [step.params[0] for step in wide.data if step.name == "rzz"]
    assert len(angles) == result.circuit.two_qubit_gates > 0
    assert all(0 < angle <= np.pi / 2 for angle in angles)

    reads = {
        (bit.registers[0][0].name, bit.registers[0][1]): step.qubits[0]
        for step in wide.data
        for bit in map(wide.find_bit, step.clbits)
    }
    order = [reads[slot] for slot in sorted(reads)]
    order += {qubit for step in wide.data for qubit in step.qubits} - set(order)
    state = Statevector.from_int(0, 2 ** len(order))
    for step in wide.data:
        if step.name != "measure":
            state = state.evolve(step.operation, [order.index(qubit) for qubit in step.qubits])
    output, expected = state.data[:4], circulant(kernel) @ signal
    units = [vector / np.linalg.norm(vector) for vector in (output, expected)]
    assert distance_up_to_phase(*units) < 1e-6


@pytest.mark.parametrize(("settings", "with_cz"), [({}, 123), ({"encoding": "auto"}, 143)])
def test_fractional_gates_save_15_percent_at_dense_5(compiled, settings, with_cz):
    vectors = {"signal": random_vector(5, seed=1), "kernel": random_vector(5, seed=2)}
    result = compiled(**vectors, device="ibm_kingston", fractional_gates=True, **settings)
    assert result.circuit.two_qubit_gates <= 0.85 * with_cz


def test_fractional_gates_are_suggested_only_where_they_exist_and_are_off(compiled):
    def suggested(**settings):
        vectors = {"signal": random_vector(3, seed=1), "kernel": random_vector(3, seed=2)}
        notes = compiled(**vectors, encoding="spectral", **settings).notes
        return any("fractional_gates: true" in note for note in notes)

    assert suggested(device="ibm_kingston")
    assert not suggested(device="ibm_kingston", fractional_gates=True)
    assert not suggested(device="ibm_miami")
    with pytest.raises(qconv.InputError, match="fractional_gates: ibm_miami has no"):
        suggested(device="ibm_miami", fractional_gates=True)


@pytest.mark.parametrize(("device", "rounds"), [("Helios-1", True), ("ideal", False)])
def test_angles_that_the_hardware_rounds_to_zero_are_counted(compiled, device, rounds):
    # Bits 14 apart turn by pi / 2^15 rad, the first angle under 1e-4. Three pairs of qubits are
    # that far apart at n = 15: one in each transform and one in the addition.
    notes = compiled(signal="supplied", kernel="supplied", n=15, adder="qft", device=device).notes
    found = [note for note in notes if "rounds to zero" in note]
    assert ["3 ZZPhase" in note and "adder: hybrid" in note for note in found] == [True] * rounds
    other = compiled(signal="supplied", kernel="supplied", n=15, adder="hybrid", device=device)
    assert "rounds to zero" not in " ".join(other.notes)
