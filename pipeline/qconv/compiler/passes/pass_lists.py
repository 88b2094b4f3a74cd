"""`optimization: [...]`: the user's own list of pytket passes, then routing and native gates."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pytket.circuit import Circuit, OpType
from pytket.passes import AutoRebase, BasePass, DecomposeBoxes, SequencePass
from pytket.predicates import CompilationUnit, GateSetPredicate, MaxTwoQubitGatesPredicate

from qconv.classical.arrays import Vector, split_norm
from qconv.compiler.body import qubits_of
from qconv.compiler.ir.gates import IDENTITY, ZZ, entangler_of, lower, moved
from qconv.compiler.ir.simulator import FactoredState, Operation, TooWideError, fuse
from qconv.compiler.passes.known_passes import FOR_CHIPS, ListedPass, PassList, check_passes
from qconv.compiler.passes.rebase import rebase
from qconv.compiler.verify.chain import Chain, distance
from qconv.compiler.verify.chain_steps import (
    evolve,
    operations_of,
    swaps_into,
    wire_order,
    without_swaps,
)
from qconv.compiler.verify.operator_check import interleaved
from qconv.devices.device import Device
from qconv.errors import InputError, VerificationError
from qconv.result.compiled import Stage

log = logging.getLogger(__name__)

PASS_TOLERANCE = 1e-5
"""On the whole state. pytket's passes round angles that are close to a multiple of a half-turn."""
_TO_PLAIN_GATES = SequencePass(
    [DecomposeBoxes(), AutoRebase({OpType.CX, OpType.H, OpType.Rx, OpType.Rz})]
)
"""What every pass that is particular about its gates can take."""
_ABOUT_GATES = GateSetPredicate | MaxTwoQubitGatesPredicate


class Passed(NamedTuple):
    """A native circuit, the physical qubit where each logical one starts and ends, and stages."""

    circuit: Circuit
    start: list[int]
    end: list[int]
    stages: list[Stage]


@dataclass(frozen=True)
class _Snapshot:
    """The circuit after a pass, on wires that count from 0 and with no implicit permutation."""

    circuit: Circuit
    start: list[int]
    end: list[int]
    physical: list[int] | None
    """The device's qubit for each wire, once a pass has placed them all."""


def compile_with_passes(
    circuit: Circuit, device: Device, listed: PassList, supplied: Mapping[str, Sequence[int]]
) -> Passed:
    """Apply the passes in order, route what is not routed yet, and write the device's gates.

    `circuit` is on the default register and has no measurement. Its qubits start in 0, but for
    those of the `supplied` vectors. Raises InputError for a pass that is unknown or cannot be
    applied, and VerificationError for one that changes what the circuit computes.
    """
    steps, given = check_passes(listed, device), circuit.copy()
    if not any(step.name == "DecomposeBoxes" for step in steps):
        DecomposeBoxes().apply(given)
    unit, stages = CompilationUnit(given), []
    snapshots, placed = [_snapshot(unit, circuit, placed=False)], False
    for step in steps:
        if step.action and not _can_take(step.action, unit.circuit):
            _TO_PLAIN_GATES.apply(unit)
            stages.append(_stage(f"rebased for {step.name}", unit.circuit))
        _apply(step, unit)
        placed = placed or (step.name in FOR_CHIPS and step.action is not None)
        snapshots.append(_snapshot(unit, circuit, placed))
        stages.append(_stage(step.name, unit.circuit))
    if steps:
        _check_meaning(snapshots, steps, supplied)
    return _native(snapshots[-1], device, stages)


def _native(last: _Snapshot, device: Device, stages: list[Stage]) -> Passed:
    gates, wires = lower(last.circuit, entangler_of(device))
    width = last.circuit.n_qubits
    first = final = last.physical or list(range(width))
    pairs = {(gate.first, gate.second) for gate in gates if isinstance(gate, ZZ)}
    needs_routing = device.coupling and not (last.physical and _coupled(pairs, first, device))
    if needs_routing:
        from qconv.compiler.route.routing import route

        routed = route(gates, width, [wires[wire] for wire in last.end], device)
        gates, first, final = routed.gates, routed.start, routed.end
    else:
        gates = moved(gates, first)
    start, end = [first[wire] for wire in last.start], [final[wires[wire]] for wire in last.end]
    native = rebase(gates, sorted({*start, *end, *qubits_of(gates)}), device)
    added = [_stage("routed", native)] if needs_routing else []
    return Passed(native, start, end, stages + added)


def _coupled(pairs: set[tuple[int, int]], physical: Sequence[int], device: Device) -> bool:
    return {tuple(sorted((physical[a], physical[b]))) for a, b in pairs} <= set(device.working)


def _can_take(action: BasePass, circuit: Circuit) -> bool:
    rules = [rule for rule in action.get_preconditions() if isinstance(rule, _ABOUT_GATES)]
    return all(rule.verify(circuit) for rule in rules)


def _apply(step: ListedPass, unit: CompilationUnit) -> None:
    log.info("Applying %s", step.name)
    try:
        if step.action is not None:
            step.action.apply(unit)
    except (RuntimeError, ValueError, IndexError) as error:
        reason = " ".join(str(error).split())[:240]
        raise InputError(
            f"pytket cannot apply {step.name} at its place in the list ({reason}). Put "
            "DecomposeBoxes first, change the order, or remove it",
            "optimization",
        ) from None


def _stage(name: str, circuit: Circuit) -> Stage:
    return Stage(
        name=name,
        qubits=circuit.n_qubits,
        gates=circuit.n_gates,
        two_qubit_gates=circuit.n_2qb_gates(),
        depth=circuit.depth(),
    )


def _snapshot(unit: CompilationUnit, logical: Circuit, placed: bool) -> _Snapshot:
    circuit, first, last = unit.circuit, unit.initial_map, unit.final_map
    wire = {qubit: index for index, qubit in enumerate(circuit.qubits)}
    flat = Circuit(len(wire)).add_phase(circuit.phase)
    for command in circuit:
        on = [wire[qubit] for qubit in command.qubits]
        if placed and command.op.type == OpType.SWAP:
            # A router's swap must stay a gate. Any other only renames two wires.
            flat.CX(on[0], on[1]).CX(on[1], on[0]).CX(on[0], on[1])
        else:
            flat.add_gate(command.op, on)
    # Commands name a qubit by the wire that it starts on.
    starts = {str(qubit): index for qubit, index in wire.items()}
    ends = {str(end): wire[start] for start, end in circuit.implicit_qubit_permutation().items()}
    on_chip = placed and all(qubit.reg_name == "node" for qubit in wire)
    return _Snapshot(
        flat,
        [starts[str(first[qubit])] for qubit in logical.qubits],
        [ends[str(last[qubit])] for qubit in logical.qubits],
        [qubit.index[0] for qubit in wire] if on_chip else None,
    )


def _check_meaning(
    snapshots: Sequence[_Snapshot],
    steps: Sequence[ListedPass],
    supplied: Mapping[str, Sequence[int]],
) -> None:
    """Raise for the first pass after which a trial input gives another state.

    What is too wide for this is left to the verification of the finished circuit.
    """
    with suppress(TooWideError):
        change = (_on_chains if len(supplied) == 2 else _on_vectors)(snapshots[0], supplied)
        if change(snapshots[-1]) <= PASS_TOLERANCE:
            return
        for number, (step, snapshot) in enumerate(zip(steps, snapshots[1:], strict=True), 1):
            if not (error := change(snapshot)) <= PASS_TOLERANCE:
                raise VerificationError(
                    f"verification failed: {step.name}, pass {number} of `optimization`, changes "
                    f"what the circuit computes. Its state is then off by {error:.2g}, and the "
                    f"tolerance is {PASS_TOLERANCE:g}. Nothing was run or sent. Remove that "
                    "pass, or change its arguments"
                )


def _logical_operations(snapshot: _Snapshot) -> list[Operation]:
    """The gates, renamed so that logical qubit j starts and ends on wire j."""
    spare = [wire for wire in range(snapshot.circuit.n_qubits) if wire not in snapshot.start]
    name = {wire: index for index, wire in enumerate(snapshot.start + spare)}
    return [
        *(Operation(tuple(name[w] for w in on), m) for on, m in operations_of(snapshot.circuit)),
        *swaps_into({name[wire]: qubit for qubit, wire in enumerate(snapshot.end)}),
    ]


def _trial_qubits(supplied: Mapping[str, Sequence[int]]) -> dict[int, Vector]:
    """A random state for each supplied qubit. Such products span all the inputs."""
    rng = np.random.default_rng(0)
    return {
        qubit: split_norm([1, 1j] @ rng.normal(size=(2, 2)))[0]
        for qubits in supplied.values()
        for qubit in qubits
    }


def _on_vectors(
    original: _Snapshot, supplied: Mapping[str, Sequence[int]]
) -> Callable[[_Snapshot], float]:
    inputs: dict[tuple[int, ...], Vector] = {
        (qubit,): state for qubit, state in _trial_qubits(supplied).items()
    }

    def output(snapshot: _Snapshot) -> tuple[Vector, float]:
        fused = fuse(_logical_operations(snapshot), range(snapshot.circuit.n_qubits))
        return FactoredState(fused, inputs).amplitudes(range(len(snapshot.end)), ())

    expected, _ = output(original)

    def change(snapshot: _Snapshot) -> float:
        actual, stray = output(snapshot)
        turn = np.exp(1j * np.angle(np.vdot(expected, actual)))
        return float(np.hypot(np.linalg.norm(actual - turn * expected), stray))

    return change


def _on_chains(
    original: _Snapshot, supplied: Mapping[str, Sequence[int]]
) -> Callable[[_Snapshot], float]:
    """The check by matrix product chains.

    For a bare block, which can be far too wide for a state vector.
    """
    inputs, fixed = _trial_qubits(supplied), interleaved(supplied["signal"], supplied["kernel"])

    def gates_of(snapshot: _Snapshot) -> list[Operation]:
        width = snapshot.circuit.n_qubits
        gates, wires = without_swaps(_logical_operations(snapshot), range(width))
        return [*gates, *swaps_into({wires[qubit]: qubit for qubit in range(len(snapshot.end))})]

    def change(snapshot: _Snapshot) -> float:
        before, after = gates_of(original), gates_of(snapshot)
        row = wire_order(after, fixed, range(snapshot.circuit.n_qubits))

        def apart(start: Mapping[int, Vector]) -> float:
            factors = [start.get(wire, IDENTITY[0])[:, None] for wire in row]
            actual, expected = Chain.product(factors), Chain.product(factors)
            evolve(actual, after, row)
            evolve(expected, before, row)
            return distance(actual.tensors, expected.tensors)

        # A spoilt circuit often entangles too much to follow, though not from a basis state.
        on_ones = apart(dict.fromkeys(inputs, IDENTITY[1]))
        return on_ones if on_ones > PASS_TOLERANCE else apart(inputs)

    return change
