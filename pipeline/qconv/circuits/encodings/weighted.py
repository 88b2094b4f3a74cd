"""The usual LCU: square roots of the weights on both sides of the adder, phases on one."""

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.adders import get_adder, qft
from qconv.circuits.block import BlockEncoding, State
from qconv.circuits.gates import place
from qconv.circuits.synthesis import Synthesiser, preparation
from qconv.classical import Window, padded, split_norm, window

USES_ADDER = True
NEEDS_NUMBERS = True


def build(kernel: State, n: int, adder: str, synthesiser: Synthesiser) -> BlockEncoding:
    unit_kernel, norm = split_norm(np.asarray(kernel))
    # In the Fourier basis any shift costs the same, so the flags need only count the taps.
    fourier_basis = adder == "qft"
    support = (
        window(unit_kernel) if fourier_basis else Window(0, 1, np.trim_zeros(unit_kernel, "b"))
    )
    bits = max(1, (len(support.taps) - 1).bit_length())
    taps = padded(support.taps, bits)
    roots = np.sqrt(np.abs(taps)).astype(np.complex128)
    select = _phases(n, bits, support) if fourier_basis else get_adder(adder).build(n, bits)

    flags = range(n, n + bits)
    core = Circuit(select.n_qubits)
    place(core, preparation(roots * np.exp(1j * np.angle(taps)), bits, synthesiser), flags)
    core.append(select)
    place(core, preparation(roots, bits, synthesiser).dagger(), flags)
    alpha = norm * float(np.abs(taps).sum())
    return BlockEncoding(core, n, bits, alpha, fourier_basis=fourier_basis)


def _phases(n: int, bits: int, support: Window) -> Circuit:
    circuit = Circuit(n + bits)
    for qubit in range(n):
        circuit.U1(qft.shift_phase(support.offset, qubit), qubit)
    for bit in range(bits):
        qft.controlled_shift(circuit, n + bit, range(n), support.stride << bit)
    return circuit
