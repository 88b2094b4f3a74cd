"""The circuits that a fit searches among, the edits it makes to them, and their native gates."""

from dataclasses import dataclass

import numpy as np

from qconv.compiler.fitting.kernels import PARAMETERS, Array
from qconv.compiler.gates import ZZ, Gate, Local

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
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


def unit(vectors: Array) -> Array:
    """`vectors` scaled to length 1 along the last axis."""
    return np.asarray(vectors / (np.sqrt((vectors * vectors).sum(-1, keepdims=True)) + 1e-300))


@dataclass(frozen=True)
class Ansatz:
    """Two-qubit gates in the form of `kernels`, applied to all qubits 0.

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

    def __len__(self) -> int:
        return len(self.pairs) - (self.n + 1) // 2

    def inserted(self, positions: Array, pairs: Array, rows: Array) -> "Ansatz":
        """With more gates, each after as many of the present ones as its position says."""
        order = np.argsort(np.concatenate([positions, np.arange(len(self.pairs))]), kind="stable")
        all_rows = np.concatenate([rows.reshape(-1, PARAMETERS), self.rows])
        return Ansatz(self.n, np.concatenate([pairs, self.pairs])[order], all_rows[order])

    def without(self, indices: list[int], turns: Array) -> "Ansatz":
        """With the entangling part of each of these gates replaced by its two `turns`."""
        rows, pairs = self.rows.copy(), self.pairs.tolist()
        for index in sorted(indices):
            for side, qubit in enumerate(pairs[index]):
                later = next(k for k in range(index + 1, len(pairs)) if qubit in pairs[k])
                turn = rows[later, TURN[pairs[later].index(qubit)]]
                turn[:] = times(turn, times(turns[index, side], rows[index, TURN[side]]))
        return Ansatz(self.n, np.delete(self.pairs, indices, 0), np.delete(rows, indices, 0))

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
