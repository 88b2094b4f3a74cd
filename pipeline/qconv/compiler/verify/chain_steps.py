"""A circuit rearranged for a `Chain`: its qubits put in a row, and its gates in a cheap order."""

import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from qconv.classical.arrays import IDENTITY, Matrix
from qconv.compiler.ir.gates import NEGLIGIBLE, Pair
from qconv.compiler.ir.measured import Operation
from qconv.compiler.ir.runs import SWAP, products
from qconv.compiler.ir.simulator import UNENTANGLED
from qconv.compiler.verify.chain import Chain


def swaps_into(wires: Mapping[int, int]) -> Iterator[Pair]:
    """Gates that take what each key's wire holds to the wire that is its value."""
    holds = {wire: wire for wire in (*wires, *wires.values())}
    for source, target in wires.items():
        here = next(wire for wire, held in holds.items() if held == source)
        if here != target:
            yield Pair((here, target), SWAP)
            holds[here], holds[target] = holds[target], holds[here]


def wire_order(gates: Sequence[Operation], fixed: Sequence[int], wires: Iterable[int]) -> list[int]:
    """All the wires in a row: `fixed` in their order, and each other among those that it meets."""
    place = {wire: float(position) for position, wire in enumerate(fixed)}
    partners: dict[int, list[int]] = {wire: [] for wire in wires if wire not in place}
    for gate in gates:
        for wire, other in zip(gate.qubits, gate.qubits[::-1], strict=True):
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
    site, queues = {wire: at for at, wire in enumerate(row)}, {wire: deque[int]() for wire in row}
    for index, gate in enumerate(gates):
        for wire in gate.qubits:
            queues[wire].append(index)
    bases = cache(lambda index: _control_bases(gates[index]))
    touched: Iterable[int] = row
    while True:
        for qubit in touched:
            while queues[qubit] and len(gates[queues[qubit][0]].qubits) == 1:
                chain.turn(site[qubit], gates[queues[qubit].popleft()].matrix)
        ready = sorted(
            (queue[0], site[hub], hub)
            for hub, queue in queues.items()
            if queue and all(queues[qubit][0] == queue[0] for qubit in gates[queue[0]].qubits)
        )
        if not ready:
            return
        fans = (_fan(hub, bases(index)[hub], gates, queues) for index, _, hub in ready)
        done, terms = max(fans, key=lambda fan: len(fan[1][0]))
        if not done:
            gate = gates[ready[0][0]]
            done = [ready[0][0]]
            terms = [dict(zip(gate.qubits, term, strict=True)) for term in products(gate.matrix)]
        chain.apply([{site[wire]: matrix for wire, matrix in term.items()} for term in terms])
        for index in done:
            for qubit in gates[index].qubits:
                queues[qubit].popleft()
        touched = terms[0]


def _control_bases(gate: Operation) -> dict[int, Matrix]:
    """For each qubit of a gate, as rows, the two states in which it acts as a control, if any."""
    matrix = gate.matrix
    if np.abs(matrix - np.diag(matrix.diagonal())).max() <= NEGLIGIBLE / 10:
        return dict.fromkeys(gate.qubits, IDENTITY)
    terms, bases = products(matrix), {}
    for side, qubit in enumerate(gate.qubits):
        one, other = (term[side] / np.linalg.norm(term[side]) for term in (terms[0], terms[-1]))
        # All three are diagonal in that basis, and the one with the widest gap shows it best.
        mixed = one.conj().T @ other
        options = [one.conj().T @ one, mixed + mixed.conj().T, 1j * (mixed - mixed.conj().T)]
        values, vectors = np.linalg.eigh(options)
        bases[qubit] = vectors[np.diff(values).argmax()].T
    return bases


def _fan(
    hub: int, basis: Matrix, gates: Sequence[Operation], queues: Mapping[int, deque[int]]
) -> tuple[list[int], list[dict[int, Matrix]]]:
    """The next gates that `hub` controls, and what they do for each state of `basis`."""
    done, states = [], basis
    terms: list[dict[int, Matrix]] = [{}, {}]
    for index in queues[hub]:
        on, matrix = gates[index].qubits, gates[index].matrix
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
            if np.abs(joint - after[:, :, None] * acts).max() > UNENTANGLED:
                break
            states = after
            terms[0][other], terms[1][other] = acts.reshape(2, 2, 2)
        done.append(index)
    for term, start, end in zip(terms, basis, states, strict=True):
        term[hub] = np.outer(end, start.conj())
    return done, terms
