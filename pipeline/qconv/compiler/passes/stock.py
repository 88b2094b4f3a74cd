"""`optimization: 0..3`: the vendors' own pytket passes, and where they leave each qubit."""

from pytket.circuit import Circuit, Qubit
from pytket.passes import BasePass, DecomposeBoxes
from pytket.predicates import CompilationUnit

from qconv.compiler.ir.gates import entangler_of, lower, moved
from qconv.compiler.passes.peephole import optimise
from qconv.compiler.passes.rebase import rebase
from qconv.devices.device import Device


def vendor_pass(device: Device, level: int) -> BasePass:
    """The stock pass of the device's family."""
    return device.family.stock_pass(device, level)


def compile_stock(
    circuit: Circuit, device: Device, level: int
) -> tuple[Circuit, list[int], list[int]]:
    """The native circuit, and the physical qubit on which each logical one starts and ends.

    `circuit` has no measurement yet, or the passes would drop the phases before it.
    """
    flat = circuit.copy()
    DecomposeBoxes().apply(flat)
    unit = CompilationUnit(flat)
    vendor_pass(device, level).apply(unit)
    compiled, physical = unit.circuit, device.working_qubits
    # Commands name a qubit by the wire that it starts on, and QASM drops the permutation.
    wire_of = {end: start for start, end in compiled.implicit_qubit_permutation().items()}
    idle = iter(sorted(set(range(len(physical))) - {q.index[0] for q in compiled.qubits}))
    start, end = [], []
    for logical in circuit.qubits:
        first, last = unit.initial_map.get(logical), unit.final_map.get(logical)
        # A qubit with no gate left on it is dropped, and needs a free one to be measured on.
        if first is not None and isinstance(last, Qubit) and last in wire_of:
            start.append(physical[first.index[0]])
            end.append(physical[wire_of[last].index[0]])
        else:
            start.append(physical[next(idle)])
            end.append(start[-1])
    native = Circuit().add_phase(compiled.phase)
    for index in sorted({*start, *(physical[qubit.index[0]] for qubit in compiled.qubits)}):
        native.add_qubit(device.qubit(index))
    for command in compiled:
        native.add_gate(command.op, [device.qubit(physical[q.index[0]]) for q in command.qubits])
    if not {command.op.type for command in native} <= device.gates:
        native = _in_own_gates(native, device)
    return native, start, end


def _in_own_gates(circuit: Circuit, device: Device) -> Circuit:
    """A routed circuit in the device's gates, where the stock pass knows only those of its kin."""
    entangler, physical = entangler_of(device), [qubit.index[0] for qubit in circuit.qubits]
    packed = circuit.copy()
    packed.rename_units({qubit: Qubit(index) for index, qubit in enumerate(circuit.qubits)})
    gates, _ = lower(packed, entangler)
    return rebase(optimise(moved(gates, physical), entangler), physical, device)
