"""The paper's counter-example: the kernel's state on both sides applies the weights |b_i|^2."""

from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.lcu import between
from qconv.circuits.select import AdderChoice, select
from qconv.circuits.synthesis import Synthesiser, norm_of, preparation
from qconv.classical.register import Register
from qconv.errors import InputError

USES_ADDER = True
NEEDS_NUMBERS = False


def build(
    kernel: Operand, register: Register, adder: AdderChoice, synthesiser: Synthesiser
) -> BlockEncoding:
    """A block encoding of C(|b|^2 / |b|_2), which has the kernel's units but not its phases."""
    if kernel is None:
        raise InputError(
            "symmetric undoes the kernel's preparation, so the kernel cannot be supplied. "
            "Give it as numbers or as a circuit",
            "encoding",
        )
    n = register.n
    prepare = preparation(kernel, n, synthesiser)
    core = between(prepare, select(adder, register, register), prepare, range(n, 2 * n))
    return BlockEncoding(core, n, n, norm_of(kernel))
