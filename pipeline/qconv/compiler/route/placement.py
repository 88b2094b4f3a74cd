"""Routes over a chip, and which of them, on which of its qubits, should make the fewest errors."""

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
FINALISTS, NEARLY_SHORTEST = 8, 1.03
"""How many routes are tried all over the chip, and by what factor they may exceed the shortest.
Judgements: a better place rarely makes up for more gates than that."""
SPARE_QUBIT_PENALTY = 2
"""Gates that a route is charged for each qubit it visits. A judgement, under a swap's price: a
narrow route is quicker to emulate and fits more places."""
MAX_PLACEMENTS, MAX_MATCHING_STEPS = 3000, 200_000
"""Judgements that hold the search for one route's places to a fraction of a second."""


class Move(NamedTuple):
    """A run on two coupled qubits, by its index, or a swap of them if there is no run."""

    edge: Edge
    run: int | None


class Itinerary(NamedTuple):
    """A circuit on a chip: the qubit on which each logical one starts, and the steps."""

    start: list[int]
    steps: list[Move]
    commutes: bool = False
    """Whether it reorders runs that share a qubit, as `PartialOrder` allows."""

    @property
    def order(self) -> list[int]:
        return [run for _, run in self.steps if run is not None]

    def layouts(self) -> Iterator[list[int]]:
        """Where the logical qubits are before each step, and after the last."""
        position = list(self.start)
        for (a, b), run in self.steps:
            yield position
            if run is None:
                position = [b if q == a else a if q == b else q for q in position]
        yield position

    def moved(self, to: Mapping[int, int] | Sequence[int]) -> "Itinerary":
        """The same route with qubit j renamed to `to[j]`."""
        steps = [Move((to[a], to[b]), run) for (a, b), run in self.steps]
        return Itinerary([to[qubit] for qubit in self.start], steps, self.commutes)


def places_on(device: Device, qubits: Sequence[int], pairs: Iterable[Edge]) -> list[list[int]]:
    """Places for `qubits` that put each pair on a working coupler, their present one first."""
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


class _Size(NamedTuple):
    """The size of consecutive steps on one coupler, which merge into at most three gates."""

    gates: int
    """Native two-qubit gates, without the swaps."""
    cz_gates: int
    """The same on a device with CZ alone. Only a lone CZ makes a swap cheaper."""
    swapped: bool = False

    def joined(self, other: "_Size") -> "_Size":
        gates = min(3, self.gates + other.gates)
        return _Size(gates, min(3, self.cz_gates + other.cz_gates), self.swapped != other.swapped)

    @property
    def cost(self) -> int:
        return (2 if self.cz_gates == 1 else SWAP_GATES) if self.swapped else self.gates


class _Candidate:
    """A route, with the native gates that it puts on each coupler once its steps have merged."""

    def __init__(self, route: Itinerary, sizes: Sequence[_Size]):
        self.route, self._sizes, self.load = route, sizes, Counter[Edge]()
        latest: dict[int, tuple[int, _Size]] = {}
        for index, ((a, b), run) in enumerate(route.steps):
            before, size = 0, _Size(0, 0, swapped=True) if run is None else sizes[run]
            if a in latest and latest[a] == latest.get(b):
                before, size = latest[a][1].cost, latest[a][1].joined(size)
            latest[a] = latest[b] = index, size
            self.load[min(a, b), max(a, b)] += size.cost - before
        self.used = sorted({*route.start, *itertools.chain(*self.load)})
        self.size = self.load.total() + SPARE_QUBIT_PENALTY * len(self.used)

    def placed(
        self, measured: Sequence[int], device: Device, with_decay: bool
    ) -> tuple[float, Itinerary]:
        """The fewest expected errors over the chip's parts of this shape, and the route there."""
        rates, places = device.calibration, np.array(places_on(device, self.used, self.load))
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
        for (a, b), count in self.load.items():
            errors += count * coupler[at[a], at[b]]
        if with_decay and (decay := decay_per_gate(device)) is not None:
            for qubit, gates_waited in self._waits().items():
                errors += gates_waited * decay[at[qubit]]
        best = dict(zip(self.used, places[errors.argmin()].tolist(), strict=True))
        return float(errors.min()), self.route.moved(best)

    def _waits(self) -> dict[int, int]:
        """How long each qubit idles, in two-qubit gates, if every gate runs as late as it can."""
        ahead, busy = Counter[int](), Counter[int]()
        for edge, run in reversed(self.route.steps):
            length = SWAP_GATES if run is None else self._sizes[run].gates
            begins = max(ahead[qubit] for qubit in edge) + length
            for qubit in edge:
                ahead[qubit] = begins
                busy[qubit] += length
        return {qubit: ahead[qubit] - busy[qubit] for qubit in ahead}


def best_placed(
    routes: Sequence[Itinerary],
    merged: Sequence[Run[ZZ]],
    measured: Sequence[int],
    device: Device,
    with_decay: bool,
) -> Itinerary:
    """The best of the shortest routes, moved to its best place. `with_decay` counts waiting too."""
    entangler = entangler_of(device)
    sizes = [_Size(cost(run.gates, entangler), cost(run.gates, Entangler.CZ)) for run in merged]
    ranked = sorted((_Candidate(route, sizes) for route in routes), key=lambda one: one.size)
    finalists = [one for one in ranked[:FINALISTS] if one.size <= NEARLY_SHORTEST * ranked[0].size]
    placed = [one.placed(measured, device, with_decay) for one in finalists]
    return min(placed, key=lambda option: option[0])[1]
