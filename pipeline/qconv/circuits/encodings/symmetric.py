"""The paper's counter-example: the kernel's state on both sides applies the weights |b_i|^2."""

from pytket.circuit import Circuit

from qconv.circuits.adders import get_adder
from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.gates import place
from qconv.circuits.synthesis import Synthesiser, norm_of, preparation
from qconv.errors import InputError

USES_ADDER = True
NEEDS_NUMBERS = False


def build(kernel: Operand, n: int, adder: str, synthesiser: Synthesiser) -> BlockEncoding:
    """A block encoding of C(|b|^2 / |b|_2), which has the kernel's units but not its phases."""
    if kernel is None:
        raise InputError(
            "symmetric undoes the kernel's preparation, so the kernel cannot be supplied. "
            "Give it as numbers or as a circuit",
            "encoding",
        )
    select = get_adder(adder).build(n, n)
    prepare = preparation(kernel, n, synthesiser)
    core = Circuit(select.n_qubits)
    place(core, prepare, range(n, 2 * n))
    core.append(select)
    place(core, prepare.dagger(), range(n, 2 * n))
    return BlockEncoding(core, n, n, norm_of(kernel))
