"""The convolution as a box for users' own pytket circuits."""

import numpy as np
from numpy.typing import ArrayLike
from pytket.circuit import CircBox, Circuit

from qconv.circuits.block import BlockEncoding
from qconv.circuits.encodings import encode
from qconv.classical.arrays import padded, split_norm
from qconv.classical.problem import Operator
from qconv.errors import InputError


def block_encoding(
    n: int,
    kernel: ArrayLike | Circuit | None = None,
    *,
    operator: Operator = "convolution",
    encoding: str = "asymmetric",
    adder: str = "hybrid",
) -> BlockEncoding:
    """A block encoding of the convolution with `kernel` on n data qubits.

    The kernel is up to 2^n numbers, or a circuit that prepares it. With None the caller supplies
    it as the state of the flag qubits.
    """
    if n < 1:
        raise InputError(f"must be at least 1, not {n}", "n")
    if operator not in ("convolution", "hermitian"):
        raise InputError(f"unknown operator {operator!r}. Use convolution or hermitian", "operator")
    if kernel is None or isinstance(kernel, Circuit):
        if kernel is not None and kernel.n_qubits > n:
            raise InputError(f"has {kernel.n_qubits} qubits, more than n = {n}. Raise n", "kernel")
        return encode(encoding, kernel, n, operator=operator, adder=adder)
    values = np.asarray(kernel, dtype=np.complex128)
    if values.ndim != 1 or not 0 < len(values) <= 2**n or not 0 < split_norm(values)[1] < np.inf:
        raise InputError(f"give 1 to {2**n} finite numbers, not all zero", "kernel")
    return encode(encoding, padded(values, n), n, operator=operator, adder=adder)


def convolution_box(
    n: int, *, operator: Operator = "convolution", adder: str = "hybrid"
) -> CircBox:
    """The paper's block for states that are already prepared.

    Its qubits are the signal's n, the kernel's n, each least significant first, and then any
    work qubits, which must be 0. Accept a shot when the kernel's qubits all read 0.
    """
    circuit = block_encoding(n, operator=operator, adder=adder).circuit
    circuit.name = "convolution"
    return CircBox(circuit)
