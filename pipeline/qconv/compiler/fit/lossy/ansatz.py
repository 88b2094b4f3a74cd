"""The circuits that a fit searches among, the edits it makes to them, and their native gates."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import PAULIS, Array
from qconv.compiler.fit.lossy.gradients import PARAMETERS
from qconv.compiler.ir.gates import ZZ, Gate, Local

UNITS = PAULIS * np.array([1, -1j, -1j, -1j])[:, None, None]
"""The matrices of the four unit quaternions."""
IDLE = np.array([0.0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 0, 1, 0, 0, 0])
"""A gate that does nothing."""
FULL_ANGLE = np.pi / 4
"""The angle at which a gate is a CZ between one-qubit gates."""
AXIS = slice(1, 4), slice(4, 7)
TURN = slice(7, 11), slice(11, 15)

_PRODUCTS = np.einsum("iab,jbc,kac->ijk", UNITS, UNITS, UNITS.conj()).real / 2


def times(p: Array, q: Array) -> Array:
    """The product of two quaternions: the turn `q`, then the turn `p`."""
    return np.asarray(p @ (q @ _PRODUCTS))


def unit(vectors: Array, axis: int = -1) -> Array:
    """`vectors` scaled to length 1 along `axis`."""
    return np.asarray(vectors / np.sqrt((vectors * vectors).sum(axis, keepdims=True) + 1e-36))


class Removal(NamedTuple):
    """Gates to drop, and what to put in their place."""

    gates: tuple[int, ...]
    turns: Array
    """The quaternion for each of their two qubits."""
    miss: float
    """How much -log fidelity rises, before any refit."""


@dataclass(frozen=True)
class Ansatz:
    """Two-qubit gates in the form of `gradients`, applied to all qubits 0.

    The last rows have angle 0 and do not count as gates. They give every qubit a final turn.
    """

    n: int
    pairs: Array
    """The two qubits of each row."""
    rows: Array
    """The parameters of each row."""
    miss: float = np.inf
    """-log fidelity, once it has been fitted."""

    @classmethod
    def empty(cls, n: int) -> "Ansatz":
        """The circuit of no gates, on two qubits or more."""
        firsts = np.minimum(np.arange(0, n, 2), n - 2)
        return cls(n, np.stack([firsts, firsts + 1], 1), np.tile(IDLE, (len(firsts), 1)))

    @classmethod
    def of(cls, gates: Iterable[Gate], n: int) -> "Ansatz":
        """The circuit of `gates`, up to a global phase."""
        closing = [ZZ(a, b, 0.0) for a, b in cls.empty(n).pairs.tolist()]
        pending, pairs, rows = [PAULIS[0]] * n, [], []
        for gate in [*gates, *closing]:
            if isinstance(gate, Local):
                pending[gate.qubit] = gate.matrix @ pending[gate.qubit]
                continue
            pairs.append(sorted(gate[:2]))
            rows.append(row := IDLE.copy())
            row[0] = gate.angle * 2 * FULL_ANGLE
            for side, qubit in enumerate(pairs[-1]):
                special = pending[qubit] / np.sqrt(np.linalg.det(pending[qubit]))
                row[TURN[side]] = np.tensordot(UNITS.conj(), special).real / 2
                pending[qubit] = PAULIS[0]
        return cls(n, np.array(pairs), np.array(rows))

    def __len__(self) -> int:
        return len(self.pairs) - (self.n + 1) // 2

    def inserted(self, positions: Array, pairs: Array, rows: Array) -> "Ansatz":
        """With more gates, each after as many of the present ones as its position says."""
        order = np.argsort(np.concatenate([positions, np.arange(len(self.pairs))]), kind="stable")
        all_rows = np.concatenate([rows.reshape(-1, PARAMETERS), self.rows])
        return Ansatz(self.n, np.concatenate([pairs, self.pairs])[order], all_rows[order])

    def without(self, removals: Iterable[Removal]) -> "Ansatz":
        """With these gates replaced by turns. A removal that overlaps an earlier one is skipped."""
        rows, pairs = self.rows.copy(), self.pairs.tolist()
        gone: set[int] = set()
        chosen = []
        for removal in removals:
            if gone.isdisjoint(removal.gates):
                gone.update(removal.gates)
                chosen.append(removal)
        for (*_, last), turns, _ in sorted(chosen, key=lambda removal: -removal.gates[-1]):
            for qubit, turn in zip(pairs[last], turns, strict=True):
                later = next(
                    k for k in range(last + 1, len(pairs)) if qubit in pairs[k] and k not in gone
                )
                own = rows[later, TURN[pairs[later].index(qubit)]]
                own[:] = times(own, turn)
        left = [k for k in range(len(pairs)) if k not in gone]
        return Ansatz(self.n, self.pairs[left], rows[left])

    def repeats(self) -> list[tuple[int, int]]:
        """The gates that follow one another on one pair of qubits, with nothing between them."""
        latest, found = [-1] * self.n, []
        for k, (a, b) in enumerate(self.pairs[: len(self)].tolist()):
            if latest[a] == latest[b] >= 0:
                found.append((latest[a], k))
            latest[a] = latest[b] = k
        return found

    def gates(self) -> list[Gate]:
        """The same circuit as one-qubit unitaries and ZZ rotations."""
        turns = np.tensordot(unit(self.rows[:, 7:].reshape(-1, 2, 4)), UNITS, 1)
        axes = np.tensordot(unit(self.rows[:, 1:7].reshape(-1, 2, 3)), PAULIS[1:], 1)
        frames = np.linalg.eigh(axes)[1][..., ::-1]
        pending = [PAULIS[0]] * self.n
        gates: list[Gate] = []
        for k, pair in enumerate(self.pairs.tolist()):
            for side, qubit in enumerate(pair):
                pending[qubit] = turns[k, side] @ pending[qubit]
                if k < len(self):
                    gates.append(Local(qubit, frames[k, side].conj().T @ pending[qubit]))
                    pending[qubit] = frames[k, side]
            if k < len(self):
                gates.append(ZZ(pair[0], pair[1], float(self.rows[k, 0] / FULL_ANGLE / 2)))
        return gates + [Local(qubit, matrix) for qubit, matrix in enumerate(pending)]
