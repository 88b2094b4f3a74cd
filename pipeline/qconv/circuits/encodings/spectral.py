"""The `spectral` encoding: a flag qubit's 0 amplitude is the kernel's frequency response.

Its alpha is the least that a circulant can have. A separable kernel gets one flag for each axis.
"""

from typing import NamedTuple

from pytket.circuit import Circuit

from qconv.circuits.block import BlockEncoding
from qconv.circuits.encodings.traits import Encoding, EncodingInputs
from qconv.classical.arrays import Vector, separated
from qconv.classical.register import Register, spectrum


def build(given: EncodingInputs) -> BlockEncoding:
    """A block encoding of C(kernel), whose alpha is about the peak of its spectrum."""
    n, parts = given.register.n, factors(given.unit_kernel, given.register)
    core, alpha = Circuit(n + len(parts)), given.norm
    for flag, part in enumerate(parts, n):
        body, own_alpha = given.synthesiser.filter(part.response)
        core.add_circuit(body, [*part.qubits, flag])
        alpha *= own_alpha
    return BlockEncoding(core, n, len(parts), alpha, fourier_input=True, fourier_output=True)


class Factor(NamedTuple):
    """The frequency response that one flag applies: the whole kernel's, or one axis's."""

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


SPECTRAL = Encoding(build, "filter")
