"""A beam search for the swaps of a small circuit, at their true price in native gates.

SABRE counts swaps and keeps the order of the gates. With rzz that throws much of the gain away:
a ZZ rotation is one gate, a swap is three, and the two on one pair are three together. This search
knows those prices, and reorders ZZ rotations where they commute.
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
from qconv.compiler.route.placement import SWAP_GATES, Itinerary, Move
from qconv.devices.device import Device

WIDEST, NARROWEST, WORK = 300, 16, 1_500_000
"""Bounds on the beam's width, and on its width times the square of the number of runs. They are
judgements that hold a search to a second or two. Larger circuits are left to SABRE."""
KEPT = 4
"""Routes kept from each of the two searches. A judgement: together they make `FINALISTS`."""
_NONE = -1


@dataclass(eq=False)
class _Stretch:
    """The runs on one qubit that have only diagonal gates between them, so any order is right."""

    qubit: int
    earlier: list[int]
    """The runs of the stretch before it."""
    is_open: bool
    members: list[int] = field(default_factory=list)
    opening: Matrix = field(default_factory=IDENTITY.copy)
    """All its one-qubit gates, moved to its start."""


class PartialOrder:
    """The runs of a circuit, with only the constraints on their order that its meaning needs."""

    def __init__(self, merged: Sequence[Run[ZZ]]):
        self.runs: list[Run[ZZ]] = []
        self.precedes = np.zeros((len(merged),) * 2, dtype=np.float32)
        """1 where the row's run comes directly before the column's."""
        self._stretches: list[list[_Stretch]] = []
        current: dict[int, _Stretch] = {}
        for index, run in enumerate(merged):
            # Only a lone ZZ rotation commutes, with the one-qubit gates that lead up to it.
            turns = [gate for gate in run.gates[:-1] if isinstance(gate, Local)]
            commutes = isinstance(run.gates[-1], ZZ) and len(turns) == len(run.gates) - 1
            leading = dict(runs(turns)[1]) if commutes else {}
            for qubit in run.pair:
                turn = leading.get(qubit, IDENTITY)
                stretch = current.get(qubit) or _Stretch(qubit, [], is_open=False)
                if not (stretch.is_open and commutes and abs(turn[0, 1]) < NEGLIGIBLE):
                    stretch = current[qubit] = _Stretch(qubit, stretch.members, commutes)
                stretch.members.append(index)
                stretch.opening = turn @ stretch.opening
                self.precedes[stretch.earlier, index] = 1
            self.runs.append(Run(run.pair, run.gates[-1:]) if commutes else run)
            self._stretches.append([current[qubit] for qubit in run.pair])

    def allows(self, order: Sequence[int]) -> bool:
        """Whether the runs can be made in this order."""
        return not np.tril(self.precedes[np.ix_(order, order)]).any()

    def arranged(self, order: Sequence[int]) -> dict[int, Run[ZZ]]:
        """Each run as it must be written for this `order`: the first of a stretch opens it."""
        begun, result = set[_Stretch](), {}
        for index in order:
            stretches, run = self._stretches[index], self.runs[index]
            openings = [Local(s.qubit, s.opening) for s in stretches if s not in begun]
            result[index] = Run(run.pair, [*openings, *run.gates])
            begun.update(stretches)
        return result


class _Outlook(NamedTuple):
    """How a layout is judged: by the distances that it leaves for the runs still to come."""

    price: float
    """The gates that each step of the next run's distance is expected to cost."""
    foresight: float
    """Each later run counts this much of the one before it."""
    repeats: float
    """A run on a pair that comes up sooner too counts this much."""


_BY_PAIR = _Outlook(1.2, 0.95, 0.1)
"""For ripple adders, which come back to each pair many times. The figures are judgements."""
_BY_RUN = _Outlook(0.5, 0.9, 1.0)
"""For Fourier transforms, in which a pair meets again only much later. Judgements too."""


def better_routes(
    merged: Sequence[Run[ZZ]], found: Sequence[Itinerary], distances: Integers, device: Device
) -> list[Itinerary]:
    """A few short routes, from the starts of those `found` and from the ones that they lead to.

    `distances` are between the working qubits, in their order. Routing the circuit backwards from
    where it ends suggests new places to start.
    """
    if not merged or (width := min(WIDEST, WORK // len(merged) ** 2)) < NARROWEST:
        return []
    order, entangler = PartialOrder(merged), entangler_of(device)
    prices = [
        cost(optimise([*run.gates, *swap(*run.pair)], entangler), entangler)
        - cost(run.gates, entangler)
        for run in order.runs
    ]
    pairs, added = np.array([run.pair for run in merged]), np.array(prices)
    forward = _Search(pairs, order.precedes, added, distances, width)
    backward = _Search(pairs[::-1], order.precedes.T[::-1, ::-1], added[::-1], distances, width)
    starts = np.searchsorted(device.working_qubits, [route.start for route in found])
    routes = [*forward.routes(ends := forward.run(starts, _BY_PAIR))]
    starts = np.concatenate([starts, backward.run(ends.nodes, _BY_PAIR).nodes])
    routes += forward.routes(forward.run(starts, _BY_RUN))
    return [route.moved(device.working_qubits) for route in routes]


@dataclass(frozen=True)
class _Beam:
    """Partial routes, one to a row."""

    nodes: Integers
    """Where each qubit is."""
    done: Mask
    """Which runs have been made."""
    spent: Integers
    """The gates that swaps have added."""
    trail: Integers
    """Its last entry in the search's history."""

    def __getitem__(self, rows: Any) -> "_Beam":
        return _Beam(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: "_Beam") -> "_Beam":
        columns = zip(vars(self).values(), vars(other).values(), strict=True)
        return _Beam(*map(np.concatenate, columns))


class _Search:
    """Makes one more run in every route of a beam, keeps the most promising, and repeats."""

    def __init__(
        self,
        pairs: Integers,
        precedes: NDArray[np.float32],
        merged_swap_prices: Integers,
        distances: Integers,
        width: int,
    ):
        self._pairs, self._precedes, self._prices = pairs, precedes.copy(), merged_swap_prices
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

    def run(self, starts: Integers, outlook: _Outlook) -> _Beam:
        """The best complete routes from these layouts, the shortest first."""
        (rows, qubits), count = starts.shape, len(self._pairs)
        self._starts, self._entries, self._outlook = starts, rows, outlook
        self._history = [np.full((rows, 4), _NONE)]
        self._all_pairs = np.triu_indices(qubits, 1)
        entries = len(self._all_pairs[0]) + qubits + count
        self._hashes = np.random.default_rng(0).integers(2**62, size=entries)
        beam = _Beam(starts, np.zeros((rows, count), bool), np.zeros(rows, int), np.arange(rows))
        for _ in range(count):
            beam = self._advanced(beam)
        return beam

    def routes(self, beam: _Beam) -> Iterator[Itinerary]:
        """The best routes of the beam that `run` has just returned."""
        history = np.concatenate(self._history)
        for entry in beam.trail[:KEPT]:
            steps: list[Move] = []
            while entry >= len(self._starts):
                entry, run, a, b = history[entry].tolist()
                steps.insert(0, Move((a, b), None if run == _NONE else run))
            yield Itinerary(self._starts[entry].tolist(), steps, commutes=True)

    def _advanced(self, beam: _Beam) -> _Beam:
        advanced = beam[:0]
        while len(beam.spent):
            ready = ~beam.done & ((~beam.done).astype(np.float32) @ self._precedes == 0)
            gaps = np.where(ready, self._gaps(beam), len(self._distances))
            can_run = gaps.min(axis=1) == 0
            advanced += self._made(beam[can_run], gaps[can_run].argmin(axis=1))
            beam = self._best(self._closer(beam[~can_run], gaps[~can_run]))
        return self._best(advanced)

    def _made(self, beam: _Beam, run: Integers) -> _Beam:
        """Each route after one of its runs, both without and with a swap merged into that."""
        done = beam.done | (np.arange(len(self._pairs)) == run[:, None])
        first, second = np.take_along_axis(beam.nodes, self._pairs[run], axis=1).T
        made = self._logged(replace(beam, done=done), run, first, second)
        return made + self._swapped(made, first, second, self._prices[run])

    def _closer(self, beam: _Beam, gaps: Integers) -> _Beam:
        """Each route after each swap that brings one of its nearest ready pairs closer."""
        least = gaps.min(axis=1, keepdims=True)
        rows, run = np.nonzero(gaps == least)
        ends = np.take_along_axis(beam.nodes[rows], self._pairs[run], axis=1)
        steps = self._neighbours[ends]
        pair, side, slot = np.nonzero(
            self._distances[steps, ends[:, ::-1, None]] <= least[rows, None]
        )
        return self._swapped(
            beam[rows[pair]], ends[pair, side], steps[pair, side, slot], SWAP_GATES
        )

    def _swapped(
        self, beam: _Beam, first: Integers, second: Integers, price: Integers | int
    ) -> _Beam:
        a, b = first[:, None], second[:, None]
        nodes = np.where(beam.nodes == a, b, np.where(beam.nodes == b, a, beam.nodes))
        moved = replace(beam, nodes=nodes, spent=beam.spent + price)
        return self._logged(moved, np.full(len(first), _NONE), first, second)

    def _logged(self, beam: _Beam, run: Integers, first: Integers, second: Integers) -> _Beam:
        self._history.append(np.column_stack([beam.trail, run, first, second]))
        self._entries += len(run)
        return replace(beam, trail=np.arange(self._entries - len(run), self._entries))

    def _gaps(self, beam: _Beam) -> Integers:
        """The swaps that each run needs, in each route."""
        first, second = (beam.nodes[:, qubits] for qubits in self._pairs.T)
        return np.asarray(self._distances[first, second] - 1)

    def _best(self, beam: _Beam) -> _Beam:
        """The most promising routes, with one for each shape of layout and set of runs made."""
        price, foresight, repeats = self._outlook
        weights = ~beam.done * foresight ** np.cumsum(~beam.done, axis=1)
        weights *= np.where(beam.done[:, self._previous] | (self._previous < 0), 1, repeats)
        scores = beam.spent + price * (weights * self._gaps(beam)).sum(axis=1)
        # Rounded, so that the last bits of a sum cannot change the choice from machine to machine.
        ranked = np.argsort(scores.round(9), kind="stable")
        ranked = ranked[: 3 * self._width]
        # A chip repeats itself, so layouts with the same distances and branchings count as one.
        nodes, (first, second) = beam.nodes[ranked], self._all_pairs
        shapes = [self._distances[nodes[:, first], nodes[:, second]], self._degrees[nodes]]
        keys = np.hstack([*shapes, beam.done[ranked]]) @ self._hashes
        return beam[ranked[np.sort(np.unique(keys, return_index=True)[1])[: self._width]]]
