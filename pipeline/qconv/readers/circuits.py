"""Users' own state preparations, from OpenQASM 2 or pytket JSON."""

import json
import re
from typing import Any

from pytket.circuit import Circuit, OpType, Qubit
from pytket.passes import DecomposeBoxes

from qconv.limits import MAX_N, MAX_TWO_QUBIT_GATES

_DECLARATION = re.compile(r"\b([qc])reg\s+(\w+)\s*\[\s*(\d+)\s*\]")


def parse_circuit(text: str) -> tuple[Circuit, bool]:
    """A unitary circuit on the default register, and whether final measurements were left off.

    Several registers count up in the order of their declaration in QASM, or of their names in
    JSON. Raises ValueError with the cure.
    """
    is_json = text.lstrip().startswith("{")
    if not is_json:
        text = re.sub(r"//.*", "", text)
        _check_qasm(text)
    try:
        circuit = Circuit.from_dict(json.loads(text)) if is_json else _from_qasm(text)
        DecomposeBoxes().apply(circuit)
    except Exception as error:
        reason = " ".join(str(error).split())[:160]
        raise ValueError(
            f"is not valid OpenQASM 2 or pytket JSON ({reason}). Export it again"
        ) from None
    if circuit.free_symbols():
        raise ValueError("has free symbols. Substitute numbers for them")
    if not 0 < circuit.n_qubits <= MAX_N:
        raise ValueError(f"has {circuit.n_qubits} qubits. Give it 1 to {MAX_N}")
    order = [name for kind, name, _ in _DECLARATION.findall(text) if kind == "q" and not is_json]
    qubits = sorted(circuit.qubits, key=lambda q: order.index(q.reg_name) if order else 0)
    return _unitary_part(circuit, qubits)


def object_as_text(circuit: Any) -> tuple[str, str]:
    """A file name and the text for a pytket or Qiskit circuit object."""
    if not isinstance(circuit, Circuit):
        from pytket.extensions.qiskit.qiskit_convert import qiskit_to_tk

        circuit = qiskit_to_tk(circuit)
    return "circuit.json", json.dumps(circuit.to_dict())


def _from_qasm(text: str) -> Circuit:
    from pytket.qasm.qasm import circuit_from_qasm_str

    return circuit_from_qasm_str(text, maxwidth=MAX_N)


def _check_qasm(text: str) -> None:
    """What a few bytes can ask the parser to build: huge registers, and gates that multiply."""
    if sum(int(size[:9]) for _, _, size in _DECLARATION.findall(text)) > 3 * MAX_N:
        raise ValueError(f"declares more than the limit of {MAX_N} qubits. Remove the unused")
    sizes: dict[str, int] = {}

    def expanded(body: str) -> int:
        return sum(sizes.get(name, 1) for name in re.findall(r"(?:^|;)\s*(\w+)", body))

    definition = re.compile(r"\bgate\s+(\w+)[^{};]*\{([^{}]*)\}")
    for name, body in definition.findall(text):
        sizes[name] = expanded(body)
    if max([expanded(definition.sub("", text)), *sizes.values()]) > MAX_TWO_QUBIT_GATES:
        raise ValueError(f"has more than the limit of {MAX_TWO_QUBIT_GATES:,} gates. Shorten it")


def _unitary_part(circuit: Circuit, qubits: list[Qubit]) -> tuple[Circuit, bool]:
    index = {qubit: position for position, qubit in enumerate(qubits)}
    result = Circuit(len(qubits)).add_phase(circuit.phase)
    used, measured = set[Qubit](), set[Qubit]()
    for command in circuit:
        kind, on = command.op.type, command.qubits
        if kind == OpType.Barrier or (kind == OpType.Reset and on[0] not in used):
            continue
        if kind == OpType.Measure:
            measured.update(on)
        elif kind == OpType.Reset or not command.op.is_gate() or measured.intersection(on):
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
    return result, bool(measured)
