"""The Fourier transform of a register, axis by axis, with or without its smallest angles."""

from pytket.circuit import Circuit

from qconv.circuits.adders.qft import shift_phase
from qconv.classical.register import Register


def couplings(register: Register) -> list[tuple[int, int]]:
    """The control and target of each controlled phase, from the smallest angle to the largest."""
    pairs = [(c, t) for axis in register.axes for t in axis for c in range(axis.start, t)]
    return sorted(pairs, key=lambda pair: pair[0] - pair[1])


def transform(register: Register, dropped: int = 0) -> Circuit:
    """The paper's QFT on each axis, without its final swaps or its `dropped` smallest couplings.

    A dropped phase leaves its one-qubit parts behind. They are free, and remove 2/3 of its error.
    """
    circuit, absent = Circuit(register.n), set(couplings(register)[:dropped])
    for axis in reversed(register.axes):
        for target in reversed(axis):
            circuit.H(target)
            for control in reversed(range(axis.start, target)):
                angle = 2.0 ** (control - target)
                if (control, target) in absent:
                    circuit.U1(angle / 2, control).Rz(angle / 2, target)
                else:
                    circuit.CU1(angle, control, target)
    return circuit


def shift_circuit(register: Register, shift: tuple[int, ...]) -> Circuit:
    """Add a constant on each axis of a register that is in the Fourier basis."""
    circuit = Circuit(register.n)
    for axis, amount in zip(register.axes, shift, strict=True):
        for bit, qubit in enumerate(axis):
            circuit.U1(shift_phase(amount, bit), qubit)
    return circuit
