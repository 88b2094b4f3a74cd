"""Block encodings of the convolution, by the names that `catalog.ENCODINGS` lists."""

from dataclasses import replace

import numpy as np

from qconv.circuits.adders import Adder, get_adder
from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.encodings import kernel_states, pauli, spectral, weighted
from qconv.circuits.encodings.traits import Encoding, Ingredients
from qconv.circuits.synthesis import BoxSynthesiser, Synthesiser
from qconv.classical.problem import Operator
from qconv.classical.register import Register
from qconv.errors import InputError

_KNOWN = {
    "asymmetric": kernel_states.ASYMMETRIC,
    "weighted": weighted.WEIGHTED,
    "fourier": kernel_states.FOURIER,
    "spectral": spectral.SPECTRAL,
    "pauli": pauli.PAULI,
    "symmetric": kernel_states.SYMMETRIC,
}


def get_encoding(name: str) -> Encoding:
    """The named encoding. Raises InputError if there is none."""
    if name not in _KNOWN:
        raise InputError(f"unknown encoding {name!r}. Choose from {', '.join(_KNOWN)}", "encoding")
    return _KNOWN[name]


def encode(
    name: str,
    kernel: Operand,
    register: Register | int,
    *,
    operator: Operator = "convolution",
    adder: Adder | str | None = None,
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
    if not isinstance(adder, Adder):
        adder = get_adder(adder if adder is not None and encoding.uses_adder else "hybrid")
    block = encoding.build(Ingredients(kernel, register, adder, synthesiser or BoxSynthesiser()))
    return as_operator(replace(block, axis_bits=register.bits), operator)


def as_operator(block: BlockEncoding, operator: Operator) -> BlockEncoding:
    """A block of C as one of H = C J, if asked. Two reversals cancel."""
    return replace(block, reverses_input=block.reverses_input != (operator == "hermitian"))
