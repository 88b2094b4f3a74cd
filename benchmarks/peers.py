"""The peers' circuits, in the form that qconv's price list and emulator take."""

import subprocess
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from pytket.circuit import Circuit, OpType
from qiskit import QuantumCircuit, qasm2, synthesis, transpile
from qiskit.circuit.library import StatePreparation
from qiskit_ibm_runtime.fake_provider import FakeKingston

import stock_pytket
from qconv.compiler.ir.gates import ZZ, Local
from qconv.compiler.passes.rebase import rebase
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from workloads import unit

SEEDS = 4


def pytket_stock(signal: np.ndarray, kernel: np.ndarray) -> NativeCircuit:
    compiled = stock_pytket.compiled(signal, kernel)
    circuit = Circuit(compiled.n_qubits)
    for register in compiled.c_registers:
        circuit.add_c_register(register)
    for command in compiled:
        if command.op.type != OpType.Barrier:
            circuit.add_gate(command.op, command.args)
    return NativeCircuit(circuit)


def _adders(n: int) -> Iterator[QuantumCircuit]:
    yield synthesis.adder_qft_d00(n, "fixed")
    yield synthesis.adder_modular_v17(n)
    yield synthesis.adder_ripple_c04(n, "fixed")


def qiskit_stock(signal: np.ndarray, kernel: np.ndarray, device: Device) -> NativeCircuit:
    """The paper's circuit at level 3, with the adder, and on a chip the seed, that does best."""
    n, options = len(signal).bit_length() - 1, []
    for adder in _adders(n):
        circuit = QuantumCircuit(adder.num_qubits)
        circuit.append(StatePreparation(unit(kernel, 2**n)), range(n))
        circuit.append(StatePreparation(unit(signal, 2**n)), range(n, 2 * n))
        circuit.compose(adder, inplace=True)
        circuit.h(range(n))
        for seed in range(SEEDS if device.coupling else 1):
            options.append(_native(circuit, range(n, 2 * n), range(n), device, seed))
    return min(options, key=lambda native: native.two_qubit_gates)


def qrisp_convolve(
    python: str, signal: np.ndarray, weights: list[float], device: Device
) -> NativeCircuit | None:
    """None where Qrisp is not installed. The middle weight is the one of no shift."""
    if subprocess.run([python, "-c", "import qrisp"], capture_output=True).returncode:
        return None
    n = len(signal).bit_length() - 1
    script = Path(__file__).with_name("qrisp_filter.py")
    text = subprocess.check_output([python, script, str(n), *map(str, weights)], text=True)
    block = qasm2.loads(
        text[text.index("OPENQASM") :], custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    )
    circuit = QuantumCircuit(block.num_qubits)
    circuit.append(StatePreparation(unit(signal, 2**n)), range(n))
    return _native(circuit.compose(block), range(n), [n], device, 0)


@cache
def _kingston() -> FakeKingston:
    return FakeKingston()


def _native(
    circuit: QuantumCircuit, data: range, flags: range | list[int], device: Device, seed: int
) -> NativeCircuit:
    target = {"backend": _kingston()} if device.coupling else {"basis_gates": ["u", "rzz"]}
    compiled = transpile(circuit, optimization_level=3, seed_transpiler=seed, **target)
    end = compiled.layout.final_index_layout() if compiled.layout else range(circuit.num_qubits)
    gates, used = [], {end[qubit] for qubit in (*data, *flags)}
    for step in compiled.data:
        qubits = [compiled.find_bit(qubit).index for qubit in step.qubits]
        used.update(qubits)
        if step.name == "rzz":
            gates.append(ZZ(*qubits, float(step.params[0]) / np.pi))
        elif step.name == "cz":
            gates += [ZZ(*qubits, -0.5), *(Local(qubit, np.diag([1, 1j])) for qubit in qubits)]
        else:
            gates.append(Local(qubits[0], step.operation.to_matrix()))
    # Gate for gate, but for merging pulses, which can only help the peer.
    native = rebase(gates, sorted(used), device).circuit
    for name, qubits in (("data", data), ("flag", flags)):
        for qubit, bit in zip(qubits, native.add_c_register(name, len(qubits)), strict=True):
            native.Measure(device.qubit(end[qubit]), bit)
    return NativeCircuit(native)
