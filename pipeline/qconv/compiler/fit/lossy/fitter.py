"""The three moves of the search: refit a circuit's parameters, add gates, and remove gates."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations

import numpy as np

from qconv.classical.arrays import PAULIS, Array, Vector
from qconv.compiler.fit.lossy import gradients
from qconv.compiler.fit.lossy.ansatz import (
    AXIS_COLUMNS,
    CZ_ANGLE,
    IDENTITY_ROW,
    QUATERNION_BASIS,
    Ansatz,
    Removal,
    normalised,
)
from qconv.compiler.fit.lossy.descent import HISTORY, minimise
from qconv.compiler.fit.lossy.gradients import MIN_STATE_SLOTS
from qconv.compiler.fit.lossy.simd import LANES

GATE_WORK, PLACE_WORK, CALL_WORK = 450, 700, 150_000
"""The overheads of one gate, one insertion point and one call from Python, in about nanoseconds."""
MAX_STORED = 2**20
"""The most amplitudes stored for the backward pass. At 8 MiB they no longer fit the CPU's cache."""
SMALL_ANGLE, ROTATION_WEIGHT = 0.03, 0.3
"""The preconditioner of L-BFGS. Both values are judgements.

A gate's axes matter in proportion to its angle, so their steps grow as the angle falls, down to
`SMALL_ANGLE`. The axes alone can reach every circuit, so the steps of the one-qubit rotations are
scaled down by `ROTATION_WEIGHT`.
"""

_UNIT_TRACES = np.einsum("iab,jcd->dbcaij", QUATERNION_BASIS, QUATERNION_BASIS).reshape(16, 16)
"""Maps a flattened 4 x 4 matrix to its traces with a basis quaternion on each qubit."""
DAMPING = 0.01
"""Regularises the probabilities of rare outcomes in `_best_gates`. A judgement: a typical loss."""
_TRACES = np.einsum("iab,jcd->dbcaij", PAULIS, PAULIS).reshape(16, 16).astype(np.complex64)
"""Maps a flattened 4 x 4 matrix to its traces with sigma_i on one qubit and sigma_j on the
other."""
_OFFSET = np.array([3e-9, 5e-9, 7e-9], np.float32)
"""Added before normalising, so that a zero vector has a direction."""


class Fitter:
    """Fits circuits to one target state, and counts the work done, which bounds the search."""

    def __init__(self, target: Vector, *, any_angle: bool, line: bool):
        self.n = len(target).bit_length() - 1
        self.any_angle = any_angle
        self.allowed = np.array(
            [(a, b) for a, b in combinations(range(self.n), 2) if b == a + 1 or not line]
        )
        """The pairs of qubits that a gate may join."""
        self.work = 0
        """The amplitudes passed through a gate, forwards and back. Each takes about a
        nanosecond."""
        self.random = np.random.default_rng(0)
        self._size = max(len(target), LANES)
        self._target = self._blocks(target)
        self._states = np.zeros((0, 0, 0, 0), np.float32)
        self._matrices = np.zeros((0, 0, 0, 0), np.complex64)

    @contextmanager
    def with_target(self, target: Vector) -> Iterator[None]:
        """Fit to another unit vector of the same length inside the `with` block."""
        usual, self._target = self._target, self._blocks(target)
        try:
            yield
        finally:
            self._target = usual

    def _blocks(self, vector: Vector) -> Array:
        blocks = np.pad(vector, (0, self._size - len(vector))).reshape(-1, LANES)
        return np.stack([blocks.real, blocks.imag], 1).astype(np.float32)

    def workspace(self, circuit: Ansatz) -> tuple[Array, Array]:
        """Return workspace for a circuit's states and matrices, with input and target set."""
        if len(self._matrices) < len(circuit.pairs) + 4:
            count = len(circuit.pairs) + 36
            self._matrices = np.zeros((count, 2, 4, 4), np.complex64)
            count = count if count * self._size <= MAX_STORED else MIN_STATE_SLOTS
            raw = np.zeros(count * 2 * self._size + 16, np.float32)
            aligned = raw[-raw.ctypes.data % 64 // 4 :][: len(raw) - 16]
            self._states = aligned.reshape(count, -1, 2, LANES)
            self._states[0, 0, 0, 0] = 1
        self._states[-1] = self._target
        return self._states, self._matrices

    def refit(self, circuit: Ansatz, steps: int, min_gain: float = 1e-3) -> Ansatz:
        """Return the same gates with their parameters optimised by L-BFGS.

        It stops after about `steps` gradients, or when ten steps lower the loss by less than the
        fraction `min_gain`.
        """
        rows, count = circuit.rows.copy(), len(circuit)
        metric = np.zeros_like(rows)
        metric[:count, 0] = self.any_angle
        metric[:count, 1:7] = 1 / (np.sin(rows[:count, :1]) ** 2 + SMALL_ANGLE**2)
        metric[:count, 7:], metric[count:, 7:] = ROTATION_WEIGHT, 1
        loss, used = minimise(
            rows.ravel(),
            metric.ravel(),
            circuit.pairs,
            *self.workspace(circuit),
            np.empty((4, 4)),
            np.empty((2 * HISTORY + 4, rows.size)),
            np.empty((2, HISTORY)),
            steps,
            min_gain,
        )
        self.work += used * (len(rows) + 1) * (self._size + GATE_WORK) + CALL_WORK
        rows[:, 1:7] = normalised(rows[:, 1:7].reshape(-1, 2, 3)).reshape(-1, 6)
        rows[:, 7:] = normalised(rows[:, 7:].reshape(-1, 2, 4)).reshape(-1, 8)
        return replace(circuit, rows=rows, loss=loss)

    def _environments(self, circuit: Ansatz, places: Array) -> tuple[Array, Array]:
        """Return the environment and the reduced density matrix of two qubits at each place."""
        states, matrices = self.workspace(circuit)
        gradients.simulate(circuit.rows.ravel(), circuit.pairs, states, matrices)
        gradients.start_costate(states, len(circuit.pairs))
        result = np.empty((len(places), 2, 4, 4), np.complex64)
        gradients.environments_at(circuit.pairs, states, matrices, places, result)
        visits = len(places) + len(circuit.pairs)
        self.work += visits * (self._size * 2 // 3 + PLACE_WORK) + 3 * CALL_WORK
        return result[:, 0], result[:, 1]

    def _insertion_points(self, circuit: Ansatz) -> Array:
        """List the distinct places for a new gate: first, or after a gate on either qubit."""
        pairs = circuit.pairs[: len(circuit)]
        touched = np.zeros((len(pairs) + 1, self.n), bool)
        touched[0] = True
        touched[np.arange(1, len(touched))[:, None], pairs] = True
        positions, choices = np.nonzero(touched[:, self.allowed].any(2))
        return np.column_stack([positions, self.allowed[choices]])

    def grown(self, circuit: Ansatz, count: int, noise: float = 0.3) -> Ansatz:
        """Insert a gate at each of the `count` places with the largest predicted gain, as in ADAPT.

        The result is not refitted. Where only CZ is native, each new gate is two CZ that cancel.
        The gains are perturbed by the relative `noise`, so that a search does not repeat itself.
        """
        places = self._insertion_points(circuit)
        gains, slopes, first, second = _best_gates(*self._environments(circuit, places))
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
        rows = np.tile(IDENTITY_ROW, (count, 1))
        rows[:, AXIS_COLUMNS[0]], rows[:, AXIS_COLUMNS[1]] = first[chosen], second[chosen]
        if self.any_angle:
            rows[:, 0] = np.maximum(slopes[chosen], min(0.01, circuit.loss))
            return circuit.inserted(places[chosen, 0], places[chosen, 1:], rows)
        # Two CZ with their first axis normal to the wanted one give the wanted gate when one tilts.
        across = np.cross(rows[:, AXIS_COLUMNS[0]], self.random.standard_normal((count, 3)))
        rows[:, 0], rows[:, AXIS_COLUMNS[0]] = CZ_ANGLE, normalised(across)
        rows = np.repeat(rows, 2, 0)
        rows[1::2, AXIS_COLUMNS[0]] *= -1
        rows[:, 1:7] += min(0.01, circuit.loss) * self.random.standard_normal((2 * count, 6))
        doubled = np.repeat(places[chosen], 2, 0)
        return circuit.inserted(doubled[:, 0], doubled[:, 1:], rows)

    def removals(self, circuit: Ansatz) -> list[Removal]:
        """List the ways to remove a gate, or two consecutive CZ on one pair, by increasing loss."""
        count = len(circuit)
        groups: list[tuple[int, ...]] = [(k,) for k in range(count)]
        if not self.any_angle:
            groups += circuit.repeated_pairs()
        firsts, lasts = np.array([(group[0], group[-1]) for group in groups]).T
        places = np.column_stack([np.arange(1, count + 1), circuit.pairs[:count]])
        environments, densities = self._environments(circuit, places)
        inverses = self._matrices[:count, 1]
        undone = (inverses @ (environments + densities))[lasts]
        undone[count:] = inverses[firsts[count:]] @ undone[count:]
        # The overlap is bilinear in the two replacing rotations, so solve for them alternately.
        form = (undone.reshape(-1, 16) @ _UNIT_TRACES).reshape(-1, 4, 4)
        second = self.random.standard_normal((len(groups), 2, 4))
        for _ in range(4):
            first = _best_rotation(second @ form.transpose(0, 2, 1))
            second = _best_rotation(overlaps := first @ form)
        kept = np.abs((overlaps * second).sum(-1))
        rotations = np.stack([first, second], 2)[np.arange(len(groups)), kept.argmax(1)]
        losses = -2 * np.log(kept.max(1) + 1e-30)
        self.work += len(groups) * 10 * PLACE_WORK
        return [
            Removal(groups[k], rotations[k], losses[k]) for k in np.argsort(losses, kind="stable")
        ]


def _best_gates(environments: Array, densities: Array) -> tuple[Array, Array, Array, Array]:
    """Return each place's best new gate: its predicted gain, its gradient and its two axes.

    The gain is that of a Newton step: the gradient squared over the curvature that remains once
    one-qubit rotations have compensated for the gate. Measured along the axes, each qubit reads +1
    or -1, and that curvature is the harmonic mean of the four outcomes' probabilities. So a gate
    that acts on a rare outcome gains much from a small gradient. Three pairs of axes are tried: the
    pair with the largest gradient, and each qubit's Bloch vector with its best partner.
    """
    slopes = (environments.reshape(-1, 16) @ _TRACES).imag.T.reshape(4, 4, -1)[1:, 1:].copy()
    means = (densities.reshape(-1, 16) @ _TRACES).real.T.reshape(4, 4, -1).copy()

    def direction(vectors: Array) -> Array:
        return normalised(vectors + _OFFSET[:, None], axis=-2)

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


def _best_rotation(overlaps: Array) -> Array:
    """Return the unit quaternions whose dot products with the complex `overlaps` are largest."""
    phase = np.exp(-0.5j * np.angle((overlaps * overlaps).sum(-1, keepdims=True)))
    return normalised((overlaps * phase).real + 1e-12)
