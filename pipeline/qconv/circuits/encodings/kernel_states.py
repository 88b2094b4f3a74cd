"""The encodings that prepare the kernel as a quantum state, so it need not be numbers."""

import math

from pytket.circuit import Circuit

from qconv.circuits.block import BlockEncoding
from qconv.circuits.encodings.traits import Encoding, EncodingInputs
from qconv.circuits.lcu import between, select
from qconv.circuits.synthesis import fourier_preparation, preparation
from qconv.errors import InputError


def asymmetric(given: EncodingInputs) -> BlockEncoding:
    """The paper's Theorem 1: kernel state, adder, Hadamards. Alpha is root N times the 2-norm."""
    # The adder stays whole. Its last step is only kept apart, for `dynamic` to measure through.
    register, n, by_phases = given.register, given.register.n, given.adder.by_phases
    addition, flags = select(given.adder, register, register, by_phases), range(n, 2 * n)
    core = Circuit(addition.n_qubits)
    core.add_circuit(preparation(given.kernel, n, given.synthesiser), flags).append(addition)
    for flag in flags:
        core.H(flag)
    alpha, supplied = math.sqrt(2**n) * given.norm, given.kernel is None
    return BlockEncoding(core, n, n, alpha, fourier_output=by_phases, kernel_supplied=supplied)


ASYMMETRIC = Encoding(asymmetric, "state", uses_adder=True, whole_adder=True)


def fourier(given: EncodingInputs) -> BlockEncoding:
    """Prepare both spectra as states, and multiply them by postselecting on equal frequencies."""
    n, supplied = given.register.n, given.kernel is None
    spectrum = fourier_preparation(given.kernel, given.register, given.synthesiser)
    core = Circuit(2 * n).add_circuit(spectrum, range(n, 2 * n))
    for qubit in range(n):
        core.CX(qubit, n + qubit)
    alpha = math.sqrt(2**n) * given.norm
    return BlockEncoding(
        core, n, n, alpha, fourier_input=True, fourier_output=True, kernel_supplied=supplied
    )


FOURIER = Encoding(fourier, "spectrum")


def symmetric(given: EncodingInputs) -> BlockEncoding:
    """The paper's counter-example: preparing and unpreparing the kernel applies |b|^2 / |b|_2."""
    if given.kernel is None:
        raise InputError(
            "symmetric undoes the kernel's preparation, so the kernel cannot be supplied. "
            "Give it as numbers or as a circuit",
            "encoding",
        )
    register, n = given.register, given.register.n
    prepare = preparation(given.kernel, n, given.synthesiser)
    core = between(prepare, select(given.adder, register, register), prepare, n)
    return BlockEncoding(core, n, n, given.norm)


SYMMETRIC = Encoding(symmetric, "state", uses_adder=True, whole_adder=True, convolves=False)
