"""A seeded search over patterns of native gates, for the shortest that can be fitted to a goal."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from qconv.classical.arrays import IDENTITY, Indices, Mask, Matrix, Reals, Vector
from qconv.compiler.fit.exact.state_fit import Goal, Pattern, StateFit, freedom, random_start
from qconv.compiler.fit.solver import solve
from qconv.compiler.ir.gates import (
    Entangler,
    Gate,
)

SEARCHED_GATES = 5
"""A fit that should take at most so many gates is tried at every length from 0, since a kernel's
structure often allows fewer. Judged by time: the failed lengths take under a second."""
EFFORT = 160
"""The starts at one length, times its gates. Gaussians on 8 samples fit in 4 gates from one start
in 8, so 40 starts seldom miss that."""
SOLVER_STEPS = 80
"""The steps of one start. Those that converge take 10 to 60."""
CONTROL_SHARE = 0.35
"""The share of a pattern's gates that act on a control qubit."""


def gates_for(equations: int, controls: Sequence[int], entangler: Entangler) -> int:
    """The gates that bring this many parameters. One on a control qubit brings two fewer."""
    each = freedom(entangler) - 2 * CONTROL_SHARE * bool(controls)
    return max(math.ceil(equations / each), 0)


class GateSearch(NamedTuple):
    """A search for the fewest gates that meet a goal."""

    goal: Goal
    counted: Mask
    """The entries of the goal's residual that must vanish."""
    line: Sequence[int]
    """The qubits, in the order in which a chip would have them."""
    controls: tuple[int, ...]
    """The qubits on which every gate must be diagonal."""
    watched: set[int]
    """The qubits that the goal reads. A gate that cannot affect them is wasted."""
    equations: int
    entangler: Entangler

    @property
    def expected_gates(self) -> int:
        return gates_for(self.equations, self.controls, self.entangler)

    def shortest(self, rng: np.random.Generator) -> list[Gate] | None:
        """The gates of the first seeded start that converges, at rising lengths."""
        if not self.counted.any():
            return []
        for length in self._lengths():
            tried: list[Pattern] = []
            for _ in range(max(EFFORT // max(length, 1), 2)):
                pattern = self._pattern(length, rng)
                # Few qubits have few patterns, and a few starts settle each one.
                if tried.count(pattern) < 3:
                    tried.append(pattern)
                    if found := solve(self._start(pattern, rng), SOLVER_STEPS)[0]:
                        return found.fit.gates()
        return None

    def _lengths(self) -> Iterator[int]:
        expected = self.expected_gates
        length = 0 if expected <= SEARCHED_GATES else expected + expected // 20
        while length <= (2 * expected + 4 if len(self.line) > 1 else 0):
            yield length
            length += 1 + length // 25

    def _pairs(self) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """The pairs that a gate may join: those without a control, and those with one."""
        targets = [qubit for qubit in self.line if qubit not in self.controls]
        if not targets:
            return [], list(itertools.combinations(self.controls, 2))
        if not self.entangler.line:
            controlled = itertools.product(self.controls, targets)
            return list(itertools.combinations(targets, 2)), list(controlled)
        nearest = [(c, min(targets, key=lambda qubit: abs(qubit - c - 0.1))) for c in self.controls]
        return list(itertools.pairwise(targets)), nearest

    def _pattern(self, length: int, rng: np.random.Generator) -> Pattern:
        """Random pairs that spread evenly over the qubits, drawn from the last gate back."""
        plain, controlled = self._pairs()
        reached, pairs = set(self.watched), list[tuple[int, int]]()
        phase = rng.random()
        for place in range(length if plain or controlled else 0):
            has_control = (phase + place * CONTROL_SHARE) % 1 < CONTROL_SHARE
            useful = [p for p in controlled if reached & set(p)] if has_control else []
            useful = useful or [p for p in plain if reached & set(p)] or controlled
            # A gate that repeats the one before it adds few parameters.
            fresh = [pair for pair in useful if [pair] != pairs[-1:]] or useful
            uses = np.array([pairs.count(pair) for pair in fresh]) + 1.5 * rng.random(len(fresh))
            pairs.append(fresh[int(uses.argmin())])
            reached.update(set(pairs[-1]) - set(self.controls))
        return tuple(reversed(pairs))

    def _start(self, pattern: Pattern, rng: np.random.Generator) -> "_MaskedFit":
        """The pattern with random angles, but for the control qubits, which only turn about Z."""
        fit = random_start(self.goal, pattern, self.entangler, rng)
        on_control = np.isin(np.array(pattern, int).reshape(-1, 2), self.controls)
        fit.before[on_control], fit.last[list(self.controls)] = IDENTITY, IDENTITY
        by_gate = np.ones((len(pattern), fit.freedom), bool)
        by_gate[:, :4] = ~on_control.repeat(2, axis=1)
        by_qubit = np.ones((len(fit.last), 3), bool)
        by_qubit[list(self.controls), :2] = False
        return _MaskedFit(fit, self.counted, np.flatnonzero(np.append(by_gate, by_qubit)))


@dataclass(frozen=True)
class _MaskedFit:
    """A `StateFit` in which only some equations count, and only some parameters move."""

    fit: StateFit
    counted: Mask
    movable: Indices

    def residual(self) -> Vector:
        return self.fit.residual()[self.counted]

    def jacobian(self) -> Matrix:
        return self.fit.jacobian()[self.movable][:, self.counted]

    def moved(self, step: Reals) -> Self:
        whole = np.zeros(self.fit.freedom * len(self.fit.pattern) + 3 * len(self.fit.last))
        whole[self.movable] = step
        return replace(self, fit=self.fit.moved(whole))
