"""Chooses the route, and its placement on a chip, with the fewest expected errors."""

import itertools
import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import rustworkx

from qconv.compiler.ir.gates import ZZ, Entangler, cost, entangler_of
from qconv.compiler.ir.runs import Run
from qconv.devices.device import Device, Edge
from qconv.devices.faults import decay_per_gate, error_chance

SWAP_GATES = 3
"""The native two-qubit gates in one swap."""
FINALISTS, MAX_LENGTH_RATIO = 8, 1.03
"""How many routes are tried in every placement, and by what factor their length may exceed the
shortest. Judgements: a better placement rarely makes up for more gates than that."""
SPARE_QUBIT_PENALTY = 2
"""The gates that a route is charged for each qubit it uses. A judgement, below a swap's cost: a
narrow route is quicker to emulate and has more placements."""
MAX_PLACEMENTS, MAX_MATCHING_STEPS = 3000, 200_000
"""Limits on the VF2 subgraph search. Judgements, which keep it under a second for one route."""


class RouteStep(NamedTuple):
    """One step on a coupler: the run of gates with index `run`, or a swap if that is None."""

    edge: Edge
    run: int | None


class Route(NamedTuple):
    """A routed circuit: the physical qubit on which each logical qubit starts, and the steps."""

    start: list[int]
    steps: list[RouteStep]
    commutes: bool = False
    """Whether the route reorders commuting runs that share a qubit, as `PartialOrder` allows."""

    @property
    def order(self) -> list[int]:
        """The indices of the runs, in the order in which the route applies them."""
        return [run for _, run in self.steps if run is not None]

    def layouts(self) -> Iterator[list[int]]:
        """Yield each logical qubit's physical qubit before each step, and after the last."""
        position = list(self.start)
        for (a, b), run in self.steps:
            yield position
            if run is None:
                position = [b if q == a else a if q == b else q for q in position]
        yield position

    def moved(self, to: Mapping[int, int] | Sequence[int]) -> "Route":
        """Return the same route with qubit j relabelled as `to[j]`."""
        steps = [RouteStep((to[a], to[b]), run) for (a, b), run in self.steps]
        return Route([to[qubit] for qubit in self.start], steps, self.commutes)


def find_placements(
    device: Device, qubits: Sequence[int], pairs: Iterable[Edge]
) -> list[list[int]]:
    """Return placements of `qubits` that put each of `pairs` on a working coupler.

    The present placement comes first, and the others are found by VF2 subgraph matching.
    """
    shape, chip = rustworkx.PyGraph(), rustworkx.PyGraph()
    shape.add_nodes_from(qubits)
    shape.add_edges_from_no_data([(qubits.index(a), qubits.index(b)) for a, b in pairs])
    chip.add_nodes_from(range(device.qubits))
    chip.add_edges_from_no_data(list(device.working))
    chip.remove_nodes_from(sorted(set(range(device.qubits)) - set(device.working_qubits)))
    matches = rustworkx.vf2_mapping(
        chip, shape, subgraph=True, induced=False, id_order=False, call_limit=MAX_MATCHING_STEPS
    )
    some = itertools.islice(matches, MAX_PLACEMENTS)
    return [list(qubits), *(sorted(match.keys(), key=match.__getitem__) for match in some)]


class _BlockCost(NamedTuple):
    """The cost of consecutive steps on one coupler, which merge into at most three native gates."""

    gates: int
    """The native two-qubit gates, not counting swaps."""
    cz_gates: int
    """The same count on a CZ device. A swap merged with exactly one CZ costs two gates in all."""
    swapped: bool = False

    def joined(self, other: "_BlockCost") -> "_BlockCost":
        gates = min(3, self.gates + other.gates)
        return _BlockCost(
            gates, min(3, self.cz_gates + other.cz_gates), self.swapped != other.swapped
        )

    @property
    def cost(self) -> int:
        return (2 if self.cz_gates == 1 else SWAP_GATES) if self.swapped else self.gates


class _CostedRoute:
    """A route, with the native gates that it puts on each coupler once its steps are merged."""

    def __init__(self, route: Route, sizes: Sequence[_BlockCost]):
        self.route, self._sizes, self.gates_by_coupler = route, sizes, Counter[Edge]()
        latest: dict[int, tuple[int, _BlockCost]] = {}
        for index, ((a, b), run) in enumerate(route.steps):
            before, size = 0, _BlockCost(0, 0, swapped=True) if run is None else sizes[run]
            if a in latest and latest[a] == latest.get(b):
                before, size = latest[a][1].cost, latest[a][1].joined(size)
            latest[a] = latest[b] = index, size
            self.gates_by_coupler[min(a, b), max(a, b)] += size.cost - before
        self.used = sorted({*route.start, *itertools.chain(*self.gates_by_coupler)})
        self.size = self.gates_by_coupler.total() + SPARE_QUBIT_PENALTY * len(self.used)

    def best_placement(
        self, measured: Sequence[int], device: Device, with_decay: bool
    ) -> tuple[float, Route]:
        """Return the fewest expected errors of any placement, and the route in that placement."""
        rates, places = (
            device.calibration,
            np.array(find_placements(device, self.used, self.gates_by_coupler)),
        )
        at = dict(zip(self.used, places.T, strict=True))
        pulse = error_chance(1, 1) * np.array(rates.one_qubit)
        coupler = np.full((device.qubits,) * 2, math.inf)
        for a, b in device.working:
            # About two pulses come before each CZ, on each of its qubits.
            error = error_chance(rates.pair(a, b), 2) + 2 * (pulse[a] + pulse[b])
            coupler[a, b] = coupler[b, a] = error
        (end,) = deque(self.route.layouts(), maxlen=1)
        read = places[:, [self.used.index(end[qubit]) for qubit in measured]]
        errors = np.mean(rates.readout, axis=1)[read].sum(axis=1)
        for (a, b), count in self.gates_by_coupler.items():
            errors += count * coupler[at[a], at[b]]
        if with_decay and (decay := decay_per_gate(device)) is not None:
            for qubit, gates_waited in self._idle_times().items():
                errors += gates_waited * decay[at[qubit]]
        best = dict(zip(self.used, places[errors.argmin()].tolist(), strict=True))
        return float(errors.min()), self.route.moved(best)

    def _idle_times(self) -> dict[int, int]:
        """Return each qubit's idle time, in two-qubit gates, if gates run as late as possible."""
        time_to_end, busy = Counter[int](), Counter[int]()
        for edge, run in reversed(self.route.steps):
            length = SWAP_GATES if run is None else self._sizes[run].gates
            begins = max(time_to_end[qubit] for qubit in edge) + length
            for qubit in edge:
                time_to_end[qubit] = begins
                busy[qubit] += length
        return {qubit: time_to_end[qubit] - busy[qubit] for qubit in time_to_end}


def best_placed_route(
    routes: Sequence[Route],
    merged: Sequence[Run[ZZ]],
    measured: Sequence[int],
    device: Device,
    with_decay: bool,
) -> Route:
    """Of the shortest `routes`, return the one with the fewest expected errors, placed for that.

    `with_decay` also counts the decoherence of idle qubits.
    """
    entangler = entangler_of(device)
    sizes = [
        _BlockCost(cost(run.gates, entangler), cost(run.gates, Entangler.CZ)) for run in merged
    ]
    ranked = sorted((_CostedRoute(route, sizes) for route in routes), key=lambda one: one.size)
    finalists = [one for one in ranked[:FINALISTS] if one.size <= MAX_LENGTH_RATIO * ranked[0].size]
    placed = [one.best_placement(measured, device, with_decay) for one in finalists]
    return min(placed, key=lambda option: option[0])[1]
