"""The three steps of a search: refit a circuit's parameters, add gates, and remove gates."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from qconv.classical.arrays import Vector
from qconv.compiler.fitting import kernels
from qconv.compiler.fitting.ansatz import AXIS, FULL_ANGLE, IDLE, PAULIS, UNITS, Ansatz, unit
from qconv.compiler.fitting.kernels import HISTORY, Array
from qconv.compiler.fitting.lanes import LANES

K = dict(turn=0.3, axis=1.0, floor=0.03, damp=0.02, stall=1e-3)
_PAULI_PAIRS = np.einsum("iab,jcd->dbcaij", PAULIS, PAULIS).reshape(16, 16).astype(np.complex64)
"""Takes a flat 4 x 4 matrix to its traces with sigma_i on the first qubit, sigma_j on the second."""
_UNIT_PAIRS = np.einsum("iab,jcd->dbcaij", UNITS, UNITS).reshape(16, 16)
GATE_OVERHEAD = 400
"""The fixed work of one gate, in amplitudes."""


class Fitter:
    """Improves circuits towards one target, and counts the work that it does."""

    def __init__(self, target: Vector, *, any_angle: bool, line: bool):
        self.n = len(target).bit_length() - 1
        self.any_angle = any_angle
        self.allowed = np.array(
            [(a, b) for a, b in combinations(range(self.n), 2) if b == a + 1 or not line]
        )
        self.work = 0
        """Amplitudes that a gate has been carried through, forwards and back."""
        self.random = np.random.default_rng(0)
        self._size = max(len(target), LANES)
        self._states = np.zeros((0, 0, 0, 0), np.float32)
        self.aim_at(target)

    def aim_at(self, target: Vector) -> None:
        """Make `target`, a unit vector of the same length, the one that later steps fit."""
        blocks = np.pad(target, (0, self._size - len(target))).reshape(-1, LANES)
        self._target = np.stack([blocks.real, blocks.imag], 1)
        if len(self._states):
            self._states[-1] = self._target

    def _space(self, circuit: Ansatz) -> tuple[Array, Array]:
        """Room for the circuit's states and matrices."""
        if len(self._states) < len(circuit.pairs) + 4:
            count = len(circuit.pairs) + 36
            raw = np.zeros(count * 2 * self._size + 16, np.float32)
            aligned = raw[-raw.ctypes.data % 64 // 4 :][: len(raw) - 16]
            self._states = aligned.reshape(count, -1, 2, LANES)
            self._states[0, 0, 0, 0] = 1
            self._states[-1] = self._target
            self._matrices = np.zeros((count, 2, 4, 4), np.complex64)
        return self._states, self._matrices

    def refit(self, circuit: Ansatz, steps: int, stall=None) -> Ansatz:
        """The same gates with better parameters, after at most about `steps` gradients."""
        rows = circuit.rows.copy()
        metric = np.zeros_like(rows)
        count = len(circuit)
        metric[:count, 0] = self.any_angle
        metric[:count, 1:7] = K["axis"] / (np.sin(rows[:count, :1]) ** 2 + K["floor"] ** 2)
        metric[:, 7:] = K["turn"]
        miss, used = kernels.descend(
            rows.ravel(),
            metric.ravel(),
            circuit.pairs,
            *self._space(circuit),
            np.zeros((4, 4)),
            np.empty((2 * HISTORY + 4, rows.size)),
            np.empty((2, HISTORY)),
            steps,
            stall or K["stall"],
        )
        self.work += (used + 3) * len(rows) * (self._size + GATE_OVERHEAD)
        rows[:, 1:7] = unit(rows[:, 1:7].reshape(-1, 2, 3)).reshape(-1, 6)
        rows[:, 7:] = unit(rows[:, 7:].reshape(-1, 2, 4)).reshape(-1, 8)
        return replace(circuit, rows=rows, miss=miss)

    def _survey(self, circuit: Ansatz, places: Array) -> tuple[Array, Array]:
        states, matrices = self._space(circuit)
        kernels.simulate(circuit.rows.ravel(), circuit.pairs, states, matrices)
        kernels.start_costate(states, len(circuit.pairs))
        result = np.empty((len(places), 2, 4, 4), np.complex64)
        kernels.survey(circuit.pairs, states, matrices, places, result)
        self.work += (len(places) + len(circuit.pairs)) * (self._size + 4 * GATE_OVERHEAD)
        return result[:, 0], result[:, 1]

    def _places(self, circuit: Ansatz) -> Array:
        """Every distinct place for another gate: at the start, or after a gate on either qubit."""
        pairs = circuit.pairs[: len(circuit)]
        touched = np.zeros((len(pairs) + 1, self.n), bool)
        touched[0] = True
        touched[np.arange(1, len(touched))[:, None], pairs] = True
        positions, choices = np.nonzero(touched[:, self.allowed].any(2))
        return np.column_stack([positions, self.allowed[choices]])

    def grown(self, circuit: Ansatz, count: int, noise: float = 0.0) -> Ansatz:
        """With gates added at the `count` most promising places, not yet refitted."""
        places = self._places(circuit)
        environments, densities = self._survey(circuit, places)
        slopes = (environments.reshape(-1, 16) @ _PAULI_PAIRS).imag.reshape(-1, 4, 4)[:, 1:, 1:]
        means = (densities.reshape(-1, 16) @ _PAULI_PAIRS).real.reshape(-1, 4, 4)
        slopes = slopes + 1e-7 * self.random.standard_normal((3, 3))
        gram = slopes @ slopes.transpose(0, 2, 1)
        gram /= np.einsum("kii->k", gram)[:, None, None]
        gram = gram @ gram
        top = gram @ (gram @ self.random.standard_normal(3))[..., None]
        first = unit(
            np.stack(
                [
                    top[..., 0],
                    means[:, 1:, 0] + 1e-9,
                    np.einsum("kij,kj->ki", slopes, means[:, 0, 1:] + 1e-9),
                ]
            )
        )
        second = np.einsum("kij,cki->ckj", slopes, first)
        second[2] = means[:, 0, 1:] + 1e-9
        second = unit(second)
        slope = np.einsum("ckj,ckj->ck", np.einsum("kij,cki->ckj", slopes, first), second)
        a = np.einsum("ki,cki->ck", means[:, 1:, 0], first)
        b = np.einsum("ki,cki->ck", means[:, 0, 1:], second)
        ab = np.einsum("ckj,ckj->ck", np.einsum("kij,cki->ckj", means[:, 1:, 1:], first), second)
        chances = np.stack([1 + a + b + ab, 1 + a - b - ab, 1 - a + b - ab, 1 - a - b + ab]) / 4
        softness = (
            1 / (np.abs(chances) + K["damp"] * min(1, circuit.miss * K.get("rel", 1e9)) + 1e-6)
        ).sum(0) / 16
        gains = slope**2 * softness
        kinds = gains.argmax(0)
        score = gains.max(0) * np.exp(noise * self.random.standard_normal(len(places)))
        chosen: list[int] = []
        for _ in range(count):
            chosen.append(best := int(score.argmax()))
            shared = (places[:, 1:, None] == places[best, 1:]).any(2).sum(1)
            score *= np.array([1, 0.7, 0.05])[shared]
        rows = np.tile(IDLE, (count, 1))
        rows[:, AXIS[0]], rows[:, AXIS[1]] = (
            first[kinds[chosen], chosen],
            second[kinds[chosen], chosen],
        )
        if self.any_angle:
            rows[:, 0] = np.maximum(slope[kinds[chosen], chosen], 0.01)
            return circuit.inserted(places[chosen, 0], places[chosen, 1:], rows)
        # Two CZ that undo each other, and that turning the first qubit between them makes the gate.
        rows[:, 0] = FULL_ANGLE
        rows[:, AXIS[0]] = unit(np.cross(rows[:, AXIS[0]], self.random.standard_normal((count, 3))))
        rows = np.repeat(rows, 2, 0)
        rows[1::2, AXIS[0]] *= -1
        rows[:, 1:7] += 0.01 * self.random.standard_normal((2 * count, 6))
        doubled = np.repeat(places[chosen], 2, 0)
        return circuit.inserted(doubled[:, 0], doubled[:, 1:], rows)

    def removals(self, circuit: Ansatz) -> tuple[Array, Array]:
        """For each gate, the two turns that best replace it, and the overlap that they keep."""
        count = len(circuit)
        places = np.column_stack([np.arange(1, count + 1), circuit.pairs[:count]])
        environments, densities = self._survey(circuit, places)
        rows = circuit.rows[:count]
        axes = np.tensordot(rows[:, 1:7].reshape(-1, 2, 3), PAULIS[1:], 1)
        joint = np.einsum("kab,kcd->kcadb", axes[:, 0], axes[:, 1]).reshape(-1, 4, 4)
        whole, angles = environments + densities, rows[:, 0, None, None]
        undone = np.cos(angles) * whole + 1j * np.sin(angles) * (joint @ whole)
        form = (undone.reshape(-1, 16) @ _UNIT_PAIRS).reshape(-1, 4, 4)
        # The gate turns its second qubit one way or the other, according to its first.
        second = np.concatenate([np.cos(angles[:, 0]), np.sin(angles[:, 0]) * rows[:, AXIS[1]]], 1)
        second = np.stack([second, second * [1, -1, -1, -1]])
        for _ in range(3):
            first = _best_turn(np.einsum("kij,ckj->cki", form, second))
            overlaps = np.einsum("kij,cki->ckj", form, first)
            second = _best_turn(overlaps)
        kept = np.abs((overlaps * second).sum(-1))
        return np.stack([first, second], 2)[kept.argmax(0), np.arange(count)], kept.max(0)

    def pruned(self, circuit: Ansatz, count: int, steps: int, trials: int = 1) -> Ansatz:
        """Without the `count` gates that are missed least, and refitted."""
        turns, kept = self.removals(circuit)
        order = np.argsort(-kept, kind="stable").tolist()
        if trials == 1 or count > 1:
            return self.refit(circuit.without(order[:count], turns), steps)
        tried = [self.refit(circuit.without([k], turns), steps // 3) for k in order[:trials]]
        return self.refit(min(tried, key=lambda c: c.miss), steps)


def _best_turn(overlaps: Array) -> Array:
    """The real unit vectors whose products with the complex `overlaps` are largest."""
    phase = np.exp(-0.5j * np.angle((overlaps * overlaps).sum(-1, keepdims=True)))
    return unit((overlaps * phase).real + 1e-30)
