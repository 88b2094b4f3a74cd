"""Which qubit pairs a fitted preparation couples, and in what order."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from qconv.compiler.ir.gates import Entangler

Pattern = tuple[tuple[int, int], ...]


def freedom(entangler: Entangler) -> int:
    """The parameters that each two-qubit gate brings, with the rotations before it."""
    return 5 if entangler.any_angle else 4


def pattern(qubits: Sequence[int], length: int, entangler: Entangler) -> Pattern:
    """`length` pairs: neighbours on a line, or every pair in turn where all pairs can meet."""
    pairs = _line(len(qubits)) if entangler.line else _round_robin(len(qubits))
    return tuple((qubits[a], qubits[b]) for a, b in itertools.islice(pairs, length))


def star(qubits: Sequence[int], length: int) -> Pattern:
    """`length` pairs of one qubit with each other in turn. They suit states near a product."""
    return tuple((qubits[0], q) for q in itertools.islice(itertools.cycle(qubits[1:]), length))


def _round_robin(n: int) -> Iterator[tuple[int, int]]:
    ring = list(range(n + n % 2))
    while True:
        for first, second in zip(ring[: len(ring) // 2], ring[::-1], strict=False):
            if max(first, second) < n:
                yield first, second
        ring.insert(1, ring.pop())


def _line(n: int) -> Iterator[tuple[int, int]]:
    # The middle of the line carries the most entanglement, so it gets the most gates.
    shares = np.minimum(np.arange(1, n), np.arange(n - 1, 0, -1)) ** 0.7
    owed, last = np.zeros(n - 1), -1
    while True:
        owed += shares / shares.sum()
        last = int(np.argmax(np.where(np.arange(n - 1) == last, -np.inf, owed)))
        owed[last] -= 1
        yield last, last + 1


def funnel(qubits: Sequence[int], length: int, entangler: Entangler) -> Pattern:
    """A pattern in which every gate can still affect `qubits[0]`."""
    reached, pairs = {0}, list[tuple[int, int]]()
    for a, b in _line(len(qubits)) if entangler.line else _round_robin(len(qubits)):
        if len(pairs) == length:
            break
        # A gate that only repeats the last one adds too few parameters, unless there is no other.
        repeats = len(qubits) > 2 and pairs[-1:] == [(qubits[a], qubits[b])]
        if reached & {a, b} and not repeats:
            reached |= {a, b}
            pairs.append((qubits[a], qubits[b]))
    return tuple(reversed(pairs))
