"""The end of a circuit: the gates of its measurement basis, and the measurements."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from pytket.circuit import OpType

from qconv.classical.arrays import Vector
from qconv.compiler.body import Body, qubits_of
from qconv.compiler.fit.exact import FittedSynthesiser
from qconv.compiler.ir.gates import (
    HADAMARD,
    ZZ,
    Gate,
    Local,
    entangler_of,
    inverse,
    lower,
    moved,
    phase_gate,
)
from qconv.compiler.passes.rebase import rebase
from qconv.compiler.route.routing import route_from_layout
from qconv.devices.device import Device
from qconv.devices.native import Instruction, NativeCircuit
from qconv.experiments.base import CircuitSpec


@dataclass(frozen=True)
class Basis:
    """Gates on the data bits before they are measured, and how they change the output."""

    gates: Sequence[Gate] = ()
    view: Callable[[Vector], Vector] = np.asarray
    """From the job's output to the amplitudes that are then measured, or the first of them."""


PLAIN = Basis()
"""The computational basis."""


def basis_of(spec: CircuitSpec, device: Device) -> Basis:
    """Return the measurement basis that a circuit asks for."""
    if (state := spec.unprepare) is not None:
        entangler = entangler_of(device)
        gates, _ = lower(FittedSynthesiser(entangler).state(state), entangler)
        return Basis(inverse(gates), lambda output: np.array([np.vdot(state, output)]))

    def turned(output: Vector) -> Vector:
        for bit, turn in spec.basis.items():
            output = (turn @ output.reshape(-1, 2, 2**bit)).ravel()
        return output

    return Basis([Local(*pair) for pair in spec.basis.items()], turned) if spec.basis else PLAIN


def with_measurements(body: Body, basis: Basis, device: Device) -> NativeCircuit:
    """Return the body, the basis's gates, and the measurements into `data` and `flag`."""
    qubits = body.data + body.flags
    if device.coupling and any(isinstance(gate, ZZ) for gate in basis.gates):
        routed = route_from_layout(basis.gates, qubits, device)
        gates, qubits = routed.gates, routed.end
    else:
        gates = moved(basis.gates, qubits)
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
