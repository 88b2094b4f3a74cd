"""L-BFGS on a circuit's parameters. It is compiled, as a gradient takes less than SciPy's step."""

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
def descend(
    x: Array,
    metric: Array,
    pairs: Array,
    states: Array,
    matrices: Array,
    slopes: Array,
    memory: Array,
    weights: Array,
    most: int,
    stall: float,
) -> tuple[float, int]:
    """Lower -log fidelity by L-BFGS, changing `x`. Return it, and the evaluations made.

    `metric` is the first guess at the inverse curvature of each parameter, and 0 holds it still.
    The descent ends after `most` evaluations, or when ten steps gain less than the share `stall`.
    `memory` has 2 `HISTORY` + 4 rows as long as `x`, and `weights` 2 rows of `HISTORY`.
    """
    gradient, trial_gradient = memory[2 * HISTORY], memory[2 * HISTORY + 1]
    direction, trial = memory[2 * HISTORY + 2], memory[2 * HISTORY + 3]
    value = earlier = evaluate(x, pairs, states, matrices, slopes, gradient)
    used, known, steps, scale = 1, 0, 0, 0.1
    while used < most and value > 1e-9:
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
            if earlier - value < stall * value:
                break
            earlier = value
    return value, used
