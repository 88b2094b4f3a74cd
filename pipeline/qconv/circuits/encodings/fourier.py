"""The convolution theorem: two spectra as states, multiplied by keeping equal frequencies."""

import math

from pytket.circuit import Circuit

from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.gates import place
from qconv.circuits.synthesis import Synthesiser, fourier_preparation, norm_of

USES_ADDER = False
NEEDS_NUMBERS = False


def build(kernel: Operand, n: int, adder: str, synthesiser: Synthesiser) -> BlockEncoding:
    core = Circuit(2 * n)
    place(core, fourier_preparation(kernel, n, synthesiser), range(n, 2 * n))
    for qubit in range(n):
        core.CX(qubit, n + qubit)
    alpha = math.sqrt(2**n) * norm_of(kernel)
    return BlockEncoding(
        core, n, n, alpha, fourier_input=True, fourier_output=True, kernel_supplied=kernel is None
    )
