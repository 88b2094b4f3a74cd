"""State preparation in closed form: sparse states, product states and multiplexors."""

import itertools
from collections.abc import Sequence

import numpy as np

from qconv.classical.arrays import IDENTITY, Matrix, Reals, Vector, bits_for
from qconv.compiler.ir.gates import HADAMARD, NEGLIGIBLE, PAULI_X, ZZ, Gate, Local, controlled_x

DISCARDED = 5e-13
"""The most that one simplification may move a unit vector: a quarter of `solver.EXACT`."""
_ROOT_I = np.exp([0.25j * np.pi, -0.25j * np.pi])


def without_negligible_entries(state: Vector) -> Vector:
    """Zero the smallest entries of `state`, as long as their total norm is under `DISCARDED`."""
    order = np.argsort(np.abs(state), kind="stable")
    cleaned = state.copy()
    cleaned[order[np.cumsum(np.abs(state[order]) ** 2) < DISCARDED**2]] = 0
    return cleaned


def factor(state: Vector) -> list[tuple[list[int], Vector]]:
    """Split a product state in two, as (qubits, state) pairs. Empty if there is no such split."""
    n = bits_for(len(state))
    tensor = state.reshape((2,) * n).transpose()
    group = _entangled_with_lowest(tensor)
    rest = [qubit for qubit in range(n) if qubit not in group]
    if not rest:
        return []
    matrix = tensor.transpose(group[::-1] + rest[::-1]).reshape(2 ** len(group), -1)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return [(group, left[:, 0]), (rest, right[0])] if values[1] < DISCARDED else []


def _entangled_with_lowest(tensor: Vector) -> list[int]:
    # Two qubits of one factor stay entangled when all the others are projected at random.
    rng = np.random.default_rng(0)
    bras = np.exp(2j * np.pi * rng.random((tensor.ndim, 2)))
    group = [0]
    for partner in range(1, tensor.ndim):
        pair = np.moveaxis(tensor, partner, 1)
        for bra in bras[2:]:
            pair = pair @ bra
        if np.linalg.svd(pair, compute_uv=False)[1] > DISCARDED:
            group.append(partner)
    return group


def schmidt_values(state: Vector) -> list[Reals]:
    """The singular values across the cut after each qubit but the last."""
    cuts = (state.reshape(-1, 2**k) for k in range(1, bits_for(len(state))))
    return [np.asarray(np.linalg.svd(cut, compute_uv=False)) for cut in cuts]


def schmidt_ranks(state: Vector) -> list[int]:
    """The rank across each of those cuts."""
    return [int((values > DISCARDED).sum()) for values in schmidt_values(state)]


def _adjoint(matrices: Matrix) -> Matrix:
    return matrices.conj().swapaxes(-1, -2)


def multiplexor(
    matrices: Matrix, controls: Sequence[int], target: int
) -> tuple[list[Gate], Matrix]:
    """`matrices[k]` on `target` when the controls read k, up to a diagonal, in 2^c - 1 gates.

    Returns the gates and the phases, indexed by k and the target's value, that would complete
    them (Bergholm, Vartiainen, Mottonen and Salomaa).
    """
    if not controls:
        return [Local(target, matrices[0])], np.ones((1, 2), dtype=np.complex128)
    off, on = matrices[: len(matrices) // 2], matrices[len(matrices) // 2 :]
    if np.abs(off - on).max() < NEGLIGIBLE:
        gates, phases = multiplexor(off, controls[:-1], target)
        return gates, np.concatenate([phases, phases])
    ratio = off @ _adjoint(on)
    mean = np.angle(np.linalg.det(ratio)) / 2
    lean = np.angle(ratio[:, 0, 0]) - mean
    # These phases give the ratio the eigenvalues i and -i, which one fixed ZZ then supplies.
    balance = _ROOT_I * np.exp(-0.5j * np.stack([mean + lean, mean - lean], axis=1))
    _, vectors = np.linalg.eigh(1j * balance[:, :, None] * ratio * balance[:, None, :])
    earlier = _ROOT_I[:, None] * (_adjoint(vectors) @ (balance.conj()[:, :, None] * on))
    first, owed = multiplexor(earlier, controls[:-1], target)
    second, owed = multiplexor(vectors * owed[:, None, :], controls[:-1], target)
    phases = np.concatenate([balance.conj() * owed, balance * owed])
    return [*first, ZZ(controls[-1], target, -0.5), *second], phases


def collapsing(pairs: Matrix) -> tuple[Matrix, Vector]:
    """For each pair of amplitudes, return the rotation that zeroes the second, and the result."""
    lengths = np.hypot(np.abs(pairs[:, 0]), np.abs(pairs[:, 1]))
    empty = lengths < 1e-100
    low, high = (np.where(empty[:, None], [1, 0], pairs) / np.where(empty, 1, lengths)[:, None]).T
    return np.moveaxis(np.array([[low.conj(), high.conj()], [-high, low]]), 2, 0), lengths + 0j


def two_qubits(state: Vector, any_angle: bool) -> list[Gate]:
    """Gates that prepare a unit vector on two qubits with one ZZ, from its Schmidt form."""
    high, (cosine, sine), low = np.linalg.svd(state.reshape(2, 2))
    if not any_angle:
        weights = Local(0, np.array([[cosine, -sine], [sine, cosine]]) + 0j)
        return [weights, *controlled_x(0, 1), Local(0, low.T), Local(1, high)]
    # The least angle that will do, as it has the least error: ++ becomes cosine ++ - i sine --.
    turn = ZZ(0, 1, 2 * float(np.arctan2(sine, cosine)) / np.pi)
    ends = Local(0, low.T @ HADAMARD), Local(1, high * [1, 1j] @ HADAMARD)
    return [Local(0, HADAMARD), Local(1, HADAMARD), turn, *ends]


def peel(state: Vector) -> tuple[list[Gate], Vector]:
    """Return gates that disentangle qubit 0 into 0, and the state left on the other qubits."""
    matrices, lengths = collapsing(state.reshape(-1, 2))
    gates, phases = multiplexor(matrices, range(1, bits_for(len(state))), 0)
    return gates, lengths * phases[:, 0].conj()


def compress(state: Vector) -> tuple[list[Gate], list[int], Vector]:
    """Clear each qubit that is a parity of others on the state's support.

    Returns the gates, the qubits that remain, and the state on those.
    """
    n = bits_for(len(state))
    support = np.flatnonzero(state)
    gates: list[Gate] = []
    kept: list[int] = []
    # Gaussian elimination on columns of bits. Source n stands for the constant 1.
    basis = [(np.ones(len(support), dtype=bool), {n})]
    for qubit in range(n):
        column, sources = (support >> qubit & 1).astype(bool), set[int]()
        for pivot, pivot_sources in basis:
            if column[pivot.argmax()]:
                column, sources = column ^ pivot, sources ^ pivot_sources
        if column.any():
            basis.append((column, sources | {qubit}))
            kept.append(qubit)
            continue
        # A copy of its neighbour is cleared from there, which needs no routing.
        differs = (support ^ support << 1) >> qubit & 1
        if qubit and sources - {n} and differs.min() == differs.max():
            sources = {qubit - 1, n} if differs[0] else {qubit - 1}
        for source in sorted(sources):
            gates[:0] = [Local(qubit, PAULI_X)] if source == n else controlled_x(source, qubit)
    smaller = np.zeros(2 ** len(kept), dtype=np.complex128)
    smaller[sum((support >> q & 1) << j for j, q in enumerate(kept))] = state[support]
    return gates, kept, smaller


def merge_sparse(state: Vector) -> list[Gate]:
    """Gates that take a state to 0 by merging two nonzeros at a time (Gleinig and Hoefler)."""
    n = bits_for(len(state))
    terms = {int(index): complex(state[index]) for index in np.flatnonzero(state)}
    gates: list[Gate] = []
    while len(terms) > 1:
        first, tests = _isolate(list(terms), n)
        *controls, target = tests
        others = [k for k in terms if k != first and _read(k, controls) == _read(first, controls)]
        second, more = _isolate(others, n)
        controls += more
        # Move the first next to the second. The tested bits, on which they agree, single them out.
        flips, side = (first ^ second) & ~(1 << target), first >> target & 1
        polarity = [] if side else [Local(target, PAULI_X)]
        spread = (controlled_x(target, qubit) for qubit in range(n) if flips >> qubit & 1)
        gates += [*polarity, *itertools.chain(*spread), *polarity]
        terms = {k ^ flips * (k >> target & 1 == side): value for k, value in terms.items()}
        low = second & ~(1 << target)
        rotation, lengths = collapsing(np.array([[terms[low], terms.pop(low | 1 << target)]]))
        terms[low] = lengths[0]
        matrices = np.tile(IDENTITY, (2 ** len(controls), 1, 1))
        matrices[_read(low, controls)] = rotation[0]
        merging, phases = multiplexor(matrices, controls, target)
        gates += merging
        terms = {k: v / phases[_read(k, controls), k >> target & 1] for k, v in terms.items()}
    ((index, value),) = terms.items()
    gates += [Local(qubit, PAULI_X) for qubit in range(n) if index >> qubit & 1]
    return [*gates, Local(0, IDENTITY * abs(value) / value)]


def _read(index: int, qubits: Sequence[int]) -> int:
    return sum((index >> qubit & 1) << place for place, qubit in enumerate(qubits))


def _isolate(indices: list[int], n: int) -> tuple[int, list[int]]:
    """Pick one of `indices`, and a few qubits whose values distinguish it from the others."""
    tests = []
    while len(indices) > 1:
        sides = [([k for k in indices if k >> q & 1 == v], q) for q in range(n) for v in (0, 1)]
        indices, qubit = min((side for side in sides if side[0]), key=lambda side: len(side[0]))
        tests.append(qubit)
    return indices[0], tests
