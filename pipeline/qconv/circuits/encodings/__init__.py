"""Block encodings of the convolution by name, for the compiler and for users' own circuits."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from pytket.circuit import CircBox, Circuit

from qconv.circuits.adders import Adder, get_adder
from qconv.circuits.block import BlockEncoding, Operand
from qconv.circuits.encodings import kernel_states, pauli, spectral, toeplitz, weighted
from qconv.circuits.encodings.traits import Encoding, EncodingInputs
from qconv.circuits.synthesis import BoxSynthesiser, Synthesiser
from qconv.classical.arrays import numbers_argument, padded, split_norm
from qconv.classical.problem import Operator
from qconv.classical.register import Register
from qconv.errors import InputError, check_type, whole_number

_KNOWN = {
    "asymmetric": kernel_states.ASYMMETRIC,
    "weighted": weighted.WEIGHTED,
    "fourier": kernel_states.FOURIER,
    "spectral": spectral.SPECTRAL,
    "toeplitz": toeplitz.TOEPLITZ,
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
    kept: tuple[range, ...] = (),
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
    given = EncodingInputs(kernel, register, adder, synthesiser or BoxSynthesiser(), kept)
    block = encoding.build(given)
    return as_operator(replace(block, axis_bits=register.bits), operator)


def as_operator(block: BlockEncoding, operator: Operator) -> BlockEncoding:
    """Turn a block of C into one of H = C J if `operator` is hermitian. Two reversals cancel."""
    return replace(block, reverses_input=block.reverses_input != (operator == "hermitian"))


def block_encoding(
    n: int,
    kernel: ArrayLike | Circuit | None = None,
    *,
    operator: Operator = "convolution",
    encoding: str = "asymmetric",
    adder: str = "hybrid",
) -> BlockEncoding:
    """A unitary circuit that convolves its data with a kernel when all its flags read 0.

    Args:
        n: The number of data qubits.
        kernel: Up to 2^n numbers, or a circuit that prepares them, with qubit 0 least significant.
            With None you supply the kernel as the state of the flag qubits.
        operator: "convolution", or "hermitian" to reverse the signal first.
        encoding: asymmetric, weighted, fourier, spectral, toeplitz, pauli or symmetric.
        adder: The name of the adder, for an encoding that has one.

    Returns:
        The block, with its `circuit`, its `data`, `flags` and `work` qubits, and the factor
        `alpha`, in the kernel's units, by which it shrinks the output.

    Raises:
        InputError: An argument is of the wrong type or out of range, or the encoding cannot take
            this kernel.

    Examples:
        >>> block = qconv.block_encoding(2, [1, -1], encoding="weighted")
        >>> block.data, block.flags, round(block.alpha, 9)
        ((0, 1), (2,), 2.0)
    """
    n = whole_number(n, "n", 1)
    for key, name in (("operator", operator), ("encoding", encoding), ("adder", adder)):
        check_type(name, str, key, "a name")
    if operator not in ("convolution", "hermitian"):
        raise InputError(f"unknown operator {operator!r}. Use convolution or hermitian", "operator")
    if kernel is None or isinstance(kernel, Circuit):
        if kernel is not None and kernel.n_qubits > n:
            raise InputError(f"has {kernel.n_qubits} qubits, more than n = {n}. Raise n", "kernel")
        return encode(encoding, kernel, n, operator=operator, adder=adder)
    values = numbers_argument(kernel, "kernel", 2**n)
    if not split_norm(values)[1] < np.inf:
        raise InputError("is too large for its length to be a number. Scale it down", "kernel")
    return encode(encoding, padded(values, n), n, operator=operator, adder=adder)


def convolution_box(
    n: int, *, operator: Operator = "convolution", adder: str = "hybrid"
) -> CircBox:
    """The paper's block as a box for your own circuit, in which both states are prepared already.

    Args:
        n: The number of qubits of the signal, and also of the kernel.
        operator: "convolution", or "hermitian" to reverse the signal first.
        adder: The name of the adder.

    Returns:
        A box on the signal's n qubits, then the kernel's n, each least significant first, and then
        any work qubits, which must be 0. Accept a shot when the kernel's qubits all read 0.

    Raises:
        InputError: An argument is of the wrong type or out of range.

    Examples:
        >>> from pytket import Circuit
        >>> circuit = Circuit(4).H(0).X(2)
        >>> circuit.add_circbox(qconv.convolution_box(2), [0, 1, 2, 3]).n_gates
        3
    """
    circuit = block_encoding(n, operator=operator, adder=adder).circuit
    circuit.name = "convolution"
    return CircBox(circuit)
