"""Levenberg-Marquardt, for circuits whose angles must hit a target or come close to it."""

from collections.abc import Iterator
from itertools import islice
from typing import Protocol, Self, TypeVar

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from qconv.classical.arrays import PAULIS, Matrix, Reals, Vector

EXACT = 2e-12
"""The residual of an exact fit: a few hundred fits then add up to less than the verifier's 1e-9."""
PATIENCE, PROGRESS = 25, 0.8
"""An exact fit has stalled when so many steps leave this share of the residual. A judgement: at
that pace it would need thousands of steps, and a fresh start takes tens."""
SETTLED = 0.9985
"""An inexact fit ends when a step leaves this share. A judgement: another gate gains far more."""
PROBE = 0.1
"""The share of a step at which its curvature is sampled, as Transtrum and Sethna advise."""
GENERATORS = -0.5j * PAULIS[1:]
_BASIS = np.array([PAULIS[0], *GENERATORS]).reshape(4, 4)


class Model(Protocol):
    """A circuit with its current angles, and the target that it is fitted to."""

    def residual(self) -> Vector: ...

    def jacobian(self) -> Matrix:
        """One row for each parameter."""

    def moved(self, step: Reals) -> Self: ...


M = TypeVar("M", bound=Model)


def solve(model: M, steps: int) -> tuple[M | None, int]:
    """The exact model, or None if it stalls or runs out of `steps`, and the steps taken."""
    errors: list[float] = []
    descent = _descent(model, 1.0, exact=True)
    for found, error in islice(descent, steps + 1):
        errors.append(error)
        if error <= EXACT:
            # One more step, because QSVT repeats a circuit and its error thousands of times.
            return found if error < 1e-14 else next(descent, (found,))[0], len(errors)
        if len(errors) > PATIENCE and error > PROGRESS * errors[-PATIENCE]:
            break
    return None, len(errors)


def improve(model: M, steps: int, weights: Reals) -> M:
    """The model after at most `steps` on its weighted residual, where no exact fit is in reach."""
    last = np.inf
    for found, error in islice(_descent(model, weights, exact=False), steps + 1):
        if error > SETTLED * last:
            return found
        model, last = found, error
    return model


def _descent(model: M, weights: Reals | float, exact: bool) -> Iterator[tuple[M, float]]:
    """The model and the length of its residual: as given, and after each step that lowers it.

    Towards an `exact` fit the damping falls with the residual, and steps bend with the valley.
    An inexact fit keeps a residual, so it takes plain steps.
    """
    # The first damping and its factors are judgements. The benchmark's counts rest on them.
    damping, up, down = (0.1, 4, 3) if exact else (0.001, 5, 5)

    def residual_of(trial: M) -> Reals:
        return as_reals(weights * trial.residual())

    def advanced(shift: float) -> M:
        shifted = gram.copy()
        shifted.flat[:: len(gram) + 1] += shift
        factor, singular = dpotrf(shifted.T, overwrite_a=True, clean=False)
        if singular:
            return model
        step = -dpotrs(factor, jacobian @ residual)[0]
        if exact:
            # Geodesic acceleration. Near the fewest gates, straight steps crawl along the valley.
            ahead = residual_of(model.moved(PROBE * step))
            curvature = 2 / PROBE * ((ahead - residual) / PROBE - step @ jacobian)
            correction = -0.5 * dpotrs(factor, jacobian @ curvature)[0]
            if np.linalg.norm(correction) <= np.linalg.norm(step):
                step = step + correction
        return model.moved(step)

    residual = residual_of(model)
    while True:
        yield model, (error := float(np.linalg.norm(residual)))
        jacobian = as_reals(weights * model.jacobian())
        gram = jacobian @ jacobian.T
        for _ in range(12):
            trial = advanced(max(damping * error, 1e-15) if exact else max(damping, 1e-10))
            if np.linalg.norm(left := residual_of(trial)) < error:
                break
            damping *= up
        else:
            return
        model, residual, damping = trial, left, damping / down


def as_reals(values: Matrix) -> Reals:
    """Rows of complex numbers, with real and imaginary parts side by side."""
    return np.ascontiguousarray(values).view(np.float64)


def rotations(axes: Reals) -> Matrix:
    """The SU(2) matrix for each rotation vector in the last axis: x and y, and z if given."""
    half = np.sqrt((axes * axes).sum(axis=-1, keepdims=True) + 1e-300) / 2
    parts = np.concatenate([np.cos(half), axes * (np.sin(half) / half)], axis=-1)
    return np.asarray(parts @ _BASIS[: parts.shape[-1]]).reshape(*axes.shape[:-1], 2, 2)
