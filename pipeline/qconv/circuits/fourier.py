"""The Fourier transform of a register, axis by axis, and shifts in the Fourier basis."""

from collections.abc import Sequence

from pytket.circuit import Circuit, OpType

from qconv.circuits.rotations import rotation
from qconv.classical.register import Register


def couplings(register: Register) -> list[tuple[int, int]]:
    """List the QFT's controlled phases as (control, target), from the smallest angle up."""
    pairs = [(c, t) for axis in register.axes for t in axis for c in range(axis.start, t)]
    return sorted(pairs, key=lambda pair: pair[0] - pair[1])


def transform(register: Register, dropped: int = 0) -> Circuit:
    """The paper's QFT on each axis, without its final swaps or its `dropped` smallest couplings.

    Qubit j of an axis of n ends as bit n-1-j of the frequency.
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
                    circuit.add_gate(rotation(OpType.CU1, angle), [control, target])
    return circuit


def shift_phase(shift: int, bit: int) -> float:
    """The phase, in half-turns, that `shift` puts on data qubit `bit` in the Fourier basis."""
    return shift % (2 << bit) / (1 << bit)


def controlled_shift(circuit: Circuit, control: int, data: Sequence[int], shift: int) -> None:
    """Add `shift` to `data`, which is in the Fourier basis, when `control` is 1."""
    for bit, qubit in enumerate(data):
        if angle := shift_phase(shift, bit):
            circuit.add_gate(rotation(OpType.CU1, angle), [control, qubit])


def shift_circuit(register: Register, shift: tuple[int, ...]) -> Circuit:
    """Add a constant on each axis of a register that is in the Fourier basis."""
    circuit = Circuit(register.n)
    for axis, amount in zip(register.axes, shift, strict=True):
        for bit, qubit in enumerate(axis):
            circuit.add_gate(rotation(OpType.U1, shift_phase(amount, bit)), [qubit])
    return circuit
