"""A noise model as operations on state vectors, each with the errors that may follow it.

There are two forms. In one, each qubit is read as soon as it is finished, and feed-forward follows
each shot's own bits. In the other, measurements are deferred, so that there is a final state.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import PAULIS, Matrix, Reals
from qconv.devices.native import controlled
from qconv.emulators.channels import NoiseModel

_PAULI_PAIRS = [np.kron(high, low).astype(np.complex128) for high in PAULIS for low in PAULIS]
_NEVER = np.zeros(0)


class NoisyOperation(NamedTuple):
    """A matrix that every shot gets, and then at most one of some others: its branches."""

    qubits: tuple[int, ...]
    matrix: Matrix
    chances: Reals
    """Of each branch."""
    first_branch: int = 1
    """Where its branches start in `Operations.branches`: by default, at the Pauli errors."""
    control: int | None = None
    """A qubit. The first branch is taken by the shots that read it as 1."""


@dataclass
class Operations:
    """A whole circuit, and what becomes of each qubit after its last operation."""

    qubits: list[int]
    kept: list[int]
    """The qubits that make up the final state, least significant first."""
    postselected: list[int]
    """The qubits that are projected on 0. All others are read."""
    listed: list[NoisyOperation] = field(default_factory=list)
    branches: list[Matrix] = field(default_factory=lambda: list(_PAULI_PAIRS))
    """Each is 4 x 4. One that acts on a single qubit is the upper left quarter."""

    def add_branches(self, *matrices: Matrix) -> int:
        """Store one-qubit branches, and return the place of the first."""
        self.branches += [np.zeros((4, 4), dtype=np.complex128) for _ in matrices]
        for stored, matrix in zip(self.branches[-len(matrices) :], matrices, strict=True):
            stored[:2, :2] = matrix
        return len(self.branches) - len(matrices)


def for_shots(model: NoiseModel) -> Operations:
    """The operations for taking shots, where feed-forward follows each shot's own bits."""
    found = Operations(model.qubits, [], [])
    for gate in model.gates:
        if gate.control is None:
            found.listed.append(NoisyOperation(gate.qubits, gate.matrix, gate.pauli_chances[1:]))
        else:
            branch = found.add_branches(gate.matrix)
            found.listed.append(
                NoisyOperation(gate.qubits, PAULIS[0], _NEVER, branch, gate.control)
            )
    return found


def deferred(model: NoiseModel, kept: list[int], postselected: list[int]) -> Operations:
    """The operations that end in a state of the `kept` qubits, with the flags' misreading in it.

    A measured qubit is never used again, so feed-forward is a gate under that qubit's control.
    """
    found = Operations(model.qubits, kept, postselected)
    misread: set[int] = set()

    def read(qubit: int) -> None:
        if model.noisy and qubit not in misread:
            misread.add(qubit)
            found.listed.append(_misreading(qubit, *model.flips[qubit], found))

    for gate in model.gates:
        if gate.control is None:
            found.listed.append(NoisyOperation(gate.qubits, gate.matrix, gate.pauli_chances[1:]))
        else:
            read(gate.control)
            pair = gate.control, *gate.qubits
            found.listed.append(NoisyOperation(pair, controlled(gate.matrix), _NEVER))
    for qubit in model.flags:
        read(qubit)
    return found


def _misreading(qubit: int, up: float, down: float, operations: Operations) -> NoisyOperation:
    """A readout error, whose chance depends on the state.

    Its branches are drawn at fixed chances and scaled to match, so the squared length of a state
    is its weight. A flag that is misread as 1 is rejected, which needs no branch.
    """
    chances = np.array([0.0 if qubit in operations.postselected else up, down]) / 2
    unflipped = np.sqrt(np.array([1 - up, 1 - down]) / (1 - chances.sum()))
    flips = np.sqrt(2) * np.array([[[0, 0], [1, 0]], [[0, 1], [0, 0]]]) / unflipped
    return NoisyOperation(
        (qubit,), np.diag(unflipped + 0j), chances, operations.add_branches(*flips)
    )
