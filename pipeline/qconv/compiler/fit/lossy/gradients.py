"""numba kernels that simulate a circuit and take its gradient by the adjoint method.

A gate is a row of `PARAMETERS` numbers: an angle t, two axes u and v, and two quaternions p and q.
It rotates its first qubit by p and its second by q, then applies exp(-i t (u.sigma)(v.sigma)). Axes
and quaternions need not have unit length. A 4 x 4 matrix has its first qubit least significant.

`states` holds the state before each gate and after the last, followed by two costates and the
target. A costate is the target propagated backwards through the later gates. The environment of two
qubits is |state><costate| with the other qubits traced out, so its trace with any matrix is the
overlap with that matrix inserted there.
"""

import math

from qconv.classical.arrays import Array
from qconv.compiler.fit.lossy.simd import (
    LANE_QUBITS,
    LANES,
    broadcast,
    compiled,
    lane_sum,
    load,
    masked,
    plus,
    plus_conjugate_product,
    plus_product,
    store,
    xor_lanes,
)

Quaternion = tuple[float, float, float, float]

PARAMETERS = 15
MIN_STATE_SLOTS = 6
"""The smallest `states`: the input, two alternating states, two costates and the target. With so
few, the backward pass recomputes each state by applying the inverse gate."""


@compiled
def apply(states: Array, source: int, result: int, a: int, b: int, matrix: Array) -> None:
    """Set state `result` to `matrix`, on qubits `a` and `b`, times state `source`."""
    blocks = states.shape[1]
    low_a, low_b = (1 << a) & (LANES - 1), (1 << b) & (LANES - 1)
    high_a, high_b = (1 << a) >> LANE_QUBITS, (1 << b) >> LANE_QUBITS
    low, high, zero = low_a | low_b, high_a | high_b, broadcast(0j)
    in_lanes = (low_a > 0) + 2 * (low_b > 0)
    for group in range(4):
        if group & in_lanes:
            continue
        m0 = m1 = m2 = m3 = zero
        for row in range(4):
            if row & ~in_lanes == group:
                lanes = low_a * (row & 1) + low_b * (row >> 1)
                m0 = plus(m0, masked(broadcast(matrix[row, row]), low, lanes))
                m1 = plus(m1, masked(broadcast(matrix[row, row ^ 1]), low, lanes))
                m2 = plus(m2, masked(broadcast(matrix[row, row ^ 2]), low, lanes))
                m3 = plus(m3, masked(broadcast(matrix[row, row ^ 3]), low, lanes))
        fixed, free = high_a * (group & 1) + high_b * (group >> 1), 0
        while free < blocks:
            i = source * blocks + free + fixed
            x = plus_product(zero, m0, load(states, i))
            x = plus_product(x, m1, xor_lanes(load(states, i ^ high_a), low_a))
            x = plus_product(x, m2, xor_lanes(load(states, i ^ high_b), low_b))
            x = plus_product(x, m3, xor_lanes(load(states, i ^ high), low))
            store(states, result * blocks + free + fixed, x)
            free = ((free | high) + 1) & ~high


@compiled
def environment(states: Array, state: int, costate: int, a: int, b: int, result: Array) -> None:
    """Set `result` to |state><costate| with all qubits but `a` and `b` traced out."""
    blocks = states.shape[1]
    low_a, low_b = (1 << a) & (LANES - 1), (1 << b) & (LANES - 1)
    high_a, high_b = (1 << a) >> LANE_QUBITS, (1 << b) >> LANE_QUBITS
    low, high = low_a | low_b, high_a | high_b
    in_lanes = (low_a > 0) + 2 * (low_b > 0)
    for group in range(4):
        if group & in_lanes:
            continue
        e0 = e1 = e2 = e3 = broadcast(0j)
        fixed, free = high_a * (group & 1) + high_b * (group >> 1), 0
        while free < blocks:
            x = load(states, state * blocks + free + fixed)
            i = costate * blocks + free + fixed
            e0 = plus_conjugate_product(e0, x, load(states, i))
            e1 = plus_conjugate_product(e1, x, xor_lanes(load(states, i ^ high_a), low_a))
            e2 = plus_conjugate_product(e2, x, xor_lanes(load(states, i ^ high_b), low_b))
            e3 = plus_conjugate_product(e3, x, xor_lanes(load(states, i ^ high), low))
            free = ((free | high) + 1) & ~high
        for row in range(4):
            if row & ~in_lanes == group:
                lanes = low_a * (row & 1) + low_b * (row >> 1)
                result[row, row] = lane_sum(masked(e0, low, lanes))
                result[row, row ^ 1] = lane_sum(masked(e1, low, lanes))
                result[row, row ^ 2] = lane_sum(masked(e2, low, lanes))
                result[row, row ^ 3] = lane_sum(masked(e3, low, lanes))


@compiled
def product(p: Quaternion, q: Quaternion) -> Quaternion:
    """Return the rotation `q` followed by `p`. A quaternion means q0 - i (q1, q2, q3).sigma."""
    return (
        p[0] * q[0] - p[1] * q[1] - p[2] * q[2] - p[3] * q[3],
        p[0] * q[1] + p[1] * q[0] + p[2] * q[3] - p[3] * q[2],
        p[0] * q[2] + p[2] * q[0] + p[3] * q[1] - p[1] * q[3],
        p[0] * q[3] + p[3] * q[0] + p[1] * q[2] - p[2] * q[1],
    )


@compiled
def _unit(w: float, x: float, y: float, z: float) -> tuple[Quaternion, float]:
    """Return the normalised quaternion, and the factor that normalised it."""
    scale = 1 / math.sqrt(w * w + x * x + y * y + z * z)
    return (w * scale, x * scale, y * scale, z * scale), scale


@compiled
def _entries(q: Quaternion) -> tuple[complex, complex, complex, complex]:
    """Return the entries of a quaternion's SU(2) matrix, row by row."""
    return complex(q[0], -q[3]), complex(-q[2], -q[1]), complex(q[2], -q[1]), complex(q[0], q[3])


@compiled
def _set_matrices(x: Array, at: int, matrix: Array, inverse: Array) -> None:
    """Set the `matrix` and the `inverse` of the gate whose parameters start at `x[at]`."""
    u, v = _unit(0.0, x[at + 1], x[at + 2], x[at + 3]), _unit(0.0, x[at + 4], x[at + 5], x[at + 6])
    p = _unit(x[at + 7], x[at + 8], x[at + 9], x[at + 10])[0]
    q = _unit(x[at + 11], x[at + 12], x[at + 13], x[at + 14])[0]
    a, b, ua, vb = _entries(p), _entries(q), _entries(product(u[0], p)), _entries(product(v[0], q))
    cosine, sine = complex(math.cos(x[at]), 0.0), complex(0.0, math.sin(x[at]))
    for row in range(4):
        for column in range(4):
            i, j = 2 * (row & 1) + (column & 1), (row & 2) + (column >> 1)
            entry = cosine * a[i] * b[j] + sine * ua[i] * vb[j]
            matrix[row, column], inverse[column, row] = entry, entry.conjugate()


@compiled
def _slot(states: Array, k: int) -> int:
    """Return the index in `states` of the state after `k` gates."""
    return k if k == 0 or len(states) > MIN_STATE_SLOTS else 1 + (k & 1)


@compiled
def _step_back(states: Array, k: int, costate: int, pairs: Array, matrices: Array) -> int:
    """Propagate the costate back through gate `k`, and return its new index in `states`."""
    spare = 2 * len(states) - 5 - costate
    apply(states, costate, spare, pairs[k, 0], pairs[k, 1], matrices[k, 1])
    if k and len(states) == MIN_STATE_SLOTS:
        after, before = _slot(states, k + 1), _slot(states, k)
        apply(states, after, before, pairs[k, 0], pairs[k, 1], matrices[k, 1])
    return spare


@compiled
def simulate(x: Array, pairs: Array, states: Array, matrices: Array) -> None:
    """Fill `states` from its first entry, and `matrices` with each gate and its inverse."""
    for k in range(len(pairs)):
        _set_matrices(x, k * PARAMETERS, matrices[k, 0], matrices[k, 1])
        before, after = _slot(states, k), _slot(states, k + 1)
        apply(states, before, after, pairs[k, 0], pairs[k, 1], matrices[k, 0])


@compiled
def _set_slopes(e: Array, slopes: Array) -> None:
    """Set entry (i, j) to the derivative of -log fidelity along exp(-i t sigma_i sigma_j)."""
    for j in range(4):
        # Trace out the second qubit against sigma_j, which leaves a 2 x 2 matrix.
        flip = 2 if 0 < j < 3 else 0
        upper = 1j if j == 2 else 1 + 0j
        lower = -upper if j > 1 else upper
        e00 = upper * e[0, flip] + lower * e[2, 2 - flip]
        e01 = upper * e[0, flip + 1] + lower * e[2, 3 - flip]
        e10 = upper * e[1, flip] + lower * e[3, 2 - flip]
        e11 = upper * e[1, flip + 1] + lower * e[3, 3 - flip]
        slopes[0, j], slopes[1, j] = -2 * (e00 + e11).imag, -2 * (e01 + e10).imag
        slopes[2, j], slopes[3, j] = -2 * (e01 - e10).real, -2 * (e00 - e11).imag


@compiled
def _set_gradient(x: Array, at: int, slopes: Array, gradient: Array) -> None:
    """Set the gradient of one gate's parameters, from the Pauli derivatives just after the gate."""
    cosine, sine = math.cos(2 * x[at]), math.sin(2 * x[at])
    for side in range(2):
        own, other, rotation = at + 1 + 3 * side, at + 4 - 3 * side, at + 7 + 4 * side
        u, u_scale = _unit(0.0, x[own], x[own + 1], x[own + 2])
        v = _unit(0.0, x[other], x[other + 1], x[other + 2])[0]
        p, p_scale = _unit(x[rotation], x[rotation + 1], x[rotation + 2], x[rotation + 3])
        s = slopes
        joint = (
            0.0,
            s[1, 1] * v[1] + s[1, 2] * v[2] + s[1, 3] * v[3],
            s[2, 1] * v[1] + s[2, 2] * v[2] + s[2, 3] * v[3],
            s[3, 1] * v[1] + s[3, 2] * v[2] + s[3, 3] * v[3],
        )
        crossed = product(joint, u)
        gradient[at] = -crossed[0]
        along = (1 - cosine) * (u[1] * s[1, 0] + u[2] * s[2, 0] + u[3] * s[3, 0])
        before = (
            0.0,
            cosine * s[1, 0] + along * u[1] + sine * crossed[1],
            cosine * s[2, 0] + along * u[2] + sine * crossed[2],
            cosine * s[3, 0] + along * u[3] + sine * crossed[3],
        )
        of_axis = product((0.0, s[1, 0] - before[1], s[2, 0] - before[2], s[3, 0] - before[3]), u)
        of_turn = product(before, p)
        for i in range(4):
            gradient[rotation + i] = of_turn[i] * p_scale
            if i:
                gradient[own + i - 1] = of_axis[i] * u_scale / 2
            for j in range(i):
                s[i, j], s[j, i] = s[j, i], s[i, j]


@compiled
def start_costate(states: Array, gates: int) -> float:
    """Return -log fidelity after all the `gates`, and set the costate that gives its gradient.

    The target is the last entry of `states`, and the costate goes in the entry before it. The
    costate is the target, scaled to overlap 1, minus the state. The subtraction leaves the
    derivatives unchanged, and keeps them precise in float32 when the two vectors are nearly equal.
    """
    blocks, last, end = states.shape[1], _slot(states, gates), len(states) - 1
    overlap = norm = rest = zero = broadcast(0j)
    for i in range(blocks):
        x = load(states, last * blocks + i)
        overlap = plus_conjugate_product(overlap, load(states, end * blocks + i), x)
        norm = plus_conjugate_product(norm, x, x)
    size, shared = float(lane_sum(norm).real), lane_sum(overlap) + 1e-15
    scale = broadcast(shared.conjugate() * (size / (shared.real**2 + shared.imag**2)))
    for i in range(blocks):
        x = plus_product(zero, load(states, last * blocks + i), broadcast(-1 + 0j))
        x = plus_product(x, load(states, end * blocks + i), scale)
        store(states, (end - 1) * blocks + i, x)
        rest = plus_conjugate_product(rest, x, x)
    return math.log1p(lane_sum(rest).real / size)


@compiled
def evaluate(
    x: Array, pairs: Array, states: Array, matrices: Array, slopes: Array, gradient: Array
) -> float:
    """Return -log fidelity, and set its `gradient`."""
    simulate(x, pairs, states, matrices)
    value = start_costate(states, len(pairs))
    costate = len(states) - 2
    for k in range(len(pairs) - 1, -1, -1):
        environment(states, _slot(states, k + 1), costate, pairs[k, 0], pairs[k, 1], matrices[k, 0])
        _set_slopes(matrices[k, 0], slopes)
        _set_gradient(x, k * PARAMETERS, slopes, gradient)
        costate = _step_back(states, k, costate, pairs, matrices)
    return value


@compiled
def environments_at(
    pairs: Array, states: Array, matrices: Array, places: Array, result: Array
) -> None:
    """Set `result` to the environment and the reduced density matrix at each of `places`.

    A place is a count of earlier gates and two qubits, and the counts must not decrease. Call
    `simulate` and `start_costate` first.
    """
    costate, k = len(states) - 2, len(pairs)
    for i in range(len(places) - 1, -1, -1):
        while k > places[i, 0]:
            k -= 1
            costate = _step_back(states, k, costate, pairs, matrices)
        state = _slot(states, k)
        environment(states, state, costate, places[i, 1], places[i, 2], result[i, 0])
        environment(states, state, state, places[i, 1], places[i, 2], result[i, 1])
