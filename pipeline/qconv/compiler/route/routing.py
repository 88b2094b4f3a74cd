"""Fitting a circuit to a chip: SABRE finds the swaps, and the calibration then picks the place."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import SabreLayout, SabreSwap

from qconv.compiler.ir.gates import Entangler, Gate, entangler_of, moved, swap
from qconv.compiler.passes.peephole import Run, optimise, runs
from qconv.compiler.route.placement import (
    best_place,
    load_of,
    matches_of,
    occupied,
    positions,
    relocated,
)
from qconv.compiler.route.swap_search import Itinerary, Move, better_routes
from qconv.devices.device import Device

SEARCH_WORK = 10_000
"""Routings tried, times the runs in each."""
FINALISTS = 8
SPARE_QUBIT_PENALTY = 2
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
    improves on them, and the decay of waiting qubits counts in the placement.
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
    if thorough := thorough or entangler.any_angle:
        found += chip.improved(found, merged, entangler)
    loads = [load_of(candidate, entangler) for candidate in found]
    sizes = [sum(load.values()) for load in loads]

    def size(index: int) -> int:
        used = occupied(found[index], loads[index])
        return sizes[index] + SPARE_QUBIT_PENALTY * len(used)

    ranked = sorted(range(len(found)), key=size)
    finalists = [index for index in ranked[:FINALISTS] if size(index) <= 1.03 * size(ranked[0])]
    placed = [
        relocated(found[index], loads[index], measured, device, thorough) for index in finalists
    ]
    return _expand(min(placed, key=lambda option: option[0])[1], last, entangler)


def place_unrouted(
    gates: Sequence[Gate], width: int, measured: Sequence[int], device: Device
) -> Routed | None:
    """Lay a circuit on the best-calibrated part of the chip that it fits without a swap.

    None if no part has the circuit's shape. Where all pairs are coupled, the qubits stay put.
    """
    entangler = entangler_of(device)
    merged, last = runs(gates, entangler)
    chosen = Itinerary(list(range(width)), [Move(run.pair, run) for run in merged])
    if device.coupling:
        load = load_of(chosen, entangler)
        if not (spots := matches_of(chosen.start, load, device, MAX_FREE_PLACEMENTS)):
            return None
        _, chosen = best_place(spots, chosen, load, measured, device, with_decay=True)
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
        self, found: Sequence[Itinerary], merged: Sequence[Run], entangler: Entangler
    ) -> list[Itinerary]:
        """The routes that the beam search finds from the starts of these."""
        starts = np.searchsorted(self.qubits, [candidate.start for candidate in found])
        distances, at = self.map.distance_matrix.astype(np.int64), self.qubits
        return [
            Itinerary(
                [at[node] for node in start], [Move((at[a], at[b]), run) for (a, b), run in steps]
            )
            for start, steps in better_routes(merged, starts, distances, entangler)
        ]

    def replay(self, routed: DAGCircuit, nodes: Sequence[int], merged: Sequence[Run]) -> Itinerary:
        """SABRE's circuit as a route. Its gates match the runs, in the same order on each qubit."""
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
                steps.append(Move((a, b), None))
            else:
                waiting[holds[b]].popleft()
                steps.append(Move((a, b), waiting[holds[a]].popleft()))
        return Itinerary(start, steps)


def _skeleton(merged: Sequence[Run], wires: Sequence[int], width: int) -> DAGCircuit:
    """A circuit with one gate for each run, which is all that SABRE needs to see."""
    circuit = QuantumCircuit(width)
    for run in merged:
        circuit.cz(wires[run.pair[0]], wires[run.pair[1]])
    return circuit_to_dag(circuit)


def _expand(chosen: Itinerary, last: Sequence[Gate], entangler: Entangler) -> Routed:
    """A route as gates, with its swaps merged into their neighbours."""
    gates: list[Gate] = []
    layouts = positions(chosen)
    for (edge, run), position in zip(chosen.steps, layouts, strict=False):
        gates += moved(run.gates, position) if run else swap(*edge)
    end = next(layouts)
    return Routed(optimise(gates + moved(last, end), entangler), chosen.start, end)
