"""One flag qubit whose 0 amplitude is the kernel's spectrum: the least possible alpha."""

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.gates import place
from qconv.circuits.synthesis import Synthesiser
from qconv.classical.arrays import split_norm
from qconv.classical.transforms import spectrum

USES_ADDER = False
NEEDS_NUMBERS = True


def build(kernel: Operand, n: int, adder: str, synthesiser: Synthesiser) -> BlockEncoding:
    unit_kernel, norm = split_norm(np.asarray(kernel))
    body, alpha = synthesiser.filter(spectrum(unit_kernel))
    core = Circuit(n + 1)
    place(core, body, [*reversed(range(n)), n])
    return BlockEncoding(core, n, 1, alpha * norm, fourier_input=True, fourier_output=True)
