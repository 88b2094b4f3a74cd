"""Block encodings of the convolution. Each module named in `catalog.ENCODINGS` builds one."""

from dataclasses import replace
from importlib import import_module
from typing import Protocol, cast

import numpy as np

from qconv.catalog import ENCODINGS
from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.select import AdderChoice
from qconv.circuits.synthesis import BoxSynthesiser, Synthesiser
from qconv.classical.problem import Operator
from qconv.classical.register import Register
from qconv.errors import InputError


class Encoding(Protocol):
    """What each module named in `catalog.ENCODINGS` defines."""

    USES_ADDER: bool
    NEEDS_NUMBERS: bool
    """True when the kernel cannot be a circuit or supplied."""

    def build(
        self, kernel: Operand, register: Register, adder: AdderChoice, synthesiser: Synthesiser
    ) -> BlockEncoding:
        """A block encoding of C(kernel), with alpha in the kernel's units."""


def get_encoding(name: str) -> Encoding:
    """The module of the named encoding."""
    if name not in ENCODINGS:
        raise InputError(
            f"unknown encoding {name!r}. Choose from {', '.join(ENCODINGS)}", "encoding"
        )
    return cast(Encoding, import_module(f"{__name__}.{name}"))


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
    if encoding.NEEDS_NUMBERS and not isinstance(kernel, np.ndarray):
        raise InputError(
            f"{name} needs the kernel as numbers. For a kernel that is a circuit or supplied, "
            "use asymmetric or fourier",
            "encoding",
        )
    register = Register((register,)) if isinstance(register, int) else register
    block = encoding.build(kernel, register, adder, synthesiser or BoxSynthesiser())
    # An encoding may itself end up with a J, and two of them cancel.
    reverses = block.reverses_input != (operator == "hermitian")
    return replace(block, reverses_input=reverses, axis_bits=register.bits)
