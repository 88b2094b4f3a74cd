"""The curve of the `weighted` encoding: fewer taps, rougher weights and fewer phases."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qconv.circuits.block import BlockEncoding
from qconv.circuits.construction import Approximation, Construction
from qconv.circuits.encodings.weighted import Taps
from qconv.circuits.lcu import between, square_roots
from qconv.circuits.select import AdderChoice, select
from qconv.circuits.synthesis import Ready, preparation
from qconv.classical.arrays import Vector
from qconv.classical.register import Register
from qconv.classical.transforms import spectrum
from qconv.compiler.fit.curves.options import KernelOption, improving, thinned
from qconv.compiler.fit.curves.phase_curve import LARGEST_ERROR, Phases, exact_phases, phase_curve
from qconv.compiler.fit.curves.response_fit import Target, response_error
from qconv.compiler.fit.curves.states import Preparation, state_curve
from qconv.compiler.fit.exact import states
from qconv.compiler.ir.gates import Entangler, Gate, cost, lower, to_circuit

MAX_FLAGS = 8
TRIMMINGS = 3
WEIGHT_LEVELS = 6


@dataclass(frozen=True)
class _Sum:
    """Flags prepared by `before` choose a shift, and are unprepared by `after`."""

    taps: Taps
    before: Preparation
    after: Preparation
    phases: Phases
    """The shifts in the Fourier basis. An adder makes the exact ones without it."""
    shift_gates: int

    @property
    def weights(self) -> Vector:
        return self.before.reached * self.after.reached.conj()

    @property
    def weight_gates(self) -> int:
        return self.before.two_qubit_gates + self.after.two_qubit_gates


def weighted_options(
    base: Construction, kernel: Vector, entangler: Entangler
) -> list[KernelOption]:
    """The curve, of which the last point is exact."""
    register, adder = base.inputs.problem.register, base.adder or "qft"
    taps, wanted = Taps.of(kernel, register, adder == "qft"), spectrum(kernel, register)
    target = Target.of(wanted, register)

    def error(point: _Sum) -> float:
        found = point.phases.terms(point.weights, target.signs).sum(axis=0)
        return response_error(found, target.values, target.roots**2)

    def option(point: _Sum) -> KernelOption:
        response = point.phases.response(point.weights)

        def build() -> Approximation:
            return Approximation(block=_block(point, register, adder, entangler))

        flags = point.taps.addend.n
        return KernelOption(point.shift_gates, point.weight_gates, flags, response, build)

    exact = KernelOption(
        _shift_gates(taps, exact_phases(taps, register), register, adder, entangler),
        sum(
            states.estimate(root / np.linalg.norm(root), entangler)
            for root in square_roots(taps.weights)
        ),
        taps.addend.n,
        wanted / np.abs(taps.values).sum(),
        Approximation,
    )
    sums = [
        point
        for trimmed in list(_trimmed(taps, adder == "qft"))[-TRIMMINGS:]
        for point in _sums(trimmed, wanted, register, adder, entangler)
        if point.shift_gates + point.weight_gates < exact.gates + exact.neighbour_gates
    ]
    # A flag is prepared and measured, which costs about as much as a gate.
    front = improving(sums, lambda p: p.shift_gates + p.weight_gates + p.taps.addend.n, error)
    return [*map(option, thinned(front, 48)), exact]


def _trimmed(taps: Taps, movable: bool) -> Iterator[Taps]:
    """`taps`, then its strongest part with one flag fewer on each axis, while that is like it."""
    total = np.linalg.norm(taps.values) ** 2
    while np.linalg.norm(taps.values) ** 2 >= (1 - LARGEST_ERROR) * total:
        if taps.addend.n <= MAX_FLAGS:
            yield taps
        if max(taps.values.shape) <= 2:
            return
        values, offsets = taps.values, list(taps.offsets)
        for axis, bits in enumerate(taps.addend.bits):
            if bits == max(taps.addend.bits):
                power = np.moveaxis(np.abs(values) ** 2, axis, 0).reshape(values.shape[axis], -1)
                runs = np.convolve(power.sum(axis=1), np.ones(2 ** (bits - 1)), "valid")
                start = int(runs.argmax()) if movable else 0
                values = values.take(range(start, start + 2 ** (bits - 1)), axis)
                offsets[axis] += start * taps.strides[axis]
        taps = Taps(tuple(offsets), taps.strides, values)


def _sums(
    taps: Taps, wanted: Vector, register: Register, adder: AdderChoice, entangler: Entangler
) -> Iterator[_Sum]:
    phased, plain = (state_curve(root, entangler) for root in square_roots(taps.weights))
    levels = [
        (before, [after for after in plain if after.two_qubit_gates <= before.two_qubit_gates][-1])
        for before in thinned(phased[:-1], WEIGHT_LEVELS)
    ]
    shifts = [exact_phases(taps, register)]
    if adder == "qft":
        shifts = phase_curve(taps, wanted, register, entangler.any_angle)
    for phases in shifts:
        gates = _shift_gates(taps, phases, register, adder, entangler)
        for before, after in [*levels, (phased[-1], plain[-1])]:
            yield _Sum(taps, before, after, phases, gates)


def _shift_gates(
    taps: Taps, phases: Phases, register: Register, adder: AdderChoice, entangler: Entangler
) -> int:
    gates: list[Gate] = phases.gates(register)
    if adder != "qft":
        gates = lower(select(adder, register, taps.addend), entangler)[0]
    return cost(gates, entangler)


def _block(
    point: _Sum, register: Register, adder: AdderChoice, entangler: Entangler
) -> BlockEncoding:
    n, bits, in_fourier_basis = register.n, point.taps.addend.n, adder == "qft"
    if in_fourier_basis:
        shifts = to_circuit(point.phases.gates(register), n + bits)
    else:
        shifts = select(adder, register, point.taps.addend)
    before, after = (
        preparation(part.target, bits, Ready(part.circuit(entangler)))
        for part in (point.before, point.after)
    )
    core = between(before, shifts, after, range(n, n + bits))
    return BlockEncoding(core, n, bits, abs(point.phases.scale), in_fourier_basis, in_fourier_basis)
