"""The paper's asymmetric LCU (Theorem 1): kernel state, adder, Hadamards."""

import math

from pytket.circuit import Circuit

from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.encodings.traits import Encoding
from qconv.circuits.gates import place
from qconv.circuits.select import AdderChoice, adds_by_phases, select
from qconv.circuits.synthesis import Synthesiser, norm_of, preparation
from qconv.classical.register import Register


def build(
    kernel: Operand, register: Register, adder: AdderChoice, synthesiser: Synthesiser
) -> BlockEncoding:
    """A block encoding of C(kernel), whose alpha is the root of N times the kernel's 2-norm."""
    # The adder stays whole. Its last step is only kept apart, for `dynamic` to measure through.
    n, fourier_output = register.n, adds_by_phases(adder)
    addition = select(adder, register, register, fourier_output)
    core = Circuit(addition.n_qubits)
    place(core, preparation(kernel, n, synthesiser), range(n, 2 * n))
    core.append(addition)
    for flag in range(n, 2 * n):
        core.H(flag)
    alpha = math.sqrt(2**n) * norm_of(kernel)
    return BlockEncoding(
        core, n, n, alpha, fourier_output=fourier_output, kernel_supplied=kernel is None
    )


ENCODING = Encoding(build, "state", uses_adder=True, whole_adder=True)
