"""A compiled circuit's schedule, and closed-form estimates of its errors.

The estimates take every published error rate as a Pauli error, coherent part included.
"""

import math
import statistics
from typing import NamedTuple

import numpy as np
from pytket.circuit import OpType

from qconv.classical.arrays import Reals
from qconv.devices.calibration import Timing
from qconv.devices.device import Device
from qconv.devices.native import Instruction, NativeCircuit

USUAL_ANGLE = 0.4
"""The mean size of a circuit's ZZ angles, in half-turns. Four circuits on H2-1 had 0.28 to 0.41."""
USUAL_WAITING = 3.5
"""The mean number of qubits that wait through a two-qubit gate. Eight circuits on H2-1 and Kingston
had 2.4 to 6.3."""
LAYERS = Timing(one_qubit=0.0, two_qubit=1.0, measurement=1.0, between_shots=0.0)
"""For a machine that publishes no durations, time is counted in layers of two-qubit gates."""


class Forecast(NamedTuple):
    """A circuit's predicted fidelity and accepted share on a noisy device."""

    fidelity: float
    """The state fidelity of accepted shots against the exact answer."""
    accepted: float
    """The share of shots that pass postselection."""
    method: str
    """Where the two figures come from, in words."""


def error_chance(infidelity: float, qubits: int) -> float:
    """The chance of a Pauli error that gives this average infidelity."""
    return infidelity * (1 + 0.5**qubits)


def gate_error(step: Instruction, device: Device) -> float:
    """The chance of a Pauli error in one gate. Rz is free, and a small ZZ angle is gentler."""
    rates = device.calibration
    if len(step.qubits) == 2:
        factor = rates.angle_factor(*step.params) if step.kind == OpType.ZZPhase else 1.0
        return error_chance(factor * rates.pair(*step.qubits), 2)
    if step.kind in (OpType.Rz, OpType.Reset):  # A reset's error counts as preparation.
        return 0.0
    return error_chance(rates.one_qubit[step.qubits[0]], 1)


def rotation_error(angle: float) -> float:
    """The probability of a Pauli error that has the infidelity of a rotation by `angle` radians."""
    return math.sin(angle / 2) ** 2


def waits(native: NativeCircuit, device: Device) -> list[tuple[float, ...]]:
    """For each instruction, how long each of its qubits then waits, by `late_schedule`."""
    return late_schedule(native, device)[1]


def late_schedule(
    native: NativeCircuit, device: Device
) -> tuple[list[float], list[tuple[float, ...]]]:
    """When each instruction starts, and how long each of its qubits then waits for its next one.

    Gates run as late as they can, so no qubit leaves 0 before it must, and every wait follows a
    two-qubit gate. With published durations the unit is seconds, and the last measurements are
    made together. Otherwise it is layers, and each qubit is measured as soon as it can be.
    """
    timing = device.timing or LAYERS
    deadline = native.finish_times(timing.of, timing.feed_forward)
    if device.timing:
        deadline = dict.fromkeys(deadline, max(deadline.values()))
    used_later: set[int] = set()
    starts, found = [], []
    for step in reversed(native.instructions):
        length = timing.of(step)
        end = min([deadline[qubit] for qubit in step.qubits])
        found.append(tuple([deadline[q] - end if q in used_later else 0.0 for q in step.qubits]))
        starts.append(end - length)
        used_later.update(step.qubits)
        for qubit in step.qubits:
            deadline[qubit] = end - length
        if step.condition:
            control = native.measured[step.condition]
            deadline[control] = min(deadline[control], end - length - timing.feed_forward)
    return starts[::-1], found[::-1]


def idle_survival(device: Device, qubit: int, wait: float) -> tuple[float, float]:
    """The Pauli eigenvalues, for X or Y and for Z, of a qubit's wait after a two-qubit gate.

    `wait` is from `waits`. A memory error is stated for each layer, gated or not, so the
    gate's own layer counts too. A gate's stated error already holds the decay while it runs.
    """
    rates = device.calibration
    if rates.t1 and rates.t2:
        return math.exp(-wait / rates.t2[qubit]), math.exp(-wait / rates.t1[qubit])
    return max(1 - 2 * error_chance(rates.memory, 1), 0.0) ** (wait + 1), 1.0


def error_budget(native: NativeCircuit, device: Device) -> dict[str, float]:
    """The expected number of errors in one shot, by source. `memory` is that of waiting qubits."""
    budget = dict.fromkeys(["two-qubit gates", "one-qubit gates", "memory", "readout"], 0.0)
    if not device.noisy:
        return budget
    if preparation := device.calibration.preparation:
        budget["preparation"] = preparation * len(native.qubits)
    for step, waited in zip(native.instructions, waits(native, device), strict=True):
        if step.writes:
            budget["readout"] += sum(device.calibration.readout[step.qubits[0]]) / 2
        elif len(step.qubits) == 1:
            budget["one-qubit gates"] += gate_error(step, device)
        else:
            budget["two-qubit gates"] += gate_error(step, device)
            for qubit, wait in zip(step.qubits, waited, strict=True):
                across, along = idle_survival(device, qubit, wait)
                budget["memory"] += (3 - 2 * across - along) / 4
    return budget


def expected_errors(native: NativeCircuit, device: Device) -> float:
    """The expected number of errors in one shot, from all sources."""
    return sum(error_budget(native, device).values())


def coherent_buildup(native: NativeCircuit, device: Device) -> float:
    """The errors that fixed Z turns add to `expected_errors` by growing over long waits.

    Each wait counts at its worst, for a qubit on the equator, but waits are taken not to add up.
    Static ZZ counts as a turn too, with each neighbour in 1 half of the time.
    """
    rates = device.calibration
    squares = {q: rates.detuning[q] ** 2 if rates.detuning else 0.0 for q in native.qubits}
    for edge, rate in (rates.static_zz or {}).items():
        for qubit in edge if all(q in squares for q in edge) else ():
            squares[qubit] += rate**2 / 2
    return sum(
        rotation_error(min(math.sqrt(squares[qubit]) * wait, math.pi))
        for step, waited in zip(native.instructions, waits(native, device), strict=True)
        for qubit, wait in zip(step.qubits, waited, strict=True)
    )


def predicted(errors: float, success: float, n: int, flag_bits: int) -> tuple[float, float]:
    """Pessimistic estimates of the state fidelity and accepted share, from the expected `errors`.

    They leave out the loss of an approximate circuit. A shot with an error is taken to hold random
    data. Its acceptance rate lies between that of an error-free shot, as when the error came before
    the filter, and that of random flags. Each estimate takes a rate near its own worse end.
    """
    clean, random_flags = math.exp(-errors), 0.5**flag_bits
    good = clean * success
    many = (1 - clean) * max(random_flags, random_flags + 0.75 * (success - random_flags))
    # The more errors a shot has, the likelier it is that they reach the flags.
    unreached = math.exp(-errors / 4) * (0.25 if success > random_flags else 0.75)
    few = (1 - clean) * (random_flags + unreached * (success - random_flags))
    return (good + many * 0.5**n) / (good + many), good + few


def decay_per_gate(device: Device) -> Reals | None:
    """Each qubit's chance of an error while it waits out one two-qubit gate and its pulses.

    None on a device that publishes no T1 and T2.
    """
    rates, timing = device.calibration, device.timing
    if not (timing and rates.t1 and rates.t2):
        return None
    return np.asarray(
        (timing.two_qubit + 2 * timing.one_qubit)
        * (2 / np.array(rates.t2) + 1 / np.array(rates.t1))
        / 4
    )


def errors_before_compiling(gates: float, measurements: int, device: Device) -> float:
    """The expected errors in a shot of a circuit with about this many routed two-qubit gates."""
    rates, decay = device.calibration, decay_per_gate(device)
    idle = error_chance(rates.memory, 1) if decay is None else float(np.median(decay))
    each = error_chance(rates.angle_factor(USUAL_ANGLE) * device.typical_two_qubit_error, 2)
    readout = rates.preparation + statistics.median(sum(pair) / 2 for pair in rates.readout)
    return gates * (each + USUAL_WAITING * idle) + measurements * readout
