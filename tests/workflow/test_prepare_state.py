"""`prepare_state`, against pytket's simulator."""

import numpy as np
import pytest

import qconv
from qconv.compiler.ir.gates import Local, rz
from qconv.devices import get_device
from qconv.workflow import state_preparation as preparing


def reached(circuit):
    return circuit.get_statevector().reshape([2] * circuit.n_qubits).T.ravel()


def check_native(circuit, name):
    device = get_device(name)
    assert {command.op.type for command in circuit} <= device.gates
    pairs = [[qubit.index[0] for qubit in c.qubits] for c in circuit if len(c.qubits) == 2]
    assert device.coupling is None or all(abs(a - b) == 1 for a, b in pairs)


@pytest.mark.parametrize("device", ["ideal", "ibm_fez"])
@pytest.mark.parametrize("length", [1, 2, 3, 8, 13, "sparse"])
def test_it_is_exact_with_its_global_phase(length, device):
    if length == "sparse":
        values = np.zeros(64, complex)
        values[[1, 34, 60]] = 1, -2j, 3
    else:
        values = [1, 1j] @ np.random.default_rng(length).normal(size=(2, length))
    circuit = qconv.prepare_state(values, device=device)
    check_native(circuit, device)
    state = np.pad(values, (0, 2**circuit.n_qubits - len(values))) / np.linalg.norm(values)
    assert np.allclose(reached(circuit), state, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        (([0, 0],), "values"),
        (([],), "values"),
        (([1, np.nan],), "values"),
        (([1, None],), "values"),
        (([[1, 2], [3, 4]],), "values"),
        (("12",), "values"),
        ((np.ones(2**16 + 1),), "values"),
        (([1, 2], 1), "tolerance"),
        (([1, 2], "0.1"), "tolerance"),
        (([1, 2], 0, "H3"), "device"),
        (([1, 2], 0, None), "device"),
    ],
)
def test_refusals(arguments, key):
    with pytest.raises(qconv.InputError) as caught:
        qconv.prepare_state(*arguments)
    assert caught.value.key == key


@pytest.mark.parametrize("device", ["H2-1", "ibm_fez"])
def test_a_tolerance_buys_fewer_gates(device):
    x = np.linspace(-2, 3, 32)
    state = np.exp(-(x**2) + 1j * x) + 0.02 * np.random.default_rng(0).normal(size=32)
    state /= np.linalg.norm(state)
    circuit = qconv.prepare_state(state, 0.01, device)
    check_native(circuit, device)
    assert abs(np.vdot(state, reached(circuit))) ** 2 >= 0.99
    assert circuit.n_2qb_gates() < qconv.prepare_state(state, device=device).n_2qb_gates()


def test_a_state_past_the_limit_of_a_jobs_check_is_still_verified(monkeypatch):
    values, right = [1, 1j] @ np.random.default_rng(0).normal(size=(2, 1024)), preparing.optimise
    monkeypatch.setattr("qconv.compiler.ir.simulator.MAX_WORK", 0)
    monkeypatch.setattr(preparing, "optimise", lambda *given: [*right(*given), Local(9, rz(1e-7))])
    with pytest.raises(qconv.VerificationError):
        qconv.prepare_state(values)
