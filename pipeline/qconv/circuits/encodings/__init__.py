"""Block encodings of the convolution. Each module named in `catalog.ENCODINGS` builds one."""

from dataclasses import replace
from importlib import import_module
from typing import cast

import numpy as np

from qconv.catalog import ENCODINGS
from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.encodings.traits import Encoding
from qconv.circuits.select import AdderChoice
from qconv.circuits.synthesis import BoxSynthesiser, Synthesiser
from qconv.classical.problem import Operator
from qconv.classical.register import Register
from qconv.errors import InputError


def get_encoding(name: str) -> Encoding:
    """The named encoding. Raises InputError if there is none."""
    if name not in ENCODINGS:
        raise InputError(
            f"unknown encoding {name!r}. Choose from {', '.join(ENCODINGS)}", "encoding"
        )
    return cast(Encoding, import_module(f"{__name__}.{name}").ENCODING)


def encode(
    name: str,
    kernel: Operand,
    register: Register | int,
    *,
    operator: Operator = "convolution",
    adder: AdderChoice = "hybrid",
    synthesiser: Synthesiser | None = None,
) -> BlockEncoding:
    """The named block encoding of C(kernel), or of H(kernel) for the `hermitian` operator."""
    encoding = get_encoding(name)
    if encoding.kernel_form not in ("state", "spectrum") and not isinstance(kernel, np.ndarray):
        raise InputError(
            f"{name} needs the kernel as numbers. For a kernel that is a circuit or supplied, "
            "use asymmetric or fourier",
            "encoding",
        )
    register = Register((register,)) if isinstance(register, int) else register
    block = encoding.build(kernel, register, adder, synthesiser or BoxSynthesiser())
    return as_operator(replace(block, axis_bits=register.bits), operator)


def as_operator(block: BlockEncoding, operator: Operator) -> BlockEncoding:
    """A block of C as one of H = C J, if asked. Two reversals cancel."""
    return replace(block, reverses_input=block.reverses_input != (operator == "hermitian"))
