"""What a compiled circuit should cost, and how often it should go wrong."""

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


def error_chance(infidelity: float, qubits: int) -> float:
    """The chance of a Pauli error that gives this average infidelity."""
    return infidelity * (1 + 0.5**qubits)


def error_budget(native: NativeCircuit, device: Device) -> dict[str, float]:
    """The expected number of errors in one shot, by source."""
    rates = device.calibration
    budget = dict.fromkeys(["two-qubit gates", "one-qubit gates", "memory", "readout"], 0.0)
    for step in native.instructions:
        if step.writes:
            budget["readout"] += sum(rates.readout[step.qubits[0]]) / 2
        elif len(step.qubits) == 2:
            budget["two-qubit gates"] += error_chance(rates.pair(*step.qubits), 2)
            budget["memory"] += 2 * error_chance(rates.memory, 1)
        elif step.kind != OpType.Rz:
            budget["one-qubit gates"] += error_chance(rates.one_qubit[step.qubits[0]], 1)
    return budget


def predicted(errors: float, success: float, n: int, flag_bits: int) -> tuple[float, float]:
    """State fidelity and the share of shots accepted, if any error randomises every qubit."""
    clean = math.exp(-errors)
    good, stray = clean * success, (1 - clean) * 0.5**flag_bits
    return (good + stray * 0.5**n) / (good + stray), good + stray
