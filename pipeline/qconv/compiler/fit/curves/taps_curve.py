"""The curve of a kernel that enters as taps: fewer taps, rougher weights and fewer phases."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qconv.circuits.block import BlockEncoding
from qconv.circuits.construction import Construction
from qconv.circuits.encodings.weighted import Taps
from qconv.circuits.lcu import square_roots, weighted_sum
from qconv.circuits.select import adds_by_phases, select
from qconv.circuits.synthesis import Ready
from qconv.classical.arrays import Vector
from qconv.classical.transforms import spectrum
from qconv.compiler.fit.curves.phase_curve import LARGEST_ERROR, Phases, exact_phases, phase_curve
from qconv.compiler.fit.curves.response_fit import (
    MOST_KERNEL_POINTS,
    KernelPoint,
    Target,
    response_error,
)
from qconv.compiler.fit.curves.state_curve import Preparation, state_curve
from qconv.compiler.fit.exact import gate_count
from qconv.compiler.fit.points import improving, thinned
from qconv.compiler.ir.gates import Entangler, cost, to_circuit

MAX_FLAGS, TRIMMINGS, WEIGHT_LEVELS = 8, 3, 6
"""The most flags, lengths of the kernel and preparations of its weights that are weighed.

Judgements that bound the time, which goes as their product, and doubles with each flag.
"""


class _Sum(NamedTuple):
    """Flags prepared by `before` choose a shift, and are unprepared by `after`."""

    taps: Taps
    before: Preparation
    after: Preparation
    phases: Phases
    """The shifts in the Fourier basis, which an adder of another kind makes exactly."""
    shift_gates: int

    @property
    def gates(self) -> int:
        return self.shift_gates + self.before.two_qubit_gates + self.after.two_qubit_gates


def taps_curve(
    base: Construction, kernel: Vector, entangler: Entangler, most: int
) -> list[KernelPoint]:
    """The best inexact sums of shifts with fewer than `most` two-qubit gates."""
    register, adder, by_phases = (
        base.inputs.problem.register,
        base.adder,
        adds_by_phases(base.adder),
    )
    target = Target.of(spectrum(kernel, register), register)
    assert adder is not None

    def sums(taps: Taps) -> Iterator[_Sum]:
        phased, plain = (state_curve(root, entangler) for root in square_roots(taps.weights))
        levels = [
            (before, [p for p in plain if p.two_qubit_gates <= before.two_qubit_gates][-1])
            for before in thinned(phased[:-1], WEIGHT_LEVELS)
        ]
        exact = exact_phases(taps, target, register)
        for phases in phase_curve(exact, entangler.any_angle) if by_phases else [exact]:
            gates = cost(phases.gates(register), entangler)
            if not by_phases:
                gates = gate_count(select(adder, register, taps.addend), entangler)
            for before, after in [*levels, (phased[-1], plain[-1])]:
                weighed = replace(phases, weights=before.reached * after.reached.conj())
                yield _Sum(taps, before, after, weighed, gates)

    def error(point: _Sum) -> float:
        found = point.phases.terms(target.signs).sum(axis=0)
        return response_error(found, target.values, target.roots**2)

    def block(point: _Sum) -> BlockEncoding:
        n, addend = register.n, point.taps.addend
        shifts = (
            to_circuit(point.phases.gates(register), n + addend.n)
            if by_phases
            else select(adder, register, addend)
        )
        ready = Ready(point.before.circuit(entangler), point.after.circuit(entangler))
        core, alpha = weighted_sum(point.taps.weights, shifts, n, addend.n, ready)
        return BlockEncoding(
            core, n, addend.n, alpha, by_phases, by_phases, axis_bits=register.bits
        )

    lengths = list(_trimmed(Taps.of(kernel, register, by_phases), by_phases))[-TRIMMINGS:]
    shorter = (point for taps in lengths for point in sums(taps) if point.gates < most)
    # A flag is prepared and measured, which costs about as much as a gate.
    front = improving(shorter, lambda point: point.gates + point.taps.addend.n, error)
    return [
        KernelPoint(
            p.shift_gates,
            p.gates - p.shift_gates,
            p.taps.addend.n,
            p.phases.response(),
            partial(block, p),
        )
        for p in thinned(front, MOST_KERNEL_POINTS)
    ]


def _trimmed(taps: Taps, movable: bool) -> Iterator[Taps]:
    """`taps`, then its strongest part with one flag fewer, and so on while most power is left."""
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
