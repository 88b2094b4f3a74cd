"""Levenberg-Marquardt with geodesic acceleration, for circuits whose angles must hit a target."""

from typing import Protocol, Self, TypeVar

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from qconv.classical.arrays import PAULIS, Matrix, Reals, Vector

EXACT = 2e-12
"""The 2-norm of the residual at which a fit counts as exact."""
PATIENCE = 25
"""A fit has stalled when this many steps shrink the residual by less than `PROGRESS`."""
PROGRESS = 0.8
PROBE = 0.1


class Model(Protocol):
    """A circuit with its current angles, and the target that it is fitted to."""

    def residual(self) -> Vector: ...

    def jacobian(self) -> Matrix:
        """One row for each parameter."""

    def moved(self, step: Reals) -> Self: ...


M = TypeVar("M", bound=Model)


def solve(model: M, steps: int, damping: float = 0.1) -> tuple[M | None, int]:
    """The exact model, or None if it stalls or runs out of `steps`, and the steps taken."""
    residual = _reals(model.residual())
    errors = [float(np.linalg.norm(residual))]
    while errors[-1] > EXACT:
        stalled = len(errors) > PATIENCE and errors[-1] > PROGRESS * errors[-PATIENCE]
        if stalled or len(errors) > steps:
            return None, len(errors)
        jacobian = _reals(model.jacobian())
        gram = jacobian @ jacobian.T
        for _ in range(12):
            trial = _advance(model, jacobian, gram, residual, damping * errors[-1])
            trial_residual = _reals(trial.residual())
            error = float(np.linalg.norm(trial_residual))
            if error < errors[-1]:
                break
            damping *= 4
        else:
            return None, len(errors)
        model, residual, damping = trial, trial_residual, damping / 3
        errors.append(error)
    return _polished(model, residual), len(errors)


def _polished(model: M, residual: Reals) -> M:
    """One more step, because QSVT repeats a circuit and its error thousands of times."""
    error = np.linalg.norm(residual)
    if error < 1e-14:
        return model
    jacobian = _reals(model.jacobian())
    trial = _advance(model, jacobian, jacobian @ jacobian.T, residual, 1e-12)
    return trial if np.linalg.norm(trial.residual()) < error else model


def _advance(model: M, jacobian: Reals, gram: Reals, residual: Reals, damping: float) -> M:
    shifted = gram.copy()
    shifted.flat[:: len(gram) + 1] += max(damping, 1e-15)
    try:
        factor = cho_factor(shifted.T, overwrite_a=True, check_finite=False)
    except LinAlgError:
        return model
    velocity = -cho_solve(factor, jacobian @ residual, check_finite=False)
    # Near the fewest gates the valley is narrow and curved, and straight steps crawl along it.
    ahead = _reals(model.moved(PROBE * velocity).residual())
    curvature = 2 / PROBE * ((ahead - residual) / PROBE - velocity @ jacobian)
    correction = -0.5 * cho_solve(factor, jacobian @ curvature, check_finite=False)
    if np.linalg.norm(correction) > np.linalg.norm(velocity):
        return model.moved(velocity)
    return model.moved(velocity + correction)


def _reals(values: Matrix) -> Reals:
    return np.ascontiguousarray(values).view(np.float64)


GENERATORS = -0.5j * PAULIS[1:]


def rotations(axes: Reals) -> Matrix:
    """The SU(2) matrix for each rotation vector in the last axis: x and y, and z if given."""
    angle = np.linalg.norm(axes, axis=-1)[..., None, None]
    turn = np.tensordot(axes, GENERATORS[: axes.shape[-1]], 1)
    return np.asarray(np.cos(angle / 2) * np.eye(2) + np.sinc(angle / (2 * np.pi)) * turn)
