"""Peephole optimisation: resynthesises each two-qubit run of gates by KAK decomposition."""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache, partial

import numpy as np
from pytket.circuit import Circuit, Unitary2qBox
from pytket.passes import DecomposeBoxes, DecomposeTK2, NormaliseTK2, SequencePass

from qconv.classical.arrays import Matrix
from qconv.compiler.ir.gates import NEGLIGIBLE, ZZ, Entangler, Gate, Local, cost, lower, moved
from qconv.compiler.ir.runs import Run, as_local_gates, runs

_YY = np.fliplr(np.diag([-1.0, 1, 1, -1]))
_BOUND_MARGIN = 1e-7
"""The smallest deviation that `_gate_lower_bound` treats as real. A judgement: far above rounding
error. Closer cases are left to pytket, so the value affects only speed."""


def resynthesised_runs(
    gates: Iterable[Gate], entangler: Entangler
) -> tuple[list[Run[ZZ]], list[Local]]:
    """Return the circuit's runs, each in the fewest native gates, and its last one-qubit gates."""
    return runs(gates, partial(_shortened, entangler=entangler))


def optimise(gates: Iterable[Gate], entangler: Entangler) -> list[Gate]:
    """Return the same unitary, with each run on a pair of qubits in the fewest native gates."""
    merged, last = resynthesised_runs(gates, entangler)
    return [*(gate for run in merged for gate in (*run.barriers, *run.gates)), *last]


def reduce_angle(gate: ZZ) -> tuple[float, list[Local]]:
    """Reduce a ZZ angle to [-1/2, 1/2]. Return it, and one-qubit gates that make up the rest."""
    turns = round(gate.angle)
    if not turns:
        return gate.angle, []
    z = np.diag([1, (-1.0 + 0j) ** (turns % 2)])
    return gate.angle - turns, [Local(gate.first, (-1j) ** (turns % 4) * z), Local(gate.second, z)]


def _shortened(run: Run[ZZ], entangler: Entangler) -> list[Gate]:
    """Return a run's gates, or equivalent ones that need fewer native two-qubit gates."""
    gates, count = run.gates, cost(run.gates, entangler)
    is_merged = sum(isinstance(gate, ZZ) for gate in gates) > 1
    if is_merged and (shorter := _resynthesised(run.matrix.tobytes(), count, entangler)):
        gates, count = moved(shorter, run.pair), cost(shorter, entangler)
    if count:
        return gates
    return [part for g in gates for part in (reduce_angle(g)[1] if isinstance(g, ZZ) else [g])]


@lru_cache(maxsize=8192)
def _resynthesised(
    matrix_bytes: bytes, gate_count: int, entangler: Entangler
) -> Sequence[Gate] | None:
    """Return pytket's KAK decomposition, if it is exact and has under `gate_count` native gates."""
    matrix = np.frombuffer(matrix_bytes, dtype=np.complex128).reshape(4, 4)
    if unentangled := as_local_gates(matrix, (0, 1)):
        return unentangled
    if _gate_lower_bound(matrix, entangler) >= gate_count:
        return None
    circuit = Circuit(2).add_gate(Unitary2qBox(matrix), [0, 1])
    _kak(entangler).apply(circuit)
    gates, _ = lower(circuit, entangler)
    is_exact = np.abs(Run((0, 1), gates).matrix - matrix).max() < 5 * NEGLIGIBLE
    return gates if is_exact and cost(gates, entangler) < gate_count else None


def _gate_lower_bound(matrix: Matrix, entangler: Entangler) -> int:
    """Return a lower bound on an entangling unitary's native gates, to spare calls to pytket.

    The spectrum of U YY U^T YY is invariant under one-qubit gates. Its trace is real if two gates
    suffice. If one suffices it has a single pair of conjugate eigenvalues, i and -i for a CZ.
    """
    invariant = matrix @ _YY @ matrix.T @ _YY / np.sqrt(np.linalg.det(matrix))
    if abs((trace := invariant.trace()).imag) > _BOUND_MARGIN:
        return 3
    if_one_gate = np.eye(4) * (trace.real / 2 if entangler.any_angle else 0)
    return 2 if np.abs(invariant + invariant.conj().T - if_one_gate).max() > _BOUND_MARGIN else 1


@cache
def _kak(entangler: Entangler) -> SequencePass:
    """Return the pytket pass that decomposes a two-qubit unitary into the entangler's gates."""
    preferred = {"ZZPhase_fidelity": 1.0} if entangler.any_angle else {}
    steps = [DecomposeBoxes(), NormaliseTK2(), DecomposeTK2(allow_swaps=False, **preferred)]
    return SequencePass(steps, strict=False)
