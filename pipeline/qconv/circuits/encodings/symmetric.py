"""The paper's counter-example: the kernel's state on both sides applies the weights |b_i|^2."""

from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.encodings.traits import Encoding
from qconv.circuits.lcu import between
from qconv.circuits.select import AdderChoice, select
from qconv.circuits.synthesis import Synthesiser, norm_of, preparation
from qconv.classical.register import Register
from qconv.errors import InputError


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
    core = between(prepare, select(adder, register, register), prepare, n)
    return BlockEncoding(core, n, n, norm_of(kernel))


ENCODING = Encoding(
    build,
    "state",
    uses_adder=True,
    whole_adder=True,
    preparations=2,
    applies_instead=lambda kernel: kernel * kernel.conj(),
)
