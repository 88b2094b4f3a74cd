"""Density matrices in the Pauli basis, evolved by Pauli transfer matrices.

In this basis every number is real and a Pauli channel is diagonal. A qubit joins the state at its
first two-qubit gate. After its last, only the components that its measurement needs are kept.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from qconv.classical.arrays import IDENTITY, Reals
from qconv.emulators.operations import COMMUTATION_SIGNS, PAULI_PRODUCTS, Operation, kron

ZERO = np.array([[1.0], [0], [0], [1]])
"""The state 0, as the expectations of I, X, Y and Z."""
MEASURED = np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])
TRACED_OUT = np.eye(1, 4)
UNMEASURED = np.eye(4)
"""These map a qubit's four components to its two outcomes, to nothing, and to themselves."""
_TO_PAULIS = {w: p.conj().reshape(4**w, -1) / 2 ** (w / 2) for w, p in PAULI_PRODUCTS.items()}
_FROM_PAULIS = {width: matrix.conj().T.copy() for width, matrix in _TO_PAULIS.items()}


def evolve(operations: Sequence[Operation], endings: Mapping[int, Reals]) -> Reals:
    """Apply `operations` to qubits in 0, and then to each qubit its matrix in `endings`.

    The result has a batch axis, and then an axis for each qubit in the order of `endings`.
    """
    last = {q: j for j, each in enumerate(operations) if len(each.qubits) == 2 for q in each.qubits}
    # One-qubit channels never touch the state: they are merged into the two-qubit ones.
    after = {qubit: [ending] for qubit, ending in endings.items()}
    for index, operation in reversed(list(enumerate(operations))):
        if len(operation.qubits) == 1 and index > last.get(operation.qubits[0], -1):
            after[operation.qubits[0]].append(transfer_matrix(operation))
    tails = {qubit: reduce(np.matmul, matrices) for qubit, matrices in after.items()}
    before = dict.fromkeys(endings, ZERO)
    state, axes = np.ones(1), list[int]()
    for index, operation in enumerate(operations):
        qubits = operation.qubits
        if len(qubits) == 1:
            if index < last.get(qubits[0], -1):
                before[qubits[0]] = transfer_matrix(operation) @ before[qubits[0]]
            continue
        matrix = transfer_matrix(operation)
        high, low = (before[qubit] for qubit in qubits)
        if high is not UNMEASURED or low is not UNMEASURED:
            matrix = matrix @ kron(high, low)
        before.update(dict.fromkeys(qubits, UNMEASURED))
        high, low = (tails[qubit] if last[qubit] == index else UNMEASURED for qubit in qubits)
        if high is not UNMEASURED or low is not UNMEASURED:
            matrix = kron(high, low) @ matrix
        state, axes = _applied(matrix, qubits, (high.shape[-2], low.shape[-2]), state, axes)
    for qubit in endings.keys() - last.keys():
        matrix = tails[qubit] @ ZERO
        state, axes = _applied(matrix, (qubit,), matrix.shape[-2:-1], state, axes)
    return state.transpose(0, *(1 + axes.index(qubit) for qubit in endings))


def _applied(
    matrix: Reals, qubits: tuple[int, ...], sizes: tuple[int, ...], state: Reals, axes: list[int]
) -> tuple[Reals, list[int]]:
    """The state after `matrix`, and the qubits of its axes. Those of `qubits` get these `sizes`."""
    front = [1 + axes.index(qubit) for qubit in qubits if qubit in axes]
    rest = [axis for axis in range(1, state.ndim) if axis not in front]
    moved = state.transpose(0, *front, *rest).reshape(len(state), matrix.shape[-1], -1)
    shape = -1, *sizes, *(state.shape[axis] for axis in rest)
    return (matrix @ moved).reshape(shape), [*qubits, *(axes[axis - 1] for axis in rest)]


def transfer_matrix(operation: Operation) -> Reals:
    """The Pauli transfer matrix of a flip channel, or of a unitary and its Pauli errors."""
    if operation.flips:
        up, down = operation.flips
        xy, z = ((1 - up) * (1 - down)) ** 0.5, 1 - up - down
        return np.array([[1, 0, 0, 0], [0, xy, 0, 0], [0, 0, xy, 0], [down - up, 0, 0, z]])
    width, matrix, chances = len(operation.qubits), operation.matrix, operation.chances
    found = UNMEASURED
    if matrix is not IDENTITY:
        found = (_TO_PAULIS[width] @ kron(matrix, matrix.conj()) @ _FROM_PAULIS[width]).real
    if chances.size:
        return np.asarray(found * (1 + chances @ (COMMUTATION_SIGNS[width][1:] - 1))[..., None])
    return np.ascontiguousarray(found)
