"""A state or an operator on many qubits as a chain of small tensors, and circuits applied to it.

This is a matrix product operator. Its size follows how much the two halves of the chain have to
tell each other, which for an adder is about one carry, and not the number of qubits.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from qconv.classical.arrays import IDENTITY, Matrix
from qconv.compiler.ir.gates import NEGLIGIBLE, Pair
from qconv.compiler.ir.runs import SWAP, products
from qconv.compiler.ir.simulator import UNENTANGLED, Operation, TooWideError

Tensor = NDArray[np.complex128]
"""Its axes are the left bond, the qubit, the qubit's input (of size 1 if fixed), the right bond."""

Term = Mapping[int, Matrix]
"""A product of one-qubit matrices, by site."""

CUTOFF = 2e-12
"""Singular values below this share of the whole are dropped. A judgement: above the rounding that
thousands of steps leave, and a small part of the tolerance."""
MAX_BOND, MAX_MULTIPLICATIONS, _WORK_PER_STEP = 128, 3e9, 40_000
"""Judgements that stop a check after some seconds. A Fourier adder's bond stays in the tens. Each
decomposition is charged its multiplications, and as many more as its call takes in time."""


class Chain:
    """One tensor for each qubit. All but the one at the centre are kept as isometries."""

    def __init__(self, tensors: Sequence[Tensor], max_work: float = MAX_MULTIPLICATIONS):
        self.tensors = list(tensors)
        self._work_left = max_work
        self._centre = len(self.tensors) - 1
        self._move_centre(0)

    @classmethod
    def product(cls, factors: Sequence[Matrix]) -> "Chain":
        """From a 2 x 2 matrix for each qubit whose input is left open, and a column for others."""
        return cls([np.asarray(f, np.complex128)[None, :, :, None] for f in factors])

    def turn(self, site: int, unitary: Matrix) -> None:
        """Apply a one-qubit gate."""
        self.tensors[site] = _times(unitary, self.tensors[site])

    def apply(self, terms: Sequence[Term]) -> None:
        """Apply a unitary that is a sum of terms on the same two or more sites."""
        first, last = min(terms[0]), max(terms[0])
        self._move_centre(min(max(self._centre, first), last))
        span = list(enumerate(self.tensors))[first : last + 1]
        parts = [[_times(t[site], old) if site in t else old for site, old in span] for t in terms]
        self.tensors[first : last + 1] = _sum(parts)
        self._centre = last
        self._move_centre(first)
        for site in range(first, last):
            self._shrink_bond(site)

    def _spend(self, matrix: Matrix) -> None:
        self._work_left -= _WORK_PER_STEP + matrix.size * min(matrix.shape)
        if self._work_left < 0:
            raise TooWideError

    def _move_centre(self, target: int) -> None:
        while (site := self._centre) != target:
            old = self.tensors[site]
            if site < target:
                self._spend(matrix := old.reshape(-1, old.shape[3]))
                self._step_right(*np.linalg.qr(matrix))
            else:
                self._spend(matrix := old.reshape(old.shape[0], -1).T)
                isometry, rest = np.linalg.qr(matrix)
                self.tensors[site] = isometry.T.reshape(-1, *old.shape[1:])
                self.tensors[site - 1] = np.tensordot(self.tensors[site - 1], rest.T, 1)
                self._centre -= 1

    def _step_right(self, isometry: Matrix, rest: Matrix) -> None:
        """Leave `isometry` in the centre's place, and pass the `rest` of it on to the right."""
        site = self._centre
        self.tensors[site] = isometry.reshape(*self.tensors[site].shape[:3], -1)
        self.tensors[site + 1] = _from_left(rest, self.tensors[site + 1])
        self._centre += 1

    def _shrink_bond(self, site: int) -> None:
        """Drop what is negligible from the bond on the centre's right, and move across it."""
        old = self.tensors[site]
        self._spend(matrix := old.reshape(-1, old.shape[3]))
        try:
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
        except np.linalg.LinAlgError:
            from scipy.linalg import svd

            left, values, right = svd(matrix, False, lapack_driver="gesvd")
        if (bond := int(np.count_nonzero(values > CUTOFF * values[0]))) > MAX_BOND:
            raise TooWideError
        self._step_right(left[:, :bond], values[:bond, None] * right[:bond])


def _times(matrix: Matrix, tensor: Tensor) -> Tensor:
    return np.asarray(matrix @ tensor.reshape(len(tensor), 2, -1)).reshape(tensor.shape)


def _from_left(matrix: Matrix, tensor: Tensor) -> Tensor:
    return np.asarray(matrix @ tensor.reshape(len(tensor), -1)).reshape(-1, *tensor.shape[1:])


def _sum(chains: Sequence[Sequence[Tensor]]) -> list[Tensor]:
    """The sum of chains of two or more sites. Its inner bonds hold theirs side by side."""
    first, *inner, last = zip(*chains, strict=True)
    tensors = [np.concatenate(first, axis=3)]
    for parts in inner:
        ends = np.cumsum([part.shape[::3] for part in parts], axis=0).tolist()
        whole = np.zeros((ends[-1][0], *parts[0].shape[1:3], ends[-1][1]), np.complex128)
        for part, (left, right) in zip(parts, ends, strict=True):
            whole[left - len(part) : left, :, :, right - part.shape[3] : right] = part
        tensors.append(whole)
    return [*tensors, np.concatenate(last)]


def _overlap(first: Sequence[Tensor], second: Sequence[Tensor]) -> complex:
    """The inner product of two chains, with the first conjugated."""
    joined = np.ones((1, 1), np.complex128)
    for one, other in zip(first, second, strict=True):
        half = _from_left(joined, other)
        joined = one.reshape(-1, one.shape[3]).conj().T @ half.reshape(-1, half.shape[3])
    return complex(joined[0, 0])


def difference(actual: Sequence[Tensor], expected: Sequence[Tensor]) -> list[Tensor]:
    """`actual` minus `expected`, as a share of `expected`'s norm and without a global phase.

    Its norm is that of its first tensor, and is good to 1e-15. One worked out from the overlap
    would be good only to 1e-8.
    """
    phase = np.exp(1j * np.angle(_overlap(expected, actual)))
    first, *rest = _sum([actual, [-phase * expected[0], *expected[1:]]])
    return Chain([first / math.sqrt(_overlap(expected, expected).real), *rest], math.inf).tensors


def large_entry(gap: Sequence[Tensor]) -> list[int]:
    """Each qubit's input in a large entry of a `difference`, by taking the heavier branches."""
    row, chosen = np.ones((1, 1), np.complex128), []
    for tensor in gap:
        (branches,) = _from_left(row, tensor)
        weights = np.linalg.norm(branches, axis=2)
        output, given = divmod(int(weights.argmax()), weights.shape[1])
        chosen.append(given)
        row = branches[output, given][None] / (weights.max() or 1.0)
    return chosen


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
