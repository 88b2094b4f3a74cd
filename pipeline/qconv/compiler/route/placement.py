"""Where on a chip a routed circuit should make the fewest errors."""

import itertools
import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import rustworkx

from qconv.compiler.ir.gates import Entangler, cost, entangler_of
from qconv.compiler.passes.peephole import Run
from qconv.compiler.route.swap_search import SWAP_GATES, Itinerary, Move
from qconv.devices.device import Device, Edge
from qconv.devices.faults import error_chance

MAX_PLACEMENTS = 3000


def load_of(candidate: Itinerary, entangler: Entangler) -> Counter[Edge]:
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


@lru_cache(maxsize=10_000)
def _block_of(run: Run, entangler: Entangler) -> _Block:
    return _Block(cost(run.gates, entangler), cost(run.gates, Entangler.CZ), False)


def positions(candidate: Itinerary) -> Iterator[list[int]]:
    """Where the logical qubits are before each step, and after the last."""
    position = list(candidate.start)
    for (a, b), run in candidate.steps:
        yield position
        if run is None:
            position = [b if q == a else a if q == b else q for q in position]
    yield position


def occupied(candidate: Itinerary, load: Counter[Edge]) -> list[int]:
    """The physical qubits that a routed circuit starts on or passes through, in order."""
    return sorted({*candidate.start, *itertools.chain(*load)})


def relocated(
    candidate: Itinerary,
    load: Counter[Edge],
    measured: Sequence[int],
    device: Device,
    with_decay: bool,
) -> tuple[float, Itinerary]:
    """Move a routed circuit to the part of the chip with the same shape and the fewest errors."""
    used = occupied(candidate, load)
    options = [used, *matches_of(used, load, device, MAX_PLACEMENTS)]
    return best_place(options, candidate, load, measured, device, with_decay)


def matches_of(used: list[int], load: Counter[Edge], device: Device, most: int) -> list[list[int]]:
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


def best_place(
    options: list[list[int]],
    candidate: Itinerary,
    load: Counter[Edge],
    measured: Sequence[int],
    device: Device,
    with_decay: bool,
) -> tuple[float, Itinerary]:
    """The fewest expected errors over the `options`, and the circuit moved there."""
    rates, spots = device.calibration, np.array(options)
    used = occupied(candidate, load)
    node = {qubit: index for index, qubit in enumerate(used)}
    pulse = error_chance(1, 1) * np.array(rates.one_qubit)
    coupler = np.full((device.qubits,) * 2, math.inf)
    for a, b in device.working:
        # About two pulses come before each CZ, on each of its qubits.
        coupler[a, b] = error_chance(rates.pair(a, b), 2) + 2 * (pulse[a] + pulse[b])
        coupler[b, a] = coupler[a, b]
    (end,) = deque(positions(candidate), maxlen=1)
    errors = np.mean(rates.readout, axis=1)[spots[:, [node[end[q]] for q in measured]]].sum(axis=1)
    for (a, b), count in load.items():
        errors += count * coupler[spots[:, node[a]], spots[:, node[b]]]
    if with_decay and device.timing and rates.t1 and rates.t2:
        step_seconds = device.timing.two_qubit + 2 * device.timing.one_qubit
        decay = step_seconds * (2 / np.array(rates.t2) + 1 / np.array(rates.t1)) / 4
        for qubit, steps_waited in _waits(candidate, entangler_of(device)).items():
            errors += steps_waited * decay[spots[:, node[qubit]]]
    to = dict(zip(used, options[int(errors.argmin())], strict=True))
    steps = [Move((to[a], to[b]), run) for (a, b), run in candidate.steps]
    return float(errors.min()), Itinerary([to[qubit] for qubit in candidate.start], steps)


def _waits(candidate: Itinerary, entangler: Entangler) -> dict[int, int]:
    """How long each qubit is idle, in two-qubit gates, if every gate runs as late as it can."""
    ahead: Counter[int] = Counter()
    busy: Counter[int] = Counter()
    for edge, run in reversed(candidate.steps):
        length = _block_of(run, entangler).gates if run else SWAP_GATES
        begins = max(ahead[qubit] for qubit in edge) + length
        for qubit in edge:
            ahead[qubit] = begins
            busy[qubit] += length
    return {qubit: ahead[qubit] - busy[qubit] for qubit in ahead}
