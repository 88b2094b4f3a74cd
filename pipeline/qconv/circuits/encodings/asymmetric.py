"""The paper's asymmetric LCU (Theorem 1): kernel state, adder, Hadamards."""

import math

from pytket.circuit import Circuit

from qconv.circuits.adders import get_adder
from qconv.circuits.block import BlockEncoding, State
from qconv.circuits.gates import place
from qconv.circuits.synthesis import Synthesiser, norm_of, preparation

USES_ADDER = True
NEEDS_NUMBERS = False


def build(kernel: State, n: int, adder: str, synthesiser: Synthesiser) -> BlockEncoding:
    select = get_adder(adder).build(n, n)
    core = Circuit(select.n_qubits)
    place(core, preparation(kernel, n, synthesiser), range(n, 2 * n))
    core.append(select)
    for flag in range(n, 2 * n):
        core.H(flag)
    alpha = math.sqrt(2**n) * norm_of(kernel)
    return BlockEncoding(core, n, n, alpha, kernel_supplied=kernel is None)
