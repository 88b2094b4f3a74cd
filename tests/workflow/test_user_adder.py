"""The user's own adder is checked whole, and a wrong one is refused with an input that shows it."""

import re

import numpy as np
import pytest
from pytket.circuit import Circuit, OpType
from pytket.qasm import circuit_to_qasm_str

import qconv
from qconv.catalog import ADDERS
from qconv.compiler.verify import addition, mpo
from qconv.workflow.prepare.user_adder import user_adder


def checked(circuit, *bits, **more):
    config = {"signal": "supplied", "kernel": "supplied", "adder": {"circuit": circuit}}
    return user_adder(qconv.load_config({**config, "n": sum(bits), **more}), bits)


@pytest.mark.parametrize("name", ADDERS)
@pytest.mark.parametrize("n", [1, 2, 5])
def test_our_own_adders_pass(name, n):
    adder, _, notes = checked(qconv.adder(name, n), n)
    assert "on every input" in notes[-1]
    assert adder.build(n, n).n_qubits == qconv.adder(name, n).n_qubits


def test_a_global_phase_is_taken_out():
    adder, *_ = checked(qconv.adder("qft", 2).add_phase(0.3), 2)
    assert np.allclose(adder.build(2, 2).get_unitary(), qconv.adder("qft", 2).get_unitary())


def right_on(circuit, n, data, addend):
    """By pytket's simulator, with the phase of 0 + 0 as the reference."""

    def index(value):
        return int(f"{value:0{circuit.n_qubits}b}"[::-1], 2)

    unitary = circuit.get_unitary()
    entry = unitary[index((data + addend) % 2**n | addend << n), index(data | addend << n)]
    return abs(entry - np.exp(1j * np.angle(unitary[0, 0]))) < 1e-10


@pytest.mark.parametrize(
    ("circuit", "words"),
    [
        (Circuit(6).CX(3, 0).CX(4, 1).CX(5, 2), "it gives . where . is right"),
        (qconv.adder("qft", 3).CCX(0, 1, 4), "changes the addend"),
        (qconv.adder("cuccaro", 3).CCX(2, 5, 6), "return work qubit 6 to 0"),
        (qconv.adder("qft", 3).add_gate(OpType.CnZ, range(6)), "its phase is -?3.14"),
        (qconv.adder("qft", 3).CRx(0.1, 3, 1), "only with probability"),
        (qconv.adder("qft", 3).U1(1e-8, 2), "more digits"),
        (qconv.adder("qft", 3).SWAP(0, 1), "where"),
        (qconv.adder("qft", 3).X(0), "data 0 and addend 0"),
        (qconv.adder("qft", 4), "set n to its width"),
    ],
)
def test_a_wrong_adder_is_refused_with_an_input_that_it_gets_wrong(circuit, words):
    with pytest.raises(qconv.InputError, match=words) as caught:
        checked(circuit, 3)
    data, addend = re.search(r"data (\d+) and addend (\d+)", str(caught.value)).groups()
    assert not right_on(circuit, 3, int(data), int(addend))


def test_one_wrong_input_in_a_wide_adder_is_found():
    n, circuit = 10, qconv.adder("takahashi", 10)
    assert "on every input" in checked(circuit, n)[2][-1]
    faulty = Circuit(20).X(3).add_gate(OpType.CnZ, range(7)).X(3)
    faulty.append(circuit)
    with pytest.raises(qconv.InputError, match="phase") as caught:
        checked(faulty, n)
    assert int(re.search(r"data (\d+)", str(caught.value))[1]) % 128 == 0b1110111


def test_it_says_how_far_the_check_went(monkeypatch):
    assert "whole operator, and on 16 pairs" in checked(qconv.adder("hybrid", 20), 20)[2][-1]
    monkeypatch.setattr(mpo, "MAX_BOND", 1)
    monkeypatch.setattr(addition, "MAX_EXHAUSTIVE_N", 2)
    assert "on every input" in checked(qconv.adder("qft", 2), 2)[2][-1]
    assert "16 pairs of basis states only" in checked(qconv.adder("qft", 3), 3)[2][-1]


def test_widths_must_fit():
    with pytest.raises(qconv.InputError, match="needs at least 6"):
        checked(qconv.adder("qft", 2), 3)
    with pytest.raises(qconv.InputError, match="adders of 2 and 3 bits"):
        checked(qconv.adder("qft", 2), 2, 3)
    assert checked(qconv.adder("qft", 2), 2, 2)[0].build(2, 2).n_qubits == 4


def test_an_encoding_without_an_adder_says_so():
    adder, _, notes = checked(qconv.adder("qft", 2), 2, encoding="fourier")
    assert adder is None and "is not used" in notes[0]


SIGNAL, KERNEL = np.array([1, 2j, -3, 0.5, 2, 0, 1 - 1j, 4]), np.array([2, -1j, 0.5])


def schoolbook(n):
    circuit = Circuit(2 * n)
    for bit in range(n):
        for top in reversed(range(bit, n)):
            circuit.add_gate(OpType.CnX, [n + bit, *range(bit, top), top])
    return circuit


@pytest.mark.parametrize(
    "more", [{}, {"encoding": "weighted", "amplify": 1}, {"device": "ibm_fez", "noise": "none"}]
)
def test_a_job_runs_with_it(ran, more):
    result = ran(signal=SIGNAL, kernel=KERNEL, adder=schoolbook(3), shots=20_000, **more)
    ideal = np.fft.ifft(np.fft.fft(SIGNAL) * np.fft.fft(KERNEL, 8))
    assert np.allclose(result.measured.magnitudes, abs(ideal), atol=0.6)
    assert result.circuit.adder == "circuit.json" and result.config["adder"]["source"]


def test_a_sweep_compares_it_with_ours(cli, tmp_path, no_drawing, monkeypatch):
    monkeypatch.setattr("qconv.report.sweep_pages._drawings", lambda *_: ())
    (tmp_path / "add.qasm").write_text(circuit_to_qasm_str(qconv.adder("vbe", 3)))
    (tmp_path / "c.yaml").write_text(
        "n: 3\nsignal: supplied\nkernel: supplied\nsweep: {adder: [vbe, {circuit: add.qasm}]}"
    )
    ours, theirs = qconv.sweep("c.yaml", compile_only=True, workers=1).points
    assert theirs.result.circuit.adder == "add.qasm"
    assert theirs.result.circuit.two_qubit_gates == ours.result.circuit.two_qubit_gates
    (tmp_path / "add.qasm").write_text(circuit_to_qasm_str(qconv.adder("vbe", 3).Z(1)))
    refused = cli("sweep", "c.yaml", "--compile-only", "--workers", 1)
    assert refused.exit_code == 2 and "not a modular adder" in refused.stderr
