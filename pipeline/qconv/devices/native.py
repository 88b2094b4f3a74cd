"""A compiled circuit as plain instructions on a device's qubits, and as pytket's or as OpenQASM."""

import cmath
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from pytket.circuit import Circuit, Conditional, Op, OpType

from qconv.classical.arrays import Matrix
from qconv.errors import VerificationError

Slot = tuple[str, int]
"""A classical bit: its register and its index."""


class Instruction(NamedTuple):
    """A gate, measurement, reset or barrier on physical qubits. Angles are in half-turns."""

    kind: OpType
    qubits: tuple[int, ...]
    params: tuple[float, ...] = ()
    writes: Slot | None = None
    condition: Slot | None = None
    """The instruction runs when this bit is 1."""

    @property
    def matrix(self) -> Matrix:
        return unitary(self.kind, self.params)


@lru_cache(maxsize=4096)
def unitary(kind: OpType, params: tuple[float, ...]) -> Matrix:
    """The matrix of a pytket gate, with its first qubit most significant."""
    if kind == OpType.PhasedX:
        tilt, axis = math.pi * params[0] / 2, cmath.exp(1j * math.pi * params[1])
        stay, flip = math.cos(tilt), -1j * math.sin(tilt)
        return np.array([[stay, flip / axis], [flip * axis, stay]])
    if kind not in (OpType.Rz, OpType.ZZPhase):
        # Even an empty list of angles makes pytket import sympy.
        return np.asarray((Op.create(kind, params) if params else Op.create(kind)).get_unitary())
    odd = cmath.exp(0.5j * math.pi * params[0])
    if kind == OpType.Rz:
        return np.array([[1 / odd, 0], [0, odd]])
    return np.diag([1 / odd, odd, odd, 1 / odd])


def controlled(matrix: Matrix) -> Matrix:
    """A one-qubit `matrix` under a control, which is the more significant qubit."""
    result = np.zeros((*matrix.shape[:-2], 4, 4), dtype=np.complex128)
    result[..., :2, :2], result[..., 2:, 2:] = np.eye(2), matrix
    return result


class NativeCircuit:
    """A circuit on a device's qubits, both as plain instructions and as a pytket circuit.

    It is given one form, and makes the other on first use, because pytket is slow to read and to
    build. Instructions come with the `qubits` that they are on, the name of those qubits' register,
    which is the family's, and the global `phase` in half-turns.
    """

    def __init__(
        self,
        source: Circuit | Sequence[Instruction],
        qubits: Iterable[int] = (),
        qubit_register: str = "q",
        phase: float = 0.0,
    ):
        self.is_permuted = False
        if isinstance(source, Circuit):
            self.circuit, self.is_permuted = source, source.has_implicit_wireswaps
            qubits, phase = [qubit.index[0] for qubit in source.qubits], float(source.phase)
            qubit_register = " and ".join(sorted({qubit.reg_name for qubit in source.qubits}))
        else:
            self.listing = list(source)
        self.qubits, self.qubit_register, self.phase = sorted(qubits), qubit_register, phase

    @cached_property
    def circuit(self) -> Circuit:
        return Circuit.from_dict(self.to_dict())

    @cached_property
    def listing(self) -> list[Instruction]:
        """Every instruction, barriers too. Programs for a vendor are written from this."""
        result = []
        for command in self.circuit:
            op, args, condition = command.op, command.args, None
            if isinstance(op, Conditional):
                if (op.width, op.value) != (1, 1):
                    raise VerificationError("a gate depends on more than one bit being 1")
                op, condition, args = op.op, (args[0].reg_name, args[0].index[0]), args[1:]
            kind, indices = op.type, tuple([unit.index[0] for unit in args])
            if kind == OpType.Measure:
                result.append(Instruction(kind, indices[:1], (), (args[1].reg_name, indices[1])))
            else:
                params = tuple(map(float, op.params)) if op.is_gate() else ()
                result.append(Instruction(kind, indices, params, None, condition))
        return result

    @cached_property
    def instructions(self) -> list[Instruction]:
        """Every instruction except the barriers."""
        barrier = OpType.Barrier
        return [step for step in self.listing if step.kind is not barrier]

    def to_dict(self) -> dict[str, Any]:
        """The circuit in pytket's JSON form, written without pytket."""
        names = {index: [self.qubit_register, [index]] for index in self.qubits}
        commands = []
        for kind, qubits, params, writes, condition in self.listing:
            op: dict[str, Any] = {"type": kind.name}
            args = [names[qubit] for qubit in qubits]
            if params:
                op["params"] = [str(float(angle)) for angle in params]
            elif writes:
                args.append([writes[0], [writes[1]]])
            elif kind == OpType.Barrier:
                op |= {"signature": ["Q"] * len(qubits), "data": ""}
            if condition:
                op = {"type": "Conditional", "conditional": {"op": op, "value": 1, "width": 1}}
                args.insert(0, [condition[0], [condition[1]]])
            commands.append({"args": args, "op": op})
        return {
            "bits": [[register, [index]] for register, index in sorted(self.measured)],
            "commands": commands,
            "created_qubits": [],
            "discarded_qubits": [],
            "implicit_permutation": [[name, name] for name in names.values()],
            "phase": str(float(self.phase)),
            "qubits": list(names.values()),
        }

    @cached_property
    def measured(self) -> dict[Slot, int]:
        """The qubit that each classical bit reads."""
        return {step.writes: step.qubits[0] for step in self.instructions if step.writes}

    @cached_property
    def registers(self) -> dict[str, list[int]]:
        """The qubits that each classical register reads, least significant first."""
        found: dict[str, list[int]] = {}
        for (name, _), qubit in sorted(self.measured.items()):
            found.setdefault(name, []).append(qubit)
        return found

    def register(self, name: str) -> list[int]:
        """The qubits that the classical register `name` reads. Empty if it does not exist."""
        return list(self.registers.get(name, ()))

    @cached_property
    def gate_counts(self) -> dict[str, int]:
        return dict(sorted(Counter(step.kind.name for step in self.instructions).items()))

    @cached_property
    def two_qubit_gates(self) -> int:
        return sum(len(step.qubits) == 2 for step in self.instructions)

    @property
    def is_dynamic(self) -> bool:
        """Whether some gate depends on a measurement."""
        return any(step.condition for step in self.instructions)

    @cached_property
    def broadcasts(self) -> int:
        """The measured bits that gates depend on. IBM broadcasts each once, however often used."""
        return len({step.condition for step in self.instructions if step.condition})

    def finish_times(
        self, duration: Callable[[Instruction], float], latency: float = 0.0
    ) -> dict[int, float]:
        """When each qubit finishes under an ASAP schedule, where feed-forward takes `latency`."""
        ready, known = dict.fromkeys(self.qubits, 0.0), dict[Slot | None, float]()
        for step in self.instructions:
            start = max(known.get(step.condition, 0.0), *[ready[qubit] for qubit in step.qubits])
            end = start + duration(step)
            for qubit in step.qubits:
                ready[qubit] = end
            if step.writes:
                known[step.writes] = end + latency
        return ready


def qasm(native: NativeCircuit, header: str) -> str:
    """A circuit as OpenQASM 2, in the gate library `header`: qelib1, or Quantinuum's hqslib1.

    It is written directly, because pytket takes six times as long.
    """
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
