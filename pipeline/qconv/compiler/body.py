"""Compiles a logical program to native gates on physical qubits, without measurements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from pytket.circuit import CircBox, Circuit, OpType, Qubit

from qconv.circuits.program import Program
from qconv.compiler.ir.gates import ZZ, Entangler, Gate, cost, entangler_of, lower, moved
from qconv.compiler.passes.pass_lists import PassList, PassResult, apply_passes, stage_of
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
    """Two-qubit gates by what they are for, after optimisation and before routing."""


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


def _rebased(
    routed: Routed,
    data: Sequence[int],
    flags: Sequence[int],
    device: Device,
    written: NativeCircuit | None = None,
) -> Body:
    """Rebase routed gates to the device's, unless a vendor's compiler has `written` them."""
    qubits = sorted({*routed.start, *routed.end, *qubits_of(routed.gates)})
    if written:
        circuit = NativeCircuit(written.listing, qubits, device.family.register, written.phase)
    else:
        circuit = rebase(routed.gates, qubits, device)
    return Body(circuit, [routed.end[q] for q in data], [routed.end[q] for q in flags], routed)


def compile_body(
    program: Program, device: Device, level: Level, dynamic: bool, thorough: bool = False
) -> Body:
    """Lower, optimise, route and rebase a program. With `dynamic` its final QFT is left out."""
    entangler, data, flags = entangler_of(device), program.data, program.flags
    axes = program.block.register.axes if dynamic and program.block.fourier_output else ()
    if level == "best":
        # Gates merged across that boundary would prepare the output, and not filter the signal.
        program = program.with_barriers()
    logical = (program.body if axes else program.circuit).copy()
    for axis in axes:
        logical.H(axis[0])
    # Work qubits that this use of an adder never touches are left out. They come last, so the
    # data and the flags keep their numbers.
    logical.remove_blank_wires()
    for qubit in (*data, *flags):
        logical.add_qubit(Qubit(qubit), reject_dups=False)
    logical.rename_units({qubit: Qubit(index) for index, qubit in enumerate(logical.qubits)})
    check_width(width := logical.n_qubits, device)
    gates, wires = lower(logical, entangler)
    stages = [stage_of("logical, with boxes", logical), _stage("synthesised", gates, width, device)]

    if level == "best":
        gates = optimise(gates, entangler)
        stages.append(_stage("optimised", gates, width, device))
        data_wires, flag_wires = [wires[q] for q in data], [wires[q] for q in flags]
        body = native_body(gates, width, data_wires, flag_wires, device, thorough=thorough)
    else:
        passed = apply_passes(logical, device, level)
        stages += passed.stages
        body = _after_passes(passed, data, flags, device, is_stock=isinstance(level, int))
    # On a chip, pytket's passes route as they optimise, so only the synthesised count is unrouted.
    unrouted = stages[-1 if level == "best" else 1].two_qubit_gates
    unrouted = unrouted if device.coupling else body.circuit.two_qubit_gates
    preparing = min(_preparation_gates(logical, entangler), unrouted)
    split = {"preparation": preparing, "convolution": unrouted - preparing}
    if body.routed.itinerary:
        stages.append(_stage("routed", body.routed.gates, len(body.circuit.qubits), device))
    inputs = {name: [body.routed.start[q] for q in on] for name, on in program.inputs.items()}
    return replace(body, fourier_axes=axes, inputs=inputs, stages=stages, split=split)


def _after_passes(
    passed: PassResult, data: Sequence[int], flags: Sequence[int], device: Device, is_stock: bool
) -> Body:
    """Finish after pytket's passes: route what they have not, and rebase to the device's gates."""
    gates, wires = lower(passed.circuit, entangler := entangler_of(device))
    start, end = passed.start, [wires[wire] for wire in passed.end]
    # `lower` puts the global phase on wire 0, which a placed circuit may not use.
    gates = [*moved(gates[:1], start), *gates[1:]]
    if is_stock and {command.op.type for command in passed.circuit} <= device.gates:
        written = NativeCircuit(passed.circuit)
        return _rebased(Routed(gates, start, end), data, flags, device, written)
    pairs = {tuple(sorted(gate.qubits)) for gate in gates if isinstance(gate, ZZ)}
    if not device.coupling or (passed.is_placed and pairs <= set(device.working)):
        routed = Routed(optimise(gates, entangler) if is_stock else gates, start, end)
    else:
        # The qubits that started in the given circuit come first, in their order.
        used = dict.fromkeys([*start, *sorted({*end, *qubits_of(gates)})])
        index = {wire: at for at, wire in enumerate(used)}
        routed = route(moved(gates, index), len(used), [index[wire] for wire in end], device)
        routed = replace(routed, end=[routed.end[index[wire]] for wire in end])
    return _rebased(routed, data, flags, device)


def _preparation_gates(logical: Circuit, entangler: Entangler) -> int:
    """Count the two-qubit gates of the state preparations, a program's only circuit boxes."""
    boxes = [op for op in logical.ops_of_type(OpType.CircBox) if isinstance(op, CircBox)]
    total = 0
    while boxes:
        # QSVT repeats a few boxes thousands of times.
        box, others = boxes[0], [other for other in boxes[1:] if other != boxes[0]]
        each = cost(optimise(lower(box.get_circuit(), entangler)[0], entangler), entangler)
        total, boxes = total + each * (len(boxes) - len(others)), others
    return total


def _stage(name: str, gates: Sequence[Gate], width: int, device: Device) -> Stage:
    """The size of `gates`, where one-qubit gates that follow one another count as one."""
    depth: dict[int, int] = {}
    turned: set[int] = set()
    count = entangling = cost(gates, entangler_of(device))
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
