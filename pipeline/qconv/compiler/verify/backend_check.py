"""A verified circuit compiled again for a pytket backend of the caller's, and checked again."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from pytket.backends.backend import Backend
from pytket.circuit import Bit, Circuit, Conditional, Op, OpType, UnitID
from pytket.passes import RemoveBarriers

from qconv.compiler.ir.gates import PAULI_X
from qconv.compiler.ir.simulator import FactoredState, Operation, TooWideError, fuse
from qconv.compiler.verify.chain_steps import operations_of
from qconv.devices.native import controlled
from qconv.errors import InputError, VerificationError

BACKEND_TOLERANCE = 1e-5
"""A backend's passes may round angles, as pytket's stock ones do."""


def for_backend(circuit: Circuit, backend: Backend, level: int) -> Circuit:
    """A circuit that meets the backend's predicates: `circuit` itself if it does already.

    Raises InputError if the backend's own compiler cannot make it so.
    """
    if backend.valid_circuit(circuit):
        return circuit
    # Barriers keep the phases that an optimiser drops in front of a measurement.
    with suppress(Exception):
        compiled = backend.get_compiled_circuit(_with_barriers(circuit), level)
        RemoveBarriers().apply(compiled)
        if backend.valid_circuit(compiled):
            return compiled
    try:
        compiled = backend.get_compiled_circuit(circuit.copy(), level)
        unmet = [str(rule) for rule in backend.required_predicates if not rule.verify(compiled)]
        if not unmet:
            return compiled
        reason = f"its compiler leaves {', '.join(unmet)} unmet"
    except Exception as error:
        reason = f"its compiler says: {error}"
    raise InputError(
        f"cannot take this circuit of {circuit.n_qubits} qubits: {' '.join(reason.split())[:300]}. "
        "Use another backend, `dynamic: false`, or the narrow `encoding: spectral`",
        "backend",
    )


def _with_barriers(circuit: Circuit) -> Circuit:
    result = Circuit().add_phase(circuit.phase)
    for qubit in circuit.qubits:
        result.add_qubit(qubit)
    for bit in circuit.bits:
        result.add_bit(bit)
    for command in circuit:
        if command.op.type == OpType.Measure:
            result.add_barrier(command.qubits)
        result.add_gate(command.op, command.args)
    return result


def check_same_shots(compiled: Circuit, verified: Circuit, n: int, flag_bits: int) -> bool:
    """Raise VerificationError unless both circuits give each accepted outcome equally often.

    Returns False if they are too wide to simulate.
    """
    try:
        actual, expected = (_magnitudes(c, n, flag_bits) for c in (compiled, verified))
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


def _magnitudes(circuit: Circuit, n: int, flag_bits: int) -> NDArray[np.float64]:
    """The root of the chance of each value of `data` with all flags 0."""
    operations, holds, width = _deferred(circuit)
    try:
        data = [holds[Bit("data", j)] for j in range(n)]
        flags = [holds[Bit("flag", j)] for j in range(flag_bits)]
    except KeyError:
        raise _refusal("dropped or renamed a measurement") from None
    others = sorted(set(range(width)) - {*data, *flags})
    accepted, _ = FactoredState(fuse(operations, range(width)), {}).amplitudes(data + others, flags)
    return np.asarray(np.linalg.norm(accepted.reshape(-1, 2**n), axis=0))


def _deferred(circuit: Circuit) -> tuple[list[Operation], dict[UnitID, int], int]:
    """The circuit as a unitary, the wire that holds each measured bit, and the number of wires."""
    wire: dict[UnitID, int] = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    width, holds, operations = len(wire), dict[UnitID, int](), list[Operation]()
    for command in circuit:
        op, on = command.op, tuple(wire[qubit] for qubit in command.qubits)
        if op.type == OpType.Barrier or not on:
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
    return operations, holds, width


def _gate(op: Op, on: tuple[int, ...]) -> Iterator[Operation]:
    try:
        if op.is_gate() and len(on) <= 2:
            yield Operation(on, np.asarray(op.get_unitary()))
            return
        for inner, matrix in operations_of(Circuit(len(on)).add_gate(op, list(range(len(on))))):
            yield Operation(tuple(on[qubit] for qubit in inner), matrix)
    except (RuntimeError, ValueError, TypeError):
        raise _refusal(f"wrote {op.type.name}, which qconv cannot check") from None
