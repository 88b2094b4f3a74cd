"""One flag qubit whose 0 amplitude is the kernel's spectrum: the least possible alpha.

A separable kernel gets one flag for each axis.
"""

from typing import NamedTuple

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.encodings.traits import Encoding
from qconv.circuits.gates import place
from qconv.circuits.select import AdderChoice
from qconv.circuits.synthesis import Synthesiser
from qconv.classical.arrays import Vector, separated, split_norm
from qconv.classical.register import Register
from qconv.classical.transforms import spectrum


def build(
    kernel: Operand, register: Register, adder: AdderChoice, synthesiser: Synthesiser
) -> BlockEncoding:
    """A block encoding of C(kernel), whose alpha is about the peak of its spectrum."""
    unit_kernel, norm = split_norm(np.asarray(kernel))
    parts = factors(unit_kernel, register)
    core, alpha = Circuit(register.n + len(parts)), norm
    for flag, part in enumerate(parts, register.n):
        body, own_alpha = synthesiser.filter(part.response)
        place(core, body, [*part.qubits, flag])
        alpha *= own_alpha
    return BlockEncoding(
        core, register.n, len(parts), alpha, fourier_input=True, fourier_output=True
    )


class Factor(NamedTuple):
    """A part of a kernel's spectrum that one flag carries."""

    response: Vector
    register: Register
    qubits: list[int]
    """The data qubit that holds each bit of its frequency."""


def factors(kernel: Vector, register: Register) -> list[Factor]:
    """One factor for each axis of a separable kernel, and otherwise the whole spectrum."""
    if (vectors := separated(kernel.reshape(register.shape))) is None:
        return [Factor(spectrum(kernel, register), register, register.reversed_qubits)]
    return [
        Factor(spectrum(vector), Register((len(axis),)), list(reversed(axis)))
        for vector, axis in zip(vectors, register.axes, strict=True)
    ]


ENCODING = Encoding(build, "filter")
