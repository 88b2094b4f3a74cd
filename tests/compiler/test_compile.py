"""What is exported, read back and simulated by other means, must be the convolution."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytket.circuit import Circuit, OpType, Qubit
from pytket.qasm import circuit_from_qasm
from qiskit import qasm2

import qconv
from oracle import (
    accepted_amplitudes,
    circulant,
    distance_up_to_phase,
    evolve,
    exported,
    pairs,
    random_vector,
    unit,
)
from qconv.catalog import ADDERS, IBM_DEVICES
from qconv.compiler import body, readout
from qconv.compiler.ir.gates import ZZ, Local, phase_gate
from qconv.devices import get_device
from qconv.devices.native import Instruction

A, B = random_vector(3, 1), random_vector(3, 2)
FAMILIES = ["H2-1", "ibm_kingston"]


def by_fft(a, b):
    return np.fft.ifft(np.fft.fft(a) * np.fft.fft(b, len(a)))


def assert_computes(result, expected, signal, circuit=None, tolerance=1e-9):
    found = accepted_amplitudes(circuit or exported(result))
    target = expected / (result.circuit.alpha * np.linalg.norm(signal))
    assert distance_up_to_phase(found, target) < tolerance
    assert result.ideal.success_probability == pytest.approx(np.linalg.norm(found) ** 2)
    np.testing.assert_allclose(pairs(result.ideal.values), expected, atol=1e-9)


@pytest.mark.parametrize("level", ["best", 0, 1, 2, 3])
@pytest.mark.parametrize("device", FAMILIES)
@pytest.mark.parametrize("adder", ADDERS)
def test_json_and_qasm_match_the_fft(compiled, adder, device, level):
    result = compiled(signal=A, kernel=B, adder=adder, device=device, optimization=level)
    circuit = exported(result)
    assert_computes(result, by_fft(A, B), A, circuit)
    assert_computes(result, by_fft(A, B), A, circuit_from_qasm(str(result.files.qasm)))
    assert {command.op.type for command in circuit} <= get_device(device).gates | {OpType.Measure}
    assert circuit.n_2qb_gates() == result.circuit.two_qubit_gates
    assert "simulated as a state vector" in result.circuit.verified


@pytest.mark.parametrize("level", ["best", 2])
@pytest.mark.parametrize("device", FAMILIES)
@pytest.mark.parametrize("encoding", ["asymmetric", "weighted", "fourier", "spectral"])
def test_feed_forward_keeps_the_answer_and_saves_gates(compiled, encoding, device, level):
    config = {"signal": A, "kernel": B[:3], "adder": "qft", "device": device, "optimization": level}
    result = compiled(**config, encoding=encoding, dynamic=True)
    assert result.circuit.dynamic
    assert_computes(result, by_fft(A, B[:3]), A)
    assert_computes(result, by_fft(A, B[:3]), A, circuit_from_qasm(str(result.files.qasm)))
    if level == "best" and device == "H2-1":
        plain = compiled(**config, encoding=encoding)
        assert result.circuit.two_qubit_gates == plain.circuit.two_qubit_gates - 3


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    lengths=st.tuples(st.integers(1, 5), st.integers(1, 4)),
    seed=st.integers(0, 1000),
    encoding=st.sampled_from(["asymmetric", "weighted", "fourier", "spectral", "pauli", "auto"]),
    adder=st.sampled_from(["auto", *ADDERS]),
    operator=st.sampled_from(["convolution", "hermitian"]),
    boundary=st.sampled_from(["circular", "linear"]),
    device=st.sampled_from(["ideal", "H2-2", "ibm_miami"]),
    dynamic=st.booleans(),
)
def test_any_combination(compiled, lengths, seed, **config):
    a, b = random_vector(3, seed)[: lengths[0]], random_vector(3, seed + 1)[: lengths[1]]
    result = compiled(signal=a, kernel=b, **config)
    size = 2**result.circuit.n
    full_a, full_b = (np.pad(vector, (0, size - len(vector))) for vector in (a, b))
    expected = circulant(full_b, config["operator"]) @ full_a
    assert_computes(result, expected, a)
    if (config["boundary"], config["operator"]) == ("linear", "convolution"):
        np.testing.assert_allclose(np.trim_zeros(expected, "b"), np.convolve(a, b))


@pytest.mark.parametrize("level", ["best", 0, 2, 3])
@pytest.mark.parametrize("device", FAMILIES)
def test_idle_qubits_are_still_measured(compiled, device, level):
    config = {"encoding": "weighted", "adder": "bitwise", "device": device, "optimization": level}
    assert_computes(compiled(n=2, signal=[0, 2], kernel=[3], **config), np.array([0, 6, 0, 0]), [2])


@pytest.mark.parametrize("encoding", ["asymmetric", "weighted", "fourier", "spectral"])
@pytest.mark.parametrize("scales", [(1e-200, 1e200), (1e200, 1), (1, 1e-200)])
def test_extreme_scales(ran, encoding, scales):
    result = ran(signal=A * scales[0], kernel=B * scales[1], encoding=encoding, shots=100_000)
    size = scales[0] * scales[1]
    np.testing.assert_allclose(pairs(result.ideal.values) / size, by_fft(A, B), atol=1e-9)
    magnitudes = np.array(result.measured.magnitudes) / size
    np.testing.assert_allclose(magnitudes, np.abs(by_fft(A, B)), atol=0.2)


@pytest.mark.parametrize("level", ["best", 2])
@pytest.mark.parametrize("device", FAMILIES)
@pytest.mark.parametrize("encoding", ["asymmetric", "fourier"])
def test_bare_block_takes_its_inputs_where_it_says(compiled, encoding, device, level):
    config = {
        "encoding": encoding,
        "device": device,
        "optimization": level,
        "operator": "hermitian",
    }
    result = compiled(n=3, signal="supplied", kernel="supplied", **config)
    where = {
        key: [Qubit(*qubit) for qubit in qubits] for key, qubits in result.circuit.inputs.items()
    }
    found = accepted_amplitudes(exported(result), [(where["signal"], A), (where["kernel"], B)])
    assert distance_up_to_phase(found, by_fft(unit(A)[::-1], unit(B)) / np.sqrt(8)) < 1e-9
    assert result.ideal.values is None


def test_stock_levels_say_how_much_of_a_tail_they_lose(compiled):
    tail = np.exp(-736.8 * np.linspace(0, 1, 16) ** 2)
    config = {"signal": tail, "kernel": tail, "adder": "qft"}
    assert compiled(**config).circuit.verified.endswith("1e-09")
    assert compiled(**config, optimization=0).circuit.verified.endswith(("1e-05", "1e-06"))


def test_ibm_qasm_is_standard(compiled):
    result = compiled(signal=A, kernel=B, device="ibm_fez", adder="qft")
    circuit = qasm2.load(result.files.qasm, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    assert circuit.count_ops()["cz"] == result.circuit.two_qubit_gates


@pytest.mark.parametrize("device", IBM_DEVICES)
def test_wide_circuits_avoid_dead_parts(compiled, device):
    result = compiled(n=24, signal="supplied", kernel="supplied", adder="cuccaro", device=device)
    rates = get_device(device).calibration
    used = {tuple(q.index[0] for q in c.qubits) for c in exported(result) if len(c.qubits) == 2}
    assert max(rates.pair(*pair) for pair in used) < 0.25
    assert "basis states" in result.circuit.verified


def test_what_is_too_wide_is_not_claimed(compiled):
    result = compiled(n=20, signal="supplied", kernel={"circuit": Circuit(20).H(0)})
    assert result.circuit.verification.skipped and result.circuit.verified.startswith("not sim")
    assert any("not simulated" in note for note in result.notes)


BROKEN_PASSES = {
    "a wrong phase": lambda gates: [*gates, Local(0, phase_gate(1e-6))],
    "a dropped gate": lambda gates: [
        g for g in gates if g is not next((x for x in gates if isinstance(x, ZZ)), None)
    ],
    "a dirty work qubit": lambda gates: [*gates, Local(6, np.array([[1, -1e-5], [1e-5, 1]]))],
}


@pytest.mark.parametrize("fault", BROKEN_PASSES)
def test_a_broken_pass_stops_the_job(cli, tmp_path, monkeypatch, fault):
    real = body.optimise
    monkeypatch.setattr(body, "optimise", lambda *given: BROKEN_PASSES[fault](real(*given)))
    (tmp_path / "c.yaml").write_text("{signal: [1, 2j, 3, 4, 5], kernel: [1, -2], adder: cuccaro}")
    outcome = cli("run", "c.yaml")
    assert outcome.exit_code == 3 and "verification failed" in outcome.stderr
    assert not list((tmp_path / "jobs").iterdir())


def test_a_broken_pass_is_caught_on_a_wide_block_too(compiled, monkeypatch):
    real = body.optimise
    monkeypatch.setattr(
        body, "optimise", lambda *given: [*real(*given), Local(11, phase_gate(0.01))]
    )
    with pytest.raises(qconv.VerificationError, match="basis states"):
        compiled(n=20, signal="supplied", kernel="supplied")


def test_a_pass_that_does_not_rebase_is_caught(compiled, monkeypatch):
    real = body.rebase

    def with_a_hadamard(*given):
        native = real(*given)
        native.instructions.append(Instruction(OpType.H, (0,)))
        return native

    monkeypatch.setattr(body, "rebase", with_a_hadamard)
    with pytest.raises(qconv.VerificationError, match="not a native gate"):
        compiled(signal=A, kernel=B)


def test_an_unrouted_circuit_is_caught(compiled, monkeypatch):
    def unrouted(gates, width, *_):
        return body.Routed(list(gates), list(range(width)), list(range(width)))

    monkeypatch.setattr(body, "route", unrouted)
    with pytest.raises(qconv.VerificationError, match="not coupled"):
        compiled(signal=A, kernel=B, device="ibm_fez")


def test_readout_circuits_are_verified_too(compiled, monkeypatch):
    monkeypatch.setattr(readout, "inverse", lambda gates: gates)
    with pytest.raises(qconv.VerificationError):
        compiled(signal=A, kernel=B, readout="state")


SIGNAL_CIRCUIT = Circuit(3).Ry(0.3, 0).CX(0, 2).T(2).SWAP(0, 1).Rx(0.4, 2).CRz(0.2, 2, 1).H(0)
KERNEL_CIRCUIT = Circuit(2).Ry(0.4, 0).S(0).CRy(0.3, 0, 1)


@pytest.mark.parametrize("device", FAMILIES)
@pytest.mark.parametrize("operator", ["convolution", "hermitian"])
@pytest.mark.parametrize("encoding", ["asymmetric", "fourier", "auto"])
def test_upstream_circuits(compiled, encoding, operator, device):
    vectors = {"signal": {"circuit": SIGNAL_CIRCUIT}, "kernel": {"circuit": KERNEL_CIRCUIT}}
    result = compiled(**vectors, encoding=encoding, operator=operator, device=device)
    a, b = evolve(SIGNAL_CIRCUIT), np.pad(evolve(KERNEL_CIRCUIT), (0, 4))
    assert_computes(result, circulant(b, operator) @ a, a)


def test_the_kernel_circuit_is_applied_once_and_never_inverted():
    program = qconv.build({"signal": "supplied", "kernel": {"circuit": KERNEL_CIRCUIT}, "n": 2})
    (box,) = program.circuit.ops_of_type(OpType.CircBox)
    assert box.get_circuit().get_commands() == KERNEL_CIRCUIT.get_commands()


def test_an_upstream_circuit_with_an_implicit_permutation(compiled):
    circuit = SIGNAL_CIRCUIT.copy().SWAP(1, 2)
    expected = evolve(circuit)
    circuit.replace_SWAPs()
    assert circuit.has_implicit_wireswaps
    assert_computes(compiled(signal={"circuit": circuit}, kernel=[1]), expected, expected)


@pytest.mark.parametrize("rounds", [1, 2, 3])
@pytest.mark.parametrize(
    "encoding", ["asymmetric", "weighted", "fourier", "spectral", "pauli", "symmetric"]
)
def test_amplification(ran, encoding, rounds):
    a, b = A[:4], B[:4]
    once = accepted_amplitudes(exported(ran(signal=a, kernel=b, encoding=encoding)))
    result = ran(signal=a, kernel=b, encoding=encoding, amplify=rounds, shots=10**6)
    theta = np.arcsin(np.linalg.norm(once))
    expected = unit(once) * np.sin((2 * rounds + 1) * theta)
    assert distance_up_to_phase(accepted_amplitudes(exported(result)), expected) < 1e-9
    assert result.ideal.success_probability == pytest.approx(np.linalg.norm(expected) ** 2)
    if encoding != "symmetric":
        np.testing.assert_allclose(result.measured.magnitudes, np.abs(by_fft(a, b)), atol=0.1)


def test_auto_amplification_weighs_gates_and_noise(compiled):
    rare = {"signal": random_vector(6, 1), "kernel": random_vector(6, 2), "amplify": "auto"}
    assert compiled(**rare).circuit.amplify == 4
    assert compiled(**rare, device="H2-1").circuit.amplify == 1
    assert compiled(**rare, device="H2-1", noise=5).circuit.amplify == 1
    assert compiled(signal=[1, 1], kernel=[1, 0.9], amplify="auto").circuit.amplify == 0
