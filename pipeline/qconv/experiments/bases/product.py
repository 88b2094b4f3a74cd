"""Product bases: which ones to measure in, and how they act on a state of the data register."""

import math
from functools import cached_property, reduce

import numpy as np

from qconv.classical.arrays import IDENTITY, Array, Indices, Reals

SEED = 20260315
"""Any fixed number, so that a config always compiles to the same circuits."""
BLOCK_QUBITS = 4
"""Qubits whose gates are applied as one matrix. A judgement: fewer passes, at more arithmetic."""
GOLDEN_ANGLE = 3 - math.sqrt(5)
"""In half-turns. Steps of this azimuth spread points evenly over a sphere."""


def basis_count(n: int, real: bool) -> int:
    """How many bases a state of `n` qubits is read in.

    A basis gives 2^n numbers, so a real state needs two and a complex one four. More make false
    optima rare and separate the background from the state, and each costs a program's fee. In
    simulations at n = 4 and 5, half as many again gained under 0.2 dB.
    """
    return min(4 * n, 8 + n) if real else min(6 * n, 12 + 2 * n)


def measurement_axes(n: int, real: bool) -> Reals:
    """The Bloch axis of each qubit in each basis, as polar angle and azimuth in half-turns.

    The shape is (bases, n, 2). The first basis is the computational one and the second is all X.
    Bases on the equator make any two indices interfere, however many bits they differ in, so they
    tie signs together across zeros. In the other bases each qubit takes evenly spread axes in its
    own random order, as in a Latin hypercube. A real state is read in the XZ plane alone, where
    every shot is informative.
    """
    rng, count = np.random.default_rng([SEED, n]), basis_count(n, real)
    fixed = 2 if real else 2 + count // 6
    axes = np.zeros((count, n, 2))
    axes[1:fixed, :, 0] = 0.5
    axes[2:fixed, :, 1] = rng.uniform(0, 2, (fixed - 2, n))
    axes[2:3, :, 1] = 0 if real else 0.5 * np.eye(1, n)
    steps = np.arange(count - fixed)
    for qubit in range(n):
        share = (steps + rng.uniform(0.25, 0.75)) / len(steps)
        polar = share if real else np.arccos(1 - share) / np.pi
        azimuth = 0 * steps if real else (GOLDEN_ANGLE * steps + rng.uniform(0, 2)) % 2
        axes[fixed:, qubit] = rng.permutation(np.stack([polar, azimuth], axis=1))
    return axes.round(4)


def rotations(axes: Reals) -> Array:
    """The 2 x 2 unitary that turns each of `axes` onto Z, with shape (bases, n, 2, 2)."""
    half, phase = np.pi * axes[..., 0] / 2, np.exp(-1j * np.pi * axes[..., 1])
    cos, sin = np.cos(half), np.sin(half)
    matrices = np.stack([cos, phase * sin, -sin, phase * cos], axis=-1)
    return matrices.reshape(*half.shape, 2, 2)


def single_qubit_rotations(n: int) -> Array:
    """The unitaries of `readout: amplitudes`: none, and then X and Y on each qubit in turn."""
    matrices = np.tile(IDENTITY, (2 * n + 1, n, 1, 1))
    for qubit in range(n):
        for row, phase in ((2 * qubit + 1, 1), (2 * qubit + 2, -1j)):
            matrices[row, qubit] = np.array([[1, phase], [1, -phase]]) / math.sqrt(2)
    return matrices


class ProductBases:
    """A list of tensor products of 2 x 2 matrices, applied without forming the products.

    `factors[b, j]` acts on qubit j, which is bit j of an index, in basis b.
    """

    def __init__(self, factors: Array):
        self.factors = factors if factors.imag.any() else factors.real
        self.count, self.n = factors.shape[:2]
        self.size = 2**self.n

    @cached_property
    def rotated(self) -> Array:
        """Whether each basis acts on each qubit."""
        return np.asarray((self.factors != IDENTITY).any(axis=(2, 3)))

    @cached_property
    def _blocks(self) -> list[tuple[int, Indices | slice, Array]]:
        """For each run of qubits: its lowest, the bases that act on it, and their matrices."""
        blocks: list[tuple[int, Indices | slice, Array]] = []
        for run in np.array_split(np.arange(self.n), math.ceil(self.n / BLOCK_QUBITS)):
            active = np.flatnonzero(self.rotated[:, run].any(axis=1))
            # Skipping the bases that leave a run alone pays only where most of them do.
            rows = active if 2 * len(active) < self.count else slice(None)
            if len(active):
                matrices = np.array([_kron(own[run]) for own in self.factors[rows]])
                blocks.append((int(run[0]), rows, matrices))
        return blocks

    def matrix(self, basis: int) -> Array:
        """The whole matrix of one basis."""
        return _kron(self.factors[basis])

    def apply(self, states: Array) -> Array:
        """The amplitudes in every basis: from shape (states, size) to (bases, states, size)."""
        copies = np.empty((self.count, *states.shape), np.result_type(states, self.factors))
        copies[:] = states
        return self._transform(copies, adjoint=False)

    def adjoint(self, amplitudes: Array) -> Array:
        """The adjoint of `apply`, which sums over the bases."""
        copy = amplitudes.astype(np.result_type(amplitudes, self.factors))
        return np.asarray(self._transform(copy, adjoint=True).sum(axis=0))

    def _transform(self, vectors: Array, adjoint: bool) -> Array:
        for lowest, rows, block in self._blocks:
            matrices, own = block.conj().mT if adjoint else block, vectors[rows]
            count, width = matrices.shape[:2]
            if lowest:
                turned = matrices[:, None] @ own.reshape(count, -1, width, 2**lowest)
            else:
                turned = own.reshape(count, -1, width) @ matrices.mT
            vectors[rows] = turned.reshape(own.shape)
        return vectors


def _kron(factors: Array) -> Array:
    return np.asarray(reduce(np.kron, factors[::-1]))
