"""A compiled circuit as plain instructions, and the check that a device can run it."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from pytket.circuit import Circuit, Conditional, Op, OpType

from qconv.classical.arrays import Matrix
from qconv.devices.device import Device
from qconv.errors import VerificationError

Slot = tuple[str, int]
"""A classical bit: its register and its index."""


class Instruction(NamedTuple):
    """A gate or a measurement on physical qubits. Angles are in half-turns, as in pytket."""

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
    return np.asarray(Op.create(kind, params).get_unitary())


def controlled(matrix: Matrix) -> Matrix:
    """A one-qubit `matrix` under a control, which is the more significant qubit."""
    return np.asarray(np.kron(np.diag([1, 0]), np.eye(2)) + np.kron(np.diag([0, 1]), matrix))


@dataclass(frozen=True)
class NativeCircuit:
    """A circuit on a device's qubits. It is read once, because that is slow in pytket."""

    circuit: Circuit

    @cached_property
    def instructions(self) -> list[Instruction]:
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
    def qubits(self) -> list[int]:
        return sorted(qubit.index[0] for qubit in self.circuit.qubits)

    @cached_property
    def measured(self) -> dict[Slot, int]:
        """The qubit that each classical bit reads."""
        return {step.writes: step.qubits[0] for step in self.instructions if step.writes}

    def register(self, name: str) -> list[int]:
        """The qubits that a register reads, least significant first."""
        return [qubit for (reg, _), qubit in sorted(self.measured.items()) if reg == name]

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

    def longest_path(self, weight: Callable[[Instruction], float]) -> float:
        """The largest total `weight` of instructions that must follow one another."""
        ready = dict.fromkeys(self.qubits, 0.0)
        for step in self.instructions:
            waits: Iterable[int] = step.qubits
            if step.condition:
                waits = (*step.qubits, self.measured[step.condition])
            end = max(ready[qubit] for qubit in waits) + weight(step)
            ready.update(dict.fromkeys(step.qubits, end))
        return max(ready.values())


def check_runs_on(native: NativeCircuit, device: Device) -> None:
    """Raise unless each instruction is one that the device has, on qubits where it has it."""

    def refuse(reason: str) -> VerificationError:
        return VerificationError(f"the compiled circuit cannot run on {device.name}: {reason}")

    if native.circuit.has_implicit_wireswaps:
        raise refuse("it has an implicit permutation of its qubits")
    for qubit in native.circuit.qubits:
        if qubit != device.qubit(qubit.index[0]) or qubit.index[0] >= device.qubits:
            raise refuse(f"there is no qubit {qubit}")
    allowed, couplers = device.gates | {OpType.Measure}, set(device.coupling or ())
    finished, written = set[int](), set[Slot]()
    for step in native.instructions:
        if step.kind not in allowed:
            raise refuse(f"{step.kind.name} is not a native gate")
        if step.kind == OpType.ZZPhase and not device.family.takes_angle(step.params[0]):
            raise refuse(f"a ZZ rotation cannot turn by {step.params[0]:g} half-turns")
        if couplers and len(step.qubits) == 2 and tuple(sorted(step.qubits)) not in couplers:
            raise refuse(f"qubits {step.qubits[0]} and {step.qubits[1]} are not coupled")
        if step.condition and not (device.feed_forward and step.condition in written):
            raise refuse("a gate waits for a measurement that the device cannot feed forward")
        # The simulators defer each measurement to the end, which is exact only under this rule.
        if finished.intersection(step.qubits) or step.writes in written:
            raise refuse("a qubit or bit is used again after its measurement")
        if step.writes:
            finished.update(step.qubits)
            written.add(step.writes)
