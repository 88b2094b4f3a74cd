"""The order in which a circuit's operations are simulated, and how they are grouped.

Qubits that no gate has joined stay in separate parts, each with a small state vector. Work inside
a part comes before work that joins two, and a qubit leaves its part as soon as it is finished.
Neighbouring gates are multiplied into blocks of a few qubits, which BLAS applies in one pass.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from qconv.emulators.operations import Operation

SMALL_PART = 8
"""Up to this many qubits, keeping parts apart saves little. A judgement: so small a state
takes less time than the calls that handle it."""
MANY_OPERATIONS = 20_000
"""Past this, blocks stay small: each operation in one of five qubits keeps 16 kB of matrices."""

Action = Literal["apply", "read", "postselect", "gather"]
"""To apply a block of operations, to take qubits out of their part by measuring them or by
projecting them on 0, or to join all that is left into the final state."""


class Step(NamedTuple):
    """One step of a plan. It joins parts into the first of them, and acts on some qubits."""

    action: Action
    parts: tuple[int, ...]
    axes: tuple[int, ...]
    """The new order of the joined qubits, most significant first."""
    qubits: tuple[int, ...]
    """Those acted on, which that order brings forward."""
    operations: range
    """Which of `Plan.operations` it applies."""


@dataclass
class _Node:
    """Operations that are scheduled as one.

    It is a two-qubit operation, or a run of conditional ones, with the one-qubit ones around it.
    """

    index: int
    qubits: tuple[int, ...]
    operations: list[Operation]
    controls: set[int] = field(default_factory=set)
    urgency: float = math.inf
    """The depth at which the first qubit that needs this node can leave."""


def _queues(
    gates: list[Operation], qubits: list[int], kept: Sequence[int]
) -> dict[int, deque[_Node]]:
    """The nodes on each qubit, in order."""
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
    urgency = {q: math.inf if q in kept else depth[q] for q in qubits}
    for node in reversed(nodes):
        node.urgency = min(urgency[qubit] for qubit in node.qubits)
        urgency.update(dict.fromkeys(node.qubits, node.urgency))
    return queues


class Plan:
    """The steps that simulate `gates`. A part is named after one of the qubits it began with.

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
        self.steps: list[Step] = []
        self.operations: list[Operation] = []
        """In the order in which they run."""
        self._queues = _queues(gates, qubits, kept)
        self._order = {qubit: [qubit] for qubit in qubits}
        self._part = {qubit: qubit for qubit in qubits}
        while self._queues:
            self._retire(self._add_block())
        if kept:
            self._add_step("gather", self._order, self._kept[::-1])

    def _ready(self) -> list[_Node]:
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
        """The size of the part that holding all these qubits would take."""
        return sum(len(self._order[part]) for part in {self._part[qubit] for qubit in qubits})

    def _add_block(self) -> list[int]:
        node: _Node | None = min(
            self._ready(), key=lambda node: (self._width(node.qubits), node.urgency, node.index)
        )
        qubits: list[int] = []
        start = len(self.operations)
        while node:
            qubits += [qubit for qubit in node.qubits if qubit not in qubits]
            self.operations += node.operations
            for qubit in node.qubits:
                self._queues[qubit].popleft()
            node = self._next_in_block(set(qubits))
        parts = dict.fromkeys(self._part[qubit] for qubit in qubits)
        self._add_step("apply", parts, qubits, range(start, len(self.operations)))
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
            cheap_join = touches and wider <= max(SMALL_PART, width + 1)
            if len(block) + len(added) <= most and (wider == width or cheap_join):
                options.append(((wider, len(added), node.urgency, node.index), node))
        return min(options, key=lambda option: option[0])[1] if options else None

    def _retire(self, qubits: list[int]) -> None:
        """Take those of `qubits` that are finished out of their part."""
        finished = [qubit for qubit in qubits if not self._queues[qubit]]
        for qubit in finished:
            del self._queues[qubit]
        leaving: dict[Action, list[int]] = {
            "postselect": [qubit for qubit in finished if qubit in self._postselected],
            "read": [qubit for qubit in finished if qubit not in self._postselected + self._kept],
        }
        for action, gone in leaving.items():
            if gone:
                self._add_step(action, [part := self._part[gone[0]]], gone)
                del self._order[part][: len(gone)]

    def _add_step(
        self, action: Action, parts: Iterable[int], front: list[int], operations: range = range(0)
    ) -> None:
        # The widest part goes last, so that the join runs over long stretches of memory.
        names = sorted(parts, key=lambda part: len(self._order[part]))
        joined = [qubit for part in names for qubit in self._order.pop(part)]
        order = self._order[names[0]] = front + [qubit for qubit in joined if qubit not in front]
        self._part.update(dict.fromkeys(order, names[0]))
        axes = tuple(map(joined.index, order))
        self.steps.append(Step(action, tuple(names), axes, tuple(front), operations))
