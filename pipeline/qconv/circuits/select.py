"""SELECT on a register with axes: one modular adder for each."""

from pytket.circuit import Circuit

from qconv.circuits.adders import Adder, get_adder
from qconv.circuits.gates import place
from qconv.classical.register import Register

AdderChoice = str | Adder
"""The name of one of qconv's adders, or the user's own."""


def adder_of(choice: AdderChoice) -> Adder:
    """The adder that a name stands for, or the user's own."""
    return get_adder(choice) if isinstance(choice, str) else choice


def adder_name(choice: AdderChoice | None) -> str | None:
    """What a result calls the adder."""
    return (
        choice if choice is None or isinstance(choice, str) else getattr(choice, "name", "circuit")
    )


def adds_by_phases(choice: AdderChoice | None) -> bool:
    """Whether the adder works in the Fourier basis, where any shift costs the same."""
    return choice is not None and hasattr(adder_of(choice), "up_to_inverse_transform")


def adder_gates(choice: AdderChoice, register: Register) -> int:
    """The two-qubit gates of one whole adder on each axis."""
    return sum(map(adder_of(choice).two_qubit_gates, register.bits))


def select(
    adder: AdderChoice, register: Register, addend: Register, fourier_output: bool = False
) -> Circuit:
    """Add `addend`, which lies above the data, to the data on each axis. Work qubits follow it.

    With `fourier_output`, an adder that `adds_by_phases` stops short of its inverse transform.
    """
    build = getattr(adder_of(adder), "up_to_inverse_transform" if fourier_output else "build")
    axes = zip(register.axes, addend.axes, strict=True)
    parts = [(build(len(data), len(own)), data, own) for data, own in axes if own]
    first_work = register.n + addend.n
    work = [part.n_qubits - len(data) - len(own) for part, data, own in parts]
    circuit = Circuit(first_work + max(work, default=0))
    for (part, data, own), spare in zip(parts, work, strict=True):
        above = [register.n + qubit for qubit in own]
        place(circuit, part, [*data, *above, *range(first_work, first_work + spare)])
    return circuit
