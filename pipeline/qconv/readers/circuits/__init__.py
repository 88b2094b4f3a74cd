"""Reads circuits from OpenQASM 2 or 3, QPY, pytket JSON, or a pytket or Qiskit object."""

import json
from pathlib import Path
from typing import Any

from pytket.circuit import Bit, Circuit, OpType, Qubit
from pytket.passes import DecomposeBoxes

from qconv.limits import MAX_N, MAX_TWO_QUBIT_GATES
from qconv.readers.formats import decode, decoding, format_of

_PERMUTED = (
    "the circuit was transpiled to another order of qubits, and is read in that order. Give the "
    "circuit as it was before transpiling to keep your own."
)


def circuit_text(content: bytes, path: Path) -> str:
    """Return a circuit file as text that a config can hold. QPY becomes pytket JSON."""
    if content.startswith(b"QISKIT"):
        from qconv.readers.circuits.from_qiskit import read_qpy

        return object_as_text(read_qpy(content))
    if b"\0" in content[:200] and (kind := format_of(content, path)) not in ("text", "JSON"):
        raise ValueError(f"holds {kind} data, not a circuit. Name it with `file:`")
    return decode(content, path)


def object_as_text(circuit: Any) -> str:
    """Dump a pytket or Qiskit circuit as pytket JSON, marking any transpiler's qubit order."""
    if isinstance(circuit, Circuit):
        return json.dumps(circuit.to_dict())
    from qconv.readers.circuits.from_qiskit import to_pytket

    order = circuit.layout.final_index_layout() if circuit.layout else []
    marks = {"permuted": True} if order != list(range(len(order))) else {}
    return json.dumps(to_pytket(circuit).to_dict() | marks)


def read_program(text: str, most_qubits: int = MAX_N) -> tuple[Circuit, list[str]]:
    """Parse a unitary circuit onto the default register, with notes on how it was read.

    Several registers count up in the order of their declaration in QASM, or of their names in
    JSON. Raises ValueError with the cure.
    """
    if text.lstrip().startswith("{"):
        circuit, notes = _from_json(text)
    else:
        from qconv.readers.circuits.from_qiskit import to_pytket
        from qconv.readers.circuits.qasm import read_qasm

        circuit, notes = to_pytket(*read_qasm(text)), []
    if not 0 < circuit.n_qubits <= most_qubits:
        raise ValueError(f"has {circuit.n_qubits} qubits. Give it 1 to the limit of {most_qubits}")
    unitary, order = _unitary_part(circuit)
    notes += ["the circuit's final measurements are left off."] if order else []
    if order != sorted(order):
        notes.append(
            f"its measurements put the qubits in another order ({str(order)[1:-1]}, lowest "
            "bit first), and the state is read in the order of the qubits. If that is not meant, "
            "swap the qubits into it, or give the circuit as it was before transpiling."
        )
    return unitary, notes


def _from_json(text: str) -> tuple[Circuit, list[str]]:
    with decoding("a pytket circuit in JSON", "Dump circuit.to_dict() as JSON"):
        document = json.loads(text)
        circuit = Circuit.from_dict(document)
        DecomposeBoxes().apply(circuit)
    if circuit.free_symbols():
        raise ValueError("has free symbols. Substitute numbers for them")
    if circuit.n_2qb_gates() > MAX_TWO_QUBIT_GATES:
        raise ValueError(f"has more than the limit of {MAX_TWO_QUBIT_GATES:,} gates. Shorten it")
    return circuit, [_PERMUTED] if document.get("permuted") else []


def _unitary_part(circuit: Circuit) -> tuple[Circuit, list[int]]:
    """Strip leading resets and final measurements. Also returns the measured qubit of each bit."""
    qubits = sorted(circuit.qubits)
    index = {qubit: position for position, qubit in enumerate(qubits)}
    result = Circuit(len(qubits)).add_phase(circuit.phase)
    used, measured = set[Qubit](), dict[Qubit, Bit]()
    for command in circuit:
        kind, on = command.op.type, command.qubits
        if kind == OpType.Barrier or (kind == OpType.Reset and on[0] not in used):
            continue
        if kind == OpType.Measure:
            measured[on[0]] = command.bits[0]
        elif kind == OpType.Reset or not command.op.is_gate() or measured.keys() & on:
            raise ValueError(
                f"is not unitary: it has {kind.name} in mid-circuit or after a measurement. "
                "Keep only the gates that prepare the state"
            )
        else:
            result.add_gate(command.op, [index[qubit] for qubit in on])
        used.update(on)
    wires = list(range(len(qubits)))
    for start, end in circuit.implicit_qubit_permutation().items():
        here = wires.index(index[start])
        if here != index[end]:
            result.SWAP(here, index[end])
            wires[here], wires[index[end]] = wires[index[end]], wires[here]
    return result, [index[qubit] for qubit in sorted(measured, key=lambda q: (measured[q], q))]
