"""The cheapest exact preparation of a state that a bounded amount of work can find.

Zeros and factors are taken out first. What is left is fitted: whole when it is small, and
otherwise one qubit at a time, which is well conditioned even for smooth or nearly flat vectors.
Closed-form synthesis takes over where a fit would be too large, or fails.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qconv.classical.arrays import Vector, bits_for
from qconv.compiler.fit.exact import closed_form
from qconv.compiler.fit.exact.closed_form import (
    factor,
    schmidt_ranks,
    schmidt_values,
    without_negligible_entries,
)
from qconv.compiler.fit.exact.state_fit import (
    Goal,
    StateFit,
    freedom,
    funnel,
    pattern,
    random_start,
    star,
)
from qconv.compiler.fit.solver import solve
from qconv.compiler.ir.gates import ZZ, Entangler, Gate, Local, cost, inverse, moved

WHOLE_FIT_GATES = {
    Entangler.ZZ: {4: 6, 5: 12},
    Entangler.RZZ: {4: 6, 5: 12},
    Entangler.CZ: {5: 14},
}
"""The widths at which fitting the whole state saves a gate, and the gates that it takes.

Each count is the least at which the gates have more parameters than the state.
"""
ALIKE_GATES = {True: {3: 3, 4: 6, 5: 12, 6: 25}, False: {3: 3, 4: 7, 5: 14, 6: 30}}
"""The same for `prepare_alike`, with free angles and without. Most first starts succeed at them."""
JIT_QUBITS = 5
"""From this width `prepare_alike` uses numba, whose start-up a few dozen tiles repay."""
WHOLE_FIT_STEPS, MAX_EQUATIONS, MAX_SPARSE_TERMS = 2500, 512, 256
"""Judgements that keep a preparation to seconds. A solver step costs the cube of its equations."""

Entangled = Callable[[Vector, Entangler], list[Gate]]


def prepare(state: Vector, entangler: Entangler) -> list[Gate]:
    """Gates that take 0 to the unit vector `state`, global phase included."""
    return _by_structure(state, entangler, _fitted)


def prepare_alike(state: Vector, entangler: Entangler) -> list[Gate]:
    """Prepare a state quickly, with the same pattern of gates for all states of one width.

    One route on a chip then serves them all. A rare state needs a gate or two more, or `prepare`.
    """
    n, rng = bits_for(len(state)), np.random.default_rng(0)
    if n == 2:
        return closed_form.two_qubits(state, entangler.any_angle)
    if length := ALIKE_GATES[entangler.any_angle].get(n):
        for extra in [0] * 8 + [1, 1, 2, 2]:
            pairs = pattern(range(n), length + extra, entangler)
            start = random_start(_from_zero(state), pairs, entangler, rng)
            if found := solve(_with_jit(start) if n >= JIT_QUBITS else start, 60)[0]:
                return found.gates()
    return prepare(state, entangler)


def _with_jit(fit: StateFit) -> StateFit:
    from qconv.compiler.fit.exact.jit_state_fit import JitStateFit  # numba is slow to import.

    return JitStateFit(**vars(fit))


def estimate(state: Vector, entangler: Entangler) -> int:
    """The two-qubit gates that `prepare` should need, found without fitting."""
    return cost(_by_structure(state, entangler, _placeholder), entangler)


def estimate_at_loss(state: Vector, loss: float, entangler: Entangler) -> int:
    """The gates that a lossy fit should need: one for each few parameters of a close MPS."""
    # The cuts of a matrix product state lose mostly the same detail, so each may take half.
    tails = (np.cumsum(values[::-1] ** 2) for values in schmidt_values(state))
    ranks = [1, *(max(1, int((tail > loss / 2).sum())) for tail in tails), 1]
    complex_parameters = sum(max(2 * a * b - b * b, 0) for a, b in itertools.pairwise(ranks))
    return 2 * complex_parameters // freedom(entangler)


def _by_structure(state: Vector, entangler: Entangler, entangled: Entangled) -> list[Gate]:
    """Prepare `state` through its factors, zeros or parities, and the rest by `entangled`."""

    def on(qubits: list[int], part: Vector) -> list[Gate]:
        return moved(_by_structure(part, entangler, entangled), qubits)

    state = without_negligible_entries(state)
    if len(state) == 2:
        return [Local(0, closed_form.collapsing(state[None])[0][0].conj().T)]
    if parts := factor(state):
        return [gate for part in parts for gate in on(*part)]
    options = []
    if np.count_nonzero(state) <= min(MAX_SPARSE_TERMS, len(state) // 2):
        options.append(inverse(closed_form.merge_sparse(state)))
    clearing, kept, smaller = closed_form.compress(state)
    if len(smaller) < len(state):
        options.append(on(kept, smaller) + inverse(clearing))
    expected = _plan(schmidt_ranks(state), entangler).gates
    if all(_routed_cost(gates, entangler) > expected for gates in options):
        options.append(entangled(state, entangler))
    return min(options, key=lambda gates: _routed_cost(gates, entangler))


def _routed_cost(gates: list[Gate], entangler: Entangler) -> int:
    """Two-qubit gates, with about half a swap for each gate between distant qubits on a line."""
    distant = sum(isinstance(g, ZZ) and abs(g.first - g.second) > 1 for g in gates)
    return cost(gates, entangler) + (3 * distant // 2 if entangler.line else 0)


class _Plan(NamedTuple):
    """How an entangled state will be prepared: fitted `whole`, or one qubit at a time.

    `gates` is the expected total. The fit that disentangles qubit 0 acts on `width` qubits, must
    work for `rank` inputs, and has `length` gates.
    """

    gates: int
    whole: bool
    width: int
    rank: int
    length: int


def _plan(ranks: list[int], entangler: Entangler) -> _Plan:
    """The plan for a state with these Schmidt ranks.

    Qubit 0 can be cleared by gates on the lowest w qubits once they use half their states.
    """
    n = len(ranks) + 1
    width, rank = next((w, r) for w, r in enumerate([*ranks, 1], 1) if r <= 2 ** (w - 1))
    least = math.ceil(((rank << width) - 2) / freedom(entangler))
    if rank << width > MAX_EQUATIONS:
        length = 2 ** (n - 1) - 1
    else:
        # With exactly as many parameters as equations, a solution is rare.
        tight = entangler.any_angle and least * freedom(entangler) + 2 - (rank << width) < 2
        length = least + tight + least // 60
    upper = [min(r, 2**k) for k, r in enumerate(ranks[1:], 1)]
    gates = length + (_plan(upper, entangler).gates if upper else 0)
    whole = WHOLE_FIT_GATES.get(entangler, {}).get(n, gates)
    return _Plan(min(gates, whole), whole < gates, width, rank, length)


def _placeholder(state: Vector, entangler: Entangler) -> list[Gate]:
    """Return as many dummy gates as a fit should take, for counting only."""
    return [ZZ(0, 1, 0.5)] * _plan(schmidt_ranks(state), entangler).gates


def _fitted(state: Vector, entangler: Entangler) -> list[Gate]:
    """Gates that prepare an entangled state: fitted whole, or one qubit at a time."""
    n = bits_for(len(state))
    plan, rng = _plan(schmidt_ranks(state), entangler), np.random.default_rng(0)
    if plan.whole and (gates := _fit_whole(state, plan.gates, entangler, rng)):
        return gates
    clearing, rest = _clear_lowest(state, plan, entangler, rng) or closed_form.peel(state)
    return moved(prepare(rest, entangler), range(1, n)) + inverse(clearing)


def _order(qubits: range, entangler: Entangler, rng: np.random.Generator) -> list[int]:
    return list(qubits) if entangler.line else rng.permutation(qubits).tolist()


def _from_zero(state: Vector) -> Goal:
    return np.eye(len(state), 1, dtype=np.complex128), slice(None), state[:, None]


def _fit_whole(
    state: Vector, length: int, entangler: Entangler, rng: np.random.Generator
) -> list[Gate] | None:
    """A preparation in `length` two-qubit gates, if some seeded start finds one."""
    steps, attempt = WHOLE_FIT_STEPS, 0
    while steps > 0:
        order, attempt = _order(range(bits_for(len(state))), entangler, rng), attempt + 1
        starred = not entangler.line and attempt > 2 and attempt % 3
        pairs = star(order, length) if starred else pattern(order, length, entangler)
        found, spent = solve(random_start(_from_zero(state), pairs, entangler, rng), 400)
        if found:
            return found.gates()
        steps -= spent
    return None


def _clear_lowest(
    state: Vector, plan: _Plan, entangler: Entangler, rng: np.random.Generator
) -> tuple[list[Gate], Vector] | None:
    """Fitted gates that take qubit 0 to 0, and the state left above it. None if no fit works."""
    equations = plan.rank << plan.width
    if equations > MAX_EQUATIONS:
        return None
    columns = state.reshape(-1, 2**plan.width).T
    # Qubit 0 must end in 0 for a basis of the states that the lowest qubits take.
    goal = np.linalg.svd(columns.T, full_matrices=False)[2][: plan.rank].T, slice(1, None, 2), 0.0
    tries = max(1, 256 // max(equations, 32))
    # At the smallest size a fit one gate shorter exists for some inputs.
    shorter = [-1] * 24 if (plan.width, plan.rank, entangler) == (3, 2, Entangler.ZZ) else []
    for extra in [*shorter, *[0] * tries, *[1] * tries, 2 + plan.length // 10]:
        order = [0, *_order(range(1, plan.width), entangler, rng)]
        pairs = funnel(order, plan.length + extra, entangler)
        if found := solve(random_start(goal, pairs, entangler, rng), 60)[0]:
            return found.gates(), found.states(columns)[-1][::2].T.ravel()
    return None
