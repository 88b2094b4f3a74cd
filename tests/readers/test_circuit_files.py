import numpy as np
import pytest
from pytket import Circuit, OpType
from pytket.qasm import circuit_to_qasm_str
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit.library import PermutationGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector

import qconv
from qconv.config.vectors import read_circuit
from qconv.readers.circuits import read_program

V2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
V3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


def little_endian(circuit):
    return circuit.get_statevector().reshape([2] * circuit.n_qubits).T.ravel()


@pytest.fixture
def state(tmp_path):
    def state(source, as_qpy=False):
        path = tmp_path / "circuit"
        if as_qpy:
            with path.open("wb") as file:
                qpy.dump(source, file)
        elif isinstance(source, str):
            path.write_text(source)
        signal = {"circuit": path} if as_qpy or isinstance(source, str) else source
        config = qconv.load_config({"signal": signal, "kernel": [1]})
        circuit, inlined, _ = read_circuit(config.signal, "signal")
        path.unlink(missing_ok=True)
        assert read_circuit(inlined, "signal")[0] == circuit
        return little_endian(circuit)

    return state


@pytest.mark.parametrize("seed", range(16))
def test_random_circuits_match_qiskit_in_every_format(state, seed):
    width = seed % 4 + 1
    circuit = QuantumCircuit(width, global_phase=0.3)
    for qubit in range(width):
        circuit.u(1 + qubit, 2e-5, 0.4, qubit)
    circuit.compose(random_circuit(width, 8, seed=seed), inplace=True)
    expected = Statevector(circuit).data
    np.testing.assert_allclose(state(circuit), expected, atol=1e-9)
    np.testing.assert_allclose(state(circuit, as_qpy=True), expected, atol=1e-9)
    for writer in (qasm2, qasm3):
        assert abs(np.vdot(state(writer.dumps(circuit)), expected)) == pytest.approx(1)


@pytest.mark.parametrize("method", ["prepare_state", "initialize"])
@pytest.mark.parametrize("wanted", [np.array([1, 2j, -2 + 1j, 3]) / 19**0.5, "r+", 2])
def test_state_preparations_keep_their_phase(state, method, wanted):
    circuit = QuantumCircuit(2)
    getattr(circuit, method)(wanted)
    for source in (circuit, qasm2.dumps(circuit)):
        np.testing.assert_allclose(state(source), Statevector(circuit).data, atol=1e-7)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (V2 + "qreg q[1]; ry(2.e-05) q[0];", [1, 1e-5]),
        (V2 + "qreg a[1]; qreg b[2]; x a; cx a[0],b;", np.eye(8)[7]),
        (V2 + "gate g(e) a { ry(e) a; } qreg q[1]; g(pi) q;", [0, 1]),
        (
            V2 + "gate bridge a,b { x a; } gate v a { x a; } qreg q[2]; bridge q[0],q[1]; v q[1];",
            np.eye(4)[3],
        ),
        (V2 + "qreg x[1]; qreg Q[1]; x x[0];", [0, 1, 0, 0]),
        (V3 + "gate g(b, a) q { ry(b) q; } qubit q; g(pi, 0) q;", [0, 1]),
        (V3 + "qubit[2] q; negctrl @ x q[0], q[1]; gphase(pi);", [0, 0, -1, 0]),
        (V3 + "bit[1] c; x $1; c[0] = measure $1;", [0, 0, 1, 0]),
    ],
)
def test_what_parsers_get_wrong(state, text, expected):
    np.testing.assert_allclose(state(text), expected, atol=1e-9)


def test_the_dialects_of_pytket_and_quantinuum(state):
    start = Circuit(3).Ry(0.3, 0).Rx(0.4, 1).Ry(0.7, 2)
    own = start.copy().TK2(0.1, 0.2, 0.3, 0, 1).ISWAP(0.3, 1, 2).V(0).ECR(2, 0).CV(1, 0)
    own.FSim(0.2, 0.3, 0, 2).YYPhase(0.2, 0, 1).add_gate(OpType.BRIDGE, [0, 1, 2])
    native = start.copy().PhasedX(0.1, 0.2, 0).ZZMax(0, 1).ZZPhase(0.3, 1, 2).Rz(0.2, 1)
    for circuit, header in ((own, "qelib1"), (native, "hqslib1")):
        text = circuit_to_qasm_str(circuit, header=header)
        np.testing.assert_allclose(state(text), little_endian(circuit), atol=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (V2 + "opaque load a; qreg q[1]; load q[0];", "opaque gate 'load'"),
        (V2 + "gate g a { x a; } gate g a { h a; } qreg q[1];", "'g' twice"),
        (V2 + "qreg q[1];\n// note\nry(1 q[0];", r"line 5 \('ry\(1 q\[0\];'\)"),
        (V2 + "qreg q[1]; gphase(0.4);", "gphase"),
        (V2 + 'include "mine.inc"; qreg q[1];', "Paste its gates"),
        (V2 + "qreg q[1]; creg c[1]; if (c==1) x q[0];", "not unitary"),
        (V2 + "qreg q[65];", "limit of 64"),
        (V3 + "qubit q;\nry(1 q;", "line 4"),
        (V3 + "qubit q; ry(3/4*pi) q;", "rounds 3/4 down"),
        (V3 + "input float a; qubit q; ry(a) q;", "free symbols"),
        (V3 + "qubit[999999999] q;", "limit of 64"),
        ("QISKIT\x0d", "damaged QPY"),
    ],
)
def test_refusals(state, capsys, text, cause):
    with pytest.raises(qconv.InputError, match=cause):
        state(text)
    assert capsys.readouterr().err == ""


def test_a_permutation_gate(state):
    circuit = QuantumCircuit(3)
    for qubit in range(3):
        circuit.ry(0.4 + qubit, qubit)
    circuit.append(PermutationGate([2, 0, 1]), [1, 0, 2])
    for as_qpy in (False, True):
        np.testing.assert_allclose(state(circuit, as_qpy), Statevector(circuit).data, atol=1e-9)


def test_brakets_gates(state):
    text = "OPENQASM 3.0;\nqubit[2] q;\nry(0.3) q[0];\nrx(0.9) q[1];\ncnot q[0], q[1];\n"
    text += "v q[0];\ncv q[1], q[0];\nsi q[1];\nphaseshift(0.2) q[0];\niswap q[0], q[1];\n"
    text += "yy(0.7) q[0], q[1];\nprx(0.5, 0.6) q[1];\n#pragma braket result state_vector\n"
    same = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2]; ry(0.3) q[0]; rx(0.9) q[1];'
    circuit = QuantumCircuit.from_qasm_str(same + "cx q[0],q[1]; sx q[0]; csx q[1],q[0];")
    circuit.sdg(1)
    circuit.p(0.2, 0)
    circuit.iswap(0, 1)
    circuit.ryy(0.7, 0, 1)
    circuit.r(0.5, 0.6, 1)
    np.testing.assert_allclose(state(text), Statevector(circuit).data, atol=1e-9)
    for line in ("gpi2(0.1) q[0];", "#pragma braket noise bit_flip(0.1) q[0]"):
        with pytest.raises(qconv.InputError, match="stdgates"):
            state(text + line)


@pytest.mark.parametrize("writer", [qasm2.dumps, qasm3.dumps])
@pytest.mark.parametrize("bits", [[0, 1, 2], [1, 2, 0]])
def test_measurements_in_another_order_get_a_note(writer, bits):
    circuit = QuantumCircuit(3, 3)
    circuit.measure([0, 1, 2], bits)
    notes = read_program(writer(circuit))[1]
    assert any("another order (2, 0, 1" in note for note in notes) == (bits != [0, 1, 2])
