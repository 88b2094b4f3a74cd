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


def conjugated(native: NativeCircuit, device: Device) -> NativeCircuit:
    """Return the circuit's complex conjugate, up to a global phase, with the same two-qubit gates.

    Where a ZZ rotation cannot turn backwards, as with IBM's rzz, one of its qubits is flipped
    around it. That adds at most two X gates.
    """
    steps, runs = list[Instruction](), defaultdict[int, list[Instruction]](list)
    has_sx = OpType.SX in device.gates
    for step in native.listing:
        if has_sx and step.kind in _PULSES and not step.condition:
            runs[step.qubits[0]].append(step)
            continue
        flipped = None
        if step.kind == OpType.ZZPhase and not device.family.takes_angle(-step.params[0]):
            flipped = max(step.qubits, key=lambda q: any(s.kind == OpType.SX for s in runs[q]))
        for qubit in step.qubits if has_sx else ():
            steps += _conjugate_run(runs.pop(qubit, []), qubit, then_flip=qubit == flipped)
        if flipped is not None:
            steps += [step, Instruction(OpType.X, (flipped,))]
        elif step.kind == OpType.PhasedX:
            steps.append(step._replace(params=(step.params[0], 1 - step.params[1])))
        else:
            steps.append(step._replace(params=(-step.params[0],)) if step.params else step)
    for qubit, run in runs.items():
        steps += _conjugate_run(run, qubit, then_flip=False)
    return NativeCircuit(steps, native.qubits, native.qubit_register)


def _conjugate_run(
    run: Sequence[Instruction], qubit: int, then_flip: bool
) -> Iterator[Instruction]:
    """Yield the conjugate of one qubit's Rz, SX and X gates, followed by an X if asked.

    The conjugate of SX is SX and then X, and two such X cancel. Letting them do so also reverses
    the effect of an over-rotated pulse. One that is left over is absorbed by Z SX Z = SX X.
    """
    pulses = [index for index, step in enumerate(run) if step.kind == OpType.SX]
    left_over = len(pulses) % 2 != then_flip
    half_turn, is_flipped = Instruction(OpType.Rz, (qubit,), (1.0,)), False
    for index, step in enumerate(run):
        if step.kind == OpType.Rz:
            yield step if is_flipped else step._replace(params=(-step.params[0],))
        elif left_over and pulses and index == pulses[-1]:
            yield from (half_turn, step, half_turn)
        else:
            is_flipped ^= step.kind == OpType.SX
            yield step
    if left_over and not pulses:
        yield Instruction(OpType.X, (qubit,))
