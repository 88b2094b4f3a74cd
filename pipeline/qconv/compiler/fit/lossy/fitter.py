"""The three steps of a search: refit a circuit's parameters, add gates, and remove gates."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations

import numpy as np

from qconv.classical.arrays import PAULIS, Array, Vector
from qconv.compiler.fit.lossy import gradients
from qconv.compiler.fit.lossy.ansatz import AXIS, FULL_ANGLE, IDLE, UNITS, Ansatz, Removal, unit
from qconv.compiler.fit.lossy.descent import HISTORY, descend
from qconv.compiler.fit.lossy.gradients import FEW_STATES
from qconv.compiler.fit.lossy.simd import LANES

GATE_WORK, PLACE_WORK, CALL_WORK = 450, 700, 150_000
"""The fixed work of a gate, of a surveyed place and of a step in Python: about its nanoseconds."""
MOST_STORED = 2**20
"""The most amplitudes kept for the way back. At 8 MiB they leave the processor's cache."""
SMALL_ANGLE, TURN_WEIGHT = 0.03, 0.3
"""They scale the steps of the descent, and are judgements.

A gate's axes matter in proportion to its angle, so their steps grow as it falls to the first.
The axes alone can reach every circuit, so the one-qubit turns move only by the second.
"""

_UNIT_TRACES = np.einsum("iab,jcd->dbcaij", UNITS, UNITS).reshape(16, 16)
"""Takes a flat 4 x 4 matrix to its traces with a unit quaternion on each qubit."""
DAMPING = 0.01
"""Outcomes rarer than this make a gate look no more promising. A judgement: a usual loss."""
_TRACES = np.einsum("iab,jcd->dbcaij", PAULIS, PAULIS).reshape(16, 16).astype(np.complex64)
"""Takes a flat 4 x 4 matrix to its traces with sigma_i on one qubit and sigma_j on the other."""
_OFFSET = np.array([3e-9, 5e-9, 7e-9], np.float32)
"""Gives a vector of zeros some direction."""


class Fitter:
    """Improves circuits towards one target, and counts the work that it does."""

    def __init__(self, target: Vector, *, any_angle: bool, line: bool):
        self.n = len(target).bit_length() - 1
        self.any_angle = any_angle
        self.allowed = np.array(
            [(a, b) for a, b in combinations(range(self.n), 2) if b == a + 1 or not line]
        )
        """The pairs of qubits that a gate may join."""
        self.work = 0
        """Amplitudes carried through a gate, forwards and back. Each takes about a nanosecond."""
        self.random = np.random.default_rng(0)
        self._size = max(len(target), LANES)
        self._target = self._blocks(target)
        self._states = np.zeros((0, 0, 0, 0), np.float32)
        self._matrices = np.zeros((0, 0, 0, 0), np.complex64)

    @contextmanager
    def aiming_at(self, target: Vector) -> Iterator[None]:
        """Fit another unit vector of the same length for a while."""
        usual, self._target = self._target, self._blocks(target)
        try:
            yield
        finally:
            self._target = usual

    def _blocks(self, vector: Vector) -> Array:
        blocks = np.pad(vector, (0, self._size - len(vector))).reshape(-1, LANES)
        return np.stack([blocks.real, blocks.imag], 1).astype(np.float32)

    def space(self, circuit: Ansatz) -> tuple[Array, Array]:
        """Room for the circuit's states and matrices, with the first state and the target set."""
        if len(self._matrices) < len(circuit.pairs) + 4:
            count = len(circuit.pairs) + 36
            self._matrices = np.zeros((count, 2, 4, 4), np.complex64)
            count = count if count * self._size <= MOST_STORED else FEW_STATES
            raw = np.zeros(count * 2 * self._size + 16, np.float32)
            aligned = raw[-raw.ctypes.data % 64 // 4 :][: len(raw) - 16]
            self._states = aligned.reshape(count, -1, 2, LANES)
            self._states[0, 0, 0, 0] = 1
        self._states[-1] = self._target
        return self._states, self._matrices

    def refit(self, circuit: Ansatz, steps: int, stall: float = 1e-3) -> Ansatz:
        """The same gates with better parameters.

        It takes about `steps` gradients, or ends when ten of them gain less than the share `stall`.
        """
        rows, count = circuit.rows.copy(), len(circuit)
        metric = np.zeros_like(rows)
        metric[:count, 0] = self.any_angle
        metric[:count, 1:7] = 1 / (np.sin(rows[:count, :1]) ** 2 + SMALL_ANGLE**2)
        metric[:count, 7:], metric[count:, 7:] = TURN_WEIGHT, 1
        miss, used = descend(
            rows.ravel(),
            metric.ravel(),
            circuit.pairs,
            *self.space(circuit),
            np.empty((4, 4)),
            np.empty((2 * HISTORY + 4, rows.size)),
            np.empty((2, HISTORY)),
            steps,
            stall,
        )
        self.work += used * (len(rows) + 1) * (self._size + GATE_WORK) + CALL_WORK
        rows[:, 1:7] = unit(rows[:, 1:7].reshape(-1, 2, 3)).reshape(-1, 6)
        rows[:, 7:] = unit(rows[:, 7:].reshape(-1, 2, 4)).reshape(-1, 8)
        return replace(circuit, rows=rows, miss=miss)

    def _survey(self, circuit: Ansatz, places: Array) -> tuple[Array, Array]:
        """The environment and the density matrix at each place, as in `gradients.survey`."""
        states, matrices = self.space(circuit)
        gradients.simulate(circuit.rows.ravel(), circuit.pairs, states, matrices)
        gradients.start_costate(states, len(circuit.pairs))
        result = np.empty((len(places), 2, 4, 4), np.complex64)
        gradients.survey(circuit.pairs, states, matrices, places, result)
        visits = len(places) + len(circuit.pairs)
        self.work += visits * (self._size * 2 // 3 + PLACE_WORK) + 3 * CALL_WORK
        return result[:, 0], result[:, 1]

    def _places(self, circuit: Ansatz) -> Array:
        """Every distinct place for another gate: at the start, or after a gate on either qubit."""
        pairs = circuit.pairs[: len(circuit)]
        touched = np.zeros((len(pairs) + 1, self.n), bool)
        touched[0] = True
        touched[np.arange(1, len(touched))[:, None], pairs] = True
        positions, choices = np.nonzero(touched[:, self.allowed].any(2))
        return np.column_stack([positions, self.allowed[choices]])

    def grown(self, circuit: Ansatz, count: int, noise: float = 0.3) -> Ansatz:
        """With a gate at each of the `count` most promising places, not yet refitted.

        Where only CZ is native, each is two CZ that undo each other. The promise of each place is
        blurred by `noise`, a relative error, so that a search does not repeat itself.
        """
        places = self._places(circuit)
        gains, slopes, first, second = _best_gates(*self._survey(circuit, places))
        score = (gains + 1e-30) * np.exp(noise * self.random.standard_normal(len(places)))
        on_qubit = (places[:, 1:].T[:, None] == np.arange(self.n)[:, None]).any(0)
        chosen = []
        for _ in range(count):
            chosen.append(best := int(score.argmax()))
            # Gates on the same qubits, and near in the circuit, would mostly gain the same thing.
            position, a, b = places[best]
            near = np.abs(places[:, 0] - position) < 8 * self.n
            score[near & (on_qubit[a] | on_qubit[b])] *= 0.7
            score[near & on_qubit[a] & on_qubit[b]] *= 0.1
        rows = np.tile(IDLE, (count, 1))
        rows[:, AXIS[0]], rows[:, AXIS[1]] = first[chosen], second[chosen]
        if self.any_angle:
            rows[:, 0] = np.maximum(slopes[chosen], min(0.01, circuit.miss))
            return circuit.inserted(places[chosen, 0], places[chosen, 1:], rows)
        # Tilting one CZ's first axis, which lies across the wanted one, makes the wanted gate.
        across = np.cross(rows[:, AXIS[0]], self.random.standard_normal((count, 3)))
        rows[:, 0], rows[:, AXIS[0]] = FULL_ANGLE, unit(across)
        rows = np.repeat(rows, 2, 0)
        rows[1::2, AXIS[0]] *= -1
        rows[:, 1:7] += min(0.01, circuit.miss) * self.random.standard_normal((2 * count, 6))
        doubled = np.repeat(places[chosen], 2, 0)
        return circuit.inserted(doubled[:, 0], doubled[:, 1:], rows)

    def removals(self, circuit: Ansatz) -> list[Removal]:
        """The ways to drop a gate, or two CZ in a row on one pair, from the least missed."""
        count = len(circuit)
        groups: list[tuple[int, ...]] = [(k,) for k in range(count)]
        if not self.any_angle:
            groups += circuit.repeats()
        firsts, lasts = np.array([(group[0], group[-1]) for group in groups]).T
        places = np.column_stack([np.arange(1, count + 1), circuit.pairs[:count]])
        environments, densities = self._survey(circuit, places)
        inverses = self._matrices[:count, 1]
        undone = (inverses @ (environments + densities))[lasts]
        undone[count:] = inverses[firsts[count:]] @ undone[count:]
        # The overlap is bilinear in the two turns that take a gate's place. Solve for each in turn.
        form = (undone.reshape(-1, 16) @ _UNIT_TRACES).reshape(-1, 4, 4)
        second = self.random.standard_normal((len(groups), 2, 4))
        for _ in range(4):
            first = _best_turn(second @ form.transpose(0, 2, 1))
            second = _best_turn(overlaps := first @ form)
        kept = np.abs((overlaps * second).sum(-1))
        turns = np.stack([first, second], 2)[np.arange(len(groups)), kept.argmax(1)]
        misses = -2 * np.log(kept.max(1) + 1e-30)
        self.work += len(groups) * 10 * PLACE_WORK
        return [Removal(groups[k], turns[k], misses[k]) for k in np.argsort(misses, kind="stable")]


def _best_gates(environments: Array, densities: Array) -> tuple[Array, Array, Array, Array]:
    """For each place, the likely gain of its best gate, the slope there and the two axes.

    The gain is the slope squared over the curvature, once one-qubit turns have undone what they
    can of the gate's harm. Along the axes each qubit reads +1 or -1, and that curvature is the
    harmonic mean of the four outcomes' chances. So a gate that acts on a rare outcome gains much
    from a small slope. Three pairs of axes are tried: the steepest, and each qubit's own.
    """
    slopes = (environments.reshape(-1, 16) @ _TRACES).imag.T.reshape(4, 4, -1)[1:, 1:].copy()
    means = (densities.reshape(-1, 16) @ _TRACES).real.T.reshape(4, 4, -1).copy()

    def direction(vectors: Array) -> Array:
        return unit(vectors + _OFFSET[:, None], axis=-2)

    def first_for(second: Array) -> Array:
        return direction((slopes * second).sum(1))

    def second_for(first: Array) -> Array:
        return direction((slopes * first[:, None]).sum(0))

    own_first, own_second = direction(means[1:, 0]), direction(means[0, 1:])
    steepest = direction(slopes.sum(1))
    for _ in range(4):
        steepest = first_for(second_for(steepest))
    first = np.stack([steepest, own_first, first_for(own_second)])
    second = np.stack([second_for(steepest), second_for(own_first), own_second])
    outer = first[:, :, None] * second[:, None]
    slope, joint = (outer * slopes).sum((1, 2)), (outer * means[1:, 1:]).sum((1, 2))
    a, b = (first * means[1:, 0]).sum(1), (second * means[0, 1:]).sum(1)
    chances = np.stack([1 + a + b + joint, 1 + a - b - joint, 1 - a + b - joint, 1 - a - b + joint])
    gains = slope**2 * (1 / (np.abs(chances) / 4 + DAMPING)).sum(0)
    kind, place = gains.argmax(0), np.arange(len(environments))
    return gains[kind, place], slope[kind, place], first[kind, :, place], second[kind, :, place]


def _best_turn(overlaps: Array) -> Array:
    """The real unit vectors whose products with the complex `overlaps` are largest."""
    phase = np.exp(-0.5j * np.angle((overlaps * overlaps).sum(-1, keepdims=True)))
    return unit((overlaps * phase).real + 1e-12)
