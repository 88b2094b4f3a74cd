"""When a circuit's gates run, and so how long each qubit waits between them."""

from pytket.circuit import OpType

from qconv.devices.device import Device, Timing
from qconv.devices.native import Instruction, NativeCircuit

LAYERS = Timing(one_qubit=0.0, two_qubit=1.0, measurement=1.0, between_shots=0.0)
"""For a machine that publishes no durations, time is counted in layers of two-qubit gates."""


def waits(native: NativeCircuit, device: Device) -> list[tuple[float, ...]]:
    """For each instruction, how long each of its qubits then waits for its next one.

    Gates run as late as they can, so no qubit leaves 0 before it must, and every wait follows a
    two-qubit gate. With published durations the unit is seconds, and the last measurements are
    made together. Otherwise it is layers, and each qubit is measured as soon as it can be.
    """
    timing = device.timing or LAYERS
    deadline = native.finish_times(lambda step: duration(step, timing), timing.feed_forward)
    if device.timing:
        deadline = dict.fromkeys(deadline, max(deadline.values()))
    used_later: set[int] = set()
    found = []
    for step in reversed(native.instructions):
        length = duration(step, timing)
        end = min([deadline[qubit] for qubit in step.qubits])
        found.append(tuple([deadline[q] - end if q in used_later else 0.0 for q in step.qubits]))
        used_later.update(step.qubits)
        for qubit in step.qubits:
            deadline[qubit] = end - length
        if step.condition:
            control = native.measured[step.condition]
            deadline[control] = min(deadline[control], end - length - timing.feed_forward)
    return found[::-1]


def duration(step: Instruction, timing: Timing) -> float:
    """The seconds that an instruction takes, without any wait for feed-forward."""
    if step.writes:
        return timing.measurement
    if step.kind == OpType.Reset:
        return timing.reset
    if step.kind == OpType.Rz:
        return 0.0
    return timing.two_qubit if len(step.qubits) == 2 else timing.one_qubit
