"""The measured circuits of a job: one compiled body, with an ending for each readout setting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pytket.circuit import Bit, Circuit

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
from qconv.compiler.verify.state_check import View
from qconv.counts import MAIN, OVERLAP, interference_setting
from qconv.devices.device import Device
from qconv.devices.native import NativeCircuit


@dataclass(frozen=True)
class Setting:
    """Gates on the data bits before they are measured, and what those make of the output."""

    name: str
    gates: Sequence[Gate] = ()
    view: View | None = None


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
    """The setting that undoes the ideal state, to measure against it.

    It is the one use of the answer in a circuit.
    """
    entangler = entangler_of(device)
    gates, _ = lower(FittedSynthesiser(entangler).state(ideal), entangler)
    return Setting(OVERLAP, inverse(gates), lambda output: np.array([np.vdot(ideal, output)]))


def with_measurements(body: Body, setting: Setting, device: Device) -> NativeCircuit:
    """The body, the setting's gates, and the measurements into `data` and `flag`."""
    circuit, n = body.circuit.copy(), len(body.data)
    qubits = body.data + body.flags
    if device.coupling and setting.name == OVERLAP:
        from qconv.compiler.route.routing import route_onward

        routed = route_onward(setting.gates, qubits, device)
        gates, qubits = routed.gates, routed.end
    else:
        gates = moved(setting.gates, qubits)
    circuit.append(rebase(gates, sorted(qubits_of(gates)), device))
    data = circuit.add_c_register("data", n).to_list()
    flags = circuit.add_c_register("flag", len(body.flags)).to_list()
    for index, (qubit, bit) in enumerate(zip(qubits, data + flags, strict=True)):
        if body.in_fourier_basis and index < n:
            axis = next(axis for axis in body.register.axes if index in axis)
            _inverse_transform_step(circuit, qubit, data[axis.start : index], len(axis), device)
        circuit.Measure(device.qubit(qubit), bit)
    return NativeCircuit(circuit)


def _inverse_transform_step(
    circuit: Circuit, qubit: int, lower_bits: Sequence[Bit], n: int, device: Device
) -> None:
    """One qubit of the inverse Fourier transform, with measured bits as its controls."""
    bit = len(lower_bits)
    for control, result in enumerate(lower_bits):
        angle = -(2.0 ** (control - bit))
        circuit.Rz(angle, device.qubit(qubit), condition_bits=[result], condition_value=1)
    # An Rz differs from a controlled phase by a phase on its control. Making that up here costs
    # nothing, and lets the check compare phases.
    owed = -sum(2.0 ** (bit - target) for target in range(bit + 1, n)) / 2
    turn = phase_gate(owed) @ HADAMARD if bit else phase_gate(owed)
    circuit.append(rebase([Local(qubit, turn)], [qubit], device))
