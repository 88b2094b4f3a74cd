"""State preparation by fitting the angles of a fixed pattern of native gates."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from qconv.classical.arrays import IDENTITY, Indices, Matrix, Reals, Vector, bits_for
from qconv.compiler.fit.solver import GENERATORS, rotations
from qconv.compiler.ir.gates import ZZ, ZZ_SIGNS, Entangler, Gate, Local

Pattern = tuple[tuple[int, int], ...]
"""The pair of qubits of each two-qubit gate, in order."""
Goal = tuple[Matrix, slice | Indices, Matrix | float]
"""The inputs, watched rows and target of a `StateFit`."""

# A Z rotation commutes with ZZ and belongs to the next gate, so X and Y are enough before each.
_PAIR_GENERATORS = np.array(
    [
        *(np.kron(generator, IDENTITY) for generator in GENERATORS[:2]),
        *(np.kron(IDENTITY, generator) for generator in GENERATORS[:2]),
        np.diag(-0.5j * ZZ_SIGNS),
    ]
)


def freedom(entangler: Entangler) -> int:
    """Return the number of parameters that a two-qubit gate adds, with the rotations before it."""
    return 5 if entangler.any_angle else 4


def pattern(qubits: Sequence[int], length: int, entangler: Entangler) -> Pattern:
    """`length` pairs: neighbours on a line, or every pair in turn where all pairs can meet."""
    pairs = _line(len(qubits)) if entangler.line else _round_robin(len(qubits))
    return tuple((qubits[a], qubits[b]) for a, b in itertools.islice(pairs, length))


def star(qubits: Sequence[int], length: int) -> Pattern:
    """Return a pattern that joins the first qubit to each other in turn, for near products."""
    return tuple((qubits[0], q) for q in itertools.islice(itertools.cycle(qubits[1:]), length))


def _round_robin(n: int) -> Iterator[tuple[int, int]]:
    ring = list(range(n + n % 2))
    while True:
        for first, second in zip(ring[: len(ring) // 2], ring[::-1], strict=False):
            if max(first, second) < n:
                yield first, second
        ring.insert(1, ring.pop())


def _line(n: int) -> Iterator[tuple[int, int]]:
    # The middle of the line carries the most entanglement, so it gets the most gates.
    shares = np.minimum(np.arange(1, n), np.arange(n - 1, 0, -1)) ** 0.7
    owed, last = np.zeros(n - 1), -1
    while True:
        owed += shares / shares.sum()
        last = int(np.argmax(np.where(np.arange(n - 1) == last, -np.inf, owed)))
        owed[last] -= 1
        yield last, last + 1


def funnel(qubits: Sequence[int], length: int, entangler: Entangler) -> Pattern:
    """Return a pattern in which every gate lies in the backward light cone of `qubits[0]`."""
    reached, pairs = {0}, list[tuple[int, int]]()
    for a, b in _line(len(qubits)) if entangler.line else _round_robin(len(qubits)):
        if len(pairs) == length:
            break
        # A gate that only repeats the last one adds too few parameters, unless there is no other.
        repeats = len(qubits) > 2 and pairs[-1:] == [(qubits[a], qubits[b])]
        if reached & {a, b} and not repeats:
            reached |= {a, b}
            pairs.append((qubits[a], qubits[b]))
    return tuple(reversed(pairs))


@lru_cache(maxsize=2)
def _reorderings(width: int, pattern: Pattern) -> list[Indices]:
    """Index arrays that bring each gate's qubits to the front in turn, and at last restore them."""
    indices = np.arange(2**width).reshape((2,) * width)
    previous, steps = indices.ravel(), []
    for qubits in (*pattern, *((qubit,) for qubit in range(width)), ()):
        order = np.moveaxis(indices, [width - 1 - q for q in qubits], range(len(qubits))).ravel()
        steps.append(np.argsort(previous)[order])
        previous = order
    return steps


@dataclass(frozen=True)
class StateFit:
    """An ansatz that is fitted to take `inputs` to `target` in the `watched` rows.

    Its rotations are stored as matrices and updated by small rotations, which avoids gimbal lock.
    """

    inputs: Matrix
    watched: slice | Indices
    target: Matrix | float
    pattern: Pattern
    freedom: int
    before: Matrix
    """The two rotations before each ZZ."""
    angles: Reals
    last: Matrix
    """The rotation that ends each qubit."""

    @cached_property
    def _phases(self) -> Matrix:
        return np.asarray(np.exp(-0.5j * self.angles[:, None] * ZZ_SIGNS))

    @cached_property
    def _unitaries(self) -> list[Matrix]:
        local = np.einsum("gab,gcd->gacbd", self.before[:, 0], self.before[:, 1])
        return [*(local.reshape(-1, 4, 4) * self._phases[:, :, None]), *self.last]

    def states(self, inputs: Matrix) -> list[Matrix]:
        """`inputs` after each gate, with its qubits in front, and lastly in their own order."""
        *orders, restore = _reorderings(len(self.last), self.pattern)
        found = [inputs]
        for matrix, order in zip(self._unitaries, orders, strict=True):
            in_front = found[-1].take(order, 0).reshape(len(matrix), -1)
            found.append(matrix.dot(in_front).reshape(inputs.shape))
        return [*found[1:], found[-1][restore]]

    @cached_property
    def _own_states(self) -> list[Matrix]:
        return self.states(self.inputs)

    def residual(self) -> Vector:
        return np.ravel(self._own_states[-1][self.watched] - self.target)

    def jacobian(self) -> Matrix:
        *orders, restore = _reorderings(len(self.last), self.pattern)
        phases = self._phases[:, None]
        after_zz = phases[..., None] * _PAIR_GENERATORS * phases.conj()[:, :, None]
        generators = [*after_zz[:, : self.freedom], *[GENERATORS] * len(self.last)]
        # `later` is the product of all later gates, as far as it reaches the watched rows.
        later, rows = np.eye(len(restore), dtype=np.complex128)[:, restore[self.watched]], []
        for k in reversed(range(len(orders))):
            matrix, state = self._unitaries[k], self._own_states[k]
            turned = generators[k].reshape(-1, len(matrix)).dot(state.reshape(len(matrix), -1))
            slopes = later.T @ turned.reshape(-1, *state.shape)
            rows.append(slopes.reshape(len(generators[k]), -1))
            later[orders[k]] = matrix.T.dot(later.reshape(len(matrix), -1)).reshape(later.shape)
        return np.concatenate(rows[::-1])

    def moved(self, step: Reals) -> Self:
        split = self.freedom * len(self.pattern)
        gates = step[:split].reshape(-1, self.freedom)
        return replace(
            self,
            before=rotations(gates[:, :4].reshape(-1, 2, 2)) @ self.before,
            angles=self.angles + gates[:, 4:].sum(axis=1),
            last=rotations(step[split:].reshape(-1, 3)) @ self.last,
        )

    def gates(self) -> list[Gate]:
        gates: list[Gate] = []
        for (a, b), local, angle in zip(self.pattern, self.before, self.angles, strict=True):
            gates += [Local(a, local[0]), Local(b, local[1]), ZZ(a, b, float(angle / np.pi))]
        return gates + [Local(qubit, matrix) for qubit, matrix in enumerate(self.last)]


def random_start(
    goal: Goal, pattern: Pattern, entangler: Entangler, rng: np.random.Generator
) -> StateFit:
    """Return the ansatz for a pattern, with random angles."""
    before = rotations(rng.normal(0, 2, (len(pattern), 2, 3)))
    angles = rng.normal(np.pi / 2, 0.3 if entangler.any_angle else 0.0, len(pattern))
    last = rotations(rng.normal(0, 2, (bits_for(len(goal[0])), 3)))
    return StateFit(*goal, pattern, freedom(entangler), before, angles, last)
