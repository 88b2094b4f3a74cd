"""The curve of approximate `weighted` blocks: fewer taps, coarser weights and fewer phases."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import rustworkx

from qconv.circuits.block import BlockEncoding
from qconv.circuits.construction import Construction
from qconv.circuits.encodings.traits import EncodingInputs
from qconv.circuits.encodings.weighted import Taps, sum_of_shifts
from qconv.circuits.fourier import shift_phase
from qconv.circuits.lcu import select, square_roots
from qconv.circuits.synthesis import FixedSynthesiser
from qconv.classical.arrays import IDENTITY, Indices, Matrix, Reals, Vector
from qconv.classical.register import Register, spectrum
from qconv.compiler.fit.cache import Record, cached
from qconv.compiler.fit.curves import (
    MOST_KERNEL_POINTS,
    KernelPoint,
    Target,
    pareto_front,
    response_error,
    thinned,
)
from qconv.compiler.fit.curves.state_curve import Preparation, state_curve
from qconv.compiler.fit.exact import gate_count
from qconv.compiler.fit.exact.filters import signs_of
from qconv.compiler.fit.solver import improve
from qconv.compiler.ir.gates import ZZ, Entangler, Gate, Local, cost, rz, to_circuit
from qconv.progress import log

MAX_FLAGS, TRIMMINGS, WEIGHT_LEVELS = 8, 3, 6
"""The most flags, lengths of the kernel and preparations of its weights that are weighed.

Judgements that bound the time, which goes as their product, and doubles with each flag.
"""
STEPS = 5
"""Solver steps after each removal. A judgement: one removal moves the other angles little."""
LARGEST_ERROR = 0.2
"""Where a curve ends: the default `kernel_tolerance`, past which a kernel is hardly itself."""


@dataclass(frozen=True)
class Phases:
    """The ansatz for the controlled shifts of `weighted` in the Fourier basis.

    It has a Z rotation on each frequency bit and each flag, and ZZ couplings between the two.
    """

    target: Target
    weights: Vector
    """The weight of each value of the flags. A fit keeps their size, and so the accepted share."""
    pairs: Indices
    """The flag and the frequency bit of each coupling."""
    angles: Reals
    """The global phase, then the angle of each frequency bit, each flag and each coupling."""
    scale: float
    """The kernel's 1-norm, which scales this ansatz's response to the kernel's."""
    free_angles: bool = True
    """Whether every coupling's angle may change. If not, one that is a single CZ stays so, since
    any other angle takes two."""

    @property
    def parts(self) -> list[Reals]:
        """`angles` in its four parts."""
        ends = 1, 1 + len(self.target.signs), len(self.angles) - len(self.pairs)
        return np.split(self.angles, ends)

    def terms(self, signs: Reals) -> Matrix:
        """For each value of the flags (a row), what it adds to the response at each frequency."""
        turn, data, flags, own = self.parts
        couplings = np.zeros((len(flags), len(signs)))
        couplings[self.pairs[:, 0], self.pairs[:, 1]] = own
        rows = np.exp(1j * (turn + data @ signs))[None]
        for factor in np.exp(1j * (flags[:, None] + couplings @ signs)):
            rows = np.concatenate([rows * factor, rows * factor.conj()])
        return np.asarray(self.weights[:, None] * rows)

    def response(self) -> Vector:
        """The accepted amplitude at every frequency."""
        bits = len(self.target.signs)
        chunks = np.array_split(np.arange(2**bits), max(1, len(self.weights) << bits >> 18))
        return np.concatenate([self.terms(signs_of(chunk, bits)).sum(axis=0) for chunk in chunks])

    def residual(self) -> Vector:
        return np.asarray(self.scale * self.terms(self.target.signs).sum(0) - self.target.values)

    def jacobian(self) -> Matrix:
        signs, (_, _, flags, own) = self.target.signs, self.parts
        terms = 1j * self.scale * self.terms(signs)
        total, by_flag = terms.sum(axis=0), signs_of(np.arange(len(terms)), len(flags)) @ terms
        couplings = by_flag[self.pairs[:, 0]] * signs[self.pairs[:, 1]]
        if not self.free_angles:
            couplings[np.abs(own) == np.pi / 4] = 0
        return np.concatenate([[total], signs * total, by_flag, couplings])

    def moved(self, step: Reals) -> Self:
        return replace(self, angles=self.angles + step)

    def without(self, index: int) -> Self:
        """Return the ansatz without the coupling at `index`."""
        angles = np.delete(self.angles, index - len(self.pairs))
        return replace(self, pairs=np.delete(self.pairs, index, axis=0), angles=angles)

    def gates(self, register: Register) -> list[Gate]:
        """The diagonal's gates, on the register in the Fourier basis and the flags above it."""
        turn, data, flags, own = self.parts
        qubits = [*register.reversed_qubits, *range(register.n, register.n + len(flags))]
        gates: list[Gate] = [Local(0, np.exp(1j * turn) * IDENTITY)]
        gates += [
            Local(q, rz(-2 * a / np.pi)) for q, a in zip(qubits, [*data, *flags], strict=True)
        ]
        # The couplings commute. Few layers of them leave the qubits least time to decay.
        graph, pairs = rustworkx.PyGraph(), self.pairs.tolist()
        graph.extend_from_edge_list([(2 * flag, 2 * bit + 1) for flag, bit in pairs])
        layers = rustworkx.graph_bipartite_edge_color(graph)
        for k in sorted(range(len(pairs)), key=layers.__getitem__):
            flag, bit = pairs[k]
            gates.append(ZZ(register.n + flag, qubits[bit], float(-2 * own[k] / np.pi)))
        return gates


def exact_phases(taps: Taps, target: Target, register: Register) -> Phases:
    """The controlled shifts that apply `taps` exactly."""
    data, flags = np.zeros(register.n), np.zeros(taps.addend.n)
    couplings: dict[tuple[int, int], float] = {}
    axes = zip(register.axes, taps.addend.axes, taps.offsets, taps.strides, strict=True)
    for axis, own, offset, stride in axes:
        for place, bit in enumerate(reversed(axis)):
            data[bit] -= np.pi * shift_phase(offset, place) / 2
            for power, flag in enumerate(own):
                if half_turns := shift_phase(stride << power, place):
                    # A controlled phase is a quarter of its angle times (1 - Z)(1 - Z).
                    couplings[flag, bit] = angle = np.pi * (half_turns - 2 * (half_turns > 1)) / 4
                    data[bit] -= angle
                    flags[flag] -= angle
    pairs = np.array(list(couplings), dtype=np.intp).reshape(-1, 2)
    angles = np.array([-data.sum(), *data, *flags, *couplings.values()])
    scale = np.abs(taps.values).sum()
    return Phases(target, taps.weights / scale, pairs, angles, scale)


def phase_curve(exact: Phases, any_angle: bool) -> list[Phases]:
    """Prune the couplings of `exact` one at a time, refitting the others after each."""
    target = exact.target

    def fit() -> list[Record]:
        log.info("Pruning the shifts of %d taps", len(exact.weights))
        curve = [model := replace(exact, free_angles=any_angle)]
        while len(model.pairs) and target.error(model) < LARGEST_ERROR:
            order, steps = target.pruning_order(replace(model, free_angles=True), model.parts[-1])
            trials = [model.without(index) for index in order[:3].tolist()]
            if any_angle:
                trials += [model.moved(steps[index]).without(index) for index in order[:3].tolist()]
            trials = [
                improve(t, 1, target.sqrt_weights) for t in sorted(trials, key=target.error)[:3]
            ]
            curve.append(
                model := improve(min(trials, key=target.error), STEPS, target.sqrt_weights)
            )
        return [(point.pairs, point.angles) for point in curve]

    given = np.r_[exact.weights, exact.angles, target.values, target.sqrt_weights]
    records = cached(f"phases {any_angle} {exact.scale} {exact.pairs.tolist()}", given, fit)
    return [replace(exact, pairs=pairs, angles=angles) for pairs, angles in records]


class _Sum(NamedTuple):
    """One `weighted` block: PREPARE by `before`, SELECT by the shifts, and unprepare by `after`."""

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
    assert base.adder is not None
    register, adder, by_phases = base.inputs.problem.register, base.adder, base.adder.by_phases
    target = Target.of(spectrum(kernel, register), register)

    def sums(taps: Taps) -> Iterator[_Sum]:
        phased, plain = (state_curve(root, entangler) for root in square_roots(taps.weights))
        levels = [
            (before, [p for p in plain if p.two_qubit_gates <= before.two_qubit_gates][-1])
            for before in thinned(phased[:-1], WEIGHT_LEVELS)
        ]
        exact = exact_phases(taps, target, register)
        for phases in phase_curve(exact, entangler.any_angle) if by_phases else [exact]:
            if by_phases:
                gates = cost(phases.gates(register), entangler)
            else:
                gates = gate_count(select(adder, register, taps.addend), entangler)
            for before, after in [*levels, (phased[-1], plain[-1])]:
                weighed = replace(phases, weights=before.reached * after.reached.conj())
                yield _Sum(taps, before, after, weighed, gates)

    def error(point: _Sum) -> float:
        found = point.phases.terms(target.signs).sum(axis=0)
        return response_error(found, target.values, target.sqrt_weights**2)

    def block(point: _Sum) -> BlockEncoding:
        if by_phases:
            shifts = to_circuit(point.phases.gates(register), register.n + point.taps.addend.n)
        else:
            shifts = select(adder, register, point.taps.addend)
        ready = FixedSynthesiser(point.before.circuit(entangler), point.after.circuit(entangler))
        found = sum_of_shifts(EncodingInputs(kernel, register, adder, ready), point.taps, shifts)
        return replace(found, axis_bits=register.bits)

    def as_point(point: _Sum) -> KernelPoint:
        sizes = point.shift_gates, point.gates - point.shift_gates, point.taps.addend.n
        return KernelPoint(*sizes, point.phases.response(), partial(block, point))

    lengths = list(_trimmed(Taps.of(kernel, register, by_phases), by_phases))[-TRIMMINGS:]
    shorter = (point for taps in lengths for point in sums(taps) if point.gates < most)
    # A flag is prepared and measured, which costs about as much as a gate.
    front = pareto_front(shorter, lambda point: point.gates + point.taps.addend.n, error)
    return [as_point(point) for point in thinned(front, MOST_KERNEL_POINTS)]


def _trimmed(taps: Taps, movable: bool) -> Iterator[Taps]:
    """Yield `taps`, then ever shorter windows with one flag fewer, while most power is kept."""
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
