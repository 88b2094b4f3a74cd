"""L-BFGS for a circuit's parameters, in numba, as a gradient takes less time than SciPy's step."""

import math

from qconv.classical.arrays import Array
from qconv.compiler.fit.lossy.gradients import evaluate
from qconv.compiler.fit.lossy.simd import compiled

HISTORY = 24
"""The steps that L-BFGS remembers. A judgement: a long memory costs little beside a gradient."""


@compiled
def _dot(a: Array, b: Array) -> float:
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@compiled
def _combine(result: Array, a: Array, weight: float, b: Array) -> None:
    for i in range(len(a)):
        result[i] = a[i] + weight * b[i]


@compiled
def _add(result: Array, weight: float, b: Array) -> None:
    for i in range(len(b)):
        result[i] += weight * b[i]


@compiled
def minimise(
    x: Array,
    metric: Array,
    pairs: Array,
    states: Array,
    matrices: Array,
    slopes: Array,
    memory: Array,
    weights: Array,
    max_evaluations: int,
    min_gain: float,
) -> tuple[float, int]:
    """Minimise -log fidelity over `x` in place. Return the minimum and the number of evaluations.

    `metric` is the diagonal of the initial inverse Hessian, and a 0 in it fixes that parameter. The
    search ends after `max_evaluations`, or when ten steps lower the loss by less than the fraction
    `min_gain`. The other arrays are workspace: `memory` has 2 `HISTORY` + 4 rows as long as `x`,
    and `weights` has 2 rows of length `HISTORY`.
    """
    gradient, trial_gradient = memory[2 * HISTORY], memory[2 * HISTORY + 1]
    direction, trial = memory[2 * HISTORY + 2], memory[2 * HISTORY + 3]
    value = earlier = evaluate(x, pairs, states, matrices, slopes, gradient)
    used, known, steps, scale = 1, 0, 0, 0.1
    while used < max_evaluations and value > 1e-9:
        oldest = max(0, known - HISTORY)
        _combine(direction, gradient, -2.0, gradient)
        for step in range(known - 1, oldest - 1, -1):
            h = step % HISTORY
            weights[1, h] = weights[0, h] * _dot(memory[h], direction)
            _add(direction, -weights[1, h], memory[HISTORY + h])
        for i in range(len(x)):
            direction[i] *= scale * metric[i]
        for step in range(oldest, known):
            h = step % HISTORY
            back = weights[0, h] * _dot(memory[HISTORY + h], direction)
            _add(direction, weights[1, h] - back, memory[h])
        slope = _dot(gradient, direction)
        if not slope < -1e-7 * value:
            break
        length, reached = min(1.0, 1.5 / math.sqrt(_dot(direction, direction))), value
        for _ in range(6):
            _combine(trial, x, length, direction)
            reached = evaluate(trial, pairs, states, matrices, slopes, trial_gradient)
            used += 1
            if reached < value:
                break
            length *= max(0.1, -slope * length / (2 * (reached - value - slope * length)))
        if not reached < value:
            break
        curvature = length * (_dot(trial_gradient, direction) - slope)
        if curvature > 0:
            h, spread = known % HISTORY, 0.0
            _combine(memory[h], trial, -1.0, x)
            _combine(memory[HISTORY + h], trial_gradient, -1.0, gradient)
            for i in range(len(x)):
                spread += metric[i] * memory[HISTORY + h, i] ** 2
            weights[0, h], scale, known = 1 / curvature, curvature / spread, known + 1
        else:
            scale *= 2
        _add(x, length, direction)
        gradient, trial_gradient, value, steps = trial_gradient, gradient, reached, steps + 1
        if steps % 10 == 0:
            if earlier - value < min_gain * value:
                break
            earlier = value
    return value, used
