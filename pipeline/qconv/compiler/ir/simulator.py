"""A state-vector simulator for checking circuits, which keeps unentangled parts apart.

Two preparations cost their own small vectors until the adder joins them, and an adder on basis
states never needs more than a few qubits at once, however wide it is.
"""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pytket.circuit import Circuit, OpType

from qconv.classical.arrays import Matrix, Vector
from qconv.compiler.ir.gates import IDENTITY, Entangler, Local, local_factors, lower
from qconv.devices.native import unitary

MAX_QUBITS = 24
"""The widest entangled part that is simulated."""
MAX_WORK = 2**29
"""The most amplitude updates in one simulation, which take some seconds."""
MAX_QUBITS_WHEN_SPLITTING = 12
"""The widest part when every gate is followed by a search for unentangled qubits."""

_EXCHANGED = [0, 2, 1, 3]
"""The order of a two-qubit matrix's rows once its qubits are swapped."""


class Operation(NamedTuple):
    """A unitary on one or two qubits, with the first of them most significant."""

    qubits: tuple[int, ...]
    matrix: Matrix


class TooWideError(Exception):
    """The simulation would take too much memory or time."""


@dataclass(eq=False)
class _Factor:
    """The state of some qubits that are entangled with no others."""

    qubits: list[int]
    amplitudes: Vector
    """The state as a flat vector, with the first of `qubits` most significant."""

    def bring_forward(self, front: Sequence[int]) -> Matrix:
        """Reorder so that `front` leads, and return one row for each of its values."""
        if self.qubits[: len(front)] != list(front):
            order = [*front, *(qubit for qubit in self.qubits if qubit not in front)]
            tensor = self.amplitudes.reshape((2,) * len(order))
            self.amplitudes = tensor.transpose([self.qubits.index(q) for q in order]).ravel()
            self.qubits = order
        return self.amplitudes.reshape(2 ** len(front), -1)


@dataclass(frozen=True)
class Fused:
    """A circuit whose neighbouring gates are multiplied together, and whose swaps are left out."""

    blocks: list[Operation]
    """The unitaries, in order. They act on wires."""
    wires: dict[int, int]
    """The wire that holds each qubit at the end, as a swap only exchanges two wires' names."""


def fuse(operations: Iterable[Operation], qubits: Iterable[int]) -> Fused:
    """Multiply each run of `operations` on one pair of `qubits` into a single block.

    A block that is a swap between one-qubit gates becomes those gates and a change of wires. So the
    swaps of a routed circuit do not join parts that are not entangled.
    """
    pending = dict.fromkeys(qubits, IDENTITY)
    blocks: list[Operation] = []
    latest: dict[int, int] = {}
    for on, matrix in operations:
        if len(on) == 1:
            pending[on[0]] = matrix @ pending[on[0]]
            continue
        a, b = on
        matrix = matrix @ (pending[a][:, None, :, None] * pending[b][:, None]).reshape(4, 4)
        pending[a] = pending[b] = IDENTITY
        if a in latest and latest[a] == latest.get(b):
            order, earlier = blocks[latest[a]]
            matrix = matrix if order == on else matrix[_EXCHANGED][:, _EXCHANGED]
            blocks[latest[a]] = Operation(order, matrix @ earlier)
        else:
            latest[a] = latest[b] = len(blocks)
            blocks.append(Operation(on, matrix))
    wires = {qubit: qubit for qubit in pending}
    result = []
    for (a, b), matrix in blocks:
        on = wires[a], wires[b]
        if factors := local_factors(matrix[_EXCHANGED]):
            result += [Operation(on[:1], factors[0]), Operation(on[1:], factors[1])]
            wires[b], wires[a] = on
        else:
            result.append(Operation(on, matrix))
    return Fused(result + [Operation((wires[q],), last) for q, last in pending.items()], wires)


def _schedule(fused: Fused, groups: Iterable[Sequence[int]]) -> list[Operation]:
    """The blocks in an order that joins parts as late as possible.

    Each of `groups` is one part from the start. Raises `TooWideError` before any work is done if a
    part would pass `MAX_QUBITS`, or the work `MAX_WORK`.
    """
    part = {qubit: {qubit} for qubit in fused.wires}
    for group in groups:
        together = set(group)
        part.update(dict.fromkeys(group, together))
    queues: dict[int, deque[int]] = {qubit: deque() for qubit in part}
    for index, block in enumerate(fused.blocks):
        for qubit in block.qubits:
            queues[qubit].append(index)

    def unblocked(qubits: Iterable[int]) -> set[int]:
        heads = {queues[qubit][0] for qubit in qubits if queues[qubit]}
        return {i for i in heads if all(queues[q][0] == i for q in fused.blocks[i].qubits)}

    def width_after(index: int) -> tuple[int, int]:
        first, last = (part[fused.blocks[index].qubits[end]] for end in (0, -1))
        return (0 if first is last else len(first) + len(last)), index

    ready, order, work = unblocked(part), [], 0
    while ready:
        ready.remove(index := min(ready, key=width_after))
        order.append(block := fused.blocks[index])
        first, last = part[block.qubits[0]], part[block.qubits[-1]]
        if first is not last:
            first |= last
            part.update(dict.fromkeys(last, first))
        work += 2 ** len(first)
        if len(first) > MAX_QUBITS or work > MAX_WORK:
            raise TooWideError
        for qubit in block.qubits:
            queues[qubit].popleft()
        ready |= unblocked(block.qubits)
    return order


class FactoredState:
    """The output of a circuit, for registers that start in given states and the rest in 0."""

    def __init__(
        self, fused: Fused, inputs: Mapping[tuple[int, ...], Vector], *, split: bool = False
    ):
        """Run the circuit, or raise `TooWideError` if that would take too much.

        `inputs` maps the qubits of each register, from the least significant, to its state. With
        `split`, a qubit that becomes unentangled is set apart again, which suits basis states.
        """
        self._wires = fused.wires
        self._factors = {q: _Factor([q], IDENTITY[0]) for q in fused.wires}
        for qubits, amplitudes in inputs.items():
            self._factors.update(dict.fromkeys(qubits, _Factor(list(qubits[::-1]), amplitudes)))
        for qubits, matrix in fused.blocks if split else _schedule(fused, inputs):
            factor = self._joined(qubits)
            factor.amplitudes = (matrix @ factor.bring_forward(qubits)).ravel()
            if split:
                if len(factor.qubits) > MAX_QUBITS_WHEN_SPLITTING:
                    raise TooWideError
                for qubit in list(factor.qubits):
                    self._try_to_split(qubit)

    def _joined(self, qubits: Sequence[int]) -> _Factor:
        """The one factor that holds all of `qubits`, made by joining theirs if need be."""
        factor = self._factors[qubits[0]]
        for qubit in qubits[1:]:
            if (other := self._factors[qubit]) is not factor:
                factor.amplitudes = np.outer(factor.amplitudes, other.amplitudes).ravel()
                factor.qubits = factor.qubits + other.qubits
                self._factors.update(dict.fromkeys(other.qubits, factor))
        return factor

    def _try_to_split(self, qubit: int) -> None:
        """Give `qubit` a factor of its own if it is not entangled with the rest of its factor."""
        factor = self._factors[qubit]
        if len(factor.qubits) > 1:
            left, values, right = np.linalg.svd(factor.bring_forward([qubit]), full_matrices=False)
            if values[1] < 1e-12:
                self._factors[qubit] = _Factor([qubit], left[:, 0].copy())
                factor.qubits, factor.amplitudes = factor.qubits[1:], right[0]

    def amplitudes(self, data: Sequence[int], flags: Sequence[int]) -> tuple[Vector, float]:
        """The amplitudes of `data` with all other qubits 0, and the norm of the stray amplitudes.

        `data` lists qubits from the least significant. An amplitude is stray if all `flags` are 0,
        so that the shot is accepted, but some other qubit has not returned to 0.
        """
        front = [self._wires[qubit] for qubit in reversed(data)]
        zeros = {self._wires[qubit] for qubit in flags}
        accepted = _Factor([], np.ones(1, dtype=np.complex128))
        for factor in dict.fromkeys(self._factors.values()):
            own = [qubit for qubit in factor.qubits if qubit in zeros]
            row = factor.bring_forward(own)[0]
            if len(accepted.amplitudes) * len(row) > 2**MAX_QUBITS:
                raise TooWideError
            rest = factor.qubits[len(own) :]
            accepted = _Factor(accepted.qubits + rest, np.outer(accepted.amplitudes, row).ravel())
        rows = accepted.bring_forward(front)
        return rows[:, 0], float(np.linalg.norm(rows[:, 1:]))

    def amplitude(self, ones: Iterable[int]) -> complex:
        """The amplitude of the one basis state in which exactly the qubits `ones` are 1."""
        set_wires = {self._wires[qubit] for qubit in ones}
        result = 1 + 0j
        for factor in dict.fromkeys(self._factors.values()):
            bits = [int(qubit in set_wires) for qubit in factor.qubits]
            result *= factor.amplitudes.reshape((2,) * len(bits))[tuple(bits)]
        return complex(result)


def output_state(circuit: Circuit) -> Vector:
    """The state that a unitary circuit prepares from all 0, with qubit 0 least significant."""
    gates, wires = lower(circuit, Entangler.ZZ)
    operations = (
        Operation((g.qubit,), g.matrix)
        if isinstance(g, Local)
        else Operation((g.first, g.second), unitary(OpType.ZZPhase, (g.angle,)))
        for g in gates
    )
    return FactoredState(fuse(operations, wires), {}).amplitudes(wires, ())[0].copy()
