"""The circuit that makes a correlation of a convolution, where the kernel is a circuit."""

from pytket.circuit import Circuit, OpType
from pytket.passes import AutoRebase, DecomposeBoxes

from qconv.circuits.gates import flipped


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
    return flipped(circuit, range(n))
