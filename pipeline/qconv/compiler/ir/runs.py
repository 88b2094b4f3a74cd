"""Groups a circuit into runs: maximal blocks of consecutive gates on one pair of qubits.

The optimiser, the router and the verifier all merge gates with this module.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from qconv.classical.arrays import Matrix
from qconv.compiler.ir.gates import NEGLIGIBLE, ZZ, Barrier, Local, Pair

TwoQubit = TypeVar("TwoQubit", bound=ZZ | Pair)

SWAP = np.eye(4, dtype=np.complex128)[[0, 2, 1, 3]]
_IDENTITY = np.eye(4, dtype=np.complex128)


@dataclass(eq=False)
class Run(Generic[TwoQubit]):
    """Consecutive gates on one pair of qubits, with no other gate on either qubit in between."""

    pair: tuple[int, int]
    gates: list[Local | TwoQubit] = field(default_factory=list)
    barriers: list[Local] = field(default_factory=list)
    """The barriers just before the run, which keep it from merging with earlier runs."""

    @property
    def matrix(self) -> Matrix:
        """The product of the gates, with the pair's first qubit the more significant."""
        total = _IDENTITY
        for gate in self.gates:
            if isinstance(gate, Local):
                shape = (2, 8) if gate.qubit == self.pair[0] else (2, 2, 4)
                total = (gate.matrix @ total.reshape(shape)).reshape(4, 4)
            elif isinstance(gate, ZZ) or gate.qubits == self.pair:
                total = gate.matrix @ total
            else:
                total = SWAP @ gate.matrix @ SWAP @ total
        return total


def runs(
    gates: Iterable[Local | TwoQubit],
    shorten: Callable[[Run[TwoQubit]], list[Local | TwoQubit]] | None = None,
) -> tuple[list[Run[TwoQubit]], list[Local]]:
    """Return the circuit's runs in order, and the one-qubit gates that follow the last of them.

    Consecutive one-qubit gates are multiplied into one. `shorten` may rewrite a run each time it
    grows. If it leaves no two-qubit gate, the runs before and after it can then merge.
    A `Barrier` ends its qubit's run, and is kept in the next run or among the last gates.
    """
    pending: dict[int, Matrix] = {}
    barriers: dict[int, Local] = {}
    history: dict[int, list[Run[TwoQubit]]] = defaultdict(list)
    ordered: dict[Run[TwoQubit], None] = {}

    def absorb(qubit: int, matrix: Matrix) -> None:
        pending[qubit] = matrix @ pending[qubit] if qubit in pending else matrix

    for gate in gates:
        if isinstance(gate, Local):
            if isinstance(gate, Barrier):
                barriers[gate.qubit] = gate
            else:
                absorb(*gate)
            continue
        first, second = history[gate.qubits[0]], history[gate.qubits[1]]
        crossed = [barriers.pop(q) for q in gate.qubits if q in barriers] if barriers else []
        if crossed or not (first and second and first[-1] is second[-1]):
            first.append(Run(gate.qubits, [], crossed))
            second.append(first[-1])
            ordered[first[-1]] = None
        run = first[-1]
        run.gates += [Local(q, pending.pop(q)) for q in gate.qubits if q in pending] + [gate]
        if shorten:
            run.gates = shorten(run)
            if len(left := [g for g in run.gates if isinstance(g, Local)]) == len(run.gates):
                del ordered[run], first[-1], second[-1]
                barriers.update((own.qubit, own) for own in run.barriers)
                for local in left:
                    absorb(*local)
    last = [Local(qubit, pending[qubit]) for qubit in sorted(pending)]
    return list(ordered), [*barriers.values(), *last]


def _realigned(matrix: Matrix) -> Matrix:
    """Reshuffle a two-qubit matrix so that a Kronecker product becomes a matrix of rank one.

    The first qubit's indices become the rows, and the second qubit's the columns.
    """
    return matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)


def schmidt_terms(matrix: Matrix) -> list[tuple[Matrix, Matrix]]:
    """Return a two-qubit gate's operator Schmidt decomposition, as pairs of Kronecker factors."""
    left, values, right = np.linalg.svd(_realigned(matrix))
    weights = np.sqrt(values[values > NEGLIGIBLE])
    return [
        (r * left[:, k].reshape(2, 2), r * right[k].reshape(2, 2)) for k, r in enumerate(weights)
    ]


def as_local_gates(matrix: Matrix, pair: tuple[int, int]) -> list[Local] | None:
    """Factor a two-qubit unitary into two one-qubit gates, or return None if it is entangling."""
    outer = _realigned(matrix)
    row, column = divmod(int(np.abs(outer).argmax()), 4)
    first, second = outer[:, column], outer[row] / outer[row, column]
    if np.abs(first[:, None] * second - outer).max() > NEGLIGIBLE:
        return None
    scale = np.linalg.norm(first) / np.sqrt(2)
    parts = first / scale, second * scale
    return [Local(qubit, part.reshape(2, 2)) for qubit, part in zip(pair, parts, strict=True)]
