"""The measured circuits of a job: one compiled body, with an ending for each readout setting."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from pytket.circuit import OpType

from qconv.classical.arrays import Vector
from qconv.compiler.body import Body, qubits_of
from qconv.compiler.fit.exact import FittedSynthesiser
from qconv.compiler.ir.gates import (
    HADAMARD,
    Gate,
    Local,
    entangler_of,
    inverse,
    lower,
    moved,
    phase_gate,
)
from qconv.compiler.passes.rebase import rebase
from qconv.compiler.route.routing import route_onward
from qconv.counts import MAIN, OVERLAP, interference_setting
from qconv.devices.device import Device
from qconv.devices.native import Instruction, NativeCircuit


@dataclass(frozen=True)
class Setting:
    """Gates on the data bits before they are measured, and how they change the output."""

    name: str
    gates: Sequence[Gate] = ()
    view: Callable[[Vector], Vector] = np.asarray
    """From the job's output to the amplitudes that are then measured, or the first of them."""


PLAIN = Setting(MAIN)


def interference_settings(n: int) -> list[Setting]:
    """The settings that find phases: each data qubit in turn is read along x, and along y."""

    def setting(axis: str, bit: int) -> Setting:
        turn = HADAMARD if axis == "x" else HADAMARD @ phase_gate(-0.5)
        return Setting(
            interference_setting(axis, bit),
            [Local(bit, turn)],
            lambda output: (turn @ output.reshape(-1, 2, 2**bit)).ravel(),
        )

    return [setting(axis, bit) for bit in range(n) for axis in "xy"]


def overlap_setting(ideal: Vector, device: Device) -> Setting:
    """The setting that undoes the ideal state. It is the only circuit that uses the answer."""
    entangler = entangler_of(device)
    gates, _ = lower(FittedSynthesiser(entangler).state(ideal), entangler)
    return Setting(OVERLAP, inverse(gates), lambda output: np.array([np.vdot(ideal, output)]))


def with_measurements(body: Body, setting: Setting, device: Device) -> NativeCircuit:
    """The body, the setting's gates, and the measurements into `data` and `flag`."""
    qubits = body.data + body.flags
    if device.coupling and setting.name == OVERLAP:
        routed = route_onward(setting.gates, qubits, device)
        gates, qubits = routed.gates, routed.end
    else:
        gates = moved(setting.gates, qubits)
    parts = [body.circuit, rebase(gates, sorted(qubits_of(gates)), device)]
    steps = [step for part in parts for step in part.instructions]
    slots = [("data", j) for j in range(len(body.data))]
    slots += [("flag", j) for j in range(len(body.flags))]
    for index, (qubit, slot) in enumerate(zip(qubits, slots, strict=True)):
        for axis in (axis for axis in body.fourier_axes if index in axis):
            # The inverse Fourier transform, with the measured lower bits as its controls.
            for control in range(axis.start, index):
                angle = -(2.0 ** (control - index))
                steps.append(Instruction(OpType.Rz, (qubit,), (angle,), condition=slots[control]))
            # An Rz differs from a controlled phase by a phase on its control. Making that up here
            # costs nothing, and lets the check compare phases.
            owed = phase_gate(-sum(2.0 ** (index - to) for to in range(index + 1, axis.stop)) / 2)
            turn = owed @ HADAMARD if index > axis.start else owed
            parts.append(rebase([Local(qubit, turn)], [qubit], device))
            steps += parts[-1].instructions
        steps.append(Instruction(OpType.Measure, (qubit,), writes=slot))
    used = {qubit for part in parts for qubit in part.qubits}
    return NativeCircuit(steps, used, device.family.register, sum(p.phase for p in parts) % 2)
