"""The paper's operators as circuits. Qubit 0 is least significant; extra qubits are clean work."""

from pytket.circuit import Circuit, OpType
from pytket.passes import AutoRebase, DecomposeBoxes

from qconv.circuits.adders import adder as build_adder
from qconv.circuits.macros import circuit_of, compiled_increment, synthesize_u


def reversal(n: int) -> Circuit:
    """J: k to 2^n - 1 - k."""
    circuit = Circuit(n)
    for qubit in range(n):
        circuit.X(qubit)
    return circuit


def reflected_generator(n: int) -> Circuit:
    """U = L_1 J, by its recursion: k to -k."""
    return circuit_of(synthesize_u((), range(n)), n)


def shift(amount: int, n: int) -> Circuit:
    """L_i: k to k + i, as one block shift for each bit of i."""
    bits = [bit for bit in range(n) if amount >> bit & 1]
    return circuit_of((f for bit in bits for f in compiled_increment((), range(bit, n))), n)


def reflected_shift(amount: int, n: int) -> Circuit:
    """L_i J."""
    return _after_reversal(shift(amount, n), n)


def select(n: int, adder: str = "bitwise") -> Circuit:
    """SELECT_L, with the data on qubits 0..n-1 and the index on the next n."""
    return build_adder(adder, n)


def reflected_select(n: int, adder: str = "bitwise") -> Circuit:
    """The SELECT of the reflected shifts: J on the data, then SELECT_L."""
    return _after_reversal(select(n, adder), n)


def correlating(preparation: Circuit, n: int) -> Circuit:
    """A preparation on n qubits of the reversed complex conjugate of what `preparation` makes."""
    flat = preparation.copy()
    DecomposeBoxes().apply(flat)
    AutoRebase({OpType.CX, OpType.ZZPhase, OpType.TK1}).apply(flat)
    circuit = Circuit(n).add_phase(-flat.phase)
    for command in flat:
        # Negating each angle conjugates a rotation about X, Z or ZZ, and CX is real.
        angles = [-angle for angle in command.op.params]
        circuit.add_gate(command.op.type, angles, [qubit.index[0] for qubit in command.qubits])
    circuit.append(reversal(n))
    return circuit


def _after_reversal(body: Circuit, n: int) -> Circuit:
    circuit = Circuit(body.n_qubits)
    circuit.append(reversal(n))
    circuit.append(body)
    return circuit
