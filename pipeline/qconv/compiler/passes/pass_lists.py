"""pytket's passes in place of qconv's: a vendor's own level from 0 to 3, or the user's list."""

from collections.abc import Sequence
from typing import NamedTuple

from pytket.circuit import Circuit, OpType, UnitID
from pytket.passes import AutoRebase, BasePass, DecomposeBoxes
from pytket.predicates import CompilationUnit, GateSetPredicate, MaxTwoQubitGatesPredicate

from qconv.compiler.passes.known_passes import ListedPass, PassList, check_passes
from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.progress import log
from qconv.records.compiled import Stage

_PLAIN_GATES = {OpType.CX, OpType.H, OpType.Rx, OpType.Rz}
"""The gates to rebase to when a pass refuses those at hand. Every listed pass takes these."""


class Passed(NamedTuple):
    """A circuit after pytket's passes, on the default register and with no implicit permutation."""

    circuit: Circuit
    start: list[int]
    """The wire on which each qubit of the given circuit starts. `end` says where it ends."""
    end: list[int]
    is_placed: bool
    """Whether wire j is the device's qubit j."""
    stages: list[Stage]


def stage_of(name: str, circuit: Circuit) -> Stage:
    """A circuit's size, as pytket counts it."""
    return Stage(
        name=name,
        qubits=circuit.n_qubits,
        gates=circuit.n_gates,
        two_qubit_gates=circuit.n_2qb_gates(),
        depth=circuit.depth(),
    )


def apply_passes(circuit: Circuit, device: Device, level: int | PassList) -> Passed:
    """Apply a vendor's level, or a list in order. Raises InputError if a listed pass cannot be.

    `circuit` has no measurement yet, or the passes would drop the phases before it.
    """
    steps = [] if isinstance(level, int) else check_passes(level, device)
    unit, stages = CompilationUnit(circuit), list[Stage]()
    if not any(step.name == "DecomposeBoxes" for step in steps):
        DecomposeBoxes().apply(unit)
    if isinstance(level, int):
        device.family.stock_pass(device, level).apply(unit)
        return _numbered(unit, circuit, device.working_qubits, stages)
    for step in steps:
        if step.action and not _can_take(step.action, unit.circuit):
            DecomposeBoxes().apply(unit)
            AutoRebase(_PLAIN_GATES).apply(unit)
            stages.append(stage_of(f"rebased for {step.name}", unit.circuit))
        _apply(step, unit)
        stages.append(stage_of(step.name, unit.circuit))
    nodes = {device.qubit(index) for index in device.working_qubits if device.coupling}
    is_placed = nodes.issuperset(unit.circuit.qubits)
    return _numbered(unit, circuit, range(device.qubits) if is_placed else None, stages)


def _can_take(action: BasePass, circuit: Circuit) -> bool:
    about_gates = GateSetPredicate | MaxTwoQubitGatesPredicate
    return all(p.verify(circuit) for p in action.get_preconditions() if isinstance(p, about_gates))


def _apply(step: ListedPass, unit: CompilationUnit) -> None:
    log.info("Applying %s", step.name)
    try:
        if step.action is not None:
            step.action.apply(unit)
        circuit, unfit = unit.circuit, (OpType.Reset, OpType.Barrier)
        if circuit.n_bits or circuit.is_symbolic() or any(map(circuit.n_gates_of_type, unfit)):
            raise ValueError("it leaves a bit, a symbol, a reset or a barrier")
    except Exception as error:  # A caller's own pass may raise anything.
        reason = " ".join(str(error).split())[:240]
        raise InputError(
            f"pytket cannot apply {step.name} at its place in the list ({reason}). Put "
            "DecomposeBoxes first, change the order, or remove it",
            "optimization",
        ) from None


def _numbered(
    unit: CompilationUnit, given: Circuit, physical: Sequence[int] | None, stages: list[Stage]
) -> Passed:
    """The unit on numbered wires. If it is placed, its qubit j is the device's `physical[j]`."""
    circuit, first, last = unit.circuit, unit.initial_map, unit.final_map
    wire: dict[UnitID | None, int] = {
        qubit: physical[qubit.index[0]] if physical else index
        for index, qubit in enumerate(circuit.qubits)
    }
    # Commands name a qubit by the wire that it starts on, and QASM drops the permutation.
    ends: dict[UnitID, int] = {b: wire[a] for a, b in circuit.implicit_qubit_permutation().items()}
    # A qubit with no gate left on it may be dropped, and needs a free one to be measured on.
    free = (q for q in physical or range(len(wire) + given.n_qubits) if q not in wire.values())
    start = [wire[first[q]] if first.get(q) in wire else next(free) for q in given.qubits]
    end = [ends.get(last.get(q, q), at) for q, at in zip(given.qubits, start, strict=True)]
    flat = Circuit(1 + max([*start, *wire.values()])).add_phase(circuit.phase)
    for command in circuit:
        on = [wire[qubit] for qubit in command.qubits]
        if physical and command.op.type == OpType.SWAP:
            # A router's swap must stay a gate. Any other only renames two wires.
            flat.CX(on[0], on[1]).CX(on[1], on[0]).CX(on[0], on[1])
        else:
            flat.add_gate(command.op, on)
    return Passed(flat, start, end, physical is not None, stages)
