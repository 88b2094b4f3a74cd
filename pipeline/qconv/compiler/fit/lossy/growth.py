"""Where another gate would gain most, and along which axes."""

import numpy as np

from qconv.classical.arrays import PAULIS
from qconv.compiler.fit.lossy.ansatz import unit
from qconv.compiler.fit.lossy.gradients import Array

DAMPING = 0.01
"""Outcomes rarer than this make a gate look no more promising. A judgement: a usual loss."""
_TRACES = np.einsum("iab,jcd->dbcaij", PAULIS, PAULIS).reshape(16, 16).astype(np.complex64)
"""Takes a flat 4 x 4 matrix to its traces with sigma_i on one qubit and sigma_j on the other."""
_OFFSET = np.array([3e-9, 5e-9, 7e-9], np.float32)
"""Gives a vector of zeros some direction."""


def best_gates(environments: Array, densities: Array) -> tuple[Array, Array, Array, Array]:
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
