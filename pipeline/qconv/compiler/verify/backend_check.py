"""The check of a circuit that a caller's backend has compiled again, against qconv's own."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray
from pytket.circuit import Circuit, Conditional, Op, OpType, UnitID

from qconv.compiler.ir.gates import PAULI_X
from qconv.compiler.ir.simulator import FactoredState, Operation, TooWideError, fuse
from qconv.compiler.verify.chain_steps import operations_of
from qconv.devices.native import controlled
from qconv.errors import VerificationError
from qconv.tket_results import bits_of

BACKEND_TOLERANCE = 1e-5
"""A backend's passes may round angles, as pytket's stock ones do."""


def check_same_shots(
    compiled: Circuit, verified: Circuit, n: int, flag_bits: int, places: Iterable[int | None]
) -> bool:
    """Raise VerificationError unless both circuits give each accepted outcome equally often.

    `places` are those of the circuit's parts. Returns False if one is too wide to simulate.
    """
    unitaries = [_deferred(circuit) for circuit in (compiled, verified)]
    for place in places:
        try:
            actual, expected = (_magnitudes(*pair, n, flag_bits, place) for pair in unitaries)
        except TooWideError:
            return False
        if not (error := np.abs(actual - expected).max()) <= BACKEND_TOLERANCE:
            raise _refusal(
                f"changed the output by {error:.2g} in amplitude, past {BACKEND_TOLERANCE:g}"
            )
    return True


def _refusal(reason: str) -> VerificationError:
    return VerificationError(
        f"verification failed: the backend's compiler {reason}. Nothing was run. "
        "Try `optimization: 0`, which asks it for the least"
    )


def _magnitudes(
    operations: list[Operation], holds: dict[UnitID, int], n: int, flag_bits: int, place: int | None
) -> NDArray[np.float64]:
    """The root of the chance of each value of one part's data with all its flags 0."""
    try:
        read = [holds[bit] for bit in bits_of(n, flag_bits, place)]
    except KeyError:
        raise _refusal("dropped or renamed a measurement") from None
    # Only the gates that can reach the part's bits are simulated.
    wires, reaching = set(read), []
    for operation in reversed(operations):
        if wires.intersection(operation.qubits):
            wires.update(operation.qubits)
            reaching.append(operation)
    state = FactoredState(fuse(reaching[::-1], sorted(wires)), {})
    accepted, _ = state.amplitudes(read[:n] + sorted(wires - {*read}), read[n:])
    return np.asarray(np.linalg.norm(accepted.reshape(-1, 2**n), axis=0))


def _deferred(circuit: Circuit) -> tuple[list[Operation], dict[UnitID, int]]:
    """The circuit as a unitary, and the wire that holds each measured bit."""
    wire: dict[UnitID, int] = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    width, holds, operations = len(wire), dict[UnitID, int](), list[Operation]()
    for command in circuit:
        op, on = command.op, tuple(wire[qubit] for qubit in command.qubits)
        if op.type == OpType.Barrier or not on:
            continue
        if op.type == OpType.Reset:
            wire[command.qubits[0]], width = width, width + 1
            continue
        # A measured qubit that is used again, as a router may, first leaves a copy behind.
        for bit in [bit for bit, held in holds.items() if held in on]:
            operations.append(Operation((holds[bit], width), controlled(PAULI_X)))
            holds[bit], width = width, width + 1
        if op.type == OpType.Measure:
            holds[command.args[1]] = on[0]
        elif not isinstance(op, Conditional):
            operations += _gate(op, on)
        elif (op.width, op.value, len(on)) == (1, 1, 1) and command.args[0] in holds:
            control = holds[command.args[0]]
            operations += [Operation((control, *on), controlled(m)) for _, m in _gate(op.op, on)]
        else:
            raise _refusal("wrote a condition that qconv cannot check")
    return operations, holds


def _gate(op: Op, on: tuple[int, ...]) -> Iterator[Operation]:
    try:
        if op.is_gate() and len(on) <= 2:
            yield Operation(on, np.asarray(op.get_unitary()))
            return
        for inner, matrix in operations_of(Circuit(len(on)).add_gate(op, list(range(len(on))))):
            yield Operation(tuple(on[qubit] for qubit in inner), matrix)
    except (RuntimeError, ValueError, TypeError):
        raise _refusal(f"wrote {op.type.name}, which qconv cannot check") from None
