"""A Levenberg-Marquardt solver that fits a circuit's angles to a target, exactly or closely."""

from collections.abc import Iterator
from itertools import islice
from typing import Protocol, Self, TypeVar

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from qconv.classical.arrays import PAULIS, Matrix, Reals, Vector

EXACT = 2e-12
"""The residual norm that counts as exact. A few hundred such fits stay within the verifier's
1e-9."""
STALL_STEPS, STALL_RATIO = 25, 0.8
"""An exact fit has stalled when so many steps leave this fraction of the residual. A judgement: at
that rate it would need thousands of steps, and a restart takes tens."""
CONVERGED_RATIO = 0.9985
"""An inexact fit ends when a step leaves this fraction of the residual. A judgement: adding a gate
then gains far more."""
PROBE_STEP = 0.1
"""The finite-difference step for geodesic acceleration, as Transtrum and Sethna advise."""
GENERATORS = -0.5j * PAULIS[1:]
"""The generators of rotations about x, y and z."""
_BASIS = np.array([PAULIS[0], *GENERATORS]).reshape(4, 4)


class Model(Protocol):
    """A least-squares problem: a circuit with its current angles, and its target."""

    def residual(self) -> Vector: ...

    def jacobian(self) -> Matrix:
        """Return the residual's derivatives, with one row for each parameter."""

    def moved(self, step: Reals) -> Self: ...


M = TypeVar("M", bound=Model)


def solve(model: M, steps: int) -> tuple[M | None, int]:
    """Return the exact fit (None if it stalls or uses up `steps`) and the steps taken."""
    errors: list[float] = []
    descent = _descent(model, 1.0, exact=True)
    for found, error in islice(descent, steps + 1):
        errors.append(error)
        if error <= EXACT:
            # One more step, because QSVT repeats a circuit and its error thousands of times.
            return found if error < 1e-14 else next(descent, (found,))[0], len(errors)
        if len(errors) > STALL_STEPS and error > STALL_RATIO * errors[-STALL_STEPS]:
            break
    return None, len(errors)


def improve(model: M, steps: int, weights: Reals) -> M:
    """Minimise the weighted residual for at most `steps`, where no exact fit is expected."""
    last = np.inf
    for found, error in islice(_descent(model, weights, exact=False), steps + 1):
        if error > CONVERGED_RATIO * last:
            return found
        model, last = found, error
    return model


def _descent(model: M, weights: Reals | float, exact: bool) -> Iterator[tuple[M, float]]:
    """Yield the model and its residual norm, at the start and after each step that lowers the norm.

    For an `exact` fit, the damping is proportional to the residual norm and steps use geodesic
    acceleration. An inexact fit keeps a finite residual, so it takes plain steps.
    """
    # The initial damping and its factors are judgements. The benchmark's counts depend on them.
    damping, up, down = (0.1, 4, 3) if exact else (0.001, 5, 5)

    def residual_of(trial: M) -> Reals:
        return as_reals(weights * trial.residual())

    def damped_step(shift: float) -> M:
        shifted = gram.copy()
        shifted.flat[:: len(gram) + 1] += shift
        factor, singular = dpotrf(shifted.T, overwrite_a=True, clean=False)
        if singular:
            return model
        step = -dpotrs(factor, jacobian @ residual)[0]
        if exact:
            # Geodesic acceleration: near the minimal gate count, plain steps converge slowly.
            ahead = residual_of(model.moved(PROBE_STEP * step))
            curvature = 2 / PROBE_STEP * ((ahead - residual) / PROBE_STEP - step @ jacobian)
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
            trial = damped_step(max(damping * error, 1e-15) if exact else max(damping, 1e-10))
            if np.linalg.norm(trial_residual := residual_of(trial)) < error:
                break
            damping *= up
        else:
            return
        model, residual, damping = trial, trial_residual, damping / down


def as_reals(values: Matrix) -> Reals:
    """View complex rows as real ones, with real and imaginary parts interleaved."""
    return np.ascontiguousarray(values).view(np.float64)


def rotations(axes: Reals) -> Matrix:
    """Return the SU(2) matrix of each rotation vector, (x, y) or (x, y, z), in the last axis."""
    half = np.sqrt((axes * axes).sum(axis=-1, keepdims=True) + 1e-300) / 2
    parts = np.concatenate([np.cos(half), axes * (np.sin(half) / half)], axis=-1)
    return np.asarray(parts @ _BASIS[: parts.shape[-1]]).reshape(*axes.shape[:-1], 2, 2)
