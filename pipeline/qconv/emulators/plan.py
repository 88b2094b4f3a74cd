"""The order in which a circuit's operations are simulated, and how they are grouped.

Qubits that no gate has joined stay in separate subsystems, each with a small state vector. Gates
inside a subsystem run before gates that join two, and a qubit is measured after its last gate.
Neighbouring gates are fused into blocks of a few qubits, which BLAS applies in one pass.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from qconv.emulators.operations import Operation

SMALL_SUBSYSTEM = 8
"""Subsystems may be joined early up to this many qubits. A judgement: a state so small takes less
time than the numpy calls that handle it."""
MANY_OPERATIONS = 20_000
"""Past this, blocks stay small: each operation in one of five qubits keeps 16 kB of matrices."""

Action = Literal["apply", "read", "postselect", "gather"]
"""What a step does: apply a block of operations; remove qubits from their subsystem, by measuring
them or by projecting them on 0; or join all remaining subsystems into the final state."""


class PlanStep(NamedTuple):
    """One step of a plan. It joins subsystems into the first of them, and acts on some qubits."""

    action: Action
    subsystems: tuple[int, ...]
    axes: tuple[int, ...]
    """The new order of the joined qubits, most significant first."""
    qubits: tuple[int, ...]
    """The qubits acted on, which come first in that order."""
    operations: range
    """The indices in `SimulationPlan.operations` of the operations that it applies."""


@dataclass
class _Node:
    """Operations that are scheduled as one.

    It is a two-qubit operation, or a run of conditional ones, with the one-qubit ones around it.
    """

    index: int
    qubits: tuple[int, ...]
    operations: list[Operation]
    controls: set[int] = field(default_factory=set)
    exit_depth: float = math.inf
    """The least circuit depth at which a qubit that depends on this node can be measured."""


def _queues(
    gates: list[Operation], qubits: list[int], kept: Sequence[int]
) -> dict[int, deque[_Node]]:
    """Group the operations into nodes, and return each qubit's nodes in order."""
    queues = {qubit: deque[_Node]() for qubit in qubits}
    leading: dict[int, list[Operation]] = {qubit: [] for qubit in qubits}
    nodes: list[_Node] = []
    depth = dict.fromkeys(qubits, 0)

    def open_node(qubits: tuple[int, ...]) -> None:
        nodes.append(_Node(len(nodes), qubits, [op for q in qubits for op in leading.pop(q, [])]))
        depth.update(dict.fromkeys(qubits, 1 + max(depth[qubit] for qubit in qubits)))
        for qubit in qubits:
            queues[qubit].append(nodes[-1])

    for operation in gates:
        queue, waits = queues[operation.qubits[0]], operation.control is not None
        if len(operation.qubits) == 2 or (waits and not (queue and queue[-1].controls)):
            open_node(operation.qubits)
        (queue[-1].operations if queue else leading[operation.qubits[0]]).append(operation)
        if operation.control is not None:
            queue[-1].controls.add(operation.control)
    for qubit in list(leading):
        open_node((qubit,))
    exit_depth = {q: math.inf if q in kept else depth[q] for q in qubits}
    for node in reversed(nodes):
        node.exit_depth = min(exit_depth[qubit] for qubit in node.qubits)
        exit_depth.update(dict.fromkeys(node.qubits, node.exit_depth))
    return queues


class SimulationPlan:
    """The steps that simulate `gates`. A subsystem is keyed by one of its first qubits.

    The `kept` qubits make up the final state, least significant first. The `postselected` ones are
    projected on 0, and all others are read.
    """

    def __init__(
        self,
        gates: list[Operation],
        qubits: list[int],
        kept: Sequence[int],
        postselected: Sequence[int],
    ):
        self._kept, self._postselected = list(kept), list(postselected)
        self._is_long = len(gates) > MANY_OPERATIONS
        self.steps: list[PlanStep] = []
        self.operations: list[Operation] = []
        """All the operations, in the order in which they are simulated."""
        self._queues = _queues(gates, qubits, kept)
        self._order = {qubit: [qubit] for qubit in qubits}
        self._subsystem = {qubit: qubit for qubit in qubits}
        while self._queues:
            self._retire(self._add_block())
        if kept:
            self._add_step("gather", self._order, self._kept[::-1])

    def _ready(self) -> list[_Node]:
        """The nodes whose predecessors have run, and whose control qubits have been measured."""
        queues = self._queues
        return [
            node
            for qubit, queue in queues.items()
            if queue
            and (node := queue[0]).qubits[0] == qubit
            and queues[node.qubits[-1]][0] is node
            and node.controls.isdisjoint(queues)
        ]

    def _width(self, qubits: Iterable[int]) -> int:
        """The number of qubits in the smallest join of subsystems that holds all of `qubits`."""
        return sum(
            len(self._order[subsystem])
            for subsystem in {self._subsystem[qubit] for qubit in qubits}
        )

    def _add_block(self) -> list[int]:
        """Greedily fuse ready nodes into one step, and return the qubits that it acts on."""
        node: _Node | None = min(
            self._ready(), key=lambda node: (self._width(node.qubits), node.exit_depth, node.index)
        )
        qubits: list[int] = []
        start = len(self.operations)
        while node:
            qubits += [qubit for qubit in node.qubits if qubit not in qubits]
            self.operations += node.operations
            for qubit in node.qubits:
                self._queues[qubit].popleft()
            node = self._next_in_block(set(qubits))
        subsystems = dict.fromkeys(self._subsystem[qubit] for qubit in qubits)
        self._add_step("apply", subsystems, qubits, range(start, len(self.operations)))
        return qubits

    def _next_in_block(self, block: set[int]) -> _Node | None:
        ready = self._ready()
        if inside := [node for node in ready if block.issuperset(node.qubits)]:
            return inside[0]
        width = self._width(block)
        # Larger blocks save passes over a wide state, but cost more than that on a narrow one.
        most = 3 if width < 7 or self._is_long else 4 + (width > 8)
        options = []
        for node in ready:
            added = set(node.qubits) - block
            wider = self._width(block | added)
            touches = len(added) < len(node.qubits)
            cheap_join = touches and wider <= max(SMALL_SUBSYSTEM, width + 1)
            if len(block) + len(added) <= most and (wider == width or cheap_join):
                options.append(((wider, len(added), node.exit_depth, node.index), node))
        return min(options, key=lambda option: option[0])[1] if options else None

    def _retire(self, qubits: list[int]) -> None:
        """Measure or postselect each of `qubits` that has no operation left."""
        finished = [qubit for qubit in qubits if not self._queues[qubit]]
        for qubit in finished:
            del self._queues[qubit]
        leaving: dict[Action, list[int]] = {
            "postselect": [qubit for qubit in finished if qubit in self._postselected],
            "read": [qubit for qubit in finished if qubit not in self._postselected + self._kept],
        }
        for action, gone in leaving.items():
            if gone:
                self._add_step(action, [subsystem := self._subsystem[gone[0]]], gone)
                del self._order[subsystem][: len(gone)]

    def _add_step(
        self,
        action: Action,
        subsystems: Iterable[int],
        front: list[int],
        operations: range = range(0),
    ) -> None:
        # The widest subsystem goes last, so that the join runs over long stretches of memory.
        names = sorted(subsystems, key=lambda subsystem: len(self._order[subsystem]))
        joined = [qubit for subsystem in names for qubit in self._order.pop(subsystem)]
        order = self._order[names[0]] = front + [qubit for qubit in joined if qubit not in front]
        self._subsystem.update(dict.fromkeys(order, names[0]))
        axes = tuple(map(joined.index, order))
        self.steps.append(PlanStep(action, tuple(names), axes, tuple(front), operations))
