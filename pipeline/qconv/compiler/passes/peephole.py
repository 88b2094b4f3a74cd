"""Rewrites each run of gates on a pair of qubits in the fewest native gates."""

from collections.abc import Iterable, Sequence
from functools import cache, lru_cache, partial

import numpy as np
from pytket.circuit import Circuit, Unitary2qBox
from pytket.passes import DecomposeBoxes, DecomposeTK2, NormaliseTK2, SequencePass

from qconv.classical.arrays import Matrix
from qconv.compiler.ir.gates import NEGLIGIBLE, ZZ, Entangler, Gate, Local, cost, lower, moved
from qconv.compiler.ir.runs import Run, local_gates, runs

_YY = np.fliplr(np.diag([-1.0, 1, 1, -1]))
_CLEARLY = 1e-7
"""The least difference that `_fewest_possible` trusts. A judgement: far above rounding. Closer
cases are left to pytket, so it affects only time."""


def shortest_runs(gates: Iterable[Gate], entangler: Entangler) -> tuple[list[Run[ZZ]], list[Local]]:
    """The circuit as runs on pairs, each in the fewest gates, and the gates that follow them."""
    return runs(gates, partial(_shortened, entangler=entangler))


def optimise(gates: Iterable[Gate], entangler: Entangler) -> list[Gate]:
    """The same unitary, with each run on a pair of qubits in the fewest native gates."""
    merged, last = shortest_runs(gates, entangler)
    return [*(gate for run in merged for gate in run.gates), *last]


def whole_turns(gate: ZZ) -> tuple[float, list[Local]]:
    """A ZZ rotation as an angle from -1/2 to 1/2, and the one-qubit gates that do the rest."""
    turns = round(gate.angle)
    if not turns:
        return gate.angle, []
    z = np.diag([1, (-1.0 + 0j) ** (turns % 2)])
    return gate.angle - turns, [Local(gate.first, (-1j) ** (turns % 4) * z), Local(gate.second, z)]


def _shortened(run: Run[ZZ], entangler: Entangler) -> list[Gate]:
    """A run's gates, or fewer that do the same."""
    gates, now = run.gates, cost(run.gates, entangler)
    is_merged = sum(isinstance(gate, ZZ) for gate in gates) > 1
    if is_merged and (shorter := _in_fewer(run.matrix.tobytes(), now, entangler)):
        gates, now = moved(shorter, run.pair), cost(shorter, entangler)
    if now:
        return gates
    return [part for g in gates for part in (whole_turns(g)[1] if isinstance(g, ZZ) else [g])]


@lru_cache(maxsize=8192)
def _in_fewer(matrix_bytes: bytes, than: int, entangler: Entangler) -> Sequence[Gate] | None:
    """A two-qubit unitary by pytket's KAK decomposition, if that is exact and saves a gate."""
    matrix = np.frombuffer(matrix_bytes, dtype=np.complex128).reshape(4, 4)
    if unentangled := local_gates(matrix, (0, 1)):
        return unentangled
    if _fewest_possible(matrix, entangler) >= than:
        return None
    circuit = Circuit(2).add_gate(Unitary2qBox(matrix), [0, 1])
    _kak(entangler).apply(circuit)
    gates, _ = lower(circuit, entangler)
    is_exact = np.abs(Run((0, 1), gates).matrix - matrix).max() < 5 * NEGLIGIBLE
    return gates if is_exact and cost(gates, entangler) < than else None


def _fewest_possible(matrix: Matrix, entangler: Entangler) -> int:
    """A lower bound on an entangling unitary's gates, which spares most calls of pytket.

    One-qubit gates do not change the spectrum of U YY U^T YY. Two gates make its trace real. One
    gives it a single pair of conjugate eigenvalues, which for a CZ are i and -i.
    """
    invariant = matrix @ _YY @ matrix.T @ _YY / np.sqrt(np.linalg.det(matrix))
    if abs((trace := invariant.trace()).imag) > _CLEARLY:
        return 3
    if_one_gate = np.eye(4) * (trace.real / 2 if entangler.any_angle else 0)
    return 2 if np.abs(invariant + invariant.conj().T - if_one_gate).max() > _CLEARLY else 1


@cache
def _kak(entangler: Entangler) -> SequencePass:
    preferred = {"ZZPhase_fidelity": 1.0} if entangler.any_angle else {}
    steps = [DecomposeBoxes(), NormaliseTK2(), DecomposeTK2(allow_swaps=False, **preferred)]
    return SequencePass(steps, strict=False)
