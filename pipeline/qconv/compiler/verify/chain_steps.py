"""A circuit rearranged for a `Chain`: its qubits put in a row, and its gates in a cheap order."""

import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache

import numpy as np
from pytket.circuit import Circuit, OpType

from qconv.classical.arrays import Matrix
from qconv.compiler.ir.gates import IDENTITY, Entangler, Local, lower
from qconv.compiler.ir.simulator import Operation
from qconv.compiler.verify.chain import Chain
from qconv.devices.native import unitary

SWAP = np.eye(4, dtype=np.complex128)[[0, 2, 1, 3]]
_ZERO = 1e-14
_ENTANGLED = 1e-12


def operations_of(circuit: Circuit) -> Iterator[Operation]:
    """A unitary circuit on the default register, as matrices on one or two qubits."""
    gates, wires = lower(circuit, Entangler.ZZ)
    for gate in gates:
        if isinstance(gate, Local):
            yield Operation((gate.qubit,), gate.matrix)
        else:
            yield Operation((gate.first, gate.second), unitary(OpType.ZZPhase, (gate.angle,)))
    yield from swaps_into({wire: qubit for qubit, wire in enumerate(wires)})


def without_swaps(
    operations: Iterable[Operation], qubits: Iterable[int]
) -> tuple[list[Operation], dict[int, int]]:
    """The gates with each run on one pair merged, and the wire on which each qubit ends.

    A swap only renames two wires, even where routing has merged it with a gate. Unlike the
    simulator's `fuse`, this keeps one-qubit gates apart, so that a ZZ rotation stays diagonal.
    """
    wires = {qubit: qubit for qubit in qubits}
    result = []
    for on, matrix in _merged(operations, wires):
        here = tuple(wires[qubit] for qubit in on)
        if len(on) == 2 and len(_products(SWAP @ matrix)) < len(_products(matrix)):
            matrix = SWAP @ matrix
            wires[on[1]], wires[on[0]] = here
        if len(on) == 2 and len(products := _products(matrix)) == 1:
            result += [Operation((w,), part) for w, part in zip(here, products[0], strict=True)]
        else:
            result.append(Operation(here, matrix))
    return result, wires


def _merged(operations: Iterable[Operation], qubits: Iterable[int]) -> list[Operation]:
    pending = dict.fromkeys(qubits, IDENTITY)
    latest: dict[int, int] = {}
    result: list[Operation] = []
    for on, matrix in operations:
        if len(on) == 1:
            pending[on[0]] = matrix @ pending[on[0]]
            continue
        a, b = on
        if a in latest and latest[a] == latest.get(b):
            order, earlier = result[latest[a]]
            matrix = matrix @ np.kron(pending[a], pending[b])
            matrix = matrix if order == on else SWAP @ matrix @ SWAP
            result[latest[a]] = Operation(order, matrix @ earlier)
        else:
            result += [Operation((q,), pending[q]) for q in on if pending[q] is not IDENTITY]
            latest[a] = latest[b] = len(result)
            result.append(Operation(on, matrix))
        pending[a] = pending[b] = IDENTITY
    return result + [Operation((qubit,), last) for qubit, last in pending.items()]


def _products(matrix: Matrix) -> list[tuple[Matrix, Matrix]]:
    """A two-qubit gate as the shortest sum of Kronecker products."""
    outer = matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
    left, values, right = np.linalg.svd(outer)
    return [
        (np.sqrt(value) * left[:, k].reshape(2, 2), np.sqrt(value) * right[k].reshape(2, 2))
        for k, value in enumerate(values)
        if value > 10 * _ZERO
    ]


def swaps_into(wires: Mapping[int, int]) -> Iterator[Operation]:
    """Gates that take what each key's wire holds to the wire that is its value."""
    holds = {wire: wire for wire in (*wires, *wires.values())}
    for source, target in wires.items():
        here = next(wire for wire, held in holds.items() if held == source)
        if here != target:
            yield Operation((here, target), SWAP)
            holds[here], holds[target] = holds[target], holds[here]


def wire_order(gates: Sequence[Operation], fixed: Sequence[int], wires: Iterable[int]) -> list[int]:
    """All the wires in a row: `fixed` in their order, and each other among those that it meets."""
    place = {wire: float(position) for position, wire in enumerate(fixed)}
    partners: dict[int, list[int]] = {wire: [] for wire in wires if wire not in place}
    for on, _ in gates:
        for wire, other in zip(on, reversed(on), strict=True):
            if wire in partners and other != wire:
                partners[wire].append(other)
    for _ in range(len(fixed).bit_length() + 1):
        for wire, others in partners.items():
            if known := [place[other] for other in others if other in place]:
                place[wire] = statistics.fmean(known)
    return sorted([*fixed, *partners], key=lambda wire: place.get(wire, -1.0))


def evolve(chain: Chain, gates: Sequence[Operation], row: Sequence[int]) -> None:
    """Apply `gates` to a chain whose sites are the wires `row`.

    Gates that one qubit controls go in together, as a fan, because they then double a bond only
    once. Taking the longest fan first keeps a Fourier transform's bond in the tens. Layer by
    layer, the same gates would make it thousands.
    """
    site = {wire: position for position, wire in enumerate(row)}
    steps = [Operation(tuple(site[wire] for wire in on), matrix) for on, matrix in gates]
    queues = [deque[int]() for _ in row]
    for index, step in enumerate(steps):
        for qubit in step.qubits:
            queues[qubit].append(index)
    bases = cache(lambda index: _control_bases(steps[index]))
    touched: Iterable[int] = range(len(row))
    while True:
        for qubit in touched:
            while queues[qubit] and len(steps[queues[qubit][0]].qubits) == 1:
                chain.turn(qubit, steps[queues[qubit].popleft()].matrix)
        ready = sorted(
            (queue[0], hub)
            for hub, queue in enumerate(queues)
            if queue and all(queues[qubit][0] == queue[0] for qubit in steps[queue[0]].qubits)
        )
        if not ready:
            return
        fans = (_fan(hub, bases(index)[hub], steps, queues) for index, hub in ready)
        done, terms = max(fans, key=lambda fan: len(fan[1][0]))
        if not done:
            (first, second), matrix = steps[ready[0][0]]
            done, terms = [ready[0][0]], [{first: a, second: b} for a, b in _products(matrix)]
        chain.apply(terms)
        for index in done:
            for qubit in steps[index].qubits:
                queues[qubit].popleft()
        touched = terms[0]


def _control_bases(gate: Operation) -> dict[int, Matrix]:
    """For each qubit of a gate, as rows, the two states in which it acts as a control, if any."""
    (first, second), matrix = gate
    if np.abs(matrix - np.diag(matrix.diagonal())).max() <= _ZERO:
        return {first: IDENTITY, second: IDENTITY}
    products, bases = _products(matrix), {}
    for side, qubit in enumerate(gate.qubits):
        one, other = (
            part[side] / np.linalg.norm(part[side]) for part in (products[0], products[-1])
        )
        # All three are diagonal in that basis, and the one with the widest gap shows it best.
        mixed = one.conj().T @ other
        options = [one.conj().T @ one, mixed + mixed.conj().T, 1j * (mixed - mixed.conj().T)]
        values, vectors = np.linalg.eigh(options)
        bases[qubit] = vectors[np.diff(values).argmax()].T
    return bases


def _fan(
    hub: int, basis: Matrix, steps: Sequence[Operation], queues: Sequence[deque[int]]
) -> tuple[list[int], list[dict[int, Matrix]]]:
    """The next gates that `hub` controls, and what they do for each state of `basis`."""
    done, states = [], basis
    terms: list[dict[int, Matrix]] = [{}, {}]
    for index in queues[hub]:
        on, matrix = steps[index]
        if len(on) == 1:
            states = states @ matrix.T
        else:
            if queues[other := sum(on) - hub][0] != index:
                break
            tensor = (matrix if on[0] == hub else SWAP @ matrix @ SWAP).reshape(2, 2, 2, 2)
            joint = np.einsum("hoji,kj->khoi", tensor, states).reshape(2, 2, 4)
            columns = np.linalg.norm(joint, axis=1)
            after = joint[[0, 1], :, columns.argmax(axis=1)] / columns.max(axis=1)[:, None]
            acts = after.conj()[:, None] @ joint
            if np.abs(joint - after[:, :, None] * acts).max() > _ENTANGLED:
                break
            states = after
            terms[0][other], terms[1][other] = acts.reshape(2, 2, 2)
        done.append(index)
    for term, start, end in zip(terms, basis, states, strict=True):
        term[hub] = np.outer(end, start.conj())
    return done, terms
