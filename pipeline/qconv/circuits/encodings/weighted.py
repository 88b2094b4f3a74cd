"""The usual LCU: square roots of the weights on both sides of the adder, phases on one."""

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.adders import get_adder, qft
from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.lcu import weighted_sum
from qconv.circuits.synthesis import Synthesiser
from qconv.classical.arrays import Window, split_norm, window

USES_ADDER = True
NEEDS_NUMBERS = True


def build(kernel: Operand, n: int, adder: str, synthesiser: Synthesiser) -> BlockEncoding:
    unit_kernel, norm = split_norm(np.asarray(kernel))
    # In the Fourier basis any shift costs the same, so the flags need only count the taps.
    fourier_basis = adder == "qft"
    support = (
        window(unit_kernel) if fourier_basis else Window(0, 1, np.trim_zeros(unit_kernel, "b"))
    )
    bits = max(1, (len(support.taps) - 1).bit_length())
    select = _phases(n, bits, support) if fourier_basis else get_adder(adder).build(n, bits)
    core, weight = weighted_sum(support.taps, select, range(n, n + bits), synthesiser)
    return BlockEncoding(
        core, n, bits, norm * weight, fourier_input=fourier_basis, fourier_output=fourier_basis
    )


def _phases(n: int, bits: int, support: Window) -> Circuit:
    circuit = Circuit(n + bits)
    for qubit in range(n):
        circuit.U1(qft.shift_phase(support.offset, qubit), qubit)
    for bit in range(bits):
        qft.controlled_shift(circuit, n + bit, range(n), support.stride << bit)
    return circuit
