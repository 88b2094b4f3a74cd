"""The paper's asymmetric LCU (Theorem 1): kernel state, adder, Hadamards."""

import math

from pytket.circuit import Circuit

from qconv.circuits.adders import get_adder, qft
from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.gates import place
from qconv.circuits.synthesis import Synthesiser, norm_of, preparation

USES_ADDER = True
NEEDS_NUMBERS = False


def build(kernel: Operand, n: int, adder: str, synthesiser: Synthesiser) -> BlockEncoding:
    # The adder stays whole. Its last step is only kept apart, for `dynamic` to measure through.
    fourier_output = adder == "qft"
    select = qft.up_to_inverse_transform(n, n) if fourier_output else get_adder(adder).build(n, n)
    core = Circuit(select.n_qubits)
    place(core, preparation(kernel, n, synthesiser), range(n, 2 * n))
    core.append(select)
    for flag in range(n, 2 * n):
        core.H(flag)
    alpha = math.sqrt(2**n) * norm_of(kernel)
    return BlockEncoding(
        core, n, n, alpha, fourier_output=fourier_output, kernel_supplied=kernel is None
    )
