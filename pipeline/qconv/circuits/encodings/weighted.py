"""The `weighted` encoding: the usual linear combination of unitaries (LCU), over shifts.

The flags are prepared with the square roots of the taps before the adder, and unprepared after.
"""

from dataclasses import dataclass

import numpy as np
from pytket.circuit import Circuit

from qconv.circuits import fourier
from qconv.circuits.block import BlockEncoding
from qconv.circuits.encodings.traits import Encoding, EncodingInputs
from qconv.circuits.lcu import select, weighted_sum
from qconv.classical.arrays import Vector, Window, bits_for, window
from qconv.classical.register import Register


def build(given: EncodingInputs) -> BlockEncoding:
    """A block encoding of C(kernel), whose alpha is the kernel's 1-norm."""
    # In the Fourier basis any shift costs the same, so the flags need only count the taps.
    register, adder = given.register, given.adder
    taps = Taps.of(given.unit_kernel, register, adder.by_phases)
    shifts = _phases(register, taps) if adder.by_phases else select(adder, register, taps.addend)
    return sum_of_shifts(given, taps, shifts)


def sum_of_shifts(given: EncodingInputs, taps: "Taps", shifts: Circuit) -> BlockEncoding:
    """Build the LCU whose SELECT is `shifts` and whose weights are `taps`."""
    n, flags, by_phases = given.register.n, taps.addend.n, given.adder.by_phases
    core, weight = weighted_sum(taps.weights, shifts, n, flags, given.synthesiser)
    return BlockEncoding(core, n, flags, given.norm * weight, by_phases, by_phases)


@dataclass(frozen=True)
class Taps:
    """A kernel indexed by the flags: on each axis, tap j weighs a shift by offset + stride * j."""

    offsets: tuple[int, ...]
    strides: tuple[int, ...]
    values: Vector
    """With one array axis for each axis of the register."""

    @classmethod
    def of(cls, kernel: Vector, register: Register, anywhere: bool) -> "Taps":
        """Return the fewest taps that hold `kernel`. Offsets and strides need `anywhere`."""
        values, offsets, strides = kernel.reshape(register.shape), [], []
        for axis, size in enumerate(register.shape):
            used = np.abs(np.moveaxis(values, axis, 0).reshape(size, -1)).max(axis=1) + 0j
            run = window(used) if anywhere else Window(0, 1, np.trim_zeros(used, "b"))
            values = values.take(
                run.offset + run.stride * np.arange(len(run.taps)), axis, mode="wrap"
            )
            offsets.append(run.offset)
            strides.append(run.stride)
        return cls(tuple(offsets), tuple(strides), values)

    @property
    def addend(self) -> Register:
        """The flags of each axis. There is always at least one flag."""
        bits = tuple(map(bits_for, self.values.shape))
        return Register(bits if any(bits) else (*bits[:-1], 1))

    @property
    def weights(self) -> Vector:
        """The tap for each value of the flags."""
        return self.addend.holding(self.values)


def _phases(register: Register, taps: Taps) -> Circuit:
    """Build SELECT in the Fourier basis, where each controlled shift is controlled phases."""
    circuit = Circuit(register.n + taps.addend.n)
    circuit.append(fourier.shift_circuit(register, taps.offsets))
    for data, flags, stride in zip(register.axes, taps.addend.axes, taps.strides, strict=True):
        for bit, flag in enumerate(flags):
            fourier.controlled_shift(circuit, register.n + flag, data, stride << bit)
    return circuit


WEIGHTED = Encoding(build, "taps", uses_adder=True)
