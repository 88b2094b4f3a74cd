"""The curve of `weighted` shifts in the Fourier basis, pruned one coupling at a time."""

import logging
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import rustworkx
from numpy.typing import NDArray

from qconv.circuits.adders.qft import shift_phase
from qconv.circuits.encodings.weighted import Taps
from qconv.classical.arrays import Matrix, Reals, Vector
from qconv.classical.register import Register
from qconv.compiler.fit.cache import Arrays, cached
from qconv.compiler.fit.curves.response_fit import Target, signs_of
from qconv.compiler.ir.gates import IDENTITY, ZZ, Gate, Local, rz

log = logging.getLogger(__name__)

STEPS = 5
LARGEST_ERROR = 0.2


@dataclass(frozen=True)
class Phases:
    """A diagonal on the frequency bits and the flags: exp(i sum of angles times products of Z)."""

    scale: complex
    """What the response must be multiplied by to be the kernel's.

    A fit keeps its size, which would otherwise grow at the cost of accepted shots.
    """
    data_angles: Reals
    flag_angles: Reals
    pairs: NDArray[np.intp]
    """The flag and the frequency bit of each coupling."""
    angles: Reals

    def terms(self, weights: Vector, signs: Reals) -> Matrix:
        """For each value of the flags (a row), what it adds to the response at each frequency."""
        couplings = np.zeros((len(self.flag_angles), len(signs)))
        couplings[self.pairs[:, 0], self.pairs[:, 1]] = self.angles
        rows = np.exp(1j * self.data_angles @ signs)[None]
        for turn in np.exp(1j * (self.flag_angles[:, None] + couplings @ signs)):
            rows = np.concatenate([rows * turn, rows * turn.conj()])
        return np.asarray(weights[:, None] * rows)

    def response(self, weights: Vector) -> Vector:
        """The accepted amplitude at every frequency, for flags whose values have `weights`."""
        bits = len(self.data_angles)
        chunks = np.array_split(np.arange(2**bits), max(1, len(weights) << bits >> 18))
        found = [self.terms(weights, signs_of(chunk, bits)).sum(axis=0) for chunk in chunks]
        return np.asarray(np.concatenate(found) * np.exp(1j * np.angle(self.scale)))

    def gates(self, register: Register) -> list[Gate]:
        """The diagonal's gates, on the register in the Fourier basis and the flags above it."""
        qubits = [
            *register.reversed_qubits,
            *(register.n + np.arange(len(self.flag_angles))).tolist(),
        ]
        singles = zip(qubits, [*self.data_angles, *self.flag_angles], strict=True)
        gates: list[Gate] = [Local(0, np.exp(1j * np.angle(self.scale)) * IDENTITY)]
        gates += [Local(qubit, rz(-2 * angle / np.pi)) for qubit, angle in singles]
        for index in _in_layers(self.pairs.tolist()):
            (flag, bit), angle = self.pairs[index].tolist(), float(self.angles[index])
            gates.append(ZZ(register.n + flag, qubits[bit], -2 * angle / np.pi))
        return gates


def _in_layers(pairs: list[list[int]]) -> list[int]:
    """An order of commuting couplings that takes few layers, since waiting qubits decay."""
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list([(2 * flag, 2 * bit + 1) for flag, bit in pairs])
    layers = rustworkx.graph_bipartite_edge_color(graph)
    return sorted(range(len(pairs)), key=layers.__getitem__)


@dataclass(frozen=True)
class _Model:
    phases: Phases
    weights: Vector
    target: Target
    free_angles: bool
    """Otherwise a coupling that is one CZ stays so, since any other angle takes two."""

    def residual(self) -> Vector:
        found = self.phases.terms(self.weights, self.target.signs).sum(axis=0)
        return np.asarray(self.phases.scale * found - self.target.values)

    def jacobian(self) -> Matrix:
        phases, signs = self.phases, self.target.signs
        terms = phases.scale * phases.terms(self.weights, signs)
        total = terms.sum(axis=0)
        flags = 1j * (signs_of(np.arange(len(terms)), len(phases.flag_angles)) @ terms)
        couplings = flags[phases.pairs[:, 0]] * signs[phases.pairs[:, 1]]
        if not self.free_angles:
            couplings[np.abs(phases.angles) == np.pi / 4] = 0
        return np.concatenate([[1j * total], 1j * signs * total, flags, couplings])

    def moved(self, step: Reals) -> Self:
        old = self.phases
        turn, data, flags, angles = np.split(
            step, np.cumsum([1, len(old.data_angles), len(old.flag_angles)])
        )
        new = Phases(
            old.scale * np.exp(1j * turn[0]),
            old.data_angles + data,
            old.flag_angles + flags,
            old.pairs,
            old.angles + angles,
        )
        return replace(self, phases=new)

    def without(self, index: int) -> Self:
        pairs = np.delete(self.phases.pairs, index, axis=0)
        angles = np.delete(self.phases.angles, index)
        return replace(self, phases=replace(self.phases, pairs=pairs, angles=angles))


def exact_phases(taps: Taps, register: Register) -> Phases:
    """The controlled shifts of `weighted`, with the scale that its weights need."""
    data, flags = np.zeros(register.n), np.zeros(taps.addend.n)
    pairs, angles, constant = [], [], 0.0
    for axis, own, offset, stride in zip(
        register.axes, taps.addend.axes, taps.offsets, taps.strides, strict=True
    ):
        for place, bit in enumerate(reversed(axis)):
            data[bit] -= (angle := np.pi * shift_phase(offset, place) / 2)
            constant += angle
            for power, flag in enumerate(own):
                if half_turns := shift_phase(stride << power, place):
                    # A controlled phase is a quarter of its angle times (1 - Z)(1 - Z).
                    angle = np.pi * (half_turns - 2 * (half_turns > 1)) / 4
                    constant, data[bit], flags[flag] = (
                        constant + angle,
                        data[bit] - angle,
                        flags[flag] - angle,
                    )
                    pairs.append((flag, bit))
                    angles.append(angle)
    scale = np.abs(taps.values).sum() * np.exp(1j * constant)
    return Phases(
        scale, data, flags, np.array(pairs, dtype=np.intp).reshape(-1, 2), np.array(angles)
    )


def phase_curve(taps: Taps, response: Vector, register: Register, any_angle: bool) -> list[Phases]:
    """Phases with ever fewer couplings, with which `taps` stay closest to the whole `response`."""

    def fit() -> Arrays:
        log.info("Pruning the shifts of %d taps", taps.values.size)
        curve = _pruned(taps, Target.of(response, register), register, any_angle)
        return [
            array
            for p in curve
            for array in (np.array(p.scale), p.data_angles, p.flag_angles, p.pairs, p.angles)
        ]

    about = f"phases {register} {any_angle} {taps.offsets} {taps.strides} {taps.values.shape} "
    arrays = cached(about.encode() + taps.values.tobytes() + response.tobytes(), fit)
    parts = (arrays[start::5] for start in range(5))
    return [Phases(complex(scale), *rest) for scale, *rest in zip(*parts, strict=True)]


def _pruned(taps: Taps, target: Target, register: Register, any_angle: bool) -> list[Phases]:
    weights = taps.weights / np.abs(taps.values).sum()
    model = _Model(exact_phases(taps, register), weights, target, any_angle)
    curve = [model.phases]
    while len(model.phases.angles) and target.error(model) < LARGEST_ERROR:
        order, steps = target.least_missed(replace(model, free_angles=True), model.phases.angles)
        trials = [model.without(index) for index in order[:3].tolist()]
        if any_angle:
            trials += [model.moved(steps[index]).without(index) for index in order[:3].tolist()]
        trials = [target.descend(trial, 1) for trial in sorted(trials, key=target.error)[:3]]
        model = target.descend(min(trials, key=target.error), STEPS)
        curve.append(model.phases)
    return curve
