"""Gates and error channels in the one form that every emulation method takes.

The arrays of an operation may have a batch axis, with one entry for each of several circuits that
differ only in their angles.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pytket.circuit import OpType

from qconv.classical.arrays import PAULIS, Array, Matrix, Reals
from qconv.devices.native import Instruction, unitary

PAULI_PRODUCTS = {1: PAULIS, 2: np.array([np.kron(a, b) for a in PAULIS for b in PAULIS])}
"""The Pauli products on one and on two qubits, the identity first."""
PAULI_ERRORS = {width: products[1:] for width, products in PAULI_PRODUCTS.items()}
_SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
COMMUTATION_SIGNS = {1: _SIGNS, 2: np.kron(_SIGNS, _SIGNS)}
"""1 where two Pauli products commute and -1 where they do not. This matrix turns a Pauli
channel's error probabilities into its eigenvalues, and back up to a factor."""


class Operation(NamedTuple):
    """A matrix that every shot gets, followed by at most one of several error branches."""

    qubits: tuple[int, ...]
    """The first is the most significant."""
    matrix: Matrix
    branches: Matrix = PAULI_ERRORS[1][:0]
    chances: Reals = np.zeros(0)
    """The probability of each branch, along the last axis."""
    control: int | None = None
    """A measured qubit. The shots that read it as 1 take the only branch, and no others do."""
    flips: tuple[float, float] | None = None
    """In a `flip_channel`, the probabilities that 0 becomes 1 and that 1 becomes 0."""


def flip_channel(qubit: int, up: float, down: float, is_postselected: bool = False) -> Operation:
    """A readout error, or with `up` = 0 amplitude damping: its probability depends on the state.

    The branches are drawn with fixed probabilities and scaled to match, so a state's squared norm
    is its statistical weight. A postselected qubit that flips to 1 is rejected without a branch.
    """
    chances = np.array([0.0 if is_postselected else up / 2, down / 2])
    zero, one = (math.sqrt((1 - flip) / (1 - chances[0] - chances[1])) for flip in (up, down))
    branches = [[[0, 0], [math.sqrt(2) / zero, 0]], [[0, math.sqrt(2) / one], [0, 0]]]
    matrix = np.array([[zero, 0], [0, one]], dtype=np.complex128)
    return Operation((qubit,), matrix, np.array(branches, complex), chances, None, (up, down))


def kron(high: Array, low: Array) -> Array:
    """The Kronecker product over the last two axes, broadcast over any others."""
    product: Array = high[..., :, None, :, None] * low[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], high.shape[-2] * low.shape[-2], -1)


def z_rotations(high: float, low: float) -> Matrix:
    """The diagonal of Rz(`high`) on one qubit and Rz(`low`) on another, as a column. In radians."""
    same, opposite = cmath.exp(0.5j * (high + low)), cmath.exp(0.5j * (high - low))
    return np.array([[1 / same], [1 / opposite], [opposite], [same]])


def gate_matrices(steps: Sequence[Instruction], angles: Reals) -> dict[int, Matrix]:
    """The matrix of each native gate among `steps`, by its index.

    The rows of `angles` are the parameters of all the steps in order, and replace their own.
    """
    found, with_angles, row = dict[int, Matrix](), defaultdict(list), 0
    for index, step in enumerate(steps):
        if step.params:
            with_angles[step.kind].append((index, row))
            row += len(step.params)
        elif not step.writes:
            found[index] = unitary(step.kind, ())
    for kind, places in with_angles.items():
        indices, rows = np.array(places).T
        half = np.pi / 2 * angles[rows]
        if kind == OpType.PhasedX:
            flip, axis = -1j * np.sin(half), np.exp(1j * np.pi * angles[rows + 1])
            entries = np.stack([np.cos(half), flip / axis, flip * axis, np.cos(half)], axis=-1)
            matrices = entries.reshape(*half.shape, 2, 2)
        else:
            signs = {OpType.Rz: _SIGNS[2, :2], OpType.ZZPhase: _SIGNS[3]}[kind]
            matrices = np.exp(-1j * half[..., None] * signs)[..., None] * np.eye(len(signs))
        found.update(zip(indices.tolist(), matrices, strict=True))
    return found
