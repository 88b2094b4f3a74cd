"""Placement and routing on a chip: SABRE for the swaps, then the calibration for the place."""

import itertools
import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import rustworkx
from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreLayout, SabreSwap

from qconv.compiler.gates import Entangler, Gate, cost, entangler_of, moved, swap
from qconv.compiler.peephole import Run, optimise, runs
from qconv.compiler.swap_search import Route, Step, better_routes
from qconv.devices.device import Device, Edge
from qconv.devices.faults import error_chance

SEARCH_WORK = 10_000
"""Routings tried, times the runs in each."""
FINALISTS = 8
SPARE_QUBIT_PENALTY = 2
MAX_PLACEMENTS = 3000
MAX_FREE_PLACEMENTS = 20_000
"""For a circuit that is placed once, without routing."""


@dataclass(frozen=True)
class Routed:
    """Gates on physical qubits, and where each logical qubit starts and ends."""

    gates: list[Gate]
    start: list[int]
    end: list[int]


def route(
    gates: Sequence[Gate],
    width: int,
    measured: Sequence[int],
    device: Device,
    thorough: bool = False,
) -> Routed:
    """Lay `width` logical qubits on the chip, with the swaps that their gates need.

    Many seeded routings are tried, and the shortest few compete on the calibration, in which the
    readout errors of the `measured` qubits count too. With rzz, or if `thorough`, a slower search
    improves on them.
    """
    entangler = entangler_of(device)
    merged, last = runs(gates, entangler)
    chip, dag = _Chip(device), _skeleton(merged, range(width), width)
    found = []
    for seed in range(max(1, min(2 * len(merged), 96, SEARCH_WORK // (len(merged) + 1)))):
        trials = 4 if len(merged) < SEARCH_WORK else 1
        sabre = SabreLayout(chip.map, seed=seed, swap_trials=trials, layout_trials=trials)
        routed = sabre.run(dag)
        start = [sabre.property_set["layout"][qubit] for qubit in dag.qubits]
        found.append(chip.replay(routed, start, merged))
    if thorough or entangler.any_angle:
        found += chip.improved(found, merged, entangler)
    loads = [_load(candidate, entangler) for candidate in found]
    sizes = [sum(load.values()) for load in loads]

    def size(index: int) -> int:
        used = {*found[index].start, *itertools.chain(*loads[index])}
        return sizes[index] + SPARE_QUBIT_PENALTY * len(used)

    ranked = sorted(range(len(found)), key=size)
    finalists = [index for index in ranked[:FINALISTS] if size(index) <= 1.03 * size(ranked[0])]
    placed = [_place(found[index], loads[index], measured, device) for index in finalists]
    return _expand(min(placed, key=lambda option: option[0])[1], last, entangler)


def place(
    gates: Sequence[Gate], width: int, measured: Sequence[int], device: Device
) -> Routed | None:
    """Lay a circuit on the best-calibrated part of the chip that it fits without a swap.

    None if no part has the circuit's shape. Where all pairs are coupled, the qubits stay put.
    """
    entangler = entangler_of(device)
    merged, last = runs(gates, entangler)
    chosen = Route(list(range(width)), [Step(run.pair, run) for run in merged])
    if device.coupling:
        load = _load(chosen, entangler)
        if not (spots := _matches(chosen.start, load, device, MAX_FREE_PLACEMENTS)):
            return None
        _, chosen = _best_of(spots, chosen, load, measured, device)
    return _expand(chosen, last, entangler)


def route_onward(gates: Sequence[Gate], start: Sequence[int], device: Device) -> Routed:
    """Route more gates from where a circuit has left its qubits."""
    entangler = entangler_of(device)
    merged, last = runs(gates, entangler)
    chip = _Chip(device)
    nodes = [chip.qubits.index(qubit) for qubit in start]
    dag = _skeleton(merged, nodes, len(chip.qubits))
    routed = SabreSwap(chip.map, heuristic="decay", seed=0, trials=32).run(dag)
    return _expand(chip.replay(routed, nodes, merged), last, entangler)


class _Chip:
    """The working part of a device, numbered without gaps as Qiskit needs it."""

    def __init__(self, device: Device):
        self.qubits = device.working_qubits
        node = {qubit: index for index, qubit in enumerate(self.qubits)}
        self.map = CouplingMap([(node[a], node[b]) for a, b in device.working])
        self.map.make_symmetric()

    def improved(
        self, found: Sequence[Route], merged: Sequence[Run], entangler: Entangler
    ) -> list[Route]:
        """The routes that the beam search finds from the starts of these."""
        starts = np.searchsorted(self.qubits, [candidate.start for candidate in found])
        distances, at = self.map.distance_matrix.astype(np.int64), self.qubits
        return [
            Route(
                [at[node] for node in start], [Step((at[a], at[b]), run) for (a, b), run in steps]
            )
            for start, steps in better_routes(merged, starts, distances, entangler)
        ]

    def replay(self, routed: DAGCircuit, nodes: Sequence[int], merged: Sequence[Run]) -> Route:
        """Match SABRE's gates to the runs: on each qubit they come in the same order."""
        waiting: dict[int, deque[Run]] = {}
        for run in merged:
            for qubit in run.pair:
                waiting.setdefault(qubit, deque()).append(run)
        physical = dict(zip(routed.qubits, self.qubits, strict=True))
        start = [self.qubits[node] for node in nodes]
        holds = {qubit: logical for logical, qubit in enumerate(start)}
        steps = []
        for gate in routed.op_nodes():
            a, b = (physical[qubit] for qubit in gate.qargs)
            if gate.name == "swap":
                holds[a], holds[b] = holds.get(b, -1), holds.get(a, -1)
                steps.append(Step((a, b), None))
            else:
                waiting[holds[b]].popleft()
                steps.append(Step((a, b), waiting[holds[a]].popleft()))
        return Route(start, steps)


def _skeleton(merged: Sequence[Run], wires: Sequence[int], width: int) -> DAGCircuit:
    circuit = QuantumCircuit(width)
    for run in merged:
        circuit.cz(wires[run.pair[0]], wires[run.pair[1]])
    return circuit_to_dag(circuit)


def _load(candidate: Route, entangler: Entangler) -> Counter[Edge]:
    """Native gates on each coupler, knowing that a swap next to a run on its own pair is cheap."""
    load: Counter[Edge] = Counter()
    latest: dict[int, tuple[int, _Block]] = {}
    for index, ((a, b), run) in enumerate(candidate.steps):
        block = _block_of(run, entangler) if run else _Block(0, 0, True)
        before = 0
        if a in latest and latest[a] == latest.get(b):
            before, block = latest[a][1].cost, latest[a][1].joined(block)
        latest[a] = latest[b] = index, block
        load[min(a, b), max(a, b)] += block.cost - before
    return load


class _Block(NamedTuple):
    """Steps that follow one another on one coupler, and so merge into at most three gates."""

    gates: int
    """Native ones, without the swaps."""
    cz_gates: int
    """The same on a device with CZ alone. Only a lone CZ makes a swap cheaper."""
    swapped: bool

    def joined(self, other: "_Block") -> "_Block":
        gates = min(3, self.gates + other.gates)
        return _Block(gates, min(3, self.cz_gates + other.cz_gates), self.swapped != other.swapped)

    @property
    def cost(self) -> int:
        return (2 if self.cz_gates == 1 else 3) if self.swapped else self.gates


@lru_cache(maxsize=SEARCH_WORK)
def _block_of(run: Run, entangler: Entangler) -> _Block:
    return _Block(cost(run.gates, entangler), cost(run.gates, Entangler.CZ), False)


def _ends(candidate: Route) -> Iterator[list[int]]:
    """Where the logical qubits are before each step, and after the last."""
    position = list(candidate.start)
    for (a, b), run in candidate.steps:
        yield position
        if run is None:
            position = [b if q == a else a if q == b else q for q in position]
    yield position


def _place(
    candidate: Route, load: Counter[Edge], measured: Sequence[int], device: Device
) -> tuple[float, Route]:
    """Move a routed circuit to the part of the chip with the same shape and the fewest errors."""
    used = sorted({*candidate.start, *itertools.chain(*load)})
    options = [used, *_matches(used, load, device, MAX_PLACEMENTS)]
    return _best_of(options, candidate, load, measured, device)


def _matches(used: list[int], load: Counter[Edge], device: Device, most: int) -> list[list[int]]:
    """Ways to put the `used` qubits on the chip so that each loaded pair is a working coupler."""
    node = {qubit: index for index, qubit in enumerate(used)}
    shape, chip = rustworkx.PyGraph(), rustworkx.PyGraph()
    shape.add_nodes_from(used)
    shape.add_edges_from_no_data([(node[a], node[b]) for a, b in load])
    chip.add_nodes_from(range(device.qubits))
    chip.add_edges_from_no_data(list(device.working))
    chip.remove_nodes_from(sorted(set(range(device.qubits)) - set(device.working_qubits)))
    matches = rustworkx.vf2_mapping(
        chip, shape, subgraph=True, induced=False, id_order=False, call_limit=most * 200 // 3
    )
    return [
        sorted(match.keys(), key=match.__getitem__) for match in itertools.islice(matches, most)
    ]


def _best_of(
    options: list[list[int]],
    candidate: Route,
    load: Counter[Edge],
    measured: Sequence[int],
    device: Device,
) -> tuple[float, Route]:
    """The fewest expected errors over the `options`, and the circuit moved there."""
    rates, spots = device.calibration, np.array(options)
    used = sorted({*candidate.start, *itertools.chain(*load)})
    node = {qubit: index for index, qubit in enumerate(used)}
    pulse = error_chance(1, 1) * np.array(rates.one_qubit)
    coupler = np.full((device.qubits,) * 2, math.inf)
    for a, b in device.working:
        # About two pulses come before each CZ, on each of its qubits.
        coupler[a, b] = error_chance(rates.pair(a, b), 2) + 2 * (pulse[a] + pulse[b])
        coupler[b, a] = coupler[a, b]
    (end,) = deque(_ends(candidate), maxlen=1)
    errors = np.mean(rates.readout, axis=1)[spots[:, [node[end[q]] for q in measured]]].sum(axis=1)
    for (a, b), count in load.items():
        errors += count * coupler[spots[:, node[a]], spots[:, node[b]]]
    to = dict(zip(used, options[int(errors.argmin())], strict=True))
    steps = [Step((to[a], to[b]), run) for (a, b), run in candidate.steps]
    return float(errors.min()), Route([to[qubit] for qubit in candidate.start], steps)


def _expand(chosen: Route, last: Sequence[Gate], entangler: Entangler) -> Routed:
    gates: list[Gate] = []
    positions = _ends(chosen)
    for (edge, run), position in zip(chosen.steps, positions, strict=False):
        gates += moved(run.gates, position) if run else swap(*edge)
    end = next(positions)
    return Routed(optimise(gates + moved(last, end), entangler), chosen.start, end)
