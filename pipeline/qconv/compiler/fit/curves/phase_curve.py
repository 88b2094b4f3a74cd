"""Taps that shift by phases in the Fourier basis, pruned one coupling at a time."""

import logging
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import rustworkx
from numpy.typing import NDArray

from qconv.circuits.encodings.weighted import Taps
from qconv.circuits.fourier import shift_phase
from qconv.classical.arrays import Matrix, Reals, Vector
from qconv.classical.register import Register
from qconv.compiler.fit.cache import Record, cached
from qconv.compiler.fit.curves.response_fit import Target
from qconv.compiler.fit.filter_model import signs_of
from qconv.compiler.fit.solver import improve
from qconv.compiler.ir.gates import IDENTITY, ZZ, Gate, Local, rz

log = logging.getLogger(__name__)

STEPS = 5
"""Solver steps after each removal. A judgement: one removal moves the other angles little."""
LARGEST_ERROR = 0.2
"""Where a curve ends: the default `kernel_tolerance`, past which a kernel is hardly itself."""


@dataclass(frozen=True)
class Phases:
    """A diagonal on the frequency bits and the flags: exp(i sum of angles times products of Z)."""

    target: Target
    weights: Vector
    """The weight of each value of the flags. A fit keeps their size, and so the accepted share."""
    pairs: NDArray[np.intp]
    """The flag and the frequency bit of each coupling."""
    angles: Reals
    """The global phase, then the angle of each frequency bit, each flag and each coupling."""
    scale: float
    """The size of the kernel's response over that of this one."""
    free_angles: bool = True
    """Otherwise a coupling that is one CZ stays so, since any other angle takes two."""

    @property
    def parts(self) -> list[Reals]:
        """`angles` in its four parts."""
        return np.split(
            self.angles, [1, 1 + len(self.target.signs), len(self.angles) - len(self.pairs)]
        )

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
        for k in sorted(
            range(len(pairs)), key=rustworkx.graph_bipartite_edge_color(graph).__getitem__
        ):
            gates.append(
                ZZ(register.n + pairs[k][0], qubits[pairs[k][1]], float(-2 * own[k] / np.pi))
            )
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
    angles, scale = (
        np.array([-data.sum(), *data, *flags, *couplings.values()]),
        np.abs(taps.values).sum(),
    )
    return Phases(target, taps.weights / scale, pairs, angles, scale)


def phase_curve(exact: Phases, any_angle: bool) -> list[Phases]:
    """`exact` with ever fewer couplings, each time refitted to its target."""
    target = exact.target

    def fit() -> list[Record]:
        log.info("Pruning the shifts of %d taps", len(exact.weights))
        curve = [model := replace(exact, free_angles=any_angle)]
        while len(model.pairs) and target.error(model) < LARGEST_ERROR:
            order, steps = target.least_missed(replace(model, free_angles=True), model.parts[-1])
            trials = [model.without(index) for index in order[:3].tolist()]
            if any_angle:
                trials += [model.moved(steps[index]).without(index) for index in order[:3].tolist()]
            trials = [improve(t, 1, target.roots) for t in sorted(trials, key=target.error)[:3]]
            curve.append(model := improve(min(trials, key=target.error), STEPS, target.roots))
        return [(point.pairs, point.angles) for point in curve]

    given = np.r_[exact.weights, exact.angles, target.values, target.roots]
    records = cached(f"phases {any_angle} {exact.scale} {exact.pairs.tolist()}", given, fit)
    return [replace(exact, pairs=pairs, angles=angles) for pairs, angles in records]
