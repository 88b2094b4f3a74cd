"""Multi-controlled gates and circuit helpers. Angles are half-turns, and qubit 0 is the lowest."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pytket.circuit import Circuit, OpType
from pytket.passes import AutoRebase, DecomposeBoxes

from qconv.circuits.rotations import rotation


def flipped(circuit: Circuit, qubits: Sequence[int]) -> Circuit:
    """Append an X on each of `qubits`. On a data register that is the reversal J."""
    for qubit in qubits:
        circuit.X(qubit)
    return circuit


def relative_toffoli(circuit: Circuit, outer: int, inner: int, target: int) -> None:
    """A Toffoli in three CX, wrong only by a sign on outer=0, inner=1, target=1.

    It is its own inverse, and exact on a target that starts or ends in 0.
    """
    for angle, control in ((0.25, outer), (0.25, inner), (-0.25, outer)):
        circuit.add_gate(rotation(OpType.Ry, angle), [target]).CX(control, target)
    circuit.add_gate(rotation(OpType.Ry, -0.25), [target])


@contextmanager
def conjunction(circuit: Circuit, controls: Sequence[int], work: int | None) -> Iterator[list[int]]:
    """Yield at most two qubits that are all 1 exactly when `controls` are, then restore them.

    Costs 6 CX for each control past two, and then needs one clean `work` qubit. Controls that
    an earlier AND has consumed hold later ones (Khattar and Gidney's conditionally clean
    qubits). The body may use the yielded qubits only as controls.
    """
    if len(controls) <= 2:
        yield list(controls)
        return
    if work is None:
        raise ValueError(f"{len(controls)} controls need a work qubit")
    compute = Circuit(circuit.n_qubits)

    def gather(rest: Sequence[int], first_one: int, second_one: int) -> int:
        if len(rest) == 1:
            return rest[0]
        relative_toffoli(compute.X(second_one), rest[0], rest[1], second_one)
        if len(rest) == 2:
            return second_one
        tail = gather(rest[2:], rest[0], rest[1])
        relative_toffoli(compute.X(first_one), second_one, tail, first_one)
        return first_one

    relative_toffoli(compute, controls[0], controls[1], work)
    last = gather(controls[2:], controls[0], controls[1])
    circuit.append(compute)
    yield [work, last]
    circuit.append(compute.dagger())


@contextmanager
def all_zero(circuit: Circuit, qubits: Sequence[int], work: int | None) -> Iterator[list[int]]:
    """As `conjunction`, for `qubits` that are all 0."""
    with conjunction(flipped(circuit, qubits), qubits, work) as held:
        yield held
    flipped(circuit, qubits)


def flip_if(circuit: Circuit, held: Sequence[int], target: int) -> None:
    """An exact X on `target` under no, one or two controls."""
    circuit.add_gate((OpType.X, OpType.CX, OpType.CCX)[len(held)], [*held, target])


def phase_on_zero(circuit: Circuit, qubits: Sequence[int], angle: float, work: int | None) -> None:
    """Multiply the part of the state in which all `qubits` are 0 by exp(i pi angle)."""
    with all_zero(circuit, qubits, work) as held:
        circuit.add_gate(OpType.U1 if len(held) == 1 else OpType.CU1, angle, held)


def flattened(circuit: Circuit, gates: set[OpType]) -> Circuit:
    """A copy of `circuit` that has only these gates: no boxes, and no implicit swaps."""
    flat = circuit.copy()
    DecomposeBoxes().apply(flat)
    flat.replace_implicit_wire_swaps()
    AutoRebase(gates).apply(flat)
    return flat


def correlating(preparation: Circuit, n: int) -> Circuit:
    """Return a circuit that prepares the reversed complex conjugate of `preparation`'s state."""
    flat = flattened(preparation, {OpType.CX, OpType.ZZPhase, OpType.TK1})
    circuit = Circuit(n).add_phase(-flat.phase)
    for command in flat:
        # Negating each angle conjugates a rotation about X, Z or ZZ, and CX is real.
        angles = [-angle for angle in command.op.params]
        circuit.add_gate(command.op.type, angles, [qubit.index[0] for qubit in command.qubits])
    return flipped(circuit, range(n))
