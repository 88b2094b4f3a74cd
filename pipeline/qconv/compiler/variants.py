"""Variants of a compiled circuit that give the same output, but feel noise differently."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from pytket.circuit import OpType

from qconv.compiler.body import Body
from qconv.compiler.ir.gates import inverse
from qconv.compiler.passes.rebase import rebase
from qconv.devices.device import Device
from qconv.devices.native import Instruction, NativeCircuit

_PULSES = (OpType.Rz, OpType.SX, OpType.X)


def folded(native: NativeCircuit, body: Body, device: Device) -> NativeCircuit:
    """Return the circuit after its own gates forwards and backwards, which triples their noise.

    Barriers keep other compilers from cancelling them.
    """
    back = rebase(inverse(body.routed.gates), body.circuit.qubits, device)
    barrier = Instruction(OpType.Barrier, tuple(native.qubits))
    steps = [*body.circuit.listing, barrier, *back.listing, barrier, *native.listing]
    return NativeCircuit(steps, native.qubits, native.qubit_register)


def has_conjugates(device: Device) -> bool:
    """Whether the device's two-qubit gate has a conjugate. IBM's rzz cannot turn backwards."""
    return OpType.ZZPhase not in device.gates or device.family.takes_angle(-0.25)


def conjugated(native: NativeCircuit, device: Device) -> NativeCircuit:
    """Return the circuit's complex conjugate, up to a global phase, with as many pulses.

    Without `has_conjugates` it is the same circuit in the Pauli frame that has Y on every qubit.
    That conjugates the one-qubit gates and leaves each ZZ rotation as it is, so it gives the
    original amplitudes. It reverses every Z error as a conjugate does, but no ZZ error.
    """
    steps, runs = list[Instruction](), defaultdict[int, list[Instruction]](list)
    has_sx, in_frame = OpType.SX in device.gates, not has_conjugates(device)
    unstarted, measured = set(native.qubits), set[int]()

    def end_run(qubit: int, is_last: bool) -> None:
        flips = in_frame and qubit in unstarted, in_frame and is_last
        steps.extend(_conjugate_run(runs.pop(qubit, []), qubit, *flips))
        unstarted.discard(qubit)

    for step in native.listing:
        if has_sx and step.kind in _PULSES and not step.condition:
            runs[step.qubits[0]].append(step)
            continue
        for qubit in step.qubits if has_sx else ():
            end_run(qubit, is_last=bool(step.writes))
        measured.update(step.qubits if step.writes else ())
        if step.kind == OpType.PhasedX:
            step = step._replace(params=(step.params[0], 1 - step.params[1]))
        elif step.params and not (in_frame and step.kind == OpType.ZZPhase):
            step = step._replace(params=(-step.params[0],))
        steps.append(step)
    for qubit in native.qubits if has_sx else ():
        if qubit not in measured:
            end_run(qubit, is_last=True)
    return NativeCircuit(steps, native.qubits, native.qubit_register)


def _conjugate_run(
    run: Sequence[Instruction], qubit: int, y_before: bool, y_after: bool
) -> Iterator[Instruction]:
    """Yield the conjugate of one qubit's Rz, SX and X gates, with a Y at either end if asked.

    The conjugate of SX is SX and then X, and two such X cancel. Letting them do so also reverses
    the effect of an over-rotated pulse. One that is left over is absorbed by Z SX Z = SX X.
    """
    pulses = [index for index, step in enumerate(run) if step.kind == OpType.SX]
    left_over = (len(pulses) + y_before + y_after) % 2
    # A qubit starts in 0, where Y is X but for a phase.
    half_turn, owes_x = Instruction(OpType.Rz, (qubit,), (1.0,)), y_before
    for index, step in enumerate(run):
        if step.kind == OpType.Rz:
            yield step if owes_x else step._replace(params=(-step.params[0],))
        elif left_over and pulses and index == pulses[-1]:
            yield from (half_turn, step, half_turn)
        else:
            owes_x ^= step.kind == OpType.SX
            yield step
    if left_over and not pulses:
        yield Instruction(OpType.X, (qubit,))
    if y_after:
        yield half_turn
