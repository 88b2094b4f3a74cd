"""A matrix product operator (MPO), and the application of a circuit to it.

Its size depends on the bond dimension, which for an adder is about that of one carry bit, and grows
only linearly with the number of qubits. With every input fixed it is a matrix product state.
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
from qconv.compiler.ir.runs import SWAP, schmidt_terms
from qconv.compiler.ir.simulator import UNENTANGLED, Operation, TooWideError

Tensor = NDArray[np.complex128]
"""A site's tensor, with the axes: left bond, output, input (of size 1 if fixed) and right bond."""

Term = Mapping[int, Matrix]
"""A tensor product of one-qubit matrices, by site."""

CUTOFF = 2e-12
"""Singular values below this fraction of the largest are truncated. A judgement: above the rounding
error of thousands of steps, and a small part of the tolerance."""
MAX_BOND, MAX_MULTIPLICATIONS, _WORK_PER_STEP = 128, 3e9, 40_000
"""Limits that stop a check after some seconds, by judgement. A Fourier adder's bond dimension stays
in the tens. Each QR or SVD is charged its multiplications plus a fixed overhead for the call."""


class MatrixProductOperator:
    """An MPO in mixed canonical form: every tensor but the orthogonality centre is an isometry."""

    def __init__(self, tensors: Sequence[Tensor], max_work: float = MAX_MULTIPLICATIONS):
        self.tensors = list(tensors)
        self._work_left = max_work
        self._centre = len(self.tensors) - 1
        self._move_centre(0)

    @classmethod
    def product(cls, factors: Sequence[Matrix]) -> "MatrixProductOperator":
        """Build a product of 2 x 2 factors for open inputs, and of columns for fixed inputs."""
        return cls([np.asarray(f, np.complex128)[None, :, :, None] for f in factors])

    def apply_local(self, site: int, unitary: Matrix) -> None:
        """Apply a one-qubit gate."""
        self.tensors[site] = _apply_on_site(unitary, self.tensors[site])

    def apply(self, terms: Sequence[Term]) -> None:
        """Apply a unitary that is a sum of terms on the same two or more sites."""
        first, last = min(terms[0]), max(terms[0])
        self._move_centre(min(max(self._centre, first), last))
        span = list(enumerate(self.tensors))[first : last + 1]
        parts = [
            [_apply_on_site(t[site], old) if site in t else old for site, old in span]
            for t in terms
        ]
        self.tensors[first : last + 1] = _sum(parts)
        self._centre = last
        self._move_centre(first)
        for site in range(first, last):
            self._truncate_bond(site)

    def _charge_work(self, matrix: Matrix) -> None:
        """Count the cost of decomposing `matrix`, and raise `TooWideError` past the limit."""
        self._work_left -= _WORK_PER_STEP + matrix.size * min(matrix.shape)
        if self._work_left < 0:
            raise TooWideError

    def _move_centre(self, target: int) -> None:
        """Move the orthogonality centre to the site `target` by QR decompositions."""
        while (site := self._centre) != target:
            old = self.tensors[site]
            if site < target:
                self._charge_work(matrix := old.reshape(-1, old.shape[3]))
                self._step_right(*np.linalg.qr(matrix))
            else:
                self._charge_work(matrix := old.reshape(old.shape[0], -1).T)
                isometry, rest = np.linalg.qr(matrix)
                self.tensors[site] = isometry.T.reshape(-1, *old.shape[1:])
                self.tensors[site - 1] = np.tensordot(self.tensors[site - 1], rest.T, 1)
                self._centre -= 1

    def _step_right(self, isometry: Matrix, rest: Matrix) -> None:
        """Replace the centre by `isometry`, and absorb the `rest` into the site on its right."""
        site = self._centre
        self.tensors[site] = isometry.reshape(*self.tensors[site].shape[:3], -1)
        self.tensors[site + 1] = _contract_left(rest, self.tensors[site + 1])
        self._centre += 1

    def _truncate_bond(self, site: int) -> None:
        """Truncate the bond on the centre's right by SVD, and move the centre across it."""
        old = self.tensors[site]
        self._charge_work(matrix := old.reshape(-1, old.shape[3]))
        try:
            left, values, right = np.linalg.svd(matrix, full_matrices=False)
        except np.linalg.LinAlgError:
            from scipy.linalg import svd

            left, values, right = svd(matrix, False, lapack_driver="gesvd")
        if (bond := int(np.count_nonzero(values > CUTOFF * values[0]))) > MAX_BOND:
            raise TooWideError
        self._step_right(left[:, :bond], values[:bond, None] * right[:bond])


def _apply_on_site(matrix: Matrix, tensor: Tensor) -> Tensor:
    return np.asarray(matrix @ tensor.reshape(len(tensor), 2, -1)).reshape(tensor.shape)


def _contract_left(matrix: Matrix, tensor: Tensor) -> Tensor:
    return np.asarray(matrix @ tensor.reshape(len(tensor), -1)).reshape(-1, *tensor.shape[1:])


def _sum(operators: Sequence[Sequence[Tensor]]) -> list[Tensor]:
    """Return the sum of MPOs of two or more sites. Its inner tensors are block diagonal."""
    first, *inner, last = zip(*operators, strict=True)
    tensors = [np.concatenate(first, axis=3)]
    for parts in inner:
        ends = np.cumsum([part.shape[::3] for part in parts], axis=0).tolist()
        whole = np.zeros((ends[-1][0], *parts[0].shape[1:3], ends[-1][1]), np.complex128)
        for part, (left, right) in zip(parts, ends, strict=True):
            whole[left - len(part) : left, :, :, right - part.shape[3] : right] = part
        tensors.append(whole)
    return [*tensors, np.concatenate(last)]


def _overlap(first: Sequence[Tensor], second: Sequence[Tensor]) -> complex:
    """Return the Hilbert-Schmidt inner product of two MPOs, with the first conjugated."""
    joined = np.ones((1, 1), np.complex128)
    for one, other in zip(first, second, strict=True):
        half = _contract_left(joined, other)
        joined = one.reshape(-1, one.shape[3]).conj().T @ half.reshape(-1, half.shape[3])
    return complex(joined[0, 0])


def difference(actual: Sequence[Tensor], expected: Sequence[Tensor]) -> list[Tensor]:
    """Return the MPO of `actual` minus `expected`, up to a global phase and over `expected`'s norm.

    It is in canonical form, so its norm is that of its first tensor, and is accurate to 1e-15. A
    norm worked out from the overlap would be accurate only to 1e-8.
    """
    phase = np.exp(1j * np.angle(_overlap(expected, actual)))
    first, *rest = _sum([actual, [-phase * expected[0], *expected[1:]]])
    return MatrixProductOperator(
        [first / math.sqrt(_overlap(expected, expected).real), *rest], math.inf
    ).tensors


def large_entry_input(residual: Sequence[Tensor]) -> list[int]:
    """Return the input bits of a large entry of a `difference`, found greedily site by site."""
    left, chosen = np.ones((1, 1), np.complex128), []
    for tensor in residual:
        (branches,) = _contract_left(left, tensor)
        weights = np.linalg.norm(branches, axis=2)
        output, given = divmod(int(weights.argmax()), weights.shape[1])
        chosen.append(given)
        left = branches[output, given][None] / (weights.max() or 1.0)
    return chosen


def permutation_swaps(wires: Mapping[int, int]) -> Iterator[Pair]:
    """Yield the swaps that move the state of each key's wire to the wire that is its value."""
    content_of = {wire: wire for wire in (*wires, *wires.values())}
    for source, target in wires.items():
        here = next(wire for wire, held in content_of.items() if held == source)
        if here != target:
            yield Pair((here, target), SWAP)
            content_of[here], content_of[target] = content_of[target], content_of[here]


def wire_order(gates: Sequence[Operation], fixed: Sequence[int], wires: Iterable[int]) -> list[int]:
    """Order the wires as MPO sites: `fixed` in their order, and the rest near their partners."""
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


def evolve(mpo: MatrixProductOperator, gates: Sequence[Operation], sites: Sequence[int]) -> None:
    """Apply `gates` to an MPO whose sites are the wires `sites`.

    Consecutive gates with a common control are applied together, as a fan-out, because they then
    double the bond dimension only once. Taking the longest fan-out first keeps a Fourier
    transform's bond dimension in the tens. Applied layer by layer, the same gates would make it
    thousands.
    """
    site, queues = (
        {wire: at for at, wire in enumerate(sites)},
        {wire: deque[int]() for wire in sites},
    )
    for index, gate in enumerate(gates):
        for wire in gate.qubits:
            queues[wire].append(index)
    bases = cache(lambda index: _control_bases(gates[index]))
    touched: Iterable[int] = sites
    while True:
        for qubit in touched:
            while queues[qubit] and len(gates[queues[qubit][0]].qubits) == 1:
                mpo.apply_local(site[qubit], gates[queues[qubit].popleft()].matrix)
        ready = sorted(
            (queue[0], site[control], control)
            for control, queue in queues.items()
            if queue and all(queues[qubit][0] == queue[0] for qubit in gates[queue[0]].qubits)
        )
        if not ready:
            return
        fan_outs = (
            _fan_out(control, bases(index)[control], gates, queues) for index, _, control in ready
        )
        done, terms = max(fan_outs, key=lambda fan: len(fan[1][0]))
        if not done:
            gate = gates[ready[0][0]]
            done = [ready[0][0]]
            terms = [
                dict(zip(gate.qubits, term, strict=True)) for term in schmidt_terms(gate.matrix)
            ]
        mpo.apply([{site[wire]: matrix for wire, matrix in term.items()} for term in terms])
        for index in done:
            for qubit in gates[index].qubits:
                queues[qubit].popleft()
        touched = terms[0]


def _control_bases(gate: Operation) -> dict[int, Matrix]:
    """Return the basis, as rows, in which each qubit of a gate acts as a control, if it does."""
    matrix = gate.matrix
    if np.abs(matrix - np.diag(matrix.diagonal())).max() <= NEGLIGIBLE / 10:
        return dict.fromkeys(gate.qubits, IDENTITY)
    terms, bases = schmidt_terms(matrix), {}
    for side, qubit in enumerate(gate.qubits):
        one, other = (term[side] / np.linalg.norm(term[side]) for term in (terms[0], terms[-1]))
        # All three are diagonal in that basis. The widest eigenvalue gap gives it most accurately.
        mixed = one.conj().T @ other
        options = [one.conj().T @ one, mixed + mixed.conj().T, 1j * (mixed - mixed.conj().T)]
        values, vectors = np.linalg.eigh(options)
        bases[qubit] = vectors[np.diff(values).argmax()].T
    return bases


def _fan_out(
    control: int, basis: Matrix, gates: Sequence[Operation], queues: Mapping[int, deque[int]]
) -> tuple[list[int], list[dict[int, Matrix]]]:
    """Return the next gates that `control` controls, and their action for each state of `basis`."""
    done, states = [], basis
    terms: list[dict[int, Matrix]] = [{}, {}]
    for index in queues[control]:
        on, matrix = gates[index].qubits, gates[index].matrix
        if len(on) == 1:
            states = states @ matrix.T
        else:
            if queues[other := sum(on) - control][0] != index:
                break
            tensor = (matrix if on[0] == control else SWAP @ matrix @ SWAP).reshape(2, 2, 2, 2)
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
        term[control] = np.outer(end, start.conj())
    return done, terms
