"""From a logical program to native gates on physical qubits, before any measurement."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from pytket.circuit import CircBox, Circuit, OpType

from qconv.circuits.program import Program
from qconv.classical.register import Register
from qconv.compiler.ir.gates import ZZ, Entangler, Gate, Local, cost, entangler_of, lower, moved
from qconv.compiler.passes.known_passes import PassList
from qconv.compiler.passes.peephole import optimise
from qconv.compiler.passes.rebase import rebase
from qconv.compiler.passes.stock import compile_stock
from qconv.devices.device import Device
from qconv.errors import InputError
from qconv.limits import MAX_EMULATOR_QUBITS
from qconv.result.compiled import Stage

Level = Literal["best", 0, 1, 2, 3] | PassList


@dataclass(frozen=True)
class Body:
    """The unitary part of a compiled circuit."""

    circuit: Circuit
    register: Register
    data: list[int]
    """The physical qubit on which each data qubit ends, and likewise each flag."""
    flags: list[int]
    inputs: dict[str, list[int]]
    """The physical qubits on which supplied vectors enter."""
    in_fourier_basis: bool
    """The inverse transform has had its first Hadamards only. Feed-forward does the rest."""
    stages: list[Stage]
    split: dict[str, int]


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
    return {q for g in gates for q in ((g.qubit,) if isinstance(g, Local) else (g.first, g.second))}


def compile_body(
    program: Program, device: Device, level: Level, dynamic: bool, thorough: bool = False
) -> Body:
    """Lower, optimise, route and rebase a program.

    `dynamic` leaves its last transform off, and `thorough` spends longer on routing.
    """
    entangler = entangler_of(device)
    dynamic = dynamic and program.block.fourier_output
    register = program.block.register
    logical = program.body.copy() if dynamic else program.circuit
    for axis in register.axes if dynamic else ():
        logical.H(axis[0])
    gates, wires = lower(logical, entangler)
    # Work qubits that this use of an adder never touches are left out.
    live = sorted({*program.data, *program.flags, *qubits_of(gates), *_moved(wires)})
    compact = [live.index(qubit) if qubit in live else -1 for qubit in range(logical.n_qubits)]
    check_width(len(live), device)
    stages = [
        Stage(
            name="logical, with boxes",
            qubits=len(live),
            gates=logical.n_gates,
            two_qubit_gates=logical.n_2qb_gates(),
            depth=logical.depth(),
        ),
        _stage("synthesised", gates, len(live), entangler),
    ]
    preparing = _preparation_gates(logical, entangler)
    split = {"preparation": preparing, "convolution": stages[-1].two_qubit_gates - preparing}

    if level == "best":
        gates = optimise(moved(gates, compact), entangler)
        stages.append(_stage("optimised", gates, len(live), entangler))
        start = end = list(range(len(live)))
        if device.coupling:
            from qconv.compiler.route.routing import route

            measured = [compact[wires[qubit]] for qubit in program.data + program.flags]
            routed = route(gates, len(live), measured, device, thorough)
            gates, start, end = routed.gates, routed.start, routed.end
            stages.append(_stage("routed", gates, len({*start, *qubits_of(gates)}), entangler))
        circuit = rebase(gates, sorted({*start, *end, *qubits_of(gates)}), device)
    else:
        narrow, wires = _on_qubits(logical, live), list(range(logical.n_qubits))
        if isinstance(level, int):
            circuit, start, end = compile_stock(narrow, device, level)
        else:
            from qconv.compiler.passes.pass_lists import compile_with_passes

            supplied = {name: [compact[q] for q in on] for name, on in program.inputs.items()}
            circuit, start, end, after_each = compile_with_passes(narrow, device, level, supplied)
            stages += after_each
    return Body(
        circuit,
        register,
        data=[end[compact[wires[qubit]]] for qubit in program.data],
        flags=[end[compact[wires[qubit]]] for qubit in program.flags],
        inputs={name: [start[q] for q in qubits] for name, qubits in program.inputs.items()},
        in_fourier_basis=dynamic,
        stages=stages,
        split=split,
    )


def _moved(wires: Sequence[int]) -> list[int]:
    return [qubit for qubit, wire in enumerate(wires) if qubit != wire]


def _on_qubits(circuit: Circuit, live: Sequence[int]) -> Circuit:
    narrow = circuit.copy()
    narrow.remove_blank_wires()
    for index in live:
        narrow.add_qubit(circuit.qubits[index], reject_dups=False)
    narrow.rename_units({circuit.qubits[old]: circuit.qubits[new] for new, old in enumerate(live)})
    return narrow


def _preparation_gates(logical: Circuit, entangler: Entangler) -> int:
    """The two-qubit gates in preparations, which are the only circuit boxes in a program."""
    boxes = [op for op in logical.ops_of_type(OpType.CircBox) if isinstance(op, CircBox)]
    # QSVT repeats a few boxes thousands of times.
    known: list[tuple[CircBox, int]] = []
    total = 0
    for box in boxes:
        size = next((size for other, size in known if other == box), None)
        if size is None:
            known.append((box, size := cost(lower(box.get_circuit(), entangler)[0], entangler)))
        total += size
    return total


def _stage(name: str, gates: Sequence[Gate], width: int, entangler: Entangler) -> Stage:
    """The size of `gates`, where one-qubit gates that follow one another count as one."""
    depth: dict[int, int] = {}
    turned: set[int] = set()
    count = 0
    for gate in gates:
        if isinstance(gate, ZZ):
            pair = gate.first, gate.second
            depth.update(dict.fromkeys(pair, 1 + max(depth.get(qubit, 0) for qubit in pair)))
            turned.difference_update(pair)
        elif gate.qubit not in turned:
            turned.add(gate.qubit)
            depth[gate.qubit] = depth.get(gate.qubit, 0) + 1
            count += 1
    entangling = cost(gates, entangler)
    return Stage(
        name=name,
        qubits=width,
        gates=count + entangling,
        two_qubit_gates=entangling,
        depth=max(depth.values(), default=0),
    )
