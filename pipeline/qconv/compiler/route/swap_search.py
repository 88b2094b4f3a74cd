"""A beam search for a small circuit's swaps, which counts their true cost in native gates.

SABRE counts swaps and keeps the order of the gates. With rzz that misses much of the gain: a ZZ
rotation is one gate and a swap is three, but the two on one pair are also three. This search uses
those costs, and reorders ZZ rotations that commute.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qconv.classical.arrays import IDENTITY, Integers, Mask, Matrix
from qconv.compiler.ir.gates import NEGLIGIBLE, ZZ, Local, cost, entangler_of, swap
from qconv.compiler.ir.runs import Run, runs
from qconv.compiler.passes.peephole import optimise
from qconv.compiler.route.placement import SWAP_GATES, Route, RouteStep
from qconv.devices.device import Device

MAX_BEAM_WIDTH, MIN_BEAM_WIDTH, MAX_WORK = 300, 16, 1_500_000
"""Bounds on the beam's width, and on its width times the square of the number of runs. They are
judgements that keep a search to a second or two. Larger circuits are left to SABRE."""
ROUTES_KEPT = 4
"""The routes kept from each of the two forward searches. Together they make `FINALISTS`."""
_NONE = -1


@dataclass(eq=False)
class _CommutingGroup:
    """Consecutive runs on one qubit with only diagonal gates between them, so that they commute."""

    qubit: int
    earlier: list[int]
    """The runs of the previous group on this qubit."""
    is_open: bool
    """Whether another commuting run may join the group."""
    barriers: list[Local] = field(default_factory=list)
    """The barrier before the group, if there is one."""
    members: list[int] = field(default_factory=list)
    leading_gate: Matrix = field(default_factory=IDENTITY.copy)
    """The product of the group's one-qubit gates, which is applied before its first run."""


class PartialOrder:
    """The dependency graph of a circuit's runs, with no edge between runs that commute."""

    def __init__(self, merged: Sequence[Run[ZZ]]):
        self.runs: list[Run[ZZ]] = []
        self.precedes = np.zeros((len(merged),) * 2, dtype=np.float32)
        """1 where the row's run comes directly before the column's."""
        self._groups: list[list[_CommutingGroup]] = []
        current: dict[int, _CommutingGroup] = {}
        for index, run in enumerate(merged):
            # Only a lone ZZ rotation commutes, with the one-qubit gates that lead up to it.
            local_gates = [gate for gate in run.gates[:-1] if isinstance(gate, Local)]
            commutes = isinstance(run.gates[-1], ZZ) and len(local_gates) == len(run.gates) - 1
            leading = dict(runs(local_gates)[1]) if commutes else {}
            for qubit in run.pair:
                matrix = leading.get(qubit, IDENTITY)
                group = current.get(qubit) or _CommutingGroup(qubit, [], is_open=False)
                barriers = [own for own in run.barriers if own.qubit == qubit]
                if barriers or not (group.is_open and commutes and abs(matrix[0, 1]) < NEGLIGIBLE):
                    group = current[qubit] = _CommutingGroup(
                        qubit, group.members, commutes, barriers
                    )
                group.members.append(index)
                group.leading_gate = matrix @ group.leading_gate
                self.precedes[group.earlier, index] = 1
            self.runs.append(Run(run.pair, run.gates[-1:]) if commutes else run)
            self._groups.append([current[qubit] for qubit in run.pair])

    def allows(self, order: Sequence[int]) -> bool:
        """Whether applying the runs in this order respects every dependency."""
        return not np.tril(self.precedes[np.ix_(order, order)]).any()

    def arranged(self, order: Sequence[int]) -> dict[int, Run[ZZ]]:
        """Return each run's gates for this `order`. A group's first run gets its leading gate."""
        begun, result = set[_CommutingGroup](), {}
        for index in order:
            groups, run = self._groups[index], self.runs[index]
            new = [group for group in groups if group not in begun]
            leading_gates = [Local(group.qubit, group.leading_gate) for group in new]
            barriers = [own for group in new for own in group.barriers]
            result[index] = Run(run.pair, [*leading_gates, *run.gates], barriers)
            begun.update(groups)
        return result


class _Lookahead(NamedTuple):
    """The heuristic that scores a layout by the qubit distances of the runs still to come."""

    gate_cost: float
    """The expected gates for each unit of distance between the next run's qubits."""
    discount: float
    """The weight of each later run, relative to the run before it."""
    repeat_weight: float
    """A further factor for a run whose pair also has an earlier run still to come."""


_RIPPLE_LOOKAHEAD = _Lookahead(1.2, 0.95, 0.1)
"""For ripple-carry adders, which return to each pair many times. The figures are judgements."""
_FOURIER_LOOKAHEAD = _Lookahead(0.5, 0.9, 1.0)
"""For Fourier transforms, in which a pair meets again only much later. These are judgements too."""


def beam_search_routes(
    merged: Sequence[Run[ZZ]], found: Sequence[Route], distances: Integers, device: Device
) -> list[Route]:
    """Return a few short routes, starting from the initial layouts of the routes already `found`.

    As in SABRE, routing the reversed circuit from the final layouts suggests more initial layouts.
    `distances` is the distance matrix of the working qubits, in their order.
    """
    if not merged or (width := min(MAX_BEAM_WIDTH, MAX_WORK // len(merged) ** 2)) < MIN_BEAM_WIDTH:
        return []
    order, entangler = PartialOrder(merged), entangler_of(device)
    swap_costs = [
        cost(optimise([*run.gates, *swap(*run.pair)], entangler), entangler)
        - cost(run.gates, entangler)
        for run in order.runs
    ]
    pairs, added = np.array([run.pair for run in merged]), np.array(swap_costs)
    forward = _BeamSearch(pairs, order.precedes, added, distances, width)
    backward = _BeamSearch(pairs[::-1], order.precedes.T[::-1, ::-1], added[::-1], distances, width)
    starts = np.searchsorted(device.working_qubits, [route.start for route in found])
    routes = [*forward.routes(ends := forward.run(starts, _RIPPLE_LOOKAHEAD))]
    starts = np.concatenate([starts, backward.run(ends.nodes, _RIPPLE_LOOKAHEAD).nodes])
    routes += forward.routes(forward.run(starts, _FOURIER_LOOKAHEAD))
    return [route.moved(device.working_qubits) for route in routes]


@dataclass(frozen=True)
class _Beam:
    """A set of partial routes, with one row of each array for each route."""

    nodes: Integers
    """The physical qubit of each logical qubit."""
    done: Mask
    """Which runs have been applied."""
    swap_cost: Integers
    """The native gates that swaps have added so far."""
    history_index: Integers
    """The index of the route's last step in the search's history."""

    def __getitem__(self, rows: Any) -> "_Beam":
        return _Beam(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: "_Beam") -> "_Beam":
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Beam(*map(np.concatenate, columns))


class _BeamSearch:
    """Extends every route of a beam by one run, keeps the most promising routes, and repeats."""

    def __init__(
        self,
        pairs: Integers,
        precedes: NDArray[np.float32],
        merged_swap_costs: Integers,
        distances: Integers,
        width: int,
    ):
        self._pairs, self._precedes, self._swap_costs = pairs, precedes.copy(), merged_swap_costs
        self._distances, self._width = distances, width
        latest: dict[frozenset[int], int] = {}
        self._previous = np.full(len(pairs), _NONE)
        """For each run, the last one before it on the same pair."""
        for index, pair in enumerate(map(frozenset, pairs.tolist())):
            self._previous[index], latest[pair] = latest.get(pair, _NONE), index
        near = [np.flatnonzero(row == 1) for row in distances]
        self._degrees = np.array([len(nodes) for nodes in near])
        most = self._degrees.max()
        self._neighbours = np.array([[*n, *[at] * (most - len(n))] for at, n in enumerate(near)])

    def run(self, starts: Integers, lookahead: _Lookahead) -> _Beam:
        """Return the best complete routes from the initial layouts `starts`, the shortest first."""
        (rows, qubits), count = starts.shape, len(self._pairs)
        self._starts, self._entries, self._lookahead = starts, rows, lookahead
        self._history = [np.full((rows, 4), _NONE)]
        self._all_pairs = np.triu_indices(qubits, 1)
        entries = len(self._all_pairs[0]) + qubits + count
        self._hashes = np.random.default_rng(0).integers(2**62, size=entries)
        beam = _Beam(starts, np.zeros((rows, count), bool), np.zeros(rows, int), np.arange(rows))
        for _ in range(count):
            beam = self._advance(beam)
        return beam

    def routes(self, beam: _Beam) -> Iterator[Route]:
        """Trace back the best routes of the beam that `run` has just returned."""
        history = np.concatenate(self._history)
        for entry in beam.history_index[:ROUTES_KEPT]:
            steps: list[RouteStep] = []
            while entry >= len(self._starts):
                entry, run, a, b = history[entry].tolist()
                steps.insert(0, RouteStep((a, b), None if run == _NONE else run))
            yield Route(self._starts[entry].tolist(), steps, commutes=True)

    def _advance(self, beam: _Beam) -> _Beam:
        """Extend each route by one run, after any swaps that the run needs."""
        advanced = beam[:0]
        while len(beam.swap_cost):
            ready = ~beam.done & ((~beam.done).astype(np.float32) @ self._precedes == 0)
            gaps = np.where(ready, self._swaps_needed(beam), len(self._distances))
            can_run = gaps.min(axis=1) == 0
            advanced += self._apply_run(beam[can_run], gaps[can_run].argmin(axis=1))
            beam = self._prune(self._swap_closer(beam[~can_run], gaps[~can_run]))
        return self._prune(advanced)

    def _apply_run(self, beam: _Beam, run: Integers) -> _Beam:
        """Apply one run in each route, both without and with a swap merged into it."""
        done = beam.done | (np.arange(len(self._pairs)) == run[:, None])
        first, second = np.take_along_axis(beam.nodes, self._pairs[run], axis=1).T
        made = self._record(replace(beam, done=done), run, first, second)
        return made + self._apply_swap(made, first, second, self._swap_costs[run])

    def _swap_closer(self, beam: _Beam, gaps: Integers) -> _Beam:
        """Branch each route on every swap that brings one of its nearest ready pairs closer."""
        least = gaps.min(axis=1, keepdims=True)
        rows, run = np.nonzero(gaps == least)
        ends = np.take_along_axis(beam.nodes[rows], self._pairs[run], axis=1)
        steps = self._neighbours[ends]
        pair, side, slot = np.nonzero(
            self._distances[steps, ends[:, ::-1, None]] <= least[rows, None]
        )
        return self._apply_swap(
            beam[rows[pair]], ends[pair, side], steps[pair, side, slot], SWAP_GATES
        )

    def _apply_swap(
        self, beam: _Beam, first: Integers, second: Integers, gate_cost: Integers | int
    ) -> _Beam:
        a, b = first[:, None], second[:, None]
        nodes = np.where(beam.nodes == a, b, np.where(beam.nodes == b, a, beam.nodes))
        moved = replace(beam, nodes=nodes, swap_cost=beam.swap_cost + gate_cost)
        return self._record(moved, np.full(len(first), _NONE), first, second)

    def _record(self, beam: _Beam, run: Integers, first: Integers, second: Integers) -> _Beam:
        """Append one step of each route to the history, from which `routes` traces it back."""
        self._history.append(np.column_stack([beam.history_index, run, first, second]))
        self._entries += len(run)
        return replace(beam, history_index=np.arange(self._entries - len(run), self._entries))

    def _swaps_needed(self, beam: _Beam) -> Integers:
        """Return the number of swaps that each run needs in each route's layout."""
        first, second = (beam.nodes[:, qubits] for qubits in self._pairs.T)
        return np.asarray(self._distances[first, second] - 1)

    def _prune(self, beam: _Beam) -> _Beam:
        """Keep the best-scoring routes, and only one of any that are equivalent on the chip."""
        gate_cost, discount, repeat_weight = self._lookahead
        weights = ~beam.done * discount ** np.cumsum(~beam.done, axis=1)
        weights *= np.where(beam.done[:, self._previous] | (self._previous < 0), 1, repeat_weight)
        scores = beam.swap_cost + gate_cost * (weights * self._swaps_needed(beam)).sum(axis=1)
        # Rounded, so that the last bits of a sum cannot change the choice from machine to machine.
        ranked = np.argsort(scores.round(9), kind="stable")
        ranked = ranked[: 3 * self._width]
        # The lattice is periodic, so layouts with equal distances and node degrees count as one.
        nodes, (first, second) = beam.nodes[ranked], self._all_pairs
        shapes = [self._distances[nodes[:, first], nodes[:, second]], self._degrees[nodes]]
        keys = np.hstack([*shapes, beam.done[ranked]]) @ self._hashes
        return beam[ranked[np.sort(np.unique(keys, return_index=True)[1])[: self._width]]]
