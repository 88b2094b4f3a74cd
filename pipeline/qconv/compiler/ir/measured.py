"""A circuit as the simulators take it: gates alone, with every measurement put off to the end."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from pytket.circuit import Circuit, OpType

from qconv.compiler.ir.gates import PAULI_X, ZZ, Entangler, Local, Pair, lower
from qconv.compiler.ir.runs import SWAP, Run, local_gates, products, runs
from qconv.devices.native import NativeCircuit, Slot, controlled

Operation = Local | ZZ | Pair


class Measured(NamedTuple):
    """Gates on `qubits`, after which `data` is read, least significant first, if `flags` read 0."""

    gates: Sequence[Operation]
    qubits: Sequence[int]
    data: list[int]
    flags: list[int]


def of_unitary(circuit: Circuit, read: int | None = None) -> Measured:
    """A unitary circuit on the default register. Its first `read` qubits, or all, are the data."""
    gates, wires = lower(circuit, Entangler.ZZ)
    return Measured(gates, range(len(wires)), wires[:read], [])


def of_native(native: NativeCircuit) -> Measured:
    """A circuit with the registers `data` and `flag`."""
    gates, qubits, holds = deferred(native)
    read = ([holds[s] for s in sorted(holds) if s[0] == name] for name in ("data", "flag"))
    return Measured(gates, qubits, *read)


def deferred(native: NativeCircuit) -> tuple[list[Operation], list[int], dict[Slot, int]]:
    """A circuit as a unitary: its gates, its wires, and the wire that holds each measured bit.

    A conditional gate becomes a controlled one, and a reset starts a new wire.
    """
    wire, fresh = {qubit: qubit for qubit in native.qubits}, itertools.count(max(native.qubits) + 1)
    gates, holds, just_read = list[Operation](), dict[Slot, int](), dict[int, Slot]()
    for step in native.instructions:
        if step.kind is OpType.Reset:
            wire[step.qubits[0]] = next(fresh)
            continue
        on = [wire[qubit] for qubit in step.qubits]
        # A measured qubit that is used again, as a router may, first leaves a copy behind.
        for used in just_read.keys() & on:
            holds[just_read.pop(used)] = copy = next(fresh)
            gates.append(Pair((used, copy), controlled(PAULI_X)))
        if step.writes:
            holds[step.writes], just_read[on[0]] = on[0], step.writes
        elif step.condition and on:
            (target,) = on
            gates.append(Pair((holds[step.condition], target), controlled(step.matrix)))
        elif len(on) == 2:
            gates.append(Pair((on[0], on[1]), step.matrix))
        elif on:
            gates.append(Local(on[0], step.matrix))
    return gates, [*native.qubits, *range(max(native.qubits) + 1, next(fresh))], holds


def fuse(circuit: Measured, keep_diagonal: bool = False) -> Measured:
    """The same circuit with each run on a pair of qubits as one gate, and without swaps.

    A swap only renames two wires, even where routing has merged it with a gate, so it does not
    join parts that are not entangled. With `keep_diagonal` the one-qubit gates that lead up to a
    run stay apart, so that a ZZ rotation stays diagonal.
    """
    merged, last = runs(circuit.gates)
    wires, gates = {qubit: qubit for qubit in circuit.qubits}, list[Operation]()
    for run in merged:
        on = wires[run.pair[0]], wires[run.pair[1]]
        leading = [gate for gate in run.gates[:2] if isinstance(gate, Local)]
        leading = leading if isinstance(run.gates[0], Local) else []
        is_merged = len(run.gates) > len(leading) + 1
        if keep_diagonal:
            gates += [Local(wires[qubit], matrix) for qubit, matrix in leading]
        matrix = Run(run.pair, run.gates[len(leading) * keep_diagonal :]).matrix
        if is_merged and len(products(SWAP @ matrix)) < len(products(matrix)):
            matrix = SWAP @ matrix
            wires[run.pair[1]], wires[run.pair[0]] = on
        gates += (is_merged and local_gates(matrix, on)) or [Pair(on, matrix)]
    gates += [Local(wires[qubit], matrix) for qubit, matrix in last]
    data, flags = ([wires[qubit] for qubit in read] for read in (circuit.data, circuit.flags))
    return Measured(gates, circuit.qubits, data, flags)
