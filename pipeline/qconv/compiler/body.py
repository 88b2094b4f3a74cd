"""From a logical program to native gates on physical qubits, before any measurement."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from pytket.circuit import CircBox, Circuit, OpType, Qubit

from qconv.circuits.program import Program
from qconv.compiler.ir.gates import ZZ, Entangler, Gate, cost, entangler_of, lower, moved
from qconv.compiler.passes.known_passes import PassList
from qconv.compiler.passes.pass_lists import Passed, apply_passes, stage_of
from qconv.compiler.passes.peephole import optimise
from qconv.compiler.passes.rebase import rebase
from qconv.compiler.route.routing import Routed, route
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit
from qconv.errors import InputError
from qconv.limits import MAX_EMULATOR_QUBITS
from qconv.records.compiled import Stage

Level = Literal["best", 0, 1, 2, 3] | PassList


@dataclass(frozen=True)
class Body:
    """The unitary part of a compiled circuit."""

    circuit: NativeCircuit
    data: list[int]
    """The physical qubit on which each data qubit ends, and likewise each flag."""
    flags: list[int]
    routed: Routed
    """The same circuit before it was written in native gates."""
    fourier_axes: Sequence[range] = ()
    """Axes whose inverse transform has had its first Hadamard only. Feed-forward does the rest."""
    inputs: dict[str, list[int]] = field(default_factory=dict)
    """The physical qubits on which supplied vectors enter."""
    stages: list[Stage] = field(default_factory=list)
    split: dict[str, int] = field(default_factory=dict)
    """Two-qubit gates by what they are for, before optimisation."""

    @property
    def in_fourier_basis(self) -> bool:
        return bool(self.fourier_axes)


def check_width(width: int, device: Device, emulated: bool = False) -> None:
    """Refuse a circuit with more qubits than the device has, or than the emulator can hold."""
    if width > len(device.working_qubits):
        reason = f"{device.name} has {len(device.working_qubits)} that work"
    elif emulated and width > MAX_EMULATOR_QUBITS:
        reason = f"the emulator's memory limit is {MAX_EMULATOR_QUBITS}"
    else:
        return
    fractional = entangler_of(device) is Entangler.RZZ and width > len(device.working_qubits)
    raise InputError(
        f"the circuit is too wide: it needs {width} qubits, and {reason}. "
        f"{'Set fractional_gates: false, lower' if fractional else 'Lower'} n, or use "
        "encoding: spectral (n + 1 qubits) or an adder without work qubits (qft, takahashi)",
        "n",
    )


def qubits_of(gates: Iterable[Gate]) -> set[int]:
    """The qubits that any of the gates acts on."""
    return {qubit for gate in gates for qubit in gate.qubits}


def native_body(
    gates: Sequence[Gate],
    width: int,
    data: Sequence[int],
    flags: Sequence[int],
    device: Device,
    like: Routed | None = None,
    thorough: bool = False,
) -> Body:
    """Route and rebase optimised gates on `width` wires, of which `data` and `flags` are read.

    The route of `like` is reused if it fits. `thorough` spends longer on finding a new one.
    """
    routed = route(gates, width, [*data, *flags], device, thorough, like)
    return _rebased(routed, data, flags, device)


def _rebased(routed: Routed, data: Sequence[int], flags: Sequence[int], device: Device) -> Body:
    qubits = {*routed.start, *routed.end, *qubits_of(routed.gates)}
    circuit = rebase(routed.gates, sorted(qubits), device)
    return Body(circuit, [routed.end[q] for q in data], [routed.end[q] for q in flags], routed)


def compile_body(
    program: Program, device: Device, level: Level, dynamic: bool, thorough: bool = False
) -> Body:
    """Lower, optimise, route and rebase a program. `dynamic` leaves its last transform off."""
    entangler = entangler_of(device)
    axes = program.block.register.axes if dynamic and program.block.fourier_output else ()
    logical = program.body.copy() if axes else program.circuit
    for axis in axes:
        logical.H(axis[0])
    gates, wires = lower(logical, entangler)
    # Work qubits that this use of an adder never touches are left out. They come last, so the
    # data and the flags keep their numbers.
    swapped = (qubit for qubit, wire in enumerate(wires) if qubit != wire)
    live = sorted({*program.data, *program.flags, *qubits_of(gates), *swapped})
    check_width(width := len(live), device)
    compact = {qubit: index for index, qubit in enumerate(live)}
    boxed = stage_of("logical, with boxes", logical).model_copy(update={"qubits": width})
    stages = [boxed, _stage("synthesised", gates, width, entangler)]
    preparing = _preparation_gates(logical, entangler)
    split = {"preparation": preparing, "convolution": stages[-1].two_qubit_gates - preparing}

    if level == "best":
        gates = optimise(moved(gates, compact), entangler)
        stages.append(_stage("optimised", gates, width, entangler))
        data, flags = ([compact[wires[q]] for q in read] for read in (program.data, program.flags))
        body = native_body(gates, width, data, flags, device, thorough=thorough)
    else:
        narrow = _renamed(logical, {qubit: Qubit(index) for qubit, index in compact.items()})
        passed = apply_passes(narrow, device, level)
        stages += passed.stages
        data, flags = ([compact[q] for q in read] for read in (program.data, program.flags))
        body = _after_passes(passed, data, flags, device, is_stock=isinstance(level, int))
    if body.routed.itinerary:
        stages.append(_stage("routed", body.routed.gates, len(body.circuit.qubits), entangler))
    start = body.routed.start
    inputs = {name: [start[compact[q]] for q in qubits] for name, qubits in program.inputs.items()}
    return replace(body, fourier_axes=axes, inputs=inputs, stages=stages, split=split)


def _after_passes(
    passed: Passed, data: Sequence[int], flags: Sequence[int], device: Device, is_stock: bool
) -> Body:
    """Route what pytket has not, and write the device's gates. A vendor's own are left alone."""
    gates, wires = lower(passed.circuit, entangler := entangler_of(device))
    start, end = passed.start, [wires[wire] for wire in passed.end]
    # `lower` puts the global phase on wire 0, which a placed circuit may not use.
    gates = [*moved(gates[:1], start), *gates[1:]]
    used = sorted({*start, *end, *qubits_of(gates)})
    if is_stock and {command.op.type for command in passed.circuit} <= device.gates:
        native = NativeCircuit(_renamed(passed.circuit, {q: device.qubit(q) for q in used}))
        routed = Routed(gates, start, end)
        return Body(native, [end[q] for q in data], [end[q] for q in flags], routed)
    pairs = {tuple(sorted(gate.qubits)) for gate in gates if isinstance(gate, ZZ)}
    if not device.coupling or (passed.is_placed and pairs <= set(device.working)):
        routed = Routed(optimise(gates, entangler) if is_stock else gates, start, end)
    else:
        # The qubits that started in the given circuit come first, in their order.
        index = {wire: at for at, wire in enumerate(dict.fromkeys([*start, *used]))}
        routed = route(moved(gates, index), len(used), [index[wire] for wire in end], device)
        routed = replace(routed, end=[routed.end[index[wire]] for wire in end])
    return _rebased(routed, data, flags, device)


def _renamed(circuit: Circuit, names: Mapping[int, Qubit]) -> Circuit:
    """The circuit on only these wires, under these names. The other wires must be blank."""
    narrow = circuit.copy()
    narrow.remove_blank_wires()
    for index in names:
        narrow.add_qubit(Qubit(index), reject_dups=False)
    narrow.rename_units({Qubit(index): name for index, name in names.items()})
    return narrow


def _preparation_gates(logical: Circuit, entangler: Entangler) -> int:
    """The two-qubit gates in preparations, which are the only circuit boxes in a program."""
    boxes = [op for op in logical.ops_of_type(OpType.CircBox) if isinstance(op, CircBox)]
    total = 0
    while boxes:
        # QSVT repeats a few boxes thousands of times.
        box, others = boxes[0], [other for other in boxes[1:] if other != boxes[0]]
        each = cost(lower(box.get_circuit(), entangler)[0], entangler)
        total, boxes = total + each * (len(boxes) - len(others)), others
    return total


def _stage(name: str, gates: Sequence[Gate], width: int, entangler: Entangler) -> Stage:
    """The size of `gates`, where one-qubit gates that follow one another count as one."""
    depth: dict[int, int] = {}
    turned: set[int] = set()
    count = entangling = cost(gates, entangler)
    for gate in gates:
        if isinstance(gate, ZZ):
            depth.update(dict.fromkeys(gate.qubits, 1 + max(depth.get(q, 0) for q in gate.qubits)))
            turned.difference_update(gate.qubits)
        elif gate.qubit not in turned:
            turned.add(gate.qubit)
            depth[gate.qubit] = depth.get(gate.qubit, 0) + 1
            count += 1
    layers = max(depth.values(), default=0)
    return Stage(name=name, qubits=width, gates=count, two_qubit_gates=entangling, depth=layers)
