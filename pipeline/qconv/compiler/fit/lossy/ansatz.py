"""The variational circuit of a lossy fit, edits to its structure, and its conversion to gates."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import PAULIS, Array
from qconv.compiler.fit.lossy.gradients import PARAMETERS
from qconv.compiler.ir.gates import ZZ, Gate, Local

QUATERNION_BASIS = PAULIS * np.array([1, -1j, -1j, -1j])[:, None, None]
"""The SU(2) matrices of the quaternions 1, i, j and k."""
IDENTITY_ROW = np.array([0.0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 0, 1, 0, 0, 0])
"""The parameters of a gate that is the identity."""
CZ_ANGLE = np.pi / 4
"""The angle at which a gate equals a CZ up to one-qubit gates."""
AXIS_COLUMNS = slice(1, 4), slice(4, 7)
"""The columns of a gate's row that hold its axis on each of its two qubits."""
ROTATION_COLUMNS = slice(7, 11), slice(11, 15)
"""The columns that hold the quaternion of each qubit's rotation before the gate."""

_PRODUCTS = (
    np.einsum("iab,jbc,kac->ijk", QUATERNION_BASIS, QUATERNION_BASIS, QUATERNION_BASIS.conj()).real
    / 2
)


def quaternion_product(p: Array, q: Array) -> Array:
    """Return the quaternion of the rotation `q` followed by the rotation `p`."""
    return np.asarray(p @ (q @ _PRODUCTS))


def normalised(vectors: Array, axis: int = -1) -> Array:
    """Return `vectors` scaled to unit length along `axis`."""
    return np.asarray(vectors / np.sqrt((vectors * vectors).sum(axis, keepdims=True) + 1e-36))


class Removal(NamedTuple):
    """Gates to remove from an ansatz, and the one-qubit rotations that best replace them."""

    gates: tuple[int, ...]
    rotations: Array
    """The replacing rotation on each of the two qubits, as a quaternion."""
    loss: float
    """The increase in -log fidelity, before any refit."""


@dataclass(frozen=True)
class Ansatz:
    """A circuit of two-qubit gates, parametrised as in `gradients`, that starts from all qubits 0.

    The last rows have angle 0 and do not count as gates. They give every qubit a final rotation.
    """

    n: int
    pairs: Array
    """The two qubits of each row."""
    rows: Array
    """The parameters of each row."""
    loss: float = np.inf
    """The -log fidelity to the target, or infinity before the first fit."""

    @classmethod
    def empty(cls, n: int) -> "Ansatz":
        """Return the ansatz with no gates on `n` qubits, where `n` is at least 2."""
        firsts = np.minimum(np.arange(0, n, 2), n - 2)
        return cls(n, np.stack([firsts, firsts + 1], 1), np.tile(IDENTITY_ROW, (len(firsts), 1)))

    @classmethod
    def of(cls, gates: Iterable[Gate], n: int) -> "Ansatz":
        """Convert `gates` to an ansatz, up to a global phase."""
        closing = [ZZ(a, b, 0.0) for a, b in cls.empty(n).pairs.tolist()]
        pending, pairs, rows = [PAULIS[0]] * n, [], []
        for gate in [*gates, *closing]:
            if isinstance(gate, Local):
                pending[gate.qubit] = gate.matrix @ pending[gate.qubit]
                continue
            pairs.append(sorted(gate[:2]))
            rows.append(row := IDENTITY_ROW.copy())
            row[0] = gate.angle * 2 * CZ_ANGLE
            for side, qubit in enumerate(pairs[-1]):
                special = pending[qubit] / np.sqrt(np.linalg.det(pending[qubit]))
                row[ROTATION_COLUMNS[side]] = (
                    np.tensordot(QUATERNION_BASIS.conj(), special).real / 2
                )
                pending[qubit] = PAULIS[0]
        return cls(n, np.array(pairs), np.array(rows))

    def __len__(self) -> int:
        return len(self.pairs) - (self.n + 1) // 2

    def inserted(self, positions: Array, pairs: Array, rows: Array) -> "Ansatz":
        """Insert new gates. Each one's position is the number of existing gates before it."""
        order = np.argsort(np.concatenate([positions, np.arange(len(self.pairs))]), kind="stable")
        all_rows = np.concatenate([rows.reshape(-1, PARAMETERS), self.rows])
        return Ansatz(self.n, np.concatenate([pairs, self.pairs])[order], all_rows[order])

    def without(self, removals: Iterable[Removal]) -> "Ansatz":
        """Return the ansatz after the `removals`. One that overlaps an earlier one is skipped."""
        rows, pairs = self.rows.copy(), self.pairs.tolist()
        gone: set[int] = set()
        chosen = []
        for removal in removals:
            if gone.isdisjoint(removal.gates):
                gone.update(removal.gates)
                chosen.append(removal)
        for (*_, last), rotations, _ in sorted(chosen, key=lambda removal: -removal.gates[-1]):
            for qubit, rotation in zip(pairs[last], rotations, strict=True):
                later = next(
                    k for k in range(last + 1, len(pairs)) if qubit in pairs[k] and k not in gone
                )
                own = rows[later, ROTATION_COLUMNS[pairs[later].index(qubit)]]
                own[:] = quaternion_product(own, rotation)
        left = [k for k in range(len(pairs)) if k not in gone]
        return Ansatz(self.n, self.pairs[left], rows[left])

    def repeated_pairs(self) -> list[tuple[int, int]]:
        """Return the indices of each two gates that are consecutive on the same pair of qubits."""
        latest, found = [-1] * self.n, []
        for k, (a, b) in enumerate(self.pairs[: len(self)].tolist()):
            if latest[a] == latest[b] >= 0:
                found.append((latest[a], k))
            latest[a] = latest[b] = k
        return found

    def gates(self) -> list[Gate]:
        """Convert the ansatz to one-qubit unitaries and ZZ rotations."""
        rotations = np.tensordot(
            normalised(self.rows[:, 7:].reshape(-1, 2, 4)), QUATERNION_BASIS, 1
        )
        axes = np.tensordot(normalised(self.rows[:, 1:7].reshape(-1, 2, 3)), PAULIS[1:], 1)
        frames = np.linalg.eigh(axes)[1][..., ::-1]
        pending = [PAULIS[0]] * self.n
        gates: list[Gate] = []
        for k, pair in enumerate(self.pairs.tolist()):
            for side, qubit in enumerate(pair):
                pending[qubit] = rotations[k, side] @ pending[qubit]
                if k < len(self):
                    gates.append(Local(qubit, frames[k, side].conj().T @ pending[qubit]))
                    pending[qubit] = frames[k, side]
            if k < len(self):
                gates.append(ZZ(pair[0], pair[1], float(self.rows[k, 0] / CZ_ANGLE / 2)))
        return gates + [Local(qubit, matrix) for qubit, matrix in enumerate(pending)]
