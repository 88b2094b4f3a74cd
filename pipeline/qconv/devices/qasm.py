"""A native circuit as OpenQASM 2, written directly because pytket takes six times as long."""

import math

from pytket.circuit import OpType

from qconv.devices.native import NativeCircuit


def qasm(native: NativeCircuit, header: str) -> str:
    """A circuit as OpenQASM 2, in the gate library `header`: qelib1, or Quantinuum's hqslib1."""
    names = {OpType.PhasedX: "U1q", OpType.ZZPhase: "RZZ" if header == "hqslib1" else "rzz"}
    register = native.qubit_register
    lines = ["OPENQASM 2.0;", f'include "{header}.inc";', ""]
    lines.append(f"qreg {register}[{native.qubits[-1] + 1}];")
    lines += [f"creg {name}[{len(qubits)}];" for name, qubits in native.registers.items()]
    for kind, qubits, params, writes, condition in native.listing:
        line = names.get(kind) or kind.name.lower()
        if kind == OpType.ZZPhase:
            params = (math.remainder(params[0], 2),)  # Quantinuum takes -pi to pi.
        if params:
            line += f"({','.join([f'{angle}*pi' for angle in params])})"
        line += " " + ",".join([f"{register}[{qubit}]" for qubit in qubits])
        if writes:
            line += f" -> {writes[0]}[{writes[1]}]"
        lines.append(f"if({condition[0]}[{condition[1]}]==1) {line};" if condition else f"{line};")
    return "\n".join(lines) + "\n"
