"""The convolution theorem: two spectra as states, multiplied by keeping equal frequencies."""

import math

from pytket.circuit import Circuit

from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.encodings.traits import Encoding
from qconv.circuits.gates import place
from qconv.circuits.select import AdderChoice
from qconv.circuits.synthesis import Synthesiser, fourier_preparation, norm_of
from qconv.classical.register import Register


def build(
    kernel: Operand, register: Register, adder: AdderChoice, synthesiser: Synthesiser
) -> BlockEncoding:
    """A block encoding of C(kernel), whose alpha is the root of N times the kernel's 2-norm."""
    n = register.n
    core = Circuit(2 * n)
    place(core, fourier_preparation(kernel, register, synthesiser), range(n, 2 * n))
    for qubit in range(n):
        core.CX(qubit, n + qubit)
    alpha = math.sqrt(2**n) * norm_of(kernel)
    return BlockEncoding(
        core, n, n, alpha, fourier_input=True, fourier_output=True, kernel_supplied=kernel is None
    )


ENCODING = Encoding(build, "spectrum")
