"""When a circuit's gates run, and so how long each qubit waits between them."""

from collections.abc import Sequence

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
    timing, steps = device.timing or LAYERS, native.instructions
    durations = [duration(step, timing) for step in steps]
    deadline = _earliest_ends(native, durations, timing.feed_forward)
    if device.timing:
        deadline = dict.fromkeys(deadline, max(deadline.values()))
    used_later: set[int] = set()
    found = []
    for step, length in zip(reversed(steps), reversed(durations), strict=True):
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


def _earliest_ends(
    native: NativeCircuit, durations: Sequence[float], latency: float
) -> dict[int, float]:
    """When each qubit would finish if every gate ran as early as it could."""
    ready = dict.fromkeys(native.qubits, 0.0)
    for step, length in zip(native.instructions, durations, strict=True):
        start = max([ready[qubit] for qubit in step.qubits])
        if step.condition:
            start = max(start, ready[native.measured[step.condition]] + latency)
        for qubit in step.qubits:
            ready[qubit] = start + length
    return ready
