"""What a compiled circuit should cost."""

import math
from collections.abc import Sequence

from pytket.circuit import OpType

from qconv.devices.device import Device
from qconv.devices.native import Instruction, NativeCircuit

UNITS = {"quantinuum": "HQC", "ibm": "QPU seconds", "ideal": "gate units"}
FLAT_CHARGE = {"quantinuum": 5.0, "ibm": 2.0, "ideal": 0.0}
"""For each circuit in a job: Quantinuum's fee, and about the time IBM takes to load one."""


def weighted_gates(one_qubit: float, two_qubit: float, qubits: int, measurements: int) -> float:
    """Quantinuum's weights. Rz is free, and each qubit's initialisation counts as a measurement."""
    return one_qubit + 10 * two_qubit + 5 * (qubits + measurements)


def price_of_gates(weighted: float, device: Device) -> float:
    return weighted / 5000 if device.family == "quantinuum" else weighted


def shot_cost(native: NativeCircuit, device: Device) -> float:
    if (timing := device.timing) is None:
        pulses = native.gate_counts.get(OpType.PhasedX.name, 0)
        sizes = native.two_qubit_gates, len(native.qubits), len(native.measured)
        return price_of_gates(weighted_gates(pulses, *sizes), device)

    def duration(step: Instruction) -> float:
        if step.writes:
            return timing.measurement
        if step.kind == OpType.Rz:
            return 0.0
        return timing.two_qubit if len(step.qubits) == 2 else timing.one_qubit

    return timing.between_shots + native.longest_path(duration)


def split_shots(shots: int, device: Device) -> list[int]:
    """The fewest parts that the device takes, as equal as they can be."""
    parts = math.ceil(shots / device.max_shots)
    return [shots // parts + (index < shots % parts) for index in range(parts)]


def job_cost(circuits: Sequence[NativeCircuit], shots: int, device: Device) -> float:
    flat = FLAT_CHARGE[device.family] * len(split_shots(shots, device))
    return sum(flat + shots * shot_cost(native, device) for native in circuits)


def shot_cost_before_compiling(
    gates: float, width: int, measurements: int, device: Device
) -> float:
    """The cost of a shot of a circuit with about this many routed two-qubit gates."""
    if timing := device.timing:
        return timing.between_shots + gates * (timing.two_qubit + 2 * timing.one_qubit)
    return price_of_gates(weighted_gates(2 * gates, gates, width, measurements), device)
