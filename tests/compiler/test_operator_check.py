"""A bare block is checked as a whole operator, and a tiny planted fault is seen at any width."""

import numpy as np
import pytest
from pytket.circuit import Circuit, OpType

import qconv
from qconv.circuits.adders import get_adder
from qconv.circuits.gates import phase_on_zero
from qconv.compiler.ir.gates import Local, Pair
from qconv.compiler.ir.simulator import DeferredCircuit, from_native, fuse
from qconv.compiler.verify import mpo, verify
from qconv.compiler.verify.addition import Addition
from qconv.compiler.verify.mpo import MatrixProductOperator, evolve, permutation_swaps
from qconv.devices.native import NativeCircuit


@pytest.fixture
def block(compiled):
    def make(n, **config):
        result = compiled(n=n, signal="supplied", kernel="supplied", **config)
        circuit = Circuit.from_json(result.files.circuit.read_text())
        inputs = {key: [q[1][0] for q in qubits] for key, qubits in result.circuit.inputs.items()}
        return circuit, inputs

    return make


def block_error(native, inputs, axis_bits, hermitian, shift=()):
    addition = Addition(inputs["signal"], inputs["kernel"], axis_bits, shift, hermitian)
    return addition.operator_error(from_native(native))[0]


def with_fault(circuit, size):
    """The circuit with a stray turn of `size` radians in its middle."""
    faulty, commands = Circuit(), circuit.get_commands()
    for qubit in circuit.qubits:
        faulty.add_qubit(qubit)
    for bit in circuit.bits:
        faulty.add_bit(bit)
    pairs = [i for i, command in enumerate(commands) if len(command.qubits) == 2]
    for index, command in enumerate(commands):
        faulty.add_gate(command.op, command.args)
        if index == pairs[len(pairs) // 2]:
            faulty.Rz(size / np.pi, command.qubits[0])
    return faulty


@pytest.mark.parametrize(
    ("n", "config"),
    [
        (1, {}),
        (3, {"operator": "hermitian"}),
        (24, {"adder": "hybrid", "operator": "hermitian"}),
        (24, {"adder": "qft", "dynamic": True}),
        (12, {"encoding": "fourier"}),
        (9, {"adder": "lookahead"}),
        (8, {"adder": "vbe", "device": "ibm_fez"}),
        (13, {"adder": "qft", "device": "ibm_fez"}),
    ],
    ids=str,
)
def test_a_right_block_passes_and_a_tiny_fault_fails(block, n, config):
    circuit, inputs = block(n, **config)
    hermitian = config.get("operator") == "hermitian"
    assert block_error(NativeCircuit(circuit), inputs, [n], hermitian) < 1e-10
    assert block_error(NativeCircuit(with_fault(circuit, 1e-6)), inputs, [n], hermitian) > 1e-7


def test_the_wrong_operator_fails(block):
    circuit, inputs = block(4)
    assert block_error(NativeCircuit(circuit), inputs, [4], True) > 1
    assert block_error(NativeCircuit(circuit), inputs, [2, 2], False) > 0.5


def measured(circuit, n):
    for name, start in (("data", 0), ("flag", n)):
        for index, bit in enumerate(circuit.add_c_register(name, n).to_list()):
            circuit.Measure(circuit.qubits[start + index], bit)
    return NativeCircuit(circuit), {"signal": range(n), "kernel": range(n, 2 * n)}


def test_each_axis_has_its_own_carry():
    circuit = Circuit(10)
    circuit.add_circuit(qconv.adder("qft", 2), [0, 1, 5, 6])
    circuit.add_circuit(qconv.adder("qft", 3), [2, 3, 4, 7, 8, 9])
    for flag in range(5, 10):
        circuit.H(flag)
    native, inputs = measured(circuit, 5)
    assert block_error(native, inputs, [3, 2], False) < 1e-12
    assert block_error(native, inputs, [2, 3], False) > 0.5


def test_a_work_qubit_that_trades_places_with_a_flag_fails():
    circuit = Circuit(3).CX(1, 0).H(1).SWAP(1, 2)
    assert block_error(*measured(circuit, 1), [1], False) > 0.5


def test_out_of_reach_is_not_a_pass(block, monkeypatch):
    circuit, inputs = block(6, adder="qft")
    addition = Addition(inputs["signal"], inputs["kernel"], [6])
    monkeypatch.setattr(mpo, "MAX_BOND", 3)
    assert verify(NativeCircuit(circuit), None, addition=addition).methods == ["basis states"]
    monkeypatch.setattr("qconv.compiler.ir.simulator.MAX_WORK_WHEN_SPLITTING", 10)
    assert "too wide" in verify(NativeCircuit(circuit), None, addition=addition).skipped


@pytest.mark.parametrize("seed", range(12))
def test_an_mpo_holds_the_unitary_of_any_circuit(seed):
    rng, width = np.random.default_rng(seed), 2 + seed % 4
    circuit = Circuit(width)
    kinds = {"ZZPhase": (2, 1), "CU1": (2, 1), "CX": (2, 0), "SWAP": (2, 0), "TK2": (2, 3)}
    kinds |= {"X": (1, 0), "Rz": (1, 1), "TK1": (1, 3)}
    for name in rng.choice([*kinds, "ZZPhase", "CU1"], 25):
        size, angles = kinds[name]
        on = rng.permutation(width)[:size].tolist()
        circuit.add_gate(OpType[name], rng.uniform(-1, 1, angles).tolist(), on)
    steps = [([q.index[0] for q in c.qubits], c.op.get_unitary()) for c in circuit]
    given = [Pair(tuple(on), matrix) if on[1:] else Local(*on, matrix) for on, matrix in steps]
    fused = fuse(DeferredCircuit(given, range(width), list(range(width)), []), keep_diagonal=True)
    gates = [
        *fused.gates,
        *permutation_swaps({wire: qubit for qubit, wire in enumerate(fused.data)}),
    ]
    evolve(evolved := MatrixProductOperator.product([np.eye(2)] * width), gates, range(width))
    dense = np.ones((1, 1, 1))
    for tensor in evolved.tensors:
        dense = np.einsum("abl,loir->aobir", dense, tensor)
        dense = dense.reshape(2 * len(dense), 2 * len(dense), -1)
    assert np.allclose(dense[:, :, 0], circuit.get_unitary(), atol=1e-10)


@pytest.mark.parametrize("operator", ["convolution", "hermitian"])
def test_an_origin_is_a_constant_in_the_sum(block, operator):
    circuit, inputs = block(5, origin=11, operator=operator)
    given = NativeCircuit(circuit), inputs, [5], operator == "hermitian"
    assert block_error(*given, [-11]) < 1e-10 and block_error(*given, [11]) > 1


def test_a_job_says_how_its_block_was_checked(compiled):
    result = compiled(n=24, signal="supplied", kernel="supplied")
    assert "whole operator" in result.circuit.verified and "16 pairs" in result.circuit.verified


def test_a_job_with_a_tiny_fault_on_few_inputs_fails(compiled, monkeypatch):
    right = get_adder("hybrid").build

    def faulty(n, addend_bits):
        # A phase only where the addend's five lowest bits are 10101.
        flips = Circuit(2 * n + 1).X(n).X(n + 2).X(n + 4)
        circuit = flips.copy()
        phase_on_zero(circuit, range(n, n + 5), 1e-6 / np.pi, 2 * n)
        circuit.append(flips)
        circuit.append(right(n, addend_bits))
        return circuit

    monkeypatch.setitem(vars(get_adder("hybrid")), "build", faulty)
    with pytest.raises(qconv.VerificationError, match="whole operator"):
        compiled(n=24, signal="supplied", kernel="supplied", adder="hybrid")
