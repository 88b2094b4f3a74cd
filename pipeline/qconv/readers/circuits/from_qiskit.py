"""Converts Qiskit circuits, as objects or as QPY, to pytket circuits gate by gate."""

import functools
import io
import math
import struct
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pytket.circuit import Circuit, Op, OpType
from pytket.qasm import qasm as tket
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit import BoxOp, ControlFlowOp, Gate, Instruction, library
from qiskit.circuit.library import PermutationGate
from qiskit.qpy import formats
from qiskit.quantum_info import Operator, Statevector

from qconv.classical.arrays import Vector
from qconv.limits import MAX_CIRCUIT_QUBITS, MAX_N, MAX_TWO_QUBIT_GATES
from qconv.readers.formats import decoding
from qconv.spelling import quoted

TOO_WIDE = (
    f"declares more than the limit of {MAX_N} qubits ({MAX_CIRCUIT_QUBITS} for an adder). "
    "Remove the unused"
)
TOO_MANY_GATES = f"has more than the limit of {MAX_TWO_QUBIT_GATES:,} gates. Shorten it"

_TYPES = tket.NOPARAM_COMMANDS | tket.PARAM_COMMANDS | {"ecr": OpType.ECR, "ryy": OpType.YYPhase}
_SAME_GATES = {
    gate.base_class: _TYPES[name]
    for name, gate in library.get_standard_gate_name_mapping().items()
    if name in _TYPES and isinstance(gate, Gate)
} | {library.C3XGate: OpType.CnX, library.C4XGate: OpType.CnX}
"""Qiskit's gates that pytket has too, phase included. OpenQASM gives them the same names."""
TKET_GATES = tket.NOPARAM_EXTRA_COMMANDS | tket.PARAM_EXTRA_COMMANDS
TKET_GATES |= {name: _TYPES[name] for name in ("Rz", "U1q", "ZZ", "RZZ", "Rxxyyzz")}
"""The gates that only pytket's and Quantinuum's OpenQASM have, by name."""
_ANGLES = tket.N_PARAMS_EXTRA_COMMANDS | {OpType.Rz: 1, OpType.PhasedX: 2, OpType.ZZPhase: 1}
_MOST_PHASE_QUBITS = 12
"""The widest state preparation that is simulated to restore its phase. Wider ones are slow."""
_DAMAGED = ("a damaged QPY file", "Write it again with qiskit.qpy.dump")


class TketGate(Gate):  # type: ignore[misc]
    """A Qiskit stand-in for one of `TKET_GATES`. Its angles are in radians."""

    def __init__(self, name: str, *angles: float):
        super().__init__(name, signature(name)[1], list(angles))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        op = Op.create(TKET_GATES[self.name], _half_turns(self.params))
        return Operator(op.get_unitary()).reverse_qargs().data


@functools.cache
def signature(name: str) -> tuple[int, int]:
    """Return the number of angles and of qubits that one of `TKET_GATES` takes."""
    angles = _ANGLES.get(TKET_GATES[name], 0)
    return angles, Op.create(TKET_GATES[name], [0.5] * angles).n_qubits


def _half_turns(angles: Sequence[Any]) -> list[float]:
    turns = [float(angle) / math.pi for angle in angles]
    if not all(map(math.isfinite, turns)):
        raise ValueError("has an angle that is not finite. Correct it")
    return turns


def read_qpy(content: bytes) -> QuantumCircuit:
    """Load the only circuit of a QPY file. Raises ValueError with the cause and the cure."""
    with decoding(*_DAMAGED):
        _, version, *_, count = struct.unpack_from(formats.FILE_HEADER_PACK, content)
    if version > qpy.QPY_VERSION:
        raise ValueError(f"is of a newer QPY version. Dump it with version={qpy.QPY_VERSION}")
    if count != 1:
        raise ValueError(f"is a QPY file of {count} circuits. Dump the one that is meant")
    start = formats.FILE_HEADER_SIZE + (version >= 10) + (version >= 5)
    with decoding(*_DAMAGED):
        if version >= 16:
            [start] = struct.unpack_from(formats.CIRCUIT_TABLE_ENTRY_PACK, content, start)
        fields = struct.unpack_from(formats.CIRCUIT_HEADER_V2_PACK, content[start:][:100])
    # The header alone could ask for any amount of memory. Version 1 has another layout.
    header = formats.CIRCUIT_HEADER_V2(*fields if version > 1 else [0] * len(fields))
    if header.num_qubits > MAX_CIRCUIT_QUBITS or header.num_clbits > 100 * MAX_CIRCUIT_QUBITS:
        raise ValueError(TOO_WIDE)
    if header.num_instructions > MAX_TWO_QUBIT_GATES:
        raise ValueError(TOO_MANY_GATES)
    with decoding(*_DAMAGED):
        return qpy.load(io.BytesIO(content))[0]


def to_pytket(circuit: QuantumCircuit, amplitudes: Mapping[str, Vector] | None = None) -> Circuit:
    """Convert a circuit with its global phase. Raises ValueError at an unsupported instruction.

    `amplitudes` is given for a circuit from OpenQASM, which drops the global phase of a gate that
    it defines. They restore that of each state preparation, by its name.
    """
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters[:4])
        raise ValueError(f"has free symbols ({names}). Substitute numbers for them")
    if circuit.num_qubits > MAX_CIRCUIT_QUBITS:
        raise ValueError(TOO_WIDE)
    builder = _CircuitConverter(circuit, amplitudes)
    try:
        builder.add_circuit(circuit, [*range(circuit.num_qubits), *range(circuit.num_clbits)])
    except RecursionError:
        raise ValueError("nests its gates too deeply. Decompose it") from None
    except ValueError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120]
        raise ValueError(f"has a gate that cannot be expanded ({reason}). Correct it") from None
    return builder.result


class _CircuitConverter:
    """Expands each instruction by its definition, down to gates that pytket has too."""

    def __init__(self, circuit: QuantumCircuit, amplitudes: Mapping[str, Vector] | None):
        self.result = Circuit(circuit.num_qubits, max(1, circuit.num_clbits))
        self.amplitudes = amplitudes
        self.count = 0

    def add_circuit(self, circuit: QuantumCircuit, wires: Sequence[int]) -> None:
        """Append `circuit`, with its qubits and then its bits mapped to `wires`."""
        wire = dict(zip([*circuit.qubits, *circuit.clbits], wires, strict=True))
        if circuit.global_phase:
            self.result.add_phase(float(circuit.global_phase) / math.pi)
        for step in circuit.data:
            self.count += 1
            if self.count > 2 * MAX_TWO_QUBIT_GATES:
                raise ValueError(TOO_MANY_GATES)
            self.add(step.operation, [wire[unit] for unit in (*step.qubits, *step.clbits)])

    def add(self, operation: Any, wires: list[int]) -> None:
        if (kind := self.native_kind(operation)) is not None:
            self.result.add_gate(kind, _half_turns(operation.params), wires)
        elif isinstance(operation, library.Measure | library.Reset):
            self.result.add_gate(_TYPES[operation.name], wires)
        elif isinstance(operation, BoxOp):
            self.add_circuit(operation.body, wires)
        elif isinstance(operation, ControlFlowOp):
            raise ValueError(
                f"is not unitary: it has control flow ({operation.name}). Keep only plain gates"
            )
        elif type(operation) is PermutationGate or not isinstance(operation, Instruction):
            # Only the transpiler knows the gates of these.
            alone = QuantumCircuit(len(wires))
            alone.append(operation, alone.qubits)
            options = {"optimization_level": 0, "qubits_initially_zero": False}
            self.add_circuit(transpile(alone, basis_gates=["u", "cx"], **options), wires)
        elif operation.definition is not None:
            self.add_circuit(operation.definition, wires)
            self.restore_phase(operation)
        elif operation.name not in ("barrier", "delay"):
            raise ValueError(
                f"uses the opaque gate {quoted(operation.name)}, whose action is unknown. Give it "
                "a definition"
            )

    def native_kind(self, operation: Any) -> OpType | None:
        """Return pytket's OpType for this gate, or None if it must be expanded."""
        # pytket writes a definition of each of its own gates, which loses the gate's phase.
        is_written = self.amplitudes is not None and _is_tket_gate(operation)
        if is_written or isinstance(operation, TketGate):
            return TKET_GATES[operation.name]
        if (kind := _SAME_GATES.get(getattr(operation, "base_class", None))) is not None:
            controls = getattr(operation, "num_ctrl_qubits", 0)
            return kind if not controls or operation.ctrl_state == 2**controls - 1 else None
        return None

    def restore_phase(self, gate: Instruction) -> None:
        wanted = (self.amplitudes or {}).get(gate.name, ())
        if len(wanted) == 2**gate.num_qubits and gate.num_qubits <= _MOST_PHASE_QUBITS:
            overlap = np.vdot(Statevector(gate.definition).data, wanted)
            if abs(abs(overlap) - 1) < 1e-6:
                self.result.add_phase(float(np.angle(overlap)) / math.pi)


def _is_tket_gate(gate: Any) -> bool:
    """Whether a file's own gate equals pytket's gate of that name, up to a global phase."""
    if gate.name not in TKET_GATES or getattr(gate, "base_class", None) in _SAME_GATES:
        return False
    if signature(gate.name) != (len(gate.params), gate.num_qubits) or not gate.definition:
        return False
    return bool(
        Operator(gate.definition).equiv(TketGate(gate.name, *gate.params), rtol=0, atol=1e-12)
    )
