"""How often a compiled circuit should go wrong, by formula."""

import math
import statistics
from typing import NamedTuple

from pytket.circuit import OpType

from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit


class Forecast(NamedTuple):
    """What a circuit should score on a noisy device."""

    fidelity: float
    """The state fidelity of accepted shots against the exact answer."""
    accepted: float
    """The share of shots that pass postselection."""
    method: str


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


def errors_before_compiling(gates: float, measurements: int, device: Device) -> float:
    """The expected errors in a shot of a circuit with about this many routed two-qubit gates."""
    rates = device.calibration
    each = error_chance(device.typical_two_qubit_error, 2) + 2 * error_chance(rates.memory, 1)
    return gates * each + measurements * statistics.median(sum(pair) / 2 for pair in rates.readout)
